"""From anything that can be drawn, and its appearance, to a scene."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..algorithms.pipeline.label_meshing import label_surfaces
from ..algorithms.pipeline.segmenting import as_structure
from ..algorithms.pipeline.selection import Level, Selection
from ..algorithms.segmentation.labels import Label, chosen_labels
from ..core.arrays import Array, finite_array, positive_number
from ..core.colors import IVORY, as_rgb, one_each
from ..core.errors import InputError, choose, configure
from ..core.image.structure import Structure
from ..core.image.volume import Volume
from ..core.labels.anatomy import part_colors
from ..core.labels.naming import chosen_parts
from ..core.mesh.mesh import Mesh, Points, empty_mesh
from .rasterizer.scenes import mapped_colors, mesh_scene, points_scene
from .scene import Color, Scene, rgba
from .tables import DISPLAYS, PROJECTIONS
from .volume.transfer import Transfer, Window

Subject = Mesh | Sequence[Mesh | Volume] | Mapping[Any, Mesh | Volume] | Points | Volume | Structure
Opacity = float | Sequence[float] | Mapping[str, float] | None

_COLORING = "color", "values", "colormap", "value_range"


@dataclass(frozen=True)
class Appearance:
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
    opacity: Opacity = None

    def allow_only(self, subject: str, *names: str) -> dict[str, Any]:
        """The options that were given. One that would do nothing for `subject` is refused."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        if idle := [name for name in given if name not in names]:
            raise InputError(f"`{idle[0]}` does not apply to {subject}. Leave it out.")
        return given


def scene_of(subject: Subject, appearance: Appearance) -> Scene:
    if isinstance(subject, Volume) and appearance.display in PROJECTIONS:
        options = appearance.allow_only(
            f"the display {appearance.display!r}", "display", "window", "transfer"
        )
        method = configure(PROJECTIONS, options.pop("display"), "display", options)
        return method(subject.measured())
    if (
        isinstance(subject, Volume)
        and subject.kind == "labels"
        and appearance.level is appearance.display is None
        and not _is_one_solid(subject, appearance)
    ):
        subject = label_surfaces(subject, appearance.label)
        appearance = replace(appearance, label=None)
    if isinstance(subject, Points):
        appearance.allow_only("points", "point_size", *_COLORING)
        side = positive_number(
            2 if appearance.point_size is None else appearance.point_size, "point_size"
        )
        colors, scale = _colors(appearance, len(subject.positions))
        return replace(points_scene(subject, colors, side), scale=scale)
    if isinstance(subject, Mesh):
        appearance.allow_only("a mesh", "shading", "opacity", *_COLORING)
        colors, scale = _colors(appearance, len(subject.vertices), subject.color)
        return replace(_of_meshes({"": subject}, [colors], appearance, None), scale=scale)
    if isinstance(subject, Sequence | Mapping):
        return _several(subject, appearance)
    display = choose(DISPLAYS, appearance.display or "raycast-gradient", "display of a surface")
    appearance.allow_only("a surface in a scan", "level", "label", "display", "color")
    structure = as_structure(subject, Selection(appearance.level, label=appearance.label))
    color = _colors(appearance, 1, structure._color)[0][0]
    return replace(
        display(structure, color), names={structure.description: as_rgb(color[:3] / 255)}
    )


def _is_one_solid(labels: Volume, appearance: Appearance) -> bool:
    """Whether the chosen labels have one color and are opaque, so that they need no meshes."""
    if appearance.label is None or appearance.opacity is not None:
        return False
    return (
        isinstance(appearance.color, str)
        or len(chosen_labels(labels.measured(), appearance.label)) == 1
    )


def _several(subject: Sequence[Any] | Mapping[Any, Any], appearance: Appearance) -> Scene:
    """Meshes, and perhaps one scan for them to lie in."""
    named = subject.items() if isinstance(subject, Mapping) else enumerate(subject)
    parts = {str(name): each for name, each in named}
    scans = [each for each in parts.values() if isinstance(each, Volume)]
    meshes = {name: each for name, each in parts.items() if isinstance(each, Mesh)}
    if len(scans) > 1 or len(scans) + len(meshes) < len(parts):
        raise InputError(
            "Expected meshes, points or a volume to draw. For a path, use `load` or `load_mesh`."
        )
    of_scans = ("display", "transfer") * len(scans)
    appearance.allow_only("several meshes", "shading", "color", "opacity", "label", *of_scans)
    if appearance.display not in (None, "volume"):
        raise InputError('Meshes can be drawn within a scan by the display "volume" only.')
    volume = (
        scene_of(scans[0], Appearance(display="volume", transfer=appearance.transfer))
        if scans
        else None
    )
    own = dict(zip(meshes, part_colors(meshes), strict=True))  # Before any are left out.
    meshes = chosen_parts(meshes, appearance.label) or {"": empty_mesh()}
    colors = one_each(appearance.color, [own.get(name) for name in meshes])
    scene = _of_meshes(meshes, [rgba(color)[None] for color in colors], appearance, volume)
    names = dict(zip(meshes, colors, strict=True)) if isinstance(subject, Mapping) else {}
    return replace(scene, names=names)


def _of_meshes(
    meshes: dict[str, Mesh], colors: list[Array], appearance: Appearance, volume: Scene | None
) -> Scene:
    opacities = _opacities(meshes, appearance.opacity)
    shading = appearance.shading or "smooth"
    if volume is None and (opacities == 1).all():
        return mesh_scene(list(meshes.values()), colors, shading)
    from .translucency import layered_scene

    for own, opacity in zip(colors, opacities, strict=True):
        own[:, 3] = round(255 * opacity)
    return layered_scene(list(meshes.values()), colors, shading, volume)


def _opacities(meshes: dict[str, Mesh], opacity: Opacity) -> Array:
    if isinstance(opacity, Mapping):
        given = {name: each for key, each in opacity.items() for name in chosen_parts(meshes, key)}
        opacity = [given.get(name, 1.0) for name in meshes]
    values = finite_array(np.ravel(1.0 if opacity is None else opacity), (None,), "opacity")
    if len(values) not in (1, len(meshes)) or not ((values >= 0) & (values <= 1)).all():
        raise InputError(f"Give an opacity from 0 to 1: one for all, or {len(meshes)}, one each.")
    return np.broadcast_to(values, len(meshes))


def _colors(
    appearance: Appearance, count: int, own: Color | None = None
) -> tuple[Array, tuple[str, float, float] | None]:
    """For all vertices or for each; and the `Scene.scale`."""
    if appearance.values is None:
        color: Any = (
            (IVORY if own is None else own) if appearance.color is None else appearance.color
        )
        return rgba(color)[None], None
    return mapped_colors(
        appearance.values, count, appearance.colormap or "viridis", appearance.value_range
    )
