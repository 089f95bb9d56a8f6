"""The main job as it is done without Tomosurf: glue_script.py FOLDER LEVEL MESH PICTURE.

It imports only the parts of VTK that it needs, and uses every core.
"""

import sys

import SimpleITK as sitk
import vtkmodules.vtkRenderingOpenGL2 as opengl
from vtkmodules import vtkCommonCore, vtkCommonDataModel, vtkFiltersCore, vtkIOGeometry, vtkIOImage
from vtkmodules import vtkRenderingCore as rendering
from vtkmodules.util.numpy_support import numpy_to_vtk

folder, level, mesh_path, picture_path = sys.argv[1:]
vtkCommonCore.vtkSMPTools().SetBackend("STDThread")
scan = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(folder))
image = vtkCommonDataModel.vtkImageData(
    dimensions=scan.GetSize(), spacing=scan.GetSpacing(), origin=scan.GetOrigin()
)
image.GetPointData().SetScalars(numpy_to_vtk(sitk.GetArrayViewFromImage(scan).ravel()))

edges = vtkFiltersCore.vtkFlyingEdges3D(input_data=image, compute_scalars=False)
edges.SetValue(0, float(level))
writer = vtkIOGeometry.vtkSTLWriter(input_connection=edges.GetOutputPort(), file_name=mesh_path)
writer.SetFileTypeToBinary()
writer.Write()

renderer = rendering.vtkRenderer()
window = opengl.vtkOSOpenGLRenderWindow()
renderer.AddActor(
    rendering.vtkActor(mapper=rendering.vtkPolyDataMapper(input_connection=edges.GetOutputPort()))
)
renderer.GetActiveCamera().SetPosition(0, -1, 0)
renderer.GetActiveCamera().SetViewUp(0, 0, 1)
renderer.ResetCamera()
window.SetOffScreenRendering(1)
window.SetMultiSamples(0)
window.SetSize(1024, 1024)
window.AddRenderer(renderer)
window.Render()
grab = rendering.vtkWindowToImageFilter(
    input=window, should_rerender=False, read_front_buffer=False
)
vtkIOImage.vtkPNGWriter(input_connection=grab.GetOutputPort(), file_name=picture_path).Write()
