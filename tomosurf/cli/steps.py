"""The steps that the commands share, each with its line of the summary."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomosurf as ts
from tomosurf._api import check_output, load, part_paths, save
from tomosurf.algorithms.segmentation import segment
from tomosurf.cli.console import report
from tomosurf.cli.options import numbers, parse_labels, parse_level
from tomosurf.core.errors import InputError, WriteError
from tomosurf.core.mesh import Mesh
from tomosurf.core.structure import Structure
from tomosurf.core.text import some_of
from tomosurf.core.volume import TimeSeries, Volume
from tomosurf.formats.arrays import Scan, first_frame
from tomosurf.formats.atomic import check_destination


def check_outputs(inputs: Iterable[Path], *outputs: tuple[Path | None, str]) -> None:
    """Before any long work: each (path, kind) can be written, and would destroy nothing."""
    wanted = [(path, kind) for path, kind in outputs if path is not None]
    sources = list(inputs)
    for path, kind in wanted:
        check_output(path, kind, sources)
    if len({path.resolve() for path, _ in wanted}) < len(wanted):
        raise WriteError("Two outputs have the same path. Give each its own.")


def read(path: Path, series: str | None, spacing: str | None, frame: int | None = None) -> Scan:
    scan = load(path, series, spacing=None if spacing is None else numbers(spacing, 3, "--spacing"))
    if frame is not None:
        frames = scan.frames if isinstance(scan, TimeSeries) else (scan,)
        if not 0 <= frame < len(frames):
            raise InputError(
                f"There is no frame {frame}: {path} has frames 0 to {len(frames) - 1}."
            )
        scan = frames[frame]
    report("Read", describe(scan))
    return scan


def describe(scan: Scan) -> str:
    volume = first_frame(scan)
    geometry, (slices, rows, columns) = volume.geometry, volume.shape
    gap, row_mm, column_mm = volume.spacing
    gaps = (
        f"{gap:.3g}"
        if geometry.is_regular
        else f"{geometry.gaps.min():.3g} to {geometry.gaps.max():.3g}"
    )
    parts = [
        *([volume.modality] if volume.modality else []),
        *([f"{len(scan)} frames"] if isinstance(scan, TimeSeries) else []),
        f"{slices} slices {gaps} mm apart",
        f"{rows} x {columns} pixels of {row_mm:.3g} x {column_mm:.3g} mm",
        *(
            [f"tilted by {geometry.tilt_degrees:.1f} degrees"]
            if geometry.tilt_degrees > 0.05
            else []
        ),
    ]
    return ", ".join(parts)


@dataclass(frozen=True)
class Selection:
    """The segmentation options, as typed."""

    level: str | None = None
    upper: float | None = None
    labels: list[str] | None = None
    fill_holes: bool = False
    fill_slices: bool = False
    largest: int | None = None
    seed: str | None = None
    opening: float | None = None

    @property
    def is_made(self) -> bool:
        return self != Selection()

    @property
    def _options(self) -> dict[str, Any]:
        return {
            "level": parse_level(self.level),
            "upper": self.upper,
            "label": parse_labels(self.labels),
            "fill_holes": "slices" if self.fill_slices else self.fill_holes,
            "largest": self.largest,
            "opening": self.opening,
            "seed": None if self.seed is None else numbers(self.seed, 3, "--seed"),
        }

    def structure(self, scan: Volume) -> Structure:
        """Segment, say what was selected, and refuse to go on with nothing."""
        return _announced([segment(scan, **self._options)], scan)[0]

    def frames(self, series: TimeSeries) -> list[Structure]:
        """`structure`, for every frame by one rule."""
        from tomosurf.algorithms.interpolation.frames import segment_frames

        return _announced(segment_frames(series, **self._options), series[0])


def _announced(structures: list[Structure], scan: Volume) -> list[Structure]:
    report("Selected", structures[0].description)
    if all(structure.is_empty for structure in structures):
        values = scan.measured().data
        raise InputError(
            f"Nothing is inside: no voxel matches {structures[0].description}. The scan's values "
            f"run from {values.min() * 1.0:g} to {values.max() * 1.0:g}; choose a level in between."
        )
    return structures


def describe_mesh(mesh: Mesh) -> str:
    return f"{len(mesh.faces):,} triangles, {mesh.volume / 1000:,.2f} ml, {mesh.validity}"


def write(thing: object, path: Path, scan: Scan | None = None, **options: Any) -> None:
    """Save, unless `path` is one of the files that `scan` came from."""
    if scan is not None and path.is_file():
        check_destination(path, first_frame(scan).sources)
    save(thing, path, **options)
    if isinstance(thing, dict) and path.suffix.lower() != ".glb":
        report("Wrote", some_of(part_paths(thing, path), 3))
    else:
        report("Wrote", path)


def preview_kind(path: Path | None) -> str:
    return "animation" if path is not None and path.suffix.lower() == ".gif" else "picture"


def preview_of(
    result: Mesh | dict[str, Mesh], scan: Scan | None, camera: "ts.Camera", path: Path
) -> object:
    """A picture; or for a GIF, a time series in motion and anything else turning."""
    moving = preview_kind(path) == "animation"
    if isinstance(scan, TimeSeries) and isinstance(result, dict):
        if moving:
            seconds = min(max(float(scan.times[-1] - scan.times[0]), 1), 5)
            return ts.animate(result.values(), camera, seconds=seconds, antialias=True)
        result = next(iter(result.values()))
    return (ts.turntable if moving else ts.render)(result, camera, antialias=True)
