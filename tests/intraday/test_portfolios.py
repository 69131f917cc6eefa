import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from harlearn.datasets import simulate_factor_panel
from harlearn.intraday import double_sort_portfolios, market_portfolio, spread_portfolios

N_DAYS, N_ASSETS, N_INTERVALS = 150, 60, 4


@pytest.fixture
def world():
    """Returns from January to July, closing market values, and two characteristics."""
    returns = 3 * simulate_factor_panel(N_DAYS, N_ASSETS, N_INTERVALS, random_state=0).returns
    rng = np.random.default_rng(1)
    assets, dates = returns.columns.unique(0), returns.index.insert(0, pd.Timestamp("1999-12-31"))
    daily = returns.to_numpy().reshape(N_DAYS, N_ASSETS, -1).sum(axis=2)
    logs = np.vstack([rng.normal(size=N_ASSETS), daily]).cumsum(axis=0)
    traits = {name: pd.DataFrame(rng.normal(size=logs.shape), dates, assets) for name in "ab"}
    return returns, pd.DataFrame(np.exp(logs), dates, assets), traits


def buy_and_hold(returns, values, choose, periods):
    """Buy one share of each chosen firm before each period, and mark the account to market."""
    cube = returns.to_numpy().reshape(N_DAYS, N_ASSETS, -1)
    prices, result = values.iloc[0].to_numpy(), np.empty((N_DAYS, N_INTERVALS))
    for day in range(N_DAYS):
        if day == 0 or periods[day] != periods[day - 1]:
            shares = np.asarray(choose(values.index[day]), float)
        for interval in range(N_INTERVALS):
            before, prices = shares @ prices, prices * np.exp(cube[day, :, interval])
            result[day, interval] = shares @ prices / before - 1
    return result


def test_market_equals_buy_and_hold(world):
    returns, values, _ = world
    expected = buy_and_hold(returns, values, lambda date: np.ones(N_ASSETS), [0] * N_DAYS)
    assert_allclose(np.expm1(market_portfolio(returns, values)), expected, atol=1e-13)


@pytest.mark.parametrize("every", [1, 17, 1000])
def test_spreads_equal_buy_and_hold_however_rarely_values_are_given(world, every):
    returns, values, traits = world
    result = spread_portfolios(returns, values[::every], traits)
    assert result.columns.names == ["asset", "time"]
    for name, trait in traits.items():
        ranks, months = trait.rank(axis=1), returns.index.month
        high = buy_and_hold(returns, values, (ranks > 40).loc.__getitem__, months)
        low = buy_and_hold(returns, values, (ranks <= 20).loc.__getitem__, months)
        assert_allclose(np.expm1(result[name]), high - low, atol=1e-13)


def test_double_sorts_equal_six_accounts_with_breakpoints_from_a_subset(world):
    returns, values, traits = world
    nyse = list(values.columns[::2])
    result = np.expm1(double_sort_portfolios(returns, values, traits, breakpoint_assets=nyse))
    big, sizes = values.gt(values[nyse].median(axis=1), axis=0), []
    for name, trait in traits.items():
        low = trait.le(trait[nyse].quantile(0.3, axis=1), axis=0)
        high = trait.gt(trait[nyse].quantile(0.7, axis=1), axis=0)
        sl, sm, sh, bl, bm, bh = (
            buy_and_hold(returns, values, (half & third).loc.__getitem__, returns.index.month > 6)
            for half in (~big, big)
            for third in (low, ~low & ~high, high)
        )
        assert_allclose(result[name], (sh + bh - sl - bl) / 2, atol=1e-13)
        sizes.append((sl + sm + sh - bl - bm - bh) / 3)
    assert_allclose(result["SMB"], np.mean(sizes, axis=0), atol=1e-13)


