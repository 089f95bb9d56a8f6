"""Direct volume rendering and maximum-intensity projection (MIP), on packets of 4 x 4 rays.

transfer         windows, transfer functions and their tables
preintegration   a ray segment's color and extinction, from such a table
packets          a packet's rays in a stack, and the samples and gradients along them
empty_space      bricks' ranges of values, and how far a packet may skip
projection       the maximum along each ray
compositing      emission and absorption, front to back, with early ray termination
scenes           both as scenes, with their presets
"""
