"""What every measure shares: input checks, the loop over blocks, and output names."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import validate_data

from .._protocol.tags import ForecastTags
from .._schema.dates import with_dates
from .._schema.day_matrix import (
    as_bars,
    as_cube,
    asset_names,
    is_bar_matrix,
    is_day_matrix,
    is_tick_table,
)
from .._schema.headers import joined
from .._utils.checks import day_label, listing, warn
from ..exceptions import SuspectDataWarning
from ._blocks import ReturnBlock, cube_blocks, tick_blocks


class Measure(TransformerMixin, BaseEstimator):
    """A stateless transformer from intraday data to daily values.

    A subclass names its ``_outputs`` and computes them for a block of days in ``_compute``.
    """

    # The data that the measure is meant for: "returns", "bars", "ticks" or "panel".
    _form = "returns"
    _outputs: tuple[str, ...] = ()
    _always_prefix = False

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters and note the assets; nothing is estimated.

        Parameters
        ----------
        X : DataFrame or array of shape (days, intervals)
            Intraday log returns, one row a day.
        y : None
            Ignored.

        Returns
        -------
        self
            This transformer.
        """
        X = self._validate(X, reset=True)
        self.assets_ = asset_names(X) if is_day_matrix(X) else None
        self._check(self.assets_)
        return self

    def transform(self, X: Any) -> Any:
        """Compute the measure for each day and asset. No call to ``fit`` is needed.

        Parameters
        ----------
        X : DataFrame or array of shape (days, intervals)
            Intraday log returns, one row a day. NaN marks an interval that a day lacks.

        Returns
        -------
        DataFrame or ndarray
            One row a day; a frame for pandas input. A day with too few returns is NaN.
        """
        index = with_dates(X).index if isinstance(X, pd.DataFrame) else None
        X = self._validate(X, reset=False)
        assets = asset_names(X) if is_day_matrix(X) else None
        self._check_same_assets(assets)
        self._check(assets)
        compute, blocks = self._computation(assets), list(_blocks(X))
        # The output lies in memory as the input does, so that filling it needs no transposing.
        shape = len(X), len(assets or [0]), len(self._names())
        values = np.empty((len(X), shape[1] * shape[2]), order="F" if blocks[0].by_asset else "C")
        out = values.reshape(shape)
        while blocks:
            block = blocks.pop(0)  # Its intermediate results go with it.
            refuse_infinity(block, index, assets)
            # Stale and short days divide by zero; each measure says what comes of that.
            with np.errstate(divide="ignore", invalid="ignore"):
                results = compute(block)
            for position, result in enumerate(results):
                out[block.days, block.assets, position] = block.unflatten(result)
        self._review(out)
        if index is None:
            return values
        return pd.DataFrame(values, index=index, columns=self._columns(assets), copy=False)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the output columns for the assets seen in ``fit``.

        Parameters
        ----------
        input_features : array-like of str, optional
            Only checked against the input seen in ``fit``.

        Returns
        -------
        ndarray of str
            Short names such as ``rv`` for one asset. For a panel, the assets' names if there
            is one output, and ``ASSET:name`` otherwise.
        """
        if not hasattr(self, "assets_"):
            raise NotFittedError(f"Fit {type(self).__name__} first: names depend on the assets.")
        if input_features is not None and self.assets_ is None:
            if len(input_features) != self.n_features_in_:
                raise ValueError(
                    "input_features should have length equal to the number of features "
                    f"({self.n_features_in_}); got {len(input_features)}."
                )
            if list(getattr(self, "feature_names_in_", input_features)) != list(input_features):
                raise ValueError("input_features is not equal to feature_names_in_.")
        return np.array(self._columns(self.assets_), dtype=object)

    def __harlearn_tags__(self) -> ForecastTags:
        return ForecastTags(is_measure=True, row_wise=True, needs_intraday=True)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.allow_nan = True
        return tags

    def _names(self) -> Sequence[str]:
        """The short names of the outputs."""
        return self._outputs

    def _check(self, assets: list[Any] | None) -> None:
        """Refuse bad parameters."""

    def _compute(self, block: ReturnBlock, assets: list[Any] | None) -> Sequence[np.ndarray]:
        """Return one flat array for each output."""
        raise NotImplementedError

    def _computation(
        self, assets: list[Any] | None
    ) -> Callable[[ReturnBlock], Sequence[np.ndarray]]:
        """Return what to call on each block."""
        return partial(self._compute, assets=assets)

    def _review(self, out: np.ndarray) -> None:
        """Warn about the finished days x assets x outputs array, once for all blocks."""

    def _columns(self, assets: list[Any] | None) -> list[str]:
        names = list(self._names())
        if assets is None or len(assets) == 1:
            return names
        if len(names) == 1 and not self._always_prefix:
            return [str(asset) for asset in assets]
        return [joined(asset, name) for asset in assets for name in names]

    def _validate(self, X: Any, reset: bool) -> Any:
        _refuse_prices(X)
        if not is_day_matrix(X):
            rules = {"dtype": [np.float64, np.float32], "ensure_all_finite": False}
            if reset or hasattr(self, "assets_"):
                return validate_data(self, X, reset=reset, **rules)
            return check_array(X, **rules)
        if 0 in X.shape:
            raise ValueError(f"X must hold at least one day and interval; got shape {X.shape}.")
        # Only the assets of labelled data must stay the same: trading hours may change.
        if reset:
            self.n_features_in_ = X.shape[1]
            self.__dict__.pop("feature_names_in_", None)
        return X

    def _check_same_assets(self, assets: list[Any] | None) -> None:
        seen = getattr(self, "assets_", assets)
        if self._columns(seen) != self._columns(assets):
            raise ValueError(
                f"{type(self).__name__} was fitted on the assets {listing(seen or ['unnamed'])}, "
                f"but X holds {listing(assets or ['unnamed'])}. Fit it again, or select those."
            )


def check_positive(name: str, value: Any) -> float:
    """Return ``value`` as a float above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
        raise ValueError(f"{name} must be a number above 0; got {value!r}.")
    return float(value)


