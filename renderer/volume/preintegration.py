"""Looking up a ray segment in a pre-integrated transfer function.

Between two samples the value is taken to change linearly, and the transfer function is integrated
over that change, so no thin layer falls between samples. The table holds running sums, which makes
each integral the difference of two rows.
"""

import numpy as np

from ...core.kernels.intrinsics.lanes import Lanes, convert, where
from ...core.kernels.intrinsics.memory import gather_records
from ...core.kernels.jit import inline
from ...core.kernels.vectors import Vec, scale, sub
from .packets import whole
from .transfer import TransferTable

# Rows are held within this, where single precision still counts whole numbers.
_FARTHEST_ROW = 2.0**22

# Keeps the mean color of a clear segment from being 0 / 0.
_LEAST_EXTINCTION = 1e-20


@inline
def table_row(table: TransferTable, value: Lanes) -> Lanes:
    """The number of the value's row, which may lie before or beyond the table."""
    row = (value - table.low) * table.rows_per_unit
    return whole(min(max(row, -_FARTHEST_ROW), _FARTHEST_ROW))


@inline
def is_below_table(table: TransferTable, front: Lanes, back: Lanes) -> Lanes:
    """Whether a segment is clear because all its values are too low. That needs no look-up."""
    is_clear_below = table.ends[0] <= 0.0
    return (max(front, back) < 0.0) & is_clear_below


@inline
def classify_segment(table: TransferTable, front: Lanes, back: Lanes) -> tuple[Vec, Lanes]:
    """The mean color, and the mean extinction per mm, over the rows from `front` to `back`."""
    row_count = len(table.integrals) - 1
    low = min(front, back)
    high = max(front, back) + 1.0

    # The rows within the table. A segment that misses it takes the color of the nearest row.
    first = min(max(low, 0.0), row_count - 1)
    last = min(max(high, 1.0), row_count)
    color_before, extinction_before = _running_sums(table, first)
    color_after, extinction_after = _running_sums(table, last)
    extinction = extinction_after - extinction_before
    color = scale(sub(color_after, color_before), 1.0 / max(extinction, _LEAST_EXTINCTION))
    meets_table = (low < row_count) & (high > 0.0)
    extinction = where(meets_table, extinction, 0.0)

    # The rows outside it, where the extinction stays as it is at that end.
    rows_below = min(high, 0.0) - min(low, 0.0)
    rows_above = max(high, row_count) - max(low, row_count)
    extinction = extinction + rows_below * table.ends[0] + rows_above * table.ends[1]
    return color, extinction / (high - low)


@inline
def _running_sums(table: TransferTable, row: Lanes) -> tuple[Vec, Lanes]:
    """Over all rows before this one: the color times the extinction, and the extinction."""
    red, green, blue, extinction = gather_records(table.integrals, convert(row, np.int32), 4)
    return (red, green, blue), extinction
