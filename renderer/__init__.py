"""Camera, rasterizer, ray caster and shading."""
