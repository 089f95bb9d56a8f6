"""`load` and `save`: from a path to the right reader, and from an object to the right writer."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..core.arrays import Array, positive_number
from ..core.errors import InputError, ReadError, WriteError, log
from ..core.image.content import is_whole
from ..core.image.structure import Structure
from ..core.image.volume import TimeSeries, Volume
from ..core.labels.naming import chosen_parts
from ..core.mesh.mesh import Mesh, checked, join
from ..core.pictures import Animation, Picture
from ..core.text import file_stem, printable
from .arrays import checked_spacing, each_frame, first_frame
from .atomic import check_destination
from .color_tables import read_color_table, with_color_table
from .loading import Choice, read_scan
from .mask_folders import volume_stem
from .objects import library_of, mesh_from, scan_from
from .pictures import (
    ANIMATION_FORMATS,
    PICTURE_FORMATS,
    VECTOR_SUFFIXES,
    write_animation,
    write_picture,
)
from .suffixes import MESHES, WITH_PARTS

PathLike = str | os.PathLike[str]

#: The endings that each kind of thing can be saved with. "" is a folder.
SUFFIXES = {
    "mesh": MESHES,
    "mesh with values": (".ply", ".vtp"),
    "volume": (".nii", ".nii.gz", ".nrrd", ".dcm", ""),
    "picture": (*PICTURE_FORMATS, *VECTOR_SUFFIXES),
    "animation": tuple(ANIMATION_FORMATS),
}


def load(
    path: PathLike | Any,
    series: int | str | None = None,
    *,
    spacing: ArrayLike | None = None,
    thickness: float | None = None,
    colors: PathLike | None = None,
    channel: int | None = None,
) -> Volume | TimeSeries:
    """Read a scan, mask or label map. The same slices at several times give a `TimeSeries`.

    path: a DICOM folder, file, zip or segmentation object; NIfTI, Analyze, MGZ, NRRD or MetaImage;
        a folder of PNG or TIFF slices; a multi-page TIFF; `.npy`; or a folder with a mask for each
        organ, which becomes one label map. The format is told by content. An image of SimpleITK's
        or nibabel's will do too.
    series: where a folder holds several, one's number, UID or description. The error that is
        raised without it has the table to choose from.
    spacing: (slice, row, column) in mm, for a file that has none. It replaces the file's own.
    thickness: the mm over which a slice averages. It replaces the file's own.
    colors: a Slicer or FreeSurfer color table, for the labels' names and colors. A .ctbl file
        of the same name beside the label map is taken by itself.
    channel: of pictures with several, one, from 0. Of a fractional DICOM segmentation, the segment
        whose fractions are wanted instead of the label map.
    """
    if library_of(path):
        source = Path("The image")
        scan = scan_from(path, checked_spacing(spacing))
    elif is_mesh_file(source := _path(path)):
        raise ReadError(f"{source} is a mesh, not a scan. In Python, `load_mesh` reads it.")
    else:
        scan = read_scan(source, Choice(series, checked_spacing(spacing), channel))
    if thickness is not None:
        scan = each_frame(scan, lambda frame: replace(frame, thickness=thickness))
    if colors is None:
        beside = source.parent / f"{volume_stem(source)}.ctbl"
        if not beside.is_file() or first_frame(scan).kind == "gray":
            return scan
        log.info("Took the labels' names and colors from %s.", printable(beside.name))
    table = read_color_table(beside if colors is None else _path(colors))
    if first_frame(scan).kind == "gray" and not is_whole(first_frame(scan).data):
        raise InputError(f"{source} is no label map, so a color table does not apply to it.")
    return each_frame(scan, lambda frame: with_color_table(frame, table))


def load_mesh(path: PathLike | Any) -> Mesh:
    """Read STL, PLY, OBJ, VTP, GLB or 3MF into patient space (LPS, mm). Equal points are merged.

    The parts of a GLB or 3MF become one mesh, which is no solid if they touch. See `load_meshes`.
    A mesh of trimesh's or PyVista's is taken as it is.
    """
    if library_of(path):
        return mesh_from(path)
    return join(list(load_meshes(path).values()))


def load_meshes(path: PathLike) -> dict[str, Mesh]:
    """As `load_mesh`, with each part of a GLB or 3MF under its name. Other files have one part."""
    from .meshes import read_meshes

    if not is_mesh_file(source := _path(path)):
        raise ReadError(f"{source} is not a mesh file ({', '.join(SUFFIXES['mesh'])}).")
    return read_meshes(source)


def load_contours(
    path: PathLike, label: int | str | Iterable[int | str] | None = None
) -> dict[str, list[Array]]:
    """The closed outlines of a DICOM RTSTRUCT file, by the region's name, each (n, 3) in LPS mm.

    `region_surfaces` makes their meshes, and `voxelize` their masks. Each region also knows its
    color, and the slices of its scan if that is in the same folder.

    path: the file, or a folder that holds it.
    label: some of the regions, by name or number. By default all.
    """
    from .dicom.rtstruct import read_rtstruct

    regions = read_rtstruct(_path(path))
    return dict(chosen_parts(regions, label, {name: each.number for name, each in regions.items()}))


def is_mesh_file(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES["mesh"] and not path.is_dir()


def save(
    thing: Any,
    path: PathLike,
    *,
    space: str = "LPS",
    seconds: float | None = None,
    values: Mapping[str, ArrayLike] | None = None,
) -> None:
    """Write `thing` in the format that the path's ending names. A failure leaves the old file.

    A `Mesh`: .stl, .ply, .obj, .vtp, .3mf, or .glb (metres, y up).
    A dict of names to meshes: one .glb or .3mf; or for another ending, `<stem>-<name>.<ending>`.
    A `Volume` or `TimeSeries`: .nii, .nii.gz, .nrrd, or with no ending a folder of DICOM files.
    A mask or label map that was made from a DICOM scan: also .dcm, a segmentation object.
    A `Frame` or other picture: .png, .jpg, .webp, .pdf or .svg. The last two keep the text and
        lines of what `compare` drew as text and lines.
    An `Animation`: .gif, .webp.

    space: for meshes, "LPS" or "RAS". The file notes which.
    seconds: makes a .glb an animation of this length. It takes a list with a mesh for each frame,
        or a dict whose names end in the frame's number, as `label_surfaces` gives. What that
        function or `load_meshes` gave for a time series plays without it, at its own pace.
    values: for one mesh in a .ply or .vtp, names and a number for each vertex, by which 3D Slicer,
        ParaView and MeshLab can color it.
    """
    target = _path(path)
    if seconds is not None:
        if target.suffix.lower() != ".glb" or not isinstance(thing, list | tuple | Mapping):
            raise InputError("`seconds` applies to several meshes in a .glb only.")
        thing = thing if isinstance(thing, Mapping) else dict(enumerate(thing))
        seconds = positive_number(seconds, "seconds")
    if values is not None:
        _save_with_values(thing, target, space.upper(), values)
    elif isinstance(thing, Mesh | Mapping):
        _save_meshes(thing, target, space.upper(), seconds)
    elif space != "LPS":
        raise InputError("`space` applies to meshes only. Other formats fix their own.")
    elif isinstance(thing, Volume | TimeSeries | Structure):
        _save_scan(thing.mask if isinstance(thing, Structure) else thing, target)
    elif isinstance(thing, Picture):
        check_output(target, "picture")
        write_picture(thing, target)
    elif isinstance(thing, Animation):
        check_output(target, "animation")
        write_animation(thing.images, target, thing.seconds_per_frame)
    else:
        remedy = "Give a mesh, a volume, a frame or an animation first, and the path second."
        raise InputError(
            f"Cannot save a {type(thing).__name__}. "
            f"{'Save its `.mesh`.' if hasattr(thing, 'mesh') else remedy}"
        )


def check_output(path: Path, kind: str, inputs: Iterable[Path] = ()) -> str:
    """The path's ending, once sure that a `kind` of `SUFFIXES` can be saved there."""
    suffix = ".nii.gz" if path.name.lower().endswith(".nii.gz") else path.suffix.lower()
    if suffix not in SUFFIXES[kind]:
        endings = ", ".join(each or "nothing (a DICOM folder)" for each in SUFFIXES[kind])
        raise WriteError(f"Cannot save this {kind} as {path}. End the name in one of: {endings}.")
    check_destination(path, inputs, folder=suffix == "")
    return suffix


