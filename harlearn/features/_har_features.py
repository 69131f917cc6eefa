"""The HAR terms as a transformer."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import validate_data

from .._protocol.tags import ForecastTags
from .._schema.columns import Columns
from .._schema.panel import Cells, Panel, as_indexed, as_panel
from .._utils.checks import check_int
from ._design import Design, DesignBuilder
from ._history import join
from ._transformer import TermTransformer


class HARFeatures(TermTransformer):
    r"""Turn daily measures into the terms of a HAR model.

    For each lag :math:`p`, the plain variant gives

    .. math:: A_p(RV)_t = \frac{1}{p} \sum_{j=0}^{p-1} RV_{t-j}.

    There is one output row per input row. The days before the first row of ``X`` come from the
    data of the fit; where there are too few, averages use the days that there are. A day on which
    the target is missing repeats the last trading day's terms.

    A long panel of several assets gives a long one, row for row, unless ``target`` picks an asset.
    Each asset's terms come from its own days, and their names hold only letters, digits and ``_``.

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

    # After a fit on a long panel: each asset's days, and its centres of the quarticity terms.
    _assets: dict[Any, tuple[Panel, Any]] | None = None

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

    def fit(self, X: Any, y: Any = None) -> Self:
        """Settle which terms to give, and remember the days of ``X``, or of each of its assets."""
        self._assets, cells = None, Cells.of(X)
        if cells is None or len(cells.targets(self.target)) < 2:
            return super().fit(X, y)
        validate_data(self, as_indexed(X), skip_check_array=True)
        self._history, self._assets = Panel(np.empty((len(cells.dates), 0)), cells.dates), {}
        usable, values = [], []
        for asset, panel, design, _ in self._each_asset(X, cells, cells.dates):
            terms, days = design.terms, np.arange(len(design.rows))
            self._assets[asset] = panel, (centres := terms.centres(0, len(days)))
            usable.append(terms.usable(0, len(days)))
            values.append(terms.at(days, 0, centres))
        if not usable:
            raise ValueError("No asset of X has a usable value of the target.")
        self._output = np.flatnonzero(np.all(usable, axis=0))
        self._means = np.nanmean(np.vstack(values)[:, self._output], axis=0)
        # An asset that the fit lacks has the others' centres.
        every = [centres for _, centres in self._assets.values()]
        self._centres = None if centres is None else np.mean(every, axis=0)
        self._names_out = [re.sub(r"\W", "_", terms.names[term]) for term in self._output]
        return self

    def transform(self, X: Any) -> Any:
        """Return the terms as known at each row's close; training means before a series begins."""
        if self._assets is None:
            return super().transform(X)
        if (cells := Cells.of(X)) is None:
            raise ValueError("The fit was on a long panel: index X by date and asset too.")
        validate_data(self, as_indexed(X), reset=False, skip_check_array=True)
        both, new = join(self._history, Panel(np.empty((len(cells.dates), 0)), cells.dates))
        values = np.tile(self._means, (len(cells.day), 1))
        for asset, panel, design, rows in self._each_asset(X, cells, both.part(new).index):
            days = design.positions(np.arange(len(panel) - len(rows), len(panel)))
            centres = self._assets.get(asset, (None, self._centres))[1]
            terms = design.terms.at(np.maximum(days, 0), 0, centres)[:, self._output]
            values[rows] = np.where(np.isnan(terms) | (days < 0)[:, None], self._means, terms)
        return self._frame(values, as_indexed(X).index)

    def _each_asset(self, X: Any, cells: Cells, dates: Any) -> Iterator[tuple[Any, ...]]:
        """Yield each asset that has traded, its days up to X's last, their design, and its rows."""
        X, order = as_indexed(X), np.lexsort((cells.day, cells.asset))
        each = np.split(order, np.flatnonzero(np.diff(cells.asset[order])) + 1)
        for asset, rows in zip(cells.assets, each, strict=True):
            days = X.iloc[rows].set_axis(dates[cells.day[rows]])
            if self._assets and asset in self._assets:
                past = self._assets[asset][0].frame().set_axis(days.columns, axis=1)
                days = pd.concat([past[past.index < days.index[0]], days])
            try:
                panel = as_panel(days).copy()
                if not (
                    np.abs(panel.values[:, Columns(panel, self.columns).target(self.target)]) > 0
                ).any():
                    continue
                design = self._design(panel)
            except ValueError as error:
                raise ValueError(f"Asset {asset!r}: {error}") from error
            design.warn_of_zeros(len(panel) - len(rows))
            yield asset, panel, design, rows

    def __harlearn_tags__(self) -> ForecastTags:
        tags = super().__harlearn_tags__()
        # A horizon of 1 is only the default, and these terms serve any.
        tags.horizon = None if self.horizon == 1 else self.horizon
        tags.keeps_cells = True
        return tags

    def _design(self, panel: Panel) -> Design[None]:
        check_int("horizon", self.horizon)
        builder = DesignBuilder(panel, self.target, self.scale, self.columns)
        lags, variant = self.lags, self.variant
        if np.shape(lags) != (0,) or self.exog is None or variant != "har":
            builder.add_variant(variant, lags, self.horizon, None, self.quarticity_lags)
        builder.add_exog(self.exog, self.exog_lags, self.exog_scale)
        return builder.build()
