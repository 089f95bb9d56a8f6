"""The fusion method `reconstruct`: one thin volume from all scans, then its isosurface."""

from collections.abc import Sequence

from ...core.image.structure import Structure, recipe_of
from ..pipeline.choices import PRIOR, is_gray
from ..reconstruction.placement import placements
from ..reconstruction.several_scans import fused_scan
from ..surface.reconstructed import isosurface
from .result import Fusion


def reconstructed(structures: Sequence[Structure], *, prior: str = PRIOR) -> Fusion:
    """The structure is chosen from the thin volume as it was from the first scan. Masks average
    nothing, so they are fused by `smooth`.

    prior: as the `method` of `reconstruct`.
    """
    if not all(map(is_gray, structures)):
        from .smooth import smooth

        return smooth(structures)
    scans = [recipe_of(each).scan.measured() for each in structures]
    found = placements(scans, register=False)
    thin = fused_scan([each.matched(scan) for each, scan in zip(found, scans, strict=True)], prior)
    return Fusion(isosurface(recipe_of(structures[0]).choose(thin)))
