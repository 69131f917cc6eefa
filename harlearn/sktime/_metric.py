"""QLIKE as an sktime metric."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sktime.performance_metrics.forecasting._base import BaseForecastingErrorMetric

from ..metrics._losses import daily_losses, scorable_days


class QLIKE(BaseForecastingErrorMetric):
    r"""The loss :math:`y / f - \ln(y / f) - 1` of :func:`~harlearn.metrics.qlike`, for sktime.

    As in a backtest, days whose outcome is missing are left out, and zeros count, with a warning.
    Negative outcomes, and forecasts that are not positive, are errors.

    Parameters
    ----------
    multioutput : {"uniform_average", "raw_values"} or array-like, default="uniform_average"
        Average over the columns, keep them apart, or weight them.
    multilevel : {"uniform_average", "uniform_average_time", "raw_values"}
        How the series of a hierarchy are averaged; by default with equal weights.
    by_index : bool, default=False
        Give each day's loss instead of their mean.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.sktime import QLIKE
    >>> round(float(QLIKE()(pd.Series([1.0, 2.0]), pd.Series([1.0, 1.0]))), 4)
    0.1534
    """

    _tags: ClassVar[dict[str, Any]] = {"authors": "harlearn", "maintainers": "harlearn"}

    def _evaluate(self, y_true: pd.DataFrame, y_pred: pd.DataFrame, **kwargs: Any) -> Any:
        # Days first, so that a hole in one column does not change the weights of the columns.
        means = self._losses(y_true, y_pred, kwargs).mean()
        return self._handle_multioutput(means, self.multioutput)

    def _evaluate_by_index(self, y_true: pd.DataFrame, y_pred: pd.DataFrame, **kwargs: Any) -> Any:
        return self._handle_multioutput(self._losses(y_true, y_pred, kwargs), self.multioutput)

    def _losses(self, y: pd.DataFrame, forecast: pd.DataFrame, kwargs: Any) -> pd.DataFrame:
        losses = np.full(y.shape, np.nan)
        for column in range(y.shape[1]):
            scorable = scorable_days(y.iloc[:, column].to_numpy(float, na_value=np.nan), "qlike")
            if scorable.any():
                losses[scorable, column] = daily_losses(
                    y.iloc[scorable, column], forecast.iloc[scorable, column], "qlike"
                )
        return self._get_weighted_df(pd.DataFrame(losses, y.index, y.columns), **kwargs)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's checks."""
        return [{}, {"multilevel": "uniform_average_time"}]
