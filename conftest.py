"""Settings that the doctests in the package need too."""

import gc
import os
from importlib.util import find_spec

import pytest
from threadpoolctl import threadpool_limits

os.environ.setdefault("MPLBACKEND", "Agg")
# The libraries and thousands of tests are millions of lasting objects, not worth searching often.
gc.set_threshold(50_000)
collect_ignore = [f"harlearn/{extra}" for extra in ("sktime", "skfolio") if not find_spec(extra)]


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    # Test workers already fill the cores; more threads would only fight over them.
    with threadpool_limits(1), pytest.MonkeyPatch.context() as subprocesses:
        subprocesses.setenv("OMP_NUM_THREADS", "1")
        yield
