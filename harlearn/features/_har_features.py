"""The HAR terms as a transformer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from .._protocol.tags import ForecastTags
from .._schema.panel import Panel
from .._utils.checks import check_int
from ._design import Design, har_design
from ._transformer import TermTransformer


class HARFeatures(TermTransformer):
    r"""Turn daily measures into the terms of a HAR model.

    For each lag :math:`p`, the plain variant gives

    .. math:: A_p(RV)_t = \frac{1}{p} \sum_{j=0}^{p-1} RV_{t-j}.

    There is one output row per input row. The days before the first row of ``X`` come from the
    data of the fit; where there are too few, averages use the days that there are. A day on which
    the target is missing repeats the last trading day's terms.

    Parameters
    ----------
    target : str or int, optional
        The variance column. By default the only column, ``rv``, or an array's first column.
    lags : sequence of int, default=(1, 5, 22)
        The lengths of the averages, in days.
    variant : str, default="har"
        Which terms to build; see :class:`harlearn.HARRegressor`.
    scale : {"level", "log", "sqrt"}, default="level"
        The function applied to the averages.
    horizon : int, default=1
        Decides which lag the "harq" and "charq" variants adjust.
    columns : dict, optional
        Other names for the measures, such as ``{"rq": "RQ5"}``.
    exog : list of str or "all", optional
        Extra series.
    exog_lags : sequence of int, optional
        Averages of the extra series. By default they enter as they are.
    exog_scale : {None, "level"}, default=None
        "level" keeps the extra series out of the logarithm or square root.
    quarticity_lags : sequence of int, optional
        The lags that the "harq", "harq-f" and "charq" variants adjust.

    See Also
    --------
    harlearn.HARRegressor : With ``estimator=``, fits any regressor on these terms, and also leaves
        out the rows with too little history and the overlapping targets.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.features import HARFeatures
    >>> daily = pd.DataFrame({"rv": [1.0, 3.0, 2.0, 6.0]})
    >>> HARFeatures(lags=(1, 2)).fit(daily[:3]).transform(daily[3:])
       rv_1  rv_2
    3   6.0   4.0
    """

    def __init__(
        self,
        target: str | int | None = None,
        *,
        lags: Sequence[int] = (1, 5, 22),
        variant: str = "har",
        scale: str = "level",
        horizon: int = 1,
        columns: Mapping[str, str | int] | None = None,
        exog: Sequence[str | int] | str | None = None,
        exog_lags: Sequence[int] | None = None,
        exog_scale: str | None = None,
        quarticity_lags: Sequence[int] | None = None,
    ) -> None:
        self.target = target
        self.lags = lags
        self.variant = variant
        self.scale = scale
        self.horizon = horizon
        self.columns = columns
        self.exog = exog
        self.exog_lags = exog_lags
        self.exog_scale = exog_scale
        self.quarticity_lags = quarticity_lags

    def __harlearn_tags__(self) -> ForecastTags:
        tags = super().__harlearn_tags__()
        # A horizon of 1 is only the default, and these terms serve any.
        tags.horizon = None if self.horizon == 1 else self.horizon
        return tags

    def _design(self, panel: Panel) -> Design:
        check_int("horizon", self.horizon)
        return har_design(self, panel)
