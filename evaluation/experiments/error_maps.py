"""The report's pictures of meshes, colored by their distance from the truth."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.colors import IVORY, as_rgb
from ...core.mesh.mesh import Mesh
from ...renderer.annotations import Annotator
from ...renderer.camera import Camera
from ...renderer.scene import BACKGROUND, RenderOptions, render_scene, rgba
from ...renderer.subjects import Appearance, scene_of
from ..metrics.surfaces import Reference
from ..resuming import Sketch
from .context import PICTURE_SIZE, VIEW, Group, RunContext, sketch_of

#: The error maps of thick slices run from 0 to this fraction of the slice gap.
ERROR_RANGE_IN_GAPS = 0.25

_COLORMAP = "YlOrRd"


@dataclass(frozen=True)
class ErrorMaps:
    """worst_mm: the distance at the end of the color bar."""

    reference: Reference
    worst_mm: float

    def sketch(self, mesh: Mesh) -> Sketch:
        from matplotlib import colormaps

        camera = Camera(VIEW, PICTURE_SIZE).framing(self.reference.mesh.vertices)
        scene = scene_of(mesh, Appearance(shading="flat", color=IVORY))
        frame = render_scene(scene, camera, RenderOptions())
        hit = np.isfinite(frame.depth)
        errors = self.reference.measure(frame.points[hit])[0] / self.worst_mm
        frame.image[hit] = frame.image[hit, :1] * colormaps[_COLORMAP](errors)[:, :3]
        return sketch_of(frame.image)

    def show(
        self, context: RunContext, group: Group, caption: str, sketches: Mapping[str, Sketch | None]
    ) -> None:
        if any(sketches.values()):
            caption = f"{caption}; darkest red is {self.worst_mm:.3g} mm or more"
            context.show(group, caption, {**sketches, " ": sketch_of(self._color_bar())})

    def _color_bar(self) -> Array:
        blank = np.full((PICTURE_SIZE, PICTURE_SIZE, 3), rgba(BACKGROUND)[:3])
        pen = Annotator(blank, as_rgb(BACKGROUND))
        pen.color_bar(_COLORMAP, 0, self.worst_mm, "mm")
        return pen.image
