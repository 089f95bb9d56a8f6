"""What was scored, recorded so that two runs can tell whether they had the same subjects.

A record holds moments of the subject's values and not a hash of them. A simulated scan differs in
its last bits between processors, and is still the same scan.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..core.arrays import Array
from ..core.image.structure import Structure
from ..core.image.volume import TimeSeries, Volume
from ..phantoms import Phantom

_MOMENT_TOLERANCE = 2e-7  # Of the root mean square: a few roundings of a float32.
_LENGTH_TOLERANCE = 1e-4  # In mm. File formats round a spacing by less.
_FORMULA_SAMPLES = (13, 14, 15)  # Along z, y and x of a phantom's box.
_STORED_DIGITS = 10


@dataclass(frozen=True)
class SubjectRecord:
    """kind: "phantom" or "scan".
    unit: the name of the scan or phantom that it was taken from. The labels of one map and the
        poses of one phantom share it, and statistics count them as one.
    size: a scan's shape, with the frames first; or the sides in mm of a phantom's box.
    placement: a scan's spacing and tilt, or a phantom's pose.
    moments: of a scan's values, or of a phantom's formula before it is posed.
    """

    kind: Literal["phantom", "scan"]
    unit: str
    size: list[float]
    placement: list[float]
    moments: list[float]

    def has_content_of(self, other: SubjectRecord) -> bool:
        """Whether both are the same voxels or the same shape, wherever they are placed."""
        return (
            self.kind == other.kind
            and _are_near(self.size, other.size, _LENGTH_TOLERANCE)
            and _are_near(self.moments, other.moments, _MOMENT_TOLERANCE * self.moments[0])
        )

    def difference_from(self, other: SubjectRecord) -> str:
        """How this subject differs from `other`, as in "has another pose"; or "" if it does not."""
        if self.kind != other.kind:
            return f"is a {self.kind}, not a {other.kind}"
        is_scan = self.kind == "scan"
        if not _are_near(self.size, other.size, _LENGTH_TOLERANCE):
            unit = "voxels" if is_scan else "mm"
            return f"measures {_by(self.size)} {unit}, not {_by(other.size)}"
        if not self.has_content_of(other):
            return "has other values" if is_scan else "has another shape"
        if _are_near(self.placement, other.placement, _LENGTH_TOLERANCE):
            return ""
        if not is_scan:
            return "has another pose"
        spacing, other_spacing = self.placement[:3], other.placement[:3]
        if _are_near(spacing, other_spacing, _LENGTH_TOLERANCE):
            return "has another tilt"
        return f"has a spacing of {_by(spacing)} mm, not {_by(other_spacing)}"


def record_of(subject: Phantom | Volume | Structure | TimeSeries, unit: str) -> SubjectRecord:
    if isinstance(subject, Phantom):
        return _phantom_record(subject, unit)
    if isinstance(subject, Structure):
        frames = [subject.volume, subject.mask]  # The mask stands for its level.
    else:
        frames = list(subject) if isinstance(subject, TimeSeries) else [subject]
    first = frames[0]
    return SubjectRecord(
        "scan",
        unit,
        [len(frames), *first.shape] if isinstance(subject, TimeSeries) else [*first.shape],
        _rounded([*first.spacing, first.geometry.tilt_degrees]),
        _moments([image for frame in frames for image in frame.data]),
    )


def _phantom_record(phantom: Phantom, unit: str) -> SubjectRecord:
    low, high = np.asarray(phantom.bounds, dtype=np.float64)
    cells = np.indices(_FORMULA_SAMPLES).reshape(3, -1).T
    points = low + (high - low) * ((cells + 0.5) / _FORMULA_SAMPLES)[:, ::-1]
    images = list(np.reshape(phantom.formula(points.T), _FORMULA_SAMPLES))
    for layer in phantom.materials.layers if phantom.materials else ():
        images += list(np.reshape(layer.formula(points.T) + layer.value, _FORMULA_SAMPLES))
    pose = phantom.world_from_shape[:3].ravel()
    return SubjectRecord("phantom", unit, _rounded(high - low), _rounded(pose), _moments(images))


def _moments(images: list[Array]) -> list[float]:
    """The root mean square, the mean, and the first moment along each of the three axes."""
    rows, columns = images[0].shape
    down = np.linspace(-1, 1, rows)
    across = np.linspace(-1, 1, columns)
    sums = np.zeros(5)
    for height, image in zip(np.linspace(-1, 1, len(images)), images, strict=True):
        values = np.nan_to_num(image.astype(np.float64), posinf=0, neginf=0)
        by_row = values.sum(axis=1)
        sums += (
            np.square(values).sum(),
            by_row.sum(),
            by_row.sum() * height,
            by_row @ down,
            values.sum(axis=0) @ across,
        )
    mean_square, *others = sums / (len(images) * rows * columns)
    return _rounded([np.sqrt(mean_square), *others])


def _rounded(values: Any) -> list[float]:
    return [float(f"{value:.{_STORED_DIGITS}g}") for value in values]


def _are_near(first: list[float], second: list[float], tolerance: float) -> bool:
    return len(first) == len(second) and np.allclose(first, second, rtol=0, atol=tolerance)


def _by(numbers: list[float]) -> str:
    return " x ".join(f"{number:g}" for number in numbers)
