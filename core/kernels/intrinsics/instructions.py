"""The decorator that turns a writer of LLVM instructions into a function for kernels."""

from collections.abc import Callable
from typing import Any

from numba.extending import intrinsic


def instruction(typer: Callable[..., Any]) -> Any:
    """Make a function for kernels. From its arguments' types, `typer` gives the result's type, and
    `emit(context, builder, *arguments)`, which writes the LLVM instructions."""

    def typed(*kinds: Any) -> Any:
        result, emit = typer(*kinds)
        return result(*kinds), lambda context, builder, _, args: emit(context, builder, *args)

    # Numba counts the parameters of the function that it is given.
    by_count = (
        lambda _: typed(),
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
        lambda _, a, b, c, d: typed(a, b, c, d),
    )
    return intrinsic(prefer_literal=True)(by_count[typer.__code__.co_argcount])
