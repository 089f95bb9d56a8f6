"""Is a mesh a solid? Closed, manifold, facing outwards, and with no triangle of zero area."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, frozen
from ..kernels.disjoint_sets import find_root, unite
from ..kernels.jit import inline, jit
from ..kernels.threads import parallel_ranges
from ..kernels.vectors import dot, get, sub
from .measures import twice_area_vector


@dataclass(frozen=True)
class Validity:
    """What stands between a mesh and a solid, counted after merging equal points.

    open_edges: used by one face only, so the rim of a hole.
    nonmanifold_edges: used by more than two faces, or by two that face opposite ways.
    nonmanifold_vertices: where closed sheets touch in a point.
    degenerate_faces: of zero area.
    inverted: the mesh is closed but faces inwards.
    components: connected sheets. A hollow ball has two.
    genus: the number of handles, summed over the sheets. None unless closed and manifold.
    cavities: the sheets that face inwards, if closed and manifold. The others are the `pieces`.

    Whether faces pass through one another is not examined.
    """

    open_edges: int = 0
    nonmanifold_edges: int = 0
    nonmanifold_vertices: int = 0
    degenerate_faces: int = 0
    inverted: bool = False
    components: int = 0
    genus: int | None = None
    cavities: int = 0

    @property
    def pieces(self) -> int:
        return self.components - self.cavities

    @property
    def problems(self) -> list[str]:
        """Each reason why this is no solid, in words."""
        counts = {
            "open edges": self.open_edges,
            "non-manifold edges": self.nonmanifold_edges,
            "non-manifold vertices": self.nonmanifold_vertices,
            "triangles of zero area": self.degenerate_faces,
        }
        found = [f"{count:,} {name}" for name, count in counts.items() if count]
        return found + ["facing inwards"] * self.inverted + ["empty"] * (self.components == 0)

    @property
    def is_solid(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        return "solid" if self.is_solid else f"not solid ({', '.join(self.problems)})"


def check_validity(vertices: Array, faces: Array, volume: float) -> Validity:
    """Examine checked (n, 3) float32 vertices and (m, 3) int32 faces that enclose `volume`."""
    if len(faces) == 0:
        return Validity()
    vertices = frozen(vertices)
    faces = frozen(faces)
    degenerate = sum(
        parallel_ranges(lambda a, b: _count_degenerate(vertices, faces[a:b]), len(faces))
    )
    merged = _first_equal_points(vertices)
    starts = np.zeros(len(vertices) + 2, dtype=np.int64)
    wedges = np.empty((faces.size, 2), dtype=np.int32)
    parents = np.arange(len(vertices), dtype=np.int32)
    _gather_wedges(faces, merged, starts, wedges, parents)
    faults = parallel_ranges(lambda a, b: _count_faults(starts, wedges, a, b), len(vertices))
    open_edges, bad_edges, bad_vertices = map(sum, zip(*faults, strict=True))

    used = starts[1:-1] > starts[:-2]
    components = int(np.count_nonzero(used & (parents == np.arange(len(parents)))))
    closed = not (open_edges or bad_edges or bad_vertices)
    volumes = np.zeros(len(vertices))
    if closed and components > 1 and volume > 0:
        _sheet_volumes(vertices, faces, merged, parents, volumes)
    euler_characteristic = int(np.count_nonzero(used)) - len(faces) // 2
    return Validity(
        open_edges,
        bad_edges,
        bad_vertices,
        degenerate,
        inverted=closed and volume <= 0,
        components=components,
        genus=components - euler_characteristic // 2 if closed else None,
        cavities=int(np.count_nonzero(volumes < 0)),
    )


def merge_equal_points(points: Array, faces: Array) -> tuple[Array, Array]:
    """The distinct ones of (n, 3) float32 points, and `faces` renumbered for them."""
    first = _first_equal_points(points)
    distinct = first == np.arange(len(points))
    return points[distinct], (np.cumsum(distinct, dtype=np.int32) - 1)[first][faces]


def _first_equal_points(points: Array) -> Array:
    """For each of (n, 3) float32 points, the number of the first one at exactly the same place."""
    bits = (points + np.float32(0)).view(np.int32)  # Adding zero turns -0.0 into 0.0.
    slots = np.full(1 << (2 * len(points)).bit_length(), -1, dtype=np.int32)
    first = np.empty(len(points), dtype=np.int32)
    _hash_points(bits, slots, first)
    return first


@jit
def _hash_points(bits: Array, slots: Array, first: Array) -> None:
    last_slot = len(slots) - 1
    for point in range(len(bits)):
        x, y, z = bits[point, 0], bits[point, 1], bits[point, 2]
        # Round coordinates end in many zero bits, so the slot comes from the product's upper half.
        mixed = x * 0x2545F4914F6CDD1D + y * 0x5851F42D4C957F2D + z * 0x14057B7EF767814F
        slot = ((mixed ^ (mixed >> 29)) * 0x2545F4914F6CDD1D >> 32) & last_slot
        while slots[slot] >= 0:
            other = slots[slot]
            if bits[other, 0] == x and bits[other, 1] == y and bits[other, 2] == z:
                break
            slot = (slot + 1) & last_slot
        if slots[slot] < 0:
            slots[slot] = point
        first[point] = slots[slot]


@jit
def _count_degenerate(vertices: Array, faces: Array) -> int:
    count = 0
    for face in range(len(faces)):
        normal = twice_area_vector(vertices, faces, face)
        count += dot(normal, normal) == 0.0
    return count


@jit
def _sheet_volumes(
    vertices: Array, faces: Array, merged: Array, parents: Array, volumes: Array
) -> None:
    """Six times each sheet's signed volume, at the number of its lowest vertex."""
    for face in range(len(faces)):
        root = find_root(parents, merged[faces[face, 0]])
        offset = sub(get(vertices, faces[face, 0]), get(vertices, root))
        volumes[root] += dot(twice_area_vector(vertices, faces, face), offset)


