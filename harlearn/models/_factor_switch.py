"""Log HAR on common and idiosyncratic variance, and on factors that it keeps choosing anew."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from sklearn.pipeline import Pipeline

from .._protocol.composite import part_of
from .._protocol.rolling import FoldResults, NamedArray, statistics
from .._schema.panel import Panel
from .._utils.checks import warn
from ..exceptions import ModelWarning
from ..features._design import Design
from ..features._sample import Sample
from ..features._targets import Window
from ..features._terms import Terms, from_scale
from ..selection._factors import FactorSelector, first_rows, score_table
from ..selection._forward import term_columns
from ._base import BaseHAR
from ._fit import Fit, linear_fit
from ._pipelines import pipeline
from ._rolling import RollingWindows, filter_folds, refit_pending


class FactorSwitchHAR(BaseHAR):
    r"""The factor-switching model of Cinquetti, Hong, Nolte and Nolte.

    With :math:`CRV_t` the mean variance of the stocks present on day :math:`t`,
    :math:`\xi_t = RV_t / CRV_t`, and :math:`FRV_k` the variance of factor :math:`k`,

    .. math:: \log y_t = \beta_0 + \sum_{p} \Big[ a_p \log A_p(CRV)_t + b_p \log A_p(\xi)_t
              + \sum_{k \in K^*} c_{k,p} \log A_p(FRV_k)_t \Big] + e_t.

    Each fit builds :math:`K^*` by forward selection, scoring the candidates on its last rows. Only
    rows whose targets are complete take part, so long horizons gain nothing from overlap.

    Parameters
    ----------
    target : str or int, optional
        The stock to forecast.
    factors : list of str
        The columns that hold factor variances. All other columns are the stock universe. A factor
        with a hole of over five days in the window is no candidate there.
    n_factors : int, default=1
        How many factors to choose; 0 is the restricted model.
    selection_window : int, default=252
        The rows that score a candidate.
    loss : {"qlike", "mse"}, default="qlike"
        The score, on variances, with the plain exponential of the fit.
    common : str, optional
        A column that already holds the common variance.
    horizon : int, default=1
        The number of days ahead.
    aggregate : {"mean", "last"}, default="mean"
        Forecast the mean over those days, or as the paper seems to, the value on the last.
    lags : sequence of int, default=(1, 5, 22)
        The lengths of the averages.
    bias_correction : bool, default=True
        Add half the residual variance before exponentiating. False is the paper's form.
    insanity_filter : {"auto", "positive", "range", None}, default="auto"
        As in :class:`HARRegressor`.

    Attributes
    ----------
    selected_factors_ : list of str
        In the order chosen. Ties go to the first column.
    scores_ : DataFrame
        Every candidate's loss at each step; NaN where it was not a candidate.
    coef_ : ndarray
        The slopes, in the order of ``term_names_``; ``factor1_5`` belongs to the first choice.

    References
    ----------
    Cinquetti, Hong, Nolte and Nolte (undated). Volatility forecasting factors. Working paper.

    Examples
    --------
    >>> from harlearn import FactorSwitchHAR
    >>> from harlearn.datasets import simulate_variance_panel
    >>> panel = simulate_variance_panel(600, 10, n_factors=5, random_state=0)
    >>> model = FactorSwitchHAR("S0", factors=panel.factors).fit(panel.rv)
    >>> model.selected_factors_ == [model.scores_[1].idxmin()]
    True
    """

    scale = "log"
    _revision = 2
    _not_assets = ("factors", "common")

    def __init__(
        self,
        target: str | int | None = None,
        factors: Sequence[str | int] | None = None,
        *,
        n_factors: int = 1,
        selection_window: int = 252,
        loss: str = "qlike",
        common: str | int | None = None,
        horizon: int = 1,
        aggregate: str = "mean",
        lags: Sequence[int] = (1, 5, 22),
        bias_correction: bool = True,
        insanity_filter: str | None = "auto",
    ) -> None:
        self.target = target
        self.factors = factors
        self.n_factors = n_factors
        self.selection_window = selection_window
        self.loss = loss
        self.common = common
        self.horizon = horizon
        self.aggregate = aggregate
        self.lags = lags
        self.bias_correction = bias_correction
        self.insanity_filter = insanity_filter

    def to_pipeline(self) -> Pipeline:
        """Return the unfitted ``FactorSelector`` and ``HARRegressor`` that give these forecasts."""
        return pipeline(self, self._selector(), exog_lags=self.lags, exog_scale=None)

    def _selector(self) -> FactorSelector:
        return part_of(FactorSelector, self, keep_target=True)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.n_factors and self.factors is None:
            warn(
                "FactorSwitchHAR has no factors to choose from, and so is the restricted model. "
                "Name their columns in factors, or set n_factors=0.",
                ModelWarning,
            )

    def _design(self, panel: Panel) -> Design[Terms]:
        return self._selector()._design(panel)

    def _fit_window(
        self, design: Design[Terms], window: Window, previous: Fit | None
    ) -> Fit[np.ndarray]:
        rows, factors, scores = self._selector()._select(design, window)
        columns, y = term_columns(factors.values[0], len(self.lags)), window.y[rows]
        x = np.hstack([design.terms.values[rows], design.prepared.values[rows[:, None], columns]])
        names = self._term_names(design, factors.values.shape[1])
        sample = Sample(rows, columns, names, x, np.log(y), y, weights=window.weights_of(rows))
        return linear_fit(
            sample, selections={"factors": factors} if factors.names else {}, choice=scores
        )

    def _term_names(self, design: Design, count: int) -> list[str]:
        slots = (f"factor{slot}_{lag}" for slot in range(1, count + 1) for lag in self.lags)
        return [*design.terms.names, *slots]

    def _forecast(
        self, design: Design[Terms], fit: Fit, days: np.ndarray, start: int
    ) -> np.ndarray:
        factors = design.prepared.values[days[:, None], fit.columns]
        return self._variances(fit, fit.predict(np.hstack([design.terms.values[days], factors])))

    def _describe(self, design: Design[Terms], fit: Fit[np.ndarray]) -> list[str]:
        self.selected_factors_ = fit.selections["factors"].chosen() if fit.selections else []
        self.scores_ = score_table(fit.choice, design.prepared.labels)
        return super()._describe(design, fit)

    def _roll(self, design: Design[Terms], schedule: RollingWindows) -> FoldResults:
        if not design.prepared.labels:
            return self._roll_least_squares(design, schedule)
        first, eligible = first_rows(design, schedule.start, schedule.stop)
        samples = schedule.samples(first)
        if samples.count.min() < self._selector()._least_rows(design):
            return self._fit_each(design, schedule)
        bounds = np.column_stack([samples.low, samples.high])
        forward = self._selector()._forward(design, schedule.y, samples.rows, bounds, eligible)
        fold, origins, steps = schedule.fold, schedule.origins, forward.chosen.shape[1]
        factors = design.prepared.values[
            origins[:, None], term_columns(forward.chosen, len(self.lags))[fold]
        ]
        x = np.hstack([design.terms.values[origins], factors])
        # Windows with fewer candidates than factors wanted are rare, and left to plain fits.
        sound = forward.sound & (forward.chosen >= 0).all(axis=1)
        fitted = np.where(
            sound[fold], forward.intercept[fold] + (x * forward.coef[fold]).sum(axis=1), 0
        )
        residual_variance = forward.residual_squares / (samples.count - x.shape[1] - 1)
        raw = from_scale(fitted, "log", residual_variance[fold] if self.bias_correction else 0.0)
        forecasts, uses = filter_folds(raw, self._rule, design, schedule, samples)
        spread = np.where(sound, forward.total_squares, np.nan) / (samples.count - 1)
        coefficients = np.column_stack([forward.intercept, forward.coef])
        numbers = {
            "statistics": statistics(1 - residual_variance / spread, uses),
            "coefficients": NamedArray(
                coefficients, ["intercept", *self._term_names(design, steps)]
            ),
        }
        results = FoldResults(
            forecasts, numbers, {"factors": NamedArray(forward.chosen, design.prepared.labels)}
        )
        return refit_pending(results, schedule, ~sound, partial(self._fit_each, design))
