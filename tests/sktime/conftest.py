from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

from harlearn.datasets import load_sp500

HAS_SKTIME = find_spec("sktime") is not None
collect_ignore = (
    []
    if HAS_SKTIME
    else [
        path.name for path in Path(__file__).parent.glob("test_*.py") if path.stem != "test_import"
    ]
)


@pytest.fixture(scope="session")
def sp500():
    """160 real trading days up to 2018-01-19, so that the last ones span three holidays."""
    daily = load_sp500().loc[:"2018-01-19"].iloc[-160:]
    assert pd.DatetimeIndex(daily.index[-8:], freq="infer").freq is None
    return daily


@pytest.fixture
def y(sp500):
    return sp500["rv"].copy()


@pytest.fixture
def X(sp500):
    return sp500[["ret"]].copy()
