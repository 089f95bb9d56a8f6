"""What is drawn over a slice: the outlines of meshes, and masks or label maps from any grid."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..algorithms.segmentation.labels import label_name
from ..core.arrays import Array
from ..core.colors import Rgb, as_rgb, numbered_color
from ..core.errors import InputError, several
from ..core.image.structure import Structure
from ..core.image.volume import Volume, labels_at, require_volume
from ..core.kernels.jit import jit
from ..core.labels.anatomy import label_color
from ..core.labels.segments import stored_values
from ..core.mesh.mesh import Mesh
from .camera import Camera, view_of

Overlays = Volume | Structure | Sequence[Volume | Structure] | Mapping[Any, Volume | Structure]

#: For a lone mesh or mask that has no color of its own.
AMBER = as_rgb("#ffb000")


class Overlay(NamedTuple):
    """name, color: for a mask. A label map has its own."""

    labels: Volume
    name: str
    color: Rgb


def overlays_of(given: Overlays) -> list[Overlay]:
    listed = [given] if isinstance(given, Volume | Structure) else given
    named = dict(listed) if isinstance(listed, Mapping) else dict(enumerate(several(listed), 1))
    overlays = []
    for n, (key, each) in enumerate(named.items()):
        name = key if isinstance(key, str) else getattr(each, "description", "") or f"mask {key}"
        labels = each.mask if isinstance(each, Structure) else require_volume(each).measured()
        if labels.kind == "gray":
            raise InputError("An overlay is a mask or a label map. `segment` makes one of a scan.")
        own_color = each._color if isinstance(each, Structure) else None
        color = own_color or (numbered_color(n) if n else AMBER)
        overlays.append(Overlay(labels, name, color))
    return overlays


def regions_at(overlay: Overlay, points: Array) -> Iterator[tuple[str, Rgb, Array]]:
    """The name, color and (height, width) mask of each label at some (height, width, 3) points."""
    labels = overlay.labels
    values = labels_at(labels, points)
    found = np.unique(values[values != 0]).astype(int).tolist()
    if labels.kind == "mask":
        yield from [(overlay.name, overlay.color, values != 0)] * bool(found)
        return
    for n in sorted({part for value in found for part in labels.overlaps.get(value, (value,))}):
        yield (
            label_name(labels, n),
            label_color(labels, n),
            np.isin(values, stored_values(labels, [n])),
        )


def paint_region(image: Array, inside: Array, color: Rgb, fill: float, half_width: float) -> None:
    """A line just inside its edge, and within that a wash of this opacity."""
    (box,) = ndimage.find_objects(inside.view(np.uint8))
    core = ndimage.binary_erosion(inside[box], iterations=max(1, round(2 * half_width)))
    cover = np.where(core, fill, inside[box])
    image[box] += cover[..., None] * (color - image[box])


def paint_outline(image: Array, mesh: Mesh, camera: Camera, color: Rgb, half_width: float) -> bool:
    """Whether the mesh meets the camera's plane."""
    cover = np.zeros(image.shape[:2])
    draw_lines(section_segments(mesh, camera), half_width, cover)
    drawn = cover > 0
    image[drawn] += cover[drawn, None] * (color - image[drawn])
    return bool(drawn.any())


def section_segments(mesh: Mesh, camera: Camera) -> Array:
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
def draw_lines(lines: Array, half_width: float, ink: Array) -> None:
    """Raise `ink` to the fraction of each pixel that a line covers."""
    reach = half_width + 0.5
    height, width = ink.shape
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
