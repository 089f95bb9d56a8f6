"""What the report says about each experiment and method, for a reader who knows no paper."""

from typing import NamedTuple

from ..statistics import LEAST_UNITS_TO_RESAMPLE, RESAMPLES


class Section(NamedTuple):
    """setting: what a row's setting means.
    metrics: the columns; the first one ranks. The tails are added wherever the rows have them.
    baseline: a method that the terminal always shows.
    scan_setting: what a row's setting means for a scan, if that is another thing.
    """

    title: str
    method: str
    setting: str
    metrics: tuple[str, ...]
    pictures: str
    baseline: str | None = None
    scan_setting: str = ""


#: The metrics of a mesh's worst places, which a mean hides.
TAILS = ("p95_distance", "max_distance", "invented_volume", "lost_volume")

#: Those of its pieces. The first that all rows have is shown with the tails: a mesh that is not
#: manifold has no topology error.
PIECES = ("topology_error", "components")

#: Headings for a terminal.
SHORT_TAILS = {
    "p95_distance": "95th pct",
    "max_distance": "greatest",
    "invented_volume": "invented mm³",
    "lost_volume": "lost mm³",
    "topology_error": "wrong pieces",
    "components": "pieces",
}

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
        "Slice gap in mm",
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
        scan_setting="One slice kept in",
    ),
    "convergence": Section(
        "Convergence as the voxels shrink",
        "A phantom is scanned ever more finely, without noise. Pixel, gap, thickness and blur "
        "shrink together, and each mesh is measured against the exact surface.",
        "Slice gap in mm",
        ("mean_distance", "normal_error", "volume_error"),
        "",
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
        "the default method is run on each scan alone.",
        "Slice gap in mm",
        (
            "mean_distance",
            "max_distance",
            "normal_error",
            "pose_error",
            "within_half_pixel",
            "solid",
        ),
        "Pale is on the true surface; the redder, the further from it.",
        scan_setting="One slice kept in",
    ),
    "simplification": Section(
        "Fewer triangles",
        "Each method cuts a mesh from marching cubes down to the same number of triangles, and is "
        "measured against that mesh. One that keeps over a tenth more fails the case.",
        "One triangle kept in",
        ("mean_distance", *TAILS, "normal_error", "solid", "topology_error", "crossing_faces"),
        "Pale is on the dense mesh; the redder, the further from it.",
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

#: How one value of a setting is written, by the setting's name.
SETTING_FORMS = {
    "Slice gap in mm": "{:g} mm gap",
    "One slice kept in": "1 slice in {:g}",
    "One frame kept in": "1 frame in {:g}",
    "One triangle kept in": "1 triangle in {:g}",
    "Thin slices to a slab": "slabs of {:g} slices",
}

INPUTS = {
    "mask": "masks",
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
    "fast-triangulation": "outlines stitched by their dominant points",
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
    "simplify": "edge collapses within a proven distance",
    "b-spline": "SciPy's cubic zoom, then marching cubes",
    "slicer_recipe": "3D Slicer: Flying Edges, then a windowed sinc",
    "distance_script": "signed distance, cubic zoom, blur, marching cubes",
    "itk_contours": "ITK: 3D Slicer's Fill between slices",
    "vtk_surface_nets": "VTK's SurfaceNets",
    "skimage_marching_cubes": "scikit-image's marching cubes",
}

#: The methods that `--peers` adds. They come in as outside methods, but are not the user's.
PEERS = (
    "slicer_recipe",
    "distance_script",
    "itk_contours",
    "vtk_surface_nets",
    "skimage_marching_cubes",
)

#: Terms other than the metrics, whose meanings are in their table.
GLOSSARY = {
    "Phantom": "A shape known by a formula or a mesh, and scanned in simulation: an exact truth.",
    "Mask": "A scan in which each voxel is only in or out.",
    "Worst case": "The worst single case by the table's first measure. It links to a picture of "
    "that subject, if the page has one.",
    "Failed": "The method raised an error or returned nothing. That counts as an overlap of 0, and "
    "leaves its mean distance undefined and untested: a failure is never left out of a mean.",
}

STATISTICS = {
    "Unit": "The scan or phantom. Its gaps, labels and poses are cases that depend on each other, "
    "so they are averaged first. Every mean, interval and test then counts units.",
    "Interval": "Student's 95% interval of a mean over units. Two methods' intervals can overlap "
    "though one is clearly better, since a paired test removes how hard each unit is.",
    "Test": "The two-sided, paired t-test of each table's first measure, on the cases that both "
    "methods have. Holm's correction covers all pairs of the table's methods, at 5%. It does not "
    "extend across tables. The other measures are described, and not tested.",
    "No clear difference": "The corrected test does not reject. That does not show the methods to "
    "be equal: the interval says how far they may differ, and more units would narrow it. "
    "An interval is not corrected, so among many pairs it may exclude zero by chance.",
    "Rank": f"By the mean. Below it are the ranks that it took in 95% of {RESAMPLES} bootstrap "
    f"resamples of the units, if there are {LEAST_UNITS_TO_RESAMPLE} or more.",
}


def section_of(experiment: str) -> Section:
    """One that is not in `SECTIONS` is shown under its name, with all its metrics."""
    return SECTIONS.get(experiment, Section(experiment, "", "Setting", (), ""))
