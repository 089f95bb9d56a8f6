"""A dense mesh is cut down to a share of its triangles, and measured against what it was."""

from collections.abc import Callable
from functools import partial

from ...algorithms.pipeline.meshing import surface
from ...core.errors import collected_warnings
from ...core.mesh.mesh import Mesh
from ...phantoms import Phantom
from ..metrics.surfaces import Reference
from .context import RunContext, Subject, input_kind, scanned, still
from .error_maps import ErrorMaps

#: One triangle in so many is kept: a mild reduction, and one that shapes start to suffer from.
REDUCTIONS = (4, 16)

_SAMPLES = 20_000  # Points on each surface, which fix a mean distance to about 1%.
_LEAST_TRIANGLES = 20  # An icosahedron's. With fewer, no shape is left to measure.
_ERROR_RANGE_IN_PIXELS = 0.5


def simplification(subject: Subject, context: RunContext) -> None:
    """The dense mesh is from marching cubes, which no simplifier's authors have tuned to it."""
    if not context.under_test.simplifiers:
        return
    subject = still(subject)
    if isinstance(subject, Phantom):
        subject = scanned(subject, context.pixel, context.pixel, context.random_seed)[1]
    dense = surface(subject, method="marching-cubes")
    reductions = [n for n in REDUCTIONS if len(dense.faces) // n >= _LEAST_TRIANGLES]
    if not reductions:
        return
    reference = Reference(dense, _SAMPLES)
    maps = ErrorMaps(reference, _ERROR_RANGE_IN_PIXELS * min(subject.volume.spacing))

    def simplified(method: Callable[[Mesh, int], Mesh], triangles: int) -> Mesh:
        with collected_warnings():  # What they would warn of is scored.
            return method(dense, triangles)

    def score(mesh: Mesh) -> dict[str, float]:
        return reference.score(mesh) | {
            "triangles": len(mesh.faces),
            "crossing_faces": mesh.crossing_faces,
        }

    for reduction in reductions:
        triangles = len(dense.faces) // reduction
        case = "simplification", input_kind(subject), reduction
        sketch = maps.sketch if reduction == reductions[-1] else None
        sketches = {
            name: context.trial(
                (*case, name), partial(simplified, method, triangles), score, sketch
            )
            for name, method in context.under_test.simplifiers.items()
        }
        maps.show(context, case, f"{triangles:,} triangles of {len(dense.faces):,}", sketches)
