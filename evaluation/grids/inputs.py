"""From anything that a caller gives for a cell, or for the reference, to a panel."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms.fusion.result import Fusion
from ...algorithms.pipeline.label_meshing import label_surfaces
from ...algorithms.pipeline.meshing import surface
from ...algorithms.pipeline.segmenting import as_structure
from ...algorithms.pipeline.selection import Role, Selection
from ...algorithms.surface import SURFACES
from ...core.arrays import Array
from ...core.errors import InputError, ReadError
from ...core.image.structure import Structure
from ...core.image.volume import TimeSeries, Volume, require_volume
from ...core.mesh.mesh import Mesh, checked, join
from ...core.pictures import Picture
from ...formats.files import is_mesh_file, load, load_mesh, load_meshes
from ...formats.objects import library_of
from ...formats.pictures import PICTURE_FORMATS, read_picture, rgba_fractions
from ...phantoms import PHANTOMS, Phantom
from ..phantom_names import phantom_called
from .table import Panel, PicturePanel, SurfacePanel

PHANTOM_PREFIX = "phantom:"

# Volumes are meshed as they are, with nothing smoothed or filled in, and as `score` meshes them.
_AS_THEY_ARE = "marching-cubes"


def opened(thing: Any) -> Any:
    """What a path names, or another library's object as one of ours. The rest passes through."""
    if isinstance(thing, str) and thing.startswith(PHANTOM_PREFIX):
        return phantom_called(thing.removeprefix(PHANTOM_PREFIX))
    if isinstance(thing, str | os.PathLike):
        return _read(Path(thing).expanduser())
    if library := library_of(thing):
        return load_mesh(thing) if library in ("trimesh", "pyvista") else load(thing)
    if is_vertices_and_faces(thing):
        return Mesh(thing[0], thing[1])
    return thing.mesh if isinstance(thing, Fusion) else thing


def is_vertices_and_faces(thing: Any) -> bool:
    """More may follow the two, as from scikit-image's marching cubes."""
    if not isinstance(thing, tuple | list) or len(thing) < 2:
        return False
    if not all(isinstance(each, np.ndarray | list) for each in thing[:2]):
        return False
    rows = thing[0]
    return len(rows) == 0 or np.shape(rows[0]) == (3,)


def is_scan_file(path: Path) -> bool:
    return not is_mesh_file(path) and not _is_picture_file(path)


def _is_picture_file(path: Path) -> bool:
    return path.suffix.lower() in PICTURE_FORMATS and not path.is_dir()


def _read(path: Path) -> Any:
    if str(path) in PHANTOMS and not path.exists():
        raise ReadError(f"There is no file or folder {path}. Is it {PHANTOM_PREFIX}{path}?")
    if str(path) in SURFACES and not path.exists():
        raise ReadError(
            f"There is no file or folder {path}. For the method, give `ts.Method({str(path)!r})`, "
            "or name it in `methods`."
        )
    if is_mesh_file(path):
        parts = load_meshes(path)
        return parts if len(parts) > 1 else join(list(parts.values()))
    return Picture(read_picture(path)) if _is_picture_file(path) else load(path)


