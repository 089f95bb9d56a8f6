"""What one scan of a batch gave. It is small, so that those of all scans can be kept."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...core.labels.frames import FrameName
from ...core.mesh.mesh import Mesh
from ...formats.suffixes import MESHES


class MeshFacts(NamedTuple):
    """part: its name, or "" for a scan's only mesh. frame: its number in a time series, if any.
    pieces, cavities: None unless it is closed and manifold.
    """

    part: str
    frame: int | None
    triangles: int
    volume_mm3: float
    area_mm2: float
    pieces: int | None
    cavities: int | None
    solid: bool

    @classmethod
    def of(cls, name: str, mesh: Mesh) -> MeshFacts:
        validity = mesh.validity
        is_counted = validity.genus is not None
        return cls(
            "".join(name),  # A plain string.
            name.frame if isinstance(name, FrameName) else None,
            len(mesh.faces),
            float(mesh.volume),
            float(mesh.area),
            validity.pieces if is_counted else None,
            validity.cavities if is_counted else None,
            validity.is_solid,
        )


@dataclass
class Outcome:
    """read, selected, method: as the command prints them.
    files: those that were written, from the batch's folder.
    sources: the files that were read outside the scan's own path, from the scan's folder.
    thumbnail: a WebP file in base64, or "".
    is_reused: an earlier run made it.
    """

    read: str = ""
    selected: str = ""
    level: float | str | None = None
    method: str = ""
    meshes: list[MeshFacts] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    thumbnail: str = ""
    seconds: float | None = None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    error: str = ""
    is_reused: bool = False

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Outcome:
        outcome = cls(**stored)
        outcome.meshes = [MeshFacts(*facts) for facts in stored["meshes"]]
        return outcome

    @property
    def status(self) -> str:
        if self.error:
            return "failed"
        return "reused" if self.is_reused else "done"

    def files_of_mesh(self, number: int) -> list[str]:
        """Its own file, or the one that holds all parts; and the preview, if there is one."""
        mesh_files = [file for file in self.files if file.lower().endswith(MESHES)]
        own = mesh_files[number] if len(mesh_files) > 1 else mesh_files[0]
        return [own, *self.files[len(mesh_files) :]]

    @property
    def total(self) -> MeshFacts | None:
        """Of all its parts together; for a time series, in the first frame that shows any."""
        filled = [facts for facts in self.meshes if facts.triangles]
        if not filled:
            return None
        first = min(facts.frame or 0 for facts in filled)
        parts = [facts for facts in filled if (facts.frame or 0) == first]
        is_counted = all(facts.pieces is not None for facts in parts)
        return MeshFacts(
            "",
            parts[0].frame,
            sum(facts.triangles for facts in parts),
            sum(facts.volume_mm3 for facts in parts),
            sum(facts.area_mm2 for facts in parts),
            sum(facts.pieces or 0 for facts in parts) if is_counted else None,
            sum(facts.cavities or 0 for facts in parts) if is_counted else None,
            all(facts.solid for facts in filled),
        )
