"""Thin gray scans averaged into thick slabs, as a scanner would, and reconstructed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...algorithms.fusion.result import Fusion
from ...algorithms.interpolation.positions import thick_first
from ...algorithms.pipeline.choices import PRIOR
from ...algorithms.pipeline.meshing import surface
from ...algorithms.pipeline.reconstructing import as_seen_by, reconstruct
from ...algorithms.pipeline.segmenting import segmented_from
from ...algorithms.pipeline.selecting import select
from ...algorithms.pipeline.selection import Selection
from ...algorithms.surface.isosurface import isosurface
from ...algorithms.surface.marching_cubes import marching_cubes
from ...core.errors import InputError
from ...core.image.structure import Structure
from ...core.image.volume import Volume, has_thick_slices
from ...core.mesh.mesh import Mesh
from ...core.transforms import rigid
from ...phantoms import Phantom
from ..methods.under_test import ZOOM
from ..metrics.formulas import psnr
from ..metrics.surfaces import Reference
from ..sampling import averaged, zoomed
from ..settings import USUAL_EVERY
from .context import Group, NotApplicableError, RunContext, Subject, scanned, still
from .error_maps import ERROR_RANGE_IN_GAPS, ErrorMaps

PROFILES = ("box", "triangular")

_USUAL_METHODS = ("reconstruct", "smooth")  # The other meshers were not made for slabs.
_USUAL_FACTORS = (3, 5)  # For the default `every`: routine 3 and 5 mm slices. Each takes long.
_LEAST_SLABS = 3  # With fewer, no slab has a neighbour on both sides.
_SAMPLES = 20_000  # Points on each surface, which fix a mean distance to about 1%.
_SSIM_PLANES = 24  # Across the slices. SSIM of the whole volume would take longer than the method.

# For fusion: the noise as a fraction of the scan's contrast; and the order of axes, the gain and
# the error of the header, 3 degrees and 2 mm, of each scan.
_NOISE = 0.01
_STACKS = (
    ((0, 1, 2), 1.0, (0, 0, 0), (0, 0, 0)),
    ((2, 1, 0), 1.25, (1.7, -1.7, 1.8), (1.2, -1.1, 1.2)),
    ((1, 0, 2), 0.8, (-2, 2, -1), (-1, 1.5, 0.9)),
)

_SCAN_COUNTS = {"one scan": 1, "two scans": 2, "three scans": 3}

#: A method's mesh, and how to get the gray values behind it if it has any.
Made = tuple[Mesh, Callable[[], Volume] | None]

#: Finds the subject's structure in any version of its scan.
Chooser = Callable[[Volume], Structure]


def thick(subject: Subject, context: RunContext) -> None:
    under_test = context.under_test
    takes_any = context.is_chosen and under_test.is_narrowed
    names = [name for name in _USUAL_METHODS if name in under_test.meshers]
    names += [
        name
        for name in under_test.meshers
        if name not in names and (takes_any or name in under_test.entrants)
    ]
    if not (names or under_test.reconstructors or context.is_chosen):
        return
    for factor, thin, choose in _cases(subject, context):
        case = ThickCase(thin, choose)
        for profile in PROFILES:
            slabs = averaged(thin, factor, profile)
            trials = {ZOOM: partial(case.zoom, slabs)}
            for name in names:
                trials[name] = partial(case.mesh, under_test.meshers[name], slabs)
            if "reconstruct" in names:
                trials["reconstruct"] = partial(case.reconstructed, slabs)
                trials["reconstruct, spline"] = partial(case.reconstructed, slabs, "spline")
            for name, method in under_test.reconstructors.items():
                trials[name] = partial(case.on_thin_grid, method, slabs)
            _run(case, ("thick", profile, factor), trials, context)


def thick_fusion(subject: Subject, context: RunContext) -> None:
    under_test = context.under_test
    counts = _SCAN_COUNTS if "reconstruct" in under_test.fusions else {}
    for factor, whole, choose in _cases(subject, context) if counts or under_test.fusers else ():
        if not whole.geometry.is_regular:
            return
        case = ThickCase(cut_to_whole_slabs(whole, factor), choose)
        for profile, scans in crossed_slabs(case.thin, factor, context.random_seed):
            trials = {ZOOM: partial(case.zoom, scans[0])}
            for name, count in counts.items():
                trials[name] = partial(case.fused, scans[:count])
            for name, method in under_test.fusers.items():
                trials[name] = partial(case.fused_by, method, scans)
            _run(case, ("thick-fusion", profile, factor), trials, context)


def cut_to_whole_slabs(scan: Volume, factor: int) -> Volume:
    """Along all three axes."""
    return scan[tuple(slice(side // factor * factor) for side in scan.shape)]


def crossed_slabs(thin: Volume, factor: int, seed: int = 0) -> Iterator[tuple[str, list[Volume]]]:
    """Each profile, and three thick scans across each other with noise, gains and wrong headers."""
    rng = np.random.default_rng(seed)
    noise = _NOISE * np.ptp(np.percentile(thin.data, (1, 99)))
    centre = thin.corners.mean(axis=0)
    for profile in PROFILES:
        scans = []
        for order, gain, turn, shift in _STACKS:
            slabs = averaged(thin.transposed(order), factor, profile)
            data = gain * (slabs.data + noise * rng.standard_normal(slabs.shape, np.float32))
            scans.append(replace(slabs, data=data).moved(rigid(turn, shift, centre)))
        yield profile, scans


def _cases(subject: Subject, context: RunContext) -> list[tuple[int, Volume, Chooser]]:
    subject = still(subject)
    if isinstance(subject, Phantom):
        subject = scanned(subject, context.pixel, 1.0, context.random_seed)[1]
    factors = _USUAL_FACTORS if context.every == USUAL_EVERY else context.every
    cases = thin_scans(subject, factors)
    if not cases and (context.is_chosen or context.under_test.reconstructors):
        needed = _LEAST_SLABS * min(factors)
        reason = _unfit_for_slabs(subject) or f"has fewer than the {needed} slices that this takes"
        raise NotApplicableError(
            f"Thick slices are simulated from a thin gray scan, and this one {reason}."
        )
    return cases


def _unfit_for_slabs(whole: Structure) -> str:
    """Why it cannot be averaged into slabs, as the end of a sentence; or "" if it can."""
    if not select(whole, Selection()).is_gray:
        return "is a mask or a label map"
    if has_thick_slices(whole.volume):
        return f"has thick slices already, {max(whole.volume.spacing):.3g} mm apart"
    return "" if whole.volume.geometry.is_regular else "has uneven gaps"


def thin_scans(whole: Structure, factors: Sequence[int]) -> list[tuple[int, Volume, Chooser]]:
    """Each factor, the thin scan cut to a whole number of slabs, and how to find its structure."""
    if _unfit_for_slabs(whole):
        return []
    selected = select(whole, Selection())
    scan = selected.values.measured().transposed(thick_first(selected.values))
    choose = partial(segmented_from, selected)
    count = scan.shape[0]
    return [(n, scan[: count // n * n], choose) for n in factors if count // n >= _LEAST_SLABS]


class ThickCase:
    """A thin scan, whose surface is the truth, and the ways to get that back from its slabs."""

    def __init__(self, thin: Volume, choose: Chooser) -> None:
        self.thin = thin
        self.choose = choose
        self.reference = Reference(marching_cubes(choose(thin)), _SAMPLES)

    def zoom(self, slabs: Volume) -> Made:
        return self.on_thin_grid(zoomed, slabs)

    def on_thin_grid(self, method: Callable[[Volume, Volume], Volume], slabs: Volume) -> Made:
        """Its values are meshed as the truth's were."""
        values = method(slabs, self.thin)
        return marching_cubes(self.choose(values)), lambda: values

    def mesh(self, mesher: Callable[[Structure], Mesh], slabs: Volume) -> Made:
        return mesher(self.choose(slabs)), None

    def reconstructed(self, slabs: Volume, prior: str = PRIOR) -> Made:
        mesh = surface(self.choose(slabs), method="reconstruct", prior=prior)
        return mesh, partial(reconstruct, slabs, self.thin, method=prior)

    def fused(self, scans: list[Volume]) -> Made:
        return self._of_fused(reconstruct(scans))

    def fused_by(
        self, method: Callable[[Sequence[Structure]], Fusion | Volume], scans: list[Volume]
    ) -> Made:
        """The method gets the gray values as they are, and the first scan's level."""
        first = self.choose(scans[0])
        if not np.array_equal(first.volume.data, scans[0].data):
            raise InputError("A fusion method is given a level, and no other option of `segment`.")
        result = method([Structure(scan, first.level) for scan in scans])
        return self._of_fused(result) if isinstance(result, Volume) else (result.mesh, None)

    def _of_fused(self, values: Volume) -> Made:
        on_thin_grid = partial(as_seen_by, self.thin, values, values.data.min())
        return isosurface(self.choose(values)), on_thin_grid

    def score(self, result: Made) -> dict[str, float]:
        mesh, values = result
        return self.reference.score(mesh) | (gray_scores(values(), self.thin) if values else {})


