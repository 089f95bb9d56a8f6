"""The steps that the recipes and commands share, each with its line of the summary.

Simplification and the renderer are imported only by a job that needs them, since that takes time.
"""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.errors import WriteError, log, warn
from ...core.image.volume import TimeSeries
from ...core.labels.frames import by_frame, loop_of
from ...core.mesh.mesh import Mesh, empty_mesh
from ...core.text import counted, millilitres, some_of
from ...formats.arrays import Scan, first_frame
from ...formats.files import check_output, load_meshes, part_paths, save
from ...formats.suffixes import WITH_PARTS
from ...renderer.camera import Camera
from .narration import report

if TYPE_CHECKING:
    from ...algorithms.reconstruction.uncertainty import Uncertainty

_NOTABLE_VOLUME_ERROR = 0.1  # A mesh this far from the volume of its voxels earns a warning.
_MANY_TRIANGLES = 500_000  # 25 MB as an STL, from which simplifying is suggested.

Meshes = Mesh | dict[str, Mesh]


def check_outputs(inputs: Iterable[Path], *outputs: tuple[Path | None, str]) -> None:
    """Before any long work: each (path, kind) can be written, and would destroy nothing."""
    wanted = [(path, kind) for path, kind in outputs if path is not None]
    sources = list(inputs)
    for path, kind in wanted:
        check_output(path, kind, sources)
    if len({path.resolve() for path, _ in wanted}) < len(wanted):
        raise WriteError("Two outputs have the same path. Give each its own.")


def read_meshes(paths: Iterable[Path]) -> dict[str, Mesh]:
    """Every part of every file, each under a name of its own."""
    parts: dict[str, Mesh] = {}
    for path in paths:
        for name, mesh in load_meshes(path).items():
            parts[f"{name} ({len(parts)})" if name in parts else name] = mesh
    return parts


def describe(scan: Scan) -> str:
    volume = first_frame(scan)
    geometry = volume.geometry
    slices, rows, columns = volume.shape
    gap, row_mm, column_mm = volume.spacing
    uneven = f"{geometry.gaps.min():.3g} to {geometry.gaps.max():.3g}"
    parts = [
        volume.modality,
        f"{len(scan)} frames" if isinstance(scan, TimeSeries) else "",
        f"{slices} slices {f'{gap:.3g}' if geometry.is_regular else uneven} mm apart",
        f"{rows} x {columns} pixels of {row_mm:.3g} x {column_mm:.3g} mm",
        f"tilted by {geometry.tilt_degrees:.1f} degrees" if geometry.tilt_degrees > 0.05 else "",
    ]
    return ", ".join(filter(None, parts))


def describe_mesh(mesh: Mesh) -> str:
    found = mesh.validity
    summary = f"{len(mesh.faces):,} triangles, {millilitres(mesh.volume)}, {found}"
    if found.genus is None:
        return summary
    cavities = counted(found.cavities, "cavity", "cavities")
    return f"{summary}, {counted(found.pieces, 'piece')}, {cavities}"


def check_volume(name: str, mesh: Mesh, voxel_volume: float) -> None:
    if abs(mesh.volume - voxel_volume) > _NOTABLE_VOLUME_ERROR * voxel_volume > 0:
        warn(
            f"The mesh{f' of {name}' * bool(name)} holds {millilitres(mesh.volume)}, but its "
            f"voxels {millilitres(voxel_volume)}. The method smooth keeps volumes best."
        )


def write(thing: object, path: Path, **options: Any) -> None:
    save(thing, path, **options)
    report("Wrote", some_of(files_for(thing, path), 3))


def files_for(thing: object, path: Path) -> list[Path]:
    """Those that `save` writes."""
    if isinstance(thing, dict) and path.suffix.lower() not in WITH_PARTS:
        return part_paths(thing, path)
    return [path]


def check_simplification(tolerance: float | None, triangles: int | None) -> None:
    """Before any long work."""
    if tolerance is not None or triangles is not None:
        from ...algorithms.simplification.simplifying import simplify

        simplify(empty_mesh(), tolerance, triangles)


def simplified(meshes: Meshes, tolerance: float | None, triangles: int | None) -> Meshes:
    count = sum(len(m.faces) for m in (meshes.values() if isinstance(meshes, dict) else [meshes]))
    if tolerance is None and triangles is None:
        if count > _MANY_TRIANGLES:
            log.info(
                "That is %s triangles. --tolerance 0.2 would make a far smaller file.", f"{count:,}"
            )
        return meshes
    from ...algorithms.simplification.simplifying import simplify

    report("Simplify", f"from {count:,} triangles")
    return simplify(meshes, tolerance, triangles)


def write_meshes(
    meshes: Meshes,
    path: Path,
    space: str,
    preview: Path | None,
    camera: Camera,
    uncertainty: "Uncertainty | None" = None,
) -> None:
    """The file, its preview if one is wanted, and a line about each mesh.

    uncertainty: to be stored at the vertices of one mesh, and to color its preview.
    """
    parts = meshes if isinstance(meshes, dict) else {"": meshes}
    loop = loop_of(parts)
    can_play = path.suffix.lower() == ".glb"
    stored: dict[str, Any] = {"seconds": loop.seconds if loop and can_play else None}
    shown: dict[str, Any] = {}
    if uncertainty is not None and isinstance(meshes, Mesh):
        distances = uncertainty.on(meshes)
        median, most = np.quantile(distances, (0.5, 0.95)) if len(distances) else (0, 0)
        report("Guessed", f"under {median:.2f} mm at half of the vertices, {most:.2f} mm at 95%")
        stored["values"] = {"uncertainty": distances}
        # Cut faces have far more than the rest, and would leave that all in one color.
        scale = (0, 2 * most) if most else None
        shown = {"values": distances, "value_range": scale, "color_bar": "Uncertainty, mm"}
    with ThreadPoolExecutor(1) as background:  # Checking a large mesh is serial, as writing it is.
        summaries = background.map(describe_mesh, parts.values())
        write(meshes, path, space=space, **stored)
        if preview is not None:
            write(preview_of(meshes, camera, preview, **shown), preview)
        for name, summary in zip(parts, summaries, strict=True):
            report("Mesh", f"{name}: " * bool(name) + summary)


def preview_kind(path: Path | None) -> str:
    return "animation" if path is not None and path.suffix.lower() == ".gif" else "picture"


def preview_of(result: Meshes, camera: Camera, path: Path, **coloring: Any) -> object:
    """A picture; or for a GIF, a time series in motion and anything else turning."""
    from ...renderer.rendering import animate, render, turntable

    moving = preview_kind(path) == "animation"
    if isinstance(result, dict) and (loop := loop_of(result)):
        if moving:
            return animate(result, camera, seconds=loop.seconds, antialias=True)
        result = next(filter(None, by_frame(result)))
    return (turntable if moving else render)(result, camera, antialias=True, **coloring)
