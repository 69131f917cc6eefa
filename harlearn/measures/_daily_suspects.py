"""Daily prices that are probably not what they seem.

Later days are part of the evidence, and a real crash can look the same, so nothing is repaired.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._schema.dates import is_dated
from .._schema.values import runs_backward
from .._utils.checks import warn
from ..exceptions import SuspectDataWarning
from ..intraday._suspects import SPLIT_SLACK, is_split_sized
from ._price_table import DailyPrices, last_before

# In twelve years of 25 stocks, no close went out and back by five usual moves. Only bad prints and
# the flash crash of 2010 put a high or low fourteen beyond both closes.
_JUMP_MOVES, _WICK_MOVES = 8, 14
_LEAST_PRINT, _LEAST_SPLIT, _MOST_SLACK = 0.05, 0.15, 0.07
_DAYS_EACH_SIDE, _MOST_SLIP = 20, 0.3


def warn_of_suspects(prices: DailyPrices, logs: dict[str, np.ndarray], before: np.ndarray) -> None:
    """Name bad prints, splits, and rows in reverse. ``logs`` holds the sound prices only."""
    returns = logs["close"] - before
    if not is_dated(prices.index) and runs_backward(logs["open"], logs["close"]):
        warn(
            "Each open is near the close of the row below it, so the newest day seems to come "
            "first. Reverse the rows, or add dates.",
            SuspectDataWarning,
        )
    wicks = wick(logs["high"], logs["low"], logs["close"], before)
    if (far := wicks > _WICK_MOVES * _usual_move(returns, wicks > _LEAST_PRINT)).any():
        warn(
            f"The high or low is beyond both closes by a factor of {np.exp(wicks[far][0]):.3g} on "
            f"{prices.place(far)}, which looks like a bad print, and is counted. If it is one, "
            "empty the cell.",
            SuspectDataWarning,
        )
    if (strays := _round_trips(returns)).any():
        warn(
            f"The close moves by a factor of {np.exp(returns[strays][0]):.3g} on "
            f"{prices.place(strays)} and comes straight back, which looks like a bad print, and is "
            "counted. If it is one, empty the cell.",
            SuspectDataWarning,
        )
    way_back = last_before(np.where(np.isnan(returns), np.nan, strays)) == 1
    if (splits := _splits(logs, before) & ~strays & ~way_back).any():
        warn(
            f"The price moves by a factor of {np.exp(returns[splits][0]):.3g} on "
            f"{prices.place(splits)}, which looks like a split, and is counted as a return. If it "
            "is one, use adjusted prices, or give a column 'Adj Close' that undoes it.",
            SuspectDataWarning,
        )
    slips = abs(abs(returns) - np.log(100)) < _MOST_SLIP
    # A split does not come back.
    slips &= ~(strays | way_back) & (~splits | (slips.sum(axis=0) > 1))
    if slips.any():
        warn(
            f"The price moves a hundredfold on {prices.place(slips)}, as where pounds and pence "
            "are mixed, and such moves are counted. Put all the prices in one unit.",
            SuspectDataWarning,
        )


def wick(high: np.ndarray, low: np.ndarray, close: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Measure how far a day's log prices reach beyond its close and the one before."""
    return np.fmax(high - np.fmax(close, before), np.fmin(close, before) - low)


def _round_trips(returns: np.ndarray) -> np.ndarray:
    following = pd.DataFrame(returns).shift(-1).bfill().to_numpy()
    size = np.minimum(abs(returns), abs(following))
    back = (abs(returns + following) < size / 3) & (size > _LEAST_PRINT)
    return size > _JUMP_MOVES * _usual_move(returns, back)


def _splits(logs: dict[str, np.ndarray], before: np.ndarray) -> np.ndarray:
    returns, gaps = logs["close"] - before, logs["open"] - before
    # A split comes overnight, and leaves the day's range as it was.
    large = (abs(returns) > _LEAST_SPLIT) & ~(logs["high"] - logs["low"] > abs(returns) / 2)
    usual = _usual_move(returns, large)
    # Without an open, the day's own move blurs the ratio.
    slack = np.minimum(SPLIT_SLACK + 2 * usual * np.isnan(gaps), _MOST_SLACK)
    sized = is_split_sized(np.where(np.isnan(gaps), returns, gaps), slack, small=True)
    return sized & (abs(returns) > _JUMP_MOVES * usual)


def _usual_move(returns: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Give the upper quartile of the moves around the ``wanted`` days; NaN on other days."""
    usual, assets = np.full(returns.shape, np.nan), wanted.any(axis=0)
    if assets.any():
        sizes = pd.DataFrame(abs(returns[:, assets])).replace(0, np.nan)
        around = sizes.rolling(2 * _DAYS_EACH_SIDE + 1, min_periods=3, center=True)
        usual[:, assets] = around.quantile(0.75, interpolation="lower")
    return np.where(wanted, usual, np.nan)