class PanelReader:
    """Makes panels by one rule: every gray scan gets the same level, and every label map the same
    labels. A thing that is given twice is read once.
    """

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._automatic_level: float | None = None
        self._unused = set(selection.given())
        self._panels: dict[object, tuple[Any, Panel]] = {}

    def panel(self, thing: Any) -> Panel:
        key = os.fspath(thing) if isinstance(thing, str | os.PathLike) else id(thing)
        if key not in self._panels:  # The thing is kept, so that its id stays its own.
            self._panels[key] = thing, self._new_panel(opened(thing))
        return self._panels[key][1]

    def structure(self, volume: Volume | Structure) -> Structure:
        selection = self._selection_for(volume)
        is_automatic = _kind(volume) == "gray" and not selection.thresholds
        if is_automatic and self._automatic_level is not None:
            selection = replace(selection, level=self._automatic_level)
        structure = as_structure(volume, selection)
        if is_automatic:
            self._automatic_level = structure.level
        return structure

    def start_another_subject(self) -> None:
        """Its gray values may have another range, and so need an automatic level of their own."""
        self._automatic_level = None

    def refuse_unused_options(self) -> None:
        if self._unused:
            name = min(self._unused)
            needed = {"level": "a gray scan", "upper": "a gray scan", "label": "a label map"}
            raise InputError(
                f"`{name}` applies to {needed.get(name, 'a volume')}, and there is none here. "
                "Leave it out."
            )

    def _selection_for(self, volume: Volume | Structure) -> Selection:
        """Those of the options that fit this kind of volume."""
        selection = self._selection
        match _kind(volume):
            case "gray":
                selection = replace(selection, label=None)
            case "labels" if selection.label is not None:
                selection = replace(selection, level=None, upper=None, realign=None)
            case _:
                selection = selection.without(Role.CHOOSES)
        self._unused -= set(selection.given())
        return selection

    def _new_panel(self, thing: Any) -> Panel:
        match thing:
            case Mesh():
                return SurfacePanel(checked(thing))
            case Phantom():
                return SurfacePanel(thing)
            case Structure():
                return self._volume_panel(thing)
            case Volume() | TimeSeries():
                return self._volume_panel(require_volume(thing))
            case Picture():
                return PicturePanel(_as_rgba(thing.image))
            case np.ndarray():
                return PicturePanel(_as_rgba(thing))
            case Mapping() | list() | tuple():
                return _panel_of_parts(thing)
        if type(thing).__module__.startswith("PIL."):
            return PicturePanel(np.array(thing.convert("RGBA")))
        raise InputError(
            f"This {type(thing).__name__} cannot be drawn. Give a Mesh, (vertices, faces), a mesh "
            "of trimesh's or PyVista's, a Volume, a phantom, a picture, or a path."
        )

    def _volume_panel(self, volume: Any) -> SurfacePanel:
        structure = self.structure(volume)
        mesh = surface(structure, None, _AS_THEY_ARE, None)
        parts = {}
        if _kind(volume) == "labels" and len(mesh.faces):
            parts = label_surfaces(
                volume, method=_AS_THEY_ARE, **self._selection_for(volume).given()
            )
        return SurfacePanel(mesh, parts if len(parts) > 1 else {}, structure, gray_values(volume))


def gray_values(volume: Volume | Structure) -> Volume | None:
    """What a slice shows of it: None for a mask or a label map."""
    if isinstance(volume, Structure):
        return None if volume.is_mask or volume.inverted else volume.volume
    return volume.measured() if volume.kind == "gray" else None


def _kind(volume: Volume | Structure) -> str:
    return "structure" if isinstance(volume, Structure) else volume.kind


def _panel_of_parts(given: Any) -> SurfacePanel:
    parts = {}
    for name, each in given.items() if isinstance(given, Mapping) else enumerate(given):
        if not isinstance(part := opened(each), Mesh):
            raise InputError(
                f"Several things in one panel must all be meshes, and {name!r} is a "
                f"{type(part).__name__}."
            )
        parts[str(name)] = checked(part)
    return SurfacePanel(join(list(parts.values())), parts if len(parts) > 1 else {})


def _as_rgba(image: Array) -> Array:
    """From gray, RGB or RGBA: bool, integers to 255, or floats to 1."""
    is_shaped = image.ndim == 2 or (image.ndim == 3 and image.shape[2] in (3, 4))
    if not is_shaped or not image.size or image.dtype.kind not in "biuf":
        raise InputError(
            f"An array of {image.dtype} and shape {image.shape} is no picture. For voxels, give "
            "`Volume.from_array(array, spacing)`, which says where they lie."
        )
    return np.round(255 * rgba_fractions(image)).astype(np.uint8)
