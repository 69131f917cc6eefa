"""Each column's role, and finding columns by name: the target, its measures, the other assets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from numbers import Integral
from typing import Any

import numpy as np

from .._utils.checks import check_option, listing, suggestion, warn
from ..exceptions import SuspectDataWarning
from .headers import GIVEN, Column, main_columns, read_headers
from .panel import Panel, asset_first
from .values import FEWEST, is_signed, moves
from .vocabulary import COUNT, FORECASTABLE, MEASURE_NAMES, MEASURES, PRICE, RETURN, VARIANCE

__all__ = ["MEASURES", "Columns"]

# Roles are judged on the rows that go to the monthly lag, so no forecast sees a later day.
_OPENING_ROWS = 22
# Typical moves. Over a month, no realized variance of 40 stocks and indices was below 0.07.
SMOOTH, ROUGH = 0.04, 0.1
# No price moves this much on a typical row.
_WILD = 0.25


class Columns:
    """The columns of a table, under the names that the user gave in ``columns``."""

    def __init__(self, panel: Panel, columns: Mapping[str, Any] | None = None) -> None:
        if columns is not None and not isinstance(columns, Mapping):
            raise ValueError(f"columns must be a dict such as {{'rq': 'RQ5'}}; got {columns!r}.")
        self.panel = panel
        self.given = {str(key).lower(): name for key, name in (columns or {}).items()}
        for key in self.given:
            check_option("Each key of columns", key, MEASURES)
        self._exact, self._folded = panel.shared("names", lambda: _lookups(panel))
        self._key = tuple((key, self._spelt(name)) for key, name in self.given.items())

    @property
    def headers(self) -> Sequence[Column]:
        """What each column's name says of it."""
        return self._once("headers", lambda: read_headers(tuple(self.panel.labels), self._key))

    def find(self, key: Any) -> int | None:
        """Look up a name, in any letter case, or a position."""
        if str(key) in self._exact:
            return self._exact[str(key)]
        if isinstance(key, Integral):
            width = self.panel.values.shape[1]
            return int(key) % width if -width <= int(key) < width else None
        return self._folded.get(asset_first(str(key)).lower())

    def named(self, argument: str, key: Any) -> int:
        """Find a column, or an asset's variance column, that the user named."""
        if not isinstance(key, str | Integral):
            raise ValueError(f"{argument} must name a column or give its position; got {key!r}.")
        column = self.find(key)
        if column is None:
            column = self.find(f"{key}:{self.given.get('rv', 'rv')}")
        if column is None and key != "":
            column = self._main().get(str(key), self._main().get(str(key).upper()))
        if column is None:
            labels = self.panel.labels
            raise ValueError(
                f"{argument}={key!r} is not a column of X, which has {len(labels)} feature(s): "
                f"{listing(labels)}.{suggestion(key, labels)}"
            )
        return column

    def several(self, argument: str, keys: Any, of_each_asset: bool = False) -> list[int]:
        """Find the columns in a list of names; a single name counts as a list.

        With ``of_each_asset``, a name such as 'iv' that no column has stands for every 'AAPL:iv'.
        """
        keys = [] if keys is None else [keys] if isinstance(keys, str | Integral) else keys
        columns: list[int] = []
        for key in keys:
            each = self._ending_in(key) if of_each_asset and self.find(key) is None else []
            columns += each or [self.named(argument, key)]
        return list(dict.fromkeys(columns))

    def target(self, target: Any) -> int:
        """Find the column to forecast."""
        if self.panel.default_target is not None:
            return self.panel.default_target
        if target is not None:
            return self.named("target", target)
        if "rv" in self.given and (column := self.find(self.given["rv"])) is not None:
            return column
        labels = self.panel.labels
        if len(labels) == 1 or self.panel.names in (None, list(range(len(labels)))):
            return 0
        if (column := self.find("rv")) is None:
            column = default_target(labels, self._roles())
        if column is not None:
            return column
        if all(header.role in (PRICE, COUNT) for header in self.headers):
            raise ValueError(
                f"X holds prices or counts, and no variance: {listing(labels)}. "
                "harlearn.inspection.inspect(X) says what each column is."
            )
        choices = [self.asset(i) for i in self.assets()]
        raise ValueError(
            f"X has several columns and none is 'rv'. Set target to one of {listing(choices, 40)}."
        )

    def asset(self, column: int) -> str:
        """Name the asset of a variance column: 'AAPL' for 'AAPL:rv'."""
        label, header = self.panel.labels[column], self.headers[column]
        is_main = self._main().get(header.asset) == column
        return offered_name(label, header, is_main or self._has_our_suffix(column))

    def measure(self, measure: str, variance: int) -> int | None:
        """Find another measure of the asset whose variance is in column ``variance``."""
        owner, label = self.headers[variance].asset, self.panel.labels[variance]
        prefix = f"{owner or label}:"
        # A measure that names no asset serves a plain name, or the only asset that there is.
        alone = not label.startswith(prefix) or len(self._main()) == 1
        for name in MEASURES[measure]:
            key = self.given.get(name, name)
            places = [f"{prefix}{key}", *(f"{owner}{dummy}{key}" for dummy in "._ ")]
            for place in [*places, *[key] * alone]:
                if (column := self.find(place)) is not None:
                    return column
            if name in self.given:
                return self.named(f"columns[{name!r}]", key if alone else f"{prefix}{key}")
        if measure != "ret":
            return None
        returns = self._once("returns", lambda: returns_of(self._roles()))
        only_asset = self._once("assets' count", lambda: len(main_columns(self._roles(), VARIANCE)))
        return returns.get(owner, returns.get("") if only_asset <= 1 else None)

    def assets(self, target: int | None = None, aside: Set[int] = frozenset()) -> list[int]:
        """List the variance column of every asset, in column order, but for those set ``aside``."""
        if target is None:
            every = list(range(len(self.panel.labels)))
            targets = self._once("targets", lambda: targets_of(self._roles()) or every)
            return [column for column in targets if column not in aside]
        header = self.headers[target]
        # Beside a target that moves like a price, or has logarithms, such columns are its like.
        like = self._roles()[target].role if not header.field else VARIANCE
        if like == VARIANCE and not self._moves()[target] > ROUGH:
            like = PRICE
        kind = header.role, header.field, like
        assets = self._once(kind, lambda: peers_of(self._roles(like), *kind[:2]))
        self._once(("odd", like, frozenset(aside)), lambda: self._warn_of_odd(like, aside))
        assets = [column for column in assets if column not in aside] if aside else assets
        return assets if target in assets else sorted([*assets, target])

    def is_one_asset(self, target: int) -> bool:
        """Tell whether the target is named like a measure, so that the rest are measures too."""
        if self.panel.names is None:
            return bool(self.given)
        return not self.headers[target].asset and self.headers[target].role in FORECASTABLE

    def _once(self, key: Any, compute: Any) -> Any:
        return self.panel.shared(("columns", key, self._key), compute)

    def _ending_in(self, measure: Any) -> list[int]:
        ending, labels = f":{measure}".lower(), self.panel.labels
        return [column for column, label in enumerate(labels) if label.lower().endswith(ending)]

    def _spelt(self, name: Any) -> str:
        column = self.find(name) if isinstance(name, Integral) else None
        return str(name) if column is None else self.panel.labels[column]

    def _main(self) -> dict[str, int]:
        return self._once("main", lambda: main_columns(self.headers, VARIANCE))

    def _moves(self) -> np.ndarray:
        return self._once("moves", lambda: moves(self.panel.values[:_OPENING_ROWS]))

    def _has_our_suffix(self, column: int) -> bool:
        """Tell 'AAPL:bpv' from a name such as 'NYSE:IBM'."""
        last = self.panel.labels[column].lower().rpartition(":")[2]
        return last in MEASURE_NAMES or any(last == name.lower() for _, name in self._key)

    def _roles(self, like: str | None = None) -> Sequence[Column]:
        """Give each column its role; unnamed ones of the role ``like`` count as variances."""
        if like is not None:
            return self._once(
                ("roles", like), lambda: [_as_variance(c, [like]) for c in self._roles()]
            )
        return self._once("roles", self._judged)

    def _judged(self) -> Sequence[Column]:
        if self.panel.names is None:
            return self.headers
        judged = with_values(self.panel.labels, self.headers, self.panel.values[:_OPENING_ROWS])
        unnamed = [column.role for column in judged if not column.field]
        # A panel of logarithms, or of a model's smooth variances, is still a panel.
        usual = [RETURN] * (2 * unnamed.count(RETURN) > len(judged))
        usual += [PRICE] * (not (self._moves()[[c.role == VARIANCE for c in judged]] > ROUGH).any())
        return [_as_variance(column, usual) for column in judged]

    def _warn_of_odd(self, like: str, aside: Set[int]) -> None:
        unnamed = [(i, column) for i, column in enumerate(self._roles(like)) if not column.field]
        odd = [i for i, column in unnamed if column.role != VARIANCE and i not in aside]
        if odd:
            warn(
                f"{listing([self.panel.labels[i] for i in odd], 4)} moves like a price or a "
                "return, not like a variance, and is no asset. Drop it, or name a return with "
                "columns={'ret': ...}.",
                SuspectDataWarning,
            )


