"""Single instructions on plain numbers."""

from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils

from .instructions import instruction


def _word(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    return context.cast(builder, value, kind, types.int64)


@instruction
def count_ones(word: Any) -> Any:
    """The number of set bits in a word."""
    return types.int64, lambda c, builder, value: builder.ctpop(_word(c, builder, value, word))


@instruction
def lowest_one(word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""
    return types.int64, lambda c, builder, value: builder.cttz(
        _word(c, builder, value, word), cgutils.true_bit
    )


@instruction
def shift_down(word: Any) -> Any:
    """An int64 shifted down by one bit, with a zero entering at the top whatever its sign."""
    return types.int64, lambda _, builder, value: builder.lshr(value, value.type(1))


@instruction
def unsigned(index: Any) -> Any:
    """An index that is known not to be negative, so that Numba leaves out the wrap-around."""
    return types.uint64, lambda context, builder, value: _word(context, builder, value, index)


@instruction
def element(array: Any, index: Any) -> Any:
    """`float(array.ravel()[index])` of a contiguous array, in one load."""

    def emit(context: Any, builder: Any, value: Any, place: Any) -> Any:
        loaded = builder.load(address(context, builder, array, value, place))
        return context.cast(builder, loaded, array.dtype, types.float64)

    return types.float64, emit


@instruction
def prefetch(array: Any, index: Any) -> Any:
    """Start loading an element of a flattened array. An index beyond its ends does no harm."""

    def emit(context: Any, builder: Any, value: Any, place: Any) -> None:
        wanted = builder.gep(context.make_array(array)(context, builder, value).data, [place])
        int32 = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [builder.bitcast(wanted, cgutils.voidptr_t), *map(int32, (0, 2, 1))])

    return types.none, emit


def address(context: Any, builder: Any, kind: Any, value: Any, index: Any, count: int = 1) -> Any:
    """For an `emit`: where `count` elements of a flattened array begin. It obeys bounds checks."""
    if kind.layout != "C":
        raise TypeError(f"Expected a contiguous array, not {kind}.")
    array = context.make_array(kind)(context, builder, value)
    if config.BOUNDSCHECK:
        for end in index, builder.add(index, index.type(count - 1)):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    return builder.gep(array.data, [index])
