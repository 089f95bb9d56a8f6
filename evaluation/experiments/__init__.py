"""The experiments. Each takes a subject and a `RunContext`, and records rows and figures on it."""

from ...core.tables import MethodTable

EXPERIMENTS: MethodTable[None] = MethodTable(
    __name__,
    {
        "slices": "slices:dropped_slices",
        "surfaces": "surfaces:surfaces",
        "displays": "displays:displays",
        "fusion": "fusion:fusion",
        "thick": "thick:thick",
        "thick-fusion": "thick:thick_fusion",
        "time": "frames:dropped_frames",
    },
)
