"""Each column's role, and finding columns by name: the target, its measures, the other assets."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from .._utils.checks import check_option, listing, suggestion, warn
from ..exceptions import SuspectDataWarning
from .headers import GIVEN, Column, joined, main_columns, read_headers, splits
from .layouts import layout_of
from .panel import Panel, bad_value
from .values import FEWEST, is_signed, moves
from .vocabulary import (
    COUNT,
    FORECASTABLE,
    IMPLIED,
    MEASURE_NAMES,
    MEASURES,
    PRICE,
    RETURN,
    VARIANCE,
)

T = TypeVar("T")

# Roles are judged on the rows that go to the monthly lag, so no forecast sees a later day.
_OPENING_ROWS = 22
# Typical moves. Over a month, no realized variance of 40 stocks and indices was below 0.07.
SMOOTH, ROUGH = 0.04, 0.1
# No price moves this much on a typical row.
_WILD = 0.25


class Columns:
    """The columns of a panel, under the names that the user gave in ``columns``.

    Once ``target`` has been found, a name such as 'iv' that no column has is that asset's own.
    """

    def __init__(self, panel: Panel, columns: Mapping[str, Any] | None = None) -> None:
        if columns is not None and not isinstance(columns, Mapping):
            raise ValueError(f"columns must be a dict such as {{'rq': 'RQ5'}}; got {columns!r}.")
        self.panel, labels = panel, panel.labels
        self._target: int | None = None
        self._spelt: dict[int, str] = {}
        self.given = {str(key).lower(): name for key, name in (columns or {}).items()}
        for measure in self.given:
            check_option("Each key of columns", measure, MEASURES)
        self._key = tuple(
            (measure, labels[name] if self._is_position(name) else str(name))
            for measure, name in self.given.items()
        )

    @classmethod
    def of_names(cls, names: Iterable[Any]) -> Columns:
        """Look up columns that have no values."""
        names = list(names)
        return cls(Panel(np.empty((0, len(names))), names=names))

    @property
    def headers(self) -> Sequence[Column]:
        """What each column's name says of it."""
        return self._once("headers", lambda: read_headers(tuple(self.panel.labels), self._key))

    def find(self, key: Any) -> int | None:
        """Look up a position, or a name in any letter case, order and separator."""
        known = self._once("labels", lambda: _lookup(self.panel.labels))
        if self._is_position(key):
            return int(key) % len(self.panel.labels)
        if str(key) in known or isinstance(key, Integral):
            return known.get(str(key))
        found = [self.own(*pair) for first in (True, False) for pair in splits(str(key), first)]
        return next((i for i in [known.get((str(key).lower(),)), *found] if i is not None), None)

    def own(self, asset: str, name: Any) -> int | None:
        """Find an asset's column of some name."""
        known = self._once(
            "owned", lambda: _lookup([joined(c.asset, c.name) for c in self.headers])
        )
        return known.get(joined(asset, name), known.get((joined(asset, name).lower(),)))

    def variance_of(self, asset: Any) -> int | None:
        """Find a column by its own name, or an asset's variance by the asset's."""
        column = self.find(asset)
        if column is None and asset != "":
            column = self.own(str(asset), self.given.get("rv", "rv"))
            if column is None:
                return self._main().get(str(asset), self._main().get(str(asset).upper()))
        return column

    def named(self, argument: str, key: Any) -> int:
        """Find a column, or an asset's variance column, that the user named."""
        if not isinstance(key, str | Integral):
            raise ValueError(f"{argument} must name a column or give its position; got {key!r}.")
        column = self.variance_of(key)
        if column is None and (self._target is not None or len(self._main()) == 1) and key != "":
            variance = next(iter(self._main().values())) if self._target is None else self._target
            if (column := self.own(self.headers[variance].asset, key)) is not None:
                self._spelt[column] = str(key)
        if column is None:
            labels = self.panel.labels
            raise ValueError(
                f"{argument}={key!r} is not a column of X, which has {len(labels)} feature(s): "
                f"{listing(labels)}.{suggestion(key, labels)}"
            )
        return self.note([column], argument)[0]

    def several(self, argument: str, keys: Any, of_each_asset: bool = False) -> list[int]:
        """Find the columns in a list of names; a single name counts as a list.

        With ``of_each_asset``, a name such as 'iv' that no column has stands for every 'AAPL:iv'.
        """

        def find(key: Any) -> list[int]:
            name = str(key).lower() if of_each_asset and self.find(key) is None else None
            each = [i for i, c in enumerate(self.headers) if c.name.lower() == name] if name else []
            return self.note(each, argument) or [self.named(argument, key)]

        keys = [] if keys is None else [keys] if isinstance(keys, str | Integral) else keys
        return list(dict.fromkeys(column for key in keys for column in find(key)))

    def target(self, target: Any) -> int:
        """Find the column to forecast."""
        self._target = None
        if (column := self.panel.default_target) is None:
            column = self._default() if target is None else self.named("target", target)
        return self.aim_at(column)

    def aim_at(self, column: int) -> int:
        """Make a column the target."""
        self._target = self.note([column], "target")[0]
        return column

    def label(self, column: int) -> str:
        """Name a column as the user did."""
        return self._spelt.get(column, self.panel.labels[column])

    def asset(self, column: int) -> str:
        """Name the asset of a variance column: 'AAPL' for 'AAPL:rv'."""
        header = self.headers[column]
        is_ours = header.name.lower() in MEASURE_NAMES or header.rank == GIVEN
        is_main = is_ours or self._main().get(header.asset) == column
        return offered_name(self.panel.labels[column], header, is_main)

    def measure(self, measure: str, variance: int) -> int | None:
        """Find another measure of the asset whose variance is in column ``variance``."""
        header = self.headers[variance]
        owner = header.asset or self.panel.labels[variance]
        # A measure that names no asset serves a plain name, or the only asset that there is.
        alone = not (header.asset and header.name) or len(self._main()) == 1
        # A vendor's measures end as their variance does: rq5 goes with rv5.
        stems: Mapping[str, str] = {}
        if header.field.startswith("rv") and header.field != "rv":
            stems = self._once("stems", lambda: layout_of(self.panel.labels).measures)
        vendors = [stems[measure] + header.name[2:]] if measure in stems else []
        for name in (*MEASURES[measure], *vendors):
            key = self.given.get(name, name)
            column = self.own(owner, key)
            column = self.find(key) if column is None and alone else column
            if column is not None:
                return self.note([column], measure)[0]
            if name in self.given:
                return self.named(f"columns[{name!r}]", key if alone else joined(owner, key))
        if measure != "ret":
            return None
        only_asset = len(self.cached("main", lambda roles: main_columns(roles, VARIANCE))) <= 1
        column = self.returns.get(header.asset, self.returns.get("") if only_asset else None)
        return None if column is None else self.note([column], measure)[0]

    def assets(self, target: int | None = None, **others: Any) -> list[int]:
        """List each asset's variance column, without those that ``others`` give another role."""
        aside = {i for name, keys in others.items() for i in self.several(name, keys, True)}
        if target is None:
            assets = self.cached("targets", targets_of) or range(len(self.panel.labels))
            return [column for column in assets if column not in aside]
        header = self.headers[target]
        # If the target moves like a price, or is signed, columns with its role count as assets.
        like = self.roles[target].role if not header.field else VARIANCE
        if like == VARIANCE and not self._opening()[0][target] > ROUGH:
            like = PRICE
        kind = header.role, header.field, like
        assets, odd = self.cached(kind, lambda roles: _peers(roles, *kind))
        if labels := [self.panel.labels[i] for i in odd if i not in aside]:
            self.panel.shared(("odd", *labels), lambda: _warn_of_odd(labels))
        assets = [column for column in assets if column not in aside] if aside else assets
        return self.note(assets if target in assets else sorted([*assets, target]), "asset")

    def asset_names(self, **others: Any) -> list[str]:
        """Name the assets that a model could forecast."""
        return [self.asset(column) for column in self.assets(**others)]

    def is_one_asset(self, target: int) -> bool:
        """Tell whether the target is named like a measure, so that the rest are measures too."""
        if self.panel.names is None:
            return bool(self.given)
        return not self.headers[target].asset and self.headers[target].role in FORECASTABLE

    def note(self, columns: list[int], use: str) -> list[int]:
        """Record what some columns serve as, if the panel asks for that."""
        if self.panel.uses is not None:
            self.panel.uses.update({i: use for i in columns if i not in self.panel.uses})
        return columns

    @property
    def roles(self) -> Sequence[Column]:
        """What each column holds, going by its header and then by its first days."""
        return self._once(("roles", self._opening()[1]), self._classified)

    @property
    def returns(self) -> dict[str, int]:
        """The column of each asset's return."""
        return self.cached("returns", returns_of)

    def _default(self) -> int:
        labels = self.panel.labels
        if "rv" in self.given and (column := self.find(self.given["rv"])) is not None:
            return column
        if len(labels) == 1 or self.panel.names in (None, list(range(len(labels)))):
            return 0
        if (column := self.find("rv")) is None:
            column = default_target(labels, self.roles)
        if column is not None:
            return column
        if all(header.role in (PRICE, COUNT) for header in self.headers):
            raise ValueError(
                f"X holds prices or counts, and no variance: {listing(labels)}. "
                "harlearn.inspection.inspect(X) says what each column is."
            )
        choices = listing(self.asset_names(), 40)
        raise ValueError(f"X has several columns and none is 'rv'. Set target to one of {choices}.")

    def _is_position(self, key: Any) -> bool:
        labels = self.panel.labels
        within = isinstance(key, Integral) and -len(labels) <= int(key) < len(labels)
        return within and str(key) not in labels

    def _once(self, key: Any, compute: Callable[[], T]) -> T:
        if (key, self._key) not in self.panel.meanings:
            self.panel.meanings[key, self._key] = compute()
        return self.panel.meanings[key, self._key]

    def cached(self, key: Any, compute: Callable[[Sequence[Column]], T]) -> T:
        """Work something out from the roles, once for all the days that give the same ones."""
        roles = self._once(
            ("id", self._opening()[1]), lambda: self._once(tuple(self.roles), object)
        )
        return self._once((key, roles), lambda: compute(self.roles))

    def _main(self) -> dict[str, int]:
        return self._once("main", lambda: main_columns(self.headers, VARIANCE))

    def _opening(self) -> tuple[np.ndarray, bytes]:
        """Return the typical moves of the first days, and all that decides the roles there."""

        def read() -> tuple[np.ndarray, bytes]:
            values = self.panel.values[:_OPENING_ROWS]
            move = moves(values)
            signs = is_signed(values), _is_positive(values)
            return move, np.array([*signs, move < SMOOTH, move > ROUGH, move > _WILD]).tobytes()

        return self.panel.shared("opening", read)

    def _classified(self) -> Sequence[Column]:
        if self.panel.names is None:
            return self.headers
        found = with_values(self.panel.labels, self.headers, self.panel.values[:_OPENING_ROWS])
        unnamed = [column.role for column in found if not column.field]
        # A panel of logarithms, or of a model's smooth variances, is still a panel.
        usual = [RETURN] * (2 * unnamed.count(RETURN) > len(found))
        rough = self._opening()[0][[column.role == VARIANCE for column in found]] > ROUGH
        return _as_variances(found, usual + [PRICE] * (not rough.any()))


