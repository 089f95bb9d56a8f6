"""The z-buffer rasterizer, for triangles and points.

clipping          projection to fixed point; near-plane clipping and the guard band
scan_conversion   edge functions and the depth test, giving a visibility buffer
drawing           deferred shading inputs: each pixel's depth, normal and color
scenes            meshes and points as a `Scene`
"""
