"""`tomosurf slice`."""

from pathlib import Path
from typing import Annotated, Any

import tomosurf as ts

from . import options
from .options import name_or_pair, option, parse_size
from .source import Source


def slice(
    scan: options.Scan,
    output: Annotated[
        Path, options.output("The picture: .png, .jpg or .webp; of a time series, .gif.")
    ],
    *,
    plane: Annotated[
        str | None,
        option("axial, coronal, sagittal, or a slice's number. By default all three.", "P"),
    ] = None,
    at: Annotated[
        float | None, option("The plane's z, y or x. By default the middle.", "MM")
    ] = None,
    outline: Annotated[
        list[Path] | None, option("A mesh to draw over it. May repeat.", "MESH")
    ] = None,
    overlay: Annotated[
        list[Path] | None, option("A mask or label map, on any grid. May repeat.", "LABELS")
    ] = None,
    fill: Annotated[float, option("The opacity within an overlay's outlines.", "A")] = 0.0,
    montage: Annotated[
        int | None, option("So many parallel planes; axial by default.", "N")
    ] = None,
    legend: options.Legend = False,
    scale_bar: options.ScaleBar = False,
    window: options.Window = None,
    rulers: Annotated[bool, option("Mark sides, positions in mm and the gray scale.")] = True,
    size: Annotated[
        str | None, option("Pixels: N or WIDTHxHEIGHT; 768, or 400 in a montage.", "N")
    ] = None,
    zoom: options.Zoom = 1.0,
    source: Source,
) -> None:
    """Draw planes through a scan, with meshes, masks and label maps over them."""
    from ..core.image.volume import require_volume
    from ..formats.mask_folders import volume_stem
    from ..workflows.recipes import steps

    moves = output.suffix.lower() == ".gif"
    inputs = [scan, *(outline or ()), *(overlay or ())]
    steps.check_outputs(inputs, (output, "animation" if moves else "picture"))
    if plane is None and at is not None:
        raise ts.InputError("--at needs a --plane.")
    meshes = steps.read_meshes(outline or ())
    shown = source.read(scan, output)
    if moves and not isinstance(shown, ts.TimeSeries):
        raise ts.InputError("A .gif is for a time series. End the name in .png, .jpg or .webp.")
    overlays: dict[str, Any] = {}
    for path in overlay or ():
        labels = ts.load(path)
        name = volume_stem(path)
        if isinstance(labels, ts.TimeSeries) and source.frame is not None:
            labels = Source(frame=source.frame).read(path)
        overlays[str(path) if name in overlays else name] = labels
    planes = [plane] if plane else ["axial"] if montage else ["axial", "coronal", "sagittal"]
    picture = ts.render_slices(
        shown if output.suffix.lower() in (".gif", ".webp") else require_volume(shown),
        [int(each) if each.isdecimal() else each for each in planes],
        rulers=rulers,
        montage=montage,
        at=at,
        window=None if window is None else name_or_pair(window, "--window"),
        outline=meshes,
        overlay=overlays,
        fill=fill,
        legend=legend,
        scale_bar=scale_bar,
        size=parse_size(size or ("400" if montage else "768")),
        zoom=zoom,
    )
    steps.write(picture, output)
