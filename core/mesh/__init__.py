"""Triangle meshes: the type, its measures, and searches among its triangles."""
