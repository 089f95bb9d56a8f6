"""Displays of an isosurface straight from the voxels, with no mesh.

isosurface       the values, the isovalue and the gradient normal
surface_bricks   the cells that the isosurface crosses, in bricks sorted from front to back
casting          object-order ray casting of those cells
intersection     the root of the trilinear cubic along a ray within one cell
strips           one thread's rows of the picture
caps             the face that a cutting plane leaves
dividing_cubes   the same cells, drawn as points
"""
