import numpy as np
import pandas as pd
import pytest

from tests.metrics.simulation import rivals


@pytest.fixture
def trio():
    """Dated outcomes, a benchmark and a somewhat better forecast."""
    days = pd.bdate_range("2020-01-01", periods=400)
    series = rivals(np.random.default_rng(1), len(days), 1, 0.3)
    names = ("actual", "HAR", "rival")
    return [pd.Series(one, days, name=name) for one, name in zip(series, names, strict=True)]
