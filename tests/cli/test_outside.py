import json

import pytest

from harlearn.cli import main
from tests.evaluation.test_outside import PANEL, by_target, run

RUN = "compare panel.csv --models har,log-har --window 300 --refit-every 50 --format json"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    PANEL.to_csv("panel.csv")
    for horizon in 1, 5:
        by_target(run(horizon, True), PANEL).to_csv(f"mine-h{horizon}.csv")

    def command(line, status=0):
        assert main(f"{RUN} {line}".split()) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return command


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ("--target all --horizon 1,5 --forecasts mine.csv", "mine"),
        ("--target B --horizon 5 --forecasts mine-h5.csv", "mine-h5"),
    ],
)
def test_a_file_of_our_own_forecasts_ties_with_their_model(command, options, name):
    rows = command(f"{options} --dated target --benchmark {name}")["summary"]
    assert [row["model"] for row in rows[:3]] == ["har", "log-har", name]
    ties = [row["qlike_ratio"] for row in rows if row["model"] == "log-har"]
    assert ties == pytest.approx([1.0] * (len(rows) // 3), abs=1e-12)


@pytest.mark.filterwarnings("default::harlearn.exceptions.HarlearnWarning")
def test_the_verdict_tells_of_misdated_forecasts(command):
    said = command("--target A --horizon 5 --forecasts mine-h5.csv")["verdict"]
    assert "5 day(s) after" in said
    assert "lacks 5 of the 595" in said


def test_a_bad_file_is_refused_before_the_backtest(command, monkeypatch):
    monkeypatch.delattr("harlearn.evaluation._backtest.run_tasks")
    PANEL["A"][:200].rename("old").to_csv("old.csv")
    PANEL["A"].rename("har").to_csv("har.csv")
    assert "old.csv: The forecasts have no day" in command("--target A --forecasts old.csv", 1)
    assert "named 'har'" in command("--target A --forecasts har.csv", 1)
    assert "overwrite" in command("--target A --forecasts old.csv --output old.csv", 1)
