from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

from harlearn import HARRegressor
from harlearn.datasets import load_nasdaq, load_sp500
from harlearn.evaluation import BacktestResult, backtest
from harlearn.exceptions import LookAheadWarning, MissingDataWarning, SuspectDataWarning
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy
from harlearn.report import verdict
from tests.released.stored import DATA

RV = load_sp500()["rv"][:900]
PANEL = pd.DataFrame({"A": RV, "B": load_nasdaq()["rv"][:900], "C": RV[::-1].to_numpy()})
PANEL.iloc[[400, 401, 650, 897], 1] = np.nan
PANEL.iloc[np.r_[:50, 800:900], 2] = np.nan
CV = RollingTimeSeriesSplit(300, 50)


def models(horizon):
    return {"HAR": HARRegressor(horizon=horizon), "log": HARRegressor(horizon=horizon, scale="log")}


@cache
def run(horizon=5, panel=False):
    return backtest(
        models(horizon), PANEL if panel else RV, cv=CV, targets="all" if panel else None
    )


def by_target(result, data, model="log"):
    """Redate a model's forecasts by counting each asset's days in the data, and shuffle them."""

    def redated(forecasts, series):
        days = series.dropna().index
        return forecasts.set_axis(days[days.get_indexer(forecasts.index) + result.horizon])

    own = result.forecasts[model].dropna()
    if result.is_panel:
        each = {asset: redated(own[asset], data[asset]) for asset in own.index.unique(0)}
        return pd.concat(each, names=["asset", "date"]).sample(frac=1, random_state=0)
    return redated(own, data).sample(frac=1, random_state=0)


def assert_same_losses(result, saved, model="log"):
    losses = result.add(saved, dated="target", name="back").losses()
    assert_frame_equal(losses.drop(columns="back"), result.losses(), check_exact=True)
    assert_series_equal(losses["back"], losses[model], check_exact=True, check_names=False)


@pytest.mark.parametrize("horizon", [1, 5, 22])
@pytest.mark.parametrize("panel", [False, True])
def test_our_own_forecasts_come_back_by_target_date(horizon, panel):
    result = run(horizon, panel)
    saved = by_target(result, PANEL if panel else RV)
    assert_same_losses(result, saved)
    assert_same_losses(BacktestResult(result.forecasts, result.actual), saved)
    # Labor Day follows.
    early = result.between(None, "2001-08-31")
    assert_same_losses(early, saved)
    assert_same_losses(BacktestResult(early.forecasts, early.actual), saved)


@pytest.mark.parametrize("horizon", [1, 5, 22])
def test_target_dates_are_known_to_the_end_of_assets_that_stop_or_have_a_late_hole(horizon):
    ends = run(horizon, True).target_dates
    for asset, series in PANEL.items():
        assert list(ends[asset]) == list(series.dropna().index[-len(ends[asset]) :])


@pytest.mark.parametrize("version", [1, 2])
def test_they_come_back_to_a_released_result(version):
    path = Path(__file__).parents[1] / "released" / f"panel_result_v{version}.parquet"
    result = BacktestResult.load(path)
    assert_same_losses(result, by_target(result, DATA, "HAR"), "HAR")


def test_they_come_back_when_the_data_lack_the_last_days_or_the_folds_skip_some(tmp_path):
    result = backtest(models(5), *make_xy(RV, horizon=5), cv=CV)
    assert result.target_dates.isna().sum() == 5
    assert_same_losses(result, by_target(result, RV))
    result = backtest(models(5), RV, cv=list(CV.split(RV[:-5]))[::2])
    result.save(tmp_path / "run.parquet")
    assert_same_losses(BacktestResult.load(tmp_path / "run.parquet"), by_target(run(), RV))
    with pytest.warns(SuspectDataWarning, match="If the backtest skipped them"):
        BacktestResult(result.forecasts, result.actual).add(
            by_target(run(), RV), "target", name="x"
        )


@pytest.mark.parametrize("recorded", [True, False])
def test_a_missing_last_target_moves_no_other(recorded):
    result = run() if recorded else BacktestResult(run().forecasts, run().actual)
    with pytest.warns(MissingDataWarning, match=f"lacks {1 if recorded else 3} of"):
        added = result.add(by_target(result, RV).drop(RV.index[-3]), "target", name="back")
    assert added.forecasts["back"].equals(added.forecasts["log"])


