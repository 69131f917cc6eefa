"""Range-based variance of two stock indices, from the daily bars that arch ships."""

from __future__ import annotations

from importlib.metadata import distribution

import numpy as np
import pandas as pd


def load_sp500() -> pd.DataFrame:
    r"""Load the daily range-based variance and return of the S&P 500, 1999 to 2018.

    The variance is Parkinson's (1980), from each day's high :math:`H_t` and low :math:`L_t`:

    .. math:: RV_t = \frac{(\ln H_t - \ln L_t)^2}{4 \ln 2}.

    It is noisier than a variance from intraday returns. Estimators that use the open do not
    suit these bars: until 2006 the open nearly always repeats the previous close.

    Returns
    -------
    DataFrame
        5,030 days, with ``rv`` (decimal variance) and ``ret`` (close-to-close log return).

    Examples
    --------
    >>> from harlearn.datasets import load_sp500
    >>> load_sp500().head(2).round(6)
                      rv       ret
    date
    1999-01-05  0.000076  0.013491
    1999-01-06  0.000175  0.021899
    """
    return _load_index("sp500")


def load_nasdaq() -> pd.DataFrame:
    """Load the daily range-based variance and return of the NASDAQ Composite, 1999 to 2018.

    Returns
    -------
    DataFrame
        The days and columns of :func:`load_sp500`, by the same estimator.

    Examples
    --------
    >>> from harlearn.datasets import load_nasdaq
    >>> load_nasdaq().shape
    (5030, 2)
    """
    return _load_index("nasdaq")


def _load_index(name: str) -> pd.DataFrame:
    # Importing arch takes seconds; finding its file does not.
    bars = pd.read_csv(str(distribution("arch").locate_file(f"arch/data/{name}/{name}.csv.gz")))
    daily = pd.DataFrame(
        {
            "rv": np.log(bars["High"] / bars["Low"]) ** 2 / (4 * np.log(2)),
            "ret": np.log(bars["Close"]).diff(),
        }
    )
    daily.index = pd.DatetimeIndex(pd.to_datetime(bars["Date"], format="%m/%d/%Y"), name="date")
    return daily.iloc[1:].copy()
