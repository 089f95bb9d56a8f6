"""What a phantom's formula can be. All coordinates here are the shape's own, before it is posed."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from ..core.arrays import Array
from ..core.mesh.mesh import Mesh

#: Takes (3, n) coordinates in mm, and gives (n,) values.
Formula = Callable[[Array], Array]


class Topology(NamedTuple):
    """As in `Validity`: connected sheets, and the handles of them all. None is unknown."""

    components: int | None = None
    genus: int | None = None


class Closest(NamedTuple):
    """distances: (n,) signed, positive inside.
    points: (n, 3) the nearest ones of the surface.
    normals: (n, 3) outward. Off an edge or a corner, they lie along the way to it.
    """

    distances: Array
    points: Array
    normals: Array


class DistanceField(ABC):
    """A formula that is a true signed distance.

    mesh: of its surface, facing outwards, with every vertex on it.
    """

    mesh: Mesh

    @abstractmethod
    def __call__(self, points: Array) -> Array:
        """The signed distance at (3, n) points."""


class SearchedField(DistanceField):
    """A distance that is found by searching the mesh. The search also answers other questions."""

    @abstractmethod
    def closest(self, points: Array) -> Closest:
        """For (n, 3) points."""

    @abstractmethod
    def first_hits(self, starts: Array, steps: Array) -> Array:
        """After how many of their (n, 3) steps rays enter: 0 from within, and inf for a miss."""


class Survey(NamedTuple):
    """What examining a formula found.

    field: the true distance.
    bounds: (2, 3) a box that holds the shape. It is the given one, if that does.
    distance_error: the most mm by which the formula was seen to differ from the true distance.
    """

    field: DistanceField
    bounds: Array
    topology: Topology
    distance_error: float
