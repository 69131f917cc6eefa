"""The estimator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ..._protocol.rolling import Rolled
from ..._protocol.tags import ForecastTags
from ..._solvers.least_squares import Solution
from ..._utils.checks import check_option, listing, warn
from ..._utils.table import Table
from ...exceptions import MissingDataWarning
from ...features._columns import Columns
from ...features._design import Design, DesignBuilder
from ...features._sample import Sample
from ...features._targets import Window
from .._base import BaseHAR
from .._fit import Fit, linear_fit
from .._rolling import Schedule
from ._estimate import MEMBERS, Estimate, estimate, held_out_losses
from ._folds import roll, tables_of
from ._forecast import Forecasts, Origins, forecast, sound_quotes
from ._inputs import Inputs, read_inputs
from ._moments import Span, Windows
from ._notes import notes_on, warn_of_damped_crash, warn_of_unseen_events
from ._panel import OWN
from ._prior import PRIOR_END

_LEAST_ROWS = 3


class AutoHAR(BaseHAR):
    r"""A log HAR model that uses whatever is known, with nothing to tune.

    .. math:: \hat y_t = \exp\big(\hat a + \hat b' x_t + \hat s^2 / 2\big) \;
              \frac{1}{h} \sum_{j=1}^{h} \exp(\hat\theta' d_{t+j}).

    The marks :math:`d` say what is scheduled for a day: its place in the calendar, and its events.
    The terms :math:`x` are mean log variances over 1 to 66 days, with what was scheduled taken
    out, and any surge of the 2-day mean above the 22-day one; the same for a panel's mean; and
    terms in implied volatility and in whichever of ``ret``, ``rq``, ``rs_neg`` and ``bpv`` there
    are. The slopes :math:`b` and the calendar's effects are shrunk toward a prior, and an asset's
    events toward the panel's. A day far from its five-day median is damped. ``summary()`` says what
    was used.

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

    Attributes
    ----------
    coef_ : ndarray
        The slopes, in the order of ``term_names_``.
    assets_ : list of str
        The assets that were pooled, the target among them.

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
    _not_assets = ("factors", "implied")
    _in_one_piece = True
    _revision = 2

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

    def explain(self) -> pd.DataFrame:
        """Split the latest forecast into its causes.

        Returns
        -------
        DataFrame
            One row a cause: the usual level, then recent variance, the market, returns, implied
            volatility, the calendar and each kind of event, as far as the model has them. Each
            multiplies the ``variance`` of the row above by its ``factor``; the last ``variance``
            is the forecast. :func:`harlearn.plotting.plot_causes` draws it.
        """
        design, day = self._latest("explain")
        logs = pd.DataFrame(self._forecasts(design, self._fit, day).causes).iloc[0]
        table = pd.DataFrame(
            {"factor": np.exp(logs.iloc[1:]), "variance": np.exp(logs.cumsum())}, logs.index
        )
        return table.rename_axis("cause")

    def coming_events(self) -> pd.DataFrame:
        """List the events that bear on the latest forecast.

        Returns
        -------
        DataFrame
            The ``date`` and ``name`` of each known event whose trading day, or the day after it,
            is being forecast.
        """
        design, day = self._latest("coming_events")
        return design.prepared.asset.agenda.listed(int(day[0]), self.horizon, self._span.days)

    def __harlearn_tags__(self) -> ForecastTags:
        tags = super().__harlearn_tags__()
        tags.prior_end = PRIOR_END if self.prior else None
        return tags

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("prior", self.prior, (True, False))

    def _design(self, table: Table) -> Design[Inputs]:
        builder = DesignBuilder(table, self.target, "log", self.columns)
        known = self.factors, self.implied, self.events, self.calendar
        inputs = read_inputs(Columns(table, self.columns), builder.column, *known)
        builder.zeros = [inputs.zeros]
        return builder.build(inputs)

    def _fit_window(self, design: Design[Inputs], window: Window, previous: Fit | None) -> Fit:
        (panel, asset, *_), rows = design.prepared, window.rows(0, _LEAST_ROWS)
        model, y = estimate(self._whole(design, window), self.prior), window.y[rows]
        x, slopes = panel.terms(asset).x[rows], model.slopes[0]
        x[:, OWN.stop :] -= model.centres[0, OWN.stop :]
        sample = Sample(rows, np.arange(0), list(panel.causes), x, np.log(y), y)
        solution = Solution(slopes, float(model.intercept[0]), 1 + int(np.count_nonzero(slopes)))
        return linear_fit(sample, solution, model, method="shrunk", numbers=tables_of(panel, model))

    def _forecast(self, design: Design, fit: Fit, days: np.ndarray, start: int) -> np.ndarray:
        return self._forecasts(design, fit, days).variances

    def _spread(self, design: Design[Inputs], fit: Fit, days: np.ndarray) -> np.ndarray | None:
        eventful = design.prepared.panel.events.dates
        return self._forecasts(design, fit, days).spread if eventful else None

    def _describe(self, design: Design[Inputs], fit: Fit[Estimate]) -> list[str]:
        panel, asset, *_ = design.prepared
        self.assets_ = list(panel.names)
        asset.agenda.warn_of_faults(len(asset.rows) - 1, self.horizon)
        return notes_on(panel, asset, fit.choice, self.prior)

    def _warn_of_inputs(self, design: Design[Inputs], days: np.ndarray) -> None:
        (panel, asset, *_), model = design.prepared, self._fit.choice
        if len(design.rows) > len(self._window.y):
            asset.agenda.warn_if_events_end(len(design.rows) - 1, self.horizon)
        warn_of_damped_crash(panel.names[asset.number], asset, design.days, days)
        warn_of_unseen_events(panel, asset, model, days, self.horizon)
        stale = ~sound_quotes(panel, asset, model, Origins(days, 0 * days)) & model.useful
        if stale.any():
            names = listing(
                name for name, some in zip(panel.implied, stale.T, strict=True) if some.any()
            )
            warn(
                f"The implied volatility {names} is missing, or far out of line with the variance, "
                f"on {design.days.day(days[stale.any(axis=1)][0])}, so the forecast does without "
                "it. Look for a hole of over five days, or a change of units.",
                MissingDataWarning,
            )

    def _roll(self, design: Design[Inputs], schedule: Schedule) -> Rolled:
        panel, asset, rows, _ = design.prepared
        for number in np.flatnonzero(schedule.samples(schedule.start).count < _LEAST_ROWS)[:1]:
            schedule.window(number).rows(schedule.start[number], _LEAST_ROWS)
        asset.agenda.warn_of_faults(int(schedule.origins.max()), self.horizon)
        start, stop = np.searchsorted(rows, [schedule.folds.start, schedule.folds.stop])
        own = Windows(panel, asset, start, stop, self._span, schedule.y)
        return roll(own, self.prior, schedule.origins, schedule.fold)

    @property
    def _span(self) -> Span:
        return Span(self.horizon, self.aggregate)

    def _whole(self, design: Design[Inputs], window: Window) -> Windows:
        """Return the one window of a plain fit."""
        panel, asset, *_ = design.prepared
        start, stop = np.array([[0], [len(panel.variances)]])
        weights = window.weights
        weights = None if weights is None else weights / weights[weights > 0].mean()
        return Windows(panel, asset, start, stop, self._span, window.y, weights)

    def _forecasts(self, design: Design[Inputs], fit: Fit, days: np.ndarray) -> Forecasts:
        panel, asset, *_ = design.prepared
        if panel.effect_names != fit.numbers["effects"].names:
            raise ValueError("events has other kinds of event than in the fit. Call fit again.")
        return forecast(panel, asset, self._span, fit.choice, Origins(days, 0 * days))

    def _latest(self, method: str) -> tuple[Design[Inputs], np.ndarray]:
        if self._each:
            raise ValueError(f"Each asset has its own model: use estimators_[asset].{method}().")
        check_is_fitted(self, "_history")
        design = self._design(self._history)
        return design, np.array([len(design.rows) - 1])
