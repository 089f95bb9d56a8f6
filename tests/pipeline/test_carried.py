"""Labels, colors, times and thickness pass through every stage, and so do shared walls."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import tomosurf as ts
from support.commands import run
from support.kinds import (
    CENTRE,
    CUT_HEIGHT,
    EXAMPLES,
    LABEL_COLORS,
    LABEL_NAMES,
    LEVEL,
    STEP_PER_FRAME,
    flawed,
    plain_meshes,
    scan_of,
    sound,
)
from support.solids import assert_solid, sampled, voxel_centres
from support.walls import crossings_between, distances, shared_area

LABELS = scan_of("thin labels", sound)
THICK_LABELS = scan_of("thick labels", sound)
CUT = EXAMPLES["crop"].active


def centroid(mask):
    return mask.index_to_world(np.argwhere(mask.data)).mean(axis=0)


@pytest.mark.parametrize("margin", [-1.3, 1.7])
def test_a_margin_moves_the_outer_surface_and_leaves_the_shared_wall(margin):
    plain, shaped = plain_meshes("thin labels", sound), ts.label_surfaces(LABELS, margin=margin)
    assert crossings_between(shaped) == 0
    assert shared_area(shaped) == pytest.approx(np.pi * (10 + margin) * (9 + margin), rel=0.08)
    on_wall = shaped["left"].vertices[distances(shaped["left"], shaped["right"]) == 0]
    assert np.abs((on_wall - CENTRE) @ (1, 0.2, 0.1) + 1.2).max() < 0.9
    for name, end, outwards in ("left", np.min, -1), ("right", np.max, 1):
        moved = end(shaped[name].vertices[:, 0]) - end(plain[name].vertices[:, 0])
        assert moved == pytest.approx(outwards * margin, abs=0.08)


@pytest.mark.parametrize("kind", ["thin labels", "thick labels"])
def test_junctions_stay_where_a_crop_does_not_reach(kind):
    for name, mesh in ts.label_surfaces(scan_of(kind, sound), crop=CUT).items():
        is_clear = mesh.vertices[:, 2] < CUT_HEIGHT - 1.5
        assert distances(mesh, plain_meshes(kind, sound)[name])[is_clear].max() < 1e-3


def test_labels_that_grow_together_meet_midway():
    def two_balls(points):
        return sum(
            n * (np.linalg.norm(points - (x, 9, 8), axis=-1) < 4) for n, x in ((2, 6), (5, 17.4))
        )

    grown = ts.label_surfaces(sampled(two_balls, (14, 22, 36), origin=(0, 0, 0)), margin=3)
    assert crossings_between(grown) == 0
    on_wall = grown["label 2"].vertices[distances(grown["label 2"], grown["label 5"]) == 0]
    assert len(on_wall) > 30
    assert np.abs(on_wall[:, 0] - 11.7).max() < 0.35


def test_no_label_takes_anything_from_another():
    data = LABELS.data.copy()
    data[11:14, 17:20, 26:29] = 9  # Within "right".
    data[12, 18, 12] = 7  # A speck of "right" within "left".
    scan = replace(LABELS, data=data)
    plain = ts.label_surfaces(scan)
    for options in {"fill_holes": True}, {"closing": 3}:
        assert ts.label_surfaces(scan, **options)["label 9"].volume == pytest.approx(
            plain["label 9"].volume, rel=0.02
        )
    for options in {"min_volume": 5}, {"largest": 1, "fill_holes": True}:
        cleaned = ts.label_surfaces(scan, **options)
        assert (plain["left"].validity.cavities, cleaned["left"].validity.cavities) == (1, 0)
        assert (cleaned["right"].validity.pieces, cleaned["right"].validity.cavities) == (1, 1)


def test_a_label_that_a_crop_leaves_out_is_named_and_the_other_keeps_its_own(tmp_path):
    ts.save(LABELS, tmp_path / "labels.nrrd")
    box = f"{CENTRE[0] + 4},-99,-99,99,99,199"
    said = run(
        "mesh", tmp_path / "labels.nrrd", "-o", tmp_path / "a.glb", "--crop", box, "--largest", 1
    )
    assert "Nothing is left of left" in said
    ((name, mesh),) = ts.load_meshes(tmp_path / "a.glb").items()
    assert (name, mesh.color) == ("right", pytest.approx(LABEL_COLORS[7], abs=0.01))


def test_a_crop_that_holds_one_label_keeps_its_number():
    nameless = THICK_LABELS.with_data(THICK_LABELS.data)[:, :, 28:]
    assert np.unique(nameless.data).tolist() == [0, 7]
    assert np.unique(ts.interpolate(nameless).data).tolist() == [0, 7]
    series = ts.TimeSeries([nameless, nameless], (0, 1))
    assert np.unique(ts.interpolate_time(series, frames=3, gap=1)[1].data).tolist() == [0, 7]
    for plain in 1, 255:
        assert ts.interpolate(nameless.with_data(nameless.data // 7 * plain)).data.dtype == bool


@pytest.mark.parametrize("kind", ["thick labels", "thick mask", "thick gray"])
def test_new_slices_take_every_option(kind):
    scan = scan_of(kind, sound).transposed((2, 1, 0))
    level = LEVEL if "gray" in kind else None
    plain = ts.interpolate(scan, level=level)
    idle = {name: EXAMPLES[name].idle for name in ("crop", "fill_holes", "largest", "hollow")}
    assert np.array_equal(ts.interpolate(scan, level=level, **idle).data, plain.data)

    shaped = ts.interpolate(scan, level=level, crop=CUT, margin=0.9)
    assert np.array_equal(np.unique(shaped.data), np.unique(plain.data))
    assert (shaped.label_names, shaped.shape) == (plain.label_names, plain.shape)
    heights, before = (voxel_centres(each)[each.data != 0][:, 2] for each in (shaped, plain))
    assert CUT_HEIGHT + 0.1 < heights.max() <= CUT_HEIGHT + 0.9
    assert before.min() - heights.min() == pytest.approx(0.8, abs=0.01)
    if "labels" not in kind:
        field = ts.interpolate_field(scan, level=level, crop=CUT, margin=0.9)
        assert np.array_equal(field.data >= 0, shaped.data)


@pytest.mark.parametrize("gap", [None, 0.7])
@pytest.mark.parametrize("option", EXAMPLES)
def test_a_time_series_keeps_its_motion(option, gap):
    options = {option: EXAMPLES[option].active, "gap": gap, "method": "shape-linear"}
    made = ts.interpolate_time(scan_of("gray series", sound), frames=3, level=LEVEL, **options)
    assert made.times.tolist() == pytest.approx([0.2, 0.55, 0.9])
    steps = np.diff([centroid(frame) for frame in made], axis=0)
    assert np.abs(steps - STEP_PER_FRAME / 2).max() < 0.2


def test_a_series_of_labels_stays_one_through_shaping():
    series = scan_of("label series", flawed)
    made = ts.interpolate_time(series, frames=3, crop=CUT, largest=1)
    for frame in made:
        assert np.unique(frame.data).tolist() == [0, 3, 7]
        assert (frame.label_names, frame.label_colors) == (LABEL_NAMES, LABEL_COLORS)
        assert frame.thickness == series[0].thickness
        assert voxel_centres(frame)[frame.data != 0][:, 2].max() < CUT_HEIGHT


def test_frames_keep_a_labels_color_even_where_it_is_absent():
    without = replace(LABELS, data=LABELS.data * (LABELS.data != 3))
    series = ts.TimeSeries([LABELS, without], (0, 1))
    present, absent = ts.frame_surfaces(series, label="left", margin=0.5)
    assert (present.color, absent.color, len(absent.faces)) == (LABEL_COLORS[3],) * 2 + (0,)
    assert present.volume > plain_meshes("thin labels", sound)["left"].volume


def test_a_shaped_series_of_labels_is_written_and_drawn_in_motion(tmp_path):
    ts.save(scan_of("label series", sound), path := tmp_path / "series.nrrd")
    run("mesh", path, "-o", tmp_path / "a.glb", "--margin", 0.5, "--tolerance", 0.2)
    meshes = ts.load_meshes(tmp_path / "a.glb")
    assert list(meshes) == ["left-0", "right-0", "left-1", "right-1"]
    assert b'"animations"' in (tmp_path / "a.glb").read_bytes()
    run("render", path, "-o", tmp_path / "a.gif", "--margin", 0.5, "--size", "60x40")
    with Image.open(tmp_path / "a.gif") as picture:
        red, _, blue = np.moveaxis(np.array(picture.convert("RGB"), dtype=int), -1, 0)
        assert picture.n_frames == 2
    assert min(np.sum(blue > red + 80), np.sum(red > blue + 80)) > 50


@pytest.mark.parametrize("option", EXAMPLES)
def test_a_segmented_label_keeps_its_grid_thickness_and_color(option):
    structure = ts.segment(THICK_LABELS, label="right", **{option: EXAMPLES[option].active})
    assert structure.volume.thickness == THICK_LABELS.thickness or option == "hollow"
    assert structure.volume.shape == THICK_LABELS.shape or option == "hollow"
    assert ts.surface(structure).color == LABEL_COLORS[7]


def test_outlines_are_shaped_as_they_were_stitched():
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    ring = np.column_stack((9 * np.cos(angles), 6 * np.sin(angles), 0 * angles)) + CENTRE
    regions = {"rod": [ring + np.array((0.3 * z, 0, z)) for z in range(0, 12, 3)]}
    plain = ts.region_surfaces(regions)["rod"]
    idle = ts.region_surfaces(regions, largest=1, crop=(-99, -99, 0, 99, 99, 199))["rod"]
    assert np.array_equal(idle.vertices, plain.vertices)
    assert_solid(grown := ts.region_surfaces(regions, margin=1.5)["rod"])
    assert np.abs(distances(grown, plain) - 1.5).max() < 0.03


@pytest.mark.parametrize(
    ("level", "method"), [(LEVEL, None), (None, None), (None, "dual-surface-nets")]
)
def test_a_fused_surface_is_shaped_once_and_exactly(level, method):
    def scan(spacing):
        shape = np.ceil(np.array((26, 28, 32)) / spacing).astype(int)
        depths = sampled(lambda p: sound(p - CENTRE), shape, spacing, CENTRE - (15.3, 13.1, 12.4))
        return depths.with_data(
            LEVEL + 400 * np.tanh(depths.data / 1.5) if level else depths.data >= 0
        )

    def fused(**options):
        return ts.fuse(scans, method, register=False, level=level, **options).mesh

    scans = [scan((3, 1.1, 1)), scan((1, 1.1, 3))]
    plain = fused()
    assert np.array_equal(fused(crop=EXAMPLES["crop"].idle, largest=1).vertices, plain.vertices)
    assert np.abs(distances(fused(margin=0.7), plain) - 0.7).max() < 0.03
    assert fused(crop=CUT).vertices[:, 2].max() == pytest.approx(CUT_HEIGHT, abs=0.03)


def test_the_stacks_of_a_scan_with_a_void_are_reconstructed_and_shaped_apart():
    scan = scan_of("thick gray", sound)
    heights = 2.4 * np.arange(11) + 24 * (np.arange(11) > 5)
    apart = ts.Volume.from_array(scan.data, scan.spacing, slice_positions=heights)
    plain, grown = (ts.surface(apart, LEVEL, margin=each) for each in (None, 0.5))
    assert plain.validity.pieces == grown.validity.pieces == 2
    assert np.abs(distances(grown, plain) - 0.5).max() < 0.05


def test_the_harness_and_the_grids_take_the_options(tmp_path):
    scan, options = scan_of("thin gray", flawed), {"largest": 1, "crop": CUT}
    settings = {"methods": ["shape-linear"], "experiments": ["slices"], "every": [2], "workers": 1}
    plain, cut = (ts.evaluate(scan, level=LEVEL, **settings, **each) for each in ({}, options))
    staged = ts.evaluate(ts.segment(scan, LEVEL, **options), **settings)
    dice = [[row.scores["dice"] for row in each.rows] for each in (plain, cut, staged)]
    assert dice[0] != dice[1] == dice[2]
    assert (cut.settings["largest"], "largest" in plain.settings) == (1, False)
    looks = {"methods": ["marching-cubes"], "size": (50, 40)}
    assert np.array_equal(
        ts.compare(scan, level=LEVEL, **looks, **options).image,
        ts.compare(ts.segment(scan, LEVEL, **options), **looks).image,
    )
    with pytest.raises(ts.InputError, match="takes no largest"):
        ts.compare(ts.phantoms.sphere(5), largest=1)


@pytest.mark.parametrize(
    ("kind", "said"),
    [
        ("sagittal gray", ["thick, 2.8 pixels apart along array axis 2", "Method     reconstruct"]),
        ("thin mask", ["thin, 1.3 pixels apart along array axis 0", "Method     smooth"]),
    ],
)
def test_the_summary_says_what_was_decided(kind, said, tmp_path):
    ts.save(scan_of(kind, sound), path := tmp_path / "scan.nrrd")
    output = run("mesh", path, "-o", tmp_path / "a.stl", "--closing", 0.5, "--largest", 1)
    assert all(words in output for words in [*said, "closed by 0.5 mm, largest 1"]), output
    assert "left nothing" in run("mesh", path, "-o", tmp_path / "b.stl", "--margin", -20, code=2)


def test_a_label_that_is_absent_from_a_frame_is_drawn_in_the_others(tmp_path):
    numbers = LABELS.with_data(LABELS.data)
    series = ts.TimeSeries([numbers.with_data(LABELS.data * (LABELS.data != 3)), numbers], (0, 1))
    looks = {"view": "inferior", "size": (50, 36), "background": "black"}
    first, second = ts.animate(series, **looks).images
    both = first.any(axis=-1) & second.any(axis=-1)
    assert (
        np.median(np.abs(first.astype(int) - second).max(axis=-1)[both]) < 8
    )  # Label 7 keeps its color.
    assert np.array_equal(ts.animate(ts.label_surfaces(series), **looks).images, (first, second))
    assert [each.any() for each in ts.animate(series, label=3, **looks).images] == [False, True]

    ts.save(ts.label_surfaces(series), tmp_path / "a.glb")
    run("render", tmp_path / "a.glb", "--label", "label 3", "-o", tmp_path / "a.gif", "--size", 40)
    with Image.open(tmp_path / "a.gif") as picture:
        assert picture.n_frames == 2


def balls(spacing, *placed):
    """Labels from 1 for balls, each (x from the centre, radius). An overlap has their sum."""
    shape = np.ceil(np.array((25, 26, 44)) / spacing).astype(int)
    grid = sampled(lambda points: points[..., 0], shape, spacing, CENTRE - (21.3, 12.6, 11.7))
    offsets = voxel_centres(grid) - CENTRE
    insides = [np.linalg.norm(offsets - (x, 0, 0), axis=-1) < r for x, r in placed]
    return grid.with_data(sum(n * each for n, each in enumerate(insides, 1)).astype(np.uint8))


def ball_volume(radius):
    return pytest.approx(4 / 3 * np.pi * radius**3, rel=0.08)


def test_a_fusion_judges_pieces_after_the_crop_and_the_margin():
    scans = [balls(each, (-8, 8), (10, 6)) for each in ((3, 1.1, 1), (1, 1.1, 3))]
    scans = [scan.with_data(scan.data != 0) for scan in scans]
    box = (CENTRE[0] - 5, -99, -99, 99, 99, 199)
    fusion = ts.fuse(scans, crop=box, largest=1)
    assert fusion.mesh.volume == ball_volume(6)
    assert np.array_equal(fusion.poses[1], ts.fuse(scans).poses[1])
    grown = ts.fuse(scans, register=False, margin=1, min_volume=2500).mesh
    assert grown.volume == ball_volume(9)


@pytest.mark.parametrize(("options", "radius"), [({"min_volume": 1500}, 8), ({"margin": -2}, 6)])
def test_overlapping_segments_are_interpolated_and_shaped_apart(options, radius):
    names = {1: "A", 2: "B", 3: "A + B"}
    scan = replace(balls((2, 1.1, 1), (-3, 8), (4, 8)), label_names=names, overlaps={3: (1, 2)})
    series = ts.TimeSeries([scan, scan], (0, 1))
    for made in (
        ts.interpolate(scan, **options),
        ts.interpolate_time(series, frames=3, **options)[1],
    ):
        assert (made.label_names, made.overlaps) == (names, scan.overlaps)
        for name, x in ("A", -3), ("B", 4):
            segment = ts.segment(made, label=name)
            assert segment.voxel_volume == ball_volume(radius)
            assert centroid(segment.mask) == pytest.approx(CENTRE + np.array((x, 0, 0)), abs=0.3)


@pytest.mark.parametrize("gap", [None, 1])
def test_a_new_frame_is_hollowed_itself(gap):
    series = ts.TimeSeries([balls((1.2, 1.1, 1), (0, radius)) for radius in (6, 10)], (0, 1))
    middle = ts.interpolate_time(series, frames=3, hollow=2, gap=gap)[1]
    assert ts.segment(middle).voxel_volume == ball_volume(np.cbrt(8**3 - 6**3))


def test_a_shaped_structure_follows_its_own_voxels_and_not_the_array_it_came_from():
    scan = balls((1.2, 1.1, 1), (0, 8))
    scan = scan.with_data(scan.data != 0)
    grown = ts.segment(scan, margin=1)
    scan.data[:] = False
    assert ts.surface(grown).volume == ball_volume(9)
    grown.volume.data[:10] = False
    assert ts.surface(grown).volume == pytest.approx(grown.voxel_volume, rel=0.03)


def test_new_slices_make_room_for_a_margin():
    scan = balls((2, 1.1, 1), (0, 10))
    for made in (
        ts.interpolate(scan, margin=6),
        ts.interpolate(ts.segment(scan, margin=6)),
        ts.interpolate(scan.with_data(scan.data * 7), margin=6),
    ):
        assert ts.segment(made).voxel_volume == pytest.approx(4 / 3 * np.pi * 16**3, rel=0.025)


@pytest.mark.parametrize("pixel", [None, 0.5])
@pytest.mark.parametrize("kind", ["thin mask", "thick mask", "thick labels"])
def test_new_voxels_change_only_where_shaping_reaches(kind, pixel):
    scan = scan_of(kind, flawed)
    plain, cut, closed = (
        ts.interpolate(scan, pixel=pixel, **each) for each in ({}, {"crop": CUT}, {"closing": 1.6})
    )
    heights = voxel_centres(plain)[..., 2]
    assert not cut.data[heights > CUT_HEIGHT].any()
    assert np.mean((cut.data != plain.data)[heights < CUT_HEIGHT - 1.5]) < 2e-4
    assert np.sum((plain.data != 0) & (closed.data == 0)) < 0.002 * np.count_nonzero(plain.data)
    assert np.count_nonzero(closed.data) > 1.01 * np.count_nonzero(plain.data)


def test_uneven_frames_keep_their_pace_in_a_glb_and_through_simplify(tmp_path):
    def key_times(path):
        content = path.read_bytes()
        length = int.from_bytes(content[12:16], "little")
        tree = json.loads(content[20 : 20 + length])
        clock = tree["accessors"][tree["animations"][0]["samplers"][0]["input"]]
        start = 28 + length + tree["bufferViews"][clock["bufferView"]]["byteOffset"]
        return np.frombuffer(content, "<f4", clock["count"], start)

    series = ts.TimeSeries([LABELS] * 3, (2.0, 2.1, 2.9))
    ts.save(ts.label_surfaces(series, method="marching-cubes"), tmp_path / "a.glb")
    run("simplify", tmp_path / "a.glb", "-o", tmp_path / "b.glb", "--triangles", 4000)
    for name in "a.glb", "b.glb":
        assert key_times(tmp_path / name) == pytest.approx([0, 0.1, 0.9, 1.35], abs=1e-5)
