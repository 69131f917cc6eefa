"""A day's variance from its open, high, low and close."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._calendar import ORDINARY_CLOSURE, weekdays_between
from .._protocol.tags import ForecastTags
from .._schema.dates import day_numbers, is_dated
from .._schema.headers import joined
from .._schema.vocabulary import ADJUSTED, BAR, OWN_RETURN, PREVIOUS
from .._utils.checks import check_int, check_option, listing, warn
from ..exceptions import MissingDataWarning, SuspectDataWarning
from ._bars import mean_squared_range
from ._daily_suspects import warn_of_suspects, wick
from ._price_table import DailyPrices, as_prices, last_before

_OUTPUTS = ("rv", "ret")
# Log prices this close are one price: vendors store single precision.
_ROUNDING = 1e-6
# A return or a previous close that is this near the prices' own move says the same, but rounded.
_SAME_MOVE = 1e-3
# A high or low this far beyond both closes is a bad print.
_LONGEST_WICK = np.log(2)
# No holiday lasts longer than these calendar days. Weekly and monthly rows have steps of their own.
_LONGEST_CLOSURE, _USUAL_STEPS = 14, 3


class DailyBarVariance(TransformerMixin, BaseEstimator):
    r"""The whole day's variance ``rv`` and the return ``ret``, from daily prices.

    With log prices, it is the squared overnight move plus Parkinson's (1980) range estimator,
    which is :class:`RealizedRange` on one bar:

    .. math:: RV_t = (O_t - C_{t-1})^2 + \frac{(H_t - L_t)^2}{4 \ln 2},
              \qquad r_t = C_t - C_{t-1}.

    Where a day's prices do not allow that, another unbiased estimator stands in:

    - If the open is missing, outside the range, or a copy of either close:
      :math:`\big((H_t - C_{t-1})^2 + (L_t - C_{t-1})^2\big) / 2`.
    - If the high or low is missing, contradicts the close, or is beyond both closes by a factor
      of two; and for closes alone: :math:`r_t^2`, which is far noisier.

    A price of zero or less is missing. A day without a close is NaN, and so is an asset's first
    day, its first after a gap of over 14 days, and a bar that repeats the last in full. A day on
    which nothing moved is zero. No day depends on a later one.

    An adjusted close, such as ``Adj Close``, undoes splits and dividends. Without one, so does
    a column of returns or of previous closes that has matched the prices on most days. A move that
    still looks like a split is kept, with a warning. So is a price that looks like a bad print.

    Parameters
    ----------
    overnight : bool, default=True
        With False, ``rv`` is the range estimator alone, and covers trading hours only.
        ``ret`` always runs from close to close.
    steps : int, optional
        The number of price changes in a day, as in :class:`RealizedRange`; for thin trading.
    columns : dict, optional
        Other names for ``open``, ``high``, ``low``, ``close`` and ``adj_close``.

    Attributes
    ----------
    assets_ : list of str
        The assets seen in ``fit``; one empty name for an unnamed asset.
    fields_ : list of str
        The prices that were found.

    Examples
    --------
    >>> import pandas as pd
    >>> from harlearn.measures import DailyBarVariance
    >>> bars = pd.DataFrame(
    ...     {"Open": [99, 102], "High": [101, 104], "Low": [98, 101], "Close": [100, 103]},
    ...     pd.to_datetime(["2024-01-02", "2024-01-03"]),
    ... )
    >>> DailyBarVariance().fit_transform(bars).round(5)
                    rv      ret
    2024-01-02     NaN      NaN
    2024-01-03  0.0007  0.02956
    """

    def __init__(
        self,
        overnight: bool = True,
        *,
        steps: int | None = None,
        columns: Mapping[str, Any] | None = None,
    ) -> None:
        self.overnight = overnight
        self.steps = steps
        self.columns = columns

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note the assets and their prices, so that the days after these need no overlap.

        Parameters
        ----------
        X : DataFrame, Series or array
            Daily prices. One asset has the columns open, high, low and close, in any letter
            case. A panel has columns such as ``AAPL:Close``, or two levels of columns in either
            order, or one row for each date and asset, or one column of closes for each asset.
        y : None
            Ignored.

        Returns
        -------
        self
            This transformer.
        """
        prices = self._read(X)
        self.assets_, self.fields_ = prices.assets, list(prices.fields)
        self._seen = _without(prices, _repeats(prices, None))
        return self

    def transform(self, X: Any) -> Any:
        """Compute each day's variance and return. No call to ``fit`` is needed.

        Parameters
        ----------
        X : DataFrame, Series or array
            Daily prices, as in :meth:`fit`.

        Returns
        -------
        DataFrame or ndarray
            One row a day: ``rv`` and ``ret``, or ``AAPL:rv``, ``AAPL:ret``, ... for a panel.
        """
        prices = self._read(X)
        seen = getattr(self, "assets_", prices.assets)
        if _names(seen) != _names(prices.assets) and not set(prices.assets) <= set(seen):
            raise ValueError(
                f"DailyBarVariance was fitted on the assets {listing(seen)}, but X holds "
                f"{listing(prices.assets)}. Fit it again, or select those."
            )
        prices = prices.of(seen)
        earlier = _days_just_before(prices, getattr(self, "_seen", None))
        if (repeats := _repeats(prices, earlier)).any():
            warn(
                f"The whole bar repeats the one before on {prices.place(repeats)}, as where closed "
                "days are filled forward, and is left out. Drop such rows if the market was shut.",
                MissingDataWarning,
            )
        prices = _without(prices, repeats)
        logs = _log_prices(prices)
        before = _previous_close(prices, logs, earlier)
        returns = logs["close"] - before
        logs |= _sound_bar(prices, logs, before)
        warn_of_suspects(prices, logs, before)
        variances = self._variances(logs, before)
        values = np.stack([variances, returns], axis=2).reshape(len(returns), -1)
        return values if prices.index is None else pd.DataFrame(values, prices.index, _names(seen))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the output columns for the assets seen in ``fit``.

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        ndarray of str
            As the columns of :meth:`transform`.
        """
        check_is_fitted(self, "assets_")
        return np.array(_names(self.assets_), dtype=object)

    def __harlearn_tags__(self) -> ForecastTags:
        return ForecastTags(is_measure=True, revision=2)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _read(self, X: Any) -> DailyPrices:
        check_option("overnight", self.overnight, (True, False))
        if self.steps is not None:
            check_int("steps", self.steps)
        prices = as_prices(X, self.columns)
        if not self.overnight and not {"high", "low"} <= set(prices.fields):
            raise ValueError("overnight=False needs highs and lows, and X has closes alone.")
        return prices

    def _variances(self, logs: dict[str, np.ndarray], before: np.ndarray) -> np.ndarray:
        first, high, low, close = (logs[name] for name in BAR)
        session = (high - low) ** 2 / mean_squared_range(self.steps)
        if not self.overnight:
            return np.where(np.isnan(close), np.nan, session)
        # The middle of the range carries the night's variance, and 1 - ln 2 of the session's.
        without_open = ((high + low) / 2 - before) ** 2 + np.log(2) * session
        whole = np.where(np.isnan(first), without_open, (first - before) ** 2 + session)
        return np.where(np.isnan(whole + close), (close - before) ** 2, whole)


def _names(assets: list[str]) -> list[str]:
    if len(assets) == 1:
        return list(_OUTPUTS)
    return [joined(asset, name) for asset in assets for name in _OUTPUTS]


def _logs(values: np.ndarray) -> np.ndarray:
    return np.log(np.where(values > 0, values, np.nan))


def _repeats(prices: DailyPrices, earlier: DailyPrices | None) -> np.ndarray:
    """Mark the bars that have a range, and equal the last bar before them in every price."""
    if not {"high", "low"} <= set(prices.fields):
        return np.zeros(prices.fields["close"].shape, dtype=bool)
    same = prices.fields["high"] > prices.fields["low"]
    for name in set(BAR) & set(prices.fields):
        own = prices.fields[name]
        past = earlier.fields.get(name, own[:0]) if earlier else own[:0]
        last = last_before(np.vstack([past, own]))[len(past) :]
        same &= (own == last) | (np.isnan(own) & (name == "open"))
    return same


def _without(prices: DailyPrices, marked: np.ndarray) -> DailyPrices:
    fields = {name: np.where(marked, np.nan, own) for name, own in prices.fields.items()}
    return DailyPrices(fields, prices.index, prices.assets)


def _log_prices(prices: DailyPrices) -> dict[str, np.ndarray]:
    """Take logs of every field, with NaN for what is absent or is no price."""
    closes = prices.fields["close"]
    if np.count_nonzero(closes < 0) > max(0.1 * np.count_nonzero(closes > 0), 1):
        cure = "turn log returns into prices with numpy.exp(returns.cumsum())"
        if "high" in prices.fields:
            cure = (
                "these seem adjusted by subtracting dividends (qfq), which distorts every earlier "
                "return. Download them back-adjusted (hfq), or unadjusted with the previous close"
            )
        raise ValueError(
            f"The close is negative on {prices.place(closes < 0)}. DailyBarVariance takes prices; "
            f"{cure}."
        )
    # Vendors write zero for an open that they lack, and the estimate hardly suffers.
    needed = prices.fields.keys() - {"open", OWN_RETURN, PREVIOUS}
    no_price = np.any([prices.fields[name] <= 0 for name in needed], axis=0)
    if no_price.any():
        warn(
            f"A price is zero or less on {prices.place(no_price)}, and counts as missing.",
            MissingDataWarning,
        )
    absent = np.full(closes.shape, np.nan)
    logs = {
        name: _logs(prices.fields[name]) if name in prices.fields else absent
        for name in (*BAR, ADJUSTED)
    }
    # Once closes are adjusted, one that is not cannot be compared with its neighbours.
    known = ~np.isnan(logs[ADJUSTED])
    lapsed = np.maximum.accumulate(known) & ~known & ~np.isnan(logs["close"])
    if lapsed.any():
        warn(
            f"The adjusted close is missing on {prices.place(lapsed)}, so the day is left out.",
            MissingDataWarning,
        )
    return logs | {"close": np.where(lapsed, np.nan, logs["close"])}


def _previous_close(
    prices: DailyPrices, logs: dict[str, np.ndarray], earlier: DailyPrices | None
) -> np.ndarray:
    """Give the last close before each day, in the terms of that day's prices."""
    close, adjusted = logs["close"], logs[ADJUSTED]

    def whole(name: str) -> np.ndarray:
        parts = (part for part in (earlier, prices) if part)
        return np.vstack([p.fields.get(name, np.nan * p.fields["close"]) for p in parts])

    closes, count = _logs(whole("close")), len(close)
    closes[-count:] = close
    last = plain = last_before(closes)
    for name in (name for name in (PREVIOUS, OWN_RETURN) if name in prices.fields):
        own = whole(name)
        readings = [closes - _logs(own)]
        if name == OWN_RETURN:
            readings = [own, own / 100, _logs(1 + own), _logs(1 + own / 100)]
        move = _own_move(np.array(readings), closes - plain, closes - _logs(whole("open")))
        last = np.where(np.isnan(move), last, closes - move)
    days = np.concatenate([_day_numbers(part) for part in (earlier, prices) if part])
    stale = _follows_a_gap(days, ~np.isnan(closes))[-count:]
    if stale.any():
        warn(
            f"There are no prices for over {_LONGEST_CLOSURE} days before {prices.place(stale)}. "
            "The move across the gap is left out, and lags will span it.",
            MissingDataWarning,
        )
    undone = last_before(_logs(whole(ADJUSTED)))[-count:] + (close - adjusted)
    return np.where(stale, np.nan, np.where(np.isnan(undone), last[-count:], undone))


