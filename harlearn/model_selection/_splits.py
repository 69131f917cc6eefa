"""Cross-validation splits that respect time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator

from .._protocol.purging import CompleteFolds
from .._protocol.rolling import Folds
from .._schema.panel import row_days
from .._utils.checks import check_int, check_option


class _DaySplit(BaseCrossValidator):
    # With metadata routing, groups reach the split without being asked for.
    __metadata_request__split: ClassVar = {"groups": True}


class RollingTimeSeriesSplit(_DaySplit):
    r"""Walk forward: train on a window of days, test on the next ones, and move on.

    Fold :math:`i` tests from row :math:`w + g + i s`, and trains on the :math:`w` rows that end
    :math:`g` rows before it.

    Parameters
    ----------
    window : int, default=1000
        The rows of a training fold, :math:`w`, those spent on lags included.
    test_size : int, default=1
        The rows of a test fold, :math:`s`, and so the days between refits. A last, shorter fold
        is kept.
    expanding : bool, default=False
        Train on all earlier rows; ``window`` is then the first fold's size.
    gap : int, default=0
        Rows left out between training and test, :math:`g`. harlearn's models purge their own
        overlap and need none.

    Examples
    --------
    >>> from harlearn.model_selection import RollingTimeSeriesSplit
    >>> for train, test in RollingTimeSeriesSplit(window=3, test_size=2).split(range(6)):
    ...     print(train, test)
    [0 1 2] [3 4]
    [2 3 4] [5]
    """

    def __init__(
        self, window: int = 1000, test_size: int = 1, expanding: bool = False, gap: int = 0
    ) -> None:
        check_option("expanding", expanding, (False, True))
        self.window = check_int("window", window)
        self.test_size = check_int("test_size", test_size)
        self.expanding = expanding
        self.gap = check_int("gap", gap, 0)

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the training and test rows of each fold.

        Parameters
        ----------
        X : array-like
            One row a day, in time order; or a long panel, indexed by date and asset.
        y : ignored
        groups : array-like, optional
            Each row's day, where a day has several rows and the index does not say so. The
            parameters then count days, and a day's rows stay together.

        Yields
        ------
        train, test : ndarray of int
        """
        days = _RowDays(X, groups)
        for start, stop, first, end in zip(*self._folds(days.count), strict=True):
            yield days.rows(np.arange(start, stop)), days.rows(np.arange(first, end))

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Count the folds of ``X``.

        Parameters
        ----------
        X, y, groups
            As in :meth:`split`.

        Returns
        -------
        int
        """
        return len(self._folds(_RowDays(X, groups).count).start)

    def _folds(self, n_rows: int) -> Folds:
        first = np.arange(self.window + self.gap, n_rows, self.test_size)
        if not len(first):
            raise ValueError(
                f"window={self.window}{f' and gap={self.gap}' if self.gap else ''} leaves none of "
                f"the {n_rows} usable days to test on. Lower window, or give more days."
            )
        stop = first - self.gap
        start = np.zeros_like(stop) if self.expanding else stop - self.window
        return Folds(start, stop, first, np.minimum(first + self.test_size, n_rows))


class HVBlockSplit(_DaySplit):
    r"""Validate on a block of rows, and train on the rest less a gap on both sides (Racine 2000).

    For a validation block :math:`[a, b)` the training rows lie outside :math:`[a - h, b + h)`.
    Training rows may come after the block, so this split is for choosing a penalty or a subset on
    rows whose lags are already built, and not for judging forecasts.

    Parameters
    ----------
    n_splits : int, default=5
        The number of contiguous blocks.
    gap : int, default=23
        The rows left out on each side, :math:`h`. The horizon plus the longest lag keeps the two
        sets from sharing a day.
    half_width : int, optional
        Racine's :math:`v`. If given, ``n_splits`` is ignored, and there is a block of
        :math:`2v + 1` rows around every possible centre.

    Examples
    --------
    >>> from harlearn.model_selection import HVBlockSplit
    >>> for train, test in HVBlockSplit(n_splits=3, gap=1).split(range(6)):
    ...     print(train, test)
    [3 4 5] [0 1]
    [0 5] [2 3]
    [0 1 2] [4 5]
    """

    def __init__(self, n_splits: int = 5, gap: int = 23, half_width: int | None = None) -> None:
        self.n_splits = check_int("n_splits", n_splits, 2)
        self.gap = check_int("gap", gap, 0)
        self.half_width = None if half_width is None else check_int("half_width", half_width, 0)

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the training and validation rows of each block.

        Parameters
        ----------
        X : array-like
            Rows in time order, or a long panel.
        y : ignored
        groups : array-like, optional
            Each row's day, as in :class:`RollingTimeSeriesSplit`.

        Yields
        ------
        train, test : ndarray of int
        """
        days = _RowDays(X, groups)
        rows = np.arange(days.count)
        for first, end in zip(*self._blocks(len(rows)), strict=True):
            train = np.concatenate([rows[: max(first - self.gap, 0)], rows[end + self.gap :]])
            if not len(train):
                raise ValueError(
                    f"gap={self.gap} leaves none of the {len(rows)} sample(s) to train on beside "
                    f"the block of rows {first} to {end - 1}. Lower gap, or give more days."
                )
            yield days.rows(train), days.rows(rows[first:end])

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Count the blocks.

        Parameters
        ----------
        X, y, groups
            As in :meth:`split`; needed with ``half_width``.

        Returns
        -------
        int
        """
        return (
            self.n_splits
            if self.half_width is None
            else len(self._blocks(_RowDays(X, groups).count)[0])
        )

    def _blocks(self, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
        needed = self.n_splits if self.half_width is None else 2 * self.half_width + 1
        if n_rows < needed:
            raise ValueError(
                f"{self!r} needs at least {needed} rows; got {n_rows} sample(s). Give more days."
            )
        if self.half_width is not None:
            first = np.arange(n_rows - needed + 1)
            return first, first + needed
        # The same blocks as scikit-learn's KFold.
        sizes = n_rows // needed + (np.arange(needed) < n_rows % needed)
        return sizes.cumsum() - sizes, sizes.cumsum()


class _RowDays:
    """The day of each row."""

    def __init__(self, X: Any, groups: Any) -> None:
        if X is None and groups is None:
            raise ValueError("The number of folds depends on the data: pass X.")
        self.day = None
        self.count = len(groups) if X is None else X.shape[0] if hasattr(X, "shape") else len(X)
        if groups is not None:
            self.day = pd.factorize(pd.Index(groups), sort=True)[0]
            if len(self.day) != self.count or (self.day < 0).any():
                raise ValueError(
                    f"groups must give the day of each of the {self.count} rows; got "
                    f"{np.count_nonzero(self.day >= 0)}."
                )
        else:
            self.day = row_days(X)
        if self.day is not None:
            self.count = int(self.day.max()) + 1

    def rows(self, days: np.ndarray) -> np.ndarray:
        return days if self.day is None else np.flatnonzero(np.isin(self.day, days))


def forward_folds(cv: Any, n_rows: int) -> Folds:
    """Read a splitter's folds, and refuse any that could look ahead."""
    if isinstance(cv, CompleteFolds) and type(cv.cv) is RollingTimeSeriesSplit:
        cv, n_rows = cv.cv, n_rows - (cv.horizon - 1)
    if type(cv) is RollingTimeSeriesSplit:
        return cv._folds(n_rows)
    if isinstance(cv, str) or not (hasattr(cv, "split") or np.iterable(cv)):
        raise ValueError(f"cv must be a splitter such as RollingTimeSeriesSplit(); got {cv!r}.")
    bounds: list[tuple[int, int, int, int]] = []
    for train, test in cv.split(np.zeros((n_rows, 1))) if hasattr(cv, "split") else cv:
        whole = all(len(rows) and (np.diff(rows) == 1).all() for rows in (train, test))
        earliest = max(train[-1] + 1, bounds[-1][3] if bounds else 0) if whole else 0
        if not whole or test[0] < earliest or test[-1] >= n_rows:
            raise ValueError(
                f"Fold {len(bounds)} of cv does not train on consecutive days and then test on "
                "later, untested ones. A shuffled or k-fold split looks ahead: use "
                "RollingTimeSeriesSplit or TimeSeriesSplit."
            )
        bounds.append((train[0], train[-1] + 1, test[0], test[-1] + 1))
    if not bounds:
        raise ValueError(f"cv gave no fold for {n_rows} days. Pass a splitter, or more days.")
    return Folds(*np.array(bounds).T)
