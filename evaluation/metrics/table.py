"""Every metric: what it is called, what it means, and which way is good.

Tables, reports, rankings and baselines take all that they know of a metric from here.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Literal


@dataclass(frozen=True)
class Metric:
    """name, meaning: for a reader who knows no paper.
    better: which way is good; None for a figure that only describes.
    digits: shown after the decimal point.
    abbreviation: for narrow columns, if the field has one.
    shown_as_percentage: it is stored as a fraction.
    slack: by how much it may worsen against a baseline, on top of the relative tolerance.
    of_failure: what a failure or a missed label counts as. If None, it leaves no finite mean.
    ideal: the best possible value, from which the relative tolerance is measured.
    """

    name: str
    meaning: str
    _: KW_ONLY
    better: Literal["lower", "higher"] | None
    digits: int
    unit: str = ""
    abbreviation: str = ""
    shown_as_percentage: bool = False
    slack: float = 0.0
    of_failure: float | None = None
    ideal: float = 0.0

    @property
    def title(self) -> str:
        """As "Mean distance, mm"."""
        return self._with_unit(self.name)

    @property
    def short_title(self) -> str:
        """As "HD95, mm"."""
        return self._with_unit(self.abbreviation or self.name)

    def badness(self, value: float) -> float:
        """The value, with its sign such that more is worse."""
        return value if self.better == "lower" else -value

    def format(self, value: float) -> str:
        return f"{value:.{self.digits}{'%' if self.shown_as_percentage else 'f'}}"

    def _with_unit(self, name: str) -> str:
        return f"{name}, {self.unit}" if self.unit else name


#: By the key under which each is returned and stored, in the order of `results.csv`.
METRICS = {
    # Overlap and size
    "dice": Metric(
        "Dice overlap",
        "Twice the volume that result and truth share, over the sum of their volumes.",
        better="higher",
        digits=4,
        abbreviation="Dice",
        slack=2e-4,
        of_failure=0,
        ideal=1,
    ),
    "iou": Metric(
        "Intersection over union",
        "The volume that result and truth share, over that of their union.",
        better="higher",
        digits=4,
        abbreviation="IoU",
        of_failure=0,
        ideal=1,
    ),
    "area_error": Metric(
        "Area error",
        "The mean over the slices of the error in area, as a fraction of the true area. Tiny "
        "sections rule it, and it is blind to a shape in the wrong place.",
        unit="%",
        better="lower",
        digits=1,
        slack=0.1,
    ),
    "volume_error": Metric(
        "Volume error",
        "The error in volume, as a fraction of the true volume.",
        unit="%",
        better="lower",
        digits=2,
        slack=0.05,
    ),
    # Surfaces, as `score` measures them
    "hd": Metric(
        "Hausdorff distance",
        "The greatest distance between the two surfaces.",
        unit="mm",
        better="lower",
        digits=2,
        abbreviation="HD",
    ),
    "hd95": Metric(
        "95% Hausdorff distance",
        "The greater of the two one-way 95th percentiles of the distance, by area.",
        unit="mm",
        better="lower",
        digits=2,
        abbreviation="HD95",
    ),
    "assd": Metric(
        "Average symmetric surface distance",
        "The mean distance from either surface to the other, by area.",
        unit="mm",
        better="lower",
        digits=3,
        abbreviation="ASSD",
    ),
    "nsd": Metric(
        "Normalized surface Dice",
        "The fraction of both surfaces that is within the tolerance of the other.",
        better="higher",
        digits=4,
        abbreviation="NSD",
        of_failure=0,
        ideal=1,
    ),
    # Lesions: the connected components of a label
    "lesion_tp": Metric(
        "Detected lesions",
        "True positives: the true lesions that have a partner in the result.",
        better=None,
        abbreviation="TP",
        digits=1,
    ),
    "lesion_fp": Metric(
        "False lesions",
        "False positives: the result's lesions that have no partner in the truth.",
        better="lower",
        abbreviation="FP",
        digits=1,
    ),
    "lesion_fn": Metric(
        "Missed lesions",
        "False negatives: the true lesions that have no partner in the result.",
        better="lower",
        abbreviation="FN",
        digits=1,
    ),
    "lesion_precision": Metric(
        "Lesion precision",
        "The detected lesions, over the detected and the false ones.",
        better="higher",
        abbreviation="Precision",
        digits=4,
        of_failure=0,
        ideal=1,
    ),
    "lesion_recall": Metric(
        "Lesion recall",
        "The detected lesions, over the detected and the missed ones.",
        better="higher",
        abbreviation="Recall",
        digits=4,
        of_failure=0,
        ideal=1,
    ),
    "lesion_f1": Metric(
        "Lesion F1",
        "The harmonic mean of lesion precision and recall, also called recognition quality.",
        better="higher",
        abbreviation="F1",
        digits=4,
        of_failure=0,
        ideal=1,
    ),
    "segmentation_quality": Metric(
        "Segmentation quality",
        "The mean IoU of the detected lesions with their partners.",
        better="higher",
        abbreviation="SQ",
        digits=4,
        of_failure=0,
        ideal=1,
    ),
    "panoptic_quality": Metric(
        "Panoptic quality",
        "Segmentation quality times lesion F1.",
        better="higher",
        abbreviation="PQ",
        digits=4,
        of_failure=0,
        ideal=1,
    ),
    "lesion_dice": Metric(
        "Lesion-wise Dice",
        "The mean Dice over the lesions, in which each missed or false one counts as 0.",
        better="higher",
        abbreviation="Lesion Dice",
        digits=4,
        of_failure=0,
        ideal=1,
    ),
    # Surfaces, as `score_surface` and the experiments measure them
    "mean_distance": Metric(
        "Mean distance",
        "From points spread evenly over each surface to the nearest point of the other.",
        unit="mm",
        better="lower",
        digits=3,
        slack=5e-4,
    ),
    "p95_distance": Metric(
        "95th percentile",
        "The distance from the other within which 95% of both surfaces together lies.",
        unit="mm",
        better="lower",
        digits=3,
        slack=2e-3,
    ),
    "max_distance": Metric(
        "Greatest distance",
        "From any sample or vertex of either surface to the other.",
        unit="mm",
        better="lower",
        digits=2,
        slack=0.05,
    ),
    "invented_volume": Metric(
        "Invented volume",
        "The part of the result that is more than 2 mm from any of the true object.",
        unit="mm³",
        better="lower",
        digits=1,
        slack=2,
    ),
    "lost_volume": Metric(
        "Lost volume",
        "The part of the true object that is more than 2 mm from any of the result.",
        unit="mm³",
        better="lower",
        digits=1,
        slack=2,
    ),
    "normal_error": Metric(
        "Normal error",
        "The mean angle between the way that the surface faces and the way that it should.",
        unit="degrees",
        better="lower",
        digits=2,
        slack=0.03,
    ),
    "solid": Metric(
        "Solid",
        "The fraction of meshes that are closed and fit for 3D printing or simulation.",
        better="higher",
        digits=0,
        of_failure=0,
        ideal=1,
        shown_as_percentage=True,
    ),
    "topology_error": Metric(
        "Wrong pieces and handles",
        "By how many the pieces and the handles differ from the true ones, together.",
        better="lower",
        digits=1,
    ),
    "components": Metric(
        "Pieces",
        "The mesh's connected components.",
        better=None,
        digits=0,
    ),
    "genus": Metric(
        "Handles",
        "The mesh's genus: 0 for a ball, 1 for a ring.",
        better=None,
        digits=0,
    ),
    "surplus_components": Metric(
        "Surplus pieces",
        "Specks and fragments: the pieces that are left when each true piece has claimed one.",
        better="lower",
        digits=1,
    ),
    "true_components": Metric(
        "True pieces",
        "The true surface's connected components.",
        better=None,
        digits=0,
    ),
    "true_genus": Metric(
        "True handles",
        "The true surface's genus.",
        better=None,
        digits=0,
    ),
    "triangles": Metric(
        "Triangles",
        "How many the mesh has.",
        better=None,
        digits=0,
    ),
    "crossing_faces": Metric(
        "Crossing faces",
        "How many of the mesh's faces pass through another.",
        better="lower",
        digits=1,
    ),
    # Fusion
    "pose_error": Metric(
        "Registration error",
        "How far, on average, the error in the found movement puts the true surface off itself.",
        unit="mm",
        better="lower",
        digits=3,
        slack=0.01,
    ),
    "nodes_near_cell": Metric(
        "Nodes within a voxel of their start",
        "The nodes that have stayed within a voxel's diagonal of their cell's centre.",
        unit="%",
        better="higher",
        digits=1,
        slack=0.1,
        ideal=100,
    ),
    "nodes_near_truth": Metric(
        "Nodes within a voxel of the truth",
        "The nodes that are within a voxel's diagonal of the true surface.",
        unit="%",
        better="higher",
        digits=1,
        slack=0.1,
        ideal=100,
    ),
    "within_half_pixel": Metric(
        "Within half a pixel",
        "The part of both surfaces that is within half a pixel of the other.",
        unit="%",
        better="higher",
        digits=1,
        slack=0.1,
        of_failure=0,
        ideal=100,
    ),
    # Pictures and gray values
    "ssim": Metric(
        "SSIM",
        "Structural similarity: how alike two pictures are in local detail. Equal ones have 1.",
        better="higher",
        digits=4,
        slack=2e-4,
        of_failure=0,
        ideal=1,
    ),
    "rmse": Metric(
        "RMSE",
        "The root of the mean squared difference between two pictures.",
        unit="gray levels",
        better="lower",
        digits=2,
        slack=0.02,
    ),
    "psnr": Metric(
        "PSNR",
        "Peak signal-to-noise ratio: the range of values over the RMSE, on a log scale.",
        unit="dB",
        better="higher",
        digits=1,
    ),
    "silhouette": Metric(
        "Silhouette overlap",
        "The pixels that the subject covers in both pictures, over those that it covers in either.",
        better="higher",
        digits=4,
        slack=5e-4,
        of_failure=0,
        ideal=1,
    ),
    "depth_error": Metric(
        "Depth error",
        "The mean difference in depth, where both pictures show the subject.",
        unit="mm",
        better="lower",
        digits=3,
        slack=5e-3,
    ),
}
