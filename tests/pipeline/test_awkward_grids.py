"""Known shapes on grids that lean both ways, have uneven gaps or askew rows, or cut the object."""

import numpy as np
import pytest

import tomosurf as ts
from support.lopsided import bounds
from support.solids import ORIGIN, assert_solid, degrees_between, sampled, voxel_centres
from tomosurf.algorithms.interpolation import INTERPOLATIONS
from tomosurf.algorithms.surface import SURFACES
from tomosurf.algorithms.surface.cuberille import context_normals, gradient_normals, voxel_faces

RADIUS = 7.0
CENTRE = np.array((-21.3, 37.6, 108.4))
UNEVEN = np.cumsum([2.6, 2.6, 2.6, 2.6, 1.9, 1.9, 1.9, 1.9, 1.9]) - 12.6


def grid(heights, lean=(0, 0), askew=0.0):
    """lean: mm along x and y for each mm of height. askew: mm along x for each row."""
    row_step, column_step = np.array((askew, 0.9, 0)), np.array((0.7, 0, 0))
    origins = CENTRE + np.outer(heights, (*lean, 1)) - 12.3 * row_step - 16.4 * column_step
    return ts.Volume(np.zeros((len(heights), 26, 34)), ts.Geometry(origins, row_step, column_step))


GRIDS = {
    "thin, leaning and askew": grid(np.arange(-9.3, 10, 1.1), (0.3, -0.2), 0.25),
    "thick, leaning and askew": grid(np.arange(-10.3, 11, 2.4), (-0.25, 0.35), -0.2),
    "uneven and leaning": grid(UNEVEN, (0.3, 0.2)),
    "uneven and backwards": grid(UNEVEN)[::-1],
}
every_grid = pytest.mark.parametrize("name", GRIDS)


def ball_on(name):
    depths = RADIUS - np.linalg.norm(voxel_centres(GRIDS[name]) - CENTRE, axis=-1)
    return GRIDS[name].with_data((100 * depths + 240).astype(np.float32))


def mask_on(name):
    return GRIDS[name].with_data(ball_on(name).data >= 240)


# In mm and degrees. The methods that read only a mask have the error of its terraces.
LIMITS = {
    "marching-cubes": (0.04, 1.6),  # A chord across a gap of 2.6 mm sags by up to 0.12 mm.
    "cuberille": (0.7, 36),
    "surface-nets": (0.21, 10),
    "contours": (0.1, 7),
    "fast-triangulation": (0.33, 15),
    "smooth": (0.02, 3.5),
    "reconstruct": (0.05, 3.5),
}
LABEL_LIMITS = {"smooth": (0.08, 4), "surface-nets": (0.21, 10), "marching-cubes": (0.4, 13)}
FUSION_LIMITS = {"smooth": (0.04, 1), "dual-surface-nets": (0.11, 5.5), "reconstruct": (0.03, 3.5)}


def errors(mesh, radius=RADIUS):
    """The mean distance from the ball in mm, and the normals' mean angle to it in degrees."""
    outwards = mesh.vertices - CENTRE
    distance = np.abs(np.linalg.norm(outwards, axis=1) - radius).mean()
    return distance, degrees_between(mesh.normals, outwards).mean()


def assert_is_the_ball(mesh, mm, degrees, radius=RADIUS):
    assert_solid(mesh)
    distance, angle = errors(mesh, radius)
    assert distance < mm
    assert angle < degrees


@every_grid
@pytest.mark.parametrize("method", SURFACES)
def test_every_method_finds_a_ball_and_its_normals(method, name):
    assert_is_the_ball(ts.surface(ball_on(name), 240, method), *LIMITS[method])


@every_grid
@pytest.mark.parametrize("method", LABEL_LIMITS)
def test_a_label_is_a_ball(method, name):
    (mesh,) = ts.label_surfaces(mask_on(name), method=method).values()
    assert_is_the_ball(mesh, *LABEL_LIMITS[method])


@every_grid
@pytest.mark.parametrize("margin", [-1.6, 3.4])
def test_a_margin_gives_another_ball(margin, name):
    mesh = ts.surface(ball_on(name), 240, "smooth", margin=margin)
    assert_is_the_ball(mesh, 0.04, 4.5, RADIUS + margin)


@every_grid
def test_a_crop_cuts_at_each_of_its_six_sides(name):
    box = CENTRE + np.array([(-5.1, -4.3, -3.6), (4.6, 5.4, 4.9)])
    mesh = ts.surface(ball_on(name), 240, "marching-cubes", crop=box[::-1])
    assert bounds(mesh) == pytest.approx(box, abs=0.05)


@every_grid
@pytest.mark.parametrize("method", INTERPOLATIONS)
def test_new_slices_and_pixels_stay_centred_on_the_ball(method, name):
    mask = ts.interpolate(ball_on(name), method, 240, gap=0.5, pixel=0.55)
    assert voxel_centres(mask)[mask.data].mean(axis=0) == pytest.approx(CENTRE, abs=0.2)
    assert ts.segment(mask).voxel_volume == pytest.approx(4 / 3 * np.pi * RADIUS**3, rel=0.05)


