"""How each kind of input is meshed: a scan, a label map, a time series or a structure set."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ...algorithms.pipeline.choices import RECONSTRUCT, Meshing
from ...algorithms.pipeline.facts import region_facts, slicing_in_words
from ...algorithms.pipeline.label_meshing import label_meshes, shares_walls
from ...algorithms.pipeline.meshing import frame_meshes
from ...algorithms.pipeline.selection import Level, Selection
from ...algorithms.pipeline.stages import described
from ...algorithms.segmentation.labels import label_volumes
from ...core.errors import InputError, log
from ...core.image.volume import TimeSeries, Volume, holds_label_numbers
from ...core.labels.frames import Loop, join_frames
from ...core.text import some_of
from ...formats.arrays import Scan, first_frame
from ...formats.files import load_contours
from .choosing import description, nothing_left, select
from .narration import report
from .steps import Meshes

if TYPE_CHECKING:
    from ...algorithms.reconstruction.uncertainty import Uncertainty


class Made(NamedTuple):
    """voxel_volumes: mm³, for the meshes that come from a mask as it was given.
    uncertainty: that of the reconstruction, if it was asked for.
    level: the one that was given or chosen, for gray values.
    """

    meshes: Meshes
    voxel_volumes: dict[str, float]
    uncertainty: "Uncertainty | None" = None
    level: Level = None


@dataclass(frozen=True)
class MeshJob:
    """split: a mesh for each label was asked for. has_parts: the output can hold several anyway."""

    selection: Selection
    meshing: Meshing
    split: bool
    has_parts: bool
    wants_uncertainty: bool = False

    def from_scan(self, read: Callable[[], Scan]) -> Made:
        """The scan is read in here, so that its memory is given back as soon as it has served."""
        scan = read()
        report("Slices", slicing_in_words(first_frame(scan)))
        loop = Loop.of_times(scan.times) if isinstance(scan, TimeSeries) else None
        volumes = scan.frames if isinstance(scan, TimeSeries) else (scan,)
        of_labels = not self.selection.thresholds and any(map(holds_label_numbers, volumes))
        if (self.split and loop is None) or (of_labels and (self.split or self.has_parts)):
            return self._from_labels(scan)
        if of_labels and self.selection.label is None and volumes[0].kind == "labels":
            log.info("All labels become one solid. For one each, add --split or write a .glb.")
        if loop is not None:
            self._refuse_uncertainty("a time series. Choose one of its frames with --frame")
        frames = select(scan, self.selection)
        kept = volumes[0] if self.wants_uncertainty else None
        del scan, volumes

        meshing = self.meshing.for_structure(frames[0])
        if not frames[0].is_gray:
            self._refuse_uncertainty("a mask")
        if meshing.method != RECONSTRUCT:
            self._refuse_uncertainty(f"the method {meshing.method}")
        report("Method", meshing)
        meshes = frame_meshes(frames, meshing)
        if self.selection.edits and not any(len(mesh.faces) for mesh in meshes):
            raise nothing_left(description(frames))
        level = frames[0].selections[0].level
        if loop is not None:
            return Made(join_frames([{"": mesh} for mesh in meshes], loop), {}, level=level)
        if kept is not None:
            from ...algorithms.pipeline.uncertainty import uncertainty

            prior = meshing.options.get("prior")
            found = uncertainty(kept, method=prior, realign=self.selection.realign)
            return Made(meshes[0], {}, found, level)
        structure = frames[0].structure
        is_as_given = structure.is_mask and not self.selection.edits
        return Made(meshes[0], {"": structure.voxel_volume} if is_as_given else {}, level=level)

    def _refuse_uncertainty(self, other: str) -> None:
        if self.wants_uncertainty:
            raise InputError(
                f"--uncertainty is for thick gray slices that are reconstructed, not for {other}."
            )

    def _from_labels(self, scan: Scan) -> Made:
        self._refuse_uncertainty("labels")
        if self.selection.thresholds:
            raise InputError("--split takes labels, and no level.")
        chosen = described("each label", [self.selection])
        meshing = self.meshing.for_labels()
        report("Selected", chosen)
        report("Method", f"{meshing}" + ", with shared walls" * shares_walls(meshing))
        meshes = label_meshes(scan, self.selection, meshing)
        if not self.selection.edits:
            is_still = isinstance(scan, Volume)
            labels = self.selection.label
            return Made(
                meshes, label_volumes(first_frame(scan).measured(), labels) if is_still else {}
            )
        left = {name: mesh for name, mesh in meshes.items() if len(mesh.faces)}
        if not left:
            raise nothing_left(chosen)
        if gone := [name for name in meshes if name not in left]:
            log.info("Nothing is left of %s.", some_of(gone))
        return Made(left, {})

    def from_outlines(self, path: Path, thickness: float | None) -> Made:
        """thickness: in mm, of a region that has only one outline."""
        from ...algorithms.pipeline.region_meshing import region_surfaces

        self._refuse_uncertainty("outlines")
        if self.selection.thresholds:
            raise InputError("Outlines have no gray values. Choose a region with --label.")
        regions = load_contours(path, self.selection.label)
        listed = some_of((f"{r['number']} ({n})" for n, r in region_facts(regions).items()), 60)
        report("Read", f"a structure set with the regions {listed}")
        if len(regions) > 1 and not (self.split or self.has_parts):
            raise InputError(f"Choose one region with --label, or add --split. They are: {listed}.")
        meshing = self.meshing.for_outlines()
        report("Method", meshing)
        meshes = region_surfaces(
            regions,
            meshing.method,
            bridge_gaps=meshing.bridge_gaps,
            thickness=thickness,
            interpolation=meshing.interpolation,
            **meshing.options,
            **replace(self.selection, label=None).given(),
        )
        return Made(meshes if self.split or self.has_parts else next(iter(meshes.values())), {})
