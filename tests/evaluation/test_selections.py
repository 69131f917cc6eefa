import numpy as np
import pandas as pd
import pytest

from harlearn.evaluation._selections import Selections
from tests.evaluation.results import panel_parts, single, stacked

GROUPS = {"a": "x", "b": "x", "c": "y", "d": "y"}


def chosen(*rows, index=None, items="abcde"):
    table = pd.DataFrame([dict(enumerate(row)) for row in rows], index)
    return Selections(table.astype(pd.CategoricalDtype(list(items))))


def two_assets(*rows, **options):
    index = pd.MultiIndex.from_product([["P", "Q"], [0, 1]], names=["asset", "date"])
    return chosen(*rows, index=index, **options)


def test_counts_and_frequencies():
    selections = chosen("ab", "a", "", "cab")
    assert selections.counts().tolist() == [2, 1, 0, 3]
    assert selections.count_frequencies().tolist() == [0.25] * 4
    assert selections.frequencies().to_dict() == {"a": 0.75, "b": 0.5, "c": 0.25, "d": 0, "e": 0}
    assert selections.frequencies(2).to_dict() == {"a": 1, "b": 1, "c": 0, "d": 0, "e": 0}
    assert selections.over_time()["b"].tolist() == [1, 0, 0, 1]
    with pytest.raises(ValueError, match="exactly 4"):
        selections.frequencies(4)


def test_group_frequencies_average_each_refits_shares():
    table = chosen("ab", "a", "", "cab").group_frequencies(pd.Series(GROUPS))
    assert table["share"].to_dict() == pytest.approx({"x": 8 / 9, "y": 1 / 9, "(other)": 0})
    assert table["relative"]["x"] == pytest.approx((8 / 9) / (2 / 5))


def test_groups_may_have_numbers_for_keys_but_must_match_something():
    lags = chosen("12", "2", items="123")
    assert lags.group_frequencies({1: "day", 2: "week"})["share"]["week"] == 0.75
    with pytest.raises(ValueError, match="its keys are 'a'"):
        lags.shares(GROUPS)


def test_shares_give_each_asset_one_vote():
    selections = two_assets("ac", "", "b", "d")
    assert selections.shares(GROUPS).to_numpy().tolist() == [[0.75, 0.25, 0], [0, 1, 0]]
    assert selections.over_time().loc[1].tolist() == [0, 0, 0, 0.5, 0]


def test_agreement_matches_rows_by_label_and_items_by_name():
    ours = two_assets("a", "c", "b", "e")
    theirs = two_assets("a", "d", "a", "f", items="fdcba").table.iloc[::-1]
    agreement = ours.agreement(theirs, GROUPS)
    assert agreement.to_dict("list") == {"item": [0.5, 0], "group": [1, 0.5]}
    assert ours.agreement(theirs.loc[["P"]].astype(object))["item"].tolist() == [1, 0]
    with pytest.raises(ValueError, match="no row in common"):
        ours.agreement(chosen("a"))


def test_a_model_that_never_chose_anything():
    selections = Selections(pd.DataFrame({"1": pd.Categorical([None, None], ["a", "b"])}))
    assert selections.frequencies().tolist() == [0, 0]
    assert selections.shares().isna().all(axis=None)


def test_a_panel_carries_each_choice_until_the_next_refit():
    parts = panel_parts()
    selections = stacked(parts).selections("good")
    assert selections.kind == "factors"
    for asset, one in parts.items():
        expected = one.refits["good"]["factors"].reindex(one.forecasts.index, method="ffill")
        assert selections.table.loc[asset].astype(object).equals(expected.astype(object))
    np.testing.assert_allclose(selections.shares().sum(axis=1), 1)


def test_missing_selections_are_named():
    with pytest.raises(ValueError, match="'HAR' recorded no selections"):
        single().selections("HAR")
    with pytest.raises(ValueError, match="Choose from 'factors'"):
        single().selections("good", "lags")


def test_a_factors_variance_and_its_return_agree():
    days = pd.bdate_range("2024-01-01", periods=2)
    variances, returns = pd.Series(["F0:rv", "F1:rv"], days), pd.Series(["F0", "F0"], days)
    assert Selections(variances).agreement(returns)["item"].tolist() == [1, 0]
