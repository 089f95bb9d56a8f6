"""The face that shows where the cutting plane, or the near plane, opens an isosurface's solid."""

from ...core.image.lattice import sample_value
from ...core.kernels.jit import jit
from ...core.kernels.threads import parallel_ranges
from ...core.kernels.vectors import along, put, scale
from ..affine_blocks import AffineBlocks, ray_in_block
from ..view import Hits, View, pixel_ray, uncut_depths
from .isosurface import Isosurface


def draw_caps(surface: Isosurface, blocks: AffineBlocks, view: View, hits: Hits) -> None:
    """Each ray that starts inside the solid hits there."""
    parallel_ranges(lambda a, b: _draw(surface, blocks, view, hits, a, b), view.height)


@jit
def _draw(
    surface: Isosurface, blocks: AffineBlocks, view: View, hits: Hits, top: int, bottom: int
) -> None:
    for row in range(top, bottom):
        for column in range(view.width):
            start, step = pixel_ray(view, row, column)
            near, far = uncut_depths(view, start, step)
            for block in range(len(blocks.anchors)):
                first, direction, enter, leave = ray_in_block(blocks, block, start, step, near, far)
                if not enter == near <= leave:
                    continue
                k, j, i = along(first, direction, near)
                if sample_value(surface.values, k, j, i) >= surface.level:
                    normal = view.cut_normal if near > view.near else scale(view.forward, -1.0)
                    hits.depth[row, column] = near
                    put(hits.normals[row], column, normal)
