"""The value at risk that forecasts imply, and how well it held."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from .._schema.columns import Columns
from .._schema.headers import asset_of, joined
from .._schema.panel import as_frame, column_names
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
    forecasts, parts, order, daily = result.forecasts[model], [], [], DailyReturns(returns)
    alone = len(result.assets) < 2
    for asset, rows in asset_rows(forecasts.index).items():
        own = forecasts.iloc[rows].droplevel(0) if result.is_panel else forecasts
        name = asset if result.is_panel else result.settings.get("target")
        parts.append(value_at_risk(daily.of(name, alone), own, alpha, **options))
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


class DailyReturns:
    """Daily returns in any shape, in which to find each asset's."""

    def __init__(self, returns: Any) -> None:
        if returns is None or np.isscalar(returns):
            raise ValueError(
                "returns must be the daily returns, which a backtest does not keep; got "
                f"{returns!r}. Pass them first, and the level after: "
                "risk_summary(daily['ret'], alpha=0.05)."
            )
        frame = as_frame(returns.rename("ret") if isinstance(returns, pd.Series) else returns)
        if not isinstance(frame, pd.DataFrame):
            frame = pd.DataFrame(frame).rename(columns={0: "ret"})
        self._frame, self._columns = frame, Columns.of_names(column_names(frame))

    def of(self, asset: Any, alone: bool) -> pd.Series:
        """Find an asset's returns; if it is ``alone``, they need not carry its name."""
        columns, name = self._columns, asset_of(asset)
        named = columns.returns
        found = [columns.own(name, "ret"), named.get(name), named.get("") if alone else None]
        found += [columns.find(name), 0 if alone and len(columns.headers) == 1 else None]
        if (column := next((i for i in found if i is not None), None)) is None:
            raise ValueError(
                f"returns has no column {listing([joined(name, 'ret'), *['ret'] * alone, name])} "
                f"among {listing(columns.panel.labels)}. Pass one asset's returns as a Series, or "
                "a panel's with a column for each asset."
            )
        return self._frame.iloc[:, column]


def own_returns(columns: Columns, column: int) -> np.ndarray:
    """Give the returns that go with a column of variances."""
    if (found := columns.measure("ret", column)) is None:
        labels = columns.panel.labels
        raise ValueError(
            f"A value at risk needs the daily returns of {labels[column]!r}, and there is no "
            f"column 'ret' for it among {listing(labels)}. Add one, or pass returns."
        )
    return columns.panel.values[:, found]
