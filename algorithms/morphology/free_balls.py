"""The balls of a given radius that fit beside a surface without crossing it.

A closing fills what no such ball outside the solid covers, and an opening removes what no such ball
inside it covers. The balls' centres are not tied to a grid, so the radius may be of any size.

      \\     .-'-.     /       The free ball that is nearest to a point x rests on up to three
       \\   (  c  )   /        faces. Its centre c is found by sequential quadratic programming:
        \\   '-.-'   /         each face that it touches is taken as a plane, the nearest place
         \\    x    /          clear of those planes is solved for, and that place is tested
          \\_______/           against the whole surface.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, frozen
from ...core.kernels.intrinsics.scalars import count_ones, lowest_one
from ...core.kernels.jit import inline, jit
from ...core.kernels.threads import parallel_ranges
from ...core.kernels.vectors import (
    Vec,
    add,
    along,
    cross,
    dot,
    get,
    length,
    normalized,
    put,
    scale,
    sub,
)
from ...core.mesh.bvh import STACK, Bvh, corners_of
from ...core.mesh.closest_points import nearest_face, way_to_face

# Nearly all searches end within four rounds. One that has not settled by now is going in circles.
_MOST_ROUNDS = 10

# Three faces fix a ball. The fourth is the one that it was just found to cross.
_MOST_CONTACTS = 4

# A centre lies squarely behind a face if its way from that face is within 8 degrees of the normal.
_SQUARELY = 0.99

# Planes whose normals span less area, or volume, than this are taken as dependent.
_DEPENDENT = 1e-6

# A search starts from the last point's face, but afresh after so many, however threads share them.
_RUN = 512


class Ball(NamedTuple):
    """radius: in mm.
    side: 1 for balls outside the surface, -1 for balls inside it.
    tolerance: a ball that reaches only this many mm through the surface is free.
    range: a search is given up if the centre gets this many mm from its target.
    """

    radius: float
    side: float
    tolerance: float
    range: float


class _Scratch(NamedTuple):
    """stack: for `nearest_face`. faces: (contacts,) those that the ball rests on or crosses.
    normals: (contacts, 3) and heights: (contacts,) of their planes. A centre x from the target
        is clear of a plane if `dot(normal, x) >= height`.
    """

    stack: Array
    faces: Array
    normals: Array
    heights: Array


def nearest_free_balls(tree: Bvh, ball: Ball, targets: Array, starts: Array) -> tuple[Array, Array]:
    """For each of (n, 3) targets, the nearest centre that a search from its start finds.

    Returns the (n, 3) centres, NaN where none was found; and (n,) whether each lies on the wanted
    side of its nearest face. Beside a sharp edge that can err, so check the side by other means.
    """
    targets, starts = frozen(targets), frozen(starts)
    centres = np.full(targets.shape, np.nan)
    is_in_front = np.zeros(len(targets), dtype=np.bool_)

    def search(first_run: int, last_run: int) -> None:
        own = slice(first_run * _RUN, last_run * _RUN)
        scratch = _Scratch(
            np.empty((2, STACK)),
            np.empty(_MOST_CONTACTS, dtype=np.int64),
            np.empty((_MOST_CONTACTS, 3)),
            np.empty(_MOST_CONTACTS),
        )
        _search(tree, ball, targets[own], starts[own], scratch, centres[own], is_in_front[own])

    parallel_ranges(search, -(-len(targets) // _RUN), grain=4)
    return centres, is_in_front


@jit
def _search(
    tree: Bvh,
    ball: Ball,
    targets: Array,
    starts: Array,
    scratch: _Scratch,
    centres: Array,
    is_in_front: Array,
) -> None:
    face = int(np.int64(0))  # A literal would compile the callees twice.
    for n in range(len(targets)):
        face = face if n % _RUN else 0
        target = get(targets, n)
        centre = get(starts, n)
        contacts = 0
        best = math.inf
        for _ in range(_MOST_ROUNDS):
            # Test the centre against the whole surface.
            face = nearest_face(tree, centre, face, 0.0, scratch.stack)[1]
            way = way_to_face(tree.corners, face, centre)
            if length(way) >= ball.radius - ball.tolerance:
                apart = length(sub(centre, target))
                gain = best - apart
                if gain > 0:
                    best = apart
                    put(centres, n, centre)
                    is_in_front[n] = dot(way, _front(tree, ball, face)) < 0
                if best <= ball.radius + ball.tolerance or gain < ball.tolerance:
                    break

            # Move it to the nearest place that is clear of the planes of its contacts.
            scratch.faces[contacts] = face
            contacts += 1
            for contact in range(contacts):
                _set_plane(tree, ball, centre, target, scratch, contact)
            offset, resting_on = _nearest_clear_place(scratch, contacts)
            if not length(offset) <= ball.range:
                break
            centre = add(target, offset)
            contacts = _keep_contacts(scratch.faces, resting_on)


@inline
def _front(tree: Bvh, ball: Ball, face: int) -> Vec:
    """The unit normal of a face, on the side of the balls."""
    a, b, c = corners_of(tree.corners, face)
    return scale(normalized(cross(sub(b, a), sub(c, a))), ball.side)


@inline
def _set_plane(
    tree: Bvh, ball: Ball, centre: Vec, target: Vec, scratch: _Scratch, contact: int
) -> None:
    """The tangent plane, near `centre`, of the places that are one radius in front of a face."""
    way = way_to_face(tree.corners, scratch.faces[contact], centre)
    front = _front(tree, ball, scratch.faces[contact])
    normal = scale(way, -1 / length(way))
    if length(way) < ball.tolerance / 4 or dot(normal, front) < -_SQUARELY:
        normal = front
    put(scratch.normals, contact, normal)
    scratch.heights[contact] = dot(normal, sub(add(centre, way), target)) + ball.radius


@jit
def _nearest_clear_place(scratch: _Scratch, contacts: int) -> tuple[Vec, int]:
    """The shortest vector that is clear of all planes, and a bit for each plane that it lies on.

    It is the foot of the origin on one, two or three of them. If there is none, it is infinite.
    """
    best, resting_on = (math.inf, 0.0, 0.0), 0
    for subset in range(1 << contacts):
        if count_ones(subset) == _MOST_CONTACTS:
            continue
        foot = _foot_on_planes(scratch, subset)
        is_clear = dot(foot, foot) < dot(best, best)
        for plane in range(contacts):
            is_clear &= dot(get(scratch.normals, plane), foot) >= scratch.heights[plane] - 1e-9
        if is_clear:
            best, resting_on = foot, subset
    return best, resting_on


@inline
def _foot_on_planes(scratch: _Scratch, subset: int) -> Vec:
    """The point nearest to the origin that lies on all of up to three planes, given as bits."""
    nowhere = (math.inf, 0.0, 0.0)
    if subset == 0:
        return 0.0, 0.0, 0.0
    a, a_height, subset = _take_plane(scratch, subset)
    if subset == 0:
        return scale(a, a_height)
    b, b_height, subset = _take_plane(scratch, subset)
    if subset == 0:
        c, c_height = cross(a, b), 0.0  # The foot on their line has no part along it.
    else:
        c, c_height, subset = _take_plane(scratch, subset)
    determinant = dot(a, cross(b, c))
    if abs(determinant) < _DEPENDENT:
        return nowhere
    foot = along(along(scale(cross(b, c), a_height), cross(c, a), b_height), cross(a, b), c_height)
    return scale(foot, 1 / determinant)


@inline
def _take_plane(scratch: _Scratch, subset: int) -> tuple[Vec, float, int]:
    plane = lowest_one(subset)
    return get(scratch.normals, plane), scratch.heights[plane], subset & (subset - 1)


@inline
def _keep_contacts(faces: Array, resting_on: int) -> int:
    """Move the faces with these bits to the front, and count them."""
    kept = 0
    for contact in range(_MOST_CONTACTS):
        if resting_on >> contact & 1:
            faces[kept] = faces[contact]
            kept += 1
    return kept
