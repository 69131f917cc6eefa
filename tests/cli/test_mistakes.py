import pytest

from harlearn.cli import main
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
