"""Every surface method against a phantom's true surface, or a scan's own from all its slices."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ...algorithms.pipeline.meshing import surface
from ...core.arrays import Array
from ...core.colors import IVORY, as_rgb
from ...core.image.structure import Structure
from ...core.mesh.mesh import Mesh
from ...core.pictures import Picture
from ...phantoms import Phantom
from ...renderer.annotations import Annotator
from ...renderer.camera import Camera
from ...renderer.scene import BACKGROUND, RenderOptions, Scene, render_scene
from ...renderer.sheets import labelled_grid
from ...renderer.subjects import Appearance, scene_of
from ..metrics.surfaces import Reference
from ..sampling import every_nth
from .context import (
    PICTURE_SIZE,
    VIEW,
    RunContext,
    Subject,
    input_kind,
    scanned,
    still,
)

#: The error maps run from 0 to this fraction of the slice gap, through this color map.
ERROR_RANGE_IN_GAPS = 0.25
ERROR_COLORMAP = "YlOrRd"

_SCAN_FACTOR = 4


def reference_for(subject: Phantom | Structure) -> Reference:
    if isinstance(subject, Phantom):
        return Reference(subject, 6_000)
    return Reference(surface(subject, method="marching-cubes"), 50_000)


def surfaces(subject: Subject, context: RunContext) -> None:
    """A row's setting is the gap in mm for a phantom. For a scan, every 4th slice is kept."""
    if not context.under_test.meshers:
        return
    subject = still(subject)
    reference = reference_for(subject)
    if isinstance(subject, Phantom):
        for gap in context.gaps:
            for given in scanned(subject, context.pixel, gap):
                _mesh_all(
                    given,
                    gap,
                    reference,
                    context,
                    pictured=given.is_mask and gap == max(context.gaps),
                )
    elif not (kept := every_nth(subject, _SCAN_FACTOR)).is_empty:
        _mesh_all(kept, _SCAN_FACTOR, reference, context, pictured=True)


def _mesh_all(
    given: Structure, setting: float, reference: Reference, context: RunContext, pictured: bool
) -> None:
    meshes = {}
    for name, method in context.under_test.meshers.items():
        if name == "reconstruct" and given.is_mask:  # It would be `smooth` again.
            continue
        case = "surfaces", input_kind(given), setting, name
        mesh = context.trial(case, partial(method, given), reference.score)
        if mesh is not None and pictured and context.pictures:
            meshes[name] = mesh
    if meshes:
        gap = given.volume.spacing[0]
        caption = (
            f"Slices {gap:.3g} mm apart; darkest red is {ERROR_RANGE_IN_GAPS * gap:.3g} mm or more"
        )
        context.show("surfaces", caption, error_maps(meshes, reference, ERROR_RANGE_IN_GAPS * gap))


def error_maps(meshes: Mapping[str, Mesh], reference: Reference, worst_mm: float) -> Picture:
    camera = Camera(VIEW, PICTURE_SIZE).framing(reference.mesh.vertices)
    cells = [
        painted_by_error(
            scene_of(mesh, Appearance(shading="flat", color=IVORY)), reference, camera, worst_mm
        )
        for mesh in meshes.values()
    ]
    return labelled_grid([cells], list(meshes))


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
