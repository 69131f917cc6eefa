import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal

from harlearn.evaluation import BacktestResult
from harlearn.exceptions import EvaluationWarning
from harlearn.metrics import value_at_risk
from harlearn.plotting import plot_breaches
from harlearn.report import write_report
from tests.prices import returns_and_variances


def one_asset(n_days=3000, seed=0, **options):
    returns, variances = returns_and_variances(n_days, seed)
    forecasts = pd.DataFrame({"blind": 1.0, "true": variances})[:-1]
    return BacktestResult(forecasts, returns.shift(-1)[:-1] ** 2, **options), returns


def panel(lengths):
    parts = {f"S{seed}": one_asset(n_days, seed) for seed, n_days in enumerate(lengths)}
    forecasts = pd.concat({name: one.forecasts for name, (one, _) in parts.items()})
    actual = pd.concat({name: one.actual for name, (one, _) in parts.items()})
    returns = pd.DataFrame({name: returns for name, (_, returns) in parts.items()})
    return BacktestResult(forecasts, actual), returns


def test_the_true_variance_wins_in_any_units():
    result, returns = one_asset()
    table = result.risk_summary(returns, n_draws=300)
    risk = value_at_risk(returns, result.forecasts["true"]).dropna()
    assert table.loc["true", "hit_rate"] == (risk["next_return"] < -risk["value_at_risk"]).mean()
    assert table["n_days"].tolist() == [2899, 2899]
    assert table["fz0"].idxmin() == "true"
    assert table.loc["blind", "mcs_pvalue"] < 0.05 < table.loc["true", "christoffersen_pvalue"]
    small = result.risk_summary(returns.to_frame("RET").assign(rv=1.0) / 100, n_draws=300)
    assert_frame_equal(small, table.assign(fz0=table["fz0"] - np.log(100)))


def test_a_panel_averages_its_assets_and_takes_returns_in_any_layout():
    result, returns = panel([500, 400, 50])
    table = result.risk_summary(returns, n_draws=50)
    own = [result.asset(name).risk_summary(returns, n_draws=50) for name in ("S0", "S1")]
    assert_frame_equal(table[["hit_rate", "fz0"]], (own[0] + own[1])[["hit_rate", "fz0"]] / 2)
    assert table["n_assets"].tolist() == [2, 2]
    for layout in returns.add_suffix(":ret"), returns.stack(), returns.stack().swaplevel():
        assert_frame_equal(result.risk_summary(layout, n_draws=50), table)
    for layout in returns["S0"], returns.drop(columns="S1"):
        with pytest.raises(ValueError, match=r"no column 'S\d:ret'"):
            result.risk_summary(layout)
    result.forecasts["blind"] = np.nan
    with pytest.warns(EvaluationWarning, match="Runs that failed"):
        assert result.risk_summary(returns)["fz0"].isna().tolist() == [True, False]


def test_days_that_a_prior_has_seen_are_noted():
    result, returns = one_asset(300, settings={"priors": {"true": "2010-01-01"}})
    assert "The prior of 'true'" in repr(result.risk_summary(returns, n_draws=50))


def test_forecasts_of_a_last_day_and_short_runs_are_refused():
    with pytest.raises(ValueError, match="of the last day alone"):
        BacktestResult.risk_summary(*one_asset(300, horizon=5, aggregate="last"))
    with pytest.raises(ValueError, match=r"from 250 earlier forecasts.* 199 in all"):
        BacktestResult.risk_summary(*one_asset(200), alpha=0.01)


def test_a_level_in_the_place_of_the_returns_is_refused():
    with pytest.raises(ValueError, match=r"returns must be the daily returns.*got 0\.05"):
        one_asset(200)[0].risk_summary(0.05)


def test_the_plot_and_the_report_show_the_breaches(tmp_path):
    result, returns = one_asset(400)
    risk = result.value_at_risk(returns, "true")
    ax = plot_breaches(result, returns, "true", ax=Figure().subplots())
    breaches = risk["next_return"][risk["next_return"] < -risk["value_at_risk"]]
    assert ax.lines[-1].get_ydata().tolist() == breaches.tolist()
    write_report(result.select(["true"]), tmp_path / "page.html", returns=returns)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "The value at risk of true." in page
    assert f"<td>{len(breaches) / 299:.2%}</td>" in page
