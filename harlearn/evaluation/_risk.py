"""The value at risk that forecasts imply, and how well it held."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from .._schema.columns import Columns
from .._schema.panel import Panel, as_frame
from .._utils.checks import listing, warn
from ..exceptions import ModelWarning
from ..metrics import breach_tests, fz0_loss, model_confidence_set, value_at_risk
from ..metrics._inference import TooFewDaysError
from ..metrics._risk import check_alpha, check_one_day, fewest_returns, least_returns
from ._record import Record, asset_rows, by_asset
from ._summary import on_common_assets, with_note_on_priors

_SIGNIFICANCE = 0.05
_FEWEST_DAYS = 5
# A fit's first forecasts lack their lags.
_WARM_UP = 22
RISK = ["value_at_risk", "expected_shortfall"]


def latest_risk(returns: Any, variances: pd.Series, alpha: float, name: Any) -> dict[Any, float]:
    """Give the value at risk of the last of a fit's forecasts."""
    least, variances = least_returns(alpha), variances.iloc[min(_WARM_UP, len(variances) - 1) :]
    risk = value_at_risk(returns, variances, alpha, min_days=least)
    known = risk["next_return"].iloc[:-1].count()
    if known < least:
        raise ValueError(
            f"A value at risk at alpha={alpha:g} needs {least} past returns after the first "
            f"{_WARM_UP} days, and there are {known}. Give more days, or a larger alpha."
        )
    if known < fewest_returns(alpha):
        warn(
            f"The value at risk of {name!r} rests on the worst few of only {known} returns, and is "
            f"rough. Give it {fewest_returns(alpha) + _WARM_UP + 1} days or more.",
            ModelWarning,
        )
    return risk[RISK].iloc[-1].to_dict()


def risk_forecasts(
    result: Record, returns: Any, model: Any, alpha: float, **options: Any
) -> pd.DataFrame:
    """Build :meth:`BacktestResult.value_at_risk`."""
    check_one_day(result.horizon)
    forecasts, parts, order = result.forecasts[model], [], []
    for asset, rows in asset_rows(forecasts.index).items():
        own = forecasts.iloc[rows].droplevel(0) if result.is_panel else forecasts
        name = asset if result.is_panel else result.settings.get("target")
        earned = returns_of(returns, name, alone=len(result.assets) < 2)
        parts.append(value_at_risk(earned, own, alpha, **options))
        order.append(rows)
    return pd.concat(parts).iloc[np.argsort(np.concatenate(order))].set_axis(forecasts.index)


def risk_table(
    whole: Record, returns: Any, alpha: float, options: dict[str, Any], **bootstrap: Any
) -> pd.DataFrame:
    """Build :meth:`BacktestResult.risk_summary`."""
    result = on_common_assets(whole)
    working = [model for model in result.models if result.forecasts[model].notna().any()]
    risks = {model: risk_forecasts(result, returns, model, alpha, **options) for model in working}
    shared = pd.concat(risks, axis=1).notna().all(axis=1)
    shared &= by_asset(shared).transform("sum") >= _FEWEST_DAYS
    if not shared.any():
        needed = options["min_days"] or fewest_returns(check_alpha(alpha))
        raise TooFewDaysError(
            f"A value at risk at alpha={alpha:g} is learnt from {needed} earlier forecasts, and "
            f"judged on later ones; there are {by_asset(shared).size().max()} in all. Backtest on "
            "more days, or with a shorter window."
        )
    rows, losses = {}, {}
    for model, risk in risks.items():
        var, shortfall, earned = (column for _, column in risk[shared].items())
        losses[model] = fz0_loss(earned, var, shortfall, alpha)
        fz0 = by_asset(losses[model]).mean().mean()
        rows[model] = {"fz0": fz0, **_breaches(earned, var, alpha)}
    table = pd.DataFrame.from_dict(rows, orient="index")
    table.insert(0, "hit_rate", table.pop("hit_rate"))
    # Assets move together, so a panel's evidence is each day's mean.
    daily = pd.DataFrame(losses).groupby(level=-1).mean()
    table.insert(2, "mcs_pvalue", model_confidence_set(daily, horizon=1, **bootstrap).pvalues)
    return with_note_on_priors(table.reindex(result.models).rename_axis("model"), result)


def _breaches(earned: pd.Series, var: pd.Series, alpha: float) -> dict[str, Any]:
    """Test one asset's breaches; for a panel, count the assets on which each test rejects."""
    if earned.index.nlevels == 1:
        return asdict(breach_tests(earned, var, alpha))
    tests = pd.DataFrame(
        asdict(breach_tests(earned.to_numpy()[rows], var.to_numpy()[rows], alpha))
        for rows in asset_rows(earned.index).values()
    )
    rejected = (tests.filter(like="_pvalue") < _SIGNIFICANCE).mean()
    return {
        "hit_rate": tests["hit_rate"].mean(),
        **rejected.rename(lambda name: name.replace("_pvalue", "_rejected")),
        "n_days": tests["n_days"].sum(),
        "n_assets": len(tests),
    }


def own_returns(table: Panel, names: Any, column: int) -> np.ndarray:
    """Give the returns that go with a column of variances; ``names`` is a model's ``columns``."""
    return_column = Columns(table, names).measure("ret", column)
    if return_column is None:
        raise ValueError(
            f"A value at risk needs the daily returns of {table.labels[column]!r}, and there is no "
            f"column 'ret' for it among {listing(table.labels)}. Add one, or pass returns."
        )
    return table.values[:, return_column]


def returns_of(returns: Any, asset: Any, alone: bool) -> pd.Series:
    """Find an asset's returns; if it is ``alone``, they need not carry its name."""
    if returns is None or np.isscalar(returns):
        raise ValueError(
            f"returns must be the daily returns, which a backtest does not keep; got {returns!r}. "
            "Pass them first, and the level after: risk_summary(daily['ret'], alpha=0.05)."
        )
    table = as_frame(returns.rename("ret") if isinstance(returns, pd.Series) else returns)
    if not isinstance(table, pd.DataFrame):
        table = pd.DataFrame(table).rename(columns={0: "ret"})
    name = str(asset).removesuffix(":rv")
    if table.index.nlevels == 2:
        for level in range(2):
            own = table.index.get_level_values(level).astype(str) == name
            if own.any():
                return returns_of(table[own].droplevel(level).sort_index(), asset, alone=True)
        raise ValueError(f"returns has no rows for the asset {name!r}.")
    labels = [":".join(map(str, np.atleast_1d(label))) for label in table.columns]
    wanted = [f"{name}:ret", *(["ret", "return"] if alone else []), name]
    for choice in wanted:
        for spellings, spelt in ((labels, choice), ([*map(str.lower, labels)], choice.lower())):
            if spelt in spellings:
                return table.iloc[:, spellings.index(spelt)]
    if alone and len(labels) == 1:
        return table.iloc[:, 0]
    raise ValueError(
        f"returns has no column {listing(wanted)} among {listing(labels)}. Pass one asset's "
        "returns as a Series, or a panel's with a column for each asset."
    )
