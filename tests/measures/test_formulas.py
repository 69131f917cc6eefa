"""Each measure against its formula, written out one day at a time in plain NumPy."""

from math import gamma

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from harlearn import measures as m
from harlearn._schema.day_matrix import DayTicks, day_columns
from harlearn.measures._truncation import truncate

pytestmark = pytest.mark.filterwarnings("ignore:.* is negative on")


def multipower(r, terms, power, lag=1):
    n, each = len(r), power / terms
    span = (terms - 1) * lag
    products = [np.prod(np.abs(r[i : i + span + 1 : lag]) ** each) for i in range(n - span)]
    moment = 2 ** (each / 2) * gamma((each + 1) / 2) / np.sqrt(np.pi)
    return n ** (power / 2) * np.mean(products) / moment**terms


def medrv(r):
    medians = np.median(np.abs([r[:-2], r[1:-1], r[2:]]), axis=0)
    return np.pi / (6 - 4 * np.sqrt(3) + np.pi) * len(r) * np.mean(medians**2)


def truncated(r, threshold=3, passes=100):
    variance = multipower(r, 2, 2)
    for _ in range(passes):
        variance = np.sum(r[np.abs(r) <= threshold * np.sqrt(variance) * len(r) ** -0.49] ** 2)
    return variance


def local_variance(r):
    distance = np.abs(np.subtract.outer(*[np.arange(len(r))] * 2))
    weights = np.exp(-((distance / 25) ** 2) / 2) * ((distance > 1) & (distance <= 25))
    variance = np.full(len(r), np.inf)
    for _ in range(20):
        kept = r**2 <= 9 * variance
        variance = weights @ (r**2 * kept) / (weights @ kept)
    return variance


def thresholded(r, kappa, power=1):
    """``kappa`` is the published constant for a threshold of 3."""
    bound = 3 * np.sqrt(local_variance(r))
    return np.where(np.abs(r) <= bound, r, kappa ** (1 / power) * bound)


def ratio_statistic(r, robust, quarticity):
    spread = 0.608993754 * max(1, quarticity / robust**2)
    return np.sqrt(len(r)) * (1 - robust / np.sum(r**2)) / np.sqrt(spread)


def bns(r, lag=1):
    return ratio_statistic(r, multipower(r, 2, 2, lag), multipower(r, 3, 4, lag))


def ctz(r):
    robust = multipower(thresholded(r, 1.0943662), 2, 2)
    return ratio_statistic(r, robust, multipower(thresholded(r, 1.1293574, 4 / 3), 3, 4))


def split(r, statistic, robust):
    jump = (statistic > 3.0902323) * max(np.sum(r**2) - robust, 0)
    return jump, np.sum(r**2) - jump


def prices(r):
    return np.r_[0, np.cumsum(r)]


def subsampled(r, step):
    grids = [np.diff(prices(r)[offset::step]) for offset in range(step)]
    return np.mean([len(r) / step * np.mean(grid**2) for grid in grids])


def kernel(r):
    y, step = prices(r), round(len(r) / 195)
    grids = [np.diff(y[offset::step]) for offset in range(step)]
    noise = np.mean([np.sum(grid**2) / (2 * np.count_nonzero(grid)) for grid in grids])
    pilot = subsampled(r, round(len(r) / 19.5))
    r = np.diff(np.r_[y[:2].mean(), y[2:-2], y[-2:].mean()])
    width = int(np.ceil(3.51343 * (noise / pilot) ** 0.4 * len(r) ** 0.6))
    total = r @ r
    for h in range(1, width + 1):
        x = h / (width + 1)
        total += 2 * (1 - 6 * x**2 + 6 * x**3 if x <= 0.5 else 2 * (1 - x) ** 3) * (r[h:] @ r[:-h])
    return total


def two_scale(r, step):
    y, n = prices(r), len(r)
    share = (n - step + 1) / step / n
    slow = np.mean([np.sum(np.diff(y[offset::step]) ** 2) for offset in range(step)])
    return (slow - share * (r @ r)) / (1 - share)