def _run(
    case: ThickCase, group: Group, trials: Mapping[str, Callable[[], Made]], context: RunContext
) -> None:
    """group: the experiment, the profile and the factor."""
    gap = group[2] * case.thin.spacing[0]
    maps = ErrorMaps(case.reference, ERROR_RANGE_IN_GAPS * gap)
    sketches = {
        name: context.trial((*group, name), trial, case.score, lambda made: maps.sketch(made[0]))
        for name, trial in trials.items()
    }
    maps.show(context, group, f"Slabs of {gap:.3g} mm", sketches)


def gray_scores(found: Volume, truth: Volume) -> dict[str, float]:
    """Over the truth's range of values. SSIM is the mean over some planes across the slices."""
    from skimage.metrics import structural_similarity

    span, count = float(truth.data.max()) - float(truth.data.min()), truth.shape[1]
    squares = [
        np.mean(np.square(a - b, dtype=np.float64))
        for a, b in zip(found.data, truth.data, strict=True)
    ]
    similarities = [
        structural_similarity(
            found.data[:, j], truth.data[:, j].astype(np.float32), data_range=span
        )
        for j in np.linspace(0, count - 1, _SSIM_PLANES + 2)[1:-1].astype(int)
    ]
    rmse = float(np.sqrt(np.mean(squares)))
    return {"psnr": psnr(rmse, span), "ssim": float(np.mean(similarities))}
