"""Every metric."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Metric:
    """better: which way is good; None for a figure that only describes.
    slack: by how much it may worsen against a baseline, on top of the relative tolerance.
    of_failure: what a failure counts as in a mean. If None, a failure makes the mean a failure.
    ideal: the best possible value, from which the relative tolerance is measured.
    """

    title: str
    better: Literal["lower", "higher"] | None
    digits: int
    slack: float = 0.0
    of_failure: float | None = None
    ideal: float = 0.0


METRICS = {
    "dice": Metric("Dice overlap", "higher", 4, 2e-4, of_failure=0, ideal=1),
    "area_error": Metric("Area error, %", "lower", 1, 0.1),
    "volume_error": Metric("Volume error, %", "lower", 2, 0.05),
    "mean_distance": Metric("Mean distance, mm", "lower", 3, 5e-4),
    "p95_distance": Metric("95th percentile, mm", "lower", 3, 2e-3),
    "max_distance": Metric("Greatest distance, mm", "lower", 2, 0.05),
    "normal_error": Metric("Normal error, degrees", "lower", 2, 0.03),
    "solid": Metric("Solid", "higher", 2, of_failure=0, ideal=1),
    "topology_error": Metric("Wrong pieces and handles", "lower", 1),
    "components": Metric("Pieces", None, 0),
    "genus": Metric("Handles", None, 0),
    "pose_error": Metric("Registration error, mm", "lower", 3, 0.01),
    "nodes_near_cell": Metric(
        "Nodes within a voxel of their start, %", "higher", 1, 0.1, ideal=100
    ),
    "nodes_near_truth": Metric("Nodes within a voxel of the truth, %", "higher", 1, 0.1, ideal=100),
    "within_half_pixel": Metric(
        "Within half a pixel, %", "higher", 1, 0.1, of_failure=0, ideal=100
    ),
    "ssim": Metric("SSIM", "higher", 4, 2e-4, of_failure=0, ideal=1),
    "rmse": Metric("RMSE, gray levels", "lower", 2, 0.02),
    "psnr": Metric("PSNR, dB", "higher", 1),
    "silhouette": Metric("Silhouette overlap", "higher", 4, 5e-4, of_failure=0, ideal=1),
    "depth_error": Metric("Depth error, mm", "lower", 3, 5e-3),
}
