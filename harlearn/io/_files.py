"""Finding files, and opening them whatever their compression and encoding."""

from __future__ import annotations

import bz2
import codecs
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from .._utils.checks import listing, suggestion
from ._dates import SPELLINGS
from ._limits import check_expansion

_PACKED = r"(\.(gz|bz2|xz|zst))?"
_DATA_FILE = re.compile(
    rf"\.((csv|tsv|txt|dat|asc|prn){_PACKED}|zip|parquet|pq|xls[xmb]?|ods)$", re.I
)
# Beside those, these are usually metadata or a second copy.
_OTHER_DATA_FILE = re.compile(
    rf"\.((jsonl?|ndjson|dta){_PACKED}|feather|arrow|rds|rda|rdata)$", re.I
)
_TYPED = {
    b"PAR1": "parquet",
    b"ARROW1": "feather",
    b"FEA1": "old feather",
    b"\xd0\xcf\x11\xe0": "workbook",
}
# How the formats start that may be compressed as a whole.
_SIGNATURES = {
    "stata": re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01[\x00\x01]"),
    "r": re.compile(rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n"),
}
_JSON_START = re.compile(r'\s*(\[\s*[\[\]{]|\{\s*["}])')
_NOT_DATA = re.compile(r"[._]|~\$|(readme|license)\b", re.I)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError, pa.ArrowInvalid)


