"""Ways in which a table, given as rows of text, gets saved without changing its meaning."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

import pyarrow as pa


def joined(rows, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


def each_cell(rows, change):
    return [[change(cell) for cell in row] for row in rows]


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", text)
        archive.writestr("__MACOSX/._table.csv", "resource fork")
    return buffer.getvalue()


def decimal_comma(cell):
    return cell.replace(".", ",") if re.fullmatch(r"-?\d+\.\d+(e-\d+)?", cell) else cell


def grouped(cell, thousands, decimal):
    if not re.fullmatch(r"\d+\.\d+", cell):
        return decimal_comma(cell) if decimal == "," else cell
    whole, fraction = cell.split(".")
    return f"{int(whole):,}".replace(",", thousands) + decimal + fraction


RESAVED = {
    "plain": joined,
    "byte-order mark": lambda rows: joined(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: joined(rows, "\t", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda rows: joined(rows).encode("utf-16-le"),
    "latin title": lambda rows: ("Cotações\n\n" + joined(rows)).encode("cp1252"),
    "old mac": lambda rows: joined(rows, end="\r"),
    "doubled line ends": lambda rows: joined(rows, end="\r\r\n"),
    "no last line end": lambda rows: joined(rows).rstrip(),
    "pipes": lambda rows: joined(rows, "|"),
    "padded": lambda rows: joined(rows, " , "),
    "quoted": lambda rows: joined(each_cell(rows, '"{}"'.format)),
    "quoted and padded": lambda rows: joined(each_cell(rows, '"{}"'.format), ", "),
    "lines quoted": lambda rows: "".join(f'"{",".join(row)}";;\n' for row in rows),
    "trailing delimiter": lambda rows: joined(rows, end=",\n"),
    "empty first column": lambda rows: joined([["", *row] for row in rows]),
    "decimal commas": lambda rows: joined(each_cell(rows, decimal_comma), ";"),
    "quoted decimal commas": lambda rows: joined(
        each_cell(rows, lambda c: f'"{decimal_comma(c)}"')
    ),
    "grouped": lambda rows: joined(each_cell(rows, lambda c: grouped(c, ",", ".")), "\t"),
    "grouped by points": lambda rows: joined(each_cell(rows, lambda c: grouped(c, ".", ",")), ";"),
    "grouped by spaces": lambda rows: joined(
        each_cell(rows, lambda c: grouped(c, "\xa0", ",")), ";"
    ),
    "delimiter line": lambda rows: "sep=;\n" + joined(rows, ";"),
    "notes": lambda rows: "Export\nSaved,2024-05-06\nRows,12\n\n" + joined(rows) + "\nSource: us\n",
    "blank rows": lambda rows: joined([*rows[:5], [], [" "], [""] * len(rows[0]), *rows[5:], []]),
    "code fence": lambda rows: f"```csv\n{joined(rows)}```\n",
    "gzip": lambda rows: gzip.compress(joined(rows).encode()),
    "bzip2": lambda rows: bz2.compress(joined(rows).encode()),
    "xz": lambda rows: lzma.compress(joined(rows).encode()),
    "zstd": lambda rows: pa.compress(joined(rows).encode(), "zstd", asbytes=True),
    "zip": lambda rows: zipped(joined(rows)),
}
