"""Values pinned by the test suites of R's highfrequency and HARModel packages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from harlearn import HARRegressor
from harlearn.evaluation import backtest
from harlearn.io import read_daily, read_prices
from harlearn.model_selection import RollingTimeSeriesSplit


@pytest.fixture(scope="module")
def spy(data_dir):
    data = read_daily(data_dir / "daily/SPYRM.csv")
    return data.assign(J=(data["RV5"] - data["BPV5"]).clip(lower=0))


@pytest.fixture(scope="module")
def sp500(data_dir):
    data = read_daily(data_dir / "daily/SP500RM.csv")
    return data.assign(J=(data["RV"] - data["BPV"]).clip(lower=0))


def coefficients(model):
    return np.append(model.intercept_, model.coef_)


def test_highfrequency_har(spy):
    expected = [1.160000921e-05, 0.2953165771, 0.2813334173, 0.1471632893]
    assert_allclose(coefficients(HARRegressor("RV5").fit(spy)), expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("settings", "expected", "rtol"),
    [
        (
            {"variant": "harq"},
            [3.285615865e-06, 0.9754440119, 0.007909932136, 0.02366579823, -0.3881445184],
            1e-8,
        ),
        (
            {"variant": "harq-f"},
            [
                -6.413188e-07,
                0.9163777832,
                0.1609612721,
                0.06218964,
                -0.3581803794,
                -0.1695874367,
                -0.2373133,
            ],
            2.2e-7,
        ),
        (
            {"variant": "harq", "exog": ["J"]},
            [
                3.278421768e-06,
                0.9738665838,
                0.007578418611,
                0.02352647045,
                -0.3874289127,
                0.02665076387,
            ],
            1e-8,
        ),
    ],
)
def test_highfrequency_harq(spy, settings, expected, rtol):
    model = HARRegressor(columns={"rv": "RV5", "rq": "RQ5"}, **settings).fit(spy)
    found = coefficients(model)
    # That package centres on the root of the mean quarticity, and we on the mean of the root.
    shift = np.sqrt(spy["RQ5"].mean()) - np.sqrt(spy["RQ5"]).mean()
    adjusted = sum(name.endswith("_q") for name in model.term_names_)
    found[1 : 1 + adjusted] += shift * found[4 : 4 + adjusted]
    assert_allclose(found, expected, rtol=rtol)
    if adjusted == 3:
        assert_allclose(1 - (1 - model.adjusted_r2_) * 1466 / 1472, 0.3205499342, rtol=1e-8)


def test_highfrequency_leverage(data_dir):
    prices = read_prices(data_dir / "intraday/sampleOneMinuteData.csv")["STOCK"]
    returns = np.log(prices).groupby(prices.index.date).diff().groupby(prices.index.normalize())
    daily = returns.agg(rv=lambda r: (r**2).sum(), ret="sum")
    model = HARRegressor(variant="lhar", lags=(1, 3)).fit(daily)
    assert_allclose(coefficients(model).sum(), 0.5175878, atol=5e-8)


@pytest.mark.parametrize(
    ("settings", "expected", "atol"),
    [
        ({}, [0.1123142, 0.2273436, 0.4903494, 0.1863766], 5e-8),
        (
            {"variant": "charq"},
            [-0.006432962, 0.583432070, 0.418886906, 0.113096324, -0.541018770],
            5e-9,
        ),
        (
            {"variant": "harq-f", "exog": ["J"], "exog_lags": (1, 5, 22)},
            [
                *(-0.01978921, 0.56971635, 0.46751653, 0.02578378),
                *(-0.32592648, 0.04371038, -0.11871874, -0.12456935, -1.58884086, 1.67095035),
            ],
            5e-9,
        ),
    ],
)
def test_harmodel_coefficients(sp500, settings, expected, atol):
    assert_allclose(coefficients(HARRegressor(**settings).fit(sp500)), expected, rtol=0, atol=atol)


def test_harmodel_in_sample_losses(sp500):
    y = sp500["RV"].to_numpy()[22:]

    def fitted(variant):
        return HARRegressor(variant=variant, insanity_filter=None).fit(sp500).predict(sp500)[21:-1]

    mse = {v: np.mean((y - fitted(v)) ** 2) for v in ("har", "harq", "harq-f", "charq", "har-j")}
    assert_allclose([mse["harq"], mse["harq-f"]], [2.35696246, 2.35455696], rtol=1e-8)
    assert_allclose(mse["charq"] / mse["har"], 0.9368255, atol=5e-8)
    assert_allclose(mse["har-j"] / mse["har"], 0.96833979, atol=5e-9)
    for variant, expected in ("harq", 0.13577366), ("harq-f", 0.13801195):
        raw = fitted(variant)
        ratio = y / np.where((raw < 0) | (raw > y.max()), y.mean(), raw)
        assert_allclose(np.mean(ratio - np.log(ratio) - 1), expected, atol=5e-9)


@pytest.mark.parametrize(
    ("expanding", "variant", "har", "ratios"),
    [
        (False, "char", [3.21931120, 0.13982570], [0.95830776, 1.02005358]),
        (False, "har-j", [3.21931120, 0.13982570], [0.91752583, 1.01154749]),
        (False, "harq-f", [3.21931120], [0.79507558]),
        (True, "harq", [2.75021138, 0.14900745], [0.89439887, 0.88091626]),
    ],
)
def test_harmodel_out_of_sample(sp500, expanding, variant, har, ratios):
    models = {v: HARRegressor(variant=v, insanity_filter="range") for v in ("har", variant)}
    result = backtest(models, sp500, cv=RollingTimeSeriesSplit(999, expanding=expanding))
    assert len(result.forecasts) == 3096
    for loss, level, ratio in zip(["mse", "qlike"], har, ratios, strict=False):
        means = result.losses(loss).mean()
        assert_allclose([means["har"], means[variant] / means["har"]], [level, ratio], atol=6e-9)
