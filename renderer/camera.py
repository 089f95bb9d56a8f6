"""The one camera behind every way of drawing."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import (
    Array,
    finite_array,
    finite_number,
    frozen,
    positive_number,
    unit,
    whole_number,
)
from ..core.errors import InputError, choose
from ..core.kernels.jit import jit
from ..core.kernels.vectors import as_vec, dot, get
from ..core.limits import check_limit
from .view import View, pixel_rays

#: Where the viewer stands, as azimuth and elevation. From above and below, the front is at the top.
VIEWS = {
    "anterior": (0.0, 0.0),
    "posterior": (180.0, 0.0),
    "left": (90.0, 0.0),
    "right": (-90.0, 0.0),
    "superior": (180.0, 90.0),
    "inferior": (0.0, -90.0),
}
_IS_PERSPECTIVE = {"orthographic": False, "perspective": True}

Direction = str | tuple[float, float]
Size = int | tuple[int, int]
Plane = tuple[ArrayLike, ArrayLike]

_MARGIN = 1.06
_LONGEST_SIDE = 2**16


@dataclass(frozen=True)
class Camera:
    """What is left as None is found by framing the subject. `Frame.camera` has it all filled in.

    view: a name, or (azimuth, elevation) in degrees. Azimuth 0 looks at the patient's front and
        90 at the left side. Elevation 90 looks down on the head.
    size: pixels, as one number or (width, height).
    projection: "orthographic" or "perspective".
    zoom: magnifies about the centre of the picture.
    center: the world point in the middle of the picture.
    distance: mm from the eye to `center`. Depth is measured from the plane of the eye, and
        nothing behind it is drawn.
    height_mm: orthographic only; how much the picture's height spans at zoom 1.
    field_of_view: perspective only; the degrees that the picture's height spans at zoom 1.
    roll: degrees by which the picture is turned anticlockwise.
    """

    view: Direction = "anterior"
    size: Size = 1024
    _: KW_ONLY
    projection: str = "orthographic"
    zoom: float = 1.0
    center: tuple[float, float, float] | None = None
    distance: float | None = None
    height_mm: float | None = None
    field_of_view: float = 30.0
    roll: float = 0.0

    def __post_init__(self) -> None:
        height, width = self.shape
        check_limit("pixels", height * width, f"A picture of {width} x {height}")
        if max(height, width) > _LONGEST_SIDE:
            raise InputError(f"A picture's side is at most {_LONGEST_SIDE:,} pixels: {self.size}.")
        choose(_IS_PERSPECTIVE, self.projection, "projection")
        angles_of(self.view)
        positive_number(self.zoom, "zoom")
        finite_number(self.roll, "roll")
        if positive_number(self.field_of_view, "field_of_view") >= 180:
            raise InputError(f"field_of_view must be under 180 degrees, not {self.field_of_view}.")
        if self.center is not None:
            object.__setattr__(self, "center", as_vec(finite_array(self.center, (3,), "center")))
        for name in "distance", "height_mm":
            if getattr(self, name) is not None:
                positive_number(getattr(self, name), name)

    @property
    def shape(self) -> tuple[int, int]:
        """(height, width), as in the image's array."""
        sides = self.size if isinstance(self.size, tuple | list) else (self.size, self.size)
        if len(sides) != 2:
            raise InputError(f"size must be one number or (width, height), not {self.size}.")
        return whole_number(sides[1], "The size"), whole_number(sides[0], "The size")

    @property
    def axes(self) -> Array:
        """(3, 3): the world directions of the picture's right, its down, and the line of sight."""
        azimuth, elevation, roll = np.radians((*angles_of(self.view), self.roll))
        right = np.array((np.cos(azimuth), np.sin(azimuth), 0))
        level = np.array((-np.sin(azimuth), np.cos(azimuth), 0))
        forward = np.cos(elevation) * level - (0, 0, np.sin(elevation))
        down = np.cross(forward, right)
        right = np.cos(roll) * right + np.sin(roll) * down
        return np.round(np.stack((right, np.cross(forward, right), forward)), 15)

    @property
    def is_placed(self) -> bool:
        """Whether nothing is left for framing to decide."""
        has_scale = self.height_mm is not None or _IS_PERSPECTIVE[self.projection]
        return has_scale and self.center is not None and self.distance is not None

    def framing(self, points: ArrayLike) -> Camera:
        """This camera, with what it leaves open set so that (n, 3) `points` fill the picture."""
        cloud = frozen(np.asarray(points, dtype=np.float32).reshape(-1, 3))
        if len(cloud) == 0:
            cloud = frozen(np.array([(-1, -1, -1), (1, 1, 1)], dtype=np.float32))
        axes = self.axes
        aspect = self.shape[0] / self.shape[1]
        low, high = _extents(cloud, axes)
        middle = (low + high) / 2 if self.center is None else axes @ self.center
        reach = np.maximum(np.maximum(high - middle, middle - low), 1e-6)
        height_mm = 2 * _MARGIN * max(reach[1], reach[0] * aspect)
        distance = reach[2] + 0.1 * np.linalg.norm(reach)
        if _IS_PERSPECTIVE[self.projection]:
            # Each side of the viewing pyramid is pushed back until it clears every point.
            steep = _MARGIN / math.tan(math.radians(self.field_of_view) / 2)
            for side in (1, -1):
                walls = np.array(
                    [(side * steep * aspect, 0, -1), (0, side * steep, -1), (0, 0, -1)]
                )
                distance = max(distance, *(_extents(cloud, walls @ axes)[1] - walls @ middle))
        return replace(
            self,
            center=self.center or as_vec(middle @ axes),
            distance=self.distance or float(distance),
            height_mm=self.height_mm or float(height_mm),
        )

    def rays(self) -> tuple[Array, Array]:
        """Two (height, width, 3) arrays: at a depth d, each pixel sees `starts + d * steps`."""
        return pixel_rays(view_of(self))