def _as_variance(column: Column, roles: Sequence[str]) -> Column:
    return column._replace(role=VARIANCE) if not column.field and column.role in roles else column


def _lookups(panel: Panel) -> tuple[dict[str, int], dict[str, int | None]]:
    exact = {label: column for column, label in enumerate(panel.labels)}
    folded: dict[str, int | None] = {}
    for label, column in exact.items():
        # Names that differ only in case must be spelt exactly.
        folded[label.lower()] = None if label.lower() in folded else column
    return exact, folded


def with_values(
    labels: Sequence[str], headers: Sequence[Column], values: np.ndarray, smooth: float = SMOOTH
) -> list[Column]:
    """Let the values decide where a header says nothing, or what cannot be."""
    columns = list(headers)
    signed, move = is_signed(values), moves(values)
    if 2 * sum(not column.field for column in columns) >= len(columns):
        # Among names of assets, 'price' or 'ret_12_1' may be the name of a factor.
        positive = np.count_nonzero(values > 0, axis=0) >= 2 * FEWEST
        positive &= ~(values < 0).any(axis=0)
        for i, column in enumerate(columns):
            belied = {RETURN: positive[i], PRICE: move[i] > _WILD}.get(column.role, False)
            if belied and column.rank != GIVEN:
                columns[i] = Column(labels[i])
    for i in np.flatnonzero(signed | (move < smooth)).tolist():
        if not columns[i].field:
            columns[i] = columns[i]._replace(role=RETURN if signed[i] else PRICE)
    return columns


