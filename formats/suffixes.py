"""The endings of the files that can be written. It imports nothing, so commands can start fast."""

#: The endings of the formats that hold several named parts.
WITH_PARTS = (".glb", ".3mf")

MESHES = (".stl", ".ply", ".obj", ".vtp", *WITH_PARTS)
