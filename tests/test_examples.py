"""Every script in examples/ runs at its small size, prints its results and draws its figure."""

import re
import runpy
import sys
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from harlearn import AutoHAR, ClusterHAR, HARRegressor, MarketHAR
from harlearn.datasets import simulate_factor_panel, simulate_sv2f, simulate_variance_panel
from harlearn.model_selection import RollingTimeSeriesSplit
from tests.simulated import ahead, refit_loop

ROOT = Path(__file__).parents[1]
SCRIPTS = sorted(path.stem for path in (ROOT / "examples").glob("[!_]*.py"))

ARGUMENTS = {
    "accuracy": "--data AORD Dow US --coverage",
    "cluster_forecasts": "--rule min",
    "cluster_tables": "--rule min",
    "defaults": "--data nasdaq indices US --bounds 10 10",
}
ON_A_PANEL = {"hexp": HARRegressor(variant="hexp"), "AutoHAR": AutoHAR(), "MarketHAR": MarketHAR()}


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    def run(name, *arguments):
        script, figure = ROOT / "examples" / f"{name}.py", tmp_path / "figure.png"
        monkeypatch.syspath_prepend(script.parent)
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments, "--small", "--figure", str(figure)])
        runpy.run_path(str(script), run_name="__main__")
        assert plt.imread(figure)[..., :3].std() > 0.05
        output = capsys.readouterr().out
        assert not re.search(r"\b(nan|inf)\b", output, re.IGNORECASE)
        return output

    return run


def rows(output, label):
    """Return the numbers of each table row that has this label."""
    found = re.findall(rf"^\| {re.escape(label)} *\|(.*)$", output, re.MULTILINE)
    assert found, f"No row {label!r} in:\n{output}"
    return [[float(number) for number in re.findall(r"-?\d+\.?\d*", row)] for row in found]


@cache
def plain_ratios(model):
    """Give each asset's QLIKE over HAR's on the scoreboard's small panel, by plain refits."""
    data, cv = simulate_variance_panel(440, 3, random_state=0).rv, RollingTimeSeriesSplit(400, 40)

    def qlike(model, asset):
        forecasts = refit_loop(clone(model).set_params(target=asset, horizon=5), data, asset, 5, cv)
        ratio = pd.Series(ahead(data[asset], 5), data.index)[forecasts.index] / forecasts
        return np.mean(ratio - np.log(ratio) - 1)

    return np.array([qlike(model, asset) / qlike(HARRegressor(), asset) for asset in data])


def check_first_forecast(output):
    forecast, lower, upper = re.search(r"day: (\S+), .* of (\S+) to (\S+)", output).groups()
    assert 0 < float(lower) < float(forecast) < float(upper) < 0.01
    assert 0.5 < rows(output, "AutoHAR")[0][0] < 1.2


def check_what_you_know(output):
    assert rows(output, "with events too")[0][0] < 0.9 * rows(output, "AutoHAR")[0][0]
    assert 3 < rows(output, "report_day")[0][0] < 5
    assert "Inside the horizon: the report" in output


def check_ticks_to_forecast(output):
    # 62,400 trades, of which one in 5,000 is a misprint.
    assert 5 < rows(output, "outlier")[0][0] < 30
    assert 1e-6 < float(re.search(r"next day: (\S+)", output)[1]) < 1e-3


def check_tune_pipeline(output):
    losses = {threshold: min(rows(output, threshold)[0]) for threshold in "2346"}
    assert f"threshold': {min(losses, key=losses.get)}" in output
    assert len(re.findall(r"Held-out QLIKE, \w+: 0\.\d+", output)) == 2


def check_with_sktime(output):
    assert rows(output, "log HAR")[0][0] > 0
    days = re.findall(r"^2019-01-(\d\d)", output, re.MULTILINE)
    assert (days[0], len(days)) == ("02", 10)


def check_cluster_lags(output):
    for cluster, lasso in zip(
        rows(output, "cluster group lasso"), rows(output, "lasso"), strict=True
    ):
        assert cluster[1] > lasso[1]
        assert cluster[3] < 0.2


def check_cluster_forecasts(output):
    assert rows(output, "HAR")[0][:4] == [1, 0, 1, 0]
    shared, errors = {"horizon": 5, "insanity_filter": None}, []
    for seed in range(2):
        returns = simulate_sv2f(1200, noise=0.001, random_state=seed).returns
        rv = (returns**2).sum(axis=1).to_frame("rv")
        outcomes, cv = pd.Series(ahead(rv["rv"], 5), rv.index), RollingTimeSeriesSplit(1000, 100)
        for model in HARRegressor(**shared), ClusterHAR(rule="min", **shared):
            errors.append(((refit_loop(model, rv, "rv", 5, cv) - outcomes) ** 2).mean())
    ratio = np.divide(errors[1::2], errors[::2]).mean()
    assert rows(output, "cluster HAR")[0][0] == pytest.approx(ratio, abs=6e-4)
    assert rows(output, "cluster HAR, whole sample")[0][0] != 1


