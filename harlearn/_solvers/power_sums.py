"""One pass over intraday returns that gives the commonest realized measures.

Both kernels fill ``out`` (6 x days) with each day's count of returns, their sum, the squares of
rises, the squares of falls, the fourth powers, and the absolute products of neighbours. They are
limited by memory, not arithmetic. Unsigned indices spare the test for a negative one, which
would stop the loops from vectorising.
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from .jit import kernel

_STREAMS = 4
_CACHE_LINE = 64
_READ_AHEAD = 2048
_INTERVALS_AT_ONCE = 6
# Just off a power of two, so that the seven running sums do not compete for cache sets.
_DAYS_AT_ONCE = 4104


@intrinsic
def _prefetch(typing_context: Any, address: Any) -> Any:
    """Ask the processor to start loading an address; one that does not exist is ignored."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], shape)
        read, keep_close, data = flag(0), flag(3), flag(1)
        builder.call(function, [builder.inttoptr(args[0], pointer), read, keep_close, data])

    return numba.void(numba.intp), generate


@kernel
def sums_along_rows(returns: np.ndarray, out: np.ndarray) -> None:
    """Sum a days x intervals array. NaN is skipped at a day's ends, but spoils it in between."""
    rows, n = returns.shape
    address, row_bytes = np.intp(returns.ctypes.data), returns.strides[0]
    # Reading from a few places in turn, ahead of need, halves the wait for memory.
    part = (rows + _STREAMS - 1) // _STREAMS
    for offset in range(part):
        for row in range(offset, rows, part):
            for byte in range(0, min(row_bytes, _READ_AHEAD), _CACHE_LINE):
                _prefetch(address + row * row_bytes + byte + _READ_AHEAD)  # type: ignore
            first, stop = 0, n
            while first < stop and np.isnan(returns[row, stop - 1]):
                stop -= 1
            while first < stop and np.isnan(returns[row, first]):
                first += 1
            total = np.float64(returns[row, first]) if first < stop else np.nan
            square = total * total
            rises, falls = (square, 0.0) if total > 0 else (0.0, square)
            fourth, pairs = square * square, 0.0
            for i in range(stop - first - 1):
                value = np.float64(returns[row, np.uintp(first + i + 1)])
                square = value * value
                total += value
                rise, fall = max(value, 0.0), min(value, 0.0)
                rises += rise * rise
                falls += fall * fall
                fourth += square * square
                pairs += abs(value * returns[row, np.uintp(first + i)])
            out[0, row], out[1, row], out[2, row] = stop - first, total, rises
            out[3, row], out[4, row], out[5, row] = falls, fourth, pairs


@kernel
def sums_across_days(returns: np.ndarray, out: np.ndarray) -> None:
    """Sum an assets x intervals x days array, the order in which pandas stores it; skip NaN."""
    assets, intervals, days = returns.shape
    # Fixed offsets into one array let the compiler see that the sums do not overlap.
    size = _DAYS_AT_ONCE
    sums = np.empty(7 * size)
    for asset in range(assets):
        for start in range(0, days, size):
            width = min(size, days - start)
            for which in range(7):
                sums[which * size : which * size + width] = 0.0
            for interval in range(0, intervals, _INTERVALS_AT_ONCE):
                for day in range(width):
                    count, total, rises = sums[day], sums[size + day], sums[2 * size + day]
                    falls, fourth = sums[3 * size + day], sums[4 * size + day]
                    pairs, previous = sums[5 * size + day], sums[6 * size + day]
                    for step in range(_INTERVALS_AT_ONCE):
                        column = min(interval + step, intervals - 1)
                        read = returns[asset, np.uintp(column), np.uintp(start + day)]
                        present = (read == read) & (column == interval + step)
                        value = np.float64(read) if present else 0.0
                        square = value * value
                        count += 1.0 if present else 0.0
                        total += value
                        rise, fall = max(value, 0.0), min(value, 0.0)
                        rises += rise * rise
                        falls += fall * fall
                        fourth += square * square
                        pairs += abs(value * previous)
                        previous = value if present else previous
                    sums[day], sums[size + day], sums[2 * size + day] = count, total, rises
                    sums[3 * size + day], sums[4 * size + day] = falls, fourth
                    sums[5 * size + day], sums[6 * size + day] = pairs, previous
            for which in range(6):
                for day in range(width):
                    out[which, np.uintp(asset * days + start + day)] = sums[which * size + day]
