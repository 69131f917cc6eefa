"""A log's forecasts as a result: with their outcomes, and a benchmark for the same origins."""

from __future__ import annotations

from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._calendar import date_label
from .._protocol.composite import parameters, parts
from .._protocol.rolling import Folds
from .._schema.columns import Columns
from .._schema.dates import date_of, day_numbers, day_of, is_dated
from .._utils.checks import check_option, day_label, listing, warn
from ..exceptions import EvaluationWarning
from ..features._targets import future_on_own_days, future_values
from ..metrics._inference import TooFewDaysError
from ..metrics._risk import RISK
from ..models import HARRegressor
from ._backtest import run_tasks
from ._cover import Conversion
from ._fingerprint import describe
from ._intervals import LOGGED
from ._jobs import Task
from ._outcomes import BacktestData, Outcomes
from ._record import by_asset, check_known
from ._result import BacktestResult
from ._risk import own_returns
from ._routes import Route

BENCHMARK = "benchmark"
# A gain of a tenth over HAR takes about this many nights to show.
_NIGHTS_TO_TELL = 100
# An asset's origins among its first days are fitted apart, as each may have too few.
_YOUNG = 60
# No forecast in the right units is this many times off both a refit and its outcome.
_OTHER_UNITS = 300


def horizons_of(rows: pd.DataFrame) -> list[Any]:
    """List the horizons of a log's forecasts: numbers of days, and then dates."""
    rows = rows[rows["variance"].notna() & ~rows["stale"]]
    days, dates = rows["horizon"][rows["expiry"].isna()], rows["expiry"].dropna()
    return [*sorted(map(int, days.unique())), *map(day_label, sorted(dates.unique()))]


def score_log(
    rows: pd.DataFrame, X: Any, horizon: Any, benchmark: Any, models: Any, keep: str
) -> BacktestResult:
    """Build :meth:`ForecastLog.score` from the rows of :meth:`ForecastLog.read`."""
    rows, to_expiry = _chosen(rows, horizon, models, keep)
    benchmark = HARRegressor() if benchmark is None else benchmark
    inputs = BacktestData(X).screened()
    if not is_dated(inputs.index):
        raise ValueError("X needs dates, to find the outcomes of the log's origins.")
    source, columns = Outcomes({BENCHMARK: benchmark}, inputs).sources[0], {}
    for target in (targets := rows["target"].unique()):
        with suppress(ValueError):
            columns[target] = source.column(target)
    if absent := [target for target in targets if target not in columns]:
        lacking = f"The data have no {listing(absent)}, which the log forecasts"
        if not columns:
            raise ValueError(f"{lacking}. They have {listing(source.panel.labels)}.")
        warn(f"{lacking}, so that is not scored.", EvaluationWarning)
    # The log has dates, where the data may have a zone, a time of day or periods.
    rows = rows.assign(day=day_numbers(pd.Index(rows["origin"])))[~rows["target"].isin(absent)]
    for target, part in rows.groupby("target") if to_expiry else ():
        # The outcome ends at the expiry, also after a halt or a holiday that was not foreseen.
        traded = day_numbers(inputs.index)[~np.isnan(source.panel.values[:, columns[target]])]
        left = np.sum(traded <= to_expiry) - traded.searchsorted(part["day"], "right")
        rows.loc[part.index, "horizon"] = left * (traded >= to_expiry).any()
    each = (part for days, part in rows.groupby("horizon") if days)
    if not (frames := [one for part in each for one in _outcomes(part, inputs, source, benchmark)]):
        raise TooFewDaysError(
            "The record is too short to tell anything: no logged forecast has a complete outcome "
            f"in the data, which end on {day_label(inputs.index[-1])}."
        )
    scored, rows = pd.concat(frames).set_index(["asset", "date"]), rows.set_index(["target", "day"])
    cells = [scored.index.get_level_values(0), day_numbers(scored.index.get_level_values(1))]
    by_model = rows.groupby("model", sort=False)
    own = {name: part.reindex(cells).set_axis(scored.index) for name, part in by_model}
    forecasts = scored[[BENCHMARK]].assign(**{name: own[name]["variance"] for name in own})
    # The models are compared on the same nights, unless one has none for an asset.
    shared = (forecasts.notna() | (by_asset(forecasts).transform("count") == 0)).all(axis=1)
    if not shared.all():
        lacking = listing(forecasts.columns[forecasts[~shared].isna().any()])
        left_out = f"{(~shared).sum():,} of {len(shared):,} outcomes lack a forecast of {lacking}"
        if not shared.any():
            raise ValueError(f"{left_out}. Score one at a time, with models= or --models.")
        warn(f"{left_out}, and are left out for all the models.", EvaluationWarning)
    for name in own:
        ratios = scored[[BENCHMARK, "actual"]].div(forecasts[name], axis=0).abs()
        if len(odd := scored.index[(np.maximum(ratios, 1 / ratios) > _OTHER_UNITS).all(axis=1)]):
            warn(
                f"{len(odd):,} forecast(s) of {name!r} for {listing(odd.unique(0))}, made from "
                f"{day_label(odd.unique(1).min())} on, are over {_OTHER_UNITS} times off. Put the "
                "data in the units that they had then, or log those nights anew and keep the last.",
                EvaluationWarning,
            )
    days, targets = int(rows["horizon"].max()), rows.index.unique(0)
    calls = dict(zip(rows["model"], rows["call"], strict=True))
    notes = {name: [f"{name} is {call}."] for name, call in calls.items() if "#" in name}
    notes[BENCHMARK] = [f"Each outcome ends on {date_label(to_expiry)}."] if to_expiry else []
    settings: dict[str, Any] = {"models": {BENCHMARK: describe(benchmark)} | calls, "notes": notes}
    settings |= {"scored": f"each {keep} version"}
    settings |= {"target": targets[0]} if len(targets) == 1 else {}
    nights, needed = scored.index[shared].unique(1).size, max(_NIGHTS_TO_TELL, 20 * days)
    if nights < needed:
        note = f"The record is too short to tell: {nights} night(s) have outcomes, and at this "
        note += f"horizon it takes about {needed} to rank models or judge bands."
        notes[BENCHMARK].append(note)
        warn(note, EvaluationWarning)

    def kept(table: Any) -> Any:
        table = table[shared].set_axis(scored.index[shared].remove_unused_levels())
        return table if len(targets) > 1 else table.droplevel(0)

    figures = ["lower", "upper", "coverage", "horizon", *rows.filter(regex="|".join(RISK))]
    return BacktestResult(
        kept(forecasts),
        kept(scored["actual"]),
        horizon=days,
        aggregate=rows["aggregate"].iloc[0],
        historical_mean=kept(scored["historical_mean"]),
        refits={name: {LOGGED: kept(part[figures].astype(float))} for name, part in own.items()},
        settings=settings,
    )