@pytest.mark.parametrize("recorded", [True, False])
def test_days_left_out_are_noted_and_still_count_as_trading_days(recorded):
    result = run() if recorded else BacktestResult(run().forecasts, run().actual)
    some = result.forecasts["HAR"].drop(result.actual.index[100:103]).rename("some")
    with pytest.warns(MissingDataWarning, match="'some' lacks 3 of the 595 forecasts"):
        fewer = result.add(some)
    assert len(fewer.actual) == 592
    assert "compared on the 592" in verdict(fewer)
    assert result.models == ["HAR", "log"]
    assert_same_losses(fewer, by_target(result, RV))


SHAPES = {
    "long": lambda own: own.rename("new").swaplevel(),
    "columns": lambda own: own.rename("new").reset_index().astype({"date": str}),
    "wide": lambda own: {"new": own.unstack(0).rename(columns=str.lower).assign(other=1.0)},
    "qualified": lambda own: own.unstack(0).add_suffix(":new"),
    "two levels": lambda own: own.to_frame("new").unstack(0),
    "zoned": lambda own: {"new": own.unstack(0).shift(16, "h").tz_localize("Asia/Tokyo")},
}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_a_panel_comes_in_any_shape(shape):
    result = run(panel=True)
    added = result.add(shape(result.forecasts["log"]))
    assert added.models == ["HAR", "log", "new"]
    assert added.forecasts["new"].equals(result.forecasts["log"])


def test_an_asset_without_forecasts_is_named():
    result = run(panel=True)
    with pytest.warns(MissingDataWarning, match="and all of 'B'"):
        assert result.add({"new": result.forecasts["log"].drop("B")}).assets == ["A", "C"]


@pytest.mark.parametrize(
    ("spoil", "category", "message"),
    [
        (lambda f: f.shift(-1).ffill(), LookAheadWarning, "1 day.s. before"),
        (lambda f: f.shift(5).bfill(), SuspectDataWarning, "5 day.s. after"),
        (lambda f: f * 1e4, SuspectDataWarning, "other units"),
        (lambda f: f * 5, SuspectDataWarning, "other units"),
        (np.log, SuspectDataWarning, "other units"),
        (np.sqrt, SuspectDataWarning, "like a volatility"),
        (lambda f: np.sqrt(f * run().actual), LookAheadWarning, "too good"),
    ],
)
def test_suspect_forecasts_get_a_warning(spoil, category, message):
    with pytest.warns((LookAheadWarning, SuspectDataWarning)) as caught:
        added = run().select("HAR").add({"new": spoil(run().forecasts["log"])})
    assert any(
        w.category is category and pd.Series([str(w.message)]).str.contains(message)[0]
        for w in caught
    )
    assert str(caught[0].message) in added.settings["notes"]["new"]


def test_one_forecast_that_looked_ahead_hides_no_other_and_marks_its_combination():
    with pytest.warns(LookAheadWarning):
        first = run().add({"first": run().actual}).combine()
    with pytest.warns(LookAheadWarning, match="'second'"):
        first.add({"second": run().actual * 1.01})
    mixed = first.select(["HAR", "mean"])
    for table in mixed.summary(n_draws=10), mixed.subperiods(), mixed.pairwise().pvalue:
        assert table.attrs["note"].count("'first' is too good") == 1
    assert "note" not in first.select(["HAR", "log"]).subperiods().attrs


def test_days_left_out_are_noted_once_and_for_every_model():
    own = run().forecasts
    with pytest.warns(MissingDataWarning, match="'a', 'b' lack 7 of the 595") as caught:
        fewer = run().add({"a": own["HAR"][3:], "b": own["log"][:-4], "c": own["log"]})
    assert len(caught) == 1
    for result in fewer, fewer.select("HAR"):
        assert result.subperiods().attrs["note"] == str(caught[0].message)


@pytest.mark.parametrize("horizon", [1, 5, 22])
def test_honest_forecasts_get_none(horizon):
    honest = {"walk": RV, "month": RV.rolling(22).mean(), "EWMA": RV.ewm(alpha=0.06).mean()}
    added = run(horizon).add(honest | {"mean": RV.expanding().mean()})
    assert "note" not in added.summary(n_draws=10).attrs


@pytest.mark.parametrize(
    ("forecasts", "message"),
    [
        (RV.rename("HAR"), "already has 'HAR'"),
        (RV[:100], "no day in common"),
        (RV.to_numpy(), "dated Series"),
        (RV.reset_index(drop=True), "has dates"),
        (pd.concat([RV, RV[-1:]]), "another forecast for that day"),
        (RV.mask(RV.index == "2001-03-01", np.inf), "inf at 2001-03-01"),
    ],
)
def test_bad_forecasts_are_refused(forecasts, message):
    with pytest.raises(ValueError, match=message):
        run().add(forecasts)
