"""The report's pictures of meshes, colored by their distance from the truth."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...core.arrays import Array
from ...core.colors import IVORY
from ...core.mesh.mesh import Mesh
from ...renderer.camera import Camera
from ...renderer.scene import BACKGROUND, RenderOptions, render_scene
from ...renderer.subjects import Appearance, scene_of
from ..metrics.surfaces import Reference
from ..report.figures import webp_base64
from ..resuming import Sketch
from .context import PICTURE_SIZE, VIEW, Group, RunContext, sheet_of, sketch_of

#: The error maps of thick slices run from 0 to this fraction of the slice gap.
ERROR_RANGE_IN_GAPS = 0.25

_COLORMAP = "YlOrRd"
_STRIP_HEIGHT = 26  # Pixels, of the color bar with its margins.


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
        if (sheet := sheet_of(sketches)) is not None:
            image = np.vstack((sheet, self._color_bar(sheet.shape[1])))
            context.add_figure(group, caption, webp_base64(image), "webp")

    def _color_bar(self, width: int) -> Array:
        """A strip to go under the pictures."""
        from matplotlib import colormaps

        strip = Image.new("RGB", (width, _STRIP_HEIGHT), BACKGROUND)
        length = min(width // 3, PICTURE_SIZE)
        left = (width - length) // 3
        ramp = np.tile(np.linspace(0, 1, length), (_STRIP_HEIGHT // 2, 1))
        colors = colormaps[_COLORMAP](ramp, bytes=True)
        strip.paste(Image.fromarray(colors), (left, _STRIP_HEIGHT // 4))
        pen = ImageDraw.Draw(strip)
        font = ImageFont.load_default(_STRIP_HEIGHT // 2)
        middle = _STRIP_HEIGHT / 2
        pen.text((left, middle), "0 ", "white", font, "rm")
        pen.text((left + length, middle), f" {self.worst_mm:.3g} mm or more", "white", font, "lm")
        return np.array(strip)