@jit
def _gather_wedges(
    faces: Array, merged: Array, starts: Array, wedges: Array, parents: Array
) -> None:
    """List at `wedges[starts[v]:starts[v + 1]]` the other two corners of each face at vertex v."""
    for face in range(len(faces)):
        for corner in range(3):
            starts[merged[faces[face, corner]] + 2] += 1
    for vertex in range(2, len(starts)):
        starts[vertex] += starts[vertex - 1]
    for face in range(len(faces)):
        a, b, c = merged[faces[face, 0]], merged[faces[face, 1]], merged[faces[face, 2]]
        unite(parents, a, b)
        unite(parents, a, c)
        for _ in range(3):
            slot = starts[a + 1]
            starts[a + 1] += 1
            wedges[slot, 0] = b
            wedges[slot, 1] = c
            a, b, c = b, c, a


@jit
def _count_faults(starts: Array, wedges: Array, first: int, last: int) -> tuple[int, int, int]:
    open_edges = bad_edges = bad_vertices = 0
    for vertex in range(first, last):
        start, stop = starts[vertex], starts[vertex + 1]
        if _is_one_fan(wedges, start, stop):
            continue
        paired = True
        for wedge in range(start, stop):
            other_end = wedges[wedge, 0]
            leaving = arriving = earlier = 0
            for each in range(start, stop):
                leaving += wedges[each, 0] == other_end
                arriving += wedges[each, 1] == other_end
                earlier += wedges[each, 0] == other_end and each < wedge
            paired &= leaving == arriving == 1
            open_edges += leaving + arriving == 1
            counted_here = earlier == 0 and (arriving == 0 or vertex < other_end)
            bad_edges += counted_here and max(leaving, arriving) > 1
        bad_vertices += paired
    return open_edges, bad_edges, bad_vertices


@inline
def _is_one_fan(wedges: Array, start: int, stop: int) -> bool:
    """Whether stepping from face to adjacent face comes round only after visiting them all."""
    wedge = start
    for remaining in range(stop - start - 1, -1, -1):
        following = stop
        for each in range(start, stop):
            following = each if wedges[each, 0] == wedges[wedge, 1] else following
        if following == stop or (following == start) != (remaining == 0):
            return False
        wedge = following
    return True
