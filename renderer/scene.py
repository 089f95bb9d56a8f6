"""A subject made ready to be drawn from any side, and the drawing of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.colors import Rgb, as_rgb
from ..core.errors import InputError
from ..core.kernels.vectors import as_vec
from ..core.limits import check_limit
from .camera import Camera, Plane, view_of
from .frame import Frame
from .occlusion import ambient_occlusion
from .shading import Lighting, depth_cue, shade
from .view import Hits, View

BACKGROUND = "#14171c"

# Pixels below this fraction of a scene's finest detail sample it well enough by themselves.
_SMOOTH = 0.75

Color = str | ArrayLike


@dataclass(frozen=True)
class Scene:
    """extent: gives (n, 3) points for a camera to frame. It is not called for a placed camera.
    trace: finds what each pixel sees.
    shaded_by: what varies the brightness; "nothing" if `trace` gives finished colors.
    finest_mm: it has no detail finer than this.
    scale: the color map that shows its values, and the values at the two ends.
    names: of its parts, with their colors.
    backdrop: the background that suits it, unless another is asked for.
    gather: for a volume; adds the light from between two depths of each ray. See `composite`.
    """

    extent: Callable[[], Array]
    trace: Callable[[View], Hits]
    shaded_by: Literal["normals", "depth", "nothing"] = "normals"
    finest_mm: float = 0.0
    scale: tuple[str, float, float] | None = None
    backdrop: str = BACKGROUND
    names: Mapping[str, Rgb] = field(default_factory=dict)
    gather: Callable[[View, Array, Array], None] | None = None


@dataclass(frozen=True)
class RenderOptions:
    """The options of `render` that apply to every kind of scene."""

    antialias: bool = False
    occlusion: bool = False
    background: Color | None = BACKGROUND
    cut: Plane | None = None
    legend: bool = False
    color_bar: bool | str = False
    scale_bar: bool = False
    orientation: bool = False


def render_scene(scene: Scene, camera: Camera, options: RenderOptions) -> Frame:
    transparent = options.background is None or str(options.background) == "transparent"
    background = None if options.background is None or transparent else as_rgb(options.background)
    background = as_rgb(scene.backdrop) if str(options.background) == BACKGROUND else background
    if not camera.is_placed:
        camera = framing(camera, scene.extent(), scene.names if options.legend else {})
    view = view_of(camera, options.cut)
    step = 2 if options.antialias and pixel_size(view, camera) > _SMOOTH * scene.finest_mm else 1
    if step == 2:
        view = view._replace(
            width=2 * view.width + 1, height=2 * view.height + 1, zoom=2 * view.zoom
        )
        check_limit("pixels", view.width * view.height, "The anti-aliased picture")

    hits = scene.trace(view)
    dimming = np.empty((0, 0), dtype=np.float32)
    if scene.shaded_by == "depth":
        dimming = depth_cue(hits.depth)
    elif scene.shaded_by == "normals" and options.occlusion:
        dimming = ambient_occlusion(hits, view)
    image = shade(hits, view, Lighting(scene.shaded_by == "normals", dimming), background, step)
    centres = (slice(step - 1, None, step),) * 2
    depth, normals = map(np.ascontiguousarray, (hits.depth[centres], hits.normals[centres]))
    if options.legend or options.color_bar or options.scale_bar or options.orientation:
        image = _annotated(image, scene, camera, options, background)
    return Frame(image, depth, normals, camera)


def framing(camera: Camera, points: Array, legend: Mapping[str, Rgb]) -> Camera:
    """The camera placed to show the points, clear of a legend of these names."""
    if not legend or camera.center is not None:
        return camera.framing(points)
    from .annotations import legend_width

    height, width = camera.shape
    strip = min(legend_width(legend, height), width // 2)
    beside = replace(camera, size=(width - strip, height)).framing(points)
    shift = strip / 2 * pixel_size(view_of(beside), beside) * camera.axes[0]
    return replace(beside, size=camera.size, center=as_vec(beside.center - shift))


def _annotated(
    image: Array, scene: Scene, camera: Camera, options: RenderOptions, background: Rgb | None
) -> Array:
    from .annotations import Annotator

    pen = Annotator(image, background)
    if options.legend:
        if not scene.names:
            raise InputError("A legend needs names: draw a label map, or a dict of meshes.")
        pen.legend(scene.names)
    if options.color_bar:
        if scene.scale is None:
            raise InputError('A color bar needs `values`, or the display "mip".')
        pen.color_bar(*scene.scale, options.color_bar if isinstance(options.color_bar, str) else "")
    if options.scale_bar:
        pen.scale_bar(pixel_size(view_of(camera), camera))
    if options.orientation:
        pen.orientation(camera.axes)
    return pen.image


def pixel_size(view: View, camera: Camera) -> float:
    """In mm; in perspective, at the camera's centre."""
    return ((camera.distance or 0) if view.perspective else 1) / view.zoom


def rgba(color: Color) -> Array:
    """(4,) uint8, opaque."""
    return np.round(255 * np.array((*as_rgb(color), 1))).astype(np.uint8)