def _own_move(readings: np.ndarray, move: np.ndarray, session: np.ndarray) -> np.ndarray:
    """Give the data's own log return on the days when the prices ``move`` otherwise; else NaN.

    Of its ``readings``, that counts which has been nearest so far, if it has matched on most days
    and is no return of the ``session`` alone.
    """
    errors, slack = abs(readings - move), np.minimum(_SAME_MOVE, abs(move) / 4)
    best = np.nancumsum(np.minimum(errors, _SAME_MOVE), axis=1).argmin(axis=0)
    own = np.take_along_axis(readings, best[None], axis=0)[0]
    matches, rival = ((abs(readings - one) < slack).any(0).cumsum(0) for one in (move, session))
    trusted = (2 * matches > (abs(move * own) > 0).cumsum(axis=0)) & (matches >= rival)
    return np.where(
        trusted & (abs(own - move) > _SAME_MOVE) & ~(errors < slack).any(0), own, np.nan
    )


def _day_numbers(prices: DailyPrices) -> np.ndarray:
    """Count calendar days. Rows without dates show no gap."""
    dated = is_dated(prices.index)
    return day_numbers(prices.index) * 1.0 if dated else np.zeros(len(prices.fields["close"]))


def _follows_a_gap(days: np.ndarray, traded: np.ndarray) -> np.ndarray:
    """Mark the closes that come far later than an asset's earlier steps lead one to expect."""
    own = np.where(traded, days[:, None], np.nan)
    previous = np.full(own.shape, np.nan)
    previous[1:] = np.fmax.accumulate(own)[:-1]
    n_steps = traded.cumsum(axis=0) - 2
    usual = (previous - np.fmin.accumulate(own)) / np.where(n_steps > 1, n_steps, np.nan)
    return own - previous > np.maximum(_LONGEST_CLOSURE, _USUAL_STEPS * usual)


