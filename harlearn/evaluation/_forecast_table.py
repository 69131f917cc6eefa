"""The latest forecasts, for many targets and horizons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.utils.parallel import Parallel, delayed

from .._calendar import rows_per_year
from .._protocol.composite import (
    is_estimator,
    own_target,
    steps_of,
)
from .._protocol.tags import tags_of
from .._schema.columns import Columns
from .._schema.dates import day_of
from .._schema.headers import short_name
from .._schema.panel import Cells, known_on
from .._utils.checks import (
    check_int,
    check_option,
    check_share,
    collected_warnings,
    day_label,
    listing,
    warn,
)
from ..exceptions import EvaluationWarning, MissingDataWarning
from ..features._events import with_known_events
from ..features._plausibility import STALE_CURE
from ..metrics import annualised_volatility
from ..metrics._annual import check_days_per_year
from ..metrics._risk import check_levels, check_whole_horizon, risk_columns
from ._cover import Conversion, Schedule
from ._jobs import common_timing
from ._latest_fit import LatestFit
from ._outcomes import BacktestData, Outcomes
from ._risk import DailyReturns, latest_risk, own_returns
from ._routes import Route
from ._term_structure import TERM, Horizons, total_and_forward

VARIANCES = ["variance", "lower", "upper"]
VOLATILITIES = ["volatility", "volatility_lower", "volatility_upper"]


def forecast_table(
    model: Any,
    X: Any,
    targets: Any = None,
    horizons: Any = None,
    coverage: float = 0.9,
    *,
    risk: float | Sequence[float] | None = None,
    cover: str = "target",
    returns: Any = None,
    calendar: str | None = None,
    as_of: Any = None,
    window: int | None = None,
    days_per_year: float | None = None,
    errors: str = "warn",
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Forecast several targets over several horizons, from the last day of the data.

    Each row is the ``forecast(coverage)`` of a copy of the model that has that target and
    horizon, and is fitted on ``X``. Work on the whole panel is done once. Forecasts are in the
    target's units, even where a step of a Pipeline scales it. Faults in the last day's data are
    named in one :class:`~harlearn.exceptions.FeedWarning`.

    Parameters
    ----------
    model : estimator
        Whatever :func:`backtest` takes; it is not changed. One without bands of its own gets them
        from its past errors, which are held-out ones unless it is made of harlearn's models.
    X : DataFrame, Series or array
        What the model is fitted on.
    targets : list or "all", optional
        Columns or assets. By default the model's own; in a long panel, every asset.
    horizons : int, date or list, optional
        Days ahead; by default the model's own. A date, such as an option's expiry, counts the
        trading days up to its close.
    coverage : float, default=0.9
        That of the band.
    risk : float or list of float, optional
        Add the value at risk and expected shortfall of each horizon's whole return, with this
        probability of a breach, such as 0.01. As in :func:`~harlearn.metrics.value_at_risk`,
        they rest on past returns, here standardised by the fitted model. Whatever ``cover`` is,
        they cover the hours of the returns, with the overnight gaps of the model's events.
    cover : {"target", "returns"}, default="target"
        With "returns", variances are those of the daily returns, in their hours and units: the
        forecast times a slow ratio of squared returns to the target, plus the overnight gap that
        each kind of coming event has had. The band is scaled with the forecast.
    returns : Series or DataFrame, optional
        The daily returns for ``risk`` and ``cover``, if the data have no ``ret``.
    calendar : str, optional
        The exchange whose trading days lead up to a date in ``horizons`` and show a missing day,
        such as "XNYS". By default the model's; without one, holidays are inferred from the past.
    as_of : date, optional
        Forecast as on that evening. Later rows, columns that start later, and events whose
        ``known_from`` is later play no part.
    window : int, optional
        Fit on only this many of each target's latest days.
    days_per_year : float, optional
        By default 252, or 365 for a target that trades at weekends; 52 if the rows are weeks.
    errors : {"warn", "ignore"}, default="warn"
        A row that fails is a warning, or an error if all do. "ignore" only fills in ``error``.
    n_jobs : int, optional
        Threads, each of which takes a target at a time.

    Returns
    -------
    DataFrame
        Indexed by target and horizon in days, with these columns:

        - ``origin``: the target's last day, at whose close the forecast is made.
        - ``expiry``: the horizon's last trading day, if any horizon is a date.
        - ``variance``, ``lower``, ``upper``: the daily variance and its band.
        - ``volatility``, ``volatility_lower``, ``volatility_upper``: their annualised square
          roots; 0.2 is 20% a year if the variance is that of decimal returns.
        - ``value_at_risk``, ``expected_shortfall``: with ``risk``, positive losses in the units of
          the returns. With several levels, the names end in the level: ``value_at_risk_0.01``.
        - ``total_variance``: the variance of all the horizon's days together.
        - ``forward_variance``: the daily variance between the table's next shorter horizon and
          this one. A negative one is a warning. With ``aggregate="last"``, both are NaN.
        - ``stale``: whether the data go on after the origin, which is also a warning.
        - ``error``: why a row is NaN, or else empty.

    Examples
    --------
    >>> from harlearn import HARRegressor, forecast_table
    >>> from harlearn.datasets import load_sp500
    >>> table = forecast_table(HARRegressor(scale="log"), load_sp500(), horizons=[1, 5, 22])
    >>> table.index.tolist()
    [('rv', 1), ('rv', 5), ('rv', 22)]
    """
    if not is_estimator(model):
        raise ValueError(f"model must be an estimator, such as AutoHAR(); got {model!r}.")
    check_option("cover", cover, ("target", "returns"))
    check_share("coverage", coverage)
    check_option("errors", errors, ("warn", "ignore"))
    if window is not None:
        check_int("window", window)
    if days_per_year is not None:
        check_days_per_year(days_per_year)
    timing = common_timing({"model": model}, None, None, None)
    levels = [] if risk is None else check_levels(risk)
    night = None if as_of is None else day_of("as_of", as_of)
    named = targets if targets is not None else own_target([model])
    # A target that is named, or given by position, stays, and fails if it has not started.
    every = named is None or (isinstance(named, str) and named == "all")
    X = known_on(X, as_of, keep_empty=not every)
    model, inputs = _after_measure(model, X)
    model = model if night is None else with_known_events(model, night, inputs.index)
    several = targets is not None or bool(inputs.each_asset([model]))
    inputs = inputs.screened() if several else inputs
    route, outcomes = Route.of("model", model, inputs, several), Outcomes({"model": model}, inputs)
    if tags_of(route.estimator).needs_intraday:
        # Such a model is fitted on the day matrix, not on a table of daily values.
        route = Route("model", model, inputs.X)
    chosen, source = _targets(inputs, targets, outcomes), outcomes.sources[0]
    outcomes.warn_of_jumps(source.column(*chosen.values()) if len(chosen) == 1 else None)
    late = outcomes.check_last_night(model, chosen.values(), night, calendar)
    names, uses_returns = Columns(source.panel, source.target.columns), levels or cover == "returns"
    assets = [names.asset(source.column(target)) for target in chosen.values()]
    schedule = Schedule.of(model, inputs.index, assets if uses_returns else None)
    ahead = Horizons(
        timing["horizon"] if horizons is None else horizons,
        inputs.index,
        calendar or schedule.exchange,
    )
    fits = LatestFit(route, len(steps_of(model)) > 1, inputs, source, timing["aggregate"], coverage)
    job = _Job(fits, schedule, ahead, window, days_per_year, levels, cover)
    tasks, daily = [], DailyReturns(returns) if uses_returns and returns is not None else None
    for (name, target), asset in zip(chosen.items(), assets, strict=True):
        column, earned = source.column(target), None
        if daily is not None:
            earned = daily.of(name, alone=len(chosen) == 1)
        elif uses_returns:
            earned = pd.Series(own_returns(names, column), inputs.index)
        tasks.append(delayed(job.rows)(name, target, asset, source.panel.values[:, column], earned))
    # Threads share the panel, and the work done on it.
    with collected_warnings():
        done = Parallel(n_jobs, prefer="threads")(tasks)
    for message, category in dict.fromkeys(said for _, caught in done for said in caught):
        if not message.endswith(STALE_CURE):  # One warning below names them all.
            warn(message, category)
    rows = [row for own, _ in done for row in own]
    columns = ["target", "horizon", "origin", *["expiry"] * bool(ahead.dates), *VARIANCES]
    columns += [*VOLATILITIES, *risk_columns(levels), *TERM]
    table = pd.DataFrame(rows, columns=[*columns, "error"])
    if timing["aggregate"] == "mean":
        table[TERM] = total_and_forward(table)
    last = inputs.index[-1]
    table.insert(len(columns), "stale", table["origin"].notna() & (table["origin"] != last))
    if errors == "warn":
        _report_failures(table)
    _warn_of_stale(table, last)
    table["stale"] |= late
    # A ForecastLog records these.
    table.attrs = {"coverage": coverage, "risk": levels, "cover": cover, "window": window}
    table.attrs["expiries"] = sorted(ahead.expiries)
    return table.set_index(["target", "horizon"])