def _chosen(rows: pd.DataFrame, horizon: Any, models: Any, keep: str) -> tuple[Any, int | None]:
    """Keep one version of each forecast of some models at one horizon; give its expiry, if any."""
    check_option("keep", keep, ("first", "last"))
    # Other settings under a known name are another model: "har", then "har#2".
    nth = rows.groupby("model")["call"].transform(lambda calls: calls.factorize()[0] + 1)
    nth += rows["model"] == BENCHMARK
    rows = rows.assign(model=rows["model"].where(nth == 1, rows["model"] + "#" + nth.astype(str)))
    # A stale forecast was made after its origin, and may have seen the other assets' later days.
    if (rows := rows[rows["variance"].notna() & ~rows["stale"]]).empty:
        raise TooFewDaysError("The log has no forecast to score: each one failed, or was stale.")
    if models is not None:
        models = [models] if isinstance(models, str) else list(models)
        for name in models or [None]:
            check_known("logged model", name, rows["model"].unique())
        rows = rows[rows["model"].isin(models)]
    known = horizons_of(rows)
    horizon = known[0] if horizon is None else horizon
    day = None if isinstance(horizon, Integral) else day_of("A horizon that is no number", horizon)
    rows = rows[rows["horizon"] == horizon if day is None else rows["expiry"] == date_of(day)]
    if rows.empty:
        raise ValueError(f"The log has no horizon {horizon!r}. Choose from {listing(known)}.")
    if len(rows.drop_duplicates(["aggregate", "cover"])) > 1:
        raise ValueError(
            f"{listing(rows['model'].unique())} differ in aggregate or cover, and so forecast "
            "different things. Score them apart, with models= or --models."
        )
    rows = rows.assign(place=rows.groupby(["model", "target", "origin"], sort=False).ngroup())
    return rows.drop_duplicates("place", keep=keep).sort_values("place"), day


def _outcomes(rows: pd.DataFrame, inputs: BacktestData, source: Any, benchmark: Any) -> list[Any]:
    """Give the complete outcomes of rows of one horizon, and the benchmark's forecasts of them."""
    first, days = rows.iloc[0], day_numbers(inputs.index)
    timing = {"horizon": int(first["horizon"]), "aggregate": first["aggregate"]}
    models = {BENCHMARK: clone(benchmark)}
    for part in parts(models[BENCHMARK]):
        part.set_params(**{key: one for key, one in timing.items() if key in parameters(part)})
    tasks, tables = [], []
    for target, origins in rows.groupby("target", sort=False)["day"]:
        values = source.panel.values[:, column := source.column(target)]
        future = future_on_own_days(values, **timing)
        own, scale, actual = np.flatnonzero(~np.isnan(future)), np.ones(len(days)), future
        if first["cover"] == "returns":
            earned = own_returns(Columns(source.panel, source.target.columns), column)
            traded, actual = ~np.isnan(values), np.full(len(days), np.nan)
            actual[traded] = future_values(earned[traded] ** 2, **timing)
            returns, measure = (pd.Series(one, inputs.index) for one in (earned, values))
            scale[traded] = Conversion(returns, measure[traded], None).ratio
        history = pd.Series(actual[own]).expanding().mean().shift(timing["horizon"]).to_numpy()
        places = np.flatnonzero(np.isin(days[own], origins) & ~np.isnan(actual[own]))
        cuts = np.flatnonzero(places < _YOUNG + timing["horizon"]) + 1
        for at in filter(len, np.split(places, cuts)):
            folds = Folds(0 * at, at, at, at + 1)
            tasks.append(Task(target, own, future[own], timing, folds, True))
            table = {"asset": target, "date": inputs.index[own[at]], "actual": actual[own[at]]}
            tables.append(table | {"historical_mean": history[at], BENCHMARK: scale[own[at]]})
    route = Route.of(BENCHMARK, models[BENCHMARK], inputs, True)
    done = run_tasks(models, [route], inputs, tasks, None, None, None)
    for piece, results in done.items():
        made = np.nan if isinstance(results, str) else results.forecasts
        tables[piece.task][BENCHMARK][piece.start : piece.stop] *= made
    if done and all(isinstance(one, str) for one in done.values()):
        warn(f"The benchmark failed. {next(iter(done.values()))}", EvaluationWarning)
    return [pd.DataFrame(table) for table in tables]
