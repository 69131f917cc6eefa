"""SIMD vectors of eight float64, on which kernels do arithmetic as on one.

On rows of a few dozen entries, the compiler's own vector loops spend most of their time on
set-up and leftovers. Rows from ``padded`` have no leftovers. The compiler fits a vector to the
processor's registers, whatever their width.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .jit import inline, subroutine

# Kernels call an intrinsic without its first argument, which a type checker cannot know.
intrinsic: Callable[..., Any] = extending.intrinsic

LANES = 8
# The vectors of sums that stay in registers while rows are added to them.
_MOST_SUMS = 13
_VECTOR, _LANE = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)


class _Vector(types.Type):
    """numba's name for a vector."""


_vector = _Vector("vector")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _shuffled(builder: Any, vector: Any, order: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_LANE, LANES)(list(order)))


def _broadcast(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    return _shuffled(builder, builder.insert_element(_VECTOR(None), value, _LANE(0)), [0] * LANES)


def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _exceeds(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), _VECTOR(1.0), _VECTOR(0.0))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *args: Any) -> Any:
        signature, full = (
            ir.FunctionType(_VECTOR, [_VECTOR] * len(args)),
            f"llvm.{name}.v{LANES}f64",
        )
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, full), args)

    return emit


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda _, builder, __, args: emit(builder, *(_broadcast(builder, arg) for arg in args))


def _function(emit: Callable[..., Any]) -> Any:
    """Make a function of a vector, and of another vector or a number."""
    return intrinsic(lambda _, a, b: (_vector(_vector, b), _lanewise(emit)))


def _define(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Let an operator take a vector on either side, or on both."""
    pairs = (_vector, _vector), (_vector, types.float64), (types.float64, _vector)
    type_callable(function)(lambda _: lambda a, b: _vector if (a, b) in pairs else None)
    for pair in pairs:
        lower_builtin(function, *pair)(_lanewise(emit))


_define(operator.add, _add)
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define(operator.gt, _exceeds)
larger, copysign = _function(_larger), _function(_llvm("copysign"))
root = intrinsic(lambda _, vector: (_vector(_vector), _lanewise(_llvm("sqrt"))))


def _reduction(emit: Callable[..., Any]) -> Any:
    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        vector = args[0]
        for apart in 4, 2, 1:
            partners = _shuffled(builder, vector, (lane ^ apart for lane in range(LANES)))
            vector = emit(builder, vector, partners)
        return builder.extract_element(vector, _LANE(0))

    return intrinsic(lambda _, vector: (types.float64(_vector), generate))


sum_of, max_of = _reduction(_add), _reduction(_larger)


@intrinsic
def filled(_: Any, value: Any) -> Any:
    """Return a vector of one value."""
    return _vector(types.float64), lambda _, builder, __, args: _broadcast(builder, args[0])


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.bitcast(builder.gep(array.data, [args[1]]), _VECTOR.as_pointer())


def _is_plain(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C")


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Return ``array.flat[start : start + LANES]``. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return (_vector(array, types.intp), generate) if _is_plain(array) else None


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Set ``array.flat[start : start + LANES]``. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return (types.void(array, types.intp, _vector), generate) if _is_plain(array) else None


@subroutine
def padded(count: int, width: int) -> np.ndarray:
    """Return ``count`` unfilled rows of whole vectors, each of which lies in one cache line."""
    width += -width % LANES
    memory = np.empty(count * width + LANES)
    first = -np.int64(memory.ctypes.data // 8) % LANES
    return memory[first : first + count * width].reshape(count, width)


@intrinsic
def _add_block(
    _: Any, out: Any, matrix: Any, rows: Any, weights: Any, count: Any, start: Any, vectors: Any
) -> Any:
    """Do ``add_rows`` on a few vectors, with one loop for each number of them."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        out, matrix, rows, weights = (
            context.make_array(kind)(context, builder, array)
            for kind, array in zip(signature.args[:4], args[:4], strict=True)
        )
        count, start, vectors = args[4:]
        width, done = builder.extract_value(matrix.shape, 1), builder.append_basic_block()
        cases = builder.switch(vectors, done)
        for size in range(1, _MOST_SUMS + 1):
            builder.position_at_end(builder.append_basic_block())
            cases.add_case(size, builder.block)
            sums = [cgutils.alloca_once(builder, _VECTOR) for _ in range(size)]
            targets = _places(builder, builder.gep(out.data, [start]), size)
            for total, target in zip(sums, targets, strict=True):
                builder.store(builder.load(target, align=8), total)
            with cgutils.for_range(builder, count) as loop:
                row = builder.load(builder.gep(rows.data, [loop.index]))
                weight = _broadcast(builder, builder.load(builder.gep(weights.data, [row])))
                entries = builder.gep(matrix.data, [builder.add(builder.mul(row, width), start)])
                for total, source in zip(sums, _places(builder, entries, size), strict=True):
                    term = builder.fmul(weight, builder.load(source, align=8))
                    builder.store(builder.fadd(builder.load(total), term), total)
            for total, target in zip(sums, targets, strict=True):
                builder.store(builder.load(total), target, align=8)
            builder.branch(done)
        builder.position_at_end(done)

    if not all(map(_is_plain, (out, matrix, weights))):
        return None
    return types.void(out, matrix, rows, weights, *[types.intp] * 3), generate


def _places(builder: Any, first: Any, count: int) -> list[Any]:
    first = builder.bitcast(first, _VECTOR.as_pointer())
    return [builder.gep(first, [_LANE(number)]) for number in range(count)]


@inline
def add_rows(
    out: np.ndarray,
    matrix: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    count: int,
    first: int,
    end: int,
) -> None:
    """Add ``weights[r] * matrix[r]`` for r in ``rows[:count]`` to the vectors of ``first:end``."""
    for start in range(first // LANES * LANES, end, _MOST_SUMS * LANES):
        vectors = min((end - start + LANES - 1) // LANES, _MOST_SUMS)
        _add_block(out, matrix, rows, weights, count, start, vectors)
