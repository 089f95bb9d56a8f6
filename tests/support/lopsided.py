"""Small inputs with no symmetry, so that a swapped axis, a sign or half a voxel cannot hide.

Every side, spacing and coordinate differs from the others, nothing lies in the middle of its grid,
and no background is zero.
"""

from dataclasses import replace

import numpy as np

import tomosurf as ts

from .solids import ORIGIN, SPACING, sampled

#: A picture's width and height. Neither is a whole number of SIMD lanes or of ray packets.
SIZE = (53, 38)
#: A direction that is along no axis and in no plane of two.
VIEW = (37.0, 21.0)

BACKGROUND = -200.0
FOREGROUND = 800.0
LEVEL = 300.0

# The pebble is a ball with a knob on one side.
BODY_CENTRE = np.add(ORIGIN, (9.1, 11.3, 8.4))
BODY_RADIUS = 6.2
KNOB_CENTRE = np.add(ORIGIN, (14.0, 8.2, 12.1))
KNOB_RADIUS = 3.4

_FIELD_OF_VIEW_MM = (19.5, 21.0, 24.5)  # Along the slices, the rows and the columns.
_BOX_FACES = (
    *((0, 1, 3), (0, 3, 2), (4, 6, 7), (4, 7, 5), (0, 4, 5), (0, 5, 1)),
    *((2, 3, 7), (2, 7, 6), (0, 2, 6), (0, 6, 4), (1, 5, 7), (1, 7, 3)),
)


def pebble_depth(points):
    """Positive inside. Outside, it is minus the distance in mm."""
    in_body = BODY_RADIUS - np.linalg.norm(points - BODY_CENTRE, axis=-1)
    in_knob = KNOB_RADIUS - np.linalg.norm(points - KNOB_CENTRE, axis=-1)
    return np.maximum(in_body, in_knob)


def pebble(spacing=SPACING, growth=0.0):
    """A float32 gray scan, in which `LEVEL` lies `growth` mm outside the pebble."""

    def gray(points):
        fraction = (1 + np.tanh((pebble_depth(points) + growth) / 1.5)) / 2
        return (BACKGROUND + (FOREGROUND - BACKGROUND) * fraction).astype(np.float32)

    return sampled(gray, _shape(spacing), spacing)


def pebble_labels(spacing=SPACING):
    """The body as label 3 and the knob, which touches it, as label 7. Both have names."""

    def labels(points):
        in_knob = np.linalg.norm(points - KNOB_CENTRE, axis=-1) <= KNOB_RADIUS
        return np.select((in_knob, pebble_depth(points) >= 0), (7, 3)).astype(np.uint8)

    return replace(sampled(labels, _shape(spacing), spacing), label_names={3: "body", 7: "knob"})


def _shape(spacing):
    return tuple(round(side / step) for side, step in zip(_FIELD_OF_VIEW_MM, spacing, strict=True))


def box(low, high):
    """The twelve triangles of the box between two corners."""
    corners = np.where(np.indices((2, 2, 2)).reshape(3, 8).T, high, low)
    return ts.Mesh(corners, _BOX_FACES)


def bounds(mesh):
    """(2, 3): the lowest and the highest x, y and z."""
    return np.array((mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)), dtype=float)
