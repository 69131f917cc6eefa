import numpy as np
import pandas as pd
import pytest

from harlearn import metrics
from harlearn.evaluation import BacktestResult
from tests.evaluation.results import panel_parts, single, stacked

QUICK = {"n_draws": 100}


def test_summary_equals_the_metrics():
    result = single(horizon=5)
    y, forecasts = result.actual, result.forecasts
    good, bad = forecasts["good"], forecasts["bad"]
    expected = {
        "qlike": metrics.qlike(y, good),
        "mse": metrics.mse(y, good),
        "mae": metrics.mae(y, good),
        "qlike_ratio": metrics.qlike(y, good) / metrics.qlike(y, bad),
        "mse_ratio": metrics.mse(y, good) / metrics.mse(y, bad),
        "mae_ratio": metrics.mae(y, good) / metrics.mae(y, bad),
        "utility": metrics.realized_utility(y, good),
        "oos_r2": metrics.out_of_sample_r2(y, good, 1.0),
        "adjusted_r2": result.refits["good"]["statistics"]["adjusted_r2"].mean(),
        "dm_pvalue": metrics.diebold_mariano(y, bad, good, loss="mse", horizon=5).pvalue,
        "mcs_pvalue": 1.0,
        "n_filtered": 80,
    }
    summary = result.summary("bad", loss="mse", **QUICK)
    assert summary.loc["good"].to_dict() == pytest.approx(expected, rel=1e-9, abs=0)
    assert summary.loc["bad", ["dm_pvalue", "adjusted_r2"]].isna().all()


def test_summary_has_the_confidence_set_of_the_losses():
    result = single(horizon=5)
    result.forecasts["near"] = result.forecasts["good"] * 1.03
    expected = metrics.model_confidence_set(result.losses(), **QUICK).pvalues
    assert expected.between(0.01, 0.99).any()
    assert result.summary(**QUICK)["mcs_pvalue"].to_dict() == expected.to_dict()


@pytest.mark.parametrize("unit", [1e-8, 1e4])
def test_summary_has_no_units(unit):
    result = single()
    scaled = BacktestResult(
        result.forecasts * unit, result.actual * unit, historical_mean=result.historical_mean * unit
    )
    columns = ["qlike", "mse_ratio", "utility", "oos_r2", "dm_pvalue", "mcs_pvalue"]
    plain, other = (one.summary(loss="mse", **QUICK)[columns] for one in (result, scaled))
    pd.testing.assert_frame_equal(plain, other, atol=0)


def test_a_users_loss_gets_its_own_columns():
    def cubed(y, forecast):
        return np.abs(y - forecast) ** 3

    result = single()
    expected = result.forecasts.sub(result.actual, axis=0).abs().pow(3).mean()
    assert result.summary(loss=cubed, **QUICK)["cubed"].tolist() == pytest.approx(expected.tolist())


def test_zero_outcomes_stay_in_qlike_with_one_warning():
    result = single()
    result.actual.iloc[[3, 9]] = 0
    with pytest.warns(UserWarning, match="2 days with a zero outcome") as caught:
        summary = result.summary(**QUICK)
    assert len(caught) == 1
    y, forecast = result.actual, result.forecasts["HAR"]
    expected = y / forecast - np.log(y.where(y > 0, y.shift() / 20) / forecast) - 1
    assert summary.loc["HAR", "qlike"] == pytest.approx(expected.mean())
    assert summary.loc["HAR", "mse"] == pytest.approx(metrics.mse(y, forecast))


def test_trading_costs_lower_utility_and_nothing_else():
    result = single()
    gross, net = (result.summary(cost=cost, **QUICK) for cost in (0, 0.02))
    expected = metrics.realized_utility(result.actual, result.forecasts["HAR"], cost=0.02)
    assert net.loc["HAR", "utility"] == pytest.approx(expected)
    assert 4 - result.losses("utility", cost=0.02)["HAR"].mean() == pytest.approx(expected)
    assert expected < gross.loc["HAR", "utility"]
    assert net.drop(columns="utility").equals(gross.drop(columns="utility"))
    with pytest.raises(ValueError, match="utility only"):
        result.losses(cost=0.02)


def test_a_negative_forecast_is_named_and_spoils_only_its_own_row():
    result = single()
    result.forecasts.loc["2019-06-05", "bad"] = -1
    with pytest.raises(ValueError, match="'bad' is -1 at 2019-06-05"):
        result.losses()
    with pytest.warns(UserWarning, match="'bad' is -1 at 2019-06-05"):
        summary = result.summary(**QUICK)
    assert summary["mcs_pvalue"].isna().tolist() == [False, False, True]
    assert summary["mse"].notna().all()


def test_a_short_run_has_losses_but_no_pvalues():
    with pytest.warns(UserWarning, match="too few for a test"):
        summary = single(30, horizon=22).summary()
    assert summary["qlike"].notna().all()
    assert summary[["dm_pvalue", "mcs_pvalue"]].isna().all(axis=None)


def test_misaligned_or_unknown_input_is_refused():
    result = single()
    with pytest.raises(ValueError, match="not aligned"):
        BacktestResult(result.forecasts, result.actual.shift(1, freq="B"))
    with pytest.raises(ValueError, match="Did you mean 'HAR'"):
        result.summary("har")
    with pytest.raises(ValueError, match="Say which model"):
        result.coefficients()
    with pytest.raises(ValueError, match="needs a panel"):
        result.loss_quartiles()


