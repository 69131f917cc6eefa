import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import joblib
import pandas as pd
import pytest

from harlearn import CrossSectionHAR, FactorSwitchHAR, HARRegressor
from harlearn._utils.table import Table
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
        sent, getstate = [], Table.__getstate__
        monkeypatch.setattr(Table, "__getstate__", lambda table: sent.append(1) or getstate(table))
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


def single(folder, data=DATA, cv=CV, **parameters):
    return backtest(
        {"m": HARRegressor("S0", method="wls", **parameters)}, data, cv=cv, checkpoint=folder
    )


def test_a_checkpoint_of_something_else_is_refused(tmp_path):
    first = single(tmp_path)
    other = DATA.copy()
    other.iloc[300, 1] *= 1.01
    for settings, cause in (
        ({"scale": "sqrt"}, "models"),
        ({"data": other}, "data"),
        ({"cv": RollingTimeSeriesSplit(121)}, "folds"),
    ):
        with pytest.raises(ValueError, match=f"differ: {cause}"):
            single(tmp_path, **settings)
    piece = next(tmp_path.glob("*.npz"))
    piece.write_bytes(piece.read_bytes()[:200])
    with pytest.warns(UserWarning, match="damaged"):
        assert_identical(single(tmp_path), first)
    manifest = tmp_path / "checkpoint.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(ValueError, match="version 99"):
        single(tmp_path)
    manifest.unlink()
    with pytest.raises(ValueError, match="empty folder"):
        single(tmp_path)


def stored_run(folder):
    days = pd.bdate_range("2020-01-01", periods=40)
    data = pd.DataFrame(
        {name: [1.0 + day * step % 11 for day in range(40)] for name, step in (("A", 3), ("B", 7))},
        days,
    )
    models = {"HAR": HARRegressor("A", lags=(1, 2)), "lasso": CrossSectionHAR("A", lags=(1,), cv=2)}
    return backtest(models, data, cv=RollingTimeSeriesSplit(30, 3), checkpoint=folder)


def test_a_version_1_checkpoint_still_resumes(tmp_path, monkeypatch):
    expected = stored_run(None)
    shutil.copytree(Path(__file__).parent / "checkpoint_v1", tmp_path / "old")
    monkeypatch.setattr("harlearn.evaluation._routes.Route.roll", None)
    resumed = stored_run(tmp_path / "old")
    pd.testing.assert_frame_equal(resumed.forecasts, expected.forecasts)
    pd.testing.assert_frame_equal(
        resumed.refits["lasso"]["terms"], expected.refits["lasso"]["terms"]
    )
