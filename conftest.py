"""Settings that the doctests in the package need too."""

import os
from importlib.util import find_spec

import pytest
from threadpoolctl import threadpool_limits

os.environ.setdefault("MPLBACKEND", "Agg")
collect_ignore = [] if find_spec("sktime") else ["harlearn/sktime"]


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    # Test workers already fill the cores; more threads would only fight over them.
    with threadpool_limits(1):
        yield
