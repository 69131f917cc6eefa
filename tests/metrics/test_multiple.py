import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS, SPA

from harlearn.metrics import (
    daily_losses,
    model_confidence_set,
    reality_check,
    superior_predictive_ability,
)

both_statistics = pytest.mark.parametrize("statistic", ["range", "max"])


@pytest.fixture
def losses():
    noise = np.random.default_rng(0).exponential(size=(300, 4))
    return pd.DataFrame(noise * [1.1, 1.0, 1.5, 1.2], columns=["b", "a", "d", "c"])


@pytest.mark.parametrize(("statistic", "method"), [("range", "R"), ("max", "max")])
def test_confidence_set_equals_arch(losses, statistic, method):
    theirs = MCS(losses, 0.1, 300, 5, method, "circular", seed=3)
    theirs.compute()
    ours = model_confidence_set(
        losses, statistic=statistic, block_size=5, n_draws=300, random_state=3
    )
    assert list(ours.pvalues.index) == list(losses.columns)
    assert ours.pvalues.to_dict() == theirs.pvalues["Pvalue"].to_dict()
    assert (sorted(ours.included), sorted(ours.excluded)) == (theirs.included, theirs.excluded)
    assert "d" in ours.excluded


@both_statistics
def test_twins_tie_and_change_nothing(losses, statistic):
    options = {"statistic": statistic, "n_draws": 200}
    plain = model_confidence_set(losses, **options).pvalues
    twins = losses.assign(a2=losses["a"], c2=losses["c"] * (1 + 1e-13))
    expected = {**plain, "a2": 1.0, "c2": plain["c"]}
    assert model_confidence_set(twins, **options).pvalues.to_dict() == expected


@both_statistics
def test_degenerate_sets(losses, statistic):
    a = losses["a"]
    table = {"worse every day": a + 0.01, "a": a, "twin": a}
    assert model_confidence_set(table, statistic=statistic).pvalues.tolist() == [0, 1, 1]
    assert model_confidence_set(a.to_frame()).included == ["a"]


@both_statistics
@pytest.mark.parametrize("unit", [1e-16, 1e8])
def test_confidence_set_has_no_units(losses, statistic, unit):
    plain, scaled = (
        model_confidence_set(one, statistic=statistic, n_draws=200).pvalues
        for one in (losses, losses * unit)
    )
    assert scaled.equals(plain)


def test_mean_losses_are_refused(losses):
    for means in (losses.mean(), losses.mean().to_frame().T, losses.mean().to_numpy()[None]):
        with pytest.raises(ValueError, match="one row of mean losses"):
            model_confidence_set(means)


def test_a_missing_loss_is_named(losses):
    losses.loc[7, "c"] = np.nan
    with pytest.raises(ValueError, match="'c' is nan at row 7"):
        model_confidence_set(losses)


def test_reality_check_equals_arch(trio):
    y, benchmark, forecast = trio
    rivals = pd.DataFrame({"near": benchmark * 1.05, "far": forecast * 1.4})
    losses = np.column_stack([daily_losses(y, rivals[name]) for name in rivals])
    theirs = SPA(daily_losses(y, benchmark), losses, 6, 300, "circular", False, seed=0)
    theirs.compute()
    ours = reality_check(y, benchmark, rivals, block_size=6, n_draws=300)
    assert 0 < ours.pvalue == theirs.pvalues["upper"] < 1


def test_a_wild_rival_blinds_the_reality_check_but_not_spa(trio):
    y, benchmark, forecast = trio
    rivals = np.column_stack([np.sqrt(benchmark * forecast), benchmark / 30])
    assert superior_predictive_ability(y, benchmark, rivals, n_draws=200).pvalue < 0.02
    assert reality_check(y, benchmark, rivals, n_draws=200).pvalue > 0.2
