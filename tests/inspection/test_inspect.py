import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from harlearn.inspection import inspect
from tests.inspection.files import bars, implied, market, oxford

DATA = market()
RV, YEARLY = DATA["rv"], np.sqrt(252 * DATA["rv"])
CALENDAR = pd.date_range(RV.index[0], RV.index[-1])


def roles(data, **options):
    return inspect(data, **options).columns["role"].to_dict()


@pytest.mark.parametrize(
    ("name", "values", "scale"),
    [
        ("Realized Volatility", YEARLY, 1),
        ("vol_ann_pct", 100 * YEARLY, 1e4),
        ("Volatilität", 100 * YEARLY, 1e4),
        ("sigma", RV**0.5, 1),
        ("Daily SD (%)", 100 * RV**0.5, 1e4),
        ("vol (bps)", 1e4 * RV**0.5, 1e4),
        ("rv_annualized", 252 * RV, 1),
        ("logRV", np.log(RV), 1),
        ("^VIX", 100 * YEARLY, 1e4),
        ("realized_volatility", RV, 1),
    ],
)
def test_what_is_sure_is_converted_and_said(name, values, scale):
    found = inspect(values.rename(name))
    assert_allclose(found.variances().iloc[:, 0], scale * RV, rtol=1e-12)
    (note,) = found.notes
    assert repr(name) in note
    assert not found.suspect


@pytest.mark.parametrize(
    ("name", "values", "scale"),
    [
        ("Realized Volatility", 100 * (RV / 2) ** 0.5, 1e4 / 2),
        ("RV", 100 * YEARLY, 1e4),
        ("SPX", 100 * YEARLY, 1e4),
        ("SPX", RV**0.5, 1),
        ("volatility", 4e3 * RV, 4e3),
    ],
)
def test_a_doubt_stops_and_one_of_its_cures_gives_the_truth(name, values, scale):
    with pytest.raises(ValueError, match="Add roles=") as stop:
        inspect(values.rename(name)).variances()
    cures = re.findall(r"roles='(\w+)', units='(\w+)', annualised=(\w+)", str(stop.value))
    results = [
        inspect(values.rename(name), roles=role, units=units, annualised=yearly == "True")
        for role, units, yearly in cures
    ]
    assert any(np.allclose(x.variances().iloc[:, 0], scale * RV, atol=0) for x in results)


@pytest.mark.parametrize("scale", [1, 100])
def test_returns_settle_what_size_cannot(scale):
    data = pd.DataFrame({"volatility": 100 * RV**0.5, "return": scale * DATA["ret"]})
    assert_allclose(inspect(data).variances()["volatility:rv"], 1e4 * RV)


@pytest.mark.parametrize("seed", range(8))
def test_no_variance_is_doubted_and_no_price_is_forecast(seed):
    rng = np.random.default_rng(seed)
    data = market(int(rng.integers(120, 900)), seed, yearly=rng.uniform(0.08, 0.8))
    for scale in 1, 1e4:
        found = inspect(scale * data["rv"].rename("XYZ"))
        assert not found.notes
        # Only a variance that is very calm or very wild can pass for an annualised one.
        ordinary = 0.095 < np.sqrt(252 * data["rv"].median()) < 0.6
        assert all("may be annualised" in line and not ordinary for line in found.suspect)
    prices = data["close"] * 10.0 ** rng.integers(-3, 3)
    for frame in prices, prices.rename("XYZ"), bars(data), bars(data).set_axis([*"wxyz"], axis=1):
        found = inspect(frame)
        if found.targets:
            returns = found.variances().iloc[1:, 1]
            np.testing.assert_allclose(returns, data["ret"].iloc[1:], atol=1e-12)
        else:
            with pytest.raises(ValueError, match="like a price"):
                found.variances()


