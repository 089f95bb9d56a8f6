"""From SIMD lanes to one number."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from .instructions import instruction
from .lanes import LANES, shuffled


def _by_halves(builder: Any, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
    count = LANES
    while count := count // 2:
        value = combine(*(shuffled(builder, value, value, range(n, n + count)) for n in (0, count)))
    return builder.extract_element(value, ir.IntType(32)(0))


@instruction
def lane_sum(lanes: Any) -> Any:
    """The sum of float lanes, by halves, so in the same order on every processor."""
    return lanes.dtype, lambda _, builder, value: _by_halves(builder, value, builder.fadd)


@instruction
def lane_min(lanes: Any) -> Any:
    """The least of float lanes, none of which is NaN."""
    return lanes.dtype, lambda _, builder, value: _by_halves(
        builder, value, lambda a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b)
    )
