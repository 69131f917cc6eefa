import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from harlearn.features import HARFeatures
from harlearn.models import HARRegressor

from .cases import MODELS, RECURSIVE, TRANSFORMERS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# A forecast depends on the rows before it, so neither holds for a model with memory.
ROW_ORDER = dict.fromkeys(
    ["check_methods_subset_invariance", "check_methods_sample_order_invariance"],
    "rows are days, and a row's forecast uses the days before it",
)
# Only least squares in levels on one lag cannot tell a weight from a repeated day.
REPEATS = {"check_sample_weight_equivalence_on_dense_data": "a repeated row is another day"}
SIGNS = {"check_positive_only_tag_during_fit": "returns may be negative, and the measure may not"}
SHORT = {"lags": (1,), "max_lag": 1, "n_alphas": 5, "daily_lags": 1, "cv": 2}


def short(kind):
    model = kind()
    return model.set_params(**{k: v for k, v in SHORT.items() if k in model.get_params()})


def has_memory(model):
    name = type(model).__name__
    longest = max(getattr(model, "lags", None) or [getattr(model, "max_lag", 1)])
    return longest > 1 or name in ("AutoHAR", "PooledHAR", *RECURSIVE)


def expected_failures(model):
    one_lag = type(model).__name__ in ("HARRegressor", "MarketHAR") and not has_memory(model)
    signs = SIGNS if type(model).__name__ in ("RealizedGARCHRegressor", "HEAVYRegressor") else {}
    return (ROW_ORDER if has_memory(model) else {}) | ({} if one_lag else REPEATS) | signs


@parametrize_with_checks(
    [
        *map(short, MODELS + TRANSFORMERS),
        HARRegressor(lags=(1, 2), scale="log", exog="all"),
        HARFeatures(lags=(1, 2)),
    ],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)