def offered_name(label: str, column: Column, is_main: bool) -> str:
    """Name a target in the shortest way: 'AAPL' for 'AAPL:rv'."""
    is_short = is_main and column.asset and label == joined(column.asset, column.name)
    return column.asset if is_short else label


def _lookup(labels: Sequence[str]) -> dict[Any, int | None]:
    """Map each label to its column, and so too a tuple of it in lower case, if that is unique."""
    known: dict[Any, int | None] = {}
    for column, label in enumerate(labels):
        known.setdefault(label, column)
        known[label.lower(),] = None if (label.lower(),) in known else column
    return known


def _as_variances(columns: Sequence[Column], roles: Sequence[str]) -> list[Column]:
    return [c._replace(role=VARIANCE) if not c.field and c.role in roles else c for c in columns]


def _peers(columns: Sequence[Column], role: str, field: str, like: str) -> tuple[list[int], ...]:
    """List the assets, if unnamed columns of the role ``like`` count too; and the other unnamed."""
    columns = _as_variances(columns, [like])
    odd = [i for i, column in enumerate(columns) if not column.field and column.role != VARIANCE]
    return peers_of(columns, role, field), odd


def _warn_of_odd(labels: list[str]) -> None:
    warn(
        f"{listing(labels, 4)} moves like a price or a return, not like a variance, and is no "
        "asset. Drop it, or name a return with columns={'ret': ...}.",
        SuspectDataWarning,
    )


