"""A portfolio's risk: the table, its plots, the command and skfolio."""

import json

import numpy as np
import pandas as pd
import pytest
import sklearn
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import norm

from harlearn import AutoHAR
from harlearn.cli import main
from harlearn.covariance import EWMACovariance, HARCovariance, portfolio_table
from harlearn.exceptions import ModelWarning
from harlearn.io._options import Options
from harlearn.io._weights import load_weights
from harlearn.measures import DailyBarVariance
from harlearn.plotting import plot_contributions, plot_correlations

from .markets import market, panel

RETURNS, VARIANCES, _ = market(300)
WEIGHTS = {"A2": -0.4, "A0": 1.0}


def test_the_table_follows_from_the_matrix():
    table = portfolio_table(HARCovariance(), RETURNS, WEIGHTS, [1, 5], None, market="A1").loc[5]
    H, w = HARCovariance(horizon=5).fit(RETURNS).covariance_, np.array([1, 0, -0.4])

    def volatility(w):
        return np.sqrt(252 * w @ H @ w)

    assert list(table.index) == ["portfolio", "A2", "A0"]
    assert_allclose(table["volatility"], [volatility(one) for one in (w, *np.eye(3)[[2, 0]])])
    nudge = (volatility(w * [1, 1, 1 + 1e-6]) - volatility(w)) / 1e-6
    assert_allclose(table["contribution"], [volatility(w), nudge, volatility(w) - nudge], rtol=1e-4)
    assert_allclose(table["beta"], np.array([w @ H[1], H[2, 1], H[0, 1]]) / H[1, 1])
    hedged = w - [0, 0, table.loc["A2", "hedge_ratio"]]
    assert abs(hedged @ H[2]) < 1e-12 * H[2, 2]
    ax = plot_contributions(pd.concat({5: table}, names=["horizon"]), ax=Figure().subplots())
    assert_allclose([bar.get_width() for bar in ax.patches], table["share"][["A0", "A2"]])


def test_the_value_at_risk_of_normal_returns():
    returns = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 2)))
    table = portfolio_table(EWMACovariance(500), returns, [3, -4], [1, 4], [0.05, 0.1])
    own = table.xs("portfolio", level=1)
    assert_allclose(own["value_at_risk_0.05"], 5 * norm.isf(0.05) * np.array([1, 2]), rtol=0.1)
    assert_allclose(own["expected_shortfall_0.1"].iloc[0], 50 * norm.pdf(norm.isf(0.1)), rtol=0.1)
    assert_allclose(table.loc[4, "value_at_risk_0.1"].sum(), 2 * own.loc[4, "value_at_risk_0.1"])


@pytest.mark.parametrize(
    ("message", "weights"),
    [
        ("names 'A00'.*Did you mean 'A0'", {"A00": 1}),
        ("'A0' is given twice", pd.Series([1, 2], ["A0", "A0"])),
        ("'A1' has no number", {"A0": 1, "A1": np.nan}),
        ("not zero", {"A0": 0}),
        ("one number for each", [1, 2]),
        ("no forecast for 'new'", {"A0": 1, "new": 1}),
    ],
)
def test_bad_weights_are_refused_by_name(message, weights):
    with pytest.raises(ValueError, match=message):
        portfolio_table(EWMACovariance(), RETURNS.assign(new=RETURNS["A0"].iloc[-3:]), weights)


def test_similar_assets_are_drawn_together():
    matrix = np.eye(4) + 0.8 * np.eye(4)[[2, 3, 0, 1]]
    ax = plot_correlations(pd.DataFrame(4 * matrix, [*"axby"], [*"axby"]), ax=Figure().subplots())
    names = "".join(label.get_text() for label in ax.get_yticklabels())
    assert {names[:2], names[2:]} & {"ab", "ba"}
    assert ax.images[0].get_array()[0, 1] == 0.8


