"""What a grid shows: panels, in named rows and columns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.colors import Rgb
from ...core.image.structure import Structure
from ...core.image.volume import Volume
from ...core.mesh.mesh import Mesh
from ...phantoms import Phantom
from ...renderer.camera import Camera
from ...renderer.scene import Scene
from ..error_maps.orientation import facing_outwards
from ..error_maps.signed_distance import MeshSurface, PhantomSurface, Surface


@dataclass(frozen=True, eq=False)
class SurfacePanel:
    """shape: as it was given. A mesh may be open, inside out or empty.
    parts: drawn in its place, each in its own color.
    voxels: the structure that the mesh was made from, if it was given as one.
    gray: the values behind its outlines, if it has its own.
    shading: unless the caller chooses another.
    """

    shape: Mesh | Phantom
    parts: Mapping[str, Mesh] = field(default_factory=dict)
    voxels: Structure | None = None
    gray: Volume | None = None
    shading: str = "flat"

    @cached_property
    def surface(self) -> Surface:
        """It faces outwards, and has no vertex that no face uses."""
        if isinstance(self.shape, Phantom):
            return PhantomSurface(self.shape)
        return MeshSurface(facing_outwards(_without_unused_vertices(self.shape)))

    @property
    def is_empty(self) -> bool:
        return isinstance(self.shape, Mesh) and not self.shape.area


@dataclass(frozen=True, eq=False)
class DisplayPanel:
    """One of our displays, which may have no mesh."""

    scene: Scene


@dataclass(frozen=True, eq=False)
class RendererPanel:
    """Another's renderer. draw: gives (height, width, 4) uint8, or else says why it failed."""

    draw: Callable[[Camera], Array | str]
    extent: Array


@dataclass(frozen=True, eq=False)
class PicturePanel:
    """image: (height, width, 4) uint8, from a camera that is not known."""

    image: Array


@dataclass(frozen=True)
class NotePanel:
    """Words in the place of a result, such as why its method failed."""

    text: str


Panel = SurfacePanel | DisplayPanel | RendererPanel | PicturePanel | NotePanel


@dataclass(frozen=True, eq=False)
class Row:
    """panels: by column. A column may be absent.
    reference: what they are measured against. It is drawn only if it is among them too.
    scan: the gray values behind the outlines of panels that have none of their own.
    """

    name: str
    panels: Mapping[str, Panel]
    reference: Panel | None = None
    scan: Volume | None = None

    @property
    def truth(self) -> Surface | None:
        return self.reference.surface if isinstance(self.reference, SurfacePanel) else None

    @property
    def results(self) -> dict[str, Panel]:
        """The panels other than the reference."""
        return {name: each for name, each in self.panels.items() if each is not self.reference}


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Sequence[Row]

    @property
    def panels(self) -> list[Panel]:
        """Each once, though it may stand in several rows."""
        listed = {id(each): each for row in self.rows for each in row.panels.values()}
        return list(listed.values())


def extent_of(panel: Panel | None) -> Array:
    """(n, 3): the points that a camera must frame to show it."""
    match panel:
        case SurfacePanel():
            return panel.surface.mesh.vertices
        case DisplayPanel():
            return panel.scene.extent()
        case RendererPanel():
            return panel.extent
    return np.empty((0, 3), dtype=np.float32)


def on_background(image: Array, background: Rgb) -> Array:
    """RGBA to RGB, both uint8."""
    opacity = image[..., 3:] / 255
    blended = opacity * image[..., :3] + (1 - opacity) * 255 * np.array(background)
    return np.round(blended).astype(np.uint8)


def _without_unused_vertices(mesh: Mesh) -> Mesh:
    is_used = np.zeros(len(mesh.vertices), dtype=np.bool_)
    is_used[mesh.faces] = True
    if is_used.all():
        return mesh
    return Mesh(mesh.vertices[is_used], (np.cumsum(is_used) - 1)[mesh.faces])
