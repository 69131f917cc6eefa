import io
import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import harlearn
from harlearn import HARRegressor
from harlearn.cli import main
from harlearn.cli._models import MODELS
from harlearn.datasets import simulate_factor_panel, simulate_variance_panel
from harlearn.evaluation import BacktestResult, backtest
from harlearn.features._variants import VARIANTS
from harlearn.measures import RealizedMeasures, TruncatedVariance
from harlearn.model_selection import RollingTimeSeriesSplit
from tests.cli.marks import printed


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One asset's measures, a panel with its factors, and intraday prices."""
    folder = tmp_path_factory.mktemp("data")
    returns = simulate_factor_panel(320, 4, 26, n_drivers=1, random_state=0).returns
    assets = list(returns.columns.unique(0))
    RealizedMeasures().fit_transform(returns[assets[0]]).to_csv(folder / "one.csv")
    panel = simulate_variance_panel(400, 3, n_factors=3, random_state=0)
    panel.rv.drop(columns=panel.factors).to_csv(folder / "panel.csv")
    panel.rv[panel.factors].to_csv(folder / "factors.csv")
    clock = pd.timedelta_range("10:00:00", periods=27, freq="5min").to_numpy()
    times = pd.Index((returns.index.to_numpy()[:, None] + clock).ravel(), name="time")
    paths = (np.pad(returns[asset].to_numpy(), ((0, 0), (1, 0))).cumsum() for asset in assets)
    prices = pd.DataFrame(100 * np.exp(np.column_stack(list(paths))), times, list("ABCD"))
    prices.to_parquet(folder / "prices.parquet")
    TruncatedVariance().fit_transform(returns).set_axis(list("ABCD"), axis=1).to_csv(
        folder / "trv.csv"
    )
    return folder


@pytest.fixture
def run(folder, monkeypatch, capsys):
    """Run a command line in the data's folder; return its output and its lines of errors."""
    monkeypatch.chdir(folder)

    def run(line, *more, status=0):
        code = main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        assert code == status, err
        return out, err.splitlines()

    return run


