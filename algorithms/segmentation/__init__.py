"""From a scan, mask or label map to the voxels that are wanted of it."""
