"""What `tomosurf mesh` does for one scan."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms.pipeline.choices import Meshing
from ...algorithms.pipeline.selection import Selection
from ...formats.suffixes import WITH_PARTS
from ...renderer.camera import Camera, Direction
from . import steps
from .meshing import Made, MeshJob
from .reading import Reading, holds_outlines


@dataclass(frozen=True)
class MeshRecipe:
    """camera: for the preview."""

    reading: Reading
    selection: Selection
    meshing: Meshing
    split: bool
    uncertainty: bool
    tolerance: float | None
    triangles: int | None
    camera: Camera
    space: str

    @classmethod
    def from_keywords(
        cls,
        /,
        *,
        method: str | None = None,
        interpolation: str | None = "auto",
        bridge_gaps: bool = False,
        split: bool = False,
        uncertainty: bool = False,
        tolerance: float | None = None,
        triangles: int | None = None,
        view: Direction = "anterior",
        space: str = "LPS",
        **options: Any,
    ) -> MeshRecipe:
        """See `mesh_scans`."""
        steps.check_simplification(tolerance, triangles)
        reading, others = Reading.split(options)
        selection, own = Selection.split(others)
        meshing = Meshing(method, interpolation, bridge_gaps, own)
        return cls(
            reading,
            selection,
            meshing,
            split,
            uncertainty,
            tolerance,
            triangles,
            Camera(view),
            space,
        )

    @property
    def kind(self) -> str:
        """Of the output, as `check_output` knows it."""
        return "mesh with values" if self.uncertainty else "mesh"

    def make(self, scan: Path, output: Path, preview: Path | None) -> Made:
        """The meshes as they are to be written. The outputs are checked first."""
        steps.check_outputs([scan], (output, self.kind), (preview, steps.preview_kind(preview)))
        job = MeshJob(
            self.selection,
            self.meshing,
            self.split,
            has_parts=output.suffix.lower() in WITH_PARTS,
            wants_uncertainty=self.uncertainty,
        )
        wants_regions = bool(self.selection.label or self.split) and self.reading.series is None
        if holds_outlines(scan, wants_regions):
            spacing = self.reading.spacing
            made = job.from_outlines(scan, None if spacing is None else float(np.ravel(spacing)[0]))
        else:
            made = job.from_scan(lambda: self.reading.read(scan, output, preview))
        return made._replace(meshes=steps.simplified(made.meshes, self.tolerance, self.triangles))

    def write(self, made: Made, output: Path, preview: Path | None) -> None:
        steps.write_meshes(made.meshes, output, self.space, preview, self.camera, made.uncertainty)
        parts = made.meshes if isinstance(made.meshes, dict) else {"": made.meshes}
        for name, volume in made.voxel_volumes.items():
            steps.check_volume(name, parts[name], volume)