def _is_positive(values: np.ndarray) -> np.ndarray:
    return (np.count_nonzero(values > 0, axis=0) >= 2 * FEWEST) & ~(values < 0).any(axis=0)


def with_values(
    labels: Sequence[str], headers: Sequence[Column], values: np.ndarray, smooth: float = SMOOTH
) -> list[Column]:
    """Let the values decide where a header says nothing, or what cannot be."""
    columns = list(headers)
    signed, move = is_signed(values), moves(values)
    if 2 * sum(not column.field for column in columns) >= len(columns):
        # Among names of assets, 'price' or 'ret_12_1' may be the name of a factor.
        positive = _is_positive(values)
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
        [i for i in targets if columns[i].asset and columns[i].name.lower() == "rv"],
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


def without_bad_values(
    panel: Panel,
    positive: bool,
    names: Mapping[str, Any] | None = None,
    signed: bool = True,
    exog: Any = None,
) -> tuple[Panel, dict[str, str]]:
    """Empty the assets' infinite values, and if they must be ``positive`` their negative variances.

    Also return what is wrong with each such asset. A column that is often negative is left alone
    if it may be ``signed``, as are those that ``exog`` names.
    """
    bad, columns = np.isinf(panel.values), Columns(panel, names)
    negative = (panel.values < 0) & positive
    negative[:, columns.several("exog", exog, of_each_asset=True)] = False
    if not (bad.any() or negative.any()):
        return panel, {}
    assets, roles = {columns.roles[i].asset for i in columns.assets()}, columns.roles
    owned = np.array([column.asset in assets for column in roles])
    variances = [c.role == VARIANCE or c.field in MEASURE_NAMES - {"ret", "return"} for c in roles]
    bad |= negative & owned & variances & ~(is_signed(panel.values) & signed)
    faults = {}
    for column in np.flatnonzero(bad.any(axis=0))[::-1]:
        fault = faults[roles[column].asset] = bad_value(panel, bad[:, column].argmax(), column)
        # A series that all the assets read is no one asset's fault.
        if roles[column].role == IMPLIED and not roles[column].name:
            raise ValueError(fault)
    return replace(panel, values=np.where(bad, np.nan, panel.values)) if faults else panel, faults
