"""Single processor instructions that Numba does not offer. For use inside kernels only."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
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
