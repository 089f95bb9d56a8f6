"""The images and meshes of other libraries, in memory. None is imported until it is asked for."""

from importlib import import_module
from typing import Any

import numpy as np

from ..core.arrays import unit
from ..core.errors import InputError
from ..core.mesh.mesh import Mesh
from ..core.mesh.validity import merge_equal_points
from .arrays import Scan, Spacing, first_frame, regular_array, scan_of
from .label_notes import labels_from_json, labels_to_json

# Keys in a SimpleITK image's metadata.
_LABELS_KEY = "tomosurf_labels"  # Our own, for the labels' names and colors as JSON.
_MODALITY_KEY = "0008|0060"  # DICOM's Modality, as ITK spells a tag.


def library_of(thing: object) -> str:
    """Which of the libraries that we know an object comes from, or ""."""
    homes = {kind.__module__.partition(".")[0] for kind in type(thing).__mro__}
    return min(homes & {"SimpleITK", "nibabel", "trimesh", "pyvista"}, default="")


def scan_from(image: Any, spacing: Spacing | None) -> Scan:
    if library_of(image) == "nibabel" and hasattr(image, "dataobj"):
        from .nifti import from_nibabel

        return from_nibabel(image, "The image", spacing)
    if not hasattr(image, "GetDirection"):
        raise InputError(f"A {type(image).__name__} is no image. For a mesh, use `load_mesh`.")
    count = image.GetDimension()
    if image.GetNumberOfComponentsPerPixel() > 1 or count > 4:
        raise InputError("The image does not hold one value per voxel. Select one component.")
    axes = min(count, 3)
    matrix = np.eye(4)
    steps = np.reshape(image.GetDirection(), (count, count)) * image.GetSpacing()
    matrix[:axes, :axes] = steps[:axes, :axes]
    matrix[:axes, 3] = image.GetOrigin()[:axes]
    data = import_module("SimpleITK").GetArrayFromImage(image)
    times = image.GetOrigin()[3] + steps[3, 3] * np.arange(len(data)) if count == 4 else None
    notes = {key: image.GetMetaData(key) for key in image.GetMetaDataKeys()}
    about = labels_from_json(notes.get(_LABELS_KEY, "{}"))
    modality = notes.get(_MODALITY_KEY, "").strip()
    return scan_of(
        "The image", data, matrix[:, (2, 1, 0, 3)], spacing, times, modality=modality, **about
    )


def as_simpleitk(scan: Scan) -> Any:
    data, world_from_index, time_step = regular_array(scan, "A SimpleITK image")
    image = _optional("SimpleITK").GetImageFromArray(data, isVector=False)
    steps = world_from_index[:3, 2::-1]
    direction = np.eye(data.ndim)
    direction[:3, :3] = unit(steps.T).T
    image.SetDirection(direction.ravel().tolist())
    image.SetSpacing([*np.linalg.norm(steps, axis=0), time_step][: data.ndim])
    image.SetOrigin([*world_from_index[:3, 3], float(getattr(scan, "times", [0])[0])][: data.ndim])
    volume = first_frame(scan)
    for key, text in (_LABELS_KEY, labels_to_json(volume)), (_MODALITY_KEY, volume.modality):
        if text:
            image.SetMetaData(key, text)
    return image


def mesh_from(thing: Any) -> Mesh:
    """Its coordinates are taken for LPS in mm. Equal points are merged."""
    if library_of(thing) == "pyvista" and hasattr(thing, "strips"):
        surface = thing.triangulate()
        mesh = Mesh(surface.points, surface.faces.reshape(-1, 4)[:, 1:])
    elif library_of(thing) == "trimesh" and hasattr(thing, "faces"):
        mesh = Mesh(thing.vertices, thing.faces)
    else:
        raise InputError(f"Expected a Trimesh or a PolyData, not a {type(thing).__name__}.")
    return Mesh(*merge_equal_points(mesh.vertices, mesh.faces))


def as_trimesh(mesh: Mesh) -> Any:
    import trimesh

    return trimesh.Trimesh(mesh.vertices, mesh.faces, vertex_normals=mesh.normals, process=False)


def as_pyvista(mesh: Mesh) -> Any:
    surface = _optional("pyvista").PolyData.from_regular_faces(mesh.vertices, mesh.faces, deep=True)
    surface.point_data.active_normals = mesh.normals.copy()
    return surface


def _optional(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"That needs {name}. Install it: `pip install {name}`.") from None
