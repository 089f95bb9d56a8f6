"""Undoing collapses by vertex splits, as in a progressive mesh (Hoppe 1996).

A collapse is known by the vertex that it removed.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels.jit import inline, jit
from ...core.kernels.vectors import get, put
from .complexes import FIXED, MOST_ON_EDGE, Complex, add_corner, others_of


class History(NamedTuple):
    """For each vertex that was removed: the one that it went into (`parents`, else -1), when
    (`times`), where that one was (`places`), the faces that went with it (`lost`, then -1), and the
    collapse into the same vertex before (`earlier`).
    For each vertex that is left: the last collapse into it (`latest`, else -1), and whether its
    faces have `changed` since that was last cleared.
    """

    parents: Array
    times: Array
    places: Array
    lost: Array
    earlier: Array
    latest: Array
    changed: Array


def empty_history(count: int) -> History:
    def numbers(*shape: int) -> Array:
        return np.full((count, *shape), -1, dtype=np.int32)

    places = np.empty((count, 3), np.float32)
    changed = np.ones(count, np.bool_)
    return History(
        numbers(),
        np.zeros(count, np.int64),
        places,
        numbers(MOST_ON_EDGE),
        numbers(),
        numbers(),
        changed,
    )


@inline
def _time(history: History, vertex: int) -> int:
    return -1 if history.latest[vertex] < 0 else history.times[history.latest[vertex]]


@inline
def _root(history: History, vertex: int, stop: int) -> int:
    """The vertex that it has gone into by now; or `stop`, if that lies on the way."""
    while vertex != stop and history.parents[vertex] >= 0:
        vertex = history.parents[vertex]
    return vertex


@jit
def blame(history: History, faces: Array, culprits: Array) -> None:
    """For faces, present or original: the last collapse at any of their corners, or else -1."""
    for n in range(len(faces)):
        newest = _root(history, faces[n, 0], -1)
        for corner in range(1, 3):
            other = _root(history, faces[n, corner], -1)
            newest = other if _time(history, other) > _time(history, newest) else newest
        culprits[n] = history.latest[newest]


@jit
def undo(mesh: Complex, history: History, culprits: Array, stack: Array) -> None:
    """Undo these collapses, after the later ones round them, and fix their vertices."""
    for culprit in culprits:
        mesh.kinds[culprit] = FIXED
        if history.parents[culprit] >= 0:
            mesh.kinds[history.parents[culprit]] = FIXED
        while history.parents[culprit] >= 0:
            stack[0] = _root(history, culprit, -1)
            top = 0
            while top >= 0:
                later = _later_neighbour(mesh, history, stack[top])
                if later < 0:
                    _split(mesh, history, stack[top])
                    top -= 1
                else:
                    top += 1
                    stack[top] = later


@inline
def _later_neighbour(mesh: Complex, history: History, vertex: int) -> int:
    corner = mesh.first_corner[vertex]
    while corner >= 0:
        for other in others_of(mesh, corner):
            if _time(history, other) > _time(history, vertex):
                return other
        corner = mesh.next_corner[corner]
    return -1


@jit
def _split(mesh: Complex, history: History, kept: int) -> None:
    """The original vertices stay with their faces, so the faces that come back have none."""
    gone = history.latest[kept]
    corner = mesh.first_corner[kept]
    mesh.first_corner[kept] = mesh.first_corner[gone] = -1
    while corner >= 0:
        following = mesh.next_corner[corner]
        original = mesh.original_faces[corner // 3, corner % 3]
        add_corner(mesh, _root(history, original, gone), corner)
        for other in others_of(mesh, corner):
            history.changed[other] = True
        corner = following
    for face in history.lost[gone]:
        for n in range(3 * (face >= 0)):
            mesh.alive[face] = True
            add_corner(mesh, mesh.faces[face, n], 3 * face + n)
    put(mesh.points, kept, get(history.places, gone))
    history.latest[kept] = history.earlier[gone]
    history.parents[gone] = -1
    history.changed[kept] = history.changed[gone] = True
