"""What the transformers of daily rows share."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._protocol.rolling import NamedArray
from .._protocol.tags import ForecastTags
from .._schema.panel import Panel, as_frame
from ._design import Design
from ._history import HistoryMixin
from ._targets import COMPLETE_FROM, Window, selector_horizon, training_window


class DailyTransformer(HistoryMixin, TransformerMixin, BaseEstimator):
    """A transformer of daily rows that names its output, and labels it for pandas input."""

    _names_out: list[str]
    _selections: Mapping[str, NamedArray] = MappingProxyType({})
    # What later steps find in the output's attrs.
    _record: Mapping[str, Any] = MappingProxyType({})

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the output columns.

        Parameters
        ----------
        input_features : array-like of str, optional
            Checked against the columns of the fit.

        Returns
        -------
        ndarray of str
        """
        check_is_fitted(self, "_names_out")
        if input_features is not None:
            fitted = getattr(self, "feature_names_in_", input_features)
            if len(input_features) != self.n_features_in_:
                raise ValueError(
                    f"input_features should have length equal to {self.n_features_in_}; "
                    f"got {len(input_features)}."
                )
            if list(fitted) != list(input_features):
                raise ValueError("input_features is not equal to feature_names_in_.")
        return np.array(self._names_out, dtype=object)

    def _labelled(self, values: np.ndarray, X: Any) -> Any:
        frame = as_frame(X)
        return self._frame(values, frame.index) if isinstance(frame, pd.DataFrame) else values

    def _frame(self, values: np.ndarray, index: Any) -> pd.DataFrame:
        output = pd.DataFrame(values, index, self._names_out)
        output.attrs = dict(self._record)
        return output

    def _record_warm_up(self, design: Design, day: int) -> None:
        """Tell a later model on which of the target's trading days its regression begins."""
        index, row = design.days.index, int(design.rows[day])
        first = row if index is None else index[day : day + 1].tolist()[0]
        self._record = {COMPLETE_FROM: first if isinstance(first, int | float) else str(first)}

    def __harlearn_tags__(self) -> ForecastTags:
        tags = super().__harlearn_tags__()
        tags.selections = self._selections
        return tags

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.positive_only = getattr(self, "scale", "level") != "level"
        return tags


class TermTransformer(DailyTransformer):
    """A transformer whose output is some of a design's terms, after the target if it is kept."""

    keep_target = False

    def fit(self, X: Any, y: Any = None) -> Self:
        """Settle which terms to give, and remember the days of ``X``.

        Parameters
        ----------
        X : DataFrame, Series or array of shape (n_days, n_series)
            Daily measures, in time order.
        y : Series or array of shape (n_days,), optional
            What is forecast at each close. A selector builds it from the target by default.

        Returns
        -------
        self
        """
        self._prepare(X, y)
        panel = self._read_training(X, y)
        design = self._design(panel)
        self._centres, self._record = design.terms.centres(0, len(design.rows)), {}
        self._names_out, days = self._choose(design, panel, y)
        if self.keep_target:
            self._names_out = [panel.labels[design.column], *self._names_out]
            self._record_warm_up(design, days[0])
        self._means = np.nanmean(self._terms(design, days), axis=0)
        self._remember(panel)
        return self

    def transform(self, X: Any) -> Any:
        """Return the terms as known at the close of each day of ``X``.

        Parameters
        ----------
        X : DataFrame, Series or array of shape (n_days, n_series)
            Daily measures with the columns of the fit.

        Returns
        -------
        DataFrame or ndarray of shape (n_days, n_terms)
            Before a series begins, its terms have their training means.
        """
        panel, rows = self._after_history(X)
        design = self._design(panel)
        design.warn_of_zeros(len(self._history))
        days = design.positions(rows)
        values = self._terms(design, np.maximum(days, 0))
        values = np.where(np.isnan(values) | (days < 0)[:, None], self._means, values)
        if not self.keep_target:
            return self._labelled(values, X)
        values = np.column_stack([panel.values[rows, design.column], values])
        index = rows if panel.index is None else panel.index[rows]
        # Even an array becomes a frame, to carry the record. Its rows count on from the fit's.
        return self._frame(values, index)

    def _terms(self, design: Design, days: np.ndarray) -> np.ndarray:
        return design.terms.at(days, 0, self._centres)[:, self._output]

    def _prepare(self, X: Any, y: Any) -> None:
        """Settle what the design depends on, besides the data."""

    def _design(self, panel: Panel) -> Design:
        raise NotImplementedError

    def _choose(self, design: Design, panel: Panel, y: Any) -> tuple[list[str], np.ndarray]:
        """Name the terms to give, and list their training days. By default none is left out."""
        design.warn_of_zeros()
        self._output = np.flatnonzero(design.terms.usable(0, len(design.rows)))
        return [design.terms.names[term] for term in self._output], np.arange(len(design.rows))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = [] if self.keep_target else ["float64"]
        return tags


class TermSelector(TermTransformer):
    """A transformer that chooses its terms by how well they forecast."""

    horizon: int | None
    aggregate: str | None
    keep_target = True

    def _prepare(self, X: Any, y: Any) -> None:
        self._timing = selector_horizon(self.horizon, self.aggregate, y, X)

    def _choose(self, design: Design, panel: Panel, y: Any) -> tuple[list[str], np.ndarray]:
        return self._select(design, training_window(design, panel, y, *self._timing))

    def _select(self, design: Design, window: Window) -> tuple[list[str], np.ndarray]:
        raise NotImplementedError
