"""`render`, `turntable` and `animate`: from any subject and options to pictures."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..algorithms.pipeline.label_meshing import label_surfaces
from ..algorithms.pipeline.segmenting import segment_frames
from ..algorithms.pipeline.selection import Level, Selection
from ..algorithms.segmentation.labels import Label
from ..algorithms.segmentation.presets import is_ct
from ..core.arrays import Array, positive_number, whole_number
from ..core.errors import InputError, choose, warn
from ..core.image.volume import TimeSeries
from ..core.labels.frames import loop_of, plain_frames
from ..core.limits import check_limit
from ..core.mesh.mesh import empty_mesh
from ..core.pictures import Animation
from ..core.progress import track
from .camera import Camera, Direction, Plane, Size, angles_of
from .frame import Frame
from .scene import BACKGROUND, Color, RenderOptions, framing, render_scene
from .subjects import Appearance, Opacity, Subject, scene_of
from .tables import PROJECTIONS
from .volume.transfer import Transfer, Window, default_transfer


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
    opacity: Opacity = None,
    antialias: bool = False,
    occlusion: bool = False,
    background: Color | None = BACKGROUND,
    cut: Plane | None = None,
    legend: bool = False,
    color_bar: bool | str = False,
    scale_bar: bool = False,
    orientation: bool = False,
) -> Frame:
    """Draw a mesh, several meshes (a list or dict), points, or a scan.

    A scan among the meshes is drawn by the display "volume", with the meshes within it.

    The camera
        view: "anterior", "posterior", "left", "right", "superior", "inferior"; (azimuth,
            elevation) in degrees; or a `Camera`, such as another frame's.
        size: pixels, as one number or (width, height). 1024 unless the camera says otherwise.
        projection, zoom: as for `Camera`.
    A scan
        level, label: what to show, as for `segment`. With no level and no display, a label map is
            drawn as `label_surfaces` meshes it, a color for each label. `label` also chooses
            among a dict of meshes.
        display: "raycast-gradient" (the default), "raycast-depth", "cuberille-context",
            "cuberille-gradient", "marching-cubes" or "dividing-cubes"; or, with no level, "mip"
            or "volume".
        window: for "mip"; "bone", "soft-tissue", "lung", "brain", or (centre, width).
        transfer: for "volume"; "bone", "soft-tissue", "skin", "lung", or rows of (value, color,
            opacity per mm).
    Meshes and points
        values: a number per vertex, shown through matplotlib's `colormap` ("viridis") over
            `value_range` (by default from the least to the greatest).
        opacity: of each surface that a ray crosses, from 0 to 1. One for all meshes, a list, or a
            dict by name, as in `{"liver": 0.3}`.
        shading: "smooth" (the default) or "flat".
        point_size: pixels; 2 by default.
    The picture
        color: a CSS name, "#rrggbb" or three numbers from 0 to 1. For several meshes, one each.
        antialias: average nine samples a pixel. Depth and normals stay those of its centre.
        occlusion: darken hollows, which shows depth.
        background: a color, or None for a transparent one.
        cut: (point, normal). Everything on the side that the normal points to is removed.
        legend: name the labels, or a dict's meshes, by their colors.
        color_bar: show the scale of `values` or of "mip". A text is its title.
        scale_bar: show a length; in perspective, as it is at the camera's centre.
        orientation: show the patient's axes.
    """
    camera = _camera(view, size, projection, zoom)
    appearance = Appearance(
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
        opacity,
    )
    render_options = RenderOptions(
        antialias, occlusion, background, cut, legend, color_bar, scale_bar, orientation
    )
    frame = render_scene(scene_of(subject, appearance), camera, render_options)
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
    camera, appearance, render_options = _for_animation(
        view, size, whole_number(frames, "frames"), options
    )
    scene = scene_of(subject, appearance)
    if not camera.is_placed:
        camera = camera.framing(_swept(scene.extent()))
    azimuth, elevation = angles_of(camera.view)
    turns = [replace(camera, view=(azimuth + 360 * n / frames, elevation)) for n in range(frames)]
    images = tuple(
        render_scene(scene, turn, render_options).image for turn in track(turns, "Turning")
    )
    return Animation(images, positive_number(seconds, "seconds") / frames)


def animate(
    subjects: Iterable[Subject] | Mapping[str, Subject],
    view: Direction | Camera = "anterior",
    size: Size | None = 512,
    *,
    seconds: float = 1.0,
    **options: Any,
) -> Animation:
    """Meshes, or the frames of a time series, in turn under one camera. Options as for `render`.

    subjects: also what `label_surfaces` or `load_meshes` gives for a time series.
    """
    if not isinstance(subjects, Iterable) or isinstance(subjects, str):
        raise InputError("`animate` takes a list of subjects. To turn one, use `turntable`.")
    listed: list[Any] = list(subjects.values() if isinstance(subjects, Mapping) else subjects)
    if isinstance(subjects, Mapping) and loop_of(subjects):
        listed = list(plain_frames(subjects))
    camera, appearance, render_options = _for_animation(
        view, size, whole_number(len(listed), "The number of subjects"), options
    )
    if isinstance(subjects, TimeSeries):
        listed, appearance = _alike(subjects, appearance)
    scenes = [
        scene_of(empty_mesh(), Appearance())
        if isinstance(subject, dict) and not subject
        else scene_of(subject, appearance)
        for subject in listed
    ]
    if not camera.is_placed:
        camera = framing(
            camera,
            np.concatenate([s.extent() for s in scenes]),
            {name: c for scene in scenes for name, c in scene.names.items()}
            if render_options.legend
            else {},
        )
    images = tuple(
        render_scene(scene, camera, render_options).image for scene in track(scenes, "Drawing")
    )
    return Animation(images, positive_number(seconds, "seconds") / len(images))


def _alike(series: TimeSeries, appearance: Appearance) -> tuple[list[Any], Appearance]:
    """The frames and their appearance, with one level, window or transfer function for all."""
    first = series[0].measured()
    if appearance.display in PROJECTIONS:
        if appearance.window is appearance.transfer is None and not is_ct(first):
            scale = scene_of(first, appearance).scale
            window = scale and ((scale[1] + scale[2]) / 2, scale[2] - scale[1])
            appearance = replace(
                appearance, window=window, transfer=None if scale else default_transfer(first)
            )
        return list(series), appearance
    selection = Selection(appearance.level, label=appearance.label)
    appearance = replace(appearance, level=None, label=None)
    has_labels = not selection.thresholds and any(frame.kind == "labels" for frame in series)
    if has_labels and appearance.display is None:
        return plain_frames(label_surfaces(series, selection.label)), appearance
    return segment_frames(series, selection), appearance


def _for_animation(
    view: Direction | Camera, size: Size | None, count: int, options: dict[str, Any]
) -> tuple[Camera, Appearance, RenderOptions]:
    """The options of `render`, sorted."""
    camera = _camera(view, size, options.pop("projection", None), options.pop("zoom", None))
    height, width = camera.shape
    check_limit("pixels", count * height * width, f"An animation of {count} pictures")
    render_options = RenderOptions(
        **{f.name: options.pop(f.name) for f in fields(RenderOptions) if f.name in options}
    )
    for name in options:
        choose(
            {each.name: each for each in (*fields(Appearance), *fields(RenderOptions))},
            name,
            "option",
        )
    return camera, Appearance(**options), render_options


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
    given = {name: value for name, value in settings.items() if value is not None}
    return replace(view, **given) if isinstance(view, Camera) else Camera(view, **given)
