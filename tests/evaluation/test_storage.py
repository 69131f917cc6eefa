import json
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from harlearn.evaluation import BacktestResult
from tests.evaluation.results import FACTORS, HOSTILE, panel_parts, single, stacked


def assert_same(read, written):
    options = {"check_exact": True, "check_freq": False}
    pd.testing.assert_frame_equal(read.forecasts, written.forecasts, **options)
    pd.testing.assert_series_equal(read.actual, written.actual, **options)
    assert (read.actual.attrs, read.settings) == (written.actual.attrs, written.settings)
    if written.historical_mean is None:
        assert read.historical_mean is None
    else:
        pd.testing.assert_series_equal(read.historical_mean, written.historical_mean, **options)
    assert read.failures.to_dict("list") == written.failures.to_dict("list")
    assert read.refits.keys() == written.refits.keys()
    for model, tables in written.refits.items():
        assert list(read.refits[model]) == list(tables)
        for kind, table in tables.items():
            pd.testing.assert_frame_equal(read.refits[model][kind], table, **options)


@pytest.mark.parametrize(
    "result",
    [
        single(horizon=5),
        single(names=HOSTILE),
        single(names=(1, "1", ("har", 2))),
        stacked(panel_parts(), failed=[("A", "bad")]),
    ],
    ids=["single", "hostile names", "names that are not text", "panel"],
)
def test_round_trip(result, tmp_path):
    result.save(tmp_path / "run.parquet")
    assert_same(BacktestResult.load(tmp_path / "run.parquet"), result)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5, 8),
        pd.date_range("2024-03-09", periods=3, tz="America/New_York"),
        pd.date_range("2024-01-01", periods=3, unit="s"),
        pd.period_range("2024-01-01", periods=3, freq="D"),
    ],
    ids=lambda index: str(index.dtype),
)
def test_every_kind_of_date_survives(index, tmp_path):
    daily = {"m": {"coefficients": pd.DataFrame({"intercept": 0.5}, index)}}
    result = BacktestResult(pd.DataFrame({"m": 1.0}, index), pd.Series(2.0, index), refits=daily)
    result.save(tmp_path / "run")
    assert_same(BacktestResult.load(tmp_path / "run"), result)


def test_the_first_format_still_opens():
    result = BacktestResult.load(Path(__file__).with_name("result_version_1.parquet"))
    assert (result.assets, result.models, result.horizon) == (["A", "B"], ["HAR", "switch"], 5)
    assert result.forecasts.loc[("B", pd.Timestamp("2024-01-03")), "HAR"] == 4.0
    assert (result.actual.tolist(), result.historical_mean.iloc[0]) == ([1.5, 2.5, 3.5, 4.5], 2.0)
    assert result.failures.to_numpy().tolist() == [["B", "switch", "ValueError: too few days"]]
    assert result.coefficients("switch")["rv_1"].tolist() == [0.75]
    assert result.selections("switch").frequencies().to_dict() == dict.fromkeys(FACTORS, 0) | {
        "size": 1
    }
    assert result.settings == {"cv": "RollingTimeSeriesSplit(window=1000)"}


@pytest.fixture
def stored(tmp_path):
    single().save(path := tmp_path / "run.parquet")
    return path


@pytest.mark.parametrize("share", [0, 0.5, 0.999])
def test_a_cut_off_file_is_refused_by_name(stored, share):
    content = stored.read_bytes()
    stored.write_bytes(content[: int(share * len(content))])
    with pytest.raises(ValueError, match=r"run\.parquet is cut off"):
        BacktestResult.load(stored)


def test_a_flipped_bit_is_noticed(stored):
    content = bytearray(stored.read_bytes())
    content[pq.read_metadata(stored).row_group(0).column(2).dictionary_page_offset + 500] ^= 1
    stored.write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        BacktestResult.load(stored)


def test_newer_and_foreign_files_are_refused_by_name(stored):
    table = pq.read_table(stored)
    pq.write_table(table.replace_schema_metadata({"harlearn": json.dumps({"version": 3})}), stored)
    with pytest.raises(ValueError, match=r"run\.parquet has format version 3.*Upgrade"):
        BacktestResult.load(stored)
    pq.write_table(table.replace_schema_metadata({}), stored)
    with pytest.raises(ValueError, match=r"run\.parquet is a Parquet file, but not"):
        BacktestResult.load(stored)


def test_a_failed_save_keeps_the_old_file(stored, monkeypatch):
    def fill_the_disk(table, path, **options):
        path.write_bytes(b"PAR1")
        raise OSError("No space left on device")

    monkeypatch.setattr(pq, "write_table", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        single(seed=5).save(stored)
    assert_same(BacktestResult.load(stored), single())
    assert list(stored.parent.iterdir()) == [stored]
