"""What every benchmark shares. Run one with ``python -m tests.benchmarks.NAME``."""

import os
import resource
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path


def best_time(work, repeats=3, clock=time.perf_counter):
    """The shortest of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def report(what, ours, peer_name, peer):
    print(f"{what}: {ours:.4g} s; {peer_name}: {peer:.4g} s; ratio {peer / ours:.3g}", flush=True)


def peak_gigabytes():
    """The peak resident memory of this process."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


@contextmanager
def memory_watch():
    """Sample the gigabytes of this process and its workers, counting shared pages once (Linux)."""
    import psutil

    samples, done = [], threading.Event()

    def watch():
        while not done.wait(0.5):
            with suppress(psutil.Error):
                family = [psutil.Process(), *psutil.Process().children(recursive=True)]
                samples.append(sum(member.memory_full_info().pss for member in family) / 1e9)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield samples
    finally:
        done.set()


def data_file(name):
    if "HARLEARN_DATA" not in os.environ:
        sys.exit(f"Set HARLEARN_DATA to the folder that holds {name}.")
    return Path(os.environ["HARLEARN_DATA"]) / name
