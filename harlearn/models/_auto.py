"""The default forecaster."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from .._protocol.rolling import Labelled, Rolled, statistics
from .._solvers.least_squares import Solution
from .._utils.table import Table
from ..features._common import common_variance, universe
from ..features._design import Design, DesignBuilder
from ..features._sample import Sample
from ..features._targets import Window
from ._base import BaseHAR
from ._ensemble import Combination, Ensemble
from ._fit import Fit, linear_fit
from ._rolling import Schedule, refit_pending

_LEAST_ROWS = 3


class AutoHAR(BaseHAR):
    r"""A combination of log HAR models that uses whatever the data offers, with nothing to tune.

    .. math:: \log \hat y_t = \sum_m w_m \big(\hat a_m + \hat b_m' x_{m,t} + \hat s_m^2 / 2\big),
              \qquad w_m \propto 1 / L_m,

    where :math:`L_m` is member :math:`m`'s mean squared log error on the last fifth of the
    training days, when fitted on the days before them. The members are:

    - log HAR on the whole window;
    - log HAR on its later half;
    - mean logarithms over 1 to 66 days, the weekday, and terms in whichever of ``rq``, ``rs_neg``,
      ``bpv`` and ``ret`` there are.

    In a panel, all also take the assets' mean log variance, and their slopes borrow from all the
    assets. A day far from its five-day median is damped, so that no single day decides a forecast.
    Members that have too few days drop out. ``summary()`` says what was done.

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

    Attributes
    ----------
    members_ : DataFrame
        The ``weight`` and ``held_out_loss`` of each member in use.
    assets_ : list of str
        The assets that were pooled, the target among them.
    coef_ : ndarray
        The combined slopes, in the order of ``term_names_``.

    Examples
    --------
    >>> from harlearn import AutoHAR
    >>> from harlearn.datasets import load_sp500
    >>> model = AutoHAR(horizon=5).fit(load_sp500())
    >>> len(model.members_), model.forecast() > 0
    (3, True)
    """

    # Each member's correction is already in the intercept.
    bias_correction = False
    scale = "log"
    _not_assets = ("factors",)
    _in_one_piece = True

    def __init__(
        self,
        target: str | int | None = None,
        horizon: int = 1,
        *,
        aggregate: str = "mean",
        factors: Sequence[str | int] | None = None,
        columns: Mapping[str, str | int] | None = None,
    ) -> None:
        self.target = target
        self.horizon = horizon
        self.aggregate = aggregate
        self.factors = factors
        self.columns = columns

    def _design(self, table: Table) -> Design[Ensemble]:
        builder = DesignBuilder(table, self.target, "log", self.columns)
        assets = [builder.column]
        if not builder.columns.is_one_asset(builder.column):
            assets = universe(builder.columns, builder.column, factors=self.factors)
        if len(assets) > 1:
            # Checks the other assets, and counts their zeros.
            common_variance(builder, None, factors=self.factors)
        return builder.build(
            Ensemble(builder.columns, builder.column, assets, self.horizon, self.aggregate)
        )

    def _fit_window(
        self, design: Design[Ensemble], window: Window, previous: Fit | None
    ) -> Fit[Combination]:
        ensemble = design.prepared
        window.rows(window.start, _LEAST_ROWS)
        combined = ensemble.combine(
            window.y, np.array([window.start]), np.array([window.stop]), window.weights
        )
        members = zip(ensemble.members, combined.weights[0], strict=True)
        rows = window.rows(
            window.start + max(member.warm_up for member, weight in members if weight)
        )
        x, known = ensemble.x[rows], ~np.isnan(ensemble.x[rows])
        x = np.where(known, x, np.nansum(x, axis=0) / np.maximum(known.sum(axis=0), 1))
        y, coef = window.y[rows], combined.coef[0]
        sample = Sample(rows, np.arange(0), ensemble.names, x, np.log(y), y)
        solution = Solution(coef, float(combined.intercept[0]), 1 + int(np.count_nonzero(coef)))
        return linear_fit(
            sample,
            solution,
            method="combined",
            choice=combined,
            numbers=_weights(ensemble, combined),
        )

    def _forecast(
        self, design: Design[Ensemble], fit: Fit, days: np.ndarray, start: int
    ) -> np.ndarray:
        return self._variances(fit, fit.predict(design.prepared.x[days]))

    def _describe(self, design: Design[Ensemble], fit: Fit[Combination]) -> list[str]:
        ensemble, combined = design.prepared, fit.choice
        members = {"weight": combined.weights[0], "held_out_loss": combined.losses[0]}
        names = [member.name for member in ensemble.members]
        self.members_ = pd.DataFrame(members, names)[combined.weights[0] > 0]
        self.assets_ = [ensemble.columns.asset(column) for column in ensemble.assets]
        pooled = (
            f"Pooled over {len(self.assets_)} assets." if len(self.assets_) > 1 else "One asset."
        )
        return [pooled, self.members_.to_string(float_format="{:.3f}".format, na_rep="")]

    def _roll(self, design: Design[Ensemble], schedule: Schedule) -> Rolled:
        ensemble, fit_each = design.prepared, partial(self._fit_each, design)
        combined = ensemble.combine(schedule.y, schedule.start, schedule.stop)
        fold, x = schedule.fold, ensemble.x[schedule.origins]
        fitted = combined.intercept[fold] + (x * combined.coef[fold]).sum(axis=1)
        coefficients = np.column_stack([combined.intercept, combined.coef])
        numbers = {
            "statistics": statistics(np.full(len(schedule), np.nan), np.zeros(len(schedule))),
            "coefficients": Labelled(coefficients, ["intercept", *ensemble.names]),
            **_weights(ensemble, combined),
        }
        # A plain fit fills in a missing term, or says that there are too few days.
        pending = np.bincount(fold, np.isnan(fitted), len(schedule)) > 0
        pending |= schedule.samples(schedule.start).count < _LEAST_ROWS
        return refit_pending(Rolled(np.exp(fitted), numbers), schedule, pending, fit_each)


def _weights(ensemble: Ensemble, combined: Combination) -> dict[str, Labelled]:
    return {"weights": Labelled(combined.weights, [member.name for member in ensemble.members])}
