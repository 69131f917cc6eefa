import os
import subprocess
import sys
from pathlib import Path

import joblib
import pandas as pd
import pytest

from harlearn import CrossSectionHAR, FactorSwitchHAR, HARRegressor
from harlearn._schema.panel import Panel
from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit
from tests.simulated import panel

DATA, CV = panel(400, 4, n_factors=2), RollingTimeSeriesSplit(120)
ROOT = Path(__file__).parents[2]


class Mortal(HARRegressor):
    """Kills its process on reaching the third asset, if the file ``fuse`` still exists."""

    def __init__(self, target=None, fuse=""):
        super().__init__(target)
        self.fuse = fuse

    def _design(self, table):
        if self.target == "S2" and os.path.isfile(self.fuse):
            os.remove(self.fuse)
            os._exit(1)
        return super()._design(table)


def run(fuse="", data=DATA, cv=CV, **settings):
    models = {
        "switch": FactorSwitchHAR(factors=["F0", "F1"]),
        "lasso": CrossSectionHAR(rule="bic", n_alphas=3, lags=(1,)),
        "mortal": Mortal(fuse=str(fuse)),
    }
    return backtest(models, data, cv=cv, targets="all", **settings)


@pytest.fixture(scope="module")
def serial():
    return run()


def assert_identical(result, expected):
    pd.testing.assert_frame_equal(result.forecasts, expected.forecasts, check_exact=True)
    for model, tables in expected.refits.items():
        for name, table in tables.items():
            pd.testing.assert_frame_equal(result.refits[model][name], table, check_exact=True)


@pytest.fixture
def fuse(tmp_path, monkeypatch):
    # Workers must be able to import this module.
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    (tmp_path / "fuse").touch()
    return tmp_path / "fuse"


def test_two_local_workers_of_which_one_dies(serial, fuse):
    assert_identical(run(fuse, n_jobs=2), serial)
    assert not fuse.exists()


def test_a_dask_cluster_of_which_one_worker_dies(serial, fuse, monkeypatch):
    from distributed import Client, LocalCluster

    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(**settings) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        sent, getstate = [], Panel.__getstate__
        monkeypatch.setattr(Panel, "__getstate__", lambda table: sent.append(1) or getstate(table))
        assert_identical(run(), serial)
        assert 1 <= len(sent) <= 2, "the data travel once per worker, not once per job or model"
        assert_identical(run(fuse), serial)
    assert not fuse.exists()


def test_a_killed_run_resumes_without_redoing_its_work(serial, fuse, tmp_path):
    folder = tmp_path / "pieces"
    script = f"import sys, {__name__} as tests; tests.run(sys.argv[1], checkpoint=sys.argv[2])"
    assert subprocess.run([sys.executable, "-c", script, fuse, folder], check=False).returncode == 1
    written = {path: path.stat().st_mtime_ns for path in folder.glob("*.npz")}
    assert len(written) == 4 + 8 + 2
    assert_identical(run(fuse, checkpoint=folder), serial)
    assert {path: path.stat().st_mtime_ns for path in written} == written