def test_the_command_gives_the_librarys_figures(tmp_path, capsys):
    prices, weights = tmp_path / "prices.csv", tmp_path / "weights.csv"
    (closes := 100 * np.exp(RETURNS.cumsum())).to_csv(prices)
    weights.write_text("Ticker;Name;Weight\nA2;Two;-40%\nA0;Zero;100%\n")
    command = [
        "forecast",
        str(prices),
        "--weights",
        str(weights),
        "--horizon",
        "2",
        "--risk",
        "0.05",
    ]
    assert main([*command, "--format", "json"]) == 0
    shown = pd.DataFrame(json.loads(capsys.readouterr().out)["positions"])
    table = portfolio_table(
        HARCovariance(), DailyBarVariance().fit_transform(closes), WEIGHTS, 2, 0.05
    )
    assert_allclose(shown[["volatility", "value_at_risk"]], table[["volatility", "value_at_risk"]])
    assert main([*command, "--output", str(weights)]) != 0
    assert "would overwrite" in capsys.readouterr().err
    weights.write_text("asset,weight\nB,1\n")
    assert main(command) != 0
    assert "names 'B'" in capsys.readouterr().err


def test_skfolio_walks_forward_with_routed_variances():
    pytest.importorskip("skfolio")
    from skfolio.model_selection import WalkForward, cross_val_predict
    from skfolio.optimization import MeanRisk
    from skfolio.prior import EmpiricalPrior

    from harlearn.skfolio import ForecastCovariance

    with sklearn.config_context(enable_metadata_routing=True):
        ours = ForecastCovariance().set_fit_request(realized_variances=True)
        model = MeanRisk(
            prior_estimator=EmpiricalPrior(covariance_estimator=ours),
            min_weights=None,
            max_weights=None,
        )
        params = {"realized_variances": VARIANCES.iloc[:, ::-1]}
        run = cross_val_predict(model, RETURNS, cv=WalkForward(50, 200), params=params)
    H = HARCovariance().fit(panel(RETURNS, VARIANCES).iloc[50:250]).covariance_
    least = np.linalg.solve(H, np.ones(3))
    assert_allclose(run[1].weights, least / least.sum(), atol=1e-3)


@pytest.mark.parametrize(
    ("text", "size"),
    [
        (",0\nA2,-0.4\nA0,1.0\n", 1),
        ("A2,-0.4\nA0,1.0\n", 1),
        ('asset,weight\nA2,"-400,000"\nA0,"1,000,000"\n', 1e6),
    ],
)
def test_files_of_weights(tmp_path, text, size):
    (path := tmp_path / "weights.csv").write_text(text)
    assert_allclose(load_weights(path, Options.of())[list(WEIGHTS)], [-0.4 * size, size])
    assert len(load_weights(path, Options.of())) == 2


def test_a_count_of_shares_is_no_weight(tmp_path):
    (path := tmp_path / "weights.csv").write_text("Symbol,Shares\nA0,100\nA2,50\n")
    with pytest.raises(ValueError, match="fractions or money; it has 'Symbol', 'Shares'"):
        load_weights(path, Options.of())


def test_a_position_without_recent_prices_is_named(tmp_path, capsys):
    closes = 100 * np.exp(RETURNS.cumsum())
    closes.iloc[-8:, 0] = np.nan
    closes.to_csv(prices := tmp_path / "prices.csv")
    (weights := tmp_path / "weights.csv").write_text("asset,weight\nA0,1\n")
    assert (
        main(["forecast", str(prices), "--weights", str(weights), "--strict", "--risk", "0.05"])
        == 3
    )
    assert "'A0' has not moved" in capsys.readouterr().err


def test_a_table_of_weights_is_taken_and_a_variance_model_is_not():
    frame = pd.DataFrame({"asset": list(WEIGHTS), "weight": WEIGHTS.values()})
    table = portfolio_table(EWMACovariance(), RETURNS, frame, risk=None)
    assert table.loc[1, "weight"].to_dict() == {"portfolio": 0.6, **WEIGHTS}
    with pytest.raises(ValueError, match=r"AutoHAR sets no covariance_.*HARCovariance"):
        portfolio_table(AutoHAR(), RETURNS, WEIGHTS)


def test_the_days_that_a_warning_asks_for_are_enough():
    returns = market(320)[0]
    with pytest.warns(ModelWarning, match="Give it 317 days"):
        portfolio_table(EWMACovariance(), returns.iloc[:316], WEIGHTS)
    portfolio_table(EWMACovariance(), returns.iloc[:317], WEIGHTS)
