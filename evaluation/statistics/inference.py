"""What a test says of one sample."""

import math
from typing import NamedTuple

#: Of every interval, unless a caller asks for another. A test rejects at one minus this.
CONFIDENCE = 0.95

#: The interval of a sample that is too small to rule out any value.
UNBOUNDED = (-math.inf, math.inf)


class Inference(NamedTuple):
    """estimate: of the centre of the population.
    interval: the centres that the test does not reject.
    p_value: two-sided, for a centre of zero.
    note: what is degenerate about the sample, or "".
    """

    estimate: float
    interval: tuple[float, float]
    p_value: float
    note: str = ""
