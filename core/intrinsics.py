"""Single processor instructions that Numba does not offer. For use inside kernels only."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic


def _on_words(emit: Callable[..., Any]) -> Callable[[int], int]:
    """An int64 -> int64 function whose body is `emit(builder, word)`."""

    def typer(context: Any, word: Any) -> Any:
        return types.int64(types.int64), lambda _, builder, __, args: emit(builder, args[0])

    return cast(Callable[[int], int], intrinsic(typer))


#: The number of set bits in a word.
count_ones = _on_words(lambda builder, word: builder.ctpop(word))

#: The position of the lowest set bit of a word that is not zero.
lowest_one = _on_words(lambda builder, word: builder.cttz(word, ir.Constant(ir.IntType(1), 1)))

#: A word shifted down by one bit, with a zero entering at the top whatever its sign.
shift_down = _on_words(lambda builder, word: builder.lshr(word, ir.Constant(word.type, 1)))


def _unsigned(context: Any, index: Any) -> Any:
    return types.uint64(types.int64), lambda _, builder, __, args: args[0]


#: An index that is known not to be negative, so that Numba leaves out the wrap-around.
unsigned = cast(Callable[[int], int], intrinsic(_unsigned))


def _element(context: Any, array: Any, index: Any) -> Any:
    if array.layout != "C":
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = context.make_array(array)(context, builder, args[0])
        if config.BOUNDSCHECK:
            cgutils.do_boundscheck(context, builder, args[1], start.nitems)
        value = builder.load(builder.gep(start.data, [args[1]]))
        return context.cast(builder, value, array.dtype, types.float64)

    return types.float64(array, types.int64), emit


#: `float(array.ravel()[index])` of a contiguous array, in one load.
element = cast(Callable[[Any, int], float], intrinsic(_element))


def _at_least_bits(context: Any, row: Any, start: Any, least: Any) -> Any:
    if row.layout != "C" or least != row.dtype:
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.gep(context.make_array(row)(context, builder, args[0]).data, [args[1]])
        vector = ir.VectorType(args[2].type, 64)
        values = builder.load(builder.bitcast(first, vector.as_pointer()), align=1)
        lane = builder.insert_element(vector(None), args[2], ir.IntType(32)(0))
        leasts = builder.shuffle_vector(lane, lane, ir.VectorType(ir.IntType(32), 64)(None))
        if isinstance(least, types.Float):
            compare = builder.fcmp_ordered
        else:
            compare = builder.icmp_signed if least.signed else builder.icmp_unsigned
        return builder.bitcast(compare(">=", values, leasts), ir.IntType(64))

    return types.int64(row, types.int64, least), emit


#: A word with bit n set if `row[start + n] >= least`, by one vector comparison of 64 values.
at_least_bits = cast(Callable[[Any, int, float], int], intrinsic(_at_least_bits))


def _stack_memory(context: Any, count: Any) -> Any:
    if not isinstance(count, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once(builder, ir.FloatType(), size=count.literal_value)

    return types.CPointer(types.float32)(count), emit


#: Room for a constant number of float32 in the kernel's own frame, to be indexed like a list. The
#: compiler knows that nothing else overlaps it, and can keep it in vector registers.
stack_floats = cast(Callable[[int], list[float]], intrinsic(_stack_memory))


def _prefetch(context: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        int32 = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(
            hint, [builder.bitcast(address, cgutils.voidptr_t), int32(0), int32(2), int32(1)]
        )
        return context.get_dummy_value()

    return types.none(array, types.int64), emit


#: Start loading an element of a flat array. An index beyond its end does no harm.
prefetch = cast(Callable[[Any, int], None], intrinsic(_prefetch))
