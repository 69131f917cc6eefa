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
from ..exceptions import EvaluationWarning, ModelWarning
from ..metrics import breach_tests, fz0_loss, model_confidence_set, value_at_risk
from ..metrics._inference import TooFewDaysError, check_length, fewest_days
from ..metrics._risk import (
    RISK,
    check_levels,
    check_whole_horizon,
    coming_returns,
    fewest_returns,
    least_returns,
    risk_columns,
    tail,
)
from ._cover import Conversion, Schedule
from ._intervals import logged_table
from ._record import Record, asset_rows, by_asset
from ._summary import on_common_assets, with_notes

_SIGNIFICANCE = 0.05
# A fit's first forecasts lack their lags.
WARM_UP = 22
_FEWEST_HORIZONS = 3


def next_days(horizon: int) -> str:
    """Say whose return a value at risk is about."""
    return "next day's" if horizon == 1 else f"next {horizon} days'"


def latest_risk(
    returns: Any, variances: pd.Series, levels: list[float], horizon: int, name: Any
) -> dict[Any, float]:
    """Give the value at risk of the last of a fit's forecasts."""
    from scipy.stats import norm

    later = variances.iloc[min(WARM_UP, len(variances) - 1) :]
    following, complete, scale = coming_returns(returns, later, horizon)
    draws = (following / scale.values)[: complete[-1]]
    ranked, alpha = np.sort(draws[~np.isnan(draws)]), min(levels)
    unused = max(WARM_UP, len(variances) - len(ranked) - horizon)
    if len(ranked) < (least := max(least_returns(alpha), _FEWEST_HORIZONS * horizon)):
        raise ValueError(
            f"A value at risk at alpha={alpha:g} needs {least} past returns after the first "
            f"{unused} days, and there are {len(ranked)}. Give more days, or a larger alpha."
        )
    if len(ranked) < (enough := fewest_returns(alpha, horizon)):
        warn(
            f"The value at risk of {name!r} rests on the worst few of only {len(ranked)} returns, "
            f"and is rough. Give it {enough + unused + horizon} days or more.",
            ModelWarning,
        )
    tails = np.array([tail(ranked, level, horizon) for level in levels])
    # With too few separate returns to show a tail, it is at least the normal one.
    unseen = [len(ranked) < horizon * least_returns(level) for level in levels]
    normal = np.column_stack([norm.ppf(levels), -norm.pdf(norm.ppf(levels)) / levels])
    tails[unseen] = np.minimum(tails, normal * np.sqrt(np.mean(ranked**2)))[unseen]
    losses = -scale.values[-1] * tails.ravel()
    return dict(zip(risk_columns(levels), losses, strict=True))


def risk_forecasts(
    result: Record, returns: Any, model: Any, alpha: Any, **options: Any
) -> pd.DataFrame:
    """Build :meth:`BacktestResult.value_at_risk`."""
    check_whole_horizon(horizon := result.horizon, result.aggregate)
    forecasts, parts, order, daily = result.forecasts[model], [], [], DailyReturns(returns)
    alone, record = len(result.assets) < 2, _events_of(result.settings, str(model))
    schedule = record and Schedule.from_record(record)
    logged = logged_table(result, model)
    for asset, rows in asset_rows(forecasts.index).items():
        own = forecasts.iloc[rows].droplevel(0) if result.is_panel else forecasts
        name = asset if result.is_panel else result.settings.get("target")
        earned = daily.of(name, alone)
        if schedule:
            # A result keeps no daily measure, so the day before's forecast stands in for it.
            agenda = schedule.agenda(record["asset"] or name, own.index)
            gaps = Conversion(earned, own.shift(), agenda).gaps(np.arange(len(own)), horizon)
            own = own + gaps.mean(axis=1)
        if logged is None:
            parts.append(value_at_risk(earned, own, alpha, horizon=horizon, **options))
        else:
            parts.append(_as_logged(logged.iloc[rows].set_axis(own.index), earned, alpha))
        order.append(rows)
    return pd.concat(parts).iloc[np.argsort(np.concatenate(order))].set_axis(forecasts.index)


def _as_logged(logged: pd.DataFrame, earned: pd.Series, alpha: Any) -> pd.DataFrame:
    """Set the risk that a log holds beside the returns. Up to an expiry, the horizons differ."""
    levels, following = check_levels(alpha), np.full(len(logged), np.nan)
    for days in logged["horizon"].dropna().unique():
        sums = coming_returns(earned, pd.Series(1.0, logged.index), int(days))[0]
        following = np.where(logged["horizon"] == days, sums, following)
    risk = logged.reindex(columns=[f"{name}_{one:g}" for one in levels for name in RISK])
    return risk.set_axis(risk_columns(levels), axis=1).assign(next_return=following)


