"""Models read the same roles as `inspect`."""

import pandas as pd
import pytest

from harlearn import AutoHAR, CrossSectionHAR, HARRegressor, MarketHAR, PooledHAR
from harlearn.exceptions import SuspectDataWarning
from tests.inspection.files import bars, implied, market, oxford

ASSETS = {name: market(200, seed) for seed, name in enumerate([".AAA", ".BBB", ".CCC"])}
DATA = ASSETS[".AAA"]


def same(one, other):
    return one.forecast() == pytest.approx(other.forecast(), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("data", "target"),
    [
        (oxford(DATA), None),
        (oxford(DATA), "rv5"),
        (DATA.set_axis(["SPY", "return", "Close"], axis=1), "SPY"),
        (DATA.set_axis(["IDX2.rv", "IDX2.r", "IDX2.closeprice"], axis=1), "IDX2"),
        (DATA.set_axis(["rv_KO", "ret_KO", "price_KO"], axis=1).assign(VIX=implied(DATA)), None),
    ],
)
def test_the_return_is_used_and_the_rest_left_out(data, target):
    model = AutoHAR(target).fit(data)
    assert same(model, AutoHAR().fit(DATA[["rv", "ret"]]))
    assert not same(model, AutoHAR().fit(DATA[["rv"]]))


@pytest.mark.parametrize("model", [AutoHAR, CrossSectionHAR, MarketHAR, PooledHAR])
def test_a_panel_has_one_variance_for_each_asset(model):
    everything = pd.concat({name: oxford(data) for name, data in ASSETS.items()}, axis=1)
    plain = pd.concat({name: data[["rv", "ret"]] for name, data in ASSETS.items()}, axis=1)
    assert same(model(target=".BBB").fit(everything), model(target=".BBB").fit(plain))


def test_an_unnamed_price_is_no_asset():
    panel = pd.DataFrame({name: data["rv"] for name, data in ASSETS.items()})
    with pytest.warns(SuspectDataWarning, match="'GOLD' moves like a price"):
        model = AutoHAR(".AAA").fit(panel.assign(GOLD=DATA["close"]))
    assert model.assets_ == list(ASSETS)


def test_later_days_do_not_change_a_role():
    panel = pd.DataFrame({name: data["rv"] for name, data in ASSETS.items()})
    panel.loc[panel.index[30:], ".CCC"] = 1e-6 * DATA["close"]
    assert AutoHAR(".AAA").fit(panel).assets_ == list(ASSETS)


def test_a_wild_price_without_a_header_is_suspect():
    with pytest.warns(SuspectDataWarning, match="like a price"):
        HARRegressor().fit(market(250, yearly=0.9)["close"].rename("DOGE"))


@pytest.mark.parametrize("target", [None, "Close"])
def test_prices_are_refused(target):
    with pytest.raises(ValueError, match="holds prices"):
        HARRegressor(target).fit(bars(market(200, yearly=0.9)))