@pytest.mark.parametrize("build", [spread_portfolios, double_sort_portfolios])
@pytest.mark.parametrize("rebalance", ["daily", "monthly"])
@pytest.mark.parametrize("date", ["2000-03-01", "2000-03-15"])
def test_nothing_later_than_an_interval_changes_it(world, build, rebalance, date):
    returns, values, traits = world
    expected = build(returns, values, traits, rebalance=rebalance)
    rng = np.random.default_rng(2)
    day = returns.index.get_loc(date)
    cube = returns.to_numpy().reshape(N_DAYS, N_ASSETS, -1).copy()
    for later in (cube[day, :, 2:], cube[day + 1 :]):
        later[:] = np.where(rng.random(later.shape) < 0.3, np.nan, later[..., ::-1])
    for table in (values, *traits.values()):
        table.loc[date:] *= rng.lognormal(size=table.loc[date:].shape)
    changed = pd.DataFrame(cube.reshape(N_DAYS, -1), returns.index, returns.columns)
    result = build(changed, values, traits, rebalance=rebalance)
    assert result[:day].equals(expected[:day])
    assert result["a"].iloc[day, :2].equals(expected["a"].iloc[day, :2])
    assert not result["a"].iloc[day, 2:].equals(expected["a"].iloc[day, 2:])


def test_units_and_the_order_of_tables_do_not_matter(world):
    returns, values, traits = world
    other = {name: 1e-9 * trait.iloc[::-1, ::-1] for name, trait in traits.items()}
    assert_allclose(
        spread_portfolios(returns, 1e9 * values.iloc[::-1, ::-1], other),
        spread_portfolios(returns, values, traits),
        atol=1e-14,
    )


def test_a_delisted_asset_leaves_the_weights_and_the_sorts(world):
    returns, values, traits = world
    gone = list(values.columns[:9])
    returns.loc["2000-02-10":, gone] = np.nan
    without = returns.drop(columns=gone, level=0)
    market = market_portfolio(returns, values)["2000-02-10":]
    assert_allclose(market, market_portfolio(without, values)["2000-02-10":], atol=1e-14)
    spreads = spread_portfolios(returns, values, traits)["2000-03-01":]
    assert_allclose(spreads, spread_portfolios(without, values, traits)["2000-03-01":], atol=1e-14)


def test_intervals_without_prices_or_information_are_missing(world):
    returns, values, traits = world
    returns.loc["2000-04-03", (slice(None), "16:00:00")] = np.nan
    missing = spread_portfolios(returns, values, {"a": traits["a"][1:]})["a"].isna()
    assert missing[:"2000-01-31"].all(axis=None)
    assert missing["2000-02-01":].sum(axis=1).loc[lambda n: n > 0].to_dict() == {
        pd.Timestamp("2000-04-03"): 1
    }


def test_a_monthly_table_counts_from_the_end_of_its_month(world):
    returns, values, traits = world
    monthly = traits["a"].resample("ME").last()
    result = spread_portfolios(returns, values, {"a": monthly, "b": monthly.to_period("M")})
    assert result["a"].equals(result["b"])


def test_unusable_input_warns(world):
    returns, values, traits = world
    with pytest.warns(UserWarning, match="'a' never has assets"):
        spread_portfolios(returns, values, {"a": 0 * traits["a"]})
    with pytest.warns(UserWarning, match="lacks 'S0'"):
        market_portfolio(returns, values.iloc[:, 1:])


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("returns", lambda x: x["S0"], "day matrix"),
        ("returns", lambda x: x[::-1], "in order"),
        ("returns", lambda x: x.iloc[:, 1:], "same times"),
        ("returns", lambda x: 100 * x, "decimal log returns"),
        ("market_values", lambda x: -x, "negative for 'S0'"),
        ("market_values", lambda x: x * np.inf, "infinite for 'S0' on 1999-12-31"),
        ("market_values", lambda x: x.reset_index(drop=True), "DatetimeIndex"),
        ("market_values", lambda x: pd.concat([x, x]), "1999-12-31 twice"),
        ("market_values", lambda x: x.add_prefix("x"), "one column per asset"),
        ("characteristics", lambda x: x["a"], "must be a dict"),
        ("quantiles", lambda x: (0.7, 0.3), "ascending"),
        ("rebalance", lambda x: "month", "Did you mean 'monthly'"),
        ("breakpoint_assets", lambda x: ["IBM"], "none of the assets"),
    ],
)
def test_bad_input_is_named(world, name, spoil, message):
    arguments = dict(zip(["returns", "market_values", "characteristics"], world, strict=True))
    arguments[name] = spoil(arguments.get(name))
    with pytest.raises(ValueError, match=message):
        spread_portfolios(**arguments)
