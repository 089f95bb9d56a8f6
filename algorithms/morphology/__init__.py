"""Cropping, closing, opening, margins and hollowing, in millimetres, on a structure's surface.

The surface is kept as Hermite data (Ju and others 2002): a label at each point of a grid, and on
each edge between unlike labels the place and the normal of the wall. An operation flips some
points, and slides the crossings that it reaches. All others stay exactly where they were.

    solids       a structure as it passes from stage to stage: as voxels, meshes or Hermite data
    hermite      the data, and its meshes
    sampling     from any closed meshes to Hermite data
    distances    distances from a surface, and the voxels within a distance
    free_balls   the balls that fit beside a surface, for closing and opening
    ball_cover   what their union covers
    reshaping    moving the walls to where an operation ends
    operations   the five operations
    pieces       choosing among the pieces of a finished mesh
    voxel_form   a shaped structure on the grid of its scan

docs/shaping.md has what they guarantee.
"""