def warn_if_negative(name: str, values: np.ndarray, cure: str) -> None:
    """Say how often an estimate of a variance came out below zero."""
    if count := np.count_nonzero(values < 0):
        warn(f"{name} is negative on {count} of {values.size} days. {cure}", SuspectDataWarning)


def _blocks(X: Any) -> Iterator[ReturnBlock]:
    if is_tick_table(X):
        return tick_blocks(X)
    if is_bar_matrix(X):
        bars = as_bars(X)
        return cube_blocks(bars[:, :, -1], bars)
    return cube_blocks(as_cube(X).values)


def _refuse_prices(X: Any) -> None:
    index = getattr(X, "index", None)
    if isinstance(index, pd.DatetimeIndex) and len(index) > 1:
        first = np.unique(index[:100].tz_localize(None).to_numpy())
        dates = first.astype("datetime64[D]")
        if (dates[1:] == dates[:-1]).any():
            raise ValueError(
                "X has several rows a day, but measures take one row of log returns a day. "
                "Pass intraday_returns(prices)."
            )
    if not isinstance(X, pd.DataFrame) or is_bar_matrix(X) or is_tick_table(X):
        return
    first_days = X.iloc[:50, :500].to_numpy()
    if first_days.dtype.kind != "f":
        return
    known = first_days[~np.isnan(first_days)]
    daily = X.columns.nlevels == 1 and "rv" in map(str.lower, map(str, X.columns))
    if daily or (len(known) >= 100 and (known > 0).all()):
        warn(
            "X looks like prices or daily measures, but measures take intraday log returns, which "
            "have both signs. Pass intraday_returns(prices); give daily measures to a model.",
            SuspectDataWarning,
        )


def refuse_infinity(block: ReturnBlock, index: pd.Index | None, assets: list[Any] | None) -> None:
    """Name the first asset and day of the block that has an infinite return."""
    infinite = np.isinf(block.sums.fourth)
    if infinite.any():
        day, asset = np.argwhere(block.unflatten(infinite))[0]
        day += block.days.start
        whose = f" of {assets[block.assets.start + asset]!r}" if assets else ""
        raise ValueError(
            f"A return{whose} is infinite on {day_label(day if index is None else index[day])}. "
            "Remove the zero price behind it, or mark the interval as missing with NaN."
        )


class BaseMeasure(Measure):
    r"""The base of your own measure. Subclass it, and write :meth:`compute`.

    For each day and asset, with intraday log returns :math:`r_1, \dots, r_n`, the output is

    .. math:: M_t = f(r_1, \dots, r_n).

    The base supplies panels, short days, column names and input checks, and a backtest computes
    the measure once.

    Attributes
    ----------
    outputs : tuple of str
        The name of each output; set it on your class. Models take ``rv`` for their target.
    least_returns : int
        A day with fewer returns is NaN; set it on your class.

    Examples
    --------
    >>> import numpy as np
    >>> from harlearn.base import BaseMeasure
    >>> class AbsoluteVariation(BaseMeasure):
    ...     def compute(self, returns):
    ...         return np.abs(returns).sum(axis=1)
    >>> AbsoluteVariation().fit_transform([[1.0, -4.0, np.nan], [1.0, 1.0, 1.0]]).tolist()
    [[5.0], [3.0]]
    """

    outputs: tuple[str, ...] = ("rv",)
    least_returns: int = 1

    def compute(self, returns: np.ndarray) -> Any:
        """Measure some days of equal length. No row may affect another's value.

        Parameters
        ----------
        returns : ndarray of shape (n_days, n_returns)
            One row for each day of an asset, without NaN.

        Returns
        -------
        ndarray of shape (n_days,)
            For several outputs, a tuple of such arrays.
        """
        raise NotImplementedError(
            f"{type(self).__name__} must define compute(self, returns): one value a row."
        )

    def _names(self) -> Sequence[str]:
        return [self.outputs] if isinstance(self.outputs, str) else self.outputs

    def _compute(self, block: ReturnBlock, assets: list[Any] | None) -> Sequence[np.ndarray]:
        count = len(self._names())
        values = block.apply(self._checked, least=self.least_returns, outputs=count)
        return [values] if count == 1 else list(values)

    def _checked(self, returns: np.ndarray) -> np.ndarray:
        values, name = np.atleast_2d(self.compute(returns.copy())), type(self).__name__
        if values.shape != (len(self._names()), len(returns)):
            raise ValueError(
                f"{name}.compute must give one array for each of the outputs {self._names()}, "
                f"with a value for each of the {len(returns)} rows; got the shape {values.shape}. "
                "Reduce along axis=1."
            )
        # Rows are other days and other assets, so mixing them would look ahead.
        alone = np.hstack([np.atleast_2d(self.compute(returns[[row]])) for row in (0, -1)])
        if not np.allclose(alone, values[:, [0, -1]], 1e-8, 0, equal_nan=True):
            raise ValueError(
                f"{name}.compute gives a day another value when it is alone, so it uses other "
                "days. Take every sum, mean or quantile along axis=1."
            )
        return values