def _days_just_before(prices: DailyPrices, seen: DailyPrices | None) -> DailyPrices | None:
    """Take the prices of ``fit`` that lead up to these days; none if days lie between."""
    if seen is None or seen.index is None or prices.index is None:
        return None
    old, new = day_numbers(seen.index), day_numbers(prices.index[:1])
    dated = is_dated(seen.index)
    alike = old.dtype.kind == new.dtype.kind == "i" and dated == is_dated(prices.index)
    if not (count := int(old.searchsorted(new[0])) if alike else 0):
        return None
    last = old[count - 1]
    follows = weekdays_between(last, new[0]) <= ORDINARY_CLOSURE if dated else new[0] == last + 1
    fields = {name: values[:count] for name, values in seen.fields.items()}
    return DailyPrices(fields, seen.index[:count], seen.assets) if follows else None


def _sound_bar(
    prices: DailyPrices, logs: dict[str, np.ndarray], before: np.ndarray
) -> dict[str, np.ndarray]:
    """Give the opens, highs and lows, with NaN on days when they cannot be right."""
    first, high, low, close = (logs[name] for name in BAR)
    wrong = (close > high + _ROUNDING) | (close < low - _ROUNDING)
    wrong |= wick(high, low, close, before) > _LONGEST_WICK
    if wrong.any():
        warn(
            f"The high and low do not fit the close on {prices.place(wrong)}, and are not used.",
            SuspectDataWarning,
        )
    high, low = np.where(wrong, np.nan, high), np.where(wrong, np.nan, low)
    inside = (first <= high + _ROUNDING) & (first >= low - _ROUNDING)
    copied = np.minimum(abs(first - before), abs(first - close)) <= _ROUNDING
    return {"open": np.where(inside & ~copied, first, np.nan), "high": high, "low": low}
