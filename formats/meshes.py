"""Mesh files. STL, PLY and OBJ are in millimetres and note their space as 3D Slicer does."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.colors import one_each
from ..core.errors import WriteError, choose
from ..core.limits import check_limit
from ..core.mesh import Mesh, join
from ..core.text import printable
from ..core.validity import merge_equal_points
from .arrays import FLIP_XY, reading
from .atomic import atomic_file
from .stl import read_binary_stl, write_stl

_SPACES = {"LPS": None, "RAS": FLIP_XY}

# glTF fixes its own space: metres, +y up, +z to the front and so +x to the patient's left.
_GLTF_FROM_LPS = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1000]]) / 1000


def write_mesh(mesh: Mesh, path: Path, space: str) -> None:
    suffix = path.suffix.lower()
    if suffix == ".glb":
        write_scene({path.stem: mesh}, path, space)
        return
    if (turn := choose(_SPACES, space, "space")) is not None:
        mesh = mesh.moved(turn)
    note = f"Tomosurf mesh in mm. SPACE={space}"
    if suffix == ".stl":
        write_stl(mesh, path, note)
        return
    from trimesh.exchange import obj, ply

    if suffix == ".ply":
        content = ply.export_ply(_as_trimesh(mesh), vertex_normal=True, include_attributes=False)
        content = re.sub(rb"comment .*", f"comment {note}".encode(), content, count=1)
    else:
        text = obj.export_obj(_as_trimesh(mesh), True, False, False, header=note)
        content = (text if len(mesh.faces) else f"# {note}\n").encode()
    with atomic_file(path) as file:
        file.write(content)


def write_scene(meshes: Mapping[str, Mesh], path: Path, space: str) -> None:
    """A GLB with one named, colored part per mesh."""
    import trimesh

    if space != "LPS":
        raise WriteError(f"GLB has a fixed space (metres, y up), so {path} cannot be in {space}.")
    if not any(len(mesh.faces) for mesh in meshes.values()):
        raise WriteError(f"{path} cannot be written: GLB has no way to hold an empty mesh.")
    scene = trimesh.Scene()
    for (name, mesh), color in zip(
        meshes.items(), one_each(None, [mesh.color for mesh in meshes.values()]), strict=True
    ):
        if len(mesh.faces):
            part = _as_trimesh(mesh.moved(_GLTF_FROM_LPS))
            linear = [channel**2.2 for channel in color]
            material = trimesh.visual.material.PBRMaterial(
                name, baseColorFactor=[*linear, 1.0], metallicFactor=0.0, roughnessFactor=0.6
            )
            part.visual = trimesh.visual.TextureVisuals(material=material)
            scene.add_geometry(part, node_name=name, geom_name=name)
    with atomic_file(path) as file:
        file.write(trimesh.exchange.gltf.export_glb(scene, include_normals=True))


def _as_trimesh(mesh: Mesh) -> Any:
    import trimesh

    return trimesh.Trimesh(mesh.vertices, mesh.faces, vertex_normals=mesh.normals, process=False)


def read_meshes(path: Path) -> dict[str, Mesh]:
    """A file's parts in LPS. As in Slicer, that is the space of a file that names none."""
    suffix = path.suffix.lower()
    with reading(path, "a mesh"):
        mesh = read_binary_stl(path) if suffix == ".stl" else None
        parts = _read_with_trimesh(path, suffix) if mesh is None else {path.stem: mesh}
        if suffix == ".glb":
            return {name: each.moved(np.linalg.inv(_GLTF_FROM_LPS)) for name, each in parts.items()}
        with path.open("rb") as file:
            is_ras = b"SPACE=RAS" in file.read(1024).upper()
        mesh = join(list(parts.values()))
        return {path.stem: mesh.moved(FLIP_XY) if is_ras else mesh}


def _read_with_trimesh(path: Path, suffix: str) -> dict[str, Mesh]:
    import trimesh

    scene = trimesh.load_scene(path, suffix[1:], process=False, skip_materials=True)
    parts = [part for part in scene.dump() if isinstance(part, trimesh.Trimesh)]
    order = {name: n for n, name in enumerate(scene.geometry)}
    parts.sort(key=lambda part: order.get(part.metadata.get("name", ""), 0))
    if not any(len(part.faces) for part in parts):
        raise ValueError("it holds no triangles")
    check_limit("triangles", sum(len(part.faces) for part in parts), str(path))
    meshes: dict[str, Mesh] = {}
    for n, part in enumerate(parts):
        name, mesh = printable(part.metadata.get("node", n)), Mesh(part.vertices, part.faces)
        meshes[f"{name} ({n})" if name in meshes else name] = Mesh(
            *merge_equal_points(mesh.vertices, mesh.faces)
        )
    return meshes
