import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import binary_fill_holes

import tomosurf as ts
from support.solids import ball

directions = st.tuples(st.floats(-180, 180), st.floats(-90, 90))
projections = st.sampled_from(["orthographic", "perspective"])
SQUARE = ts.Mesh([(-4, 0, -4), (4, 0, -4), (4, 0, 4), (-4, 0, 4)], [(0, 1, 2), (0, 2, 3)])


def cube(side=10, centre=(0, 0, 0)):
    box = trimesh.creation.box((side,) * 3)
    return ts.Mesh(box.vertices + centre, box.faces)


@pytest.fixture(scope="module")
def sphere():
    volume, centre = ball()
    return ts.surface(volume, 0), centre


@given(directions, projections, st.integers(20, 400))
def test_no_background_shows_inside_a_silhouette(sphere, view, projection, size):
    covered = np.isfinite(ts.render(sphere[0], view, size, projection=projection).depth)
    assert covered.mean() > 0.5
    assert np.array_equal(binary_fill_holes(covered), covered)


@given(directions, st.floats(0.01, 4.9), st.floats(20, 170))
def test_from_inside_a_solid_every_pixel_is_covered(sphere, view, distance, angle):
    for mesh, centre in sphere, (cube(), (0, 0, 0)):
        camera = ts.Camera(
            view,
            (90, 70),
            projection="perspective",
            center=centre,
            distance=distance,
            field_of_view=angle,
        )
        assert np.isfinite(ts.render(mesh, camera).depth).all()


@given(directions, projections, st.sampled_from([30, 1e3, 1e5, 1e8]))
def test_triangles_far_larger_than_the_screen(view, projection, zoom):
    frame = ts.render(cube(), view, 64, projection=projection, zoom=zoom, shading="flat")
    assert np.allclose(np.abs(frame.points).max(axis=-1), 5, atol=1e-2)


def test_a_pixel_on_a_shared_edge_belongs_to_exactly_one_triangle():
    rim = [(-4, -4), (0, -4), (4, -4), (4, 0), (4, 4), (0, 4), (-4, 4), (-4, 0)]
    points = [(0, 0, 0)] + [(x, 0, z) for x, z in rim]
    camera = ts.Camera(size=11, center=(0, 0, 0), distance=5, height_mm=11)
    fan = [ts.Mesh(points, [(0, n + 1, (n + 1) % 8 + 1)[:: 1 if n % 3 else -1]]) for n in range(8)]
    hits = sum(np.isfinite(ts.render(triangle, camera).depth) for triangle in fan)
    assert (hits.max(), hits.sum()) == (1, 64)


def test_values_are_interpolated_correctly_in_perspective():
    camera = ts.Camera((65, 10), 120, projection="perspective", field_of_view=100)
    frame = ts.render(SQUARE, camera, values=SQUARE.vertices[:, 0], colormap="gray")
    white = ts.render(SQUARE, camera, color="white")
    hit = np.isfinite(frame.depth)
    assert np.allclose(frame.points[hit][:, 1], 0, atol=0.01)
    share = frame.image[hit][:, 0] / white.image[hit][:, 0]
    assert np.abs(share - (frame.points[hit][:, 0] + 4) / 8).max() < 0.03


# For each view: the world directions of the picture's right and of its top.
@pytest.mark.parametrize(
    ("view", "right", "up"),
    [
        ("anterior", (1, 0, 0), (0, 0, 1)),
        ("posterior", (-1, 0, 0), (0, 0, 1)),
        ("left", (0, 1, 0), (0, 0, 1)),
        ("right", (0, -1, 0), (0, 0, 1)),
        ("superior", (-1, 0, 0), (0, -1, 0)),
        ("inferior", (1, 0, 0), (0, -1, 0)),
    ],
)
@pytest.mark.parametrize("as_mesh", [True, False])
def test_left_and_right_in_every_named_view(view, right, up, as_mesh):
    data = np.zeros((21, 21, 21), bool)
    data[7:14, 7:14, 7:14] = data[15, 18, 20] = True  # A marker at (10, 8, 5) from the block.
    volume = ts.Volume.from_array(data, origin=(-10, -10, -10))
    camera = ts.Camera(view, 31, center=(0, 0, 0), distance=50, height_mm=31)
    frame = ts.render(ts.surface(volume, method="marching-cubes") if as_mesh else volume, camera)
    covered = np.isfinite(frame.depth)
    covered[11:20, 11:20] = False
    marker = np.array((10, 8, 5))
    assert np.argwhere(covered).tolist() == [[15 - marker @ up, 15 + marker @ right]]
    assert frame.normals[15, 15] == pytest.approx(np.cross(right, up), abs=1e-6)