def _as_western(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("harlearn-cp1252", _as_western)


class _Bounded(io.RawIOBase):
    """A decompressor that stops once it has given too much for what it has taken."""

    def __init__(self, stream: Any, stored: IO[bytes], name: str) -> None:
        self.stream, self.stored, self.file, self.given = stream, stored, name, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self.stream.readinto(memoryview(buffer)[: 1 << 22])
        self.given += count
        check_expansion(self.file, self.given, self.stored.tell())
        return count


@dataclass(frozen=True)
class File:
    """A path, or the content of a file object."""

    name: str
    content: bytes | None = field(default=None, repr=False)

    def raw(self) -> IO[bytes]:
        """Open the bytes as they are stored."""
        return open(self.name, "rb") if self.content is None else io.BytesIO(self.content)

    def format(self, encoding: str | None) -> str:
        """Tell the format by content, since endings often lie."""
        with self.raw() as raw, self.naming_damage():
            magic = raw.read(6)
            for mark, name in _TYPED.items():
                if magic.startswith(mark):
                    return name
            members = zipfile.ZipFile(raw).namelist() if magic.startswith(b"PK\x03\x04") else []
        if "[Content_Types].xml" in members or "mimetype" in members:
            return "workbook"
        with self._decompressed() as stream:
            start = stream.read(1 << 10)
        for name, signature in _SIGNATURES.items():
            if signature.match(start):
                return name
        with self.text(encoding) as stream:
            return "json" if _JSON_START.match(stream.read(1 << 10).lstrip("\ufeff")) else "text"

    def expanded(self) -> bytes:
        """All of the content, without its compression."""
        with self._decompressed() as stream:
            return stream.read()

    @contextmanager
    def naming_damage(self, *others: type[Exception]) -> Iterator[None]:
        """Turn a library's complaint into an error that names the file."""
        try:
            yield
        except (*_DAMAGE, *others) as error:
            if isinstance(error, MemoryError) or getattr(error, "filename", None):
                raise
            raise ValueError(
                f"{self.name} is damaged or cut short ({error}). Download or export it again."
            ) from error

    @contextmanager
    def text(self, encoding: str | None) -> Iterator[IO[str]]:
        """Open as text in which every line ends with a line feed."""
        errors = "strict"
        if encoding is None:
            with self._decompressed() as stream:
                encoding = self._encoding(stream.read(1 << 16))
            # Western text, and UTF-8 with a stray Western letter, read alike this way.
            errors = "harlearn-cp1252" if encoding.startswith("utf-8") else errors
        with self._decompressed() as stream:
            try:
                yield io.TextIOWrapper(stream, encoding, errors)
            except UnicodeError as error:
                raise ValueError(
                    f"{self.name} is not {encoding} text ({error}). Pass the right encoding=."
                ) from None

    @contextmanager
    def _decompressed(self) -> Iterator[Any]:
        with ExitStack() as stack:
            raw = stack.enter_context(self.raw())
            stream: Any = raw
            stack.enter_context(self.naming_damage(NotImplementedError))
            magic = stream.read(4)
            stream.seek(0)
            if magic.startswith(b"\x1f\x8b"):
                stream = gzip.GzipFile(fileobj=stream)
            elif re.match(rb"BZh\d", magic):
                stream = bz2.BZ2File(stream)
            elif magic == b"\xfd7zX":
                stream = stack.enter_context(lzma.LZMAFile(stream))
            elif magic == b"\x28\xb5\x2f\xfd":
                stream = io.BufferedReader(pa.CompressedInputStream(stream, "zstd"))
            elif magic == b"PK\x03\x04":
                stream = self._only_member(zipfile.ZipFile(stream))
            if stream is not raw:
                stream = io.BufferedReader(_Bounded(stack.enter_context(stream), raw, self.name))
            yield stream

    def _only_member(self, archive: zipfile.ZipFile) -> IO[bytes]:
        files = [m for m in archive.infolist() if not m.is_dir()]
        files = [m for m in files if not _NOT_DATA.match(Path(m.filename).name)]
        tables = [m for m in files if _DATA_FILE.search(m.filename)] or files
        if len(tables) != 1 or tables[0].flag_bits & 1:
            raise ValueError(
                f"{self.name} must hold one table without a password; it holds "
                f"{listing(m.filename for m in tables) or 'none'}. Unpack it and read the folder."
            )
        return archive.open(tables[0])

    def _encoding(self, start: bytes) -> str:
        for mark, encoding in _BYTE_ORDER_MARKS.items():
            if start.startswith(mark):
                return encoding
        for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
            if zeros.count(0) > 0.4 * len(start):
                return encoding
        if len(re.findall(rb"[\x00-\x08]", start)) > 0.05 * len(start):
            raise ValueError(f"{self.name} is not CSV or another known format. Save it as CSV.")
        text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(start)
        # Western words have isolated accents; other scripts have runs of high bytes.
        foreign = [
            run
            for run in re.finditer(r"[^\x00-\x7f]+", text)
            if len(run[0].encode(errors="surrogateescape")) > 2
            and re.search(r"[\udc80-\udcff]", run[0])
        ]
        if not foreign:
            return "utf-8"
        for encoding, words in SPELLINGS["code_pages"].items():
            if re.search(words, start.decode(encoding, "replace"), re.I):
                return encoding
        row = text.count("\n", 0, foreign[0].start()) + 1
        raise ValueError(
            f"{self.name}, row {row}: the text is neither Unicode nor Western European. Name its "
            "code page, as in encoding='cp1251', 'gbk', 'cp932' or 'cp949'."
        )


def without_endings(path: str) -> str:
    """A path without the endings of data files and their compression."""
    endings = rf"{_DATA_FILE.pattern}|{_OTHER_DATA_FILE.pattern}|{_PACKED}$"
    while (shorter := re.sub(endings, "", path, count=1, flags=re.I)) != path:
        path = shorter
    return path


def find_files(source: Any) -> list[File]:
    """List the files that a path, folder, pattern, file object or list of them stands for."""
    if hasattr(source, "read"):
        content = source.read()
        content = content.encode() if isinstance(content, str) else content
        return [File(str(getattr(source, "name", "the file")), content)]
    if isinstance(source, str | os.PathLike):
        return [File(str(path)) for path in _paths(Path(source).expanduser())]
    if hasattr(source, "iloc") or isinstance(source, bytes) or not hasattr(source, "__iter__"):
        raise TypeError(
            "source must be a path, a folder, a pattern, an open file or a list of those; "
            f"got {type(source).__name__}."
        )
    files = list(dict.fromkeys(file for item in source for file in find_files(item)))
    if not files:
        raise ValueError("source must name at least one file; got an empty list.")
    return files


def _paths(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    if path.is_dir():
        files = [
            file
            for file in sorted(path.rglob("*"))
            if file.is_file()
            and not any(_NOT_DATA.match(part) for part in file.relative_to(path).parts)
        ]
        for endings in (_DATA_FILE, _OTHER_DATA_FILE):
            if matching := [file for file in files if endings.search(file.name)]:
                return matching
        raise FileNotFoundError(f"The folder {path} holds no CSV, Parquet or other data file.")
    if path.exists():
        raise ValueError(f"{path} is a pipe or a device. Save its content to a file first.")
    matches = [Path(match) for match in sorted(glob.glob(str(path), recursive=True))]
    if matching := [match for match in matches if match.is_file()]:
        return matching
    if folders := [match for match in matches if match.is_dir()]:
        return [file for folder in folders for file in _paths(folder)]
    neighbours = os.listdir(path.parent) if path.parent.is_dir() else []
    raise FileNotFoundError(f"No file matches {path}.{suggestion(path.name, neighbours)}")
