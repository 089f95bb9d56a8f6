"""The pytest plug-in, which pytest finds by itself. docs/regression.md describes it.

plugin        the option, the fixture and the summary; all that pytest imports as it starts
regression    `check`: find the reference, compare, and fail or update
names         the reference's file name, from the test's
kinds         what every kind of thing that can be checked provides
meshes, volumes, pictures, figures    the kinds
sampled_surfaces    distances and topology, for meshes
panels        the picture of a difference

It uses only Tomosurf's public names.
"""
