"""What `tomosurf mesh` does with each kind of input."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import tomosurf as ts

from ..algorithms.segmentation.labels import label_volumes
from ..algorithms.surface.label_meshing import SHARING, frame_number, label_method
from ..algorithms.surface.meshing import settle_methods
from ..core.errors import InputError, log
from ..core.mesh import Mesh
from ..core.structure import Structure
from ..core.volume import TimeSeries, Volume
from ..formats.arrays import Scan, first_frame
from ..formats.sniffing import sniff
from .console import report
from .options import numbers, parse_labels
from .selection import Selection

Meshes = Mesh | dict[str, Mesh]


class Made(NamedTuple):
    """voxel_volumes: mm³, for the meshes that come from a mask. seconds: of a time series."""

    meshes: Meshes
    voxel_volumes: dict[str, float]
    seconds: float | None = None


def holds_outlines(path: Path) -> bool:
    if not path.is_file() or sniff(path) != "dicom":
        return False
    from ..formats.dicom.rtstruct import is_rtstruct

    return is_rtstruct(path)


@dataclass(frozen=True)
class Recipe:
    """split: a mesh for each label was asked for. has_parts: the output can hold several anyway."""

    selection: Selection
    method: str | None
    options: dict[str, Any]
    interpolation: str
    bridge_gaps: bool
    split: bool
    has_parts: bool

    @property
    def _only_labels(self) -> bool:
        return not replace(self.selection, label=None).is_made

    def from_scan(self, read: Callable[[], Scan]) -> Made:
        """The scan is read in here, so that its memory is given back as soon as it has served."""
        scan = read()
        of_labels = first_frame(scan).kind == "labels"
        if isinstance(scan, TimeSeries):
            seconds = float(scan.times[-1] - scan.times[0])
            if of_labels and self._only_labels and (self.split or self.has_parts):
                return self._from_labels(scan)._replace(seconds=seconds)
            meshes = self._meshes(self.selection.frames(scan))
            return Made(
                {frame_number(n, len(meshes)): m for n, m in enumerate(meshes)}, {}, seconds
            )
        if self.split or (self.has_parts and self._only_labels and of_labels):
            return self._from_labels(scan)
        if not self.selection.is_made and of_labels:
            log.info("All labels become one solid. For one each, add --split or write a .glb.")
        structure = self.selection.structure(scan)
        del scan
        return Made(
            self._meshes([structure])[0], {"": structure.voxel_volume} if structure.is_mask else {}
        )

    def _meshes(self, structures: list[Structure]) -> list[Mesh]:
        method, before = settle_methods(
            structures[0], self.method, self.interpolation, self.options
        )
        report("Method", f"{method}, after {before}" if before else method)
        return ts.frame_surfaces(
            structures, None, method, before, bridge_gaps=self.bridge_gaps, **self.options
        )

    def _from_labels(self, scan: Scan) -> Made:
        if not self._only_labels:
            raise InputError("--split takes labels as they are: no level, filling or --largest.")
        labels = parse_labels(self.selection.label)
        options = {**self.options, "interpolation": self.interpolation}
        method = label_method(self.method, options)
        report("Method", method + ", with shared walls" * (method in SHARING))
        meshes = ts.label_surfaces(scan, labels, method, bridge_gaps=self.bridge_gaps, **options)
        return Made(
            meshes, label_volumes(scan.measured(), labels) if isinstance(scan, Volume) else {}
        )

    def from_outlines(self, path: Path, spacing: str | None) -> Made:
        from ..formats.dicom.rtstruct import choose_regions, list_regions, read_rtstruct

        if not self._only_labels or self.options or self.method not in (None, "contours"):
            raise InputError("Outlines are stitched as they are. Give only --label.")
        regions = read_rtstruct(path)
        listed = list_regions(regions)
        report("Read", f"a structure set with the regions {listed}")
        names = list(choose_regions(regions, self.selection.label or None))
        if len(names) > 1 and not (self.split or self.has_parts):
            raise InputError(f"Choose one region with --label, or add --split. They are: {listed}.")
        thickness = None if spacing is None else numbers(spacing, None, "--spacing")[0]
        report("Method", "contours")
        meshes = {
            name: ts.stitch(
                regions[name].polygons, bridge_gaps=self.bridge_gaps, thickness=thickness
            )
            for name in names
        }
        return Made(meshes if self.split or self.has_parts else meshes[names[0]], {})
