import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from harlearn import metrics
from harlearn.evaluation import horizon_table
from harlearn.exceptions import EvaluationWarning
from tests.evaluation.results import panel_parts, single, stacked

PANEL = stacked(panel_parts(horizon=5))


@pytest.mark.parametrize("make", [single, lambda horizon: stacked(panel_parts(horizon=horizon))])
def test_the_table_across_horizons_holds_each_summary_and_the_joint_tests(make):
    runs = {5: make(horizon=5).between(None, "2020-05"), 1: make(horizon=1)}
    table = horizon_table(runs, "bad", loss="mae", n_draws=100)
    assert list(table.columns.unique(0)) == [1, 5, "all"]
    assert table[5].equals(runs[5].summary("bad", loss="mae", n_draws=100)[list(table[5])])
    frames = [
        pd.DataFrame({h: pick(run) for h, run in runs.items()}).dropna()
        for pick in (
            lambda r: r.actual,
            lambda r: r.forecasts["good"],
            lambda r: r.forecasts["HAR"],
        )
    ]
    expected = metrics.multi_horizon_test(*frames, kind="average", n_draws=100)
    assert horizon_table(runs, "good", n_draws=100).loc["HAR", "all"].iloc[1] == expected.pvalue
    assert table.loc["good", "all"].tolist() == [0, 0]
    with pytest.raises(ValueError, match="one result a horizon"):
        horizon_table([runs[1], runs[1]])


def test_the_table_across_horizons_keeps_each_horizons_notes():
    late = single(horizon=5)
    late.settings["notes"] = {"good": ["It looks shifted."]}
    assert "It looks shifted." in repr(horizon_table([single(), late], n_draws=10))
    early = single()
    early.settings["notes"] = {"good": ["It looks shifted.", "It is short."]}
    assert (
        horizon_table([early, late], n_draws=10).attrs["note"] == "It looks shifted. It is short."
    )


@pytest.mark.parametrize("result", [single(horizon=5), PANEL])
def test_subperiods_give_the_pvalues_of_their_summaries(result):
    periods = {"2020": ("2020", "2020"), "short": ("2020-02-03", "2020-02-07")}
    table = result.subperiods(periods, pvalues=True)
    expected = result.between("2020").summary(n_draws=10)[["qlike_ratio", "dm_pvalue"]]
    np.testing.assert_allclose(table.loc["2020"], expected.to_numpy().ravel())
    assert table.loc["short", "good"].isna().tolist() == [False, True]


def test_pairwise_tests_of_a_panel_agree_with_its_summary():
    failed = stacked(panel_parts(horizon=5), [("A", "bad")])
    with pytest.warns(EvaluationWarning, match="2 assets"):
        tests, summary = failed.pairwise(), failed.summary(n_draws=10)
    np.testing.assert_allclose(tests.pvalue["HAR"], summary["dm_pvalue"])


@pytest.mark.parametrize(
    "test",
    [
        metrics.diebold_mariano,
        metrics.clark_west,
        metrics.giacomini_white,
        metrics.fluctuation_test,
        lambda *series: metrics.superior_predictive_ability(*series, loss="mse", n_draws=100),
        lambda y, _, forecast: metrics.mincer_zarnowitz(y, forecast),
    ],
)
def test_copies_of_an_asset_are_no_more_evidence_in_any_units_or_order(test):
    one = single(horizon=5)
    series = one.actual, one.forecasts["bad"], one.forecasts["HAR"]
    copies = [
        pd.concat({"A": s, "B": s * 1e4}).swaplevel().sample(frac=1, random_state=0) for s in series
    ]
    alone, both = test(*series), test(*copies)
    assert (both.statistic, both.pvalue) == pytest.approx((alone.statistic, alone.pvalue))
    assert (both.n_days, both.lags) == (alone.n_days, alone.lags)


def test_mincer_zarnowitz_pools_a_ragged_panel():
    unit = PANEL.forecasts["HAR"].groupby(level=0).transform("mean")
    y, forecast = PANEL.actual / unit, PANEL.forecasts["HAR"] / unit
    expected = sm.WLS(y, sm.add_constant(forecast), forecast**-2).fit().params
    test = metrics.mincer_zarnowitz(PANEL.actual, PANEL.forecasts["HAR"])
    assert [test.intercept, test.slope] == pytest.approx(expected.tolist())
