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


class DailyTransformer(HistoryMixin, TransformerMixin, BaseEstimator):
    """A transformer of daily rows that names its output, and labels it for pandas input."""

    _names_out: list[str]
    _selections: Mapping[str, NamedArray] = MappingProxyType({})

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
        if not isinstance(frame, pd.DataFrame):
            return values
        return pd.DataFrame(values, frame.index, self._names_out)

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
    """A transformer whose output is some of a design's terms."""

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
        terms, days = design.terms, len(design.rows)
        self._output = self._choose(design, panel, y)
        self._centres = terms.centres(0, days)
        self._means = np.nanmean(
            terms.at(np.arange(days), 0, self._centres)[:, self._output], axis=0
        )
        self._names_out = [terms.names[column] for column in self._output]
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
        values = design.terms.at(np.maximum(days, 0), 0, self._centres)[:, self._output]
        unknown = np.isnan(values) | (days < 0)[:, None]
        return self._labelled(np.where(unknown, self._means, values), X)

    def _prepare(self, X: Any, y: Any) -> None:
        """Settle what the design depends on, besides the data."""

    def _design(self, panel: Panel) -> Design:
        raise NotImplementedError

    def _choose(self, design: Design, panel: Panel, y: Any) -> np.ndarray:
        """Pick the terms to give: by default all that have no long hole."""
        design.warn_of_zeros()
        return np.flatnonzero(design.terms.usable(0, len(design.rows)))