def test_each_column_has_its_role():
    flag = np.arange(len(RV)) % 30 == 0
    data = oxford(DATA).assign(VIX=implied(DATA), fomc=flag * 1)
    assert roles(data) == {
        "open_to_close": "return",
        **dict.fromkeys(["bv", "rv5"], "variance"),
        "rsv": "measure",
        "close_price": "price",
        "nobs": "count",
        **dict.fromkeys(["open_time", "fomc"], "other"),
        "VIX": "implied volatility",
    }
    assert_allclose(inspect(data).variances()["VIX"], data["VIX"])


def test_tickers_that_spell_a_field_are_assets():
    tickers = ["LOW", "TRV", "R", "KO", "HD", "BA", "MMM"]
    panel = pd.DataFrame({name: market(seed=i)["rv"] for i, name in enumerate(tickers)})
    assert inspect(panel).targets == tickers
    assert inspect(panel[["LOW", "HD"]]).targets == ["LOW", "HD"]


def test_a_file_name_tells_an_index_from_a_price(tmp_path):
    index = implied(DATA)
    index.rename("CLOSE").to_csv(path := tmp_path / "VIX_History.csv")
    assert_allclose(inspect(path).variances().iloc[:, 0], index**2 / 252)


@pytest.mark.parametrize("fill", [{"fill_value": 0}, {"method": "ffill"}])
def test_filled_weekends_and_holidays_are_closed_days(fill):
    rv = RV.drop(pd.to_datetime(["2021-07-05", "2022-11-24"]))
    assert inspect(rv.reindex(CALENDAR, **fill)).variances()["rv"].to_dict() == rv.to_dict()


def test_zeros_are_closed_days_on_holidays_only():
    holidays = pd.to_datetime(["2021-04-02", "2021-07-05", "2021-11-25", "2022-01-17"])
    assert inspect(RV.mask(RV.index.isin(holidays), 0)).n_days == len(RV) - 4
    coin = market(freq="D")["rv"]
    coin.iloc[[40, 47, 200]] = 0
    found = inspect(coin)
    assert found.n_days == len(coin)
    assert "3 value(s) are zero" in found.suspect[0]


@pytest.mark.parametrize(("freq", "row", "n"), [("W", "week", 52), ("ME", "month", 12)])
def test_slower_rows_are_annualised_as_such(freq, row, n):
    yearly = np.sqrt(252 * market(120, freq=freq)["rv"]).rename("vol_annualised")
    found = inspect(yearly)
    assert found.row == row
    assert_allclose(found.variances().iloc[:, 0], yearly**2 / n)


def test_rows_without_dates_are_days():
    found = inspect(YEARLY.rename("vol").reset_index(drop=True))
    assert (found.row, found.span) == ("day", (0, len(RV) - 1))
    assert_allclose(found.variances().iloc[:, 0], RV)


def test_a_lone_spike_is_suspect_and_a_crash_is_not():
    spike, crash = implied(DATA).rename("VIX"), implied(DATA).rename("VIX")
    spike.iloc[100] *= 10
    crash.iloc[100:] *= 10
    assert str(spike.index[100].date()) in inspect(spike).suspect[0]
    assert not inspect(crash, units="percent").suspect


def test_intraday_prices_are_described():
    clock = pd.timedelta_range("10:00:00", periods=13, freq="30min").to_numpy()
    times = pd.DatetimeIndex((RV.index[:10].to_numpy()[:, None] + clock).ravel())
    found = inspect(pd.Series(DATA["close"].to_numpy()[:130], times))
    assert (found.row, found.n_days, found.layout) == ("bar", 10, "one asset, in bars of 30min")
    with pytest.raises(ValueError, match="intraday prices"):
        found.variances()


@pytest.mark.parametrize(
    ("name", "n_targets"),
    [
        ("SP500RM.csv", 1),
        ("SPYRM.csv", 8),
        ("dow30_rv5.csv.gz", 30),
        ("dow30_bpv5.csv.gz", 30),
        ("indices10_rv.csv.gz", 10),
        ("oxford_man_spx.csv.gz", 10),
    ],
)
def test_real_variances_raise_no_alarm(data_dir, name, n_targets):
    found = inspect(data_dir / "daily" / name)
    assert len(found.targets) == n_targets
    assert not found.notes + found.suspect