def view_of(camera: Camera, cut: Plane | None = None) -> View:
    """A placed camera for the kernels. `cut` is a point, and a normal to the side to remove."""
    if camera.center is None or camera.distance is None or not camera.is_placed:
        raise InputError("This camera is not placed yet. Use `camera.framing(points)`.")
    height, width = camera.shape
    axes = camera.axes
    perspective = _IS_PERSPECTIVE[camera.projection]
    span = 2 * math.tan(math.radians(camera.field_of_view) / 2) if perspective else camera.height_mm
    right, down, forward = map(as_vec, axes)
    eye = as_vec(camera.center - camera.distance * axes[2])
    zoom = float(camera.zoom * height / (span or 1))
    near = 1e-4 * camera.distance if perspective else 0.0
    view = View(eye, right, down, forward, width, height, zoom, perspective, near)
    if cut is None:
        return view
    point, normal = finite_array(cut, (2, 3), "cut (a point and a normal)")
    if not normal.any():
        raise InputError("The cutting plane's normal must not be zero.")
    return view._replace(cut_normal=as_vec(unit(normal)), cut_offset=float(unit(normal) @ point))


def angles_of(view: Direction) -> tuple[float, float]:
    if isinstance(view, str):
        return choose(VIEWS, view, "view")
    if np.isscalar(view):
        raise InputError(f"A view is a name or two angles, not {view!r}. A level goes in `level=`.")
    azimuth, elevation = finite_array(view, (2,), "A view (azimuth, elevation)")
    return azimuth, elevation


def _extents(points: Array, directions: Array) -> Array:
    """(2, 3): the least and the greatest projection of the points on three directions."""
    return np.array(_extent_of_projections(points, np.ascontiguousarray(directions, dtype=float)))


@jit
def _extent_of_projections(points: Array, directions: Array) -> tuple[tuple[float, ...], ...]:
    a, b, c = get(directions, 0), get(directions, 1), get(directions, 2)
    low, high = (np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf)
    for n in range(len(points)):
        point = get(points, n)
        x, y, z = dot(point, a), dot(point, b), dot(point, c)
        low = min(low[0], x), min(low[1], y), min(low[2], z)
        high = max(high[0], x), max(high[1], y), max(high[2], z)
    return low, high
