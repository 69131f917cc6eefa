import json

import numpy as np
import pandas as pd
import pytest

from harlearn import AutoHAR
from harlearn.cli import main
from tests.models.test_auto_known import NYSE, SMALL

RV, EVENTS = SMALL.rv[:290], SMALL.events
VIX = 1600 * SMALL.X["VIX"].rename("VIX")
OWN = SMALL.X.filter(like=":iv")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("known")
    bars = pd.DataFrame({"OPEN": VIX.shift(), "HIGH": 2 * VIX, "LOW": VIX / 2, "CLOSE": VIX})
    frames = {
        "panel": RV,
        "both": RV.assign(fear=VIX),
        "bars": bars,
        "own": OWN.set_axis(list(RV), axis=1),
        "old": VIX.set_axis(VIX.index - pd.Timedelta(days=4000)),
    }
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.csv", index_label="date")
    EVENTS.to_csv(folder / "events.csv", index=False)
    reports = EVENTS.dropna().rename(columns={"asset": "Ticker"}).drop(columns="name")
    reports.to_csv(folder / "report.csv", sep=";", index=False, date_format="%d.%m.%Y")
    EVENTS.loc[EVENTS["asset"].isna(), ["date"]].to_excel(folder / "meeting.xlsx", index=False)
    return folder


@pytest.fixture
def run(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)

    def run(line, status=0):
        code = main(line.split())
        out, err = capsys.readouterr()
        assert code == status, err
        return out if status == 0 else err

    return run


@pytest.mark.parametrize(
    ("line", "X", "known"),
    [
        ("both.csv --implied fear", RV.join(VIX), {"implied": "VIX"}),
        ("panel.csv --implied bars.csv", RV.join(VIX), {"implied": "VIX"}),
        ("panel.csv --implied own.csv", RV.join(OWN), {"implied": "iv"}),
        ("panel.csv --events events.csv", RV, {"events": EVENTS}),
        ("panel.csv --events report.csv --events meeting.xlsx", RV, {"events": EVENTS}),
        ("panel.csv --calendar XNYS", RV, {"calendar": "XNYS"}),
    ],
)
def test_the_command_forecasts_as_the_model_does(run, line, X, known):
    rows = json.loads(run(f"forecast {line} --target all --horizon 22 --format json"))["forecasts"]
    assert [row["target"] for row in rows] == list(RV)
    band = AutoHAR("S0", 22, **known).fit(X).forecast(0.9)
    assert band != AutoHAR("S0", 22).fit(RV).forecast(0.9)
    np.testing.assert_allclose([rows[0][key] for key in ("variance", "lower", "upper")], band)


def test_the_forecast_names_the_events_inside_its_horizon(run):
    line = "forecast panel.csv --events events.csv --target S0 --horizon"
    assert f"includes report on {NYSE[292].date()}." in run(f"{line} 5")
    assert "No known event falls inside the horizon." in run(f"{line} 1")
    assert f"report on {NYSE[292].date()}" in run(f"{line} 5 --format csv")


def test_a_comparison_gains_the_model_that_reads_them(run):
    line = "compare panel.csv --target S0 --refit-every 50 --format json"
    plain, known = (
        {row["model"]: row["qlike"] for row in json.loads(run(line + more))["summary"]}
        for more in ("", " --events events.csv --implied bars.csv")
    )
    assert known["log-har"] == plain["log-har"] > 1.2 * known["auto"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--implied vix.csv", "is not a column of X"),
        ("--implied old.csv", "old.csv has none of the data's dates"),
        ("--events events.csv --models har", "add it to --models"),
        ("--events events.csv -o events.csv", "would overwrite"),
        ("--calendar XNYS --models har", "--calendar is for auto"),
        ("--calendar XNSY", "Did you mean"),
    ],
)
def test_mistakes_are_named(run, flags, message):
    assert message in run(f"forecast panel.csv --target S0 {flags}", status=1)
