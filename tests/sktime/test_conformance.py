import pytest
from sktime.utils.estimator_checks import check_estimator

import harlearn.sktime

EXCLUDED = {
    "QLIKE": {
        "test_metric_weights": "it scores a negative outcome, where QLIKE is undefined",
        "test_uniform_average_time": "it scores normal draws, half of them negative",
    }
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", harlearn.sktime.__all__)
def test_sktime_checks(name):
    results = check_estimator(getattr(harlearn.sktime, name), verbose=False)
    failed = {check: result for check, result in results.items() if result != "PASSED"}
    assert len(results) > 50
    assert {check.partition("[")[0] for check in failed} == set(EXCLUDED.get(name, {})), failed
    assert all("needs positive variances" in str(error) for error in failed.values())
