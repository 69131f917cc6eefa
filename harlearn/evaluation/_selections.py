"""What a model chose at each refit: assets, lags, terms or factors alike."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._schema.headers import asset_of
from .._utils.checks import check_int, listing
from ._refits import as_stored, is_packed

Groups: TypeAlias = Mapping[Any, Any] | pd.Series
UNGROUPED = "(other)"


class Selections:
    """Counts, frequencies and shares of the items that a model chose.

    :meth:`BacktestResult.selections` makes one. Wherever ``groups`` is taken, it maps items to
    groups, such as tickers to sectors; items that it lacks form the group ``"(other)"``.

    Parameters
    ----------
    table : DataFrame or Series
        One row a refit, indexed by date or by asset and date. The columns hold the first,
        second, ... item chosen, padded with NaN. If they are categorical, their categories are
        the candidates, so that items never chosen are reported too.
    kind : str, default="items"
        What was chosen, for labels.

    Attributes
    ----------
    table : DataFrame
        As given.
    items : Index
        The candidates.

    Examples
    --------
    >>> import pandas as pd
    >>> chosen = Selections(pd.DataFrame({"1": ["XOM", "JPM"], "2": ["CVX", None]}))
    >>> chosen.counts().tolist()
    [2, 1]
    >>> sectors = {"XOM": "energy", "CVX": "energy", "JPM": "banks"}
    >>> chosen.group_frequencies(sectors)["relative"].round(2).to_dict()
    {'banks': 1.5, 'energy': 0.75}
    """

    def __init__(self, table: pd.DataFrame | pd.Series, kind: str = "items") -> None:
        self.table = pd.DataFrame(table)
        self.kind = kind
        columns = [pd.Categorical(column) for _, column in self.table.items()]
        candidates = dict.fromkeys(item for column in columns for item in column.categories)
        self.items = pd.Index(list(candidates), name=kind)
        self._codes = np.full((len(table), max(len(columns), 1)), -1, np.int32, order="F")
        for position, column in enumerate(columns):
            self._codes[:, position] = _recode(column.codes, self.items, column.categories)

    def __repr__(self) -> str:
        return f"<Selections among {len(self.items)} {self.kind}, {len(self.table)} rows>"

    def counts(self) -> pd.Series:
        """Count the items chosen in each row.

        Returns
        -------
        Series
            Indexed like ``table``.
        """
        return pd.Series((self._codes >= 0).sum(axis=1), self.table.index, name="n_selected")

    def count_frequencies(self) -> pd.Series:
        """Give the share of rows that chose no item, one item, two, and so on.

        Returns
        -------
        Series
            Indexed by the number chosen; it sums to one.
        """
        shares = np.bincount(self.counts()) / len(self.table)
        return pd.Series(shares, name="frequency").rename_axis("n_selected")

    def frequencies(self, n_selected: int | None = None) -> pd.Series:
        """Give the share of rows in which each item was chosen.

        Parameters
        ----------
        n_selected : int, optional
            Use only the rows that chose exactly this many items.

        Returns
        -------
        Series
            Indexed by item, the most frequent first.
        """
        codes = self._codes
        if n_selected is not None:
            codes = codes[self.counts().to_numpy() == check_int("n_selected", n_selected)]
            if not len(codes):
                raise ValueError(
                    f"No refit chose exactly {n_selected} {self.kind}; see count_frequencies()."
                )
        shares = np.bincount(codes[codes >= 0], minlength=len(self.items)) / len(codes)
        frequencies = pd.Series(shares, self.items, name="frequency")
        return frequencies.sort_values(ascending=False, kind="stable")

    def group_frequencies(self, groups: Groups) -> pd.DataFrame:
        """Give each group's mean share of the items chosen.

        Parameters
        ----------
        groups : dict or Series
            The group of each item.

        Returns
        -------
        DataFrame
            By group: ``share``, averaged over the rows that chose anything; ``n_items``; and
            ``relative``, that share over the group's share of the candidates.
        """
        of_item, names = self._grouping(groups)
        weights = self._row_weights()
        totals = self._totals(np.zeros(len(weights), int), 1, of_item, len(names), weights)[0]
        sizes = np.bincount(of_item, minlength=len(names))
        share = totals / (np.count_nonzero(weights) or 1)
        columns = {"share": share, "n_items": sizes, "relative": share * sizes.sum() / sizes}
        return pd.DataFrame(columns, names).sort_values("share", ascending=False, kind="stable")

    def over_time(self) -> pd.DataFrame:
        """Give, by date, the share of assets that chose each item: 0 or 1 for one asset.

        Returns
        -------
        DataFrame
            Dates by items.
        """
        return self._by_date(None, np.ones(len(self.table)))

    def shares(self, groups: Groups | None = None) -> pd.DataFrame:
        """Give, by date, each item's or group's share of the choices.

        Each asset has one vote, split among the items that it chose.

        Parameters
        ----------
        groups : dict or Series, optional
            The group of each item.

        Returns
        -------
        DataFrame
            Dates by items or groups. A row sums to one, or is NaN if nothing was chosen.
        """
        return self._by_date(groups, self._row_weights())

    def agreement(
        self, other: Selections | pd.DataFrame | pd.Series, groups: Groups | None = None
    ) -> pd.DataFrame:
        """Give, by date, the share of assets whose first choice is the same as another's.

        Parameters
        ----------
        other : Selections, DataFrame or Series
            Another selector's choices, in the form of ``table``. Rows that only one of the two
            has, or in which either chose nothing, are left out.
        groups : dict or Series, optional
            The group of each item.

        Returns
        -------
        DataFrame
            By date: ``item``, and with ``groups`` also ``group``.
        """
        other = other if isinstance(other, Selections) else Selections(other)
        index = self.table.index
        rows = np.full(len(index), -1)
        if other.table.index.nlevels == index.nlevels:
            rows = other.table.index.get_indexer(index)
        theirs = np.append(other._codes[:, 0], -1)[rows]
        both = (self._codes[:, 0] >= 0) & (theirs >= 0)
        if not both.any():
            raise ValueError(
                "The two selections have no row in common in which both chose something. Index "
                "both by date, or both by asset and date."
            )
        items = self.items.append(other.items).unique()
        ours, theirs = self._codes[both, 0], _recode(theirs[both], items, other.items)
        # 'F0:rv' and 'F0:ret' are one factor.
        owners = np.array([asset_of(item) for item in items])
        same = {"item": owners[ours] == owners[theirs]}
        if groups is not None:
            of_item, names = _group_codes(items, groups)
            named = names[of_item[ours]] != UNGROUPED
            same["group"] = same["item"] | (named & (of_item[ours] == of_item[theirs]))
        return pd.DataFrame(same, index[both]).groupby(level=-1).mean()

    def _grouping(self, groups: Groups | None) -> tuple[np.ndarray, pd.Index]:
        if groups is None:
            return np.arange(len(self.items)), self.items
        return _group_codes(self.items, groups)

    def _row_weights(self) -> np.ndarray:
        counts = self.counts().to_numpy()
        return (counts > 0) / np.maximum(counts, 1)

    def _totals(
        self, of_row: np.ndarray, n_bins: int, of_item: np.ndarray, width: int, weights: np.ndarray
    ) -> np.ndarray:
        """Sum the rows' weights by bin and group, without a table of rows by items."""
        totals = np.zeros(n_bins * width)
        for codes in self._codes.T:
            chosen = codes >= 0
            cells = of_row[chosen] * width + of_item[codes[chosen]]
            totals += np.bincount(cells, weights[chosen], len(totals))
        return totals.reshape(n_bins, width)

    def _by_date(self, groups: Groups | None, weights: np.ndarray) -> pd.DataFrame:
        of_item, names = self._grouping(groups)
        of_row, dates = self.table.index.get_level_values(-1).factorize(sort=True)
        totals = self._totals(of_row, len(dates), of_item, len(names), weights)
        voters = np.bincount(of_row, weights > 0, len(dates))
        shares = totals / np.where(voters > 0, voters, np.nan)[:, None]
        return pd.DataFrame(shares, dates.rename(self.table.index.names[-1]), names)


def selection_kinds(refits: Mapping[str, pd.DataFrame]) -> list[str]:
    """Name those of a model's tables that hold choices rather than numbers."""
    return [
        name
        for name, table in as_stored(refits).items()
        if not is_packed(table)
        and not all(pd.api.types.is_numeric_dtype(dtype) for dtype in table.dtypes)
    ]


def _recode(codes: np.ndarray, items: pd.Index, categories: pd.Index) -> np.ndarray:
    """Turn positions in ``categories`` into positions in ``items``; -1 stays -1."""
    return np.append(items.get_indexer(categories), -1)[codes]


def _group_codes(items: pd.Index, groups: Groups) -> tuple[np.ndarray, pd.Index]:
    # Items are stored as text, and a user's map of lags is likely to have numbers as keys.
    by_text = {str(item): group for item, group in groups.items() if pd.notna(group)}
    if len(items) and not any(str(item) in by_text for item in items):
        raise ValueError(
            f"groups must map items such as {listing(items, 3)} to their groups; "
            f"its keys are {listing(by_text, 3)}."
        )
    labels = pd.Index([by_text.get(str(item), UNGROUPED) for item in items])
    codes, names = labels.factorize()
    return codes, names.rename("group")
