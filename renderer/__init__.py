"""Camera and shading, and three ways to fill a picture: `rasterizer`, `ray_caster`, `volume`."""

from .tables import DISPLAYS, PROJECTIONS

__all__ = ["DISPLAYS", "PROJECTIONS"]
