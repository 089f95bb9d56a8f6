"""What the report says about each experiment and method, for a reader who knows no paper."""

from typing import NamedTuple


class Section(NamedTuple):
    """setting: what a row's setting means.
    metrics: the columns; the first one ranks.
    baseline: the method beside whose `TAILS` the terminal shows the others'.
    """

    title: str
    method: str
    setting: str
    metrics: tuple[str, ...]
    pictures: str
    baseline: str | None = None


#: The metrics of a mesh's worst places, which a mean hides.
TAILS = ("p95_distance", "max_distance", "invented_volume", "lost_volume")

_THICK_METRICS = ("mean_distance", *TAILS, "normal_error", "psnr", "ssim", "solid")

SECTIONS = {
    "thick": Section(
        "Thick slices that average",
        "A thin scan is averaged into slabs, as a scanner's thick slices are. Each method's mesh "
        "is measured against the thin scan's, and its gray values, if it has any, too.",
        "Thin slices to a slab",
        _THICK_METRICS,
        "Pale is on the true surface; the redder, the further from it.",
        baseline="b-spline",
    ),
    "thick-fusion": Section(
        "Thick scans across each other",
        "A thin scan is averaged into slabs along each of its axes. Each gets 1% noise; the second "
        "and third another gain, and headers that are off by 2 mm and 3 degrees.",
        "Thin slices to a slab",
        _THICK_METRICS,
        "Pale is on the true surface; the redder, the further from it.",
        baseline="b-spline",
    ),
    "slices": Section(
        "Estimating missing slices",
        "Only one slice in every few is handed to a method. What it makes of the others "
        "is compared with what was really there. A Dice overlap of 1 is perfect and 0 is none.",
        "One slice kept in",
        ("dice", "area_error", "volume_error"),
        "White is right, orange is invented and blue is missed.",
    ),
    "surfaces": Section(
        "Surfaces from thick slices",
        "A phantom is scanned at several slice gaps, and meshes are measured "
        "against its formula. A real scan gives up three slices in four, and meshes are measured "
        "against the surface from all of them. The normal error says how wrongly the facets face: "
        "terraces make it large even where distances are small.",
        "Slice gap in mm (phantoms), or one slice kept in (scans)",
        (
            "mean_distance",
            "p95_distance",
            "max_distance",
            "normal_error",
            "volume_error",
            "solid",
            "topology_error",
        ),
        "Pale is on the true surface; the redder, the further from it.",
    ),
    "displays": Section(
        "Ways to draw a surface",
        "Each method draws a scanned phantom. Its picture is compared with one traced from the "
        "phantom's formula, under the same camera and light. An SSIM of 1 means they are equal.",
        "Slice gap in mm",
        ("ssim", "psnr", "rmse", "silhouette", "depth_error", "normal_error"),
        "The exact picture comes first.",
    ),
    "fusion": Section(
        "Two scans across each other",
        "A phantom is scanned with 4 mm axial slices, then moved by 3 mm and turned by 5 degrees, "
        "and scanned with 5 mm sagittal ones. A real scan is thinned to every 4th slice and to "
        "every 4th column. A method must find the movement and make one mesh. For comparison, "
        "the best method is run on each scan alone.",
        "Slice gap in mm (phantoms), or one slice kept in (scans)",
        (
            "mean_distance",
            "max_distance",
            "normal_error",
            "pose_error",
            "within_half_pixel",
            "solid",
        ),
        "Pale is on the true surface; the redder, the further from it.",
    ),
    "time": Section(
        "Estimating missing moments",
        "Only one frame in every few of a series is handed to a method. What it makes "
        "of the others is compared with what was really there, frame by frame.",
        "One frame kept in",
        ("dice", "volume_error"),
        "The volume over time, as it was and as each method has it.",
    ),
}

INPUTS = {
    "mask": "masks (each voxel only in or out)",
    "gray": "gray values",
    "box": "slabs with a box profile",
    "triangular": "slabs with a triangular profile",
}

#: A method that is not here is shown without a description.
METHODS = {
    "nearest": "repeats the nearest slice",
    "gray-linear": "blends the values of two slices",
    "gray-cubic": "fits a curve to the values of four slices",
    "shape-linear": "moves one outline evenly towards the next",
    "shape-cubic": "moves outlines along a curve through four slices",
    "guided": "follows each section's motion, and uses gray values",
    "smooth": "a smooth surface that is faithful to the voxels",
    "guided+cubes": "guided, then marching cubes",
    "marching-cubes": "triangles where the values cross the level",
    "cuberille": "the faces of the voxels",
    "surface-nets": "voxel faces, relaxed like an elastic net",
    "contours": "each slice's outline stitched to the next",
    "dual-surface-nets": "two elastic nets drawn towards each other",
    "axial alone": "smooth on the first scan",
    "sagittal alone": "smooth on the second scan",
    "shape-cubic+cubes": "shape-cubic, then marching cubes",
    "raycast-depth": "rays; the nearer, the brighter",
    "raycast-gradient": "rays, lit by the slope of the values",
    "cuberille-context": "voxel faces, lit as their neighbours suggest",
    "cuberille-gradient": "voxel faces, lit by the slope of the values",
    "dividing-cubes": "points a pixel apart",
    "reconstruct": "a network's estimate of what each slab averaged",
    "reconstruct, spline": "the same with no training",
    "b-spline": "SciPy's cubic zoom, then marching cubes",
    "slicer_recipe": "3D Slicer: Flying Edges, then a windowed sinc",
    "distance_script": "signed distance, cubic zoom, blur, marching cubes",
    "itk_contours": "ITK: 3D Slicer's Fill between slices",
    "vtk_surface_nets": "VTK's SurfaceNets",
    "skimage_marching_cubes": "scikit-image's marching cubes",
}

#: Terms other than the metrics, whose meanings are in their table.
GLOSSARY = {
    "Phantom": "A shape known by formula, put through a simulated scanner, so the truth is exact.",
    "Order": "How fast the mean distance falls with the gap. At order 1 half the gap halves the "
    "error; at order 2, a quarter. The pixel size, which stays fixed, puts a floor under it.",
    "Failed": "The method raised an error or returned nothing. That counts as an overlap of 0, and "
    "leaves its mean distance undefined: a failure is never left out of a mean.",
}
