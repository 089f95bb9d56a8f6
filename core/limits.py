"""Ceilings on the size of a job. They are checked before memory is allocated."""

import os
from dataclasses import dataclass
from typing import Literal

from .errors import InputError, LimitError

Limit = Literal["voxels", "triangles", "pixels", "archive_bytes"]

_INT32_MAX = 2**31 - 1


@dataclass(slots=True)
class Limits:
    """Raise one by assigning to it, or with `TOMOSURF_MAX_<NAME>`, which takes precedence.

    voxels: in one volume, read or made (all frames of a time series together).
    triangles: in one mesh. Indices are int32, so 2**31 - 1 is a hard ceiling.
    pixels: in one picture, counting anti-aliasing samples, or in all frames of an animation.
    archive_bytes: unpacked from one zip file.
    """

    voxels: int = 2_000_000_000
    triangles: int = 200_000_000
    pixels: int = 300_000_000
    archive_bytes: int = 16_000_000_000


limits = Limits()


def check_limit(name: Limit, count: float, what: str) -> None:
    """Refuse `what` (such as "The mesh") if it needs more of `name` than is allowed."""
    variable = f"TOMOSURF_MAX_{name.upper()}"
    try:
        ceiling = float(os.environ.get(variable, getattr(limits, name)))
    except ValueError:
        raise InputError(f"{variable} must be a number, such as 4e9.") from None
    if name == "triangles":
        ceiling = min(ceiling, _INT32_MAX)
    if not count <= ceiling:
        raise LimitError(
            f"{what} needs {count:,.0f} {name.replace('_', ' ')}, over the limit of "
            f"{ceiling:,.0f}. If that is intended, raise {variable} or tomosurf.limits.{name}."
        )