def check_cluster_partitions(output):
    har, three, _ = np.array([rows(output, str(lag))[0] for lag in range(1, 23)]).T
    assert np.flatnonzero(har).tolist() == [1, 5]
    # The paper's finding: the first cluster is longer than a week.
    assert (three[:5].sum(), three.sum()) == (0, 2)


def check_cluster_tables(output):
    assert set(re.findall(r"^Table (\d)", output, re.MULTILINE)) == set("345678")
    fit, *ratios_and_pvalues = rows(output, "h = 5, cluster HAR-TCJ")
    assert 0 < fit[0] < 1
    # Tables 7 and 8 repeat Tables 5 and 6 at the middle number of lags.
    assert rows(output, "h = 5, p = 30, cluster HAR-TCJ") == ratios_and_pvalues
    assert rows(output, "h = 5, p = 20, cluster HAR-TCJ") != ratios_and_pvalues
    assert output.count("estimated on the second.") == 2


def check_cross_section(output):
    dm, cw = rows(output, "S0")
    # Clark and West's adjustment can only favour the larger model.
    assert len(dm) == 8
    assert all(np.greater(cw[::2], dm[::2]))
    assert 0.5 < rows(output, "priority")[0][0] < 1.5


def check_double_shrinkage(output):
    level, _, log = rows(output, "LASSO-PCA-HFRet")
    assert max(level[2], log[2]) < 1
    assert re.search(r"\| +1\.000 \| +1\.000 \| +drivers \|", output)


def check_factor_switching(output):
    assert rows(output, "HAR-1F")[0][2] < 0.9 * rows(output, "HAR-0F")[0][2]
    assert sum(rows(output, f"F{k}")[0][0] for k in range(4)) == pytest.approx(1, abs=0.01)
    assert len({rows(output, name)[0][2] for name in ["HAR", "SHAR", "HARQ"]}) == 3
    # One factor drives both a stock's return and its variance; by chance a quarter would agree.
    assert rows(output, "mean")[0][0] > 0.5


def check_harq_tables(output):
    assert "nothing will match the paper" in output
    assert rows(output, "HARQ")[0][4] != 0
    assert 0.5 < rows(output, "QLIKE, expanding")[0][1] < 1.5
    assert rows(output, "purged") != rows(output, "with unfinished targets")


def check_overlapping_targets(output):
    assert rows(output, "h = 1, purged") == rows(output, "h = 1, leaking")
    assert rows(output, "h = 22, leaking")[0][1] < 0.9 < 1 < rows(output, "h = 22, purged")[0][1]


def check_accuracy(output):
    assert "simulated data stands in" in output
    assert [row[0] for row in rows(output, "HAR")] == [1] * 3
    for name, model in ON_A_PANEL.items():
        assert rows(output, name)[-1][0] == pytest.approx(plain_ratios(model).mean(), abs=6e-4)
    assert all(0.7 < share < 1 for share in rows(output, "log HAR, h = 5")[0])


def check_defaults(output):
    assert "No model is above 10.0" in output
    for name, model in ON_A_PANEL.items():
        (mean, _, asset, *_), ratios = rows(output, name)[0], plain_ratios(model)
        assert [mean, asset] == pytest.approx([ratios.mean(), ratios.max()], abs=6e-4)


@pytest.mark.parametrize("name", SCRIPTS)
def test_example(name, run):
    if "sktime" in name:
        pytest.importorskip("sktime")
    globals()[f"check_{name}"](run(name, *ARGUMENTS.get(name, "").split()))


def test_gallery_names_every_script():
    gallery = (ROOT / "docs" / "examples.md").read_text(encoding="utf-8")
    assert SCRIPTS
    assert [name for name in SCRIPTS if f"{name}.py" not in gallery] == []


def test_the_harq_papers_tables_are_reproduced(run, data_dir):
    path = data_dir / "daily/SP500RM.csv"
    output = run("harq_tables", str(path))

    def gaps(label):
        return np.subtract(rows(output, label)[0], rows(output, f"{label}, in the paper")[0])

    for label in "AR", "HAR", "HAR's White errors", "HAR, h = 5", "HARQ, h = 5", "HAR, h = 22":
        assert not gaps(label).any()
    # The paper's daily slope is that of a regression whose quarticity is not centred.
    assert np.flatnonzero(gaps("HARQ")).tolist() == [1]
    daily = pd.read_csv(path)
    day, _, _, quarticity = HARRegressor(variant="harq").fit(daily[["RV", "RQ"]]).coef_
    assert day - quarticity * np.sqrt(daily["RQ"]).mean() == pytest.approx(0.6021, abs=1e-4)
    assert abs(gaps("MSE, rolling")[:4]).max() < 0.00011
    assert abs(gaps("MSE, expanding")).max() < 0.0005
    assert abs(gaps("QLIKE, expanding")).max() < 0.002
    assert rows(output, "QLIKE, rolling") == [[1.0115, 1.0201, 0.9398, 1.0169, 1.2922]]
    assert rows(output, "with unfinished targets") == rows(output, "in the paper")
    assert rows(output, "purged") == [[0.8604, 1.1756]]


