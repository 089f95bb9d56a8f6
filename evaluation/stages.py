"""A figure of the stages by which two neighbouring slices become a band of triangles."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..algorithms.surface.contours import matching, sections
from ..algorithms.surface.meshing import surface
from ..core.arrays import Array
from ..core.errors import InputError
from ..core.mesh import Mesh
from ..core.pictures import Picture
from ..core.structure import Structure
from ..renderer.rendering import render


def stage_figure(stack: Structure, size: int) -> Picture:
    """For the slice with the most inside, and the longest contours of it and of the next."""
    areas, box = stack.mask.data.sum(axis=(1, 2)), stack.bounding_box(6)
    pairs = np.minimum(areas[:-1], areas[1:])
    if box is None or not pairs.any():
        raise InputError("The stages need two neighbouring slices with something inside.")
    stack, k = stack[:, box[1], box[2]], int(np.argmax(pairs))
    pixel_mm, masks = stack.volume.spacing[1:], stack.mask.data[k : k + 2]
    flooded = [sections.flood_holes(mask) for mask in masks]
    traced = [sections.trace(mask, pixel=pixel_mm) for mask in flooded]
    lower = max(traced[0], key=len)
    upper = min(
        traced[1],
        key=lambda each: (
            abs(len(each) - len(lower)) + np.linalg.norm(each.mean(axis=0) - lower.mean(axis=0))
        ),
    )
    table = matching.similarity_table(
        *(each[matching.dominant_points(each)] for each in (lower, upper))
    )

    figure = Figure((12, 12), dpi=size / 4, layout="constrained")
    panels = iter(figure.subplots(3, 3).ravel())
    labels = np.ma.masked_equal(sections.label_sections(flooded[0]), 0)
    for title, image, colors in (
        (f"A. Slice {k}", stack.volume.data[k], "gray_r" if stack.inverted else "gray"),
        ("B. Threshold", masks[0], "gray"),
        ("C. Holes flooded, sections labelled", labels % 10, "tab10"),
        ("D. Canny edges", sections.canny_edges(flooded[0]), "gray_r"),
    ):
        (axes := next(panels)).imshow(image, cmap=colors, aspect=pixel_mm[0] / pixel_mm[1])
        axes.set(title=title, xticks=[], yticks=[])
    (axes := next(panels)).set(title="E. Ordered points; dominant points", aspect=1, xlabel="mm")
    for contour in lower, upper:
        axes.plot(
            *contour.T, ".-", markevery=matching.dominant_points(contour).tolist(), linewidth=1
        )
    axes.invert_yaxis()
    (axes := next(panels)).set(title="F. Polar form", xlabel="degrees", ylabel="mm from the centre")
    for contour in lower, upper:
        axes.plot(*sections.polar_form(contour)[::-1], linewidth=1)
    (axes := next(panels)).imshow(table, aspect="auto")
    axes.plot(*matching.similarity_path(table).T[::-1], "r.")
    axes.set(title="G. Similarity table and its path", xlabel="upper points", ylabel="lower points")
    for title, image in (
        ("H. The band between the two", _band(lower, upper, size)),
        (
            "I. All slices",
            render(
                surface(stack, method="contours", flood=True), (35, 15), size, antialias=True
            ).image,
        ),
    ):
        (axes := next(panels)).imshow(image)
        axes.set(title=title, xticks=[], yticks=[])
    (canvas := FigureCanvasAgg(figure)).draw()
    return Picture(np.array(canvas.buffer_rgba())[..., :3].copy())


def _band(lower: Array, upper: Array, size: int) -> Array:
    """With the slices drawn apart, and each triangle in the color of the slice it stands on."""
    heights = np.repeat((0, np.ptp(lower, axis=0).max() / 4), (len(lower), len(upper)))
    faces = matching.triangulate(lower, upper)
    corners = np.column_stack((np.vstack((lower, upper)), heights))[faces].reshape(-1, 3)
    on_top = np.repeat((faces >= len(lower)).sum(axis=1) == 2, 3)
    mesh = Mesh(corners, np.arange(len(corners)).reshape(-1, 3))
    return render(
        mesh, (20, 35), size, values=on_top, colormap="tab10", value_range=(0, 9.9), antialias=True
    ).image