def test_several_meshes_keep_their_colors_and_their_own_caps():
    frame = ts.render(
        [cube(10), cube(4)], size=50, color=["red", "blue"], cut=((0, 0, 0), (0, -1, 0))
    )
    assert (frame.image[25, 25].argmax(), frame.image[25, 8].argmax()) == (2, 0)


def test_antialiasing_gives_coverage_as_alpha_and_keeps_the_depth():
    camera = ts.Camera((30, 20), 60)
    plain, smooth = (ts.render(cube(), camera, antialias=a, background=None) for a in (False, True))
    fine = ts.render(cube(), plain.camera, 960)
    coverage = np.isfinite(fine.depth).reshape(60, 16, 60, 16).mean(axis=(1, 3))
    error = [np.abs(frame.image[..., 3] / 255 - coverage).mean() for frame in (plain, smooth)]
    assert error[1] < 0.5 * error[0]
    assert np.allclose(plain.depth, smooth.depth, atol=1e-3)


def test_occlusion_darkens_the_foot_of_a_wall_only():
    scene = [cube(40, (0, 20, 0)), cube(8, (0, -4, 0))]
    plain, deep = (
        ts.render(scene, size=200, shading="flat", occlusion=o).image.astype(int)
        for o in (False, True)
    )
    assert (plain - deep)[100, 121].min() > 20
    assert np.array_equal(plain[100, 170], deep[100, 170])


def test_points_hide_one_another():
    points = ts.Points([(0, 5, 0), (0, -5, 0), (3, 0, 0)], [(1, 0, 0), (0, -1, 0), (0, 0, 1)])
    camera = ts.Camera(size=11, center=(0, 0, 0), distance=9, height_mm=11)
    frame = ts.render(points, camera, point_size=3)
    assert (frame.depth[5, 5], frame.depth[5, 8], np.isfinite(frame.depth).sum()) == (4, 9, 18)
    assert frame.normals[5, 5].tolist() == [0, -1, 0]


def test_an_empty_mesh_gives_a_blank_frame():
    frame = ts.render(ts.Mesh([], []), size=(7, 5), background="white")
    assert frame.image.shape == (5, 7, 3)
    assert (frame.image == 255).all()
    assert np.isinf(frame.depth).all()


@pytest.mark.parametrize(("part", "value"), [("vertices", np.nan), ("faces", 99), ("faces", -1)])
def test_a_mesh_spoiled_in_place_is_refused(part, value):
    mesh = cube()
    getattr(mesh, part)[0, 0] = value
    with pytest.raises(ts.InputError):
        ts.render(mesh)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 0}, "at least 1"),
        ({"size": 2.5}, "whole number"),
        ({"size": 10**6}, "TOMOSURF_MAX_PIXELS"),
        ({"size": (10**7, 1)}, "at most"),
        ({"view": "front"}, "anterior"),
        ({"view": (np.nan, 0)}, "finite"),
        ({"zoom": 0}, "greater than zero"),
        ({"color": "reddish"}, "no color"),
        ({"values": [1, 2]}, "one number per vertex"),
        ({"level": 300}, "does not apply to a mesh"),
        ({"cut": ((0, 0, 0), (0, 0, 0))}, "normal"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ts.TomosurfError, match=message):
        ts.render(cube(), **options)


def test_a_notebook_gets_a_picture():
    for thing in cube(), ts.render(cube(), size=8):
        assert thing._repr_png_().startswith(b"\x89PNG")