@pytest.mark.parametrize(
    ("name", "test"),
    [("dm", metrics.diebold_mariano), ("cw", metrics.clark_west), ("gw", metrics.giacomini_white)],
)
def test_pairwise_tests_each_row_against_each_column(name, test):
    result = single(horizon=5)
    tables = result.pairwise(name)
    expected = test(result.actual, result.forecasts["bad"], result.forecasts["good"], horizon=5)
    assert tables.statistic.loc["good", "bad"] == expected.statistic > 0
    assert tables.pvalue.loc["good", "bad"] == expected.pvalue
    assert np.isnan(np.diag(tables.pvalue)).all()


def test_subperiods_equal_summaries_of_the_parts():
    result = single()
    yearly = result.subperiods()
    assert list(yearly.index) == ["2019", "2020"]
    part = result.between("2020", 2020)
    assert (part.forecasts.index.year == 2020).all()
    expected = part.summary(**QUICK)["qlike_ratio"].tolist()
    assert yearly.loc["2020"].tolist() == pytest.approx(expected)
    assert result.subperiods({"late": ("2020", None)}).loc["late"].tolist() == pytest.approx(
        expected
    )
    # The period opens on a forecast from the last refit of the year before.
    assert part.coefficients("good").index[0] == pd.Timestamp("2019-12-30")
    with pytest.raises(ValueError, match="they run from 2019-06-03"):
        result.between("2030")


def test_panel_figures_are_means_over_assets():
    parts = panel_parts()
    panel = stacked(parts)
    each = pd.concat({name: one.summary(**QUICK) for name, one in parts.items()})
    columns = ["qlike", "mse", "qlike_ratio", "mae_ratio", "utility", "oos_r2"]
    summary = panel.summary(**QUICK)
    expected = each[columns].groupby("model", sort=False).mean()
    pd.testing.assert_frame_equal(summary[columns], expected)
    assert panel.assets == ["B", "A", "C"]

    means = each["qlike"].xs("good", level="model")
    q1, median, q3 = np.quantile(means, [0.25, 0.5, 0.75])
    assert panel.loss_quartiles().loc["good"].tolist() == pytest.approx(
        [q1, median, means.mean(), q3]
    )
    pd.testing.assert_frame_equal(panel.asset("A").summary(**QUICK), each.loc["A"])


def test_an_assets_units_do_not_weigh_in_a_panels_tests():
    parts = panel_parts()
    plain = stacked(parts).summary(loss="mse", **QUICK)
    parts["A"].forecasts *= 1e4
    parts["A"].actual *= 1e4
    scaled = stacked(parts).summary(loss="mse", **QUICK)
    columns = ["mse_ratio", "dm_pvalue", "mcs_pvalue"]
    pd.testing.assert_frame_equal(scaled[columns], plain[columns], atol=0)


def test_copies_of_an_asset_are_no_new_evidence():
    one = single()
    copies = stacked(dict.fromkeys("ABCD", one)).summary(**QUICK)
    assert copies["dm_pvalue"]["good"] == pytest.approx(one.summary(**QUICK)["dm_pvalue"]["good"])


@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
@pytest.mark.parametrize("loss", ["qlike", "utility"])
def test_improvement_counts_each_assets_test(loss, alternative):
    parts = {str(seed): single(60, seed=seed) for seed in range(20)}
    table = stacked(parts).improvement(loss=loss, alternative=alternative)
    pairs = [(one.actual, one.forecasts["HAR"], one.forecasts["good"]) for one in parts.values()]
    tests = [metrics.diebold_mariano(*pair, loss=loss, alternative=alternative) for pair in pairs]
    significant = np.mean([test.statistic > 0 and test.pvalue < 0.05 for test in tests])
    assert 0 < table.loc["good", "significantly_better"] == significant < 1
    assert table.loc["good", "better"] == np.mean([test.statistic > 0 for test in tests])
    assert table.loc["bad", "significantly_worse"] > table.loc["bad", "significantly_better"]
    if loss == "utility":
        utility = metrics.realized_utility
        gains = np.array([utility(y, good) - utility(y, har) for y, har, good in pairs])
        assert table.loc["good", "better_by_1bp"] == np.mean(gains >= 0.01)


def test_failures_are_reported_and_models_face_the_same_assets():
    parts = panel_parts()
    panel = stacked(parts, failed=[("A", "bad")])
    with pytest.warns(UserWarning, match="bad on A"):
        summary = panel.summary(**QUICK)
    assert summary["n_failed"].tolist() == [0, 0, 1]
    del parts["A"]
    expected = stacked(parts).summary(**QUICK)
    pd.testing.assert_frame_equal(summary.iloc[:, :-1], expected.iloc[:, :-1])
    assert panel.improvement()["n_assets"].to_dict() == {"good": 3, "bad": 2}
    assert panel.asset("A").models == ["HAR", "good"]
    assert panel.select(["good", "HAR"]).failures.empty


def test_a_model_that_failed_everywhere_leaves_the_others_alone():
    panel = stacked(panel_parts(), failed=[(asset, "bad") for asset in "ABC"])
    with pytest.warns(UserWarning, match="failed"):
        summary = panel.summary(**QUICK)
    assert summary["n_assets"].tolist() == [3, 3, 0]
    assert summary["qlike"].isna().tolist() == [False, False, True]