def targets_of(columns: Sequence[Column]) -> list[int]:
    """List each asset's variance, or failing any, what stands for it.

    A table that names no asset has one, and each of its estimators of the variance is listed.
    """
    for role in FORECASTABLE:
        if main := main_columns(columns, role):
            own = [i for i, c in enumerate(columns) if c.role == role == VARIANCE and not c.asset]
            if own and (rank := columns[main[""]].rank) <= 0:
                own = [i for i in own if rank != GIVEN and columns[i].field != "bpv"]
            return sorted({*main.values(), *own})
    return []


def default_target(labels: Sequence[str], columns: Sequence[Column]) -> int | None:
    """Find the column to forecast if the user names none, and there is no doubt."""
    targets = targets_of(columns)
    for likely in (
        [i for i in targets if columns[i].rank == GIVEN],
        [i for i in targets if labels[i].lower() == "rv"],
        [i for i in targets if labels[i].lower().endswith(":rv")],
        targets,
        # Among one asset's estimators, the five-minute one is the convention.
        [
            i
            for i in targets
            if columns[i].field == "rv5" and not any(columns[j].asset for j in targets)
        ],
    ):
        if len(likely) == 1:
            return likely[0]
    return None


def peers_of(columns: Sequence[Column], role: str, field: str) -> list[int]:
    """List each asset's column that is most like one of this role and field."""
    alike = {c.asset: i for i, c in enumerate(columns) if (c.role, c.field) == (role, field)}
    main = main_columns(columns, role) if role in FORECASTABLE else {}
    return sorted((main | alike).values())


def returns_of(columns: Sequence[Column]) -> dict[str, int]:
    """Find each asset's return. One that only its values reveal may be anything, and is unused."""
    return {a: i for a, i in main_columns(columns, RETURN).items() if columns[i].field}


def offered_name(label: str, column: Column, is_main: bool) -> str:
    """Name a target in the shortest way: 'AAPL' for 'AAPL:rv'."""
    return column.asset if is_main and label.startswith(f"{column.asset}:") else label
