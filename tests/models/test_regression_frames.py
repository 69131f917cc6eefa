import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from harlearn import ClusterHAR, CrossSectionHAR, EWMARegressor, HARRegressor
from harlearn.datasets import load_nasdaq, load_sp500

DAILY = load_sp500()[:400]
PANEL = pd.DataFrame({"A": DAILY["rv"], "B": load_nasdaq()["rv"][:400]})
PANEL.iloc[[100, 250], 0] = np.nan


@pytest.mark.parametrize("scale", ["level", "log"])
def test_statsmodels_repeats_the_regression(scale):
    model = HARRegressor("A", horizon=5, scale=scale).fit(PANEL[:350]).update(PANEL[350:])
    theirs = sm.OLS(model.response_, model.regressors_).fit()
    pd.testing.assert_series_equal(theirs.params, model.summary().table["coef"], check_names=False)
    assert_allclose(model.residuals_, theirs.resid, atol=1e-9 * theirs.resid.std())
    rv, back = PANEL["A"][:350].dropna(), np.exp if scale == "log" else np.asarray
    assert model.residuals_.index.equals(rv.index[21:-5])
    assert_allclose(back(model.regressors_["A_1"]), rv[21:-5])
    assert_allclose(back(model.response_), rv.rolling(5).mean()[26:])


@pytest.mark.parametrize(
    "model", [HARRegressor("A", method="wls"), ClusterHAR("A"), CrossSectionHAR("A")]
)
def test_the_frames_add_up(model):
    fitted = model.fit(PANEL).regressors_ @ np.append(model.intercept_, model.coef_)
    assert_allclose(fitted + model.residuals_, model.response_)


def test_a_model_without_one_regression_says_so():
    assert not hasattr(HARRegressor(), "residuals_")
    with pytest.raises(AttributeError, match="no regression"):
        _ = EWMARegressor().fit(DAILY).residuals_
    with pytest.raises(AttributeError, match=r"estimators_\[asset\]"):
        _ = HARRegressor().fit(PANEL.stack().rename("rv")).regressors_
