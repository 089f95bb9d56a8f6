"""A scene in the colors of its signed errors, with what it lacks of the truth beside it.

Errors are measured at each pixel and not at the vertices. Those of a simplified mesh lie on the
truth, while the faces between them do not.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, unit
from ...core.colors import as_rgb
from ...core.mesh.measures import face_areas
from ...core.mesh.mesh import Mesh
from ...renderer.rasterizer.scenes import mapped_colors, mesh_scene
from ...renderer.scene import Scene, rgba
from ...renderer.view import Hits, View
from ..metrics.surfaces import spread_points
from .signed_distance import MeshSurface, Surface

#: Blue inside the truth, gray on it, and red outside.
COLORMAP = "coolwarm"

#: Of the truth's parts that a mesh lacks. It stands out from the map also for the color-blind.
MISSING_COLOR = as_rgb("#ffd21f")

_SAMPLES = 10_000  # On each mesh, for the range. They settle a quantile to a few percent.
_COVERED_FRACTION = 0.98  # Of a mesh's area is within the range, so a few specks cannot set it.
_MOST_OVER_TYPICAL = 5  # One mesh widens the range only so far, lest the others all turn gray.
_NEGLIGIBLE_ERROR = 1e-5  # As a fraction of the truth's size: the rounding of float32 vertices.
_ROUND_FIGURES = (1, 1.5, 2, 3, 4, 5, 6, 8, 10)  # A range ends at one, times a power of ten.

# A place of the truth is missing if its distance from the mesh is over this many times the error
# of the mesh's nearest point. Otherwise that point's own color already shows it.
_UNEXPLAINED_FACTOR = 2

# It must be further still by the map's range, or by this fraction of the truth's size if less.
_MISSING_FRACTION = 0.01

_SOFTENING = 0.7  # Of a normal's length. More would flatten the shape, and less darken its edges.
_STRIPES_ACROSS = 30  # Over a picture's width, where they mark what is missing behind the mesh.
_THINNEST_STRIPE = 4  # Samples. Anti-aliasing would blur a thinner one away.
_STEEP_PIXELS = 4  # Samples whose depths differ by more pixels than this do not share an error.


class Measured(NamedTuple):
    """What each pixel of an error map shows. All are (height, width).

    hits: of the mesh, or of a missing part in front of it.
    errors: mm, NaN where nothing is hit. For a missing part, its distance from the mesh.
    is_missing: the hit is of a missing part.
    hides_missing: a missing part lies behind the hit.
    """

    hits: Hits
    errors: Array
    is_missing: Array
    hides_missing: Array


@dataclass(frozen=True, eq=False)
class ErrorMap:
    """scene: the result as it is drawn.
    surface: its mesh, perhaps empty. None for a display that has none, and cannot show its lacks.
    limit: the error in mm at either end of the color map.
    """

    scene: Scene
    surface: MeshSurface | None
    truth: Surface
    limit: float

    @property
    def lacks_something(self) -> bool:
        return self._missing_part is not None

    def painted(self) -> Scene:
        def trace(view: View) -> Hits:
            hits, errors, is_missing, hides_missing = self.measured(view)
            colors = _colors_of(errors, self.limit)
            colors[is_missing | (hides_missing & _stripes(view))] = rgba(MISSING_COLOR)
            return _softly_lit(hits._replace(colors=colors), view)

        return replace(self.scene, trace=trace, shaded_by="normals")

    def measured(self, view: View) -> Measured:
        """view: orthographic."""
        hits = self.scene.trace(view)
        errors = _errors_at_pixels(self.truth, view, hits.depth)
        is_missing = np.zeros(errors.shape, dtype=np.bool_)
        if self._missing_part is None:
            return Measured(hits, errors, is_missing, is_missing)

        # A large face of the truth may be missing only in part, so each pixel is asked again.
        ghost = self._missing_part.trace(view)
        rows, columns = np.nonzero(np.isfinite(ghost.depth))
        gaps = np.zeros(errors.shape)
        gaps[rows, columns] = self._gaps(points_at(view, ghost.depth, rows, columns))
        is_missing = (gaps > 0) & (ghost.depth < hits.depth)
        nearest = hits._replace(
            depth=np.where(is_missing, ghost.depth, hits.depth),
            normals=np.where(is_missing[..., None], ghost.normals, hits.normals),
        )
        errors = np.where(is_missing, gaps, errors)
        return Measured(nearest, errors, is_missing, (gaps > 0) & ~is_missing)

    @cached_property
    def _tolerance(self) -> float:
        size = size_of(self.truth.mesh)
        return max(min(self.limit, _MISSING_FRACTION * size), _NEGLIGIBLE_ERROR * size)

    def _gaps(self, points: Array) -> Array:
        """For points of the truth: the distance from the mesh if they are missing, and else 0."""
        assert self.surface is not None
        if not self.surface.mesh.area:
            return np.full(len(points), self.limit)
        is_far = self.surface.are_beyond(points, self._tolerance)
        signed, feet = self.surface.search(points[is_far])
        distances = np.abs(signed)
        explained = _UNEXPLAINED_FACTOR * np.abs(self.truth.signed_distances(feet))
        gaps = np.zeros(len(points))
        gaps[is_far] = np.where(distances > explained + self._tolerance, distances, 0)
        return gaps

    @cached_property
    def _missing_part(self) -> Scene | None:
        """The faces of the truth of which a corner or the middle is missing."""
        if self.surface is None:
            return None
        vertices, faces = self.truth.mesh.vertices, self.truth.mesh.faces
        is_missing = self._gaps(vertices)[faces].max(axis=1) > 0
        is_large = face_areas(vertices, faces) > self._tolerance**2
        is_missing[is_large] |= self._gaps(vertices[faces[is_large]].mean(axis=1)) > 0
        if not is_missing.any():
            return None
        return mesh_scene([Mesh(vertices, faces[is_missing])], [rgba(MISSING_COLOR)[None]], "flat")


def without_error(scene: Scene) -> Scene:
    """The truth itself, as an error map would show it."""
    colors = _colors_of(np.zeros((1, 1)), 1)
    return replace(
        scene, trace=lambda view: _softly_lit(scene.trace(view)._replace(colors=colors), view)
    )


def sampled_errors(mesh: Mesh, truth: Surface) -> Array:
    """At points spread evenly over the mesh. An empty one has none."""
    if not mesh.area:
        return np.empty(0)
    return truth.signed_distances(spread_points(mesh, _SAMPLES, "mesh")[0])


def visible_errors(scene: Scene, view: View, truth: Surface) -> Array:
    """At the pixels that a scene covers."""
    errors = _errors_at_pixels(truth, view, scene.trace(view).depth)
    return errors[np.isfinite(errors)]


def robust_limit(samples: Iterable[Array], size_mm: float) -> float:
    """A round error in mm for the ends of one color map, from each result's errors.

    It covers nearly all of each result, unless that is far worse than the typical one.
    size_mm: of the truth.
    """
    needs = [np.quantile(np.abs(errors), _COVERED_FRACTION) for errors in samples if len(errors)]
    needs = [need for need in needs if need > _NEGLIGIBLE_ERROR * size_mm]
    if needs:
        least = min(max(needs), _MOST_OVER_TYPICAL * np.median(needs))
    else:
        least = _MISSING_FRACTION * size_mm
    least = float(f"{least:.3g}")
    exponent = math.floor(math.log10(least))
    return min(limit for each in _ROUND_FIGURES if (limit := float(f"{each}e{exponent}")) >= least)


def size_of(mesh: Mesh) -> float:
    """The diagonal of its box, in mm."""
    return float(np.linalg.norm(np.ptp(mesh.vertices, axis=0)))


def points_at(view: View, depth: Array, rows: Array, columns: Array) -> Array:
    """(n, 3): the world points that some pixels of an orthographic view show."""
    assert not view.perspective
    across = (columns - (view.width - 1) / 2) / view.zoom
    down = (rows - (view.height - 1) / 2) / view.zoom
    along = depth[rows, columns]
    return (
        view.eye
        + across[:, None] * view.right
        + down[:, None] * view.down
        + along[:, None] * np.array(view.forward)
    )


def _errors_at_pixels(truth: Surface, view: View, depth: Array) -> Array:
    """(height, width) mm, NaN where nothing is hit.

    Anti-aliasing takes four samples to a pixel. Each block of four shares the error of its last,
    which is the pixel's centre, unless an edge of the scene passes between them.
    """
    height, width = depth.shape
    centres = np.ix_(*(np.minimum(np.arange(side) | 1, side - 1) for side in (height, width)))
    is_hit = np.isfinite(depth)
    finite = np.where(is_hit, depth, 0)
    borrows = is_hit & is_hit[centres]
    borrows &= np.abs(finite - finite[centres]) < _STEEP_PIXELS / view.zoom
    borrows[centres] = False

    errors = np.full(depth.shape, np.nan)
    rows, columns = np.nonzero(is_hit & ~borrows)
    errors[rows, columns] = truth.signed_distances(points_at(view, depth, rows, columns))
    return np.where(borrows, errors[centres], errors)


def _colors_of(errors: Array, limit: float) -> Array:
    """(height, width, 4) uint8."""
    colors = np.zeros((*errors.shape, 4), dtype=np.uint8)
    known = errors[is_known := np.isfinite(errors)]
    colors[is_known] = mapped_colors(known, len(known), COLORMAP, (-limit, limit))[0]
    return colors


def _softly_lit(hits: Hits, view: View) -> Hits:
    """With normals bent towards the viewer, so that no shade is too dark for its color to tell."""
    is_hit = np.isfinite(hits.depth)
    seen = hits.normals[is_hit]
    away = seen @ np.array(view.forward, dtype=np.float32)
    normals = np.zeros_like(hits.normals)
    normals[is_hit] = unit(seen - (away + np.abs(away) + _SOFTENING)[:, None] * view.forward)
    return hits._replace(normals=normals)


def _stripes(view: View) -> Array:
    """(height, width): diagonal stripes over a third of the picture."""
    third = max(_THINNEST_STRIPE, round(view.width / _STRIPES_ACROSS / 3))
    return (np.arange(view.height)[:, None] + np.arange(view.width)) // third % 3 == 0