def test_the_check_of_defaults_can_fail_and_resume(run, capsys, tmp_path):
    options = "--data sp500 --models lhar --checkpoint runs --bounds 0.1 10"
    outputs, stored = [], []
    for _ in range(2):
        with pytest.raises(SystemExit, match="1"):
            run("defaults", *options.split())
        outputs.append(capsys.readouterr().out)
        stored.append({path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/**/*.npz")})
    assert re.search(r"Above the bounds.*lhar +\| data set", outputs[0], re.DOTALL)
    assert outputs[0] == outputs[1]
    assert stored[0] == stored[1] != {}


def test_a_users_daily_file(run, tmp_path):
    panel = simulate_variance_panel(1320, 4, random_state=1).rv
    panel.set_axis(list("ABCD"), axis=1).to_csv(tmp_path / "panel.csv")
    assert rows(run("first_forecast", "panel.csv", "--target", "C"), "HAR")[0][0] == 1
    assert len(rows(run("cross_section", "panel.csv"), "A")) == 2
    options = "--tables 3 5 --index A --split 2002-06 --end 2003"
    output = run("cluster_tables", "panel.csv", *options.split())
    index, *stocks, average = rows(output, "h = 5, HAR")[0]
    fit = HARRegressor("S0", horizon=5).fit(panel.loc[:"2003"])
    assert index == pytest.approx(fit.adjusted_r2_, abs=0.001)
    assert average == pytest.approx(np.mean(stocks), abs=0.001)
    assert "TCJ models are left out" in output
    assert "to 2002-06-28: MSE" in output
    assert "share of 16 runs" in run("cluster_partitions", "panel.csv", "--window", "300")
    output = run("factor_switching", "panel.csv")
    assert "not real factors" in output
    assert "HARQ is left out" in output
    assert rows(output, "B")[0][0] + rows(output, "D")[0][0] == pytest.approx(1, abs=0.01)


def test_a_users_file_of_measures_with_gaps(run, tmp_path):
    rv = simulate_variance_panel(420, 3, random_state=2).rv
    bpv = rv * np.random.default_rng(0).uniform(0.7, 1.1, rv.shape)
    table = pd.concat([rv.add_suffix(":RV"), bpv.add_suffix(":BPV")], axis=1)
    table.iloc[200, [0, 3]] = np.nan
    table.to_csv(tmp_path / "measures.csv")
    output = run("cluster_tables", "measures.csv", "--tables", "3", "6")
    assert "take their jumps from bpv" in output
    assert rows(output, "h = 5, HAR-TCJ") != rows(output, "h = 5, HAR")
    assert "Table 6 leaves out S0, S1, S2" in output
    assert "over 2 stocks" in run("factor_switching", "measures.csv", "--window", "350")


# The paper has no insanity filter.
@pytest.mark.filterwarnings("ignore:The forecast of .* has no QLIKE")
def test_a_users_intraday_file_and_the_2019_study(run, tmp_path):
    panel = simulate_factor_panel(300, 5, n_drivers=2, random_state=0)
    clock = pd.timedelta_range("09:35:00", "16:00:00", freq="5min").to_numpy()
    times = pd.Index((panel.returns.index.to_numpy()[:, None] + clock).ravel(), name="time")
    prices = {name: np.exp(panel.returns[name].to_numpy().cumsum()) for name in panel.variance}
    pd.DataFrame(prices, times).to_parquet(tmp_path / "prices.parquet")
    (tmp_path / "sectors.csv").write_text("asset,sector\nS1,energy\n")
    options = "--target S0 --version 2019 --market S1 --sectors sectors.csv"
    output = run("double_shrinkage", "prices.parquet", *options.split())
    assert len(rows(output, "BM-III")) == len(rows(output, "EN2-SPCA")) == 3
    assert len(rows(output, "BM-II-SPCA")) == 3
    assert len(rows(output, "BM-I, non-negative")) == 3
    assert len(re.findall(r"^Tables 2[01], ", output, re.MULTILINE)) == 9
    assert re.search(r"\| S1 .* energy \|", output)
