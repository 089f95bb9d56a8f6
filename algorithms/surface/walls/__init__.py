"""Multi-label marching cubes: each wall between two regions is made once, and both use it.

network     the vertices and triangles, which follow from the labels alone
placement   the places of the vertices where three regions meet
shear       true lengths and angles on tilted and sheared grids
volumes     moving walls until each region has its volume
solids      a `Mesh` for each label

A vertex never leaves its edge, face or cell of the grid. So wherever it is put, every voxel centre
stays on its own side, the topology is that of the voxels, and the labels neither part nor overlap.
"""