def _events_of(settings: dict[str, Any], model: str) -> Any:
    """Find a model's recorded events; a combination has those of its first member with any."""
    described = settings.get("models", {}).get(model)
    members = described.get("of", []) if isinstance(described, dict) else []
    inherited = (_events_of(settings, member) for member in members if member != model)
    return settings.get("events", {}).get(model) or next(filter(None, inherited), None)


def risk_table(
    whole: Record, returns: Any, alpha: Any, options: dict[str, Any], **bootstrap: Any
) -> pd.DataFrame:
    """Build :meth:`BacktestResult.risk_summary`."""
    result, levels, tables = on_common_assets(whole), check_levels(alpha), {}
    working = [model for model in result.models if result.forecasts[model].notna().any()]
    if live := {m: one for m in working if (one := logged_table(result, m)) is not None}:
        wanted = [f"{RISK[0]}_{level:g}" for level in levels]
        if not (working := [m for m in live if live[m].reindex(columns=wanted).count().all()]):
            raise ValueError(f"The log has no value at risk at {alpha}. Pass the logged alpha.")
        nights = min(live[m][wanted].dropna().index.unique(-1).size for m in working)
        check_length(nights, result.horizon)
    risks = {model: risk_forecasts(result, returns, model, levels, **options) for model in working}
    for model in working if live else ():
        # A return is about a third of its shortfall; in other units, 100 times more or less.
        sizes = (risks[model]["next_return"] / risks[model].iloc[:, 1]).abs()
        if sizes.count() >= 5 and not 0.015 < (size := sizes.mean()) < 8:
            said = f"The returns average {size:.2g} times the logged shortfall of {model!r}."
            warn(f"{said} Put them in the units that they had on those nights.", EvaluationWarning)
    for place, level in enumerate(levels):
        own = {model: risk.iloc[:, [2 * place, 2 * place + 1, -1]] for model, risk in risks.items()}
        judged = _judged(own, level, result.horizon, options["min_days"], bootstrap)
        tables[level] = judged.reindex(result.models).rename_axis("model")
    if len(levels) == 1:
        return with_notes(tables[levels[0]], result)
    table = pd.concat(tables, names=["alpha"]).swaplevel().loc[result.models]
    return with_notes(table, result)


def _judged(
    risks: dict[Any, pd.DataFrame], alpha: float, horizon: int, min_days: Any, bootstrap: Any
) -> pd.DataFrame:
    """Score and test the models at one level, on the days that they share."""
    shared = pd.concat(risks, axis=1).notna().all(axis=1)
    shared &= by_asset(shared).transform("sum") >= fewest_days(horizon)
    if not shared.any():
        needed = min_days or fewest_returns(alpha, horizon)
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
        rows[model] = {"fz0": fz0, **_breaches(earned, var, alpha, horizon)}
    table = pd.DataFrame.from_dict(rows, orient="index")
    table.insert(0, "hit_rate", table.pop("hit_rate"))
    # Assets move together, so a panel's evidence is each day's mean.
    daily = pd.DataFrame(losses).groupby(level=-1).mean()
    table.insert(2, "mcs_pvalue", model_confidence_set(daily, horizon=horizon, **bootstrap).pvalues)
    return table


def _breaches(earned: pd.Series, var: pd.Series, alpha: float, horizon: int) -> dict[str, Any]:
    """Test one asset's breaches; for a panel, count the assets on which each test rejects."""
    if earned.index.nlevels == 1:
        return asdict(breach_tests(earned, var, alpha, horizon=horizon))
    tests = pd.DataFrame(
        asdict(breach_tests(earned.to_numpy()[rows], var.to_numpy()[rows], alpha, horizon=horizon))
        for rows in asset_rows(earned.index).values()
    )
    rejected = (tests.filter(like="_pvalue") < _SIGNIFICANCE).mean()
    return {
        "hit_rate": tests["hit_rate"].mean(),
        **rejected.rename(lambda name: name.replace("_pvalue", "_rejected")),
        "n_days": tests["n_days"].sum(),
        "n_assets": len(tests),
        **{f"traffic_light_{z}": (tests["traffic_light"] == z).mean() for z in ("yellow", "red")},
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
            f"Risk, like cover='returns', needs the daily returns of {labels[column]!r}, and there "
            f"is no column 'ret' for it among {listing(labels)}. Add one, or pass returns."
        )
    return columns.panel.values[:, found]
