"""`tomosurf interpolate`."""

from typing import TYPE_CHECKING, Annotated, Any

import tomosurf as ts

from ..algorithms.interpolation import INTERPOLATIONS
from . import options
from .console import report
from .options import option
from .selection import SelectionFlags
from .source import Source

if TYPE_CHECKING:
    from ..algorithms.pipeline.selection import Selection
    from ..formats.arrays import Scan


def interpolate(
    scan: options.Scan,
    output: options.VolumeOutput,
    *,
    selection: SelectionFlags,
    method: Annotated[str | None, option("By default the best.", "M", among=INTERPOLATIONS)] = None,
    setting: options.Settings = None,
    gap: Annotated[
        float | None, option("Between the new slices; by default a pixel, unless --frames.", "MM")
    ] = None,
    pixel: Annotated[float | None, option("Make the pixels this fine too.", "MM")] = None,
    frames: Annotated[int | None, option("For a time series: this many even frames.", "N")] = None,
    period: Annotated[float | None, option("For a cycle: its length in seconds.", "T")] = None,
    fill: Annotated[
        bool,
        option("Fill between the drawn slices of a label map, on its own grid.", None, "--fill"),
    ] = False,
    drawn: Annotated[
        str | None, option("With --fill: the drawn slices, empty ones too.", "N,...")
    ] = None,
    axis: Annotated[
        int | None,
        option(
            "With --fill: the array axis across the drawn slices; 0 is slices, 1 rows, 2 columns.",
            "N",
        ),
    ] = None,
    gray: Annotated[bool, option("Write gray values, not a mask.", None, "--gray")] = False,
    bridge_gaps: options.BridgeGaps = False,
    source: Source,
) -> None:
    """Make a mask or label map with new slices in between."""
    from ..algorithms.interpolation.positions import default_gap, thick_first
    from ..algorithms.pipeline.choices import INTERPOLATION
    from ..core.image.volume import require_volume
    from ..workflows.recipes import steps
    from ..workflows.recipes.choosing import nothing_left, realigned

    steps.check_outputs([scan], (output, "volume"))
    given = source.read(scan, output)
    grid: dict[str, Any] = {"gap": gap, "pixel": pixel}
    result: ts.Volume | ts.TimeSeries
    own = options.parse_settings(
        setting, ts.interpolate, ts.interpolate_time, ts.fill_between_slices, ts.segment
    )
    given, chosen = realigned(given, selection.parsed())
    if gray and (chosen.given() or own or isinstance(given, ts.TimeSeries)):
        raise ts.InputError("--gray takes one frame (--frame), and no level, label or option.")
    if not gray:
        method = method or INTERPOLATION
        report("Method", method)
    if fill or drawn is not None or axis is not None:
        if gray or chosen.given() or any(grid.values()):
            raise ts.InputError(
                "--fill keeps the labels and the grid: no level, label, gap or pixel."
            )
        numbers = None if drawn is None else options.whole_numbers(drawn, "--drawn")
        result = ts.fill_between_slices(require_volume(given), numbers, method, axis=axis, **own)
    elif isinstance(given, ts.TimeSeries):
        if frames is None and gap is None:
            grid["gap"] = default_gap(given[0].transposed(thick_first(given[0])))
        result = ts.interpolate_time(
            given,
            frames=frames,
            period=period,
            method=method,
            **_announced(given, chosen),
            **grid,
            **own,
        )
    elif frames is not None or period is not None:
        raise ts.InputError("--frames and --period are for a time series, and this is one volume.")
    elif gray:
        result = ts.interpolate_gray(given, method or "gray-cubic", bridge_gaps=bridge_gaps, **grid)
    else:
        keywords = _announced(given, chosen)
        result = ts.interpolate(given, method, bridge_gaps=bridge_gaps, **keywords, **grid, **own)
    frames_made = result.frames if isinstance(result, ts.TimeSeries) else (result,)
    if chosen.edits and not any(frame.data.any() for frame in frames_made):
        raise nothing_left("the new slices")
    report("Made", steps.describe(result))
    steps.write(result, output)


def _announced(scan: "Scan", selection: "Selection") -> dict[str, Any]:
    """Say what will be chosen, and give the keywords for that, with an automatic level settled."""
    from ..algorithms.pipeline.selecting import keeps_labels
    from ..algorithms.pipeline.stages import described
    from ..workflows.recipes.choosing import select

    if keeps_labels(scan, selection):
        report("Selected", described("each label", [selection]))
        return selection.given()
    return select(scan, selection)[0].selections[0].given()
