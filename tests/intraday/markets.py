"""Simulated markets whose true trading days are known."""

import warnings

import numpy as np
import pandas as pd

from harlearn.intraday import intraday_returns


def bars(days, sessions, freq="5min", seed=0, sigma=1e-3):
    """Bars stamped at their start, and each bar's trading day.

    A session is a pair of hours from the day's midnight. Negative hours fall on the evening
    before; a third item, "night", puts them on the evening of the trading day before.
    """
    days, parts = pd.DatetimeIndex(days), []
    for position, day in enumerate(days):
        for start, end, *night in sessions:
            if night and not position:
                continue
            midnight = days[position - 1] + pd.Timedelta("1D") if night else day
            ends = (midnight + pd.Timedelta(minutes=round(60 * hour)) for hour in (start, end))
            parts.append(pd.Series(day, pd.date_range(*ends, freq=freq, inclusive="left")))
    day = pd.concat(parts)
    path = 100 * np.exp(np.random.default_rng(seed).normal(0, sigma, len(day) + 1).cumsum())
    opens, closes = path[:-1], path[1:]
    high, low = np.maximum(opens, closes) * 1.0002, np.minimum(opens, closes) / 1.0002
    frame = pd.DataFrame({"open": opens, "high": high, "low": low, "close": closes}, day.index)
    return frame.rename_axis("time"), day


def stock(days=12, end="2024-06-18", **options):
    return bars(pd.bdate_range(end=end, periods=days), [(9.5, 16)], **options)[0]


def true_variance(frame, day):
    return (np.log(frame["close"] / frame["open"]) ** 2).groupby(day.to_numpy()).sum()


def told(work, *args, **options):
    """The result of a call, and the texts of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return work(*args, **options), [str(warning.message) for warning in caught]


def variance(prices, *args, **options):
    returns, messages = told(intraday_returns, prices, *args, **options)
    return (returns**2).sum(axis=1, min_count=1), messages