@dataclass
class _Job:
    """Makes each target's rows."""

    fits: LatestFit
    schedule: Schedule
    horizons: Horizons
    window: int | None
    days_per_year: float | None
    levels: list[float]
    cover: str

    def rows(self, *target: Any) -> tuple[list[dict[str, Any]], list[Any]]:
        """Forecast one target, and give its warnings too."""
        with collected_warnings() as caught:
            return self._rows(*target), caught

    def _rows(
        self, name: Any, target: Any, asset: str, values: np.ndarray, returns: pd.Series | None
    ) -> list[dict[str, Any]]:
        """Forecast one target, whose ``values`` are as the user gave them."""
        traded, index = np.flatnonzero(~np.isnan(values)), self.fits.inputs.index
        ends = self.horizons.after(index[traded])
        rows = [
            {"target": name, "horizon": h, "expiry": end, "error": ""} for h, end in ends.items()
        ]
        if not len(traded):
            return [row | {"error": "The column is empty."} for row in rows]
        year = self.days_per_year or rows_per_year(index[traded])
        # A new listing's model may learn from the other assets' earlier days.
        start = int(traded[-self.window]) if self.window and self.window < len(traded) else 0
        days = index[traded := traded[traded >= start]]
        if returns is not None:
            measure = pd.Series(values[traded], days)
            conversion = Conversion(returns, measure, self.schedule.agenda(asset, days))
            origins = np.arange(0 if self.levels else len(days) - 1, len(days))
            gaps = cache(lambda: conversion.gaps(origins, max(ends)))
        for row in rows:
            row["origin"], horizon = days[-1], row["horizon"]
            try:
                if not horizon:
                    raise ValueError(
                        f"A date in horizons leaves no trading day after {day_label(days[-1])}."
                    )
                band, fitted = self.fits.of(target, horizon, values, start, bool(self.levels))
                if returns is not None:
                    first = 0 if self.fits.aggregate == "mean" else horizon - 1
                    gap = gaps()[:, first:horizon].mean(axis=1)
                if self.cover == "returns" and not self.fits.covers_returns:
                    band = band * (1 + gap[-1] / band[0]) * conversion.latest_ratio()
                figures = *band, *annualised_volatility(band, year)
                row.update(zip(VARIANCES + VOLATILITIES, figures, strict=True))
                if self.levels:
                    check_whole_horizon(horizon, self.fits.aggregate)
                    variances = pd.Series(fitted + gap, days)
                    row.update(latest_risk(returns, variances, self.levels, horizon, name))
            except ValueError as error:
                row["error"] = str(error)
        return rows


