"""VTK, set up to use every core."""

import numpy as np
import pytest

vtk = pytest.importorskip("vtk")
numpy_support = pytest.importorskip("vtkmodules.util.numpy_support")

vtk.vtkSMPTools().SetBackend("STDThread")  # The wheel starts with one thread.


def image_of(volume):
    """An axis-aligned volume as vtkImageData, sharing its memory."""
    image = vtk.vtkImageData()
    image.SetDimensions(volume.shape[::-1])
    image.SetSpacing(volume.spacing[::-1])
    image.SetOrigin(volume.geometry.origins[0])
    data = volume.data.view(np.uint8) if volume.data.dtype == bool else volume.data
    image.GetPointData().SetScalars(numpy_support.numpy_to_vtk(data.ravel()))
    return image


def flying_edges(image, level):
    edges = vtk.vtkFlyingEdges3D()
    edges.SetInputData(image)
    edges.SetValue(0, level)
    edges.ComputeNormalsOn()
    edges.ComputeScalarsOff()
    edges.Update()
    return edges.GetOutput()
