"""Dual SurfaceNets (Leventon and Gibson 1999): two nets relax towards each other."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, finite_number, positive_number, whole_number
from ...core.errors import InputError
from ...core.image.structure import Structure
from ...core.mesh.measures import vertex_normals
from ...core.mesh.mesh import Mesh
from ...core.progress import track
from ..surface import relaxation
from ..surface.net import build_net
from .attraction import NetNodes, Weights, pulls
from .result import Fusion

# Rounds before any cell is dilated. By then a node that is held back shows a real disagreement.
_PATIENCE = 3
_MOST_DILATION = 3.0

# The nets start only lightly relaxed: what both had shrunk by, neither could give back.
_FIRST_SWEEPS = 2
_SMOOTHING = 0.6

# A node has converged if a round moves it less than this fraction of the finest pixel.
_AT_REST = 0.02

_SIGMA_IN_GAPS = 0.4  # The default sigma spans the gap between two slices' nodes.
_LEAST_SIGMA_IN_PIXELS = 0.7  # On thin slices it must still reach a neighbour.

# The second net is returned only if it encloses this much more, so that near ties do not flip.
_CLEARLY_LARGER = 1.02

# A node on an arc of curvature k stands k l² / 2 off its links' mean; a sweep moves it 0.8 of that.
_SAG_PER_CURVATURE = 0.4

# A cell is dilated only by a pull of over this many pixels. Less is the noise of the staircase.
_LEAST_PULL = 0.25


def dual_surface_nets(
    structures: Sequence[Structure],
    *,
    sigma: float | None = None,
    normal_weight: float = 4.0,
    curvature_weight: float = 0.0,
    dilation: float = 0.1,
    convergence: float = 0.95,
    rounds: int = 20,
) -> Fusion:
    """The mesh is the net that encloses more. Beyond the other scan it stays a single SurfaceNet.

    sigma: mm, of eq. 3's Gaussian. By default 0.4 of the widest slice gap.
    normal_weight, curvature_weight: eq. 4's terms, as factors on eq. 3. With a normal weight of 0,
        the two walls of a thin plate attract each other.
    dilation: the fraction by which a cell grows in each round that it holds its node back.
    convergence: stop once this fraction of the nodes has come to rest...
    rounds: ...or after this many rounds.
    """
    if len(structures) != 2:
        raise InputError(f"dual-surface-nets takes two scans, not {len(structures)}. Use 'smooth'.")
    spacings = np.array([each.volume.spacing for each in structures])
    weights = Weights(
        max(_SIGMA_IN_GAPS * spacings.max(), _LEAST_SIGMA_IN_PIXELS * spacings.min())
        if sigma is None
        else positive_number(sigma, "sigma"),
        finite_number(normal_weight, "normal_weight"),
        finite_number(curvature_weight, "curvature_weight"),
    )
    convergence = finite_number(convergence, "convergence")
    if min(*weights, finite_number(dilation, "dilation")) < 0 or not 0 < convergence <= 1:
        raise InputError(
            "Weights and dilation must not be negative, and convergence is from 0 to 1."
        )
    first, second = nets = [_Net(each) for each in structures]
    at_rest = 0.0
    for done in track(range(whole_number(rounds, "rounds")), "Fusing"):
        growth = dilation * (done >= _PATIENCE)
        before = [net.nodes() for net in nets]
        for net, own, other, other_net in zip(nets, before, before[::-1], nets[::-1], strict=True):
            net.approach(
                own, NetNodes(*(each[other_net.free] for each in other)), other_net, weights, growth
            )
        moves = [
            np.sum((net.points() - own.points) * own.normals, axis=1)
            for net, own in zip(nets, before, strict=True)
        ]
        at_rest = float(np.mean(np.abs(np.concatenate(moves)) < _AT_REST * spacings.min()))
        if at_rest >= convergence:
            break
    meshes = first.mesh(), second.mesh()
    return Fusion(
        meshes[meshes[1].volume > _CLEARLY_LARGER * meshes[0].volume],
        displacements=(first.displacements(), second.displacements()),
        converged=at_rest,
    )


class _Net:
    """One scan's net. `places` are as in `relaxation`; `free` nodes are not on a cap."""

    def __init__(self, structure: Structure) -> None:
        self.volume = volume = structure.volume
        self.net = build_net(structure, join_inside=True)
        self.cells = relaxation.cells_of(volume)
        net = self.net
        cells = self.cells
        self.single, self.places = (
            relaxation.relaxed(cells, net.cells, net.links, sweeps, keep_volume=True)
            for sweeps in (relaxation.default_sweeps(volume), _FIRST_SWEEPS)
        )
        self.centres = relaxation.centre_places(cells, net.cells)[:-1, :3]
        self.reaches = cells.reaches[np.arange(3), net.cells + 1]
        self.free = self.reaches.all(axis=1)
        self.growth = np.ones((len(net.cells), 1), dtype=np.float32)
        self.faces = relaxation.split_quads(self.points(), net.quads)
        self.unbounded = cells._replace(reaches=np.full_like(cells.reaches, np.inf))
        geometry = volume.geometry
        advance = geometry.steps.sum(axis=0) / geometry.gaps.sum()
        self.world_from_place = np.stack((advance, geometry.row_step, geometry.column_step))

    def points(self, places: Array | None = None) -> Array:
        places = self.places if places is None else places
        return relaxation.world_places(self.cells, self.net.cells, places, self.net.leanings)

    def _towards_links(self, places: Array) -> Array:
        result = np.zeros_like(places)
        relaxation.relax_once(self.unbounded, self.net.cells, self.net.links, places, result)
        return result

    def nodes(self) -> NetNodes:
        points = self.points()
        normals = vertex_normals(points, self.faces)
        sag = (self.places - self._towards_links(self.places))[:-1, :3] @ self.world_from_place
        link_squared = np.mean(np.square(self.volume.spacing))
        curvatures = np.einsum("ij,ij->i", sag, normals) / (_SAG_PER_CURVATURE * link_squared)
        freedom = np.linalg.norm(self.reaches * (normals @ self.world_from_place.T), axis=1)
        return NetNodes(points, normals, curvatures, freedom)

    def approach(
        self, own: NetNodes, other: NetNodes, other_net: "_Net", weights: Weights, growth: float
    ) -> None:
        """One dual step and one single step.

        Each node's step is weighted by its cell's extent along the normal, so the coarser net
        moves more.
        """
        offsets, their_freedom = pulls(own, other, weights)
        indices = other_net.volume.world_to_index(own.points)
        depths = np.minimum(indices, np.subtract(other_net.volume.shape, 1) - indices)
        # The other scan's say fades out towards its edge, so that no step is left there.
        seen = np.clip((depths * other_net.volume.spacing).min(axis=1) / (2 * weights.sigma), 0, 1)
        moving = (seen > 0) & self.free & np.isfinite(their_freedom)
        weight = own.freedom**2 / (own.freedom**2 + their_freedom**2 + 1e-12)
        moves = (moving * weight * offsets)[:, None] * own.normals
        drawn = self.places.copy()
        drawn[:-1, :3] += moves @ np.linalg.inv(self.world_from_place)

        held_back = (np.abs(drawn[:-1, :3] - self.centres) > self.reaches * self.growth).any(axis=1)
        strained = moving & held_back & (np.abs(offsets) > _LEAST_PULL * min(self.volume.spacing))
        self.growth[strained] = np.minimum(self.growth[strained] * (1 + growth), _MOST_DILATION)
        # Eq. 1, less what eq. 1 would do to its own step: that smooths without shrinking.
        step = self._towards_links(drawn) - drawn
        smoothed = (drawn - _SMOOTHING * (self._towards_links(step) - step))[:-1, :3]
        reaches = self.reaches * self.growth
        held = np.clip(smoothed, self.centres - reaches, self.centres + reaches)
        self.places[:-1, :3] = self.single[:-1, :3] + seen[:, None] * (held - self.single[:-1, :3])

    def displacements(self) -> Array:
        return np.linalg.norm((self.places[:-1, :3] - self.centres) @ self.world_from_place, axis=1)

    def mesh(self) -> Mesh:
        points = self.points()
        return Mesh(points, relaxation.split_quads(points, self.net.quads))
