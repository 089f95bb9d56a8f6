"""The experiments by name. Listing them imports none of them."""

from ...core.tables import MethodTable

EXPERIMENTS: MethodTable[None] = MethodTable(
    __package__,
    {
        "slices": "slices:dropped_slices",
        "surfaces": "surfaces:surfaces",
        "convergence": "convergence:convergence",
        "displays": "displays:displays",
        "fusion": "fusion:fusion",
        "thick": "thick:thick",
        "thick-fusion": "thick:thick_fusion",
        "simplification": "simplification:simplification",
        "time": "frames:dropped_frames",
    },
)
