"""Other libraries' methods, entered as anyone's would be. ITK and VTK need the extra `peers`.

    tomosurf evaluate -o report --method tomosurf.evaluation.peers:vtk_surface_nets

Each runs at its library's default settings, unless its docstring says otherwise.
"""

from importlib.util import find_spec

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.volume import Volume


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
    """`vtkSurfaceNets3D`, which is what 3D Slicer offers for smooth label maps."""
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkFiltersCore import vtkSurfaceNets3D

    labels = np.pad(scan.data >= level, 1).view(np.uint8)
    image = vtkImageData()
    image.SetDimensions(labels.shape[::-1])
    image.SetSpacing(scan.spacing[::-1])
    image.GetPointData().SetScalars(numpy_to_vtk(labels.ravel()))
    nets = vtkSurfaceNets3D()
    nets.SetInputData(image)
    nets.SetValue(0, 1)
    nets.Update()
    output = nets.GetOutput()
    if output.GetNumberOfCells() == 0:
        raise InputError("The result is empty.")
    indices = vtk_to_numpy(output.GetPoints().GetData())[:, ::-1] / scan.spacing - 1
    return _placed(
        scan, indices, vtk_to_numpy(output.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    )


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
    """All three, for `evaluate(methods=...)`."""
    if not (find_spec("itk") and find_spec("vtkmodules")):
        raise InputError("The peers need ITK and VTK. Install Tomosurf's extra `peers`.")
    peers = itk_contours, vtk_surface_nets, skimage_marching_cubes
    return [f"{__name__}:{peer.__name__}" for peer in peers]