@pytest.mark.parametrize("name", list(GRIDS)[1:])
def test_a_fusion_is_the_ball(name):
    across = sampled(
        lambda points: (100 * (RADIUS - np.linalg.norm(points - CENTRE, axis=-1)) + 240).astype(
            "f4"
        ),
        (22, 20, 9),
        (0.9, 1.0, 2.5),
        CENTRE - (10.4, 9.3, 9.6),
    )
    for method in FUSION_LIMITS:
        fusion = ts.fuse([ball_on(name), across], method, False, level=240)
        assert_is_the_ball(fusion.mesh, *FUSION_LIMITS[method])


@every_grid
@pytest.mark.parametrize(("shading", "degrees"), [(gradient_normals, 6), (context_normals, 28)])
def test_the_shading_of_voxel_faces_follows_the_ball(shading, degrees, name):
    structure = ts.segment(ball_on(name), 240)
    mesh, net = voxel_faces(structure)
    outwards = mesh.vertices[net.quads].mean(axis=1) - CENTRE
    assert degrees_between(shading(structure, net), outwards).mean() < degrees


SIDES = [(axis, end) for axis in range(3) for end in (0, 1)]


def cut_ball(axis, end):
    """A ball that one side of its scan cuts near its middle, and that side's x, y or z."""
    scan = sampled(
        lambda points: (RADIUS - np.linalg.norm(points - ORIGIN - 9.4, axis=-1)).astype("f4"),
        (9, 21, 27),
        (2.3, 0.9, 0.7),
    )
    middle = scan.shape[axis] // 2
    scan = scan[(slice(None),) * axis + (slice(middle + 1) if end else slice(middle, None),)]
    return scan, np.sort(scan.corners, axis=0)[-end, 2 - axis]


@pytest.mark.parametrize(("axis", "end"), SIDES)
@pytest.mark.parametrize(
    "options",
    [{"method": name} for name in SURFACES if name != "fast-triangulation"]
    + [{"interpolation": "guided"}, {"method": "marching-cubes", "opening": 4.0}],
    ids=lambda options: "+".join(map(str, options.values())),
)
def test_each_side_of_the_scan_caps_flat_half_a_step_out(options, axis, end):
    scan, side = cut_ball(axis, end)
    mesh = ts.surface(scan, 0, **options)
    assert_solid(mesh)
    assert bounds(mesh)[end, 2 - axis] == pytest.approx(side, abs=0.01)
    outwards = (2 * end - 1) * np.eye(3)[2 - axis]
    on_cap = np.abs(mesh.vertices[:, 2 - axis] - side) < 0.01
    assert degrees_between(mesh.normals[on_cap], outwards).min() < 10  # Away from the rim.
    height = RADIUS + (side - ORIGIN[2 - axis] - 9.4) * outwards.sum()
    assert mesh.volume == pytest.approx(np.pi * height**2 * (RADIUS - height / 3), rel=0.1)


@pytest.mark.parametrize(("axis", "end"), SIDES)
def test_a_margin_reaches_beyond_each_side_as_voxels_too(axis, end):
    scan, side = cut_ball(axis, end)
    wanted = ts.surface(scan, 0, "marching-cubes", margin=2.9)
    assert bounds(wanted)[end, 2 - axis] == pytest.approx(side + 2.9 * (2 * end - 1), abs=0.03)
    grown = ts.segment(scan, 0, margin=2.9)
    found = ts.surface(grown.volume, grown.level, "marching-cubes")
    assert bounds(found) == pytest.approx(bounds(wanted), abs=0.3)


@pytest.mark.parametrize(
    "arranged",
    [lambda scan: scan, lambda scan: scan.transposed((2, 0, 1)), lambda scan: scan[::-1, ::-1]],
    ids=["axial", "axes in turn", "mirrored"],
)
def test_presets_follow_the_patient_and_leave_out_gas_and_bubbles(arranged):
    def parts(points):
        x, y, z = np.moveaxis(points, -1, 0)
        return {
            "spine": np.hypot(x - 3, y - 35) < 12,
            # The scan's ends cut both lungs open. One is a third of the other.
            "lung": (np.hypot(x + 42, y) < 28) | (np.hypot(x - 50, y - 9) < 16),
            "gas": np.sqrt((x - 14) ** 2 + (y + 24) ** 2 + z**2) < 18,
            "bubble": np.sqrt((x - 2) ** 2 + (y - 9) ** 2 + z**2) < 6,
            "body": np.hypot(x / 90, y / 60) < 1,
            "table": np.abs(y - 73) < 2.5,
        }

    def hounsfield(points):
        values = (700, -820, -1000, -820, 30, 600)
        return np.select(list(parts(points).values()), values, -1000).astype(np.int16)

    scan = arranged(sampled(hounsfield, (14, 85, 130), (4.0, 2.0, 1.6), (-101, -80, -25)))
    wanted = parts(voxel_centres(scan))
    for preset, part in ("bone", "spine"), ("skin", "body"), ("lung", "lung"):
        assert np.array_equal(ts.segment(scan, preset).mask.data, wanted[part]), preset
