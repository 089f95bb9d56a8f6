"""What a phantom's maker states about it, set against what was measured."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import positive_number, whole_number
from ..core.errors import warn
from .fields import Survey

_DISTANCE_TOLERANCE = 1e-3  # Of the box's diagonal. The measured distance is far better than that.
_MEASURE_TOLERANCE = 0.02  # Of a volume or an area. The mesh of a thin part may be 1% off.


@dataclass(frozen=True)
class Unstated:
    """A default that a signature shows as `shown`, but that differs from that value given."""

    shown: object

    def __repr__(self) -> str:
        return repr(self.shown)


class Claims(NamedTuple):
    """The arguments of `Phantom` that can be measured. Each may be None or `Unstated`."""

    is_distance: Any = None
    volume: Any = None
    area: Any = None
    genus: Any = None
    components: Any = None

    def without(self, others: Claims) -> Claims:
        """Only those that differ from `others`."""
        return Claims(*(None if a == b else a for a, b in zip(self, others, strict=True)))


def reconciled(stated: Claims, found: Survey, name: str) -> Claims:
    """What holds for the surveyed formula. A stated value that does not is warned of."""
    stated = Claims(*(None if isinstance(claim, Unstated) else claim for claim in stated))
    diagonal = np.linalg.norm(found.bounds[1] - found.bounds[0])
    if stated.is_distance and found.distance_error > _DISTANCE_TOLERANCE * diagonal:
        warn(
            f"The formula of {name} is stated to be a distance, but is off by up to "
            f"{found.distance_error:.3g} mm. The true distance to its surface is used."
        )
    mesh = found.field.mesh
    return Claims(
        is_distance=True,
        volume=_measure(stated.volume, mesh.volume, f"volume of {name}"),
        area=_measure(stated.area, mesh.area, f"area of {name}"),
        genus=_count(stated.genus, found.topology.genus, f"genus of {name}", least=0),
        components=_count(
            stated.components, found.topology.components, f"number of components of {name}", least=1
        ),
    )


def _measure(stated: float | None, measured: float, what: str) -> float | None:
    """The stated value, which is the more exact; or None if it is wrong."""
    if stated is None:
        return None
    if abs(positive_number(stated, f"The {what}") / measured - 1) <= _MEASURE_TOLERANCE:
        return stated
    warn(f"The {what} is stated as {stated:.5g}, but measures {measured:.5g}, which is used.")
    return None


def _count(stated: int | None, measured: int | None, what: str, least: int) -> int | None:
    if stated is not None:
        stated = whole_number(stated, f"The {what}", least=least)
    if measured is None:
        return stated
    if stated not in (None, measured):
        warn(f"The {what} is stated as {stated}, but measures {measured}, which is used.")
    return measured
