"""What `tomosurf mesh` does with each kind of input."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import tomosurf as ts

from ..algorithms.pipeline.facts import region_facts
from ..algorithms.pipeline.label_meshing import SHARING, frame_number, label_method
from ..algorithms.pipeline.meshing import settle_methods
from ..algorithms.segmentation.labels import label_volumes
from ..core.errors import InputError, log
from ..core.image.structure import Structure
from ..core.image.volume import TimeSeries, Volume
from ..core.mesh.mesh import Mesh
from ..core.pictures import playing_time
from ..core.text import some_of
from ..formats.arrays import Scan, first_frame
from ..formats.sniffing import sniff
from .console import report
from .options import numbers
from .selection import Selection
from .steps import Meshes


class Made(NamedTuple):
    """voxel_volumes: mm³, for the meshes that come from a mask. seconds: of a series' loop."""

    meshes: Meshes
    voxel_volumes: dict[str, float]
    seconds: float | None = None


def holds_outlines(path: Path, is_wanted: bool = True) -> bool:
    """Whether it is a structure set; or, if one `is_wanted`, a folder with one."""
    if not (is_wanted if path.is_dir() else path.is_file() and sniff(path) == "dicom"):
        return False
    from ..formats.dicom.rtstruct import structure_sets

    return bool(structure_sets(path))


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
            seconds = playing_time(scan.times)
            if of_labels and self._only_labels and (self.split or self.has_parts):
                return self._from_labels(scan)._replace(seconds=seconds)
            meshes = self._meshes(self.selection.frames(scan))
            return Made(
                {frame_number(n, len(meshes)): m for n, m in enumerate(meshes)}, {}, seconds
            )
        if self.split or (self.has_parts and of_labels and self.selection.is_by_label):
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
        shaping = self.selection.arguments
        labels = shaping.pop("label")
        if self.selection.level is not None or self.selection.upper is not None:
            raise InputError("--split takes labels, and no level.")
        del shaping["level"]
        options = {**self.options, "interpolation": self.interpolation}
        method = label_method(self.method, options)
        report("Method", method + ", with shared walls" * (method in SHARING and self._only_labels))
        meshes = ts.label_surfaces(
            scan, labels, method, bridge_gaps=self.bridge_gaps, **options, **shaping
        )
        return Made(
            meshes,
            label_volumes(scan.measured(), labels)
            if isinstance(scan, Volume) and self._only_labels
            else {},
        )

    def from_outlines(self, path: Path, spacing: str | None) -> Made:
        from ..algorithms.pipeline.region_meshing import region_method

        given = {name: value for name, value in self.selection.arguments.items() if value}
        labels = given.pop("label", None)
        if self.selection.level is not None or self.selection.upper is not None:
            raise InputError("Outlines have no gray values. Choose a region with --label.")
        if self.interpolation != "auto":
            given["interpolation"] = self.interpolation
        regions, options = ts.load_contours(path, labels), given | self.options
        listed = some_of((f"{r['number']} ({n})" for n, r in region_facts(regions).items()), 60)
        report("Read", f"a structure set with the regions {listed}")
        if len(regions) > 1 and not (self.split or self.has_parts):
            raise InputError(f"Choose one region with --label, or add --split. They are: {listed}.")
        report("Method", region_method(self.method, options))
        meshes = ts.region_surfaces(
            regions,
            self.method,
            bridge_gaps=self.bridge_gaps,
            thickness=None if spacing is None else numbers(spacing, None, "--spacing")[0],
            **options,
        )
        return Made(meshes if self.split or self.has_parts else next(iter(meshes.values())), {})
