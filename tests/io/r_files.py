"""R's binary serialization, as the manual "R Internals" describes it."""

import gzip
import struct

import numpy as np

_NULL = struct.pack(">i", 254)


def _string(text):
    return struct.pack(">ii", 9 | 8 << 12, len(text.encode())) + text.encode()


def _pairs(entries):
    links = (struct.pack(">ii", 2 | 1 << 10, 1) + _string(k) + v for k, v in entries.items())
    return b"".join(links) + _NULL


def vector(values, **attributes):
    """Numbers, text, or a list of serialized objects. ``_`` in an attribute stands for a point."""
    values = list(values)
    if isinstance(values[0], bytes):
        kind, body = 19, b"".join(values)
    elif isinstance(values[0], str):
        kind, body = 16, b"".join(map(_string, values))
    else:
        kind = 13 if isinstance(values[0], int | np.integer) else 14
        body = np.array(values, ">i4" if kind == 13 else ">f8").tobytes()
    described = {
        name.strip("_").replace("_", "."): value if isinstance(value, bytes) else vector(value)
        for name, value in attributes.items()
    }
    flags = kind | bool(described) << 9 | ("class" in described) << 8
    return struct.pack(">ii", flags, len(values)) + body + (_pairs(described) if described else b"")


def data_frame(columns, length, row_names=None):
    rows = [-(2**31), -length] if row_names is None else row_names
    return vector(columns.values(), names=columns, class_=["data.frame"], row_names=rows)


def matrix(frame, **attributes):
    names = vector([_NULL, vector(frame.columns)])
    return vector(frame.to_numpy().T.ravel(), dim=frame.shape, dimnames=names, **attributes)


def rds(item, compress=gzip.compress):
    return compress(b"X\n" + struct.pack(">iii", 2, 0x040300, 0x020300) + item)


def rda(compress=gzip.compress, **objects):
    return compress(b"RDX2\n" + rds(_pairs(objects), bytes))
