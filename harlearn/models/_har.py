"""The HAR model and its variants."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._protocol.composite import part_of
from .._protocol.rolling import FoldResults
from .._protocol.tags import ForecastTags
from .._schema.panel import Panel
from .._utils.checks import check_option
from ..features._design import Design
from ..features._har_features import HARFeatures
from ..features._sample import take_sample
from ..features._targets import Window, after_warm_up
from ._fit import Fit
from ._learner import EstimatorFit, LearnerHAR
from ._methods import METHODS
from ._rolling import RollingWindows, in_batches


class HARRegressor(LearnerHAR):
    r"""The heterogeneous autoregressive model of Corsi (2009), and its variants.

    With :math:`A_p(x)_t` the mean of :math:`x` over the :math:`p` days up to :math:`t`,

    .. math:: y_t = \beta_0 + \beta_1 RV_t + \beta_5 A_5(RV)_t + \beta_{22} A_{22}(RV)_t + e_t,

    where :math:`y_t` is the mean variance over days :math:`t+1, \dots, t+h`.

    Parameters
    ----------
    target : str or int, optional
        The column, or asset, to forecast. By default the only column, ``rv``, or an array's first
        column. Days on which it is NaN are not trading days.
    lags : sequence of int, default=(1, 5, 22)
        The lengths of the averages, ascending. With ``()``, ``exog`` holds all the terms.
    horizon : int, default=1
        The number of days ahead, :math:`h`.
    aggregate : {"mean", "last"}, default="mean"
        Forecast the mean over the next :math:`h` days, or the value on the last of them.
    variant : str, default="har"
        The terms, and the columns that they need:

        - "har": averages of the target.
        - "harq": adds :math:`(\sqrt{A_p(RQ)} - c) A_p(RV)` for :math:`p = h` if that is a lag,
          which is the paper's HARQ-h, and else for the shortest lag; :math:`c` is the training mean
          of :math:`\sqrt{RQ}`. Needs ``rq``. "harq-f" does so for every lag.
        - "har-j": adds the day's ``jump``, which by default is :math:`\max(RV - BPV, 0)`.
        - "har-cj": averages of ``continuous`` and of ``jump``, or the split that ``bpv`` implies.
        - "har-tcj": averages of ``tcontinuous`` and the day's ``tjump``, or ``continuous`` and
          ``jump`` where those are absent.
        - "char": averages of ``bpv``. "charq" adjusts one by ``tpq``, or by ``rq``.
        - "shar": ``rs_pos`` and ``rs_neg`` in place of the shortest lag.
        - "lhar": adds averages of :math:`\min(r, 0)`, from the daily return ``ret``.
        - "hexp": exponential averages with centres of mass 1, 5, 25 and 125, in deviations from
          the expanding mean, with no intercept. It ignores ``lags``.
        - "ar": every single day up to the longest lag, each with its own coefficient.
    scale : {"level", "log", "sqrt"}, default="level"
        Regress the logarithms or square roots of the averages. Forecasts are variances either way.
    bias_correction : bool, default=True
        Allow for the residual variance :math:`s^2` on the way back to variances:
        :math:`\exp(m + s^2 / 2)` or :math:`m^2 + s^2`.
    method : {"ols", "wls", "robust", "nnls"}, default="ols"
        "wls" weighs rows by the inverse square of their OLS fit, floored at the targets' lowest
        decile; in logs it equals "ols". "robust" is Huber's M-estimate, which aims below the mean
        of a skewed target. "nnls" keeps the slopes non-negative.
    estimator : scikit-learn regressor, optional
        Fit this on the terms instead. It sees terms and target divided by their standard deviations
        (and centred, in logs), so that its penalties do not depend on units. Unless it is
        linear, three more fits give held-out errors for the bias correction and the bands. A
        quantile regression gets neither that correction nor the "auto" filter.
    insanity_filter : {"auto", "positive", "range", None}, default="auto"
        "positive" replaces by the training mean a forecast that is not positive, and "range" one
        outside the range of the training targets (Bollerslev, Patton and Quaedvlieg 2016). "auto"
        replaces a forecast under 0.4 of the target's recent level by that level: the median of its
        1-, 5- and 22-day averages. In logs, or if y is not the target's own future, it is
        "positive".
    columns : dict, optional
        Other names for the measures, such as ``{"rq": "RQ5"}``.
    exog : list of str or "all", optional
        Extra series, as known at the origin. "all" takes every other column that has no hole of
        over five days in the window.
    exog_lags : sequence of int, optional
        Give the extra series HAR terms, such as ``(1, 5, 22)``. By default they enter as they are.
    exog_scale : {None, "level"}, default=None
        Extra series follow ``scale``, as variances should. "level" suits returns and dummies.
    quarticity_lags : sequence of int, optional
        The lags that "harq", "harq-f" and "charq" adjust. ``(1,)`` is the plain HARQ of
        Bollerslev, Patton and Quaedvlieg (2016) at any horizon.

    Attributes
    ----------
    coef_ : ndarray of shape (n_terms,)
        The slopes; NaN if ``estimator`` is not linear.
    intercept_ : float
        The constant.
    term_names_ : list of str
        The names of the terms, such as ``rv_5``.
    adjusted_r2_ : float
        In sample, in the model's scale.
    estimator_ : regressor
        The fitted copy of ``estimator``, if one was given.

    References
    ----------
    Corsi (2009). A simple approximate long-memory model of realized volatility. *Journal of
    Financial Econometrics*.

    Andersen, Bollerslev and Diebold (2007). Roughing it up: including jump components in the
    measurement, modeling, and forecasting of return volatility. *Review of Economics and
    Statistics*.

    Corsi, Pirino and Renò (2010). Threshold bipower variation and the impact of jumps on volatility
    forecasting. *Journal of Econometrics*.

    Bollerslev, Patton and Quaedvlieg (2016). Exploiting the errors: a simple approach for improved
    volatility forecasting. *Journal of Econometrics*.

    Bollerslev, Hood, Huss and Pedersen (2018). Risk everywhere: modeling and managing volatility.
    *Review of Financial Studies*.

    Examples
    --------
    >>> from harlearn import HARRegressor
    >>> from harlearn.datasets import load_sp500
    >>> model = HARRegressor(variant="lhar", scale="log").fit(load_sp500())
    >>> model.term_names_
    ['rv_1', 'rv_5', 'rv_22', 'ret_neg_1', 'ret_neg_5', 'ret_neg_22']
    >>> model.forecast() > 0
    True
    """

    def __init__(
        self,
        target: str | int | None = None,
        *,
        lags: Sequence[int] = (1, 5, 22),
        horizon: int = 1,
        aggregate: str = "mean",
        variant: str = "har",
        scale: str = "level",
        bias_correction: bool = True,
        method: str = "ols",
        estimator: Any = None,
        insanity_filter: str | None = "auto",
        columns: Mapping[str, str | int] | None = None,
        exog: Sequence[str | int] | str | None = None,
        exog_lags: Sequence[int] | None = None,
        exog_scale: str | None = None,
        quarticity_lags: Sequence[int] | None = None,
    ) -> None:
        self.target = target
        self.lags = lags
        self.horizon = horizon
        self.aggregate = aggregate
        self.variant = variant
        self.scale = scale
        self.bias_correction = bias_correction
        self.method = method
        self.estimator = estimator
        self.insanity_filter = insanity_filter
        self.columns = columns
        self.exog = exog
        self.exog_lags = exog_lags
        self.exog_scale = exog_scale
        self.quarticity_lags = quarticity_lags

    def __harlearn_tags__(self) -> ForecastTags:
        tags = super().__harlearn_tags__()
        # Only the forecasts of a user's regressor have changed since the first revision.
        tags.revision += self.estimator is not None
        return tags

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("method", self.method, METHODS)
        if self.estimator is not None and self.method != "ols":
            raise ValueError(f"Give either estimator or method={self.method!r}, not both.")

    def _design(self, panel: Panel) -> Design:
        return part_of(HARFeatures, self)._design(panel)

    def _training_data(self, X: Any, y: Any, sample_weight: Any) -> tuple[Panel, Design, Window]:
        panel, design, window = super()._training_data(X, y, sample_weight)
        return panel, design, after_warm_up(X, design, window)

    def _fit_window(self, design: Design, window: Window, previous: Fit | None) -> Fit:
        if self.estimator is not None:
            return self._learn(take_sample(design, window, least=2))
        return METHODS[self.method](take_sample(design, window), self.scale)

    def _held_out(
        self, design: Design, fit: Any, days: np.ndarray, fitted: np.ndarray
    ) -> np.ndarray:
        if not isinstance(fit, EstimatorFit) or not np.isnan(fit.intercept):
            return fitted
        scaled = fit.sample.response - fit.errors + design.terms.offset(fit.rows, 0)
        at = np.minimum(np.searchsorted(fit.rows, days), len(fit.rows) - 1)
        return np.where(fit.rows[at] == days, self._variances(fit, scaled[at]), fitted)

    def _describe(self, design: Design, fit: Fit) -> list[str]:
        if isinstance(fit, EstimatorFit):
            self.estimator_ = fit.choice
        self._title += f", {self.variant}, {fit.method}"
        return []

    def _roll(self, design: Design, schedule: RollingWindows) -> FoldResults:
        terms = design.terms
        if self.estimator is not None or self.method == "nnls":
            return self._fit_each(design, schedule)
        method = "ols" if self.method == "wls" and self.scale == "log" else self.method
        if method == "ols" and not terms.has_offset and (terms.fixed or self.scale != "log"):
            return self._roll_least_squares(design, schedule)
        return self._roll_least_squares(design, schedule, partial(in_batches, method))

    def _in_one_piece(self) -> bool:
        return self.method == "ols" and self.estimator is None
