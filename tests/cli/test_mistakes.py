import os
import re
import stat
from pathlib import Path

import pytest

from harlearn.cli import main
from harlearn.evaluation import BacktestResult
from harlearn.io import read_daily
from tests.simulated import measures, panel


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("forecast data -o data/a.csv", "would overwrite"),
        ("forecast data/*.csv -o data/a.csv", "would overwrite"),
        ("forecast data -o out.xlsx", "Name a .csv"),
        ("forecast data --models harq", "--columns rq=NAME"),
        ("forecast data --horizon 600", "lower --horizon"),
        ("forecast data --horizn 5", "harlearn forecast --help"),
        ("measure data", "one row a day"),
    ],
)
def test_the_cure_is_named_and_nothing_is_lost(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    measures()["rv"].to_csv("data/a.csv")
    assert main(arguments.split())
    assert message in capsys.readouterr().err
    assert len(read_daily("data/a.csv")) == 260


def test_one_panel_per_measure(tmp_path):
    files, rv = [tmp_path / "dow_rv5.csv", tmp_path / "dow_bpv5.csv"], panel()
    rv.to_csv(files[0])
    (rv / 2).to_csv(files[1])
    data = read_daily(files)
    assert (data["S1:bpv"] / data["S1:rv"]).to_numpy() == pytest.approx(0.5)
    assert main(["forecast", *map(str, files), "--target", "S1", "--models", "char"]) == 0


@pytest.fixture
def one_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    measures()["rv"].to_csv("rv.csv")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no modes")
@pytest.mark.usefixtures("one_file")
def test_output_keeps_the_mode_and_writes_through_a_link():
    (real := Path("real.csv")).write_text("old")
    real.chmod(0o640)
    Path("latest.csv").symlink_to(real)
    assert main(["forecast", "rv.csv", "--models", "har", "-o", "latest.csv"]) == 0
    assert Path("latest.csv").is_symlink()
    assert real.read_text().startswith("target,")
    assert stat.S_IMODE(real.stat().st_mode) == 0o640
    assert sorted(os.listdir()) == ["latest.csv", "real.csv", "rv.csv"]


@pytest.mark.parametrize(
    "flags",
    [
        "--output absent/out.csv",
        "--report .",
        "--save rv.csv/run.parquet",
        "--save dangling",
        "--save loop",
        f"--save {'x' * 300}",
        "--checkpoint rv.csv",
        "--report same --save same",
    ],
    ids=lambda flags: flags[:30],
)
@pytest.mark.usefixtures("one_file")
def test_destinations_are_checked_before_the_work(flags, monkeypatch, capsys):
    Path("dangling").symlink_to("absent/run.parquet")
    Path("loop").symlink_to("loop")
    monkeypatch.setattr("harlearn.cli._study.Study.of", lambda *_, **__: pytest.fail("work began"))
    assert main(["compare", "rv.csv", *flags.split()]) == 1
    assert f"error: {flags.split()[-2]}" in capsys.readouterr().err


@pytest.mark.usefixtures("one_file")
def test_a_failed_save_loses_nothing(tmp_path, monkeypatch, capsys):
    replace = Path.replace

    def on_a_full_disk(self, target):
        if Path(target).name == "run.parquet":
            raise OSError(28, "No space left on device")
        return replace(self, target)

    Path("run.parquet").write_text("earlier")
    monkeypatch.setattr(Path, "replace", on_a_full_disk)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert main(["compare", "rv.csv", "--models", "har,log-har", "--save", "run.parquet"]) == 1
    out, err = capsys.readouterr()
    assert "QLIKE" in out
    assert Path("run.parquet").read_text() == "earlier"
    spare = re.search(r"The result is in (.*) instead", err)[1]
    assert list(BacktestResult.load(spare).forecasts) == ["har", "log-har"]
