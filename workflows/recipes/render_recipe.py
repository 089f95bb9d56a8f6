"""What `tomosurf render` does for one picture."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

from ...algorithms.pipeline.label_meshing import label_surfaces
from ...algorithms.pipeline.selection import Selection
from ...core.errors import InputError, choose
from ...core.image.volume import TimeSeries, require_volume
from ...core.labels.frames import loop_of, plain_frames
from ...core.labels.naming import chosen_parts
from ...core.pictures import Animation, Picture, playing_time
from ...formats.files import is_mesh_file
from ...renderer.camera import Camera, Direction, Size
from ...renderer.rendering import animate, render
from ...renderer.rendering import turntable as turning
from ...renderer.scene import RenderOptions
from ...renderer.subjects import Appearance
from ...renderer.tables import PROJECTIONS
from . import steps
from .choosing import nothing_left, realigned, structures
from .narration import report
from .reading import Reading

_STILL_SIZE = 1024  # Pixels.
_MOVING_SIZE = 512  # Pixels. An animation has dozens of pictures.


class _Subjects(NamedTuple):
    """stills: what to draw at each time. seconds: of a loop. label: for `render` to choose by."""

    stills: Any
    seconds: float
    label: Any = None


@dataclass(frozen=True)
class RenderRecipe:
    """look: keywords of `render`. ending: that of the output, which says whether it can move."""

    reading: Reading
    selection: Selection
    camera: Camera
    look: Mapping[str, Any]
    turntable: bool
    frames: int
    ending: str

    @classmethod
    def from_keywords(
        cls,
        ending: str,
        /,
        *,
        view: Direction = "anterior",
        size: Size | None = None,
        projection: str = "orthographic",
        zoom: float = 1.0,
        turntable: bool = False,
        frames: int = 36,
        antialias: bool = True,
        **options: Any,
    ) -> RenderRecipe:
        """See `render_scans`."""
        reading, others = Reading.split(options)
        selection, look = Selection.split(others)
        known = dict.fromkeys(each.name for each in (*fields(Appearance), *fields(RenderOptions)))
        for name in look:
            choose(known, name, "option")
        if size is None:
            size = _MOVING_SIZE if _moves(turntable, ending.lower()) else _STILL_SIZE
        camera = Camera(view, size, projection=projection, zoom=zoom)
        look["antialias"] = antialias
        return cls(reading, selection, camera, look, turntable, frames, ending.lower())

    @property
    def kind(self) -> str:
        """Of the output, as `check_output` knows it."""
        return "animation" if _moves(self.turntable, self.ending) else "picture"

    @property
    def _can_play(self) -> bool:
        return self.ending in (".gif", ".webp")

    def run(self, paths: Sequence[Path], output: Path) -> Picture | Animation:
        """Draw a scan, meshes, or meshes in a scan, and write the picture."""
        steps.check_outputs(paths, (output, self.kind))
        stills, seconds, label = self._subjects(paths, output)
        look = {**self.look, "label": label}
        drawn: Picture | Animation
        if len(stills) > 1 and not self.turntable and self._can_play:
            drawn = animate(stills, self.camera, None, seconds=seconds, **look)
        elif len(stills) > 1 and isinstance(stills, TimeSeries):
            raise InputError(
                f"This is a time series of {len(stills)} frames. Write a .gif, or give --frame."
            )
        elif self.kind == "animation":
            drawn = turning(stills[0], self.camera, None, frames=self.frames, **look)
        else:
            drawn = render(stills[0], self.camera, **look)
        steps.write(drawn, output)
        return drawn

    def _subjects(self, paths: Sequence[Path], output: Path) -> _Subjects:
        scans = [path for path in paths if not is_mesh_file(path)]
        files = [path for path in paths if path not in scans]
        assert len(scans) <= 1
        if not files:
            return self._of_a_scan(scans[0], output)
        if self.selection.thresholds or self.selection.edits:
            raise InputError("A level or shaping does not apply to a mesh. Leave it out.")
        if self.selection.realign:
            raise InputError("--realign does not apply beside a mesh, which would not follow.")
        frame = None if scans else self.reading.frame
        frames, seconds = _mesh_frames(files, self.selection.label, frame)
        around = {str(path): require_volume(self.reading.read(path, output)) for path in scans}
        return _Subjects([parts | around for parts in frames], seconds)

    def _of_a_scan(self, path: Path, output: Path) -> _Subjects:
        scan, selection = realigned(self.reading.read(path, output), self.selection)
        display = self.look.get("display")
        is_series = isinstance(scan, TimeSeries)
        stills: Any = scan if is_series else [scan]
        seconds = playing_time(stills.times) if is_series else 0.0
        has_labels = display is None and any(frame.kind == "labels" for frame in stills)
        if display in PROJECTIONS:
            if selection.given():
                raise InputError(
                    f"A level, label or shaping does not apply to {display}. Leave it out."
                )
        elif has_labels and not (selection.thresholds or selection.edits):
            return _Subjects(stills, seconds, selection.label)
        elif has_labels and not selection.thresholds:
            meshes = label_surfaces(scan, **selection.given())
            if not any(len(mesh.faces) for mesh in meshes.values()):
                raise nothing_left("each label")
            stills = plain_frames(meshes) if is_series else [meshes]
        elif self.look.get("shading"):
            raise InputError("--flat shows a mesh's facets. Make one with `tomosurf mesh` first.")
        elif not is_series or self._can_play:
            stills = structures(scan, selection)
        return _Subjects(stills, seconds)


def _moves(turntable: bool, ending: str) -> bool:
    return turntable or ending == ".gif"


def _mesh_frames(
    paths: list[Path], label: object, frame: int | None
) -> tuple[list[dict[str, Any]], float]:
    """An animated GLB gives its frames, with the parts' names less the frame's number."""
    parts = chosen_parts(steps.read_meshes(paths), label)
    report("Read", f"{sum(len(mesh.faces) for mesh in parts.values()):,} triangles")
    if len(paths) > 1 or (loop := loop_of(parts)) is None:
        return [parts], 0.0
    frames = plain_frames(parts, paths[0].stem)
    if frame is not None and frame not in range(len(frames)):
        raise InputError(f"There is no frame {frame}: {paths[0]} has 0 to {len(frames) - 1}.")
    return frames if frame is None else [frames[frame]], loop.seconds
