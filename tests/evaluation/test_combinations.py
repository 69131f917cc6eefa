import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from harlearn.evaluation import BacktestResult
from tests.evaluation.results import panel_parts, single, stacked

METHODS = ["mean", "median", "inverse_loss", "nnls"]
RESULT = single(horizon=5)


def test_combinations_leave_out_earlier_combinations():
    both = RESULT.combine("nnls").combine().combine("median", name="middle")
    assert both.models == ["HAR", "good", "bad", "nnls", "mean", "middle"]
    assert_allclose(both.forecasts["mean"], RESULT.forecasts.to_numpy().mean(axis=1))
    assert_allclose(both.forecasts["middle"], np.median(RESULT.forecasts, axis=1))


@pytest.mark.parametrize("window", [None, 60])
def test_weights_equal_those_found_from_the_complete_outcomes(window):
    inverse, fitted = (RESULT.combine(method, window=window) for method in METHODS[2:])
    F, y = RESULT.forecasts.to_numpy(), RESULT.actual.to_numpy()
    for origin in 26, 200, 399:
        past = np.arange(origin - 4)[-(window or 0) :]
        ratio = y[past, None] / F[past]
        weights = 1 / (ratio - np.log(ratio) - 1).mean(axis=0)
        assert_allclose(inverse.coefficients("inverse_loss").iloc[origin], weights / weights.sum())
        assert_allclose(
            fitted.forecasts["nnls"].iloc[origin], F[origin] @ nnls(F[past], y[past])[0]
        )
    assert (fitted.coefficients("nnls")[:26] == 1 / 3).all(axis=None)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("loss", ["qlike", "mse"])
def test_the_future_changes_no_combined_forecast(method, loss):
    actual, forecasts = RESULT.actual.copy(), RESULT.forecasts.copy()
    actual.iloc[196:] *= np.tile([1e6, 0], 102)
    forecasts.iloc[201:] *= [9, 1e3, 0.1]
    changed = BacktestResult(forecasts, actual)
    old, new = (one.combine(method, loss=loss).forecasts[method] for one in (RESULT, changed))
    assert old[:201].equals(new[:201])
    assert old.iloc[201] != new.iloc[201]


@pytest.mark.parametrize("method", METHODS)
def test_each_asset_has_its_own_weights_in_any_units(method, tmp_path):
    parts = panel_parts(horizon=5)
    stacked(parts, [("A", "bad")]).combine(method).save(tmp_path / "run.parquet")
    combined = BacktestResult.load(tmp_path / "run.parquet")
    for asset, part in parts.items():
        part = part.select(["HAR", "good"]) if asset == "A" else part
        alone = BacktestResult(part.forecasts * 1e-8, part.actual * 1e-8).combine(method)
        assert_allclose(combined.asset(asset).forecasts[method], alone.forecasts[method] * 1e8)


def test_twin_models_do_not_upset_least_squares():
    twins = BacktestResult(RESULT.forecasts.assign(twin=RESULT.forecasts["good"]), RESULT.actual)
    assert_allclose(*(one.combine("nnls").forecasts["nnls"][26:] for one in (twins, RESULT)), 1e-6)


def test_bad_requests_are_refused():
    with pytest.raises(ValueError, match="Did you mean 'inverse_loss'"):
        RESULT.combine("inverse")
    with pytest.raises(ValueError, match="at least two models"):
        RESULT.combine("mean", ["HAR"])
    with pytest.raises(ValueError, match="already has 'mean'"):
        RESULT.combine().combine()
