"""Eight floats at a time, for kernels that run the same recursion for eight components side by side.

numba's own vectoriser gives up on loops this short. These become LLVM vector operations, which every CPU can run.
A table of lanes is a C-contiguous float array shaped (rows, WIDTH). Rows are not bounds-checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from optmaint.core.arrays import Array

WIDTH = 8
SHARPNESS = 4 * math.log(2)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ABSOLUTE = f"llvm.fabs.v{WIDTH}f64"
_FUSE = ("contract",)
# Callers leave out an intrinsic's first argument, which a type checker cannot know.
intrinsic: Callable[[Any], Any] = extending.intrinsic


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("EightLanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def table(rows: int, fill: float = 0.0) -> Array:
    """Aligned so that no row straddles two cache lines."""
    flat = np.full((rows + 1) * WIDTH, fill)
    skip = -flat.ctypes.data % 64 // 8
    return flat[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


def side_by_side(values: Array, fill: float = 0.0) -> Array:
    """Rows of `values` in packs of WIDTH: row r, column c goes to row (r // WIDTH) x columns + c, lane r % WIDTH."""
    packs, columns = -(-len(values) // WIDTH), values.shape[1]
    padded = np.pad(values, ((0, packs * WIDTH - len(values)), (0, 0)), constant_values=fill)
    packed = table(packs * columns)
    packed.reshape(packs, columns, WIDTH)[:] = padded.reshape(packs, WIDTH, columns).transpose(0, 2, 1)
    return packed


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


@intrinsic
def load(_: Any, rows: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=8)

    return _LANES(rows, types.intp), emit


@intrinsic
def store(_: Any, rows: Any, row: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_pointer(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(rows, types.intp, _LANES), emit


def _constant(value: float) -> Any:
    return ir.Constant(_VECTOR, [value] * WIDTH)


def _spread(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_constant(0.0), scalar, ir.Constant(ir.IntType(32), 0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), [0] * WIDTH))


def _pick(builder: Any, comparison: str, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, left, right), left, right)


@intrinsic
def spread(_: Any, scalar: Any) -> Any:
    """One number in every lane."""
    return _LANES(types.float64), lambda context, builder, signature, arguments: _spread(builder, arguments[0])


@intrinsic
def least(_: Any, left: Any, right: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda context, builder, signature, arguments: _pick(builder, "<", *arguments)


@intrinsic
def soft_least(_: Any, left: Any, right: Any, softness: Any) -> Any:
    """Nearly -log(exp(-s left) + exp(-s right)) / s for s = SHARPNESS / softness, and the exact minimum at softness 0.

    The dent in the minimum is softness / 4 x (1 - distance / (3 softness))^6, which needs no logarithm.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right, softness = arguments
        depth = _spread(builder, builder.fmul(softness, softness.type(0.25)))
        slope = _spread(builder, builder.fdiv(softness.type(1 / 3), builder.fadd(softness, softness.type(1e-300))))
        absolute = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), _ABSOLUTE)
        apart = builder.fmul(builder.call(absolute, [builder.fsub(left, right)]), slope, flags=_FUSE)
        near = _pick(builder, ">", builder.fsub(_constant(1.0), apart, flags=_FUSE), _constant(0.0))
        cube = builder.fmul(builder.fmul(near, near), near)
        dent = builder.fmul(builder.fmul(cube, depth), cube, flags=_FUSE)
        return builder.fsub(_pick(builder, "<", left, right), dent, flags=_FUSE)

    return _LANES(_LANES, _LANES, types.float64), emit


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda context, builder, signature, both: getattr(builder, instruction)(*both)

    @overload(operation, jit_options={"_nrt": False})  # type: ignore[typeddict-unknown-key]
    def implement(left, right):  # type: ignore[no-untyped-def]
        return (lambda left, right: apply(left, right)) if left == right == _LANES else None


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
