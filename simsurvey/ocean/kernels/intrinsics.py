"""Things that the processor can do and numba's Python cannot say. They are given as LLVM code."""

from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

intrinsic: Callable[..., Callable[..., Any]] = extending.intrinsic  # whose callers give no `typing`
_INDEX, _FOUR = ir.IntType(32), ir.VectorType(ir.FloatType(), 4)


@intrinsic
def fetch_soon(typing: Any, values: Any, index: Any) -> Any:
    """Start bringing `values[index]` from memory, without waiting for it."""

    def build(context: Any, builder: Any, signature: Any, given: Any) -> None:
        data = context.make_array(values)(context, builder, given[0]).data
        address = builder.bitcast(builder.gep(data, [given[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(prefetch, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # read; keep near; data

    return types.void(values, index), build


@intrinsic
def four_between(typing: Any, early: Any, late: Any, corners: Any, shares: Any) -> Any:
    """Four neighboring float32 values at once, each linear between two frames and four corners.

    `corners` are the indices of the southwest, southeast, northwest and northeast, and `shares`
    say how far it is toward the late frame, the east and the north.
    """
    result = types.UniTuple(types.float32, 4)

    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        def four_at(frame: Any, index: Any) -> Any:
            address = builder.gep(context.make_array(early)(context, builder, frame).data, [index])
            return builder.load(builder.bitcast(address, _FOUR.as_pointer()), align=4)

        between = partial(_between, builder)
        lateness, east, north = cgutils.unpack_tuple(builder, given[3])
        sw, se, nw, ne = (
            between(four_at(given[0], index), four_at(given[1], index), lateness)
            for index in cgutils.unpack_tuple(builder, given[2])
        )
        four = between(between(sw, se, east), between(nw, ne, east), north)
        lanes = [builder.extract_element(four, _INDEX(lane)) for lane in range(4)]
        return context.make_tuple(builder, result, lanes)

    return result(early, late, corners, shares), build


@intrinsic
def four_between_rows(typing: Any, values: Any, rows: Any, share: Any, out: Any, at: Any) -> Any:
    """Write to `out[at : at + 4]` what lies between four float32 values and four of the next row.

    `rows` has the index in `values` at which each of the two begins.
    """

    def build(context: Any, builder: Any, signature: Any, given: Any) -> None:
        def address(array: Any, kind: Any, index: Any) -> Any:
            data = context.make_array(kind)(context, builder, array).data
            return builder.bitcast(builder.gep(data, [index]), _FOUR.as_pointer())

        first, second = (
            builder.load(address(given[0], values, index), align=4)
            for index in cgutils.unpack_tuple(builder, given[1])
        )
        four = _between(builder, first, second, given[2])
        builder.store(four, address(given[3], out, given[4]), align=4)

    return types.void(values, rows, share, out, at), build


def _between(builder: Any, first: Any, second: Any, share: Any) -> Any:
    shares = ir.Constant(_FOUR, None)
    for lane in range(4):
        shares = builder.insert_element(shares, share, _INDEX(lane))
    return builder.fadd(first, builder.fmul(shares, builder.fsub(second, first)))
