"""Running a backtest's pieces: in turn, on local cores, or on a cluster, through joblib."""

from __future__ import annotations

import os
import re
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import Any

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

from .._protocol.rolling import FoldResults
from .._utils.checks import collected_warnings, warn
from ._checkpoint import Checkpoint
from ._jobs import Piece, Task
from ._routes import Route

# A piece's forecasts, or the message of its failure.
Outcome = tuple[Piece, FoldResults | str]

_MOST_PIECES_PER_JOB = 32
_ATTEMPTS = 3
# By name, because Dask is optional.
_LOST_WORKER = {"TerminatedWorkerError", "KilledWorker", "CancelledError", "FutureCancelledError"}


def run_pieces(
    routes: Sequence[Route],
    tasks: Sequence[Task],
    pieces: list[Piece],
    n_jobs: int | None,
    checkpoint: Checkpoint | None,
) -> dict[Piece, FoldResults | str]:
    """Compute every piece that the checkpoint does not hold."""
    done: dict[Piece, FoldResults | str] = dict(checkpoint.load(pieces)) if checkpoint else {}
    with _progress(pieces, done) as bar, collected_warnings() as others:
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                for piece, results in _outcomes(routes, tasks, pieces, done, n_jobs):
                    done[piece] = results
                    if checkpoint and isinstance(results, FoldResults):
                        checkpoint.store(piece, results)
                    if bar is not None:
                        bar.update(piece.stop - piece.start)
                break
            except BaseException as error:
                if type(error).__name__ not in _LOST_WORKER or attempt == _ATTEMPTS:
                    raise
    for message, category in others:
        warn(message, category)
    heard: dict[tuple[int, str], tuple[str, type[Warning]]] = {}
    for piece in pieces:
        for message, category in getattr(done[piece], "warnings", ()):
            # Folds and assets repeat a warning with other counts and dates.
            heard.setdefault(
                (piece.model, re.sub(r"\d+|'[^']*'", "", message)), (message, category)
            )
    for (model, _), (message, category) in heard.items():
        warn(f"Model {routes[model].name!r}: {message}", category)
    return done


def _outcomes(
    routes: Sequence[Route],
    tasks: Sequence[Task],
    pieces: list[Piece],
    done: dict[Piece, FoldResults | str],
    n_jobs: int | None,
) -> Iterator[Outcome]:
    left = [piece for piece in pieces if piece not in done]
    workers = effective_n_jobs(n_jobs)
    if workers == 1 or len(left) <= 1:
        for piece in left:
            yield _run(routes[piece.model], tasks[piece.task], piece)
        return
    size = min(_MOST_PIECES_PER_JOB, -(-len(tasks) // workers))
    jobs = []
    for (model, _), group in groupby(left, lambda piece: (piece.model, piece.start)):
        work = [(tasks[piece.task], piece) for piece in group]
        for first in range(0, len(work), size):
            # The data are an argument of their own, which joblib then sends only once.
            route = routes[model]
            some = work[first : first + size]
            jobs.append(delayed(_run_job)(replace(route, data=None), route.data, some))
    watch = {"initializer": _end_with, "initargs": (os.getpid(),)}
    parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1, **watch)
    for outcomes in parallel(jobs):
        yield from outcomes


def _end_with(owner: int) -> None:
    """Make a local worker exit once the run has, which after kill -9 nothing else would tell it."""

    def watch(parent: int) -> None:
        with suppress(OSError):
            while os.getppid() == parent:
                os.kill(owner, 0)  # Signal 0 only asks whether the process exists.
                time.sleep(0.25)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


def _run_job(route: Route, data: Any, work: list[tuple[Task, Piece]]) -> list[Outcome]:
    return [_run(replace(route, data=data), task, piece) for task, piece in work]


def _run(route: Route, task: Task, piece: Piece) -> Outcome:
    folds, start = task.folds.part(slice(piece.start, piece.stop)), time.perf_counter()
    # One BLAS thread: workers do not crowd each other, and sums round the same way everywhere.
    with collected_warnings() as caught, _blas().limit(limits=1):
        try:
            results = route.roll(task, folds)
        except Exception as error:
            if task.may_fail:
                return piece, f"{type(error).__name__}: {error}"
            if type(error) is ValueError:
                raise ValueError(f"Model {route.name!r}: {error}") from error
            error.add_note(f"This happened in the backtest of model {route.name!r}.")
            raise
    results.warnings = list(dict.fromkeys(caught))
    results.seconds = time.perf_counter() - start
    return piece, results


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _progress(pieces: list[Piece], done: dict[Piece, FoldResults | str]) -> Any:
    if len(pieces) < 2 or not (sys.stderr and sys.stderr.isatty()):
        return nullcontext()
    from tqdm import tqdm

    total, initial = (sum(piece.stop - piece.start for piece in some) for some in (pieces, done))
    return tqdm(total=total, initial=initial, unit=" refits", delay=1, leave=False)
