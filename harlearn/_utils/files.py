"""The package's own tables, and writing files so that a crash never leaves half of one."""

from __future__ import annotations

import os
import shutil
import stat
import tempfile
import tomllib
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from pathlib import Path
from typing import Any


def load_table(package: str, name: str) -> dict[str, Any]:
    """Read a TOML file that is shipped in a package."""
    return tomllib.loads(files(package).joinpath(name).read_text("utf-8"))


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` once the block has succeeded.

    A file keeps its mode and owner, and a symbolic link keeps pointing at it. A pipe or a device,
    such as /dev/stdout, is written to and never replaced.
    """
    given = Path(path)
    if _is_stream(given):
        with _naming(given), tempfile.TemporaryDirectory() as folder:
            scratch = Path(folder, given.name)
            yield scratch
            with scratch.open("rb") as written, given.open("ab") as stream:
                shutil.copyfileobj(written, stream)
        return
    final = _destination(given)
    scratch = _scratch(given, final)
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        if final.exists():
            old = final.stat()
            # Only root may give a file away, but a member may keep its group.
            for owner in old.st_uid, -1:
                with suppress(OSError, AttributeError):
                    os.chown(scratch, owner, old.st_gid)
            scratch.chmod(stat.S_IMODE(old.st_mode))
        scratch.replace(final)
    except OSError:
        with _naming(given):
            raise
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Put the path in the error of a failed write, such as that of a full disk."""
    try:
        yield
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror or error}.") from error


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise the error that `atomic_path` would, and leave no trace."""
    given = Path(path)
    if not _is_stream(given):
        _scratch(given, _destination(given)).unlink()


def _is_stream(path: Path) -> bool:
    # Standard output may be a link to a log that the shell appends to.
    descriptor = path.as_posix().startswith(("/dev/std", "/dev/fd/"))
    return os.path.exists(path) and (descriptor or not (path.is_file() or path.is_dir()))


def _destination(given: Path) -> Path:
    """Follow links to the file that is meant, and refuse one that cannot be written."""
    final = Path(os.path.realpath(given)) if os.path.islink(given) else given
    if not os.path.isdir(final.parent):
        raise FileNotFoundError(f"Cannot write {given}: create the folder {final.parent} first.")
    try:
        if stat.S_ISDIR(final.stat().st_mode):
            raise IsADirectoryError(0, "it is a folder; name a file")
        if not os.access(final, os.W_OK):
            raise PermissionError(0, "the file is read-only")
    except FileNotFoundError:
        pass
    except OSError as error:
        raise type(error)(f"Cannot write {given}: {error.strerror}.") from error
    return final


def _scratch(given: Path, final: Path) -> Path:
    """Create an empty file beside ``final``, which others can read only if they can read that."""
    # The name keeps its ending, from which writers infer the compression.
    scratch = final.with_name(f".{uuid.uuid4().hex}.{given.name[-40:]}")
    try:
        scratch.touch(0o600 if final.exists() else 0o666, exist_ok=False)
    except OSError as error:
        raise type(error)(
            f"Cannot write {given}: the folder {final.parent} takes no new file ({error.strerror})."
        ) from error
    return scratch
