"""`render`, `turntable` and `animate`: from any subject and options to pictures."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..algorithms.segmentation import Label, Level, as_structure
from ..algorithms.surface.label_meshing import label_surfaces
from ..core.arrays import Array, positive_number, whole_number
from ..core.colors import IVORY, one_each
from ..core.errors import InputError, choose, configure, warn
from ..core.limits import check_limit
from ..core.mesh import Mesh, Points, empty_mesh
from ..core.pictures import Animation
from ..core.progress import track
from ..core.structure import Structure
from ..core.volume import Volume
from . import DISPLAYS, PROJECTIONS
from .camera import Camera, Direction, Plane, Size, angles_of
from .frame import Frame
from .rasterizer.scenes import mapped_colors, mesh_scene, points_scene
from .scene import BACKGROUND, Color, Finish, Scene, photograph, rgba
from .volume.transfer import Transfer, Window

Subject = Mesh | Sequence[Mesh] | Mapping[Any, Mesh] | Points | Volume | Structure


@dataclass(frozen=True)
class _Look:
    """The options of `render` that decide what the scene is. See there."""

    level: Level = None
    label: Label = None
    display: str | None = None
    color: Color | Sequence[Color] | None = None
    values: ArrayLike | None = None
    colormap: str | None = None
    value_range: tuple[float, float] | None = None
    shading: str | None = None
    point_size: float | None = None
    window: Window = None
    transfer: Transfer = None

    def allow_only(self, subject: str, *names: str) -> dict[str, Any]:
        """The options that were given. One that would do nothing for `subject` is refused."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        if idle := [name for name in given if name not in names]:
            raise InputError(f"`{idle[0]}` does not apply to {subject}. Leave it out.")
        return given


def render(
    subject: Subject,
    view: Direction | Camera = "anterior",
    size: Size | None = None,
    *,
    projection: str | None = None,
    zoom: float | None = None,
    level: Level = None,
    label: Label = None,
    display: str | None = None,
    color: Color | Sequence[Color] | None = None,
    values: ArrayLike | None = None,
    colormap: str | None = None,
    value_range: tuple[float, float] | None = None,
    shading: str | None = None,
    point_size: float | None = None,
    window: Window = None,
    transfer: Transfer = None,
    antialias: bool = False,
    occlusion: bool = False,
    background: Color | None = BACKGROUND,
    cut: Plane | None = None,
) -> Frame:
    """Draw a mesh, several meshes (a list or dict), points, or a scan.

    The camera
        view: "anterior", "posterior", "left", "right", "superior", "inferior"; (azimuth,
            elevation) in degrees; or a `Camera`, such as another frame's.
        size: pixels, as one number or (width, height). 1024 unless the camera says otherwise.
        projection, zoom: as for `Camera`.
    A scan
        level, label: what to show, as for `segment`. With neither and no display, a label map is
            drawn as `label_surfaces` meshes it, a color for each label.
        display: "raycast-gradient" (the default), "raycast-depth", "cuberille-context",
            "cuberille-gradient", "marching-cubes" or "dividing-cubes"; or, with no level, "mip"
            or "volume".
        window: for "mip"; "bone", "soft-tissue", "lung", "brain", or (centre, width).
        transfer: for "volume"; "bone", "soft-tissue", "skin", "lung", or rows of (value, color,
            opacity per mm).
    Meshes and points
        values: a number per vertex, shown through matplotlib's `colormap` ("viridis") over
            `value_range` (by default from the least to the greatest).
        shading: "smooth" (the default) or "flat".
        point_size: pixels; 2 by default.
    The picture
        color: a CSS name, "#rrggbb" or three numbers from 0 to 1. For several meshes, one each.
        antialias: average nine samples a pixel. Depth and normals stay those of its centre.
        occlusion: darken hollows, which shows depth.
        background: a color, or None for a transparent one.
        cut: (point, normal). Everything on the side that the normal points to is removed.
    """
    camera = _camera(view, size, projection, zoom)
    look = _Look(
        level,
        label,
        display,
        color,
        values,
        colormap,
        value_range,
        shading,
        point_size,
        window,
        transfer,
    )
    frame = photograph(_scene(subject, look), camera, Finish(antialias, occlusion, background, cut))
    if cut is not None and np.isinf(frame.depth).all():
        warn("The picture is blank. The cut removes all on the side that its normal points to.")
    return frame


def turntable(
    subject: Subject,
    view: Direction | Camera = "anterior",
    size: Size | None = 512,
    *,
    frames: int = 36,
    seconds: float = 3.6,
    **options: Any,
) -> Animation:
    """One turn about the patient's long axis, in `frames` pictures. Options as for `render`."""
    camera, look, finish = _for_animation(view, size, whole_number(frames, "frames"), options)
    scene = _scene(subject, look)
    if not camera.is_placed:
        camera = camera.framing(_swept(scene.extent()))
    azimuth, elevation = angles_of(camera.view)
    turns = [replace(camera, view=(azimuth + 360 * n / frames, elevation)) for n in range(frames)]
    images = tuple(photograph(scene, turn, finish).image for turn in track(turns, "Turning"))
    return Animation(images, positive_number(seconds, "seconds") / frames)