def pre_averaged(r, bipower):
    n, k = len(r), 2 * round(np.sqrt(len(r)) / 2)
    b = np.convolve(r, [min(j / k, 1 - j / k) for j in range(1, k)], "valid")
    psi = (1 + 2 / k**2) / 12
    bias = n * max(0, -(r[1:] @ r[:-1]) / (n - 1)) / (k**2 * psi)
    if bipower:
        return n / (n - 2 * k + 2) / (k * psi) * np.pi / 2 * np.abs(b[k:] * b[:-k]).sum() - bias
    return n / (n - k + 2) / (k * psi) * (b @ b) - bias


def differenced(r, lag):
    change, n = r[lag:] - r[:-lag], len(r)
    kept = np.abs(change) <= 3 * np.sqrt(2 * medrv(r)) * n**-0.49
    return n / (n - lag) / 2 * np.sum(change[kept] ** 2)


def duration(r, distance):
    anchor = events = 0
    for price in prices(r):
        if abs(price - anchor) >= distance:
            anchor, events = price, events + 1
    return (events + 1 / 6) * distance**2


FORMULAS = [
    (m.RealizedVariance(), lambda r: r @ r),
    (m.DailyReturn(), np.sum),
    (m.RealizedQuarticity(), lambda r: len(r) / 3 * np.sum(r**4)),
    (m.RealizedSemivariance(), lambda r: (np.sum(r[r > 0] ** 2), np.sum(r[r < 0] ** 2))),
    (m.SignedJump(), lambda r: r @ np.abs(r)),
    (m.SubsampledVariance(7), lambda r: subsampled(r, 7)),
    (m.BipowerVariation(), lambda r: multipower(r, 2, 2)),
    (m.BipowerVariation(correction=False), lambda r: np.pi / 2 * np.abs(r[1:] * r[:-1]).sum()),
    (m.BipowerVariation(staggered=True), lambda r: multipower(r, 2, 2, 2)),
    (m.TripowerQuarticity(staggered=True), lambda r: multipower(r, 3, 4, 2)),
    (m.QuadpowerQuarticity(), lambda r: multipower(r, 4, 4)),
    (m.MultipowerVariation(5, 3, 2), lambda r: multipower(r, 5, 3, 2)),
    (m.MedRV(), medrv),
    (m.TruncatedVariance(), truncated),
    (m.TruncatedVariance(2.5, iterate=False), lambda r: truncated(r, 2.5, passes=1)),
    (m.ThresholdBipowerVariation(), lambda r: multipower(thresholded(r, 0), 2, 2)),
    (m.JumpTest(), lambda r: (bns(r), stats.norm.sf(bns(r)))),
    (m.RealizedMeasures(["staggered_z", "ctz_z"]), lambda r: (bns(r, 2), ctz(r))),
    (m.JumpSplit(), lambda r: split(r, bns(r), multipower(r, 2, 2))),
    (m.JumpSplit("ctz"), lambda r: split(r, ctz(r), multipower(thresholded(r, 0), 2, 2))),
    (m.RealizedKernel(), kernel),
    (m.TwoScaleVariance(9), lambda r: two_scale(r, 9)),
    (m.PreAveragedVariance(), lambda r: pre_averaged(r, False)),
    (m.PreAveragedBipower(), lambda r: pre_averaged(r, True)),
    (m.DifferencedVariance(2), lambda r: (differenced(r, 1) + differenced(r, 2)) / 2),
    (m.DurationVariance([3, 5]), lambda r: (duration(r, 3) + duration(r, 5)) / 2),
]


@pytest.fixture(scope="module")
def days():
    rng = np.random.default_rng(0)
    returns = rng.standard_t(4, (5, 401)) + np.diff(rng.normal(0, 0.3, (5, 402)))
    returns[0, 50], returns[1, -1], returns[2, 7:9] = 40, -30, 15
    returns[1, :30] = returns[2, 300:] = returns[3, 100:160] = np.nan
    return returns


@pytest.mark.parametrize(("measure", "formula"), FORMULAS, ids=[repr(f[0]) for f in FORMULAS])
def test_formula(measure, formula, days):
    expected = np.array([formula(day[~np.isnan(day)]) for day in days]).reshape(len(days), -1)
    # The published constants have eight digits.
    rtol = 1e-6 if "ctz_z" in repr(measure) or isinstance(measure, m.JumpTest) else 1e-10
    for order in "CF":
        assert_allclose(measure.transform(np.asarray(days, order=order)), expected, rtol=rtol)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (7, 13), (4200, 7)])
