"""Vendors' files and their blemishes, built here, against the values that they were built from."""

import json
import warnings
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from harlearn import HARRegressor
from harlearn._schema.layouts import layouts
from harlearn.cli import main
from harlearn.exceptions import FileWarning
from harlearn.inspection import inspect
from harlearn.io import read_daily, read_events
from harlearn.measures import DailyBarVariance
from tests.inspection.files import bars, implied, market, oxford

DATA = market(320)
BARS = bars(DATA).assign(Open=lambda b: (b["Open"] + b["Close"]) / 2)
TRUE = DailyBarVariance().fit_transform(BARS)
SIMPLE = BARS["Close"].pct_change()
# The shares are split four for one on day 200.
FACTOR = pd.Series(np.where(np.arange(len(BARS)) < 200, 4.0, 1.0), BARS.index)
RAW = BARS.mul(FACTOR, axis=0)
PREVIOUS = BARS["Close"].shift() * FACTOR
CLOSES = pd.DataFrame({n: market(320, seed, 0.08)["close"] for seed, n in enumerate("ABCD")})
RETURNS = np.log(CLOSES).diff().iloc[1:]


def csv(frame, date="date", **options):
    return StringIO(frame.rename_axis(date).to_csv(**options))


def named(frame, names):
    return frame.set_axis(names.split(","), axis=1)


