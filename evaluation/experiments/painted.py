"""A scene colored by its distance from the truth."""

import numpy as np

from ...core.arrays import Array
from ...core.colors import as_rgb
from ...renderer.annotations import Annotator
from ...renderer.camera import Camera
from ...renderer.scene import BACKGROUND, RenderOptions, Scene, render_scene
from ..metrics.surfaces import Reference

ERROR_COLORMAP = "YlOrRd"


def painted_by_error(
    scene: Scene, reference: Reference, camera: Camera, worst_mm: float, *, color_bar: bool = False
) -> Array:
    """A scene's picture, colored pixel by pixel by its distance from the truth."""
    from matplotlib import colormaps

    frame = render_scene(scene, camera, RenderOptions())
    hit = np.isfinite(frame.depth)
    errors = reference.measure(frame.points[hit])[0] / worst_mm
    frame.image[hit] = frame.image[hit, :1] * colormaps[ERROR_COLORMAP](errors)[:, :3]
    pen = Annotator(frame.image, as_rgb(BACKGROUND))
    if color_bar:
        pen.color_bar(ERROR_COLORMAP, 0, worst_mm, "mm")
    return pen.image
