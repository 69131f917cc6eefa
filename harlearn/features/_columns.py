"""Finding columns by name: the target, an asset's other measures, a panel's assets."""

from __future__ import annotations

import re
from collections.abc import Mapping
from numbers import Integral
from typing import Any

from .._utils.checks import check_option, listing, suggestion
from .._utils.panels import asset_first
from .._utils.table import Table

# Each measure's accepted names, the preferred one first.
MEASURES = {
    "rv": ("rv",),
    "rq": ("rq",),
    "tpq": ("tpq", "rq"),
    "bpv": ("bpv",),
    "rs_pos": ("rs_pos", "rvp"),
    "rs_neg": ("rs_neg", "rvn"),
    "jump": ("jump",),
    "continuous": ("continuous",),
    "tjump": ("tjump", "jump"),
    "tcontinuous": ("tcontinuous", "continuous"),
    "ret": ("ret", "return"),
}
_MEASURE_NAMES = {name for names in MEASURES.values() for name in names}
_VARIANCE_NAME = re.compile(r"(rv|bpv|rk|trv|medrv|minrv)[ _]?(\d+(min|m|s)?)?(_?ss)?", re.I)
_ONE_ASSETS_COLUMN = re.compile(
    r"(med|min|tr|t)?(rv|rq|rk|rj|rs|bpv|tpq|qpq)\w*|open|high|low|close|price|volume"
)


class Columns:
    """The columns of a table, under the names that the user gave in ``columns``."""

    def __init__(self, table: Table, columns: Mapping[str, Any] | None = None) -> None:
        if columns is not None and not isinstance(columns, Mapping):
            raise ValueError(f"columns must be a dict such as {{'rq': 'RQ5'}}; got {columns!r}.")
        self.table = table
        self.given = {str(key).lower(): name for key, name in (columns or {}).items()}
        for key in self.given:
            check_option("Each key of columns", key, MEASURES)
        self._exact, self._folded = table.shared("names", lambda: _lookups(table))

    def find(self, key: Any) -> int | None:
        """Look up a name, in any letter case, or a position."""
        if str(key) in self._exact:
            return self._exact[str(key)]
        if isinstance(key, Integral):
            width = self.table.values.shape[1]
            return int(key) % width if -width <= int(key) < width else None
        return self._folded.get(asset_first(str(key)).lower())

    def named(self, argument: str, key: Any) -> int:
        """Find a column, or an asset's variance column, that the user named."""
        if not isinstance(key, str | Integral):
            raise ValueError(f"{argument} must name a column or give its position; got {key!r}.")
        column = self.find(key)
        if column is None:
            column = self.find(f"{key}:{self.given.get('rv', 'rv')}")
        if column is None:
            labels = self.table.labels
            raise ValueError(
                f"{argument}={key!r} is not a column of X, which has {len(labels)} feature(s): "
                f"{listing(labels)}.{suggestion(key, labels)}"
            )
        return column

    def several(self, argument: str, keys: Any) -> list[int]:
        """Find the columns in a list of names; a single name counts as a list."""
        keys = [] if keys is None else [keys] if isinstance(keys, str | Integral) else keys
        return list(dict.fromkeys(self.named(argument, key) for key in keys))

    def target(self, target: Any) -> int:
        """Find the column to forecast."""
        if self.table.default_target is not None:
            return self.table.default_target
        if target is not None:
            return self.named("target", target)
        if "rv" in self.given and (column := self.find(self.given["rv"])) is not None:
            return column
        labels = self.table.labels
        if len(labels) == 1 or self.table.names in (None, list(range(len(labels)))):
            return 0
        if (column := self.find("rv")) is not None:
            return column
        variances = [i for i, label in enumerate(labels) if label.lower().endswith(":rv")]
        if len(variances) == 1:
            return variances[0]
        choices = [self.asset(i) for i in variances] or labels
        raise ValueError(
            f"X has several columns and none is 'rv'. Set target to one of {listing(choices, 40)}."
        )

    def asset(self, column: int) -> str:
        """Name the asset of a variance column: 'AAPL' for 'AAPL:rv'."""
        label = self.table.labels[column]
        return label.rpartition(":")[0] if self._suffix(column) else label

    def measure(self, measure: str, variance: int) -> int | None:
        """Find another measure of the asset whose variance is in column ``variance``."""
        prefix = f"{self.asset(variance)}:"
        alone = not self._suffix(variance)
        for name in MEASURES[measure]:
            key = self.given.get(name, name)
            column = self.find(f"{prefix}{key}")
            if column is None and alone:
                column = self.find(key)
            if column is not None:
                return column
            if name in self.given:
                return self.named(f"columns[{name!r}]", key if alone else f"{prefix}{key}")
        return None

    def assets(self, target: int | None = None) -> list[int]:
        """List the variance column of every asset, in column order."""
        own = self._suffix(target) if target is not None else None
        suffix = own or str(self.given.get("rv", "rv")).lower()

        def listed() -> list[int]:
            labels = [label.lower() for label in self.table.labels]
            parts = [label.rpartition(":") for label in labels]
            owners = {asset for asset, colon, last in parts if colon and last == suffix}
            others = _MEASURE_NAMES - {"rv"} if "rv" in labels else set()
            described = {label for label in labels if _ONE_ASSETS_COLUMN.fullmatch(label)}
            if 2 * len(described) > len(labels) and any(map(_VARIANCE_NAME.fullmatch, described)):
                # Such a table describes one asset, and at most its variances are targets.
                variances = set(filter(_VARIANCE_NAME.fullmatch, described))
                others |= described - (variances if target is None else set())
            others = others | {str(v).lower() for k, v in self.given.items() if k != "rv"}
            return [
                column
                for column, (asset, colon, last) in enumerate(parts)
                if (last == suffix if asset in owners else not colon or last not in _MEASURE_NAMES)
                and labels[column] not in others
            ]

        assets = self.table.shared(("assets", suffix, str(self.given), target is None), listed)
        return assets if target is None or target in assets else sorted([*assets, target])

    def is_one_asset(self, target: int) -> bool:
        """Tell whether the target is named like a measure, so that the rest are measures too."""
        if self.table.names is None:
            return bool(self.given)
        label = self.table.labels[target]
        return bool(_VARIANCE_NAME.fullmatch(label)) or label == self.given.get("rv")

    def _suffix(self, column: int) -> str | None:
        """Return 'rv' for 'AAPL:rv', and None for a name such as 'NYSE:IBM'."""
        _, colon, last = self.table.labels[column].lower().rpartition(":")
        given = {str(name).lower() for name in self.given.values()}
        known = last in _MEASURE_NAMES or last in given or _VARIANCE_NAME.fullmatch(last)
        return last if colon and known else None


def _lookups(table: Table) -> tuple[dict[str, int], dict[str, int | None]]:
    exact = {label: column for column, label in enumerate(table.labels)}
    folded: dict[str, int | None] = {}
    for label, column in exact.items():
        # Names that differ only in case must be spelt exactly.
        folded[label.lower()] = None if label.lower() in folded else column
    return exact, folded