def _after_measure(model: Any, X: Any) -> tuple[Any, BacktestData]:
    """Run a leading measure once, as no target or horizon changes it."""
    first, *rest = steps_of(model)
    if not rest or not tags_of(first).is_measure:
        return model, BacktestData(X)
    inputs = BacktestData(clone(first).fit_transform(X))
    inputs.cells = Cells.of(X)
    return rest[0] if len(rest) == 1 else make_pipeline(*rest), inputs


def _targets(inputs: BacktestData, targets: Any, outcomes: Outcomes) -> dict[Any, Any]:
    """Map the name of each row to the target of its model; None leaves the model as it is."""
    source = outcomes.sources[0]
    if targets is None:
        if inputs.cells and len(each := inputs.cells.targets(source.target.name)) > 1:
            return each
        own = source.target.name
        label = short_name(source.panel.labels[source.column(None)])
        return {own if isinstance(own, str) else label: None}
    assets = outcomes.assets(targets)
    if isinstance(targets, str) and targets == "all":
        return {asset: asset for asset in assets}
    return {
        name if isinstance(name, str) else source.panel.labels[source.column(name)]: name
        for name in ([targets] if isinstance(targets, str | Integral) else targets)
    }


def _report_failures(table: pd.DataFrame) -> None:
    failed = table[table["error"] != ""]
    if len(failed):
        target, horizon, error = failed.iloc[0][["target", "horizon", "error"]]
        first = f"{target!r} at horizon {horizon}: {error}"
        if len(failed) == len(table):
            raise ValueError(first)
        names = listing(failed["target"].unique())
        warn(f"The table is incomplete for {names}. {first}", EvaluationWarning)


def _warn_of_stale(table: pd.DataFrame, last: Any) -> None:
    stale = table[table["stale"]].drop_duplicates("target")
    if len(stale):
        ends = [f"{row.target} ({day_label(row.origin)})" for row in stale.itertuples()]
        warn(
            f"The data run to {day_label(last)}, but stop earlier for {listing(ends, len(ends))}. "
            "Those forecasts are made on that earlier day, and are marked stale.",
            MissingDataWarning,
        )
