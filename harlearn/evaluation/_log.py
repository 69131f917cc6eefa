"""The record of live forecasts, in one SQLite file. docs/nightly.md documents the format."""

from __future__ import annotations

import json
import os
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._protocol.composite import parameters, steps_of
from .._protocol.tags import tags_of
from .._schema.dates import parse_dates
from ..metrics._risk import RISK, risk_columns
from ._fingerprint import describe
from ._live import score_log
from ._result import BacktestResult

FORMAT_VERSION = 1
_APPLICATION = int.from_bytes(b"HARL")
_WAIT_SECONDS = 120
_SCHEMA = (
    "CREATE TABLE runs (run INTEGER PRIMARY KEY, model TEXT, call TEXT, parameters TEXT, "
    "aggregate TEXT, cover TEXT, coverage REAL, version TEXT, written TEXT)",
    "CREATE TABLE forecasts (run INTEGER REFERENCES runs, target TEXT, origin TEXT, "
    "horizon INTEGER, expiry TEXT, stale INTEGER, error TEXT, variance REAL, lower REAL, "
    "upper REAL, risk TEXT)",
    "CREATE INDEX by_origin ON forecasts (origin, target)",
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
_KEYS = ["target", "origin", "horizon", "expiry", "stale", "error"]
_KNOWN = (
    "SELECT variance, lower, upper, risk FROM forecasts JOIN runs USING (run) WHERE model = ? "
    "AND call = ? AND target = ? AND origin = ? AND horizon IS ? AND expiry IS ? AND stale = ?"
)


class ForecastLog:
    """Forecasts as they were made, night by night, in one SQLite file.

    Rows are only ever added. Several processes may write to one file on a local disk.

    Parameters
    ----------
    path : str or path-like
        The file, which the first :meth:`append` creates. A damaged file, another program's, or one
        in a newer format is refused.

    Examples
    --------
    >>> import tempfile
    >>> from harlearn import HARRegressor, forecast_table
    >>> from harlearn.datasets import load_sp500
    >>> table = forecast_table(model := HARRegressor(), load_sp500(), as_of="2018-06-29")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     log = ForecastLog(f"{folder}/forecasts.db")
    ...     log.append(table, model), log.append(table, model)
    (1, 0)
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        if self.path.exists():
            with self._transaction():
                pass

    def __repr__(self) -> str:
        return f"ForecastLog({str(self.path)!r})"

    def append(self, table: Any, model: Any) -> int:
        """Add a night's forecasts, whole or not at all, and return the number of new rows.

        A row that the log already has, to nine digits, is not added. One that restated data have
        changed is added beside the first.

        Parameters
        ----------
        table : DataFrame or dict
            From :func:`~harlearn.forecast_table`; or ``{name: table}``, for several models.
        model : estimator or dict
            The model that made it, which goes by the name of its class; or ``{name: model}``.
        """
        if not isinstance(table, Mapping):
            name = model if isinstance(model, str) else type(steps_of(model)[-1]).__name__
            table, model = {name: table}, {name: model}
        if not isinstance(model, Mapping) or model.keys() != table.keys():
            raise ValueError("With a dict of tables, model must be a dict with the same names.")
        night = [(_rows(one), _run(name, model[name], one.attrs)) for name, one in table.items()]
        added = 0
        with self._transaction(write=True) as db:
            for rows, run in night:
                if new := [row for row in rows if not _is_known(db, run, row)]:
                    done = db.execute(f"INSERT INTO runs VALUES (NULL{', ?' * len(run)})", run)
                    insert = f"INSERT INTO forecasts VALUES (?{', ?' * len(new[0])})"
                    db.executemany(insert, [(done.lastrowid, *row) for row in new])
                    added += len(new)
        return added

    def read(self) -> pd.DataFrame:
        """Return every row with the columns of its run, in the order written.

        Each level of risk has two columns, such as ``value_at_risk_0.01``.
        """
        if not self.path.exists():
            raise FileNotFoundError(f"There is no forecast log {self.path}.")
        with self._transaction() as db:
            if not db.execute("PRAGMA user_version").fetchone()[0]:
                raise ValueError(f"The forecast log {self.path} is empty.")
            if (verdict := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise self._damaged(" ".join(verdict.split()))
            runs = pd.read_sql("SELECT * FROM runs", db, index_col="run")
            rows = pd.read_sql("SELECT * FROM forecasts ORDER BY rowid", db)
        try:
            risk = pd.DataFrame([_risk(text) for text in rows.pop("risk")], rows.index, dtype=float)
            for name in "origin", "expiry":
                rows[name] = pd.to_datetime(rows[name], format="%Y-%m-%d")
            kinds = dict.fromkeys(["variance", "lower", "upper"], "float64")
            rows = rows.astype(kinds | {"stale": "bool", "horizon": "Int64"}).join(risk)
            return rows.join(runs, on="run")
        except (ValueError, TypeError) as error:
            raise self._damaged(error) from error

    def score(
        self,
        X: Any,
        horizon: Any = None,
        *,
        benchmark: Any = None,
        models: Sequence[str] | None = None,
        keep: str = "first",
    ) -> BacktestResult:
        """Set the record against the outcomes that are complete, beside a refitted benchmark.

        Stale and failed rows are left out. A warning says when the record is too short to tell.

        Parameters
        ----------
        X : DataFrame or Series
            The daily data up to now, in the units of the forecasts.
        horizon : int or date, optional
            By default the shortest in the log.
        benchmark : estimator, optional
            Fitted on all the days up to each origin. By default ``HARRegressor()``; for a day
            matrix, give a Pipeline that starts with the measure.
        models : list of str, optional
            The logged models to score; by default all. Changed settings make another: "har#2".
        keep : {"first", "last"}, default="first"
            Which version counts, where restated data changed a forecast.

        Returns
        -------
        BacktestResult
            Its first model is ``"benchmark"``. The others' bands and risk are the logged ones.
        """
        return score_log(self.read(), X, horizon, benchmark, models, keep)

    @contextmanager
    def _transaction(self, write: bool = False) -> Iterator[sqlite3.Connection]:
        """Open and check the file. Closing it without a commit undoes everything."""
        try:
            with closing(sqlite3.connect(self.path.absolute(), _WAIT_SECONDS, 0, None)) as db:
                db.execute("PRAGMA synchronous = EXTRA")
                # A writer locks before it looks, or two could add the same night.
                db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                if self._is_blank(db) and write:
                    for statement in _SCHEMA:
                        db.execute(statement)
                yield db
                db.execute("COMMIT")
        except (sqlite3.DatabaseError, pd.errors.DatabaseError) as error:
            # The plain SQLITE_ERROR is that of a missing table or column.
            code = getattr(error, "sqlite_errorname", "SQLITE_ERROR").split("_")[1]
            if code in ("ERROR", "CORRUPT", "NOTADB"):
                raise self._damaged(error.__cause__ or error) from error
            raise OSError(
                f"Cannot {'write' if write else 'read'} the forecast log {self.path}: {error}. It "
                "is unchanged. Check its folder, the free space and other writers, and run again."
            ) from error

    def _is_blank(self, db: sqlite3.Connection) -> bool:
        pragmas = "pragma_application_id, pragma_user_version, pragma_page_size"
        owner, version, page = db.execute(f"SELECT * FROM {pragmas}").fetchone()
        if (size := self.path.stat().st_size) % page:
            raise self._damaged("it is cut off")
        if size and owner != _APPLICATION:
            raise ValueError(f"{self.path} is a database, but no forecast log. Name another file.")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{self.path} has format version {version}, newer than the {FORMAT_VERSION} that "
                "this harlearn reads. Upgrade harlearn."
            )
        return not size

    def _damaged(self, cause: Any) -> ValueError:
        return ValueError(
            f"{self.path} is damaged, or is no forecast log ({cause}). It is left as it is: "
            "restore a copy, or name another file."
        )


def _run(name: Any, model: Any, made: Mapping[Any, Any]) -> tuple[Any, ...]:
    """Make the row of ``runs`` for a model, and the settings that its table records."""
    from .. import __version__

    cover, steps = made.get("cover", "target"), steps_of(model)
    call = " + ".join(map(_call, steps)) + f", cover={cover!r}" * (cover != "target")
    call += f", window={made['window']}" if made.get("window") else ""
    about = json.dumps(describe(model)), tags_of(steps[-1]).aggregate or "mean", cover
    written = datetime.now(UTC).isoformat(timespec="seconds")
    return str(name), call, *about, made.get("coverage", 0.9), __version__, written


def _call(step: Any) -> str:
    """Spell what makes a model the same one every night, while its assets and events change."""
    usual = {key: one.default for key, one in signature(type(step).__init__).parameters.items()}
    given = [
        f"{key}={'...' if key in ('events', 'implied') else repr(describe(value))}"
        for key, value in parameters(step).items()
        if key not in ("target", "horizon") and describe(value) != describe(usual.get(key))
    ]
    return step if isinstance(step, str) else f"{type(step).__name__}({', '.join(given)})"


def _rows(table: Any) -> list[tuple[Any, ...]]:
    """Make the rows of ``forecasts``, without their run."""
    flat = table.reset_index() if isinstance(table, pd.DataFrame) else pd.DataFrame()
    if not {"target", "horizon", "origin", "variance"} <= set(flat):
        raise ValueError("table must come from forecast_table, with its index and its columns.")
    if (origins := parse_dates(flat["origin"])) is None:
        raise ValueError("A log needs origins that are dates. Index the data by date.")
    levels = table.attrs.get("risk") or []
    if not levels and any(str(name).startswith(RISK[0]) for name in flat):
        raise ValueError("The table has lost its level of risk. Set attrs['risk'], as in [0.01].")
    flat = flat.reindex(columns=[*_KEYS, "variance", "lower", "upper", *risk_columns(levels)])
    flat["origin"], rows = origins.fillna(origins.max()), []
    for target, origin, horizon, expiry, stale, error, *figures in flat.itertuples(index=False):
        pairs = zip(levels, np.reshape(figures[3:], (-1, 2)).tolist(), strict=True)
        risk = json.dumps({f"{level:g}": pair for level, pair in pairs if np.isfinite(pair).all()})
        asked = _date(expiry) in table.attrs.get("expiries", [_date(expiry)])
        when = _date(origin), horizon, _date(expiry) if asked else None
        rows.append((str(target), *when, stale is True, error, *figures[:3], risk))
    return rows


def _date(stamp: Any) -> str | None:
    return None if pd.isna(stamp) else getattr(stamp, "end_time", stamp).strftime("%Y-%m-%d")


def _risk(text: str) -> dict[str, float]:
    pairs = json.loads(text).items()
    return {f"{name}_{key}": x for key, pair in pairs for name, x in zip(RISK, pair, strict=True)}


def _is_known(db: sqlite3.Connection, run: tuple[Any, ...], row: tuple[Any, ...]) -> bool:
    """Tell whether the log has a row's figures; another machine may round them otherwise."""
    for *band, text in db.execute(_KNOWN, (*run[:2], *row[:5])).fetchall():
        old, new = _risk(text), _risk(row[-1])
        pair = np.array([[*band, *map(old.get, new)], [*row[-4:-1], *new.values()]], float)
        if np.allclose(pair[0], pair[1], 1e-9, 0, equal_nan=True):
            return True
    return False
