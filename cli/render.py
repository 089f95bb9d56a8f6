"""`tomosurf render`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import tomosurf as ts

from ..core.errors import InputError
from ..renderer import DISPLAYS, PROJECTIONS
from . import options
from .console import report
from .options import name_or_pair, numbers, option, parse_size
from .selection import SelectionFlags, nothing_left, realigned, structures
from .source import Source

if TYPE_CHECKING:
    from ..algorithms.pipeline.selection import Selection


def render(
    subjects: Annotated[
        list[Path],
        typer.Argument(metavar="SCAN|MESH...", help="A scan, meshes, or meshes in a scan."),
    ],
    output: Annotated[Path, options.output("The picture: .png, .jpg or .webp. A .gif moves.")],
    *,
    selection: SelectionFlags,
    display: Annotated[
        str | None,
        option("For a scan; raycast-gradient by default.", "D", among=(*DISPLAYS, *PROJECTIONS)),
    ] = None,
    window: options.Window = None,
    transfer: Annotated[
        str | None, option("For --display volume: bone, soft-tissue, skin or lung.", "T")
    ] = None,
    view: options.View = "anterior",
    size: Annotated[
        str | None, option("Pixels: N or WIDTHxHEIGHT; 1024, or 512 to turn.", "N")
    ] = None,
    zoom: options.Zoom = 1.0,
    perspective: Annotated[bool, option("Instead of orthographic.", None, "--perspective")] = False,
    color: Annotated[list[str] | None, option("A CSS name or #rrggbb, per mesh.", "C")] = None,
    opacity: Annotated[
        list[str] | None,
        option("From 0 to 1: once, once per mesh, or as in liver=0.3.", "[NAME=]A"),
    ] = None,
    legend: options.Legend = False,
    color_bar: Annotated[
        bool, option("Show the gray scale of a MIP.", None, "--color-bar")
    ] = False,
    scale_bar: options.ScaleBar = False,
    orientation: Annotated[bool, option("Show the patient's axes.", None, "--orientation")] = False,
    background: Annotated[str, option("A color, or 'transparent'.", "C")] = "#14171c",
    flat: Annotated[bool, option("Show a mesh's facets.", None, "--flat")] = False,
    occlusion: Annotated[bool, option("Darken hollows.", None, "--occlusion")] = False,
    antialias: Annotated[bool, option("Smooth the edges.")] = True,
    cut: Annotated[
        str | None, option("Remove all beyond a plane: a point, then a normal.", "X,Y,Z,NX,NY,NZ")
    ] = None,
    turntable: Annotated[
        bool, option("Animate one full turn, as .gif or .webp.", None, "--turntable")
    ] = False,
    frames: Annotated[int, option("Pictures in the turn.", "N")] = 36,
    source: Source,
) -> None:
    """Draw a scan or meshes. A time series plays in a .gif."""
    from . import steps

    moves = turntable or output.suffix.lower() == ".gif"
    steps.check_outputs(subjects, (output, "animation" if moves else "picture"))
    camera = ts.Camera(
        name_or_pair(view, "--view"),
        parse_size(size or ("512" if moves else "1024")),
        projection="perspective" if perspective else "orthographic",
        zoom=zoom,
    )
    plane = None if cut is None else numbers(cut, 6, "--cut")
    look: dict[str, Any] = {
        "display": display,
        "window": None if window is None else name_or_pair(window, "--window"),
        "transfer": transfer,
        "color": color[0] if color and len(color) == 1 else color,
        "shading": "flat" if flat else None,
        "background": background,
        "occlusion": occlusion,
        "antialias": antialias,
        "cut": None if plane is None else (plane[:3], plane[3:]),
        "opacity": _opacity(opacity),
        "legend": legend,
        "color_bar": color_bar,
        "scale_bar": scale_bar,
        "orientation": orientation,
    }
    stills, seconds = _subjects(subjects, output, source, selection.parsed(), look)
    if len(stills) > 1 and not turntable and output.suffix.lower() in (".gif", ".webp"):
        steps.write(ts.animate(stills, camera, None, seconds=seconds, **look), output)
    elif len(stills) > 1 and isinstance(stills, ts.TimeSeries):
        raise InputError(
            f"This is a time series of {len(stills)} frames. Write a .gif, or give --frame."
        )
    elif moves:
        steps.write(ts.turntable(stills[0], camera, None, frames=frames, **look), output)
    else:
        steps.write(ts.render(stills[0], camera, **look), output)


def _subjects(
    paths: list[Path], output: Path, source: Source, selection: "Selection", look: dict[str, Any]
) -> tuple[Any, float]:
    """What to draw at each time, and the seconds of a loop. What is chosen goes into `look`."""
    from ..core.labels.frames import plain_frames
    from ..core.pictures import playing_time
    from ..formats.files import is_mesh_file

    scans = [path for path in paths if not is_mesh_file(path)]
    by_label = not (selection.thresholds or selection.edits)
    if len(scans) > 1:
        raise InputError("Give one scan, and any number of meshes.")
    if len(scans) < len(paths):
        if not by_label:
            raise InputError("A level or shaping does not apply to a mesh. Leave it out.")
        if selection.realign:
            raise InputError("--realign does not apply beside a mesh, which would not follow.")
        files = [path for path in paths if path not in scans]
        frames, seconds = _mesh_frames(files, selection.label, None if scans else source.frame)
        around = {str(scans[0]): source.read_volume(scans[0], output)} if scans else {}
        return [parts | around for parts in frames], seconds
    scan, selection = realigned(source.read(scans[0], output), selection)
    display = look["display"]
    is_series = isinstance(scan, ts.TimeSeries)
    stills: Any = scan if is_series else [scan]
    seconds = playing_time(stills.times) if is_series else 0.0
    has_labels = display is None and any(frame.kind == "labels" for frame in stills)
    if display in PROJECTIONS:
        if selection.given():
            raise InputError(
                f"A level, label or shaping does not apply to {display}. Leave it out."
            )
    elif has_labels and by_label:
        look["label"] = selection.label
    elif has_labels and not selection.thresholds:
        meshes = ts.label_surfaces(scan, **selection.given())
        if not any(len(mesh.faces) for mesh in meshes.values()):
            raise nothing_left("each label")
        stills = plain_frames(meshes) if is_series else [meshes]
    elif look["shading"]:
        raise InputError("--flat shows a mesh's facets. Make one with `tomosurf mesh` first.")
    elif not is_series or output.suffix.lower() in (".gif", ".webp"):
        stills = structures(scan, selection)
    return stills, seconds


def _mesh_frames(
    paths: list[Path], label: object, frame: int | None
) -> tuple[list[dict[str, Any]], float]:
    """An animated GLB gives its frames, with the parts' names less the frame's number."""
    from ..core.labels.frames import loop_of, plain_frames
    from ..core.labels.naming import chosen_parts
    from . import steps

    parts = chosen_parts(steps.read_meshes(paths), label)
    report("Read", f"{sum(len(mesh.faces) for mesh in parts.values()):,} triangles")
    if len(paths) > 1 or (loop := loop_of(parts)) is None:
        return [parts], 0.0
    frames = plain_frames(parts, paths[0].stem)
    if frame is not None and frame not in range(len(frames)):
        raise InputError(f"There is no frame {frame}: {paths[0]} has 0 to {len(frames) - 1}.")
    return frames if frame is None else [frames[frame]], loop.seconds


def _opacity(texts: list[str] | None) -> list[float] | dict[str, float] | None:
    given = [text.rpartition("=") for text in texts or ()]
    values = [numbers(value, 1, "--opacity")[0] for _, _, value in given]
    if not any(name for name, _, _ in given):
        return values or None
    return {name or "*": value for (name, _, _), value in zip(given, values, strict=True)}
