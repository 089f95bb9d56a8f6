"""From meshes and outlines back to voxels."""
