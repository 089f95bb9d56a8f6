"""A figure of the stages of the method `fast-triangulation`, from its own intermediate results."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ...algorithms.contours import fast_triangulation as paper
from ...algorithms.contours.bands import band_through
from ...algorithms.contours.sections import polar_form
from ...algorithms.pipeline.meshing import surface
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.image.structure import Structure
from ...core.kernels.threads import parallel_map
from ...core.mesh.mesh import Mesh
from ...core.pictures import Picture
from ...renderer.rendering import render


def stage_figure(stack: Structure, size: int) -> Picture:
    """For the two longest contours of neighbouring slices that the paper's way can join."""
    if (box := stack.bounding_box(6)) is not None:
        stack = stack[:, box[1], box[2]]
    pixel_mm = stack.volume.spacing[1:]
    masks = stack.mask.data
    sections = parallel_map(lambda mask: paper.section_of(mask, pixel_mm, True)[3:], masks, "Edges")
    contours, polar = zip(*sections, strict=True)
    if not (links := paper.links_of(contours, polar)):
        raise InputError("The stages need a star-shaped section in two neighbouring slices.")
    k, i, j = max(links, key=lambda link: len(contours[link[0]][link[1]]))
    section = paper.section_of(masks[k], pixel_mm, True)
    lower = contours[k][i]
    upper = contours[k + 1][j]
    match = paper.correspondence(lower, upper, max(pixel_mm))

    figure = Figure((12, 12), dpi=size / 4, layout="constrained")
    panels = iter(figure.subplots(3, 3).ravel())
    labels = np.ma.masked_equal(section.labels, 0)
    for title, image, colors in (
        (f"A. Slice {k}", stack.volume.data[k], "gray_r" if stack.inverted else "gray"),
        ("B. Threshold", masks[k], "gray"),
        ("C. Holes flooded, sections labelled", labels % 10, "tab10"),
        ("D. Canny edges", section.edges, "gray_r"),
    ):
        (axes := next(panels)).imshow(image, cmap=colors, aspect=pixel_mm[0] / pixel_mm[1])
        axes.set(title=title, xticks=[], yticks=[])
    (axes := next(panels)).set(title="E. In polar order; dominant points", aspect=1, xlabel="mm")
    for contour in lower, upper:
        axes.plot(
            *contour.T,
            ".-",
            markevery=paper.corners_of(contour, max(pixel_mm)).tolist(),
            linewidth=1,
        )
    axes.invert_yaxis()
    (axes := next(panels)).set(title="F. Polar form", xlabel="degrees", ylabel="mm from the centre")
    for contour in lower, upper:
        axes.plot(*polar_form(contour)[::-1], linewidth=1)
    (axes := next(panels)).imshow(match.table, aspect="auto")
    axes.plot(*match.path.T[::-1], "r.")
    axes.set(title="G. Similarity table and its path", xlabel="upper points", ylabel="lower points")
    for title, image in (
        ("H. The band between the two", _band(lower, upper, match.pairs, size)),
        (
            "I. All slices",
            render(
                surface(stack, method="fast-triangulation", flood=True),
                (35, 15),
                size,
                antialias=True,
            ).image,
        ),
    ):
        (axes := next(panels)).imshow(image)
        axes.set(title=title, xticks=[], yticks=[])
    (canvas := FigureCanvasAgg(figure)).draw()
    return Picture(np.array(canvas.buffer_rgba())[..., :3].copy())


def _band(lower: Array, upper: Array, pairs: Array, size: int) -> Array:
    """With the slices drawn apart, and each triangle in the color of the slice it stands on."""
    (first,), (second,) = paper.places_with_inserted(([lower], [upper]), {(0, 0, 0): pairs})
    lower, upper = paper.points_at(lower, first), paper.points_at(upper, second)
    heights = np.repeat((0, np.ptp(lower, axis=0).max() / 4), (len(lower), len(upper)))
    faces = band_through(lower, upper, paper.rungs_of(first, second, pairs))
    corners = np.column_stack((np.vstack((lower, upper)), heights))[faces].reshape(-1, 3)
    on_top = np.repeat((faces >= len(lower)).sum(axis=1) == 2, 3)
    mesh = Mesh(corners, np.arange(len(corners)).reshape(-1, 3))
    return render(
        mesh, (20, 35), size, values=on_top, colormap="tab10", value_range=(0, 9.9), antialias=True
    ).image
