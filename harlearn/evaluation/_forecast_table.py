"""The latest forecasts, for many targets and horizons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.utils.parallel import Parallel, delayed

from .._calendar import rows_per_year
from .._protocol.composite import aimed_at, is_estimator, own_target, parameters, parts, steps_of
from .._protocol.tags import tags_of
from .._schema.columns import Columns
from .._schema.dates import day_of
from .._schema.headers import short_name
from .._schema.panel import Cells, Panel, known_on, take_rows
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
from ..features._targets import future_on_own_days
from ..metrics import annualised_volatility
from ..metrics._annual import check_days_per_year
from ..metrics._risk import check_alpha, check_one_day
from ._outcomes import BacktestData, Outcomes
from ._risk import RISK, DailyReturns, latest_risk, own_returns
from ._routes import Route

VARIANCES = ["variance", "lower", "upper"]
VOLATILITIES = ["volatility", "volatility_lower", "volatility_upper"]


def forecast_table(
    model: Any,
    X: Any,
    targets: Any = None,
    horizons: int | Sequence[int] | None = None,
    coverage: float = 0.9,
    *,
    risk: float | None = None,
    returns: Any = None,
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
        One of harlearn's models, or a Pipeline that ends in one. It is not changed.
    X : DataFrame, Series or array
        What the model is fitted on.
    targets : list or "all", optional
        Columns or assets. By default the model's own; in a long panel, every asset.
    horizons : int or list of int, optional
        Days ahead. By default the model's own.
    coverage : float, default=0.9
        That of the band.
    risk : float, optional
        Add the next day's value at risk and expected shortfall to the rows of horizon 1, with
        this probability of a breach, such as 0.01. As in :func:`~harlearn.metrics.value_at_risk`,
        they rest on past returns, here standardised by the fitted model.
    returns : Series or DataFrame, optional
        The daily returns for ``risk``, if the data have no ``ret``.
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
        Indexed by target and horizon, with these columns:

        - ``origin``: the target's last day, at whose close the forecast is made.
        - ``variance``, ``lower``, ``upper``: the daily variance and its band.
        - ``volatility``, ``volatility_lower``, ``volatility_upper``: their annualised square
          roots; 0.2 is 20% a year if the variance is that of decimal returns.
        - ``value_at_risk``, ``expected_shortfall``: with ``risk``, positive losses in the units of
          the returns.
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
    if not is_estimator(model) or not hasattr(steps_of(model)[-1], "forecast"):
        raise ValueError(
            "model must be one of harlearn's models, such as AutoHAR(), or a Pipeline that ends "
            f"in one; got {model!r}. Of a search, pass its best_estimator_."
        )
    check_share("coverage", coverage)
    check_option("errors", errors, ("warn", "ignore"))
    if window is not None:
        check_int("window", window)
    if days_per_year is not None:
        check_days_per_year(days_per_year)
    days_ahead = _horizons(model, horizons)
    if risk is not None:
        check_alpha(risk)
        check_one_day(min(days_ahead))
    night = None if as_of is None else day_of("as_of", as_of)
    named = targets if targets is not None else own_target([model])
    # A target that is named, or given by position, stays, and fails if it has not started.
    X = known_on(X, as_of, keep_empty=named is not None and not np.array_equal(named, "all"))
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
    late = outcomes.check_last_night(model, chosen.values(), night)
    has_steps, names = len(steps_of(model)) > 1, Columns(source.panel, source.target.columns)
    job = _Job(route, has_steps, inputs.index, days_ahead, coverage, window, days_per_year, risk)
    tasks, daily = [], None if risk is None or returns is None else DailyReturns(returns)
    for name, target in chosen.items():
        column, earned = source.column(target), None
        if daily is not None:
            earned = daily.of(name, alone=len(chosen) == 1)
        elif risk is not None:
            earned = pd.Series(own_returns(names, column), inputs.index)
        tasks.append(delayed(job.rows)(name, target, source.panel.values[:, column], earned))
    # Threads share the panel, and the work done on it.
    with collected_warnings():
        done = Parallel(n_jobs, prefer="threads")(tasks)
    for message, category in dict.fromkeys(said for _, caught in done for said in caught):
        if not message.endswith(STALE_CURE):  # One warning below names them all.
            warn(message, category)
    rows = [row for own, _ in done for row in own]
    columns = ["target", "horizon", "origin", *VARIANCES, *VOLATILITIES, *(RISK if risk else ())]
    table = pd.DataFrame(rows, columns=[*columns, "error"])
    last = inputs.index[-1]
    table.insert(len(columns), "stale", table["origin"].notna() & (table["origin"] != last))
    if errors == "warn":
        _report_failures(table)
    _warn_of_stale(table, last)
    table["stale"] |= late
    # A ForecastLog records these.
    table.attrs = {"coverage": coverage, "risk": [risk] if risk else [], "window": window}
    return table.set_index(["target", "horizon"])


@dataclass
class _Job:
    """Fits copies of a model on data that they share."""

    route: Route
    has_steps: bool
    index: pd.Index
    horizons: list[int]
    coverage: float
    window: int | None
    days_per_year: float | None
    alpha: float | None
    _from_row: dict[int, Any] = field(default_factory=dict)

    def rows(self, *target: Any) -> tuple[list[dict[str, Any]], list[Any]]:
        """Forecast one target, and give its warnings too."""
        with collected_warnings() as caught:
            return self._rows(*target), caught

    def _rows(
        self, name: Any, target: Any, values: np.ndarray, returns: pd.Series | None
    ) -> list[dict[str, Any]]:
        """Forecast one target, whose ``values`` are as the user gave them."""
        traded = np.flatnonzero(~np.isnan(values))
        rows = [{"target": name, "horizon": horizon, "error": ""} for horizon in self.horizons]
        if not len(traded):
            return [row | {"error": "The column is empty."} for row in rows]
        year = self.days_per_year or rows_per_year(self.index[traded])
        # A new listing's model may learn from the other assets' earlier days.
        start = int(traded[-self.window]) if self.window and self.window < len(traded) else 0
        traded, data = traded[traded >= start], self._data(start)
        days = self.index[traded]
        for row in rows:
            row["origin"] = days[-1]
            try:
                self.route.check(target)
                model = self._copy(target, row["horizon"])
                model.fit(data, self._y(model, values, start))
                band = steps_of(model)[-1].forecast(self.coverage)
                figures = *band, *annualised_volatility(band, year)
                row.update(zip(VARIANCES + VOLATILITIES, figures, strict=True))
                if self.alpha and row["horizon"] == 1:
                    fitted = pd.Series(model.predict(data)[traded - start], days)
                    row.update(latest_risk(returns, fitted, self.alpha, name))
            except ValueError as error:
                row["error"] = str(error)
        return rows

    def _copy(self, target: Any, horizon: int) -> Any:
        model = self.route.estimator
        if tags_of(model).is_model and {"target", "horizon"} <= self._parameters.keys():
            changes = {"horizon": horizon} | ({} if target is None else {"target": target})
            return type(model)(**self._parameters | changes)
        model = clone(model) if target is None else aimed_at(model, target)
        for part in parts(model):
            if "horizon" in parameters(part):
                part.set_params(horizon=horizon)
        if tags_of(steps_of(model)[-1]).horizon != horizon:
            raise ValueError(f"The model has no parameter 'horizon' to set to {horizon}.")
        return model

    @cached_property
    def _parameters(self) -> dict[str, Any]:
        return parameters(self.route.estimator)

    def _y(self, model: Any, values: np.ndarray, start: int) -> pd.Series | None:
        """Say what to forecast where a step may have rescaled the target, as ``backtest`` does."""
        if not self.has_steps:
            return None
        tags = tags_of(steps_of(model)[-1])
        ahead = future_on_own_days(values[start:], tags.horizon or 1, tags.aggregate or "mean")
        return pd.Series(ahead, self.index[start:])

    def _data(self, start: int) -> Any:
        data, rows = self.route.data, np.arange(start, len(self.index))
        if start and start not in self._from_row:
            part = data.part(rows) if isinstance(data, Panel) else take_rows(data, rows)
            self._from_row[start] = part
        return self._from_row.get(start, data)


def _horizons(model: Any, horizons: Any) -> list[int]:
    if horizons is None:
        horizons = tags_of(steps_of(model)[-1]).horizon
    given = (
        list(horizons) if np.iterable(horizons) and not isinstance(horizons, str) else [horizons]
    )
    if not given:
        raise ValueError("horizons must hold at least one number of days, such as [1, 5, 22].")
    return list(dict.fromkeys(check_int("Each horizon", horizon) for horizon in given))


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
