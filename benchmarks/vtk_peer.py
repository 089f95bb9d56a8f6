"""VTK, set up to use every core."""

import numpy as np
import pytest

from tomosurf.core.colors import as_rgb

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


def surface_nets(labels):
    """Smoothed, at VTK's defaults."""
    nets = vtk.vtkSurfaceNets3D()
    nets.SetInputData(labels)
    nets.SetValue(0, 1)
    nets.Update()
    return nets.GetOutput()


def mesh_actor(polydata):
    mapper = vtk.vtkPolyDataMapper()
    mapper.SetInputData(polydata)
    mapper.ScalarVisibilityOff()
    actor = vtk.vtkActor()
    actor.SetMapper(mapper)
    return actor


def opaque_volume(image, level):
    """The CPU ray caster, shaded, with everything from `level` up opaque, and a ray per pixel."""
    mapper = vtk.vtkFixedPointVolumeRayCastMapper()
    mapper.SetInputData(image)
    mapper.AutoAdjustSampleDistancesOff()
    opacity = vtk.vtkPiecewiseFunction()
    look = vtk.vtkVolumeProperty()
    opacity.AddPoint(level - 1, 0)
    opacity.AddPoint(level, 1)
    look.SetScalarOpacity(opacity)
    look.ShadeOn()
    return _volume(mapper, look)


def _volume(mapper, look):
    look.SetInterpolationTypeToLinear()
    volume = vtk.vtkVolume()
    volume.SetMapper(mapper)
    volume.SetProperty(look)
    return volume


def photographer(prop, camera):
    """A function that draws `prop` anew as a placed camera sees it, without anti-aliasing."""
    renderer = vtk.vtkRenderer()
    window = vtk.vtkOSOpenGLRenderWindow()
    renderer.AddViewProp(prop)
    window.SetOffScreenRendering(1)
    window.SetMultiSamples(0)
    window.SetSize(*camera.shape[::-1])
    window.AddRenderer(renderer)
    eye = renderer.GetActiveCamera()
    eye.ParallelProjectionOn()
    eye.SetParallelScale(camera.height_mm / 2)
    eye.SetFocalPoint(camera.center)
    eye.SetPosition(camera.center - 2 * camera.distance * camera.axes[2])
    eye.SetViewUp(-camera.axes[1])
    renderer.ResetCameraClippingRange()

    def draw():
        window.Render()
        pixels = vtk.vtkUnsignedCharArray()
        window.GetPixelData(0, 0, camera.shape[1] - 1, camera.shape[0] - 1, 0, pixels, 0)
        return numpy_support.vtk_to_numpy(pixels).reshape(*camera.shape, 3)[::-1].copy()

    return draw


def see_through_volume(image, transfer=None):
    """The CPU ray caster at 0.5 mm steps with a ray per pixel: shaded through a transfer function
    of (value, color, opacity per mm), or without one a maximum-intensity projection."""
    mapper = vtk.vtkFixedPointVolumeRayCastMapper()
    look = vtk.vtkVolumeProperty()
    mapper.SetInputData(image)
    mapper.AutoAdjustSampleDistancesOff()
    mapper.SetSampleDistance(0.5)
    if transfer is None:
        mapper.SetBlendModeToMaximumIntensity()
    opacities = vtk.vtkPiecewiseFunction()
    colors = vtk.vtkColorTransferFunction()
    for value, color, opacity in transfer or ((-1000, "black", 1), (2000, "white", 1)):
        opacities.AddPoint(value, opacity)
        colors.AddRGBPoint(value, *as_rgb(color))
    look.SetScalarOpacity(opacities)
    look.SetColor(colors)
    look.SetShade(transfer is not None)
    return _volume(mapper, look)


def decimated(polydata, reduction):
    decimation = vtk.vtkQuadricDecimation()
    decimation.SetInputData(polydata)
    decimation.SetTargetReduction(reduction)
    decimation.Update()
    return decimation.GetOutput()