def read(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


def as_json(run, line, *more):
    return json.loads(run(line, *more, "--format", "json")[0])


@printed("EvaluationWarning")
def test_warnings_say_where_the_command_lists_failed_runs(run, folder, tmp_path):
    panel = read(folder / "panel.csv")
    panel.iloc[:-30, -1] = np.nan
    panel.to_csv(tmp_path / "late.csv")
    line = "compare --target all --models har,log-har --window 200 --format json"
    out, err = run(line, tmp_path / "late.csv")
    assert [row["asset"] for row in json.loads(out)["failures"]] == [panel.columns[-1]] * 2
    assert ["--format json lists them" in message for message in err] == [True, True]


def test_forecast_equals_the_library(run):
    line = "forecast one.csv --models HARQ --horizon 5 --window 200 --coverage 0.8"
    (row,) = as_json(run, line)["forecasts"]
    daily = read("one.csv")
    band = HARRegressor(variant="harq", horizon=5).fit(daily[-200:]).forecast(coverage=0.8)
    assert [row["variance"], row["lower"], row["upper"]] == pytest.approx(band, abs=0, rel=1e-9)
    assert row["volatility"] == pytest.approx(100 * np.sqrt(252 * band.forecast))
    assert row["origin"] == str(daily.index[-1].date())
    shown = "{volatility:.1f}% {volatility_lower:.1f}% to {volatility_upper:.1f}%".format(**row)
    assert shown in " ".join(run(line)[0].split())


def test_compare_equals_the_library_and_writes_its_files(run, tmp_path):
    out, saved, page = (tmp_path / name for name in ("out.csv", "run.parquet", "page.html"))
    line = "compare one.csv --models har,log-har shar --window 150 --refit-every 5 --benchmark shar"
    assert run(line, "-o", out, "--save", saved, "--report", page) == ("", [])
    models = {
        "har": HARRegressor(),
        "log-har": HARRegressor(scale="log"),
        "shar": HARRegressor(variant="shar"),
    }
    expected = backtest(models, read("one.csv"), cv=RollingTimeSeriesSplit(150, test_size=5))
    np.testing.assert_allclose(BacktestResult.load(saved).forecasts, expected.forecasts)
    summary = expected.summary("shar")
    pd.testing.assert_frame_equal(pd.read_csv(out, index_col=0)[summary.columns], summary, atol=0)
    assert "Accuracy against shar" in page.read_text(encoding="utf-8")


def test_default_models_follow_the_columns(run, tmp_path):
    def compared(*line):
        return [row["model"] for row in as_json(run, "compare", *line)["summary"]]

    always = ["har", "log-har", "auto"]
    variants = [f"log-{name}" for name in ("harq", "har-j", "char", "shar")] + ["sqrt-lhar"]
    assert compared("one.csv") == always + variants
    read("one.csv")[["rv", "rq"]].set_axis(["V", "Q"], axis=1).to_csv(path := tmp_path / "x.csv")
    assert compared(path, "--target", "V") == always
    assert compared(path, "--columns", "rv=V,rq=Q") == [*always, "log-harq"]


@printed("SuspectDataWarning")
def test_the_volatility_is_the_same_in_either_unit(run, tmp_path):
    def volatility(scale, *more):
        (read("one.csv")["rv"] * scale).to_csv(path := tmp_path / "scaled.csv")
        out, warnings = run("forecast --models har --format json", path, *more)
        return json.loads(out)["forecasts"][0]["volatility"], warnings

    decimal, _ = volatility(1)
    assert volatility(1e4) == (pytest.approx(decimal), [])
    for scale in (252, 1e8, 1e-6):
        unknown, (warning,) = volatility(scale)
        assert unknown is None
        assert warning.startswith("harlearn: warning:")
        assert "--units" in warning
    assert volatility(100, "--units", "decimal")[0] == pytest.approx(10 * decimal)


@printed("SuspectDataWarning")
@printed("EvaluationWarning")
def test_logarithms_are_compared_and_get_a_band(run, tmp_path):
    np.log(read("one.csv")["rv"]).to_csv(path := tmp_path / "logs.csv")
    out, warnings = run("compare --models har,ar --loss mse --refit-every 50", path)
    assert "MSE ratio" in out
    assert "--role log-variance" in warnings[-1]
    forecast, lower, upper = map(float, re.search(r"rv +har +(\S+) +(\S+) to (\S+)", out).groups())
    assert lower < forecast < upper < 0
    hint, error = run("compare --models har", path, status=1)[1]
    assert "--role log-variance" in hint
    assert "qlike loss needs variances" in error


def test_a_market_that_never_closes_has_365_days(run, tmp_path):
    rv = read("one.csv")["rv"]
    rv.set_axis(pd.date_range("2020-01-01", periods=len(rv))).to_csv(path := tmp_path / "coin.csv")
    assert "annualised over 365 days" in run("forecast --models har", path)[0]


def test_every_variant_and_model_has_a_name():
    assert set(VARIANTS) <= set(MODELS)
    classes = {name for name in harlearn.__all__ if hasattr(getattr(harlearn, name), "fit")}
    assert {entry.estimator for entry in MODELS.values()} == classes


@pytest.mark.parametrize("name", MODELS)
def test_every_model_forecasts_from_intraday_prices(run, name, tmp_path):
    more = []
    if name == "factor-switch":
        read("trv.csv").add_prefix("factor ").to_csv(path := tmp_path / "factors.csv")
        more = ["--factors", path]
    (row,) = as_json(run, f"forecast prices.parquet --target A --model {name}", *more)["forecasts"]
    usual = read("trv.csv")["A"].tail(22).mean()
    assert usual / 4 < row["variance"] < usual * 4


def test_double_shrinkage_and_its_rivals_forecast_the_truncated_variance(run, tmp_path):
    line = (
        "compare prices.parquet --target A --models log-har,log-double-shrinkage --refit-every 50"
    )
    assert "truncated variance" in run(line, "--save", tmp_path / "run")[0]
    result = BacktestResult.load(tmp_path / "run")
    np.testing.assert_allclose(result.actual, read("trv.csv")["A"].tail(len(result.actual)))
    assert result.selections("log-double-shrinkage", "assets").counts().size == 3


def test_factors_are_neither_targets_nor_assets(run, tmp_path):
    line = "compare panel.csv --target all --window 330 --refit-every 35 --models cross-section,mvf"
    run(line, "--save", tmp_path / "without")
    run(line, "factor-switch", "--factors", "factors.csv", "--save", tmp_path / "with")
    without, both = (BacktestResult.load(tmp_path / name) for name in ("without", "with"))
    assert both.assets == list(read("panel.csv"))
    np.testing.assert_allclose(both.forecasts[without.models], without.forecasts)
    assert list(both.selections("factor-switch").items) == list(read("factors.csv"))


@printed("EvaluationWarning")
def test_one_assets_failure_does_not_end_a_panel(run, tmp_path):
    panel = read("panel.csv")
    panel["=new"] = panel.iloc[-10:, 0]
    panel.to_csv(path := tmp_path / "late.csv")
    out, warnings = run("compare --target all", path, "--checkpoint", tmp_path / "pieces")
    assert "3 runs failed" in " ".join(out.split())
    assert all(line.startswith("harlearn: warning:") and "=new" in line for line in warnings)
    assert any((tmp_path / "pieces").iterdir())
    out, (warning,) = run("forecast --models har --target all --jobs 2 --format csv", path)
    table = pd.read_csv(io.StringIO(out))
    assert list(table["target"]) == [*list(panel)[:3], "'=new"]
    assert list(table["error"].notna()) == list(table["variance"].isna()) == [False] * 3 + [True]
    assert "har on =new" in warning


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("", 2, "required"),
        ("compare", 1, "FILE or --dataset"),
        ("compare absent.csv", 1, "absent.csv"),
        ("compare one.csv --horizon 0", 2, "at least 1"),
        ("compare one.csv --coverage 90", 2, "between 0 and 1"),
        ("compare one.csv --models harx", 1, "Did you mean"),
        ("compare one.csv --window 5000", 1, "Lower --window"),
        ("compare one.csv --benchmark hexp", 1, "no compared model 'hexp'"),
        ("compare one.csv --columns rq", 1, "such as rq=RQ5"),
        ("compare one.csv --columns rq=RQ5", 1, "RQ5"),
        ("compare one.csv --columns qr=rq", 1, "'qr'"),
        ("compare one.csv --save one.csv", 1, "overwrite"),
        ("compare one.csv --report no/such.html", 1, "create the folder"),
        ("compare one.csv --models double-shrinkage", 1, "intraday prices"),
        ("compare prices.parquet --models double-shrinkage,shar", 1, "'shar'"),
        ("compare panel.csv", 1, "--target: one of 'S0'"),
        ("compare panel.csv --target S0,S9", 1, "'S9' is not in the data"),
        ("compare panel.csv --target S0 --models harq", 1, "rq"),
        ("compare panel.csv --target S0 --models factor-switch", 1, "--factors FILE"),
        ("compare panel.csv --target S0 --factors panel.csv", 1, "both have 'S0'"),
        ("compare panel.csv --target S0 --factors one.csv", 1, "not returns"),
        ("compare panel.csv --target S0 --market S1", 1, "market-har"),
        ("forecast one.csv --window 10 --models har", 1, "har on rv"),
    ],
)
def test_an_error_is_one_line(run, line, status, message):
    out, (error,) = run(line, status=status)
    assert out == ""
    assert error.startswith("harlearn: error:")
    assert message in error