def test_power_sums_of_any_shape(shape, order):
    rng = np.random.default_rng(1)
    returns = np.where(rng.random(shape) < 0.1, np.nan, rng.normal(size=shape))
    returns[:, 0] = 1.0
    days = [day[~np.isnan(day)] for day in returns]
    expected = [(r @ r, len(r) / 3 * np.sum(r**4), np.sum(r[r < 0] ** 2)) for r in days]
    result = m.RealizedMeasures(["rv", "rq", "rs_neg"]).transform(np.asarray(returns, order=order))
    assert_allclose(result, expected, rtol=1e-12)


def test_truncate_gives_the_bound_of_the_kept_returns():
    rng = np.random.default_rng(2)
    cube = rng.standard_t(2, (60, 3, 40)) * (rng.random((60, 3, 40)) < [[1], [0.3], [0.05]])
    cube[0, 0], cube[1, 0, 20:] = np.nan, np.nan
    for values in (cube, np.asfortranarray(cube)):
        variance, cutoff = truncate(values, threshold=2.5)
        kept = np.where(np.abs(cube) <= cutoff[..., None], cube, 0)
        assert np.isnan(cutoff[0, 0])
        assert_allclose(variance.ravel()[1:], (kept**2).sum(axis=2).ravel()[1:], rtol=1e-12)
        assert_allclose(variance[:, 1:2], m.TruncatedVariance(2.5).transform(cube[:, 1]))


def test_covariances(days):
    frame = pd.DataFrame(days[:4].reshape(2, -1), columns=day_columns(["A", "M"], range(401)))
    names = ["rcov", "rcov_pos", "rcov_neg", "rcov_mixed"]
    result = m.RealizedMeasures(names, market="M").transform(frame)
    own, market = frame["A"], frame["M"]
    rise, fall = (
        (own.clip(lower=0), market.clip(lower=0)),
        (own.clip(upper=0), market.clip(upper=0)),
    )
    products = own * market, rise[0] * rise[1], fall[0] * fall[1]
    products += (rise[0] * fall[1] + fall[0] * rise[1],)
    assert_allclose(result.iloc[:, :4].T, [product.sum(axis=1) for product in products])
    assert_allclose(result["M:rcov"], (market**2).sum(axis=1))


def test_duration_follows_the_spread_where_there_are_quotes(days):
    r = days[0]
    ticks = pd.DataFrame([[DayTicks(r, 2.0)], [DayTicks(r)]], columns=day_columns(["A"], ["ticks"]))
    expected = duration(r, 6), duration(r, np.sqrt(subsampled(r, 21) / 50))
    assert_allclose(m.DurationVariance().transform(ticks)["npdv"], expected)


def test_wicks_and_ranges():
    first, high, low, last = [0, 1, 0, 0], [3, 2, 1, 50], [-1, -2, 0, -1], [2, -2, 1, 1]
    bars = pd.DataFrame([first + high + low + last], columns=day_columns(["A"], "abcd", bars=True))
    result = m.RealizedMeasures(["rr", "wv"]).transform(bars).iloc[0]
    assert result["rr"] == pytest.approx((16 + 16 + 1 + 51**2) / (4 * np.log(2)))
    assert result["wv"] == pytest.approx((4 + 1) / 0.7725887222)
    with pytest.warns(UserWarning, match="No bar has a wick"):
        m.WickVariance().transform(bars * 0)


@pytest.mark.parametrize(
    "measure",
    [
        m.RealizedKernel(1, "rectangular", flat_top=True),
        m.TwoScaleVariance(2),
        m.PreAveragedVariance(),
        m.RealizedMeasures(["rv", "pbv"]),
    ],
    ids=repr,
)
def test_a_negative_variance_warns_and_the_default_kernel_has_none(measure):
    bounce = np.tile([1.0, -1.0], (1, 50))
    with pytest.warns(UserWarning, match="is negative on 1 of 1 days"):
        assert measure.transform(bounce).min() < 0
    assert m.RealizedKernel().transform(bounce) > 0
