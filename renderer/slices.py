"""A plane through a scan, with the outlines of meshes over it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..algorithms.segmentation.labels import labels_in
from ..core.arrays import Array, finite_number, kernel_samples, unit, whole_number
from ..core.colors import one_each
from ..core.errors import InputError, choose, several
from ..core.jit import jit
from ..core.mesh import Mesh, checked
from ..core.pictures import Picture
from ..core.vectors import as_vec
from ..core.volume import Volume, require_volume
from .camera import Camera, Size, view_of
from .frame import Frame
from .scene import Color
from .sheets import labelled_grid
from .volume.transfer import Window, window_range

#: The view of each plane that radiologists use, and the world axis across it.
PLANES = {"axial": ("inferior", 2), "coronal": ("anterior", 1), "sagittal": ("left", 0)}

_OUTLINE = "#ffb000"


def render_slice(
    scan: Volume,
    plane: str | int = "axial",
    *,
    at: float | None = None,
    window: Window = None,
    outline: Mesh | Sequence[Mesh] | Mapping[Any, Mesh] = (),
    color: Color | Sequence[Color] | None = None,
    size: Size = 1024,
    zoom: float = 1.0,
) -> Frame:
    """Draw a plane through a scan, to check meshes against it.

    plane: "axial" (seen from the feet), "coronal" (from the front) or "sagittal" (from the left);
        or the number of one of the scan's own slices, however oblique.
    at: the named plane's z, y or x in mm. By default it passes through the middle of the outlined
        meshes, or of the scan.
    window: "bone", "soft-tissue", "lung", "brain", or (centre, width). Without one, a label map
        is shown in colors.
    outline: one mesh, or a list or dict of them, drawn as lines where they meet the plane.
    color: of the lines; one for all, or one for each mesh.
    zoom: magnifies about the middle of the meshes, or of the scan.
    """
    meshes = list(
        map(checked, several(outline.values() if isinstance(outline, Mapping) else outline))
    )
    inks = one_each(
        _OUTLINE if color is None and len(meshes) == 1 else color, [mesh.color for mesh in meshes]
    )
    scan = require_volume(scan).measured()
    camera = _camera(scan, plane, at, meshes, Camera(size=size, zoom=zoom))
    starts, steps = camera.rays()
    values = _sample(scan, starts + (camera.distance or 0) * steps)
    seen = np.isfinite(values)
    if not seen.any() and at is not None:
        raise InputError(f"The {plane} plane at {at} mm misses the scan. Choose another place.")
    image = np.zeros((*seen.shape, 3))
    image[seen] = _painted(scan, values[seen], window)
    for mesh, ink in zip(meshes, inks, strict=True):
        cover = np.zeros(seen.shape)
        _draw_lines(_outline(mesh, camera), max(0.6, min(seen.shape) / 900), cover)
        image += cover[..., None] * (ink - image)
    return Frame(
        np.round(255 * image).astype(np.uint8),
        np.where(seen, camera.distance or 0, np.inf).astype(np.float32),
        (seen[..., None] * -camera.axes[2]).astype(np.float32),
        camera,
    )


def render_slices(
    scan: Volume,
    planes: str | int | Sequence[str | int] = ("axial", "coronal", "sagittal"),
    *,
    rulers: bool = True,
    **options: Any,
) -> Picture:
    """Several planes side by side under their names, as `tomosurf slice` draws them.

    planes, options: as for `render_slice`.
    rulers: mark the patient's sides, and positions in mm.
    """
    from .rulers import with_rulers

    listed = several(planes)
    if not listed:
        raise InputError("Give at least one plane.")
    frames = [render_slice(scan, plane, **options) for plane in listed]
    images = [with_rulers(frame) if rulers else frame.image for frame in frames]
    return labelled_grid([images], list(map(str, listed))) if images[1:] else Picture(images[0])


def _painted(scan: Volume, values: Array, window: Window) -> Array:
    """(n, 3) colors of labels, the same as their meshes get; or else (n, 1) grays."""
    if scan.kind == "labels" and window is None:
        labels = labels_in(scan)
        return np.array([(0, 0, 0), *one_each(None, [scan.label_colors.get(n) for n in labels])])[
            np.searchsorted([0, *labels], values)
        ]
    low, high = window_range(scan, window)
    return np.clip((values[:, None] - low) / (high - low), 0, 1)


def _camera(
    scan: Volume, plane: str | int, at: float | None, meshes: list[Mesh], blank: Camera
) -> Camera:
    """An orthographic camera whose centre lies in the plane."""
    subject = np.concatenate([mesh.vertices for mesh in meshes] + [np.empty((0, 3))])
    subject = subject if len(subject) else scan.corners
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
        camera, on_plane = _facing(scan.geometry.normal, blank), scan.geometry.origins[plane]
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


def _sample(scan: Volume, points: Array) -> Array:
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


def _outline(mesh: Mesh, camera: Camera) -> Array:
    """(n, 2, 2): the ends, as (column, row), of the lines in which the faces meet the plane."""
    view = view_of(camera)
    points = (mesh.vertices - np.array(camera.center)) @ camera.axes.T
    sides = (points[:, 2] >= 0)[mesh.faces]
    crossing = sides != np.roll(sides, -1, axis=1)
    a, b = points[mesh.faces[crossing]], points[np.roll(mesh.faces, -1, axis=1)[crossing]]
    ends = a[:, :2] + (b[:, :2] - a[:, :2]) * a[:, 2:] / (a[:, 2:] - b[:, 2:])
    return ends.reshape(-1, 2, 2) * view.zoom + (
        (view.width - 1) / 2,
        (view.height - 1) / 2,
    )


@jit
def _draw_lines(lines: Array, half_width: float, ink: Array) -> None:
    """Raise `ink` to the fraction of each pixel that a line covers."""
    reach, (height, width) = half_width + 0.5, ink.shape
    for line in lines:
        x0, y0, dx, dy = line[0, 0], line[0, 1], line[1, 0] - line[0, 0], line[1, 1] - line[0, 1]
        top, bottom = max(y0 + min(dy, 0) - reach, 0), min(y0 + max(dy, 0) + reach, height - 1)
        left, right = max(x0 + min(dx, 0) - reach, 0), min(x0 + max(dx, 0) + reach, width - 1)
        for y in range(math.ceil(top), math.floor(bottom) + 1):
            for x in range(math.ceil(left), math.floor(right) + 1):
                fraction = ((x - x0) * dx + (y - y0) * dy) / max(dx * dx + dy * dy, 1e-12)
                fraction = min(max(fraction, 0.0), 1.0)
                distance = math.hypot(x - x0 - fraction * dx, y - y0 - fraction * dy)
                ink[y, x] = max(ink[y, x], min(reach - distance, 1.0))