def test_the_first_command_prints_a_verdict_and_compiles_nothing():
    script = (
        "import runpy, sys\n"
        "try:\n    runpy.run_module('harlearn', run_name='__main__')\n"
        "finally:\n    assert 'harlearn._solvers.jit' not in sys.modules"
    )
    command = [sys.executable, "-c", script, "compare", "--dataset", "sp500"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "auto has the lowest QLIKE" in done.stdout
    assert done.stdout.partition("\nrv ")[2].split()[0] == "auto"
    assert done.stderr == ""


@pytest.mark.parametrize(
    ("file", "target", "units"),
    [
        ("SP500RM.csv", "RV", "percent"),
        ("SPYRM.csv", "RV5", "decimal"),
        ("dow30_rv5.csv.gz", "DOW", "percent"),
        ("dow30_bpv5.csv.gz", "all", None),
        ("indices10_rv.csv.gz", "NIKKEI", "percent"),
    ],
)
def test_real_files(run, data_dir, file, target, units):
    document = as_json(run, "compare", data_dir / "daily" / file, "--target", target)
    assert document["summary"][1]["qlike_ratio"] < 1
    assert (document["failures"], document.get("units")) == ([], units)
    assert all(5 < row["volatility"] < 30 for row in document.get("forecasts", []))