def animate(
    subjects: Iterable[Subject],
    view: Direction | Camera = "anterior",
    size: Size | None = 512,
    *,
    seconds: float = 1.0,
    **options: Any,
) -> Animation:
    """Meshes, or the frames of a time series, in turn under one camera. Options as for `render`."""
    if not isinstance(subjects, Iterable) or isinstance(subjects, str):
        raise InputError("`animate` takes a list of subjects. To turn one, use `turntable`.")
    listed = list(subjects.values() if isinstance(subjects, Mapping) else subjects)
    camera, look, finish = _for_animation(
        view, size, whole_number(len(listed), "The number of subjects"), options
    )
    scenes = [_scene(subject, look) for subject in listed]
    if not camera.is_placed:
        camera = camera.framing(np.concatenate([scene.extent() for scene in scenes]))
    images = tuple(photograph(scene, camera, finish).image for scene in track(scenes, "Drawing"))
    return Animation(images, positive_number(seconds, "seconds") / len(images))


def _for_animation(
    view: Direction | Camera, size: Size | None, count: int, options: dict[str, Any]
) -> tuple[Camera, _Look, Finish]:
    """The options of `render`, sorted."""
    camera = _camera(view, size, options.pop("projection", None), options.pop("zoom", None))
    height, width = camera.shape
    check_limit("pixels", count * height * width, f"An animation of {count} pictures")
    finish = Finish(**{f.name: options.pop(f.name) for f in fields(Finish) if f.name in options})
    return camera, _Look(**options), finish


def _swept(points: Array) -> Array:
    """Points on the cylinder that holds `points` however they turn about the vertical."""
    if len(points) == 0:
        return points
    low, high = points.min(axis=0), points.max(axis=0)
    middle = (low + high)[:2] / 2
    angles = np.linspace(0, 2 * np.pi, 72, endpoint=False)
    radius = np.linalg.norm(points[:, :2] - middle, axis=1).max()
    ring = middle + radius * np.column_stack((np.cos(angles), np.sin(angles)))
    return np.column_stack((np.tile(ring, (2, 1)), np.repeat((low[2], high[2]), len(ring))))


def _camera(
    view: Direction | Camera, size: Size | None, projection: str | None, zoom: float | None
) -> Camera:
    """`view` as a camera, with those of the other settings that are given."""
    settings: dict[str, Any] = {"size": size, "projection": projection, "zoom": zoom}
    camera = view if isinstance(view, Camera) else Camera(view)
    return replace(camera, **{name: value for name, value in settings.items() if value is not None})


def _scene(subject: Subject, look: _Look) -> Scene:
    if isinstance(subject, Volume) and look.display in PROJECTIONS:
        options = look.allow_only(f"the display {look.display!r}", "display", "window", "transfer")
        return configure(PROJECTIONS, options.pop("display"), "display", options)(
            subject.measured()
        )
    unchosen = look.level is None and look.label is None and look.display is None
    if isinstance(subject, Volume) and unchosen and subject.kind == "labels":
        subject = label_surfaces(subject)
    coloring = "color", "values", "colormap", "value_range"
    if isinstance(subject, Points):
        look.allow_only("points", "point_size", *coloring)
        side = positive_number(2 if look.point_size is None else look.point_size, "point_size")
        return points_scene(subject, _colors(look, len(subject.positions)), side)
    if isinstance(subject, Mesh):
        look.allow_only("a mesh", "shading", *coloring)
        return mesh_scene(
            [subject],
            [_colors(look, len(subject.vertices), subject.color)],
            look.shading or "smooth",
        )
    if isinstance(subject, Sequence | Mapping):
        look.allow_only("several meshes", "shading", "color")
        return _several(list(subject.values() if isinstance(subject, Mapping) else subject), look)
    display = choose(DISPLAYS, look.display or "raycast-gradient", "display of a surface")
    look.allow_only("a surface in a scan", "level", "label", "display", "color")
    return display(as_structure(subject, look.level, look.label), _colors(look, 1)[0])


def _several(meshes: list[Mesh], look: _Look) -> Scene:
    if not all(isinstance(mesh, Mesh) for mesh in meshes):
        raise InputError(
            "Expected meshes, points or a volume to draw. For a path, use `load` or `load_mesh`."
        )
    meshes = meshes or [empty_mesh()]
    colors = [rgba(color)[None] for color in one_each(look.color, [mesh.color for mesh in meshes])]
    return mesh_scene(meshes, colors, look.shading or "smooth")


def _colors(look: _Look, count: int, own: Color | None = None) -> Array:
    if look.values is None:
        color: Any = (IVORY if own is None else own) if look.color is None else look.color
        return rgba(color)[None]
    return mapped_colors(look.values, count, look.colormap or "viridis", look.value_range)
