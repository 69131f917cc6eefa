"""Log HAR with ridge shrinkage toward a prior, and what it reports of its inputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ..._protocol.rolling import FoldResults
from ..._protocol.tags import ForecastTags
from ..._schema.columns import Columns
from ..._schema.panel import Panel
from ..._utils.checks import check_option, listing, warn
from ...exceptions import MissingDataWarning, ModelWarning, SuspectDataWarning
from ...features._design import Design, DesignBuilder
from ...features._targets import Window
from .._base import BaseHAR
from .._each_asset import for_each_asset
from .._fit import Fit
from .._rolling import RollingWindows
from ._estimate import MEMBERS, Estimate, estimate, held_out_losses
from ._filters import median
from ._forecast import Forecasts, Origins, forecast, roll, sound_quotes, tables_of
from ._moments import AssetWindows, Horizon
from ._prior import PRIOR_END
from ._universe import BASELINE, Asset, TargetInputs, Universe, is_all, read_inputs

_LEAST_ROWS = 3
# A day of over this many times its median is a crash or a fault, and only the user can tell which.
_UNHEARD_OF = 150


class AutoHAR(BaseHAR):
    r"""A log HAR model that uses whatever is known, with nothing to tune.

    .. math:: \hat y_t = \exp\big(\hat a + \hat b' x_t + \hat s^2 / 2\big) \;
              \frac{1}{h} \sum_{j=1}^{h} \exp(\hat\theta' d_{t+j}).

    The dummies :math:`d` say what is scheduled for a day: its place in the calendar, and events.
    The terms :math:`x` are mean log variances over 1 to 66 days, with what was scheduled taken
    out, and any surge of the 2-day mean above the 22-day one; the same for a panel's mean; and
    terms in implied volatility and in whichever of ``ret``, ``rq``, ``rs_neg`` and ``bpv`` there
    are. The slopes :math:`b` and the calendar's effects are shrunk toward a prior, and an asset's
    events toward the panel's. A day far from its five-day median is damped, but so that a crash is
    answered at once, the first factor is at least :math:`0.3 h^{-0.15}` times an exponential mean
    of the variances themselves, with weight 0.2 on the last day and without event days.
    ``summary()`` says what was used. The penalties are set by hand, and the manual lists them.

    Parameters
    ----------
    target : str or int, optional
        The column, or asset, to forecast. If its name is that of a measure, such as ``rv`` or
        ``RV5``, the data are one asset; otherwise the other columns are other assets.
    horizon : int, default=1
        The number of days ahead.
    aggregate : {"mean", "last"}, default="mean"
        Forecast the mean over those days, or the value on the last.
    factors : list of str, optional
        Columns that are not assets, and so are ignored.
    columns : dict, optional
        Other names for the measures, such as ``{"rq": "RQ5"}``.
    implied : str or list of str, optional
        Columns of implied volatility, in any units: the market's, as ``"VIX"``, or an asset's, as
        ``"AAPL:iv"``; ``"iv"`` names every asset's. They may have holes and bad prints.
    events : DataFrame, optional
        One row an event, with ``date``, and optionally ``asset`` (empty for all), ``name`` (its
        kind) and ``known_from`` (by default, always known).
    calendar : str, optional
        An exchange, such as ``"XNYS"``. By default, coming days are inferred from past dates.
    prior : bool, default=True
        Start from the slopes and calendar effects of stocks and indices before 2010.
    exog : str, list of str or "all", optional
        Columns that enter :math:`x` as they stand, in any units, and are no assets. A name such as
        ``"gap"`` that no column has is each asset's own ``"AAPL:gap"``; ``"all"`` is every column
        but the target's measures, ``implied`` and ``factors``. Slopes are shrunk toward zero, and
        hard where they could be luck. A value beyond the fit's range counts as the end of it. Holes
        are bridged for five days; then the forecast does without the column, and warns.

    Attributes
    ----------
    coef_ : ndarray
        The slopes, in the order of ``term_names_``.
    assets_ : list of str
        The assets that were pooled, the target among them.

    References
    ----------
    Corsi (2009). A simple approximate long-memory model of realized volatility. *Journal of
    Financial Econometrics*.

    Bollerslev, Hood, Huss and Pedersen (2018). Risk everywhere: modeling and managing volatility.
    *Review of Financial Studies*.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn import AutoHAR
    >>> from harlearn.datasets import load_sp500
    >>> meetings = pd.DataFrame({"date": ["2018-12-19", "2019-01-30"], "name": "FOMC"})
    >>> model = AutoHAR(horizon=5, events=meetings, calendar="XNYS").fit(load_sp500())
    >>> model.forecast() > 0, bool(model.effects_["half_day"] < 1)
    (True, True)
    """

    scale = "log"
    _not_assets = ("factors", "implied", "exog")
    _revision = 3
    __harlearn_added__ = ("exog",)
    exog: Sequence[str | int] | str | int | None = None

    def __init__(
        self,
        target: str | int | None = None,
        horizon: int = 1,
        *,
        aggregate: str = "mean",
        factors: Sequence[str | int] | None = None,
        columns: Mapping[str, str | int] | None = None,
        implied: str | int | Sequence[str | int] | None = None,
        events: pd.DataFrame | None = None,
        calendar: str | None = None,
        prior: bool = True,
        exog: Sequence[str | int] | str | int | None = None,
    ) -> None:
        self.target = target
        self.horizon = horizon
        self.aggregate = aggregate
        self.factors = factors
        self.columns = columns
        self.implied = implied
        self.events = events
        self.calendar = calendar
        self.prior = prior
        self.exog = exog

    @property
    def effects_(self) -> pd.Series:
        """The factor by which each kind of day, and each event, multiplies a day's variance."""
        factors, names = self._fit.numbers["effects"]
        return pd.Series(factors[0], names, name="factor")

    @property
    def members_(self) -> pd.DataFrame:
        """The ``weight`` of the starting slopes and of the data, and each one's ``held_out_loss``.

        The weights are shares in the slopes on recent variance. A loss is the error variance of
        that member alone, on the last fifth of the days.
        """
        weights, own = (
            self._fit.choice.weights[0],
            self._whole(self._design(self._training), self._window),
        )
        return pd.DataFrame(
            {"weight": weights, "held_out_loss": held_out_losses(own, self.prior)}, MEMBERS
        )

    @for_each_asset
    def explain(self) -> pd.DataFrame:
        """Split the latest forecast into its causes.

        Returns
        -------
        DataFrame
            One row a cause: the usual level, then recent variance, the market, returns, implied
            volatility, ``exog``, the calendar and each kind of event, and flat days, as far as the
            model has them. Each multiplies the ``variance`` of the row above by its ``factor``; the
            last ``variance`` is the forecast. :func:`harlearn.plotting.plot_causes` draws it.
        """
        design, day = self._latest()
        logs = pd.DataFrame(self._forecasts(design, self._fit, day).causes).iloc[0]
        if self._fit.moving_share < 1:
            logs["flat days"] = np.log(self._fit.moving_share)
        table = pd.DataFrame(
            {"factor": np.exp(logs.iloc[1:]), "variance": np.exp(logs.cumsum())}, logs.index
        )
        return table.rename_axis("cause")

    @for_each_asset
    def coming_events(self) -> pd.DataFrame:
        """List the events that bear on the latest forecast.

        Returns
        -------
        DataFrame
            The ``date`` and ``name`` of each known event whose trading day, or the day after it,
            is being forecast.
        """
        design, day = self._latest()
        return design.prepared.asset.agenda.listed(int(day[0]), self.horizon, self._span.days)

    def __harlearn_tags__(self) -> ForecastTags:
        tags = super().__harlearn_tags__()
        tags.prior_end = PRIOR_END if self.prior else None
        if tags.target and is_all(self.exog):
            tags.target = replace(tags.target, not_assets={**tags.target.not_assets, "exog": None})
        return tags

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("prior", self.prior, (True, False))

    def _design(self, panel: Panel) -> Design[TargetInputs]:
        builder = DesignBuilder(panel, self.target, "log", self.columns)
        known = self.factors, self.implied, self.events, self.calendar, self.exog
        inputs = read_inputs(Columns(panel, self.columns), builder.column, *known)
        builder.zeros = [inputs.zeros]
        return builder.build(inputs)

    def _fit_window(
        self, design: Design[TargetInputs], window: Window, previous: Fit | None
    ) -> Fit:
        universe, rows = design.prepared.universe, window.rows(0, _LEAST_ROWS)
        model = estimate(self._whole(design, window), self.prior)
        return Fit(
            method="shrunk",
            names=list(universe.causes),
            coef=model.slopes[0],
            intercept=float(model.intercept[0]),
            choice=model,
            rows=rows,
            y=window.y[rows],
            n_obs=len(rows),
            numbers=tables_of(universe, model),
        )

    def _forecast(self, design: Design, fit: Fit, days: np.ndarray, start: int) -> np.ndarray:
        return self._forecasts(design, fit, days).variances

    def _error_scale(
        self, design: Design[TargetInputs], fit: Fit, days: np.ndarray
    ) -> np.ndarray | None:
        eventful = design.prepared.universe.events.dates
        return self._forecasts(design, fit, days).error_scale if eventful else None

    def _describe(self, design: Design[TargetInputs], fit: Fit[Estimate]) -> list[str]:
        universe, asset, *_ = design.prepared
        self.assets_ = list(universe.names)
        asset.agenda.warn_of_faults(len(asset.rows) - 1, self.horizon)
        return notes_on(universe, asset, fit.choice, self.prior)

    def _warn_of_inputs(self, design: Design[TargetInputs], days: np.ndarray) -> None:
        (universe, asset, *_), model = design.prepared, self._fit.choice
        if len(design.rows) > len(self._window.y):
            asset.agenda.warn_if_events_end(len(design.rows) - 1, self.horizon)
        warn_of_enormous_day(universe.names[asset.number], asset, design.days, days)
        warn_of_unseen_events(universe, asset, model, days, self.horizon)
        warn_of_missing_exog(universe, asset, design.days, days)
        quoted = universe.terms(asset).quoted[:, : len(universe.implied)].any(axis=0)
        if idle := list(compress(universe.implied, quoted & ~model.useful[0])):
            warn(
                f"The implied volatility {listing(idle)} is not used for "
                f"{universe.names[asset.number]!r}, since its tie to the variance could be luck. "
                "Check that it is the right series, on the right dates.",
                ModelWarning,
            )
        stale = ~sound_quotes(universe, asset, model, Origins(days, 0 * days)) & model.useful
        if stale.any():
            names = listing(
                name for name, some in zip(universe.implied, stale.T, strict=True) if some.any()
            )
            warn(
                f"The implied volatility {names} is missing, or far out of line with the variance, "
                f"on {design.days.day(days[stale.any(axis=1)][0])}, so the forecast does without "
                "it. Look for a hole of over five days, or a change of units.",
                MissingDataWarning,
            )

    def _roll(self, design: Design[TargetInputs], schedule: RollingWindows) -> FoldResults:
        universe, asset, rows, _ = design.prepared
        for number in np.flatnonzero(schedule.samples(schedule.start).count < _LEAST_ROWS)[:1]:
            schedule.window(number).rows(schedule.start[number], _LEAST_ROWS)
        asset.agenda.warn_of_faults(int(schedule.origins.max()), self.horizon)
        warn_of_missing_exog(universe, asset, design.days, schedule.origins)
        start, stop = np.searchsorted(rows, [schedule.folds.start, schedule.folds.stop])
        own = AssetWindows(universe, asset, start, stop, self._span, schedule.y)
        return roll(own, self.prior, schedule.origins, schedule.fold)

    @property
    def _span(self) -> Horizon:
        return Horizon(self.horizon, self.aggregate)

    def _whole(self, design: Design[TargetInputs], window: Window) -> AssetWindows:
        """Return the one window of a plain fit."""
        universe, asset, *_ = design.prepared
        start, stop = np.array([[0], [len(universe.variances)]])
        weights = window.weights
        weights = None if weights is None else weights / weights[weights > 0].mean()
        return AssetWindows(universe, asset, start, stop, self._span, window.y, weights)

    def _forecasts(self, design: Design[TargetInputs], fit: Fit, days: np.ndarray) -> Forecasts:
        universe, asset, *_ = design.prepared
        if universe.effect_names != fit.numbers["effects"].names:
            raise ValueError("events has other kinds of event than in the fit. Call fit again.")
        return forecast(universe, asset, self._span, fit.choice, Origins(days, 0 * days))

    def _latest(self) -> tuple[Design[TargetInputs], np.ndarray]:
        check_is_fitted(self, "_history")
        design = self._design(self._history)
        return design, np.array([len(design.rows) - 1])


def notes_on(universe: Universe, asset: Asset, model: Estimate, prior: bool) -> list[str]:
    """Say what a fit used."""
    share = f"weight {model.weights[0, 0]:.0%} in the slopes on recent variance"
    notes = [
        f"Pooled over {len(universe.names)} assets." if universe.pooled else "One asset.",
        f"Prior: fitted on days before {PRIOR_END.year}, with {share}."
        if prior
        else f"No prior. Equal starting slopes have {share}.",
        f"Other measures: {listing(universe.measures) or 'none'}.",
    ]
    for place, name in enumerate(universe.implied):
        verdict = "used"
        if not universe.terms(asset).quoted[:, place].any():
            verdict = "left out, since it has no value for this asset"
        elif not model.useful[0, place]:
            verdict = "left out, since its tie to the variance could be luck"
        notes.append(f"Implied volatility {name!r}: {verdict}.")
    if universe.exog:
        notes.append(f"Regressors, shrunk toward zero: {listing(universe.exog)}.")
    if universe.days is None:
        return [*notes, "No calendar, since X has no dates."]
    kinds = dict.fromkeys(kind.name for kind in universe.events.dates)
    notes.append(f"Calendar: {universe.exchange or 'inferred from the past dates'}.")
    notes.append(f"Events: {listing(kinds) or 'none'}.")
    counts = np.append(asset.agenda.calendar.counts[-1], asset.agenda.past.sum(axis=0))
    width = max(map(len, universe.effect_names))
    rows = zip(universe.effect_names, counts, model.effects.factors[0], strict=True)
    table = [
        f"{name:{width}} {days:6.0f} {factor:7.2f}"
        for name, days, factor in rows
        if days or factor != 1
    ]
    return [*notes, "\n".join([f"{'':{width}}   days  factor", *table])]


def warn_of_missing_exog(universe: Universe, asset: Asset, panel: Panel, days: np.ndarray) -> None:
    """Warn if the forecasts on ``days`` do without one of the user's regressors."""
    lacking = ~universe.terms(asset).quoted[days, len(universe.implied) :]
    if lacking.any():
        names = listing(np.array(list(universe.exog))[lacking.any(axis=0)].tolist())
        warn(
            f"The exog {names} has had no value for over five days on "
            f"{panel.day(days[lacking.any(axis=1)][0])}, so the forecast of "
            f"{universe.names[asset.number]!r} does without it. Fill the hole, or leave it out.",
            MissingDataWarning,
        )


def warn_of_enormous_day(name: str, asset: Asset, panel: Panel, days: np.ndarray) -> None:
    """Warn if the forecasts on ``days`` rest on an enormous variance in their last week."""
    recent = np.unique(np.maximum(days[:, None] - np.arange(BASELINE), 0))
    usual = median(asset.variance)[recent]
    multiples = np.where(asset.eventful[recent], 0, asset.variance[recent] / usual)
    if multiples.max(initial=0) > _UNHEARD_OF:
        worst = multiples.argmax()
        warn(
            f"The variance of {name!r} on {panel.day(recent[worst])} is {multiples[worst]:,.0f} "
            "times its five-day median. AutoHAR takes it for a crash, which raises the next weeks' "
            "forecasts. If it is a fault, make it NaN; if it was scheduled, add it to events.",
            SuspectDataWarning,
        )


def warn_of_unseen_events(
    universe: Universe, asset: Asset, model: Estimate, days: np.ndarray, horizon: int
) -> None:
    """Warn of an event after the last of ``days`` whose kind the fit has never met."""
    if not (universe.events.dates and len(days)):
        return
    outlook = asset.agenda.calendar.outlook(days[-1:], 0, horizon)
    coming = asset.agenda.coming(days[-1:], outlook)[0].any(axis=0)
    unseen = coming & (model.dummy_shares[0] == 0) & (model.effects.pooled[0] == 0)
    names = [kind.name for kind, new in zip(universe.events.dates, unseen[::2], strict=True) if new]
    if names:
        warn(
            f"The horizon of {universe.names[asset.number]!r} holds {listing(names)}, but the fit "
            "has no past event of that name to learn from, so the forecast makes no allowance for "
            "it. Add the past dates, all under one name.",
            MissingDataWarning,
        )