def measured(file, **options):
    return inspect(file, **options).variances()


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Forecast with the command, after saving some files; give the rows and the messages."""
    monkeypatch.chdir(tmp_path)

    def forecast(words, **files):
        for name, file in files.items():
            (tmp_path / name).write_text(file.getvalue())
        with warnings.catch_warnings(action="always"):
            status = main(["forecast", *words.split(), "--format", "csv"])
        out, err = capsys.readouterr()
        return None if status else pd.read_csv(StringIO(out)), err

    return forecast


def investing(names):
    table = BARS[["Close", "Open", "High", "Low"]].assign(volume="7,12M")
    return named(table.assign(change=(100 * SIMPLE).map("{:.2f}%".format)), names)[::-1]


CRSP = named(RAW, "OPENPRC,ASKHI,BIDLO,PRC").assign(PERMNO=70001, VOL=9000, SHROUT=1000)
TUSHARE = named(RAW, "open,high,low,close").assign(ts_code="600000.SH", vol=9e3 + DATA["close"])
PRICES = [
    ("crsp", CRSP.assign(RET=SIMPLE.astype(object).fillna("C"))),
    ("crsp", CRSP.assign(RET=SIMPLE.fillna(-66), PRC=lambda f: f["PRC"] * np.sign(DATA["ret"]))),
    ("crsp", CRSP.assign(CFACPR=FACTOR)),
    ("crsp", named(RAW, "DlyOpen,DlyHigh,DlyLow,DlyPrc").assign(PERMNO=1, DlyRet=SIMPLE)),
    ("compustat", named(RAW, "prcod,prchd,prcld,prccd").assign(gvkey=12, ajexdi=FACTOR, trfd=2.0)),
    ("tushare", TUSHARE.assign(pre_close=PREVIOUS, change=RAW["Close"] - PREVIOUS)),
    ("tushare", TUSHARE.assign(pre_close=PREVIOUS, pct_chg=100 * SIMPLE)),
    ("tushare", TUSHARE.assign(adj_factor=4 / FACTOR)),
    (
        "baostock",
        named(RAW, "open,high,low,close").assign(code="sh.600000", pctChg=100 * SIMPLE, isST=0),
    ),
    ("akshare", BARS.assign(amount=1e12 * DATA["rv"], outstanding_share=1e9)),
    (
        "akshare",
        named(RAW, "开盘,最高,最低,收盘").assign(涨跌幅=100 * SIMPLE, 振幅=1e4 * DATA["rv"]),
    ),
    ("tiingo", RAW.assign(adjClose=BARS["Close"], divCash=0.0, splitFactor=1.0)),
    ("yfinance", RAW.assign(**{"Adj Close": BARS["Close"]})),
    ("nasdaq", named(BARS.map("${}".format), "Open,High,Low,Close/Last")),
    ("investing", investing("Price,Open,High,Low,Vol.,Change %")),
    ("investing", investing("Último,Abertura,Máxima,Mínima,Vol.,Var%")),
    ("investing", investing("Último,Apertura,Máximo,Mínimo,Vol.,% var.")),
    ("investing", investing("Zuletzt,Eröffn.,Hoch,Tief,Vol.,+/- %")),
    ("investing", investing("Dernier,Ouv., Plus Haut,Plus Bas,Vol.,Variation %")),
    ("investing", investing("Şimdi,Açılış,Yüksek,Düşük,Hac.,Fark %")),  # noqa: RUF001
    ("investing", investing("Цена,Откр.,Макс.,Мин.,Объём,Изм. %")),
    ("investing", investing("終値,始値,高値,安値,出来高,変化率 %")),
    ("investing", investing("Terakhir,Pembukaan,Tertinggi,Terendah,Vol.,Perubahan%")),
    (None, RAW.assign(Return=np.log1p(SIMPLE))),
    (None, RAW.assign(**{"Prev Close": PREVIOUS})),
]


@pytest.mark.parametrize(("vendor", "frame"), PRICES)
def test_each_vendors_prices_give_the_adjusted_bars(vendor, frame):
    found = inspect(csv(frame))
    assert (found.vendor, found.suspect) == (vendor, [])
    assert vendor is None or f"({vendor}); layout='none' overrules" in str(found)
    assert_allclose(found.variances(), TRUE, rtol=1e-6)


def test_the_table_is_well_formed():
    for layout in layouts().values():
        for word in [*layout.roles, *filter(None, [layout.others, layout.each])]:
            inspect(DATA, roles={"close": word})
    with pytest.raises(ValueError, match=r"layout must be .*'crsp'"):
        inspect(DATA, layout="crps")


def test_the_user_can_say_all_that_a_layout_says_and_overrule_it():
    file = PRICES[0][1]
    assert_allclose(measured(csv(file), layout="none", na_values="C"), TRUE, rtol=1e-6)
    unadjusted = inspect(csv(file), roles={"RET": "other"})
    assert "looks like a split" in unadjusted.suspect[0]
    odd = named(RAW.assign(before=PREVIOUS), "a1,b2,c3,d4,e5")
    roles = dict(zip(odd, ["open", "high", "low", "close", "previous-close"], strict=True))
    assert_allclose(measured(odd, roles=roles), TRUE, rtol=1e-6)


def test_own_returns_count_in_the_transformer_without_looking_ahead():
    raw = RAW.assign(RET=100 * SIMPLE)
    assert_allclose(DailyBarVariance().fit_transform(raw), TRUE, rtol=1e-6)
    assert_allclose(DailyBarVariance().fit(raw[:200]).transform(raw[200:]), TRUE[200:], rtol=1e-6)


@pytest.mark.parametrize(
    "other", [SIMPLE.round(4), SIMPLE.shift(-1), BARS["Close"] / BARS["Open"] - 1, 0 * SIMPLE]
)
def test_returns_that_are_rounded_or_of_other_hours_change_nothing(other):
    assert_allclose(DailyBarVariance().fit_transform(BARS.assign(ret=other)), TRUE)


def test_crsp_goes_by_ticker_only_where_that_tells_firms_apart():
    def firms(first, second):
        pairs = (70001, first), (70002, second)
        return csv(pd.concat([CRSP.assign(PERMNO=n, TICKER=t, RET=SIMPLE) for n, t in pairs]))

    renamed = np.where(FACTOR > 1, "AAA", "BBB")
    assert inspect(firms("AAA", "BBB")).targets == ["AAA", "BBB"]
    assert inspect(firms(renamed, "BBB")).targets == ["70001", "70002"]
    told = inspect(firms(renamed, "BBB"), layout="none", asset_column="PERMNO")
    assert told.targets == ["70001", "70002"]


@pytest.mark.parametrize("flags", ["", "--layout none --target all"])
def test_risk_lab_has_a_series_for_each_type(run, flags):
    one = pd.DataFrame({"Symbol": "DEMO", "PN": 7, "Volatility": np.sqrt(252 * DATA["rv"])})
    both = pd.concat([one.assign(Type=name) for name in ("QMLE-Trade", "QMLE-Quote")])
    table, _ = run(f"f --models har {flags}", f=csv(both))
    assert_allclose(table["variance"], [HARRegressor().fit(DATA).forecast()] * 2)
    assert inspect(csv(one.assign(Type="QMLE-Trade"))).targets == ["DEMO"]


def test_volare_measures_and_prices_go_with_their_variance(run):
    rv, rq = DATA["rv"], DATA["rv"] ** 2 * np.random.default_rng(0).uniform(1, 2, len(DATA))
    prices = {"symbol": "AA", "open_price": BARS["Open"], "close_price": BARS["Close"]}
    file = pd.DataFrame(prices | {"rv1": 2 * rv, "rv5": rv, "rsp5": rv / 2, "rq1": rv, "rq5": rq})
    right = HARRegressor(variant="harq").fit(pd.DataFrame({"rv": rv, "rq": rq})).forecast()
    assert_allclose(HARRegressor(variant="harq").fit(read_daily(csv(file))).forecast(), right)
    assert_allclose(run("f --models harq --risk 0.05", f=csv(file))[0]["variance"], right)
    roles = {"open_price": "open", "close_price": "close"}
    for options in {}, {"layout": "none", "roles": roles}:
        returns = measured(csv(file), **options)["AA:ret"]
        assert_allclose(returns, np.log(BARS["Close"] / BARS["Open"]))


def test_oxford_man_in_both_of_its_downloads():
    above = ",S&P 500 (Live),S&P 500 (Live)\n,Realized Variance (5-minute),Return\n"
    rows = csv(named(DATA[["rv", "ret"]], "SPX2.rv,SPX2.r"), "DateID", date_format="%Y%m%d")
    found = inspect(StringIO(above + rows.getvalue()))
    assert found.vendor == "oxford-man"
    assert_allclose(found.variances("SPX2.rv")["SPX2.rv"], DATA["rv"])
    later = oxford(DATA).assign(rk_parzen=DATA["rv"], rk_th2=DATA["rv"])
    assert inspect(csv(later)).vendor == "oxford-man"


@pytest.mark.parametrize("options", [{}, {"layout": "none", "roles": "price"}])
def test_a_pegged_rate_is_one_more_price(options):
    rates = named(CLOSES / 80, "USD,JPY,GBP,CHF").assign(XPG=12.3456)
    assert_allclose(measured(csv(rates), **options)["USD:ret"][1:], RETURNS["A"])


def test_variances_of_currencies_and_factors_are_no_vendors_prices():
    variances = pd.DataFrame({seed: market(320, seed)["rv"] for seed in range(4)})
    for names in "USD,JPY,GBP,CHF", "Mkt-RF,SMB,HML,RF":
        found = inspect(csv(named(variances, names)))
        assert found.vendor is None
        assert_allclose(found.variances(), variances)


@pytest.mark.parametrize("layout", [None, "none"])
def test_frenchs_interest_rate_is_not_the_target(layout):
    factors = named(100 * RETURNS, "Mkt-RF,SMB,HML,RF").assign(RF=0.012)
    text = "Daily returns.\n\n" + csv(factors, "", date_format="%Y%m%d").getvalue() + "\nThe end\n"
    found = inspect(StringIO(text), layout=layout)
    assert found.targets == ["Mkt-RF", "SMB", "HML"]
    assert_allclose(found.variances()["Mkt-RF:ret"], RETURNS["A"])


def test_frenchs_first_table_is_read_without_its_codes():
    table = ",NoDur,Durbl\n" + "".join(f"{day:%Y%m%d},0.5,-99.99\n" for day in DATA.index[:30])
    with pytest.warns(FileWarning, match="only the table above"):
        daily = read_daily(StringIO(f"{table}\n Average Equal Weighted Returns\n{table}"))
    assert_allclose(daily, [[0.5, np.nan]] * 30)


@pytest.mark.parametrize("names", ["Mkt-RF,RF", "Food ,Beer ", "Lo PRIOR,Hi PRIOR", "Mom   "])
def test_frenchs_months_are_dated_by_their_last_day(names):
    months = pd.date_range("1999-01-01", periods=len(RETURNS), freq="MS")
    table = named(100 * RETURNS.iloc[:, : names.count(",") + 1], names).set_axis(months)
    years = table[::12].to_csv(date_format="  %Y")
    text = f"A title.\n\n{table.to_csv(date_format='%Y%m')}\n Annual Factors: \n{years}\nThe end\n"
    found = inspect(StringIO(text))
    returns = found.variances().filter(like="ret").iloc[:, 0]
    assert found.row == "month"
    assert list(returns.index) == list(months + pd.offsets.MonthEnd())
    assert_allclose(returns, RETURNS["A"])


def test_risk_labs_symbol_without_data_is_left_out():
    rows = "".join(f"AA,7,QMLE-Trade,2024-01-{day},0.25\n" for day in range(15, 20))
    with pytest.warns(FileWarning, match="row 7 has no date"):
        daily = read_daily(StringIO(f"Symbol,PN,Type,Date,Volatility\n{rows}BB\n{rows[:-1]}"))
    assert_allclose(daily["AA:Volatility"], [0.25] * 5)


def test_an_index_level_among_returns_is_offered_as_a_price():
    frame = RETURNS.assign(level=50 * CLOSES["A"])
    assert "roles={'level': 'price'} overrules" in str(inspect(frame))
    assert_allclose(measured(frame, roles={"level": "price"})["level:ret"][1:], RETURNS["A"][1:])


def test_an_implied_series_that_is_noise_is_named(run):
    noise = pd.DataFrame({"VIX": np.random.default_rng(0).uniform(18, 22, len(BARS))}, BARS.index)
    table, said = run("p --implied q", p=csv(DATA[["rv"]]), q=csv(noise))
    assert "'VIX:iv' is not used" in said
    assert_allclose(table["variance"], run("p")[0]["variance"], rtol=1e-3)
    assert "not used" not in run("p --implied q", q=csv(implied(DATA).to_frame("VIX")))[1]


def test_a_series_that_ended_or_rests_on_sundays_is_no_fault_of_last_night():
    panel = pd.DataFrame({name: market(320, seed)["rv"] for seed, name in enumerate("AB")})
    ended, lost = (inspect(panel.assign(B=panel["B"][:-days])) for days in (30, 2))
    assert ended.suspect == []
    assert "earlier row: 'B'" in ended.notes[-1]
    assert "stale: 'B'" in lost.suspect[0]
    panel = panel[: panel.index[panel.index.day_of_week == 4][-1]].copy()
    panel.loc[panel.index[-1] + pd.Timedelta(days=2), "A"] = panel["A"].median()
    assert inspect(panel).suspect == []


def test_a_days_change_is_no_variance_without_the_table():
    assert_allclose(measured(csv(PRICES[15][1]), layout="none"), TRUE, rtol=1e-6)


REPORTS = pd.DataFrame({"day": BARS.index[[30, 95, 160, 225, 290]].append(BARS.index[-1:].shift())})
REPORTS["end"] = REPORTS["day"] - pd.Timedelta(days=33)


def events(**columns):
    return StringIO(pd.DataFrame(columns).to_csv(index=False))


def test_earnings_are_dated_by_their_report(run):
    right, _ = run("p --events e", p=csv(BARS), e=events(date=REPORTS["day"]))
    assert right["events"].notna().all()
    vendors = events(fiscalDateEnding=REPORTS["end"], reportedDate=REPORTS["day"])
    table, said = run("p --events e", e=vendors)
    assert table.equals(right)
    assert "No model reads 'fiscalDateEnding'" in said
    table, said = run("p --events e --events-layout none")
    assert table is None
    assert "--events-time-column reportedDate" in said
    assert run("p --events e --events-layout none --events-time-column 1")[0].equals(right)
    assert run("p --events e", e=events(symbol="DEMO", date=REPORTS["day"]))[0].equals(right)


def test_compustats_report_dates():
    text = (
        "gvkey,datadate,tic,rdq\n1,20230930,AA,20231101\n1,20231231,AA,\n1,20240331,AA,20240502\n"
    )
    with pytest.warns(FileWarning, match="row 3 has no date"):
        read = read_events(StringIO(text))
    assert list(read["date"].astype(str) + read["asset"]) == ["2023-11-01AA", "2024-05-02AA"]
    with pytest.raises(ValueError, match="time_column='rdq'"):
        read_events(StringIO(text), layout="none")


def test_two_plausible_dates_are_a_question():
    text = "Traded,Settled,rv\n2024-01-02,2024-01-04,1.5\n2024-01-03,2024-01-05,1.6\n"
    with pytest.raises(ValueError, match="time_column='Traded' or time_column='Settled'"):
        read_daily(StringIO(text))
    assert read_daily(StringIO(text), time_column="Settled").index[0].day == 4
    assert "other dates: 'Settled'" in str(inspect(StringIO(text.replace("Traded", "Date"))))


def test_an_implied_series_that_ends_early_is_named(run):
    quotes = csv(implied(DATA)[:60].to_frame("VIX Close"))
    assert "'VIX:iv' in q is not used" in run("p --implied q", p=csv(BARS), q=quotes)[1]


def test_the_user_chooses_an_implied_files_column(run):
    quotes = pd.DataFrame({"Close": implied(DATA), "Open": implied(DATA).shift()})
    assert "No model reads 'Open' in q" in run("p --implied q", p=csv(BARS), q=csv(quotes))[1]
    assert "No model reads" not in run("p --implied q --implied-use-columns Open")[1]


def flat_until(day):
    return pd.concat([BARS[["Close"] * 4][:day].set_axis(BARS.columns, axis=1), BARS[day:]])


def test_flat_bars_are_closes():
    late = measured(flat_until(50))
    assert late["rv"][:50].isna().all()
    assert_allclose(late["rv"][50:], TRUE["rv"][50:])
    for day in 200, 320:
        assert_allclose(measured(flat_until(day))["rv"], TRUE["ret"] ** 2)
    assert measured(flat_until(50), as_is="flat-bars")["rv"][1:].notna().all()


def test_pounds_among_pence_are_named():
    prices = pd.Series(np.repeat([78.9, 94.9, 0.949, 94.9], [100, 100, 3, 117]), BARS.index)
    assert "hundredfold on 2021-10-11" in str(inspect(prices.to_frame("Close")))


def test_zeros_before_a_listing_are_missing():
    filled = RETURNS.assign(C=RETURNS["C"][150:]).fillna(0)
    assert_allclose(measured(filled)["C:ret"], RETURNS["C"][150:].reindex(RETURNS.index))
    assert_allclose(measured(filled, as_is="leading-zeros")["C:ret"], filled["C"])


def test_local_midnight_in_utc():
    stamped = BARS.tz_localize("Europe/Berlin").tz_convert("UTC")
    with pytest.warns(FileWarning, match="Sunday to Thursday.*tz="):
        read_daily(csv(stamped))
    assert list(read_daily(csv(stamped), tz="Europe/Berlin").index) == list(BARS.index)


def test_a_ticker_that_is_listed_late():
    both = pd.concat({"AAA": BARS, "BBB": BARS[250:]}, axis=1).swaplevel(axis=1).sort_index(axis=1)
    assert inspect(csv(both.rename_axis(["Price", "Ticker"], axis=1))).targets == ["AAA", "BBB"]


def test_a_closed_day_without_cells():
    text = "DATE,TIME PERIOD,A,B\n2024-01-02,02 Jan 2024,1.5,2\n2024-01-03,03 Jan 2024\n"
    assert_allclose(read_daily(StringIO(text)), [[1.5, 2], [np.nan, np.nan]])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("16:00,9.5,70\n2024/01/03,1.5,10\n2024/01/02,2.5,20", "row 2 has no date"),
        ("2024/01/02,2.5,20\n2024/01/03,1.5,10\n2024/01/03,1.5,11", "differ in 'volume'"),
        ("2024/01/01,inf,\n2024/01/02,2.5,20\n2024/01/03,1.5,10", "row 2: 'close' is infinite"),
    ],
)
def test_blemishes_are_mended_and_named(rows, message):
    with pytest.warns(FileWarning, match=message):
        daily = read_daily(StringIO(f"date,close,volume\n{rows}\n"))
    assert_allclose(daily.dropna(), [[2.5, 20], [1.5, 10]])


def test_prices_that_subtract_dividends_are_named():
    with pytest.raises(ValueError, match=r"subtracting dividends \(qfq\)"):
        inspect(BARS - BARS["Close"].median())


def test_a_calm_index_is_not_taken_for_an_annualised_stock():
    calm = 1e4 * market(320, yearly=0.07)["rv"]
    assert inspect(calm.rename("AORD")).suspect == []
    assert "may be annualised" in inspect(calm.rename("XYZ")).suspect[0]


def test_the_command_names_the_vendor(tmp_path, capsys):
    (path := tmp_path / "f.csv").write_text(csv(PRICES[0][1]).getvalue())
    main(["inspect", str(path), "--format", "json"])
    document = json.loads(capsys.readouterr().out)
    assert document["vendor"] == "crsp"
    assert "--layout none overrules" in document["reading"][0]
