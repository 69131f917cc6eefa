import shutil
from functools import partial
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from harlearn.evaluation import BacktestResult, ForecastLog
from harlearn.evaluation._routes import Route
from harlearn.exceptions import CheckpointWarning

from .stored import DATA, run, run_long, run_nights

HERE = Path(__file__).parent


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_panel_result_equals_todays(tmp_path, version):
    stored = BacktestResult.load(HERE / f"panel_result_v{version}.parquet")
    today = run(targets="all")
    today.save(tmp_path / "today.parquet")
    for result in today, BacktestResult.load(tmp_path / "today.parquet"):
        for view in lambda r: r, lambda r: r.asset("B"), lambda r: r.between("2020-02-18"):
            assert_frame_equal(view(result).forecasts, view(stored).forecasts, check_freq=False)
            for model, tables in view(stored).refits.items():
                assert list(view(result).refits[model]) == list(tables)
                for kind, table in tables.items():
                    assert_frame_equal(view(result).refits[model][kind], table, check_freq=False)


@pytest.mark.parametrize(
    ("insanity_filter", "recomputed"), [("positive", ["lasso"]), ("auto", ["HAR", "lasso"])]
)
def test_a_released_checkpoint_gives_what_still_holds(
    tmp_path, monkeypatch, insanity_filter, recomputed
):
    folder, expected = tmp_path / "old", run(insanity_filter=insanity_filter)
    shutil.copytree(HERE / "checkpoint_v1", folder)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    rolled, roll = [], Route.roll
    monkeypatch.setattr(Route, "roll", lambda self, *a: rolled.append(self.name) or roll(self, *a))
    with pytest.warns(CheckpointWarning, match=f"holds nothing for '{recomputed[0]}'"):
        resumed = run(folder, insanity_filter=insanity_filter)
    assert_frame_equal(resumed.forecasts, expected.forecasts)
    assert_frame_equal(resumed.coefficients("HAR"), expected.coefficients("HAR"))
    run(folder, insanity_filter=insanity_filter)
    assert rolled == recomputed
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.skipif(DATA.columns.dtype == object, reason="pandas 3's strings are part of the key")
@pytest.mark.parametrize(
    ("name", "job"),
    [("checkpoint_v2", partial(run, targets="all")), ("long_checkpoint_v2", run_long)],
)
def test_a_checkpoint_of_version_2_is_reused_whole(tmp_path, monkeypatch, name, job):
    expected = job()
    shutil.copytree(HERE / name, tmp_path / name)
    monkeypatch.delattr(Route, "roll")
    assert_frame_equal(job(tmp_path / name).forecasts, expected.forecasts)


@pytest.mark.filterwarnings("ignore:The record is too short")
def test_a_log_of_version_1_is_read_scored_and_recognised(tmp_path):
    stored = ForecastLog(shutil.copy(HERE / "log_v1.sqlite", tmp_path))
    assert (run_nights(stored.path), run_nights(tmp_path / "today")) == (0, 14)
    today, same = ForecastLog(tmp_path / "today"), ["version", "written", "parameters"]
    assert_frame_equal(stored.read().drop(columns=same), today.read().drop(columns=same))
    assert_frame_equal(stored.score(DATA).forecasts, today.score(DATA).forecasts)
