"""What is known of one frame of a DICOM file before its pixels are read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from .times import Clocks


class Series(NamedTuple):
    uid: str
    number: int | None
    modality: str
    description: str


class Storage(NamedTuple):
    """How a file keeps its pixels. `offset` is None unless they can be read straight from disk."""

    dtype: str
    bits_stored: int
    high_bit: int
    offset: int | None


@dataclass(frozen=True, eq=False)
class Image:
    """One frame of one file. Geometry that the file lacks is an empty tuple.

    thickness, pitch: in mm, as its tags give them; 0 if they do not.
    contrast: what sets it apart from other images of the same place and time, such as its echo.
    tile: in a mosaic, the row and column at which it starts.
    aside: why it is no slice of a stack, or "" if it may be one.
    padding: the lowest and highest stored value that mark no measurement.
    """

    path: Path
    frame: int
    series: Series
    shape: tuple[int, int]
    position: tuple[float, ...]
    orientation: tuple[float, ...]
    pixel_spacing: tuple[float, ...]
    thickness: float
    pitch: float
    contrast: tuple[tuple[str, Any], ...]
    clocks: Clocks
    acquisition: int | None
    instance: int
    aside: str
    rescale: tuple[float, float] | None
    padding: tuple[int, int] | None
    storage: Storage
    tile: tuple[int, int] | None = None
