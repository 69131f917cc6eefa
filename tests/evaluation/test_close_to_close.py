import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from harlearn import AutoHAR, EWMARegressor, HARRegressor, forecast_table
from harlearn.cli import main
from harlearn.evaluation import BacktestResult, BacktestSearchCV, backtest
from harlearn.metrics import value_at_risk
from harlearn.model_selection import RollingTimeSeriesSplit

DAYS = pd.bdate_range("2012-01-02", periods=2600)
REPORTS, MEETINGS = DAYS[10::25], DAYS[10::50].union(DAYS[20::50])
EVENTS = pd.concat(
    pd.DataFrame({"date": dates, "name": name})
    for name, dates in {"report": REPORTS, "meeting": MEETINGS}.items()
)
MODEL, LOG_HAR = AutoHAR(events=EVENTS), HARRegressor(scale="log")


@pytest.fixture(scope="module")
def daily():
    """Nights add half to a day's variance, and a report's night 12 days' worth; `ret` is in %."""
    rng, days = np.random.default_rng(1), DAYS[:2500]
    level = np.exp(pd.Series(rng.normal(0, 4, 2600)).ewm(alpha=0.02).mean()[100:].to_numpy())
    variance = level * (1.5 + 18 * days.isin(REPORTS))
    rv = 1e-4 * level * rng.gamma(20, 1 / 20, 2500)
    return pd.DataFrame({"rv": rv, "ret": rng.normal(0, variance**0.5)}, days)


def covered(model, data, horizons=1, **options):
    """The close-to-close variance over that of the trading hours."""
    tables = (
        forecast_table(model, data, None, horizons, cover=c, **options)
        for c in ("returns", "target")
    )
    return (next(tables)["variance"] / next(tables)["variance"]).to_numpy() / 1e4


def test_each_kind_of_event_gets_its_own_gap(daily):
    # Half of the meetings fall on a report's day, and have no gap of their own.
    assert covered(MODEL, daily[:2470]) == pytest.approx(1.5, rel=0.5)
    assert covered(MODEL, daily[:2475]) == pytest.approx(1.5, rel=0.1)
    assert covered(MODEL, daily[:2485], [1, 5]) == pytest.approx([19.5, 5.1], rel=0.25)
    last = AutoHAR(events=EVENTS, aggregate="last")
    assert covered(last, daily[:2483], [2, 3]) == pytest.approx([1.5, 19.5], rel=0.25)
    # Without the dates, every day bears its share of the gaps.
    assert covered(LOG_HAR, daily) == pytest.approx(1.5 + 18 / 25, rel=0.15)


def test_a_variance_that_covers_the_returns_already_stays_as_it_is(daily):
    assert 1e4 * covered(HARRegressor(), daily.assign(rv=daily["ret"] ** 2)) == pytest.approx(1)
    assert 1e4 * covered(EWMARegressor(rescale=False), daily * [1e4, 1]) == pytest.approx(1)


def test_one_bad_return_does_not_spoil_the_ratio(daily):
    spoilt = daily["ret"].mask(daily.index == DAYS[2400], 1e4)
    assert covered(LOG_HAR, daily, returns=spoilt) < 1.4 * covered(LOG_HAR, daily)
    with pytest.raises(ValueError, match="needs 20 days without an event"):
        forecast_table(LOG_HAR, daily, cover="returns", returns=daily["ret"][-10:])


def test_risk_covers_the_returns_whatever_the_units_and_the_cover(daily):
    options = {"horizons": [1, 10], "risk": [0.01, 0.05]}
    table = forecast_table(MODEL, daily[:2485], cover="returns", **options)
    risk = table.filter(regex="risk|shortfall")
    other = forecast_table(MODEL, daily[:2485] * [37.0, 0.01], **options)
    assert_allclose(100 * other[risk.columns], risk, rtol=1e-6)
    for level, quantile in (0.01, 2.326), (0.05, 1.645):
        normal = quantile * table["total_variance"] ** 0.5
        assert_allclose(risk[f"value_at_risk_{level}"], normal, rtol=0.2)


def test_few_separate_returns_give_at_least_the_normal_tail(daily):
    table = forecast_table(LOG_HAR, daily[:900], horizons=22, risk=0.01)
    fitted = HARRegressor(scale="log", horizon=22).fit(daily[:900]).predict(daily[:900])
    draws = (daily["ret"][:900].rolling(22).sum().shift(-22) / fitted**0.5)[22:]
    assert table["value_at_risk"].item() >= 2.326 * ((draws**2).mean() * fitted[-1]) ** 0.5


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_backtest_knows_its_events_and_no_later_day(daily, horizon, tmp_path):
    models = {"auto": AutoHAR(events=EVENTS, horizon=horizon), "har": HARRegressor(horizon=horizon)}
    backtest(models, daily, cv=RollingTimeSeriesSplit(300, 500)).save(tmp_path / "run")
    result = BacktestResult.load(tmp_path / "run").combine("mean")
    risks = {name: result.value_at_risk(daily, name) for name in result.models}
    reports = pd.Series(DAYS.isin(REPORTS), DAYS).rolling(horizon).sum().shift(-horizon) > 0
    hits = {name: one.dropna().eval("next_return < -value_at_risk") for name, one in risks.items()}
    variance = (1e4 * daily["rv"] * (1.5 + 18 * daily.index.isin(REPORTS))).rolling(horizon).sum()
    truth = 1.645 * variance.shift(-horizon) ** 0.5
    share = {name: (one["value_at_risk"] / truth).dropna()[reports] for name, one in risks.items()}
    assert [share["auto"].mean(), share["mean"].mean()] == pytest.approx([1, 1], abs=0.15)
    assert share["har"].mean() < 0.7
    assert_frame_equal(risks["har"], value_at_risk(daily["ret"], result.forecasts["har"]))
    early = result.between(end=DAYS[1509]).value_at_risk(daily[:1510], "auto")
    assert_frame_equal(early.iloc[:, :2], risks["auto"].iloc[: len(early), :2])
    table = result.risk_summary(daily, [0.05, 0.025], n_draws=50)
    assert table.loc[("auto", 0.05), "hit_rate"] == hits["auto"].mean()
    assert table["fz0"].unstack().idxmax().tolist() == ["har", "har"]


def test_a_search_has_the_value_at_risk_of_a_backtest(daily):
    panel = daily[:900].add_prefix("A:").join(2 * daily.add_prefix("B:"))
    model, cv = AutoHAR("B", events=EVENTS.assign(asset="B")), RollingTimeSeriesSplit(300, 300)
    searched = BacktestSearchCV(model, {}, cv=cv).fit(panel).result_
    result = backtest({0: model}, panel, cv=cv)
    assert_frame_equal(searched.value_at_risk(panel), result.value_at_risk(panel))
    assert searched.settings == result.settings


def test_the_command_converts_and_says_which_hours_it_covers(daily, tmp_path, capsys):
    daily.to_csv(path := tmp_path / "daily.csv", index_label="date")
    line = ["forecast", str(path), "--models", "log-har", "--horizon", f"1,{DAYS[2503].date()}"]
    assert main(line) == 0
    assert "may leave out the night" in " ".join(capsys.readouterr().out.split())
    assert main([*line, "--cover", "returns", "--risk", "0.01,0.05", "--format", "csv"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    expected = forecast_table(LOG_HAR, daily, None, [1, 4], risk=[0.01, 0.05], cover="returns")
    same = ["volatility", "forward_variance", "value_at_risk_0.01", "expected_shortfall_0.05"]
    assert_allclose(found[same], expected[same], rtol=1e-6)
