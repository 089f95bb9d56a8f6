"""A plane through a scan, with meshes, masks and label maps over it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, overload

import numpy as np

from ..algorithms.segmentation.labels import label_name
from ..core.arrays import Array, finite_number, kernel_samples, unit, whole_number
from ..core.colors import Rgb
from ..core.errors import InputError, choose, several
from ..core.image.volume import TimeSeries, Volume, bounding_box, require_volume
from ..core.kernels.threads import parallel_map
from ..core.kernels.vectors import as_vec
from ..core.labels.anatomy import label_color, part_colors
from ..core.mesh.mesh import Mesh, checked
from ..core.pictures import Animation, Picture, playing_time
from .annotations import Annotator, with_legend
from .camera import Camera, Size, view_of
from .frame import Frame
from .overlays import AMBER, Overlay, Overlays, overlays_of, paint_outline, paint_region, regions_at
from .rulers import with_rulers
from .scene import Color
from .sheets import labelled_grid
from .volume.transfer import Window, window_range

#: The view of each plane that radiologists use, and the world axis across it.
PLANES = {"axial": ("inferior", 2), "coronal": ("anterior", 1), "sagittal": ("left", 0)}

Planes = str | int | Sequence[str | int]


@dataclass(frozen=True)
class _Style:
    """The options of `render_slice` that are the same for every plane. See there."""

    window: Window = None
    outline: Mesh | Sequence[Mesh] | Mapping[Any, Mesh] = ()
    color: Color | Sequence[Color] | None = None
    fill: float = 0.0
    size: Size = 1024
    zoom: float = 1.0
    legend: bool = False
    color_bar: bool = False
    scale_bar: bool = False


def render_slice(
    scan: Volume,
    plane: str | int = "axial",
    *,
    at: float | None = None,
    window: Window = None,
    outline: Mesh | Sequence[Mesh] | Mapping[Any, Mesh] = (),
    color: Color | Sequence[Color] | None = None,
    overlay: Overlays = (),
    fill: float = 0.0,
    size: Size = 1024,
    zoom: float = 1.0,
    legend: bool = False,
    color_bar: bool = False,
    scale_bar: bool = False,
) -> Frame:
    """Draw a plane through a scan, to check meshes, masks and label maps against it.

    plane: "axial" (seen from the feet), "coronal" (from the front) or "sagittal" (from the left);
        or the number of one of the scan's own slices, however oblique.
    at: the named plane's z, y or x in mm. By default it passes through the middle of what is drawn
        over it, or of the scan.
    window: "bone", "soft-tissue", "lung", "brain", or (centre, width). Without one, a label map
        is shown in colors.
    outline: one mesh, or a list or dict of them, drawn as lines where they meet the plane.
    color: of those lines; one for all, or one for each mesh.
    overlay: a mask, label map or `Structure` on any grid, or a list or dict of them. A
        structure that `segment` chose from one label has that label's color.
    fill: the opacity within an overlay's outlines, from 0 to 1.
    zoom: magnifies about the middle of what is drawn over it, or of the scan.
    legend, color_bar, scale_bar: show the names in this plane, the gray scale, and a length.
    """
    style = _Style(window, outline, color, fill, size, zoom, legend, color_bar, scale_bar)
    scan = require_volume(scan).measured()
    overlays = overlays_of(overlay)
    frame, names = _drawn(
        scan, plane, at, overlays, _subject(scan, _named(outline), overlays), style
    )
    (pen := Annotator(frame.image, (0, 0, 0))).legend(names if legend else {})
    return replace(frame, image=pen.image)


@overload
def render_slices(
    scan: Volume,
    planes: Planes = ...,
    *,
    rulers: bool = ...,
    montage: int | None = ...,
    **options: Any,
) -> Picture: ...
@overload
def render_slices(
    scan: TimeSeries,
    planes: Planes = ...,
    *,
    rulers: bool = ...,
    montage: int | None = ...,
    **options: Any,
) -> Animation: ...
def render_slices(
    scan: Volume | TimeSeries,
    planes: Planes = ("axial", "coronal", "sagittal"),
    *,
    rulers: bool = True,
    montage: int | None = None,
    **options: Any,
) -> Picture | Animation:
    """Several planes side by side under their names, as `tomosurf slice` draws them.

    A time series gives an animation under one window. Its overlays may be time series too.

    planes, options: as for `render_slice`.
    rulers: mark the patient's sides and positions in mm, and show the gray scale.
    montage: so many parallel planes for each one named, spread over what is drawn on them.
    """
    if not (listed := several(planes)):
        raise InputError("Give at least one plane.")
    at = options.pop("at", None)
    overlay = options.pop("overlay", ())
    for name in options:
        choose({each.name: each for each in fields(_Style)}, name, "option")
    style = replace(_Style(color_bar=rulers), **options)
    scans = [
        each.measured()
        for each in (scan if isinstance(scan, TimeSeries) else [require_volume(scan)])
    ]
    if style.window is None and scans[0].kind == "gray":
        low, high = window_range(scans[0], None)
        style = replace(style, window=((low + high) / 2, high - low))
    overlays = [overlays_of(_at_frame(overlay, n, len(scans))) for n in range(len(scans))]
    subject = _subject(scans[0], _named(style.outline), overlays[0])
    cuts = (
        [(plane, at) for plane in listed]
        if montage is None
        else _spread(listed, at, subject, montage)
    )
    titles = [f"{plane} at {place:.1f} mm" if montage else str(plane) for plane, place in cuts]

    def sheet_at(n: int) -> tuple[Array, list[tuple[str, Rgb]]]:
        drawn = [_drawn(scans[n], *cut, overlays[n], subject, style) for cut in cuts]
        images = [with_rulers(frame) if rulers else frame.image for frame, _ in drawn]
        sheet = labelled_grid([images], titles).image if cuts[1:] else images[0]
        return sheet, [entry for _, shown in drawn for entry in shown.items()]

    pages = parallel_map(sheet_at, range(len(scans)), "Drawing")
    sheets = [sheet for sheet, _ in pages]
    names = dict(entry for _, entries in pages for entry in entries)
    if style.legend and names:
        sheets = [with_legend(sheet, names) for sheet in sheets]
    if isinstance(scan, TimeSeries):
        return Animation(tuple(sheets), playing_time(scan.times) / len(sheets))
    return Picture(sheets[0])


def _spread(
    planes: list[Any], at: float | None, subject: Array, count: int
) -> list[tuple[Any, Any]]:
    if at is not None:
        raise InputError("A montage chooses its own places. Leave `at` out.")
    fractions = (np.arange(whole_number(count, "montage")) + 0.5) / count
    places = {plane: subject[:, choose(PLANES, plane, "plane")[1]] for plane in planes}
    return [(p, each) for p, own in places.items() for each in own.min() + np.ptp(own) * fractions]


def _at_frame(overlay: Any, n: int, count: int) -> Any:
    if isinstance(overlay, TimeSeries):
        if len(overlay) != count:
            raise InputError(f"An overlay has {len(overlay)} frames, but the scan {count}.")
        return overlay[n]
    if isinstance(overlay, Mapping):
        return {name: _at_frame(each, n, count) for name, each in overlay.items()}
    return (
        [_at_frame(each, n, count) for each in overlay]
        if isinstance(overlay, list | tuple)
        else overlay
    )


def _drawn(
    scan: Volume,
    plane: str | int,
    at: float | None,
    overlays: list[Overlay],
    subject: Array,
    style: _Style,
) -> tuple[Frame, dict[str, Rgb]]:
    """The picture, and the names and colors of what it shows."""
    if not 0 <= finite_number(style.fill, "fill") <= 1:
        raise InputError(f"fill is an opacity from 0 to 1, not {style.fill}.")
    meshes = _named(style.outline)
    is_lone = style.color is None and [mesh.color for mesh in meshes.values()] == [None]
    inks = [AMBER] if is_lone else part_colors(meshes, style.color)
    camera = _camera(scan, plane, at, subject, Camera(size=style.size, zoom=style.zoom))
    starts, steps = camera.rays()
    points = starts + (camera.distance or 0) * steps
    values = sample_scan(scan, points)
    seen = np.isfinite(values)
    if not seen.any() and at is not None:
        raise InputError(f"The {plane} plane at {at} mm misses the scan. Choose another place.")
    image = np.zeros((*seen.shape, 3))
    names = {}
    half_width = max(0.6, min(seen.shape) / 900)
    if in_color := scan.kind == "labels" and style.window is None:
        found, numbers = np.unique(values[seen].astype(int), return_inverse=True)
        names = {label_name(scan, n): label_color(scan, n) for n in found.tolist() if n}
        colors = [label_color(scan, n) if n else (0, 0, 0) for n in found.tolist()]
        image[seen] = np.reshape(colors, (-1, 3))[numbers]
    else:
        low, high = window_range(scan, style.window)
        image[seen] = np.clip((values[seen, None] - low) / (high - low), 0, 1)
    for each in overlays:
        for name, ink, inside in regions_at(each, points):
            paint_region(image, inside, ink, style.fill, half_width)
            names[name] = ink
    for (name, mesh), ink in zip(meshes.items(), inks, strict=True):
        if paint_outline(image, mesh, camera, ink, half_width):
            names[name] = ink
    pen = Annotator(np.round(255 * image).astype(np.uint8), (0, 0, 0))
    if style.color_bar and not in_color:
        pen.color_bar("gray", low, high, "HU" * (scan.modality == "CT"))
    if style.scale_bar:
        pen.scale_bar(1 / view_of(camera).zoom)
    return Frame(
        pen.image,
        np.where(seen, camera.distance or 0, np.inf).astype(np.float32),
        (seen[..., None] * -camera.axes[2]).astype(np.float32),
        camera,
    ), names


def _named(outline: Mesh | Sequence[Mesh] | Mapping[Any, Mesh]) -> dict[str, Mesh]:
    if isinstance(outline, Mapping):
        return {str(name): checked(mesh) for name, mesh in outline.items()}
    return {f"mesh {n}": checked(mesh) for n, mesh in enumerate(several(outline), 1)}


def _subject(scan: Volume, meshes: Mapping[str, Mesh], overlays: list[Overlay]) -> Array:
    """Points round what is drawn over the scan; or if nothing is, round the scan."""
    points = [np.empty((0, 3)), *(mesh.vertices for mesh in meshes.values())]
    for labels, _, _ in overlays:
        if (box := bounding_box(labels.data)) is not None:
            points.append(labels[box].corners)
    subject = np.concatenate(points)
    if len(subject) and overlays:  # An overlay may reach beyond the scan.
        return np.clip(subject, scan.corners.min(axis=0), scan.corners.max(axis=0))
    return subject if len(subject) else scan.corners


def _camera(
    scan: Volume, plane: str | int, at: float | None, subject: Array, blank: Camera
) -> Camera:
    """An orthographic camera whose centre lies in the plane."""
    on_plane = middle = (subject.min(axis=0) + subject.max(axis=0)) / 2
    if isinstance(plane, str):
        view, _ = choose(PLANES, plane, "plane")
        camera = replace(blank, view=view)
        if at is not None:
            on_plane = np.full(3, finite_number(at, "at"))
    else:
        if whole_number(plane, "A slice's number", least=0) >= scan.shape[0] or at is not None:
            raise InputError(
                f"Give a slice from 0 to {scan.shape[0] - 1}, and no position with it."
            )
        camera = _facing(scan.geometry.normal, blank)
        on_plane = scan.geometry.origins[plane]
    camera = camera.framing(scan.corners)
    forward = camera.axes[2]
    center = middle if camera.zoom > 1 else np.array(camera.center)
    return replace(camera, center=as_vec(center + forward * ((on_plane - center) @ forward)))


def _facing(normal: Array, blank: Camera) -> Camera:
    """Square on to a plane, from as near as can be to the usual view of the likest named plane."""
    axis = int(np.argmax(np.abs(normal)))
    usual = Camera(next(view for view, across in PLANES.values() if across == axis)).axes
    x, y, z = forward = normal * np.sign(normal @ usual[2])
    view = math.degrees(math.atan2(-x, y)), math.degrees(math.asin(np.clip(-z, -1, 1)))
    right, down, _ = Camera(view).axes
    wanted = unit(usual[0] - forward * (usual[0] @ forward))
    return replace(blank, view=view, roll=math.degrees(math.atan2(wanted @ down, wanted @ right)))


def sample_scan(scan: Volume, points: Array) -> Array:
    """Values at (height, width, 3) points, NaN outside the scan. Labels are not blended."""
    from scipy.ndimage import map_coordinates

    values = np.full(points.shape[:2], np.nan)
    for stack in scan.stacks():
        indices = stack.world_to_index(points)
        within = ((indices >= -0.5) & (indices <= np.array(stack.shape) - 0.5)).all(axis=-1)
        order = int(scan.kind == "gray")
        data = kernel_samples(stack.data)
        values[within] = map_coordinates(data, indices[within].T, float, order, "nearest")
    return values
