"""How each surface method's error falls when every length of a scan is refined together."""

from functools import partial

from ...core.image.structure import Structure
from ...phantoms import Phantom, Scanner
from .context import NotApplicableError, RunContext, Subject, input_kind
from .surfaces import reference_for

#: The scan with the run's pixel and its smallest gap is scaled by each of these: 2.83 to 0.35.
SCALES = tuple(2 ** (half_octaves / 2) for half_octaves in range(3, -4, -1))

# An edge must span several voxels. Across a sharper one, interpolation errs by a fixed part of a
# voxel, and that term of first order hides a method's own.
_BLUR_IN_PIXELS = 1.0
_THICKNESS_IN_GAPS = 3.0  # A box with about the spread of that blur.

_GAP_DIGITS = 4  # A gap is rounded, so that it reads well as a setting.


def convergence(subject: Subject, context: RunContext) -> None:
    """A row's setting is the gap in mm. Pixel, thickness and blur keep their ratios to it.

    There is no noise, which would not shrink with the voxels.
    """
    if not isinstance(subject, Phantom):
        raise NotApplicableError(
            "The experiment `convergence` takes phantoms only, since a scan cannot be made finer. "
            "Mesh the scan, and give that as phantom:FILE.stl or through `phantoms.from_mesh`."
        )
    if not context.under_test.meshers:
        return
    reference = reference_for(subject)
    smallest_gap = min(context.gaps)
    for scale in SCALES:
        gap = float(f"{scale * smallest_gap:.{_GAP_DIGITS}g}")
        pixel = gap * (context.pixel / smallest_gap)
        scanner = Scanner(
            pixel, gap, thickness=_THICKNESS_IN_GAPS * gap, blur=_BLUR_IN_PIXELS * pixel
        )
        mask = Structure.from_mask(scanner.mask(subject))
        gray = Structure(scanner.scan(subject), scanner.level_for(subject))
        for given in mask, gray:
            if given.is_empty:  # The scan is too coarse to show the phantom.
                continue
            for name, method in context.under_test.meshers.items():
                if context.under_test.own_name(name) == "reconstruct" and given.is_mask:
                    continue  # It would be `smooth` again.
                case = "convergence", input_kind(given), gap, name
                # Another smallest gap can give this same gap with another pixel.
                context.trial(
                    case, partial(method, given), reference.score, conditions=f"pixel {pixel!r}"
                )
