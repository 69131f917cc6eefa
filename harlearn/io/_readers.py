"""The public readers. They import their machinery, and with it Arrow, on first use."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import IO, Any

import pandas as pd

from .._utils.checks import check_int
from ._options import Column, Options

Path = str | os.PathLike[str]
Source = Path | IO[Any] | Iterable[Path]


def read_daily(
    source: Source,
    *,
    time_column: Column | Sequence[Column] | None = None,
    asset_column: Column | Sequence[Column] | None = None,
    columns: Mapping[str, Column] | Sequence[Column] | None = None,
    dayfirst: bool | None = None,
    time_format: str | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int = 0,
    na_values: str | float | Sequence[str | float] = (),
    duplicates: str = "raise",
    files: str | None = None,
    layout: str | None = None,
    tz: str | datetime.tzinfo | None = None,
) -> pd.DataFrame:
    r"""Read daily measures or bars from CSV, Parquet, Excel, JSON, Feather, Stata or R files.

    The layout is worked out from the file. Where a file can be read in two ways, the error
    names the row and the option that settles it. Options take a column's name or its position,
    counted from 0.

    Parameters
    ----------
    source : path, open file or list of paths
        A file, which may be compressed, a folder, or a pattern such as ``"data/*.csv"``.
    time_column : column or list of columns, optional
        The dates; or the year, month and day.
    asset_column : column or list of columns, optional
        The asset of each row of a long file.
    columns : list or dict, optional
        The columns to keep, or ``{new name: column}``. By default, all that hold numbers.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February.
    time_format : str, optional
        The spelling of the dates, in the codes of ``strptime``.
    unit : {"s", "ms", "us", "ns", "excel"}, optional
        The meaning of dates that are numbers: a count since 1970, or spreadsheet serials.
    decimal : {".", ","}, optional
        The decimal mark.
    delimiter : str, optional
        The character between cells. A space stands for any run of blanks.
    encoding : str, optional
        The encoding of text that is neither Unicode nor Western European.
    sheet : str or int, optional
        The sheet of a workbook, or the object of an R file, that has several tables.
    skip_rows : int, default=0
        Rows to ignore at the top.
    na_values : list, optional
        Markers of a missing value, such as ``-999``, besides the usual ones.
    duplicates : {"raise", "first", "last"}, default="raise"
        What to do with rows that give different values for one date. Rows that agree are merged.
    files : {"assets", "periods"}, optional
        Whether each file is an asset, or all are periods of the same one. By default their
        names tell.
    layout : str, optional
        A vendor's layout, such as "crsp", or "none". By default the headers tell.
    tz : str or tzinfo, optional
        The market's zone, for dates that are stamped in another, such as UTC.

    Returns
    -------
    DataFrame
        Floats, NaN where missing, on an ascending ``DatetimeIndex`` named ``date``. A long file
        gives one column per asset, or ``ASSET:measure`` if it has several measures. The rows of a
        file without dates are numbered from 0 on an index named ``day``, with a warning.

    Examples
    --------
    >>> from io import StringIO
    >>> from harlearn.io import read_daily
    >>> read_daily(StringIO("Datum;rv\n16.01.2024;0,75\n15.01.2024;1,5\n"))
                  rv
    date
    2024-01-15  1.50
    2024-01-16  0.75
    """
    options = dict(locals())
    from ._daily import load_daily

    return load_daily(options.pop("source"), Options(**options)).frame


def read_events(source: Source, **options: Any) -> pd.DataFrame:
    r"""Read announced events, for the ``events`` of :class:`harlearn.AutoHAR`.

    Parameters
    ----------
    source : path, open file or list of paths
        As in :func:`read_daily`.
    **options
        Those of :func:`read_daily` that say how a file is spelt, and which column is which.

    Returns
    -------
    DataFrame
        One row an event: ``date``, the other columns as text, and ``known_from`` as dates.

    Examples
    --------
    >>> from io import StringIO
    >>> from harlearn.io import read_events
    >>> read_events(StringIO("Datum;asset\n25.01.2024;SAP\n22.04.2024;SAP\n"))
            date asset
    0 2024-01-25   SAP
    1 2024-04-22   SAP
    """
    from ._events import load_events

    return load_events(source, Options.of(**options))


def read_prices(
    source: Source,
    *,
    date: str | datetime.date | None = None,
    tz: str | datetime.tzinfo | None = None,
    assets: str | Sequence[str] | None = None,
    time_column: Column | Sequence[Column] | None = None,
    asset_column: Column | Sequence[Column] | None = None,
    columns: Mapping[str, Column] | Sequence[Column] | None = None,
    dayfirst: bool | None = None,
    time_format: str | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int = 0,
    na_values: str | float | Sequence[str | float] = (),
    duplicates: str = "raise",
    files: str | None = None,
    layout: str | None = None,
) -> pd.DataFrame:
    r"""Read intraday trades, quotes or bars from files in any format of :func:`read_daily`.

    The layout is worked out from the file. What a file cannot tell is an option that the error
    names. Options take a column's name or its position, counted from 0.

    Parameters
    ----------
    source : path, open file or list of paths
        A file, which may be compressed, a folder, or a pattern such as ``"data/*.csv"``.
    date : str or date, optional
        The day of a file that has only times of day; ``"filename"`` takes it from the name of
        each file, or else of its folder.
    tz : str or tzinfo, optional
        The zone of the result. Times without an offset are taken to be in it; times with one,
        and counts since 1970, are converted to it.
    assets : str or list of str, optional
        The assets to keep.
    time_column : column or list of columns, optional
        The time stamp; or the date and the time of day; or the hour, minute and second.
    columns : dict or list, optional
        ``{field: column}``, as in ``{"price": 1, "size": 2}``, or one price column per asset.
    asset_column, dayfirst, time_format, unit, decimal, delimiter, encoding : optional
        As in :func:`read_daily`. ``unit`` also serves for a count since midnight.
    sheet, skip_rows, na_values, duplicates, files, layout : optional
        As in :func:`read_daily`. ``duplicates`` concerns bars; ticks may share a time.

    Returns
    -------
    DataFrame
        On an ascending ``DatetimeIndex`` named ``time``. Rows at one time keep the file's order,
        reversed if the file starts with the newest. One asset has whichever of these columns the
        file holds: ``open``, ``high``, ``low``, ``close`` and ``volume`` for bars; ``price`` and
        ``size`` for trades; ``bid``, ``ask``, ``bid_size`` and ``ask_size`` for quotes;
        ``exchange``, ``condition`` and ``correction``. Several assets have one column each if
        each has one price, and else two levels of columns, ``(asset, field)``.

    See Also
    --------
    iter_prices : The same rows in chunks, for files larger than memory.

    Examples
    --------
    >>> from io import StringIO
    >>> from harlearn.io import read_prices
    >>> text = "Time,Last,Qty\n09:30:00,41.64,300\n09:30:02,41.65,100\n"
    >>> read_prices(StringIO(text), date="2024-01-16")
                         price   size
    time
    2024-01-16 09:30:00  41.64  300.0
    2024-01-16 09:30:02  41.65  100.0
    """
    options = dict(locals())
    from ._prices import load_prices

    return load_prices(options.pop("source"), Options(**options))


def iter_prices(
    source: Source, *, chunk_size: int = 4_000_000, **options: Any
) -> Iterator[pd.DataFrame]:
    r"""Yield the rows of :func:`read_prices` in time order, a chunk at a time.

    Memory does not grow with the input. A first pass over the times fixes the columns and the
    zone, so all chunks have the same. Rows at one time are in one chunk, but a chunk may end in
    the middle of a day. Input that is far from time order, such as one file per asset, is sorted
    through a temporary file about as large as the whole frame.

    Parameters
    ----------
    source : path, open file or list of paths
        As in :func:`read_prices`. An open file is read into memory.
    chunk_size : int, default=4_000_000
        Roughly the most cells in a chunk.
    **options
        Those of :func:`read_prices`.

    Returns
    -------
    iterator of DataFrame
        Chunks that are not empty and that, joined, equal the result of :func:`read_prices`.

    Examples
    --------
    >>> from io import StringIO
    >>> from harlearn.io import iter_prices
    >>> text = "time,price\n2024-01-16 09:30:00,41.64\n2024-01-16 09:30:02,41.65\n"
    >>> sum(len(chunk) for chunk in iter_prices(StringIO(text)))
    2
    """
    from ._prices import PriceReader
    from ._stream import stream_prices

    chunk_size = check_int("chunk_size", chunk_size)
    return stream_prices(PriceReader(source, Options.of(**options)), chunk_size)


def is_intraday(source: Source, **options: Any) -> bool:
    r"""Tell from the top of the first file with rows whether an asset has several times a day.

    Parameters
    ----------
    source : path, open file or list of paths
        As in :func:`read_prices`.
    **options
        Those of :func:`read_prices` or :func:`read_daily`.

    Returns
    -------
    bool
        True for a source for :func:`read_prices`, False for one for :func:`read_daily`.

    Examples
    --------
    >>> from io import StringIO
    >>> from harlearn.io import is_intraday
    >>> is_intraday(StringIO("date,rv\n2024-01-15 16:00,1.5\n2024-01-16 16:00,0.7\n"))
    False
    """
    from ._daily import holds_intraday

    return holds_intraday(source, Options.of(**options))
