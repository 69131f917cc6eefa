"""Writing files so that a crash never leaves half of one."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` once the block has succeeded."""
    final = Path(path)
    if not final.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {final}: create the folder {final.parent} first.")
    # The name keeps its ending, from which writers infer the compression.
    scratch = final.with_name(f".{uuid.uuid4().hex}.{final.name}")
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        scratch.replace(final)
    finally:
        scratch.unlink(missing_ok=True)
