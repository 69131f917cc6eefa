"""Any realized measure as an sktime transformer."""

from __future__ import annotations

from typing import Any, ClassVar

import pandas as pd
from sklearn.base import clone
from sktime.transformations.base import BaseTransformer

from ..measures import RealizedMeasures, RealizedVariance
from ..measures._base import Measure


class MeasureTransformer(BaseTransformer):
    r"""An sktime transformer from the day matrix to daily measures.

    Row :math:`t` of the output is the measure of that day's returns alone,
    :math:`m(r_{t,1}, \dots, r_{t,n})`, so there is nothing to fit.

    Parameters
    ----------
    measure : measure, optional
        Any of :mod:`harlearn.measures`. By default ``RealizedMeasures()``, which gives every
        column that the HAR variants read.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.measures import RealizedVariance
    >>> from harlearn.sktime import MeasureTransformer
    >>> returns = pd.DataFrame([[1.0, -2.0, 2.0]], index=pd.to_datetime(["2024-01-02"]))
    >>> MeasureTransformer(RealizedVariance()).fit_transform(returns)
                 rv
    2024-01-02  9.0
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "harlearn",
        "maintainers": "harlearn",
        "scitype:transform-input": "Series",
        "scitype:transform-output": "Series",
        "X_inner_mtype": "pd.DataFrame",
        "capability:multivariate": True,
        "capability:missing_values": True,
        "fit_is_empty": True,
        "transform-returns-same-time-index": True,
    }

    def __init__(self, measure: Measure | None = None) -> None:
        self.measure = measure
        super().__init__()

    def transform(self, X: Any, y: Any = None) -> Any:
        """Compute the measure for each day and asset.

        Parameters
        ----------
        X : DataFrame or None
            The day matrix. None passes through, so that a pipeline can predict without ``X``.
        y : None
            Ignored.

        Returns
        -------
        DataFrame or None
        """
        self.check_is_fitted()
        return None if X is None else super().transform(X, y)

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        measure = RealizedMeasures() if self.measure is None else self.measure
        if not isinstance(measure, Measure):
            raise ValueError(
                "measure must be one of harlearn.measures, such as RealizedVariance(); "
                f"got {measure!r}."
            )
        return clone(measure).fit_transform(X)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's checks."""
        return [{"measure": RealizedVariance()}, {"measure": RealizedMeasures(["rv", "rq"])}]
