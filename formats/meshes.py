"""Mesh files. All but GLB are in millimetres and note their space as 3D Slicer does."""

import io
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.colors import Rgb, as_rgb
from ..core.errors import WriteError, choose
from ..core.labels.anatomy import part_colors
from ..core.labels.frames import FrameName, as_series, frame_name, loop_of
from ..core.limits import check_limit
from ..core.mesh.mesh import Mesh, join
from ..core.mesh.validity import merge_equal_points
from ..core.text import printable
from .arrays import FLIP_XY, reading
from .atomic import atomic_file
from .gltf_animation import with_animation, without_animation
from .objects import as_trimesh
from .stl import read_binary_stl, write_stl
from .suffixes import WITH_PARTS
from .three_mf import read_3mf, write_3mf
from .vtp import read_vtp, write_vtp

_NOTE = "Tomosurf mesh in mm. SPACE={}"
_GAMMA = 2.2  # glTF's colors are linear.
_SPACES = {"LPS": None, "RAS": FLIP_XY}

# glTF fixes its own space: metres, +y up, +z to the front and so +x to the patient's left.
_GLTF_FROM_LPS = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1000]]) / 1000


def write_mesh(
    mesh: Mesh, path: Path, space: str, values: Mapping[str, Array] | None = None
) -> None:
    """values: for each vertex, by name. Only .ply and .vtp take them."""
    if (suffix := path.suffix.lower()) in WITH_PARTS:
        write_scene({path.stem: mesh}, path, space)
        return
    mesh = _in_space(mesh, space)
    note = _NOTE.format(space)
    if suffix == ".stl":
        write_stl(mesh, path, note)
        return
    if suffix == ".vtp":
        write_vtp(mesh, path, space, values or {})
        return
    from trimesh.exchange import obj, ply

    if suffix == ".ply":
        surface = as_trimesh(mesh)
        surface.vertex_attributes.update(values or {})
        content = ply.export_ply(surface, vertex_normal=True, include_attributes=bool(values))
        content = re.sub(rb"comment .*", f"comment {note}".encode(), content, count=1)
    else:
        text = obj.export_obj(as_trimesh(mesh), True, False, False, header=note)
        content = (text if len(mesh.faces) else f"# {note}\n").encode()
    with atomic_file(path) as file:
        file.write(content)


def _in_space(mesh: Mesh, space: str) -> Mesh:
    return mesh if (turn := choose(_SPACES, space, "space")) is None else mesh.moved(turn)


def write_scene(
    meshes: Mapping[str, Mesh], path: Path, space: str, seconds: float | None = None
) -> None:
    """A GLB or 3MF with one named, colored part per mesh. In a GLB, a time series plays.

    seconds: of its loop, if the names do not know that, or are to be overruled.
    """
    if seconds is not None:
        meshes = as_series(meshes, seconds)
    if not any(len(mesh.faces) for mesh in meshes.values()):
        raise WriteError(f"{path} cannot be written: its format has no way to hold an empty mesh.")
    if path.suffix.lower() == ".3mf":
        parts = {name: _in_space(mesh, space) for name, mesh in meshes.items() if len(mesh.faces)}
        write_3mf(parts, path, _NOTE.format(space))
        return
    import trimesh

    if space != "LPS":
        raise WriteError(f"GLB has a fixed space (metres, y up), so {path} cannot be in {space}.")
    scene = trimesh.Scene()
    for (name, mesh), color in zip(meshes.items(), _colors(meshes), strict=True):
        if len(mesh.faces):
            part = as_trimesh(mesh.moved(_GLTF_FROM_LPS))
            linear = [channel**_GAMMA for channel in color]
            material = trimesh.visual.material.PBRMaterial(
                name, baseColorFactor=[*linear, 1.0], metallicFactor=0.0, roughnessFactor=0.6
            )
            part.visual = trimesh.visual.TextureVisuals(material=material)
            scene.add_geometry(part, node_name=name, geom_name=name)
    content = trimesh.exchange.gltf.export_glb(scene, include_normals=True)
    if loop := loop_of(meshes):
        frames = {str(name): name.frame for name in meshes if isinstance(name, FrameName)}
        # A single frame that was taken from a series is a still, and must not blink.
        if seconds is not None or len(set(frames.values())) > 1:
            content = with_animation(content, frames, loop)
    with atomic_file(path) as file:
        file.write(content)


def _colors(meshes: Mapping[str, Mesh]) -> list[Rgb]:
    """A part of a time series that has no color of its own gets the same one in every frame."""
    parts = [name.part if isinstance(name, FrameName) else name for name in meshes]
    distinct = dict(zip(parts, meshes.values(), strict=True))
    defaults = dict(zip(distinct, part_colors(distinct), strict=True))
    return [mesh.color or defaults[part] for part, mesh in zip(parts, meshes.values(), strict=True)]


def read_meshes(path: Path) -> dict[str, Mesh]:
    """A file's parts in LPS. As in Slicer, that is the space of a file that names none."""
    suffix = path.suffix.lower()
    with reading(path, "a mesh"):
        if suffix == ".3mf":
            parts, note = read_3mf(path)
        elif suffix == ".vtp":
            mesh, space = read_vtp(path)
            parts = [("", _merged(mesh))]
            note = f"SPACE={space}"
        else:
            solid = read_binary_stl(path) if suffix == ".stl" else None
            parts = _read_with_trimesh(path, suffix) if solid is None else [("", solid)]
            with path.open("rb") as file:
                note = file.read(1024).decode("latin-1")
        if suffix not in WITH_PARTS:
            parts = [(path.stem, join([mesh for _, mesh in parts]))]
        turn = FLIP_XY if "SPACE=RAS" in note.upper() else None
        turn = np.linalg.inv(_GLTF_FROM_LPS) if suffix == ".glb" else turn
        meshes: dict[str, Mesh] = {}
        for n, (given, mesh) in enumerate(parts):
            name = printable(given) or path.stem
            if name in meshes:
                name = f"{name} ({n})"
            if isinstance(given, FrameName):
                name = frame_name(name, given.frame, given.loop)
            meshes[name] = mesh if turn is None else mesh.moved(turn)
        return meshes


def _merged(mesh: Mesh) -> Mesh:
    return Mesh(*merge_equal_points(mesh.vertices, mesh.faces))


def _read_with_trimesh(path: Path, suffix: str) -> list[tuple[str, Mesh]]:
    import trimesh

    source: Path | io.BytesIO = path
    frame_names: dict[str, FrameName] = {}
    if suffix == ".glb":
        still, frame_names = without_animation(path.read_bytes())
        source = io.BytesIO(still)
    scene = trimesh.load_scene(source, suffix[1:], process=False, skip_materials=suffix != ".glb")
    parts = [part for part in scene.dump() if isinstance(part, trimesh.Trimesh)]
    order = {name: n for n, name in enumerate(scene.geometry)}
    parts.sort(key=lambda part: order.get(part.metadata.get("name", ""), 0))
    if not any(len(part.faces) for part in parts):
        raise ValueError("it holds no triangles")
    check_limit("triangles", sum(len(part.faces) for part in parts), str(path))
    meshes: list[tuple[str, Mesh]] = []
    for n, part in enumerate(parts):
        mesh = _merged(Mesh(part.vertices, part.faces))
        linear = getattr(getattr(part.visual, "material", None), "baseColorFactor", None)
        mesh.color = None if linear is None else as_rgb((linear[:3] / 255) ** (1 / _GAMMA))
        name = str(part.metadata.get("node", n))
        meshes.append((frame_names.get(name, name), mesh))
    return meshes
