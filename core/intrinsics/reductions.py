"""From SIMD lanes to one number."""

from typing import Any

from llvmlite import ir

from . import instruction
from .lanes import LANES, shuffled


@instruction
def lane_sum(lanes: Any) -> Any:
    """The sum of float lanes, by halves, so in the same order on every processor."""

    def emit(_: Any, builder: Any, value: Any) -> Any:
        count = LANES
        while count := count // 2:
            low, high = (shuffled(builder, value, value, range(n, n + count)) for n in (0, count))
            value = builder.fadd(low, high)
        return builder.extract_element(value, ir.IntType(32)(0))

    return lanes.dtype, emit
