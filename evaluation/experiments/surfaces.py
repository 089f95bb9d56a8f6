"""Every surface method against a phantom's true surface, or a scan's own from all its slices."""

from functools import partial

from ...algorithms.pipeline.meshing import surface
from ...core.image.structure import Structure
from ...phantoms import Phantom
from ..metrics.surfaces import Reference
from ..sampling import every_nth
from .context import RunContext, Subject, input_kind, scanned, still
from .error_maps import ERROR_RANGE_IN_GAPS, ErrorMaps

_SCAN_FACTOR = 4


def reference_for(subject: Phantom | Structure) -> Reference:
    if isinstance(subject, Phantom):
        return Reference(subject, 6_000)
    return Reference(surface(subject, method="marching-cubes"), 50_000)


def surfaces(subject: Subject, context: RunContext) -> None:
    """A row's setting is the gap in mm for a phantom. For a scan, every 4th slice is kept."""
    if not context.under_test.meshers:
        return
    subject = still(subject)
    reference = reference_for(subject)
    if isinstance(subject, Phantom):
        for gap in context.gaps:
            for given in scanned(subject, context.pixel, gap, context.random_seed):
                _mesh_all(given, gap, reference, context, pictured=gap == max(context.gaps))
    elif not (kept := every_nth(subject, _SCAN_FACTOR)).is_empty:
        _mesh_all(kept, _SCAN_FACTOR, reference, context, pictured=True)


def _mesh_all(
    given: Structure, setting: float, reference: Reference, context: RunContext, pictured: bool
) -> None:
    group = "surfaces", input_kind(given), setting
    gap = given.volume.spacing[0]
    maps = ErrorMaps(reference, ERROR_RANGE_IN_GAPS * gap)
    sketches = {}
    for name, method in context.under_test.meshers.items():
        if context.under_test.own_name(name) == "reconstruct" and given.is_mask:
            continue  # It would be `smooth` again.
        sketches[name] = context.trial(
            (*group, name),
            partial(method, given),
            reference.score,
            maps.sketch if pictured else None,
        )
    maps.show(context, group, f"Slices {gap:.3g} mm apart", sketches)
