"""What must hold for every measure. The classes are found in the package's public names."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.utils import estimator_checks

from harlearn import measures
from harlearn._protocol.tags import tags_of
from harlearn._schema.day_matrix import day_columns
from harlearn.intraday import intraday_bars, intraday_returns, intraday_ticks
from harlearn.measures import RealizedMeasures, RealizedVariance, TruncatedVariance, _blocks
from harlearn.measures._several import catalogue

pytestmark = pytest.mark.filterwarnings("ignore:.* is negative on")

ALL = [getattr(measures, name)() for name in measures.__all__ if name[0].isupper()]
ALL = [m for m in ALL if not isinstance(m, measures.DailyBarVariance)]
ALL = [m for m in ALL if not isinstance(m, measures.RealizedCovarianceMatrix)]
ALL = [m.set_params(market=0) if m._form == "panel" else m for m in ALL]
FROM_RETURNS = [m for m in ALL if m._form != "bars"]
ON_ARRAYS = [name for name, m in catalogue().items() if m._form != "bars"]
every_measure = pytest.mark.parametrize("measure", ALL, ids=repr)


def power_of(name):
    """How a measure scales with the returns."""
    if name.endswith(("_z", "_pvalue")):
        return 0
    return 1 if name == "ret" else 4 if name.removesuffix("_stag").endswith("q") else 2


@pytest.fixture(scope="module")
def prices():
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2024-01-02 09:30", periods=6, normalize=False)
    times = pd.DatetimeIndex([day + pd.Timedelta(minutes=m) for day in days for m in range(391)])
    steps = rng.standard_t(3, (len(times), 3)) * 1e-3
    frame = pd.DataFrame(np.exp(steps.cumsum(axis=0)), times, ["Z", "A", "M"])
    frame.loc[: str(days[0].date()), "A"] = np.nan
    frame.loc[days[2] + pd.Timedelta("1h") : days[2] + pd.Timedelta("2h"), "M"] = np.nan
    return frame.drop(frame.loc[days[3] + pd.Timedelta("211min") : str(days[3].date())].index)


@pytest.fixture(scope="module")
def bars(prices):
    return intraday_bars(prices)


@estimator_checks.parametrize_with_checks(FROM_RETURNS)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("measure", [RealizedVariance(), RealizedMeasures()], ids=repr)
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
    ],
)
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
# scikit-learn feeds numbers of one sign.
@pytest.mark.filterwarnings("ignore::harlearn.exceptions.SuspectDataWarning")
def test_scikit_learn_checks_of_names(measure, check):
    check(type(measure).__name__, measure)


def test_every_measure_has_a_short_name():
    named = {type(measure) for measure in catalogue().values()}
    assert named == {type(measure) for measure in ALL} - {RealizedMeasures}


@every_measure
def test_stateless_and_picklable(measure, bars):
    fitted = pickle.loads(pickle.dumps(clone(measure).fit(bars.iloc[:2] * 5)))
    expected = clone(measure).transform(bars)
    pd.testing.assert_frame_equal(fitted.transform(bars), expected)
    pd.testing.assert_frame_equal(fitted.transform(bars.iloc[[4, 2]]), expected.iloc[[4, 2]])
    pd.testing.assert_frame_equal(fitted.set_output(transform="pandas").transform(bars), expected)
    assert list(fitted.get_feature_names_out()) == list(expected)
    assert tags_of(measure).row_wise


@every_measure
@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_units_do_not_matter(measure, scale, bars):
    plain = clone(measure).transform(bars[["M"]])
    expected = plain * [scale ** power_of(name) for name in plain]
    assert plain.notna().all(axis=None)
    assert_allclose(clone(measure).transform(bars[["M"]] * scale), expected, rtol=1e-8)


@every_measure
def test_a_missing_day_is_nan_and_a_flat_day_is_zero(measure, bars):
    one = bars[["Z"]].copy()
    one.iloc[0], one.iloc[1] = np.nan, 0.0
    with np.errstate(all="raise"):
        result = clone(measure).transform(one)
    assert result.iloc[0].isna().all()
    assert result.iloc[1].tolist() == [0.5 * name.endswith("pvalue") for name in result]


def test_short_days_use_their_own_number_of_returns():
    day = np.random.default_rng(1).standard_t(3, 42)
    padded = np.full((4, 78), np.nan)
    padded[0, :42] = padded[1, 36:] = padded[2, np.r_[:20, 56:78]] = day
    padded[3] = 1.0
    several = RealizedMeasures(ON_ARRAYS, market=0)
    for order in "CF":
        result = several.transform(np.asarray(padded, order=order))
        assert_allclose(result[:3], np.tile(several.transform(day[None]), (3, 1)), rtol=1e-10)
        assert np.isfinite(result).all()


def test_too_few_returns_are_nan():
    days = pd.DataFrame(np.where(np.tri(6), [1.0, -2.0, 1.0, 3.0, -1.0, 2.0], np.nan))
    least = {"rv": 1, "bpv": 2, "trv": 2, "tpq": 3, "jump": 3, "tjump": 3, "qpq": 4, "rv_ss": 5}
    assert RealizedMeasures(list(least)).transform(days).isna().sum().add(1).to_dict() == least


def test_stale_prices_give_finite_numbers():
    rng = np.random.default_rng(2)
    moves = rng.random((300, 78)) < np.linspace(0.01, 0.4, 300)[:, None]
    returns = pd.DataFrame(rng.choice([-1e-3, 1e-3], moves.shape) * moves)
    result = RealizedMeasures(ON_ARRAYS, market=0).transform(returns)
    assert ((result["bpv"] == 0) & (result["rv"] > 0)).sum() > 20
    assert np.isfinite(result).all(axis=None)
    assert ((result["trv"] > 0) == (result["rv"] > 0)).all()


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("block_size", [50, 200, 1000, 2**20])
def test_a_panel_equals_its_assets_in_any_layout(order, block_size, bars, monkeypatch):
    names = list(catalogue())
    several = RealizedMeasures(names, market="M")
    parts = {asset: several.transform(bars[[asset, "M"]]) for asset in "ZA"}
    alone = RealizedMeasures([n for n in names if "cov" not in n]).transform(bars[["A"]])
    monkeypatch.setattr(_blocks, "_BLOCK_SIZE", block_size)
    panel = pd.DataFrame(np.array(bars, order=order), bars.index, bars.columns, copy=False)
    result = several.transform(panel)
    assert list(result) == [f"{asset}:{name}" for asset in "ZAM" for name in names]
    assert_allclose(result[[f"A:{name}" for name in alone]], alone, rtol=1e-9)
    for part in parts.values():
        assert_allclose(result[part.columns], part, rtol=1e-9)


@pytest.mark.parametrize("order", "CF")
def test_read_only_float32_on_disk_is_not_copied(order, tmp_path, monkeypatch):
    values = np.random.default_rng(3).standard_normal((400, 50 * 78), dtype=np.float32)
    np.save(tmp_path / "returns.npy", np.asarray(values, order=order))
    mapped = np.load(tmp_path / "returns.npy", mmap_mode="r")
    frame = pd.DataFrame(mapped, columns=day_columns(range(50), range(78)), copy=False).iloc[1:]
    monkeypatch.setattr(_blocks, "_BLOCK_SIZE", 2**14)
    expected = TruncatedVariance().transform(frame.astype(float))
    TruncatedVariance().transform(frame)
    tracemalloc.start()
    result = TruncatedVariance().transform(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 4
    assert_allclose(result, expected, rtol=1e-12)


def test_the_three_forms_agree(prices, bars):
    several = RealizedMeasures([name for name in ON_ARRAYS if "cov" not in name])
    pd.testing.assert_frame_equal(
        several.transform(bars), several.transform(intraday_returns(prices))
    )
    pd.testing.assert_frame_equal(
        several.transform(pickle.loads(pickle.dumps(intraday_ticks(prices)))),
        several.transform(intraday_returns(prices, "1min")),
    )


def test_output_names(prices):
    returns = intraday_returns(prices)
    assert list(RealizedVariance().fit_transform(returns)) == ["Z", "A", "M"]
    assert list(RealizedVariance().fit_transform(returns[["A"]])) == ["rv"]
    assert list(RealizedVariance().fit_transform(returns["A"])) == ["rv"]
    assert list(RealizedMeasures(["RV"]).fit_transform(returns)) == ["Z:rv", "A:rv", "M:rv"]
    assert list(measures.JumpSplit().fit_transform(returns))[:2] == ["Z:jump", "Z:continuous"]
    assert " ".join(RealizedMeasures().fit_transform(returns["A"])) == (
        "rv rq tpq bpv rs_pos rs_neg jump continuous tjump tcontinuous ret"
    )
    renamed = RealizedMeasures([("rv", "medrv"), ("x", measures.JumpSplit()), TruncatedVariance(4)])
    result = renamed.fit_transform(returns["A"])
    assert list(result) == ["rv", "x_jump", "x_continuous", "trv"]
    assert_allclose(result[["rv"]], measures.MedRV().transform(returns["A"]))


def test_interleaved_assets_and_new_hours_are_accepted(prices):
    returns = intraday_returns(prices)
    fitted = RealizedVariance().fit(returns.loc[:, (slice(None), ["09:35:00"])])
    interleaved = returns.iloc[:, np.arange(3 * 78).reshape(3, 78).T.ravel()]
    pd.testing.assert_frame_equal(fitted.transform(interleaved), fitted.transform(returns))


def test_bad_data_is_refused_by_name(prices):
    returns = intraday_returns(prices)
    with pytest.raises(ValueError, match=r"several rows a day.*intraday_returns"):
        RealizedVariance().fit_transform(prices)
    with pytest.raises(ValueError, match=r"fitted on the assets 'Z', 'A', 'M'.*holds 'A', 'Z'"):
        RealizedVariance().fit(returns).transform(returns[["A", "Z"]])
    with pytest.raises(ValueError, match="intraday_bars"):
        measures.WickVariance().transform(returns)
    with pytest.raises(ValueError, match="common clock"):
        measures.RealizedCovariance("M").transform(intraday_ticks(prices))
    with pytest.raises(ValueError, match="market must be one of the assets, 'Z', 'A', 'M'"):
        measures.RealizedCovariance().transform(returns)
    returns.loc["2024-01-04", ("A", "10:00:00")] = -np.inf
    with pytest.raises(ValueError, match="'A' is infinite on 2024-01-04"):
        RealizedVariance().transform(returns)


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (RealizedMeasures(["med_rv"]), "Did you mean 'medrv'"),
        (RealizedMeasures(["rv", "rv"]), "'rv' more than once"),
        (RealizedMeasures([]), "empty"),
        (RealizedMeasures([3]), "a name, a measure"),
        (RealizedMeasures(alpha=0.999), "Did you mean 0.001"),
        (TruncatedVariance(threshold=-1), "threshold must be a number above 0; got -1"),
        (measures.JumpTest("abd"), "test must be one of"),
        (measures.RealizedKernel(flat_top=True), "Give a bandwidth"),
        (measures.DurationVariance(spreads=[2, 0]), "spreads must be"),
        (measures.DurationVariance(distance=[]), "distance must be"),
    ],
)
def test_bad_parameters_are_refused(measure, message):
    with pytest.raises(ValueError, match=message):
        measure.fit(np.ones((2, 10)))
