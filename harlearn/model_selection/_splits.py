"""Cross-validation splits that respect time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from .._utils.checks import check_int, check_option
from .._utils.rolling import Folds


class RollingTimeSeriesSplit(BaseCrossValidator):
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
            One row a day, in time order.
        y, groups : ignored

        Yields
        ------
        train, test : ndarray of int
        """
        for start, stop, first, end in zip(*self._folds(_length(X)), strict=True):
            yield np.arange(start, stop), np.arange(first, end)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Count the folds of ``X``.

        Parameters
        ----------
        X : array-like
            One row a day.
        y, groups : ignored

        Returns
        -------
        int
        """
        return len(self._folds(_length(X)).start)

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


class HVBlockSplit(BaseCrossValidator):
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
            Rows in time order.
        y, groups : ignored

        Yields
        ------
        train, test : ndarray of int
        """
        rows = np.arange(_length(X))
        for first, end in zip(*self._blocks(len(rows)), strict=True):
            train = np.concatenate([rows[: max(first - self.gap, 0)], rows[end + self.gap :]])
            if not len(train):
                raise ValueError(
                    f"gap={self.gap} leaves none of the {len(rows)} sample(s) to train on beside "
                    f"the block of rows {first} to {end - 1}. Lower gap, or give more days."
                )
            yield train, rows[first:end]

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Count the blocks.

        Parameters
        ----------
        X : array-like, optional
            Needed with ``half_width``.
        y, groups : ignored

        Returns
        -------
        int
        """
        return self.n_splits if self.half_width is None else len(self._blocks(_length(X))[0])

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


def _length(X: Any) -> int:
    if X is None:
        raise ValueError("The number of folds depends on the data: pass X.")
    return X.shape[0] if hasattr(X, "shape") else len(X)
