"""A subject made ready to be drawn from any side, and the taking of its picture."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.colors import as_rgb
from ..core.limits import check_limit
from .camera import Camera, Plane, view_of
from .frame import Frame
from .occlusion import ambient_occlusion
from .shading import Lighting, depth_cue, shade
from .view import Hits, View

BACKGROUND = "#14171c"

Color = str | ArrayLike


@dataclass(frozen=True)
class Scene:
    """extent: gives (n, 3) points for a camera to frame. It is not called for a placed camera.
    trace: finds what each pixel sees.
    shaded_by: what varies the brightness; "nothing" if `trace` gives finished colors.
    """

    extent: Callable[[], Array]
    trace: Callable[[View], Hits]
    shaded_by: Literal["normals", "depth", "nothing"] = "normals"


@dataclass(frozen=True)
class Finish:
    """The options of `render` that apply to every kind of scene."""

    antialias: bool = False
    occlusion: bool = False
    background: Color | None = BACKGROUND
    cut: Plane | None = None


def photograph(scene: Scene, camera: Camera, finish: Finish) -> Frame:
    transparent = finish.background is None or str(finish.background) == "transparent"
    background = None if finish.background is None or transparent else as_rgb(finish.background)
    if not camera.is_placed:
        camera = camera.framing(scene.extent())
    view = view_of(camera, finish.cut)
    step = 2 if finish.antialias else 1
    if finish.antialias:
        view = view._replace(
            width=2 * view.width + 1, height=2 * view.height + 1, zoom=2 * view.zoom
        )
        check_limit("pixels", view.width * view.height, "The anti-aliased picture")

    hits = scene.trace(view)
    dimming = np.empty((0, 0), dtype=np.float32)
    if scene.shaded_by == "depth":
        dimming = depth_cue(hits.depth)
    elif scene.shaded_by == "normals" and finish.occlusion:
        dimming = ambient_occlusion(hits, view)
    image = shade(hits, view, Lighting(scene.shaded_by == "normals", dimming), background, step)
    centres = (slice(step - 1, None, step),) * 2
    depth, normals = map(np.ascontiguousarray, (hits.depth[centres], hits.normals[centres]))
    return Frame(image, depth, normals, camera)


def rgba(color: Color) -> Array:
    """(4,) uint8, opaque."""
    return np.round(255 * np.array((*as_rgb(color), 1))).astype(np.uint8)