def part_paths(names: Iterable[object], path: Path) -> list[Path]:
    """A distinct file beside `path` for each name, whatever characters the names hold."""
    stems: list[str] = []
    for name in names:
        stem = file_stem(str(name))
        while stem.casefold() in map(str.casefold, stems):
            stem += "_"
        stems.append(stem)
    return [path.with_name(f"{path.stem}-{stem}{path.suffix}") for stem in stems]


def _save_meshes(
    meshes: Mesh | Mapping[Any, Mesh], path: Path, space: str, seconds: float | None
) -> None:
    from .meshes import write_mesh, write_scene

    suffix = check_output(path, "mesh")
    if isinstance(meshes, Mesh):
        write_mesh(checked(meshes), path, space)
    elif not meshes or not all(isinstance(mesh, Mesh) for mesh in meshes.values()):
        raise InputError("A dict to be saved must map one or more names to meshes.")
    elif suffix in WITH_PARTS:
        write_scene(
            {str(name): checked(mesh) for name, mesh in meshes.items()}, path, space, seconds
        )
    else:
        for mesh, part in zip(meshes.values(), part_paths(meshes, path), strict=True):
            write_mesh(checked(mesh), part, space)


def _save_with_values(mesh: Any, path: Path, space: str, values: Mapping[str, ArrayLike]) -> None:
    from .meshes import write_mesh
    from .vertex_values import checked_values

    if not isinstance(mesh, Mesh):
        raise InputError("`values` applies to one mesh only.")
    check_output(path, "mesh with values")
    write_mesh(checked(mesh), path, space, checked_values(values, mesh))


def _save_scan(scan: Volume | TimeSeries, path: Path) -> None:
    suffix = check_output(path, "volume", first_frame(scan).sources)
    if suffix == ".nrrd":
        from .nrrd import write_nrrd

        write_nrrd(scan, path)
    elif suffix == ".dcm":
        from .dicom.segmentation_writing import write_segmentation

        write_segmentation(scan, path)
    elif suffix:
        from .nifti import write_nifti

        write_nifti(scan, path)
    else:
        from .dicom.writing import write_dicom

        write_dicom(scan, path)


def _path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"Expected a path, not {path!r:.60}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own fails with no home folder)
