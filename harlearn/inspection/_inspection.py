"""The result of an inspection, and its report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from .._utils.checks import day_label, printable
from ._convert import convert
from ._daily import InspectedPanel

_MOST_COLUMNS = 40


@dataclass(repr=False, eq=False)
class Inspection:
    """What :func:`inspect` understood. Print it for a report.

    Attributes
    ----------
    layout : str
        The assets, and how their columns are arranged.
    row : str
        What a row is: "tick", "bar", "day", "week", "fortnight", "month", "quarter" or "year".
    span : tuple
        The first and last time; row numbers if there are no dates.
    n_rows, n_days : int
        The rows, and the days, weeks or months among them on which the market was open.
    columns : DataFrame
        For each column: its ``asset``, empty if the data name none; its ``role``; its ``field``,
        such as "rv5" or "close"; its ``units``, "decimal", "percent" or None; whether it is
        ``annualised``; and whether all that is ``sure``.
    targets : list of str
        The series that can be forecast, under the names that :meth:`variances` takes.
    notes : list of str
        What :meth:`variances` converts or leaves out.
    suspect : list of str
        What is in doubt, each with its cure, and the warnings of reading and sampling.
    vendor : str or None
        The vendor's layout that was recognised, as ``layout`` names it.
    reading : list of str
        What was decided in reading, each with the argument that overrules it.

    Examples
    --------
    >>> from harlearn.datasets import load_sp500
    >>> from harlearn.inspection import inspect
    >>> found = inspect(load_sp500())
    >>> found.row, found.n_days, found.targets
    ('day', 5030, ['rv'])
    >>> found.columns["role"].to_dict()
    {'rv': 'variance', 'ret': 'return'}
    """

    layout: str
    row: str
    span: tuple[object, object]
    n_rows: int
    n_days: int
    columns: pd.DataFrame
    targets: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    suspect: list[str] = field(default_factory=list)
    _daily: InspectedPanel | None = None
    vendor: str | None = None
    reading: list[str] = field(default_factory=list)

    def variances(self, targets: str | Sequence[str] = "all") -> pd.DataFrame:
        r"""Return the data as models need them: variances of one row, without closed days.

        .. math:: v_t = x_t^2 / n

        for a volatility :math:`x_t` that is annualised over :math:`n` rows. A converted column
        ``NAME`` becomes ``NAME:rv``, so that ``target="NAME"`` finds it. Daily prices become
        ``rv`` and ``ret``, by :class:`~harlearn.measures.DailyBarVariance`.

        Parameters
        ----------
        targets : str or list of str, default="all"
            The columns or assets that will be forecast. A doubt about one of them, or a role such
            as "price", is an error that names the argument of :func:`inspect` that settles it.

        Returns
        -------
        DataFrame
            The variances, and the columns that models use or leave out by themselves.

        Examples
        --------
        >>> import pandas as pd
        >>> from harlearn.inspection import inspect
        >>> days = pd.bdate_range("2024-01-01", periods=2)
        >>> inspect(pd.DataFrame({"VIX": [15.0, 21.0]}, days)).variances()
                      VIX:rv
        2024-01-01  0.892857
        2024-01-02  1.750000
        """
        if self._daily is None:
            raise ValueError(
                "The data are intraday prices. Turn them into variances with "
                "harlearn.intraday.intraday_returns and harlearn.measures.RealizedVariance."
            )
        return convert(self._daily, self._daily.choose(targets)).frame

    def __repr__(self) -> str:
        unit = "day" if self.row in ("tick", "bar") else self.row
        facts = {
            "layout": self.layout,
            "rows": f"{self.n_rows:,}, each a {self.row}",
            "span": " to ".join(map(day_label, self.span)),
            f"{unit}s": f"{self.n_days:,}",
            "targets": _some(self.targets) or "none",
        }
        blocks = [_aligned([[f"{name}:", text] for name, text in facts.items()]), self._table()]
        lines = [f"note: {line}" for line in self.reading + self.notes]
        lines += [f"suspect: {line}" for line in self.suspect] or ["Nothing is suspect."]
        return "\n\n".join([*blocks, "\n".join(map(printable, lines))])

    def _table(self) -> str:
        """List the columns; in a large table, those that are alike share a line."""
        lines: dict[tuple[object, ...], list[str]] = {}
        crowded = len(self.columns) > _MOST_COLUMNS // 2
        for label, asset, role, name, units, annualised, sure in self.columns.itertuples():
            period = {True: "annualised", False: f"per {self.row}"}.get(annualised, "")
            role += f" ({name})" * (role == "price" and bool(name)) + "?" * (not sure)
            kind = name if crowded and asset else label
            lines.setdefault((kind, role, units or "", period), []).append(str(label))
        rows = [[_some(labels, 3), *map(str, rest)] for (_, *rest), labels in lines.items()]
        more = [[f"and {len(rows) - _MOST_COLUMNS:,} more"]] * (len(rows) > _MOST_COLUMNS)
        return _aligned([["column", "role", "units", "period"], *rows[:_MOST_COLUMNS], *more])


def column_table(columns: Mapping[str, Sequence[object]]) -> pd.DataFrame:
    """Build ``Inspection.columns`` from one row a column."""
    names = ["asset", "role", "field", "units", "annualised", "sure"]
    table = pd.DataFrame(list(columns.values()), list(columns), names, dtype=object)
    return table.rename_axis("column").astype({"sure": bool})


def _some(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(len(row[i]) for row in rows if i < len(row)) for i in range(len(rows[0]))]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(map(printable, lines))
