"""Other libraries' methods, entered as anyone's would be. ITK and VTK need the extra `peers`.

    tomosurf evaluate -o report --method tomosurf.evaluation.peers:vtk_surface_nets

Each runs at its library's default settings, unless its docstring says otherwise.
"""

from importlib.util import find_spec
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.image.volume import Volume, bounding_box


def itk_contours(scan: Volume, level: float, positions: Array) -> Array:
    """ITK's morphological contour interpolation, which is 3D Slicer's "Fill between slices".

    It is told the axis, as otherwise it also fills along the other two. It fills an even grid, so
    the given and the wanted slices are laid on one in their order.
    """
    import itk

    given = scan.slice_positions
    places = np.unique(np.round(np.concatenate((given, positions)), 4))
    drawn, wanted = (np.searchsorted(places, np.round(each, 4)) for each in (given, positions))
    labels = np.zeros((len(places), *scan.shape[1:]), dtype=np.int16)  # It counts pieces in it.
    labels[drawn] = scan.data >= level
    image = itk.image_view_from_array(labels)
    image.SetSpacing([*scan.spacing[:0:-1], float(np.diff(places).mean())])
    filler = itk.MorphologicalContourInterpolator.New(image)
    filler.SetAxis(2)
    filler.Update()
    return itk.array_from_image(filler.GetOutput())[wanted] != 0


def vtk_surface_nets(scan: Volume, level: float) -> tuple[Array, Array]:
    """`vtkSurfaceNets3D`, which 3D Slicer offers for label maps with shared walls."""
    from vtkmodules.vtkFiltersCore import vtkSurfaceNets3D

    nets = vtkSurfaceNets3D()
    nets.SetInputData(_vtk_labels(scan, level))
    nets.SetValue(0, 1)
    return _vtk_mesh(scan, nets)


def slicer_recipe(scan: Volume, level: float) -> tuple[Array, Array]:
    """3D Slicer's default: discrete Flying Edges, then a windowed sinc at the smoothing factor 0.5,
    which means 40 iterations and a pass band of 0.01."""
    from vtkmodules.vtkFiltersCore import vtkWindowedSincPolyDataFilter
    from vtkmodules.vtkFiltersGeneral import vtkDiscreteFlyingEdges3D

    edges = vtkDiscreteFlyingEdges3D()
    sinc = vtkWindowedSincPolyDataFilter()
    edges.SetInputData(_vtk_labels(scan, level))
    edges.SetValue(0, 1)
    edges.ComputeNormalsOff()
    sinc.SetInputConnection(edges.GetOutputPort())
    sinc.SetNumberOfIterations(40)
    sinc.SetPassBand(0.01)
    sinc.BoundarySmoothingOff()
    sinc.NonManifoldSmoothingOn()
    sinc.NormalizeCoordinatesOn()
    return _vtk_mesh(scan, sinc)


def distance_script(scan: Volume, level: float) -> tuple[Array, Array]:
    """The usual script: signed distance, cubic zoom to cubes, one voxel's blur, marching cubes."""
    from scipy import ndimage
    from skimage.measure import marching_cubes

    if (box := bounding_box(scan.data >= level)) is None:
        raise InputError("The result is empty.")
    margins = np.ceil(2 * max(scan.spacing) / np.array(scan.spacing)).astype(int)
    inside = np.pad(scan.data[box] >= level, margins[:, None])
    signed = ndimage.distance_transform_edt(inside, scan.spacing)
    signed -= ndimage.distance_transform_edt(~inside, scan.spacing)
    fine = ndimage.zoom(signed, np.divide(scan.spacing, min(scan.spacing)), np.float32, order=3)
    indices, faces, *_ = marching_cubes(ndimage.gaussian_filter(fine, 1), 0)
    indices *= np.subtract(inside.shape, 1) / np.subtract(fine.shape, 1)
    return _placed(scan, indices - margins + [side.start for side in box], faces)


def _vtk_labels(scan: Volume, level: float) -> Any:
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonDataModel import vtkImageData

    labels = np.pad(scan.data >= level, 1).view(np.uint8)
    image = vtkImageData()
    image.SetDimensions(labels.shape[::-1])
    image.SetSpacing(scan.spacing[::-1])
    image.GetPointData().SetScalars(numpy_to_vtk(labels.ravel(), deep=True))
    return image


def _vtk_mesh(scan: Volume, source: Any) -> tuple[Array, Array]:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    source.Update()
    output = source.GetOutput()
    if output.GetNumberOfCells() == 0:
        raise InputError("The result is empty.")
    indices = vtk_to_numpy(output.GetPoints().GetData())[:, ::-1] / scan.spacing - 1
    faces = vtk_to_numpy(output.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    return _placed(scan, indices, faces)


def skimage_marching_cubes(scan: Volume, level: float) -> tuple[Array, Array]:
    """scikit-image's marching cubes (Lewiner's), on the scan padded so that the surface closes."""
    from skimage.measure import marching_cubes

    values = scan.data.astype(np.float32)
    padded = np.pad(values, 1, constant_values=min(values.min(), 2 * level - values.max()))
    indices, faces, *_ = marching_cubes(padded, level)
    return _placed(scan, indices - 1, faces)


def _placed(scan: Volume, indices: Array, faces: Array) -> tuple[Array, Array]:
    """World vertices, and the faces turned outwards: no peer is marked down for its convention."""
    vertices = scan.index_to_world(indices)
    outwards = np.linalg.det((vertices - vertices[0])[faces]).sum() > 0
    return vertices, faces if outwards else faces[:, ::-1]


def peer_methods() -> list[str]:
    """All of them, for `evaluate(methods=...)`."""
    if not (find_spec("itk") and find_spec("vtkmodules")):
        raise InputError("The peers need ITK and VTK. Install Tomosurf's extra `peers`.")
    peers = itk_contours, vtk_surface_nets, slicer_recipe, distance_script, skimage_marching_cubes
    return [f"{__name__}:{peer.__name__}" for peer in peers]
