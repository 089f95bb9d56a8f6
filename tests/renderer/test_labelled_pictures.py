"""Colors of labels, marks, overlays and time."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import tomosurf as ts
from support.commands import run
from support.solids import ball, sampled
from tomosurf.core.transforms import rigid
from tomosurf.renderer.sheets import labelled_grid


@pytest.fixture(scope="module")
def labels():
    data = np.zeros((12, 12, 36), dtype=np.uint8)
    for n, label in enumerate((3, 7, 8)):
        data[2:10, 2:10, 12 * n + 2 : 12 * n + 10] = label
    return replace(
        ts.Volume.from_array(data),
        label_names={3: "Liver", 8: "aorta"},
        label_colors={8: (0, 1, 1)},
    )


def hue(color):
    return np.divide(color, np.sum(color))


@pytest.mark.parametrize("label", [3, 7, 8])
def test_a_label_has_one_color_everywhere(label, labels, tmp_path):
    n = (3, 7, 8).index(label)
    color = list(ts.label_surfaces(labels).values())[n].color
    assert color == ts.surface(labels, label=label).color
    assert {3: color[0] > 1.5 * color[1], 7: True, 8: color == (0, 1, 1)}[label]
    for name in "a.glb", "a.3mf":
        ts.save(ts.label_surfaces(labels, label), tmp_path / name)
        assert ts.load_mesh(tmp_path / name).color == pytest.approx(color, abs=0.01)
    drawn, cut = ts.render(labels, size=9, label=label), ts.render_slice(labels, size=36)
    assert hue(drawn.image[4, 4]) == pytest.approx(hue(color), abs=0.06)
    assert cut.image[18, 12 * n + 6] / 255 == pytest.approx(color, abs=0.01)


def test_a_part_of_a_file_is_chosen_by_name(labels, tmp_path):
    ts.save(ts.label_surfaces(labels), tmp_path / "a.glb")
    run(
        "render",
        tmp_path / "a.glb",
        "--label",
        "aorta",
        "--opacity",
        0.5,
        "--size",
        30,
        "-o",
        tmp_path / "a.png",
    )
    red, green, blue = np.asarray(Image.open(tmp_path / "a.png"))[15, 15]
    assert red < 50 < green == pytest.approx(blue, abs=3)


def test_the_legend_shows_each_color_beside_the_subject(labels):
    meshes = ts.label_surfaces(labels)
    frame = ts.render(meshes, size=300, legend=True)
    strip = frame.image[:, : np.isfinite(frame.depth).any(axis=0).argmax()]
    for mesh in meshes.values():
        assert (strip == np.round(255 * np.array(mesh.color))).all(axis=-1).sum() > 50


def test_the_scale_bar_has_a_round_length_and_the_color_bar_runs_upwards():
    mesh = ts.surface(ball()[0], 0)
    camera = ts.Camera(size=400, height_mm=100).framing(mesh.vertices)
    image = ts.render(
        mesh, camera, values=mesh.vertices[:, 0], colormap="gray", color_bar=True, scale_bar=True
    ).image
    assert np.count_nonzero(image[390, :, 0] > 200) == pytest.approx(20 * 4, abs=1)
    assert (np.diff(image[235:355:10, 385, 0].astype(int)) < 0).all()


@pytest.mark.parametrize(("view", "side"), [("anterior", 1), ("posterior", -1)])
def test_the_orientation_marks_left_arm_points_to_the_patients_left(view, side):
    image = ts.render([], view, 450, orientation=True).image[..., 0]
    row = np.flatnonzero(image[412, 16:61] > 200) + 16
    assert np.sign(row.mean() - 38) == side


@pytest.mark.parametrize("fill", [0, 1])
def test_an_overlay_from_another_grid_lies_on_its_object(fill):
    scan, centre = ball()
    grid = sampled(lambda p: np.linalg.norm(p - 15, axis=-1) < 12, (60,) * 3, (0.5,) * 3, (0, 0, 0))
    mask = grid.moved(rigid((0, 0, 0), centre - 15)).moved(rigid((20, 30, 40), (0, 0, 0), centre))
    frame = ts.render_slice(scan, "coronal", at=centre[1], overlay=mask, fill=fill, size=200)
    radii = np.linalg.norm(frame.points - centre, axis=-1)[np.ptp(frame.image, axis=-1) > 100]
    assert (radii.min(), radii.max()) == pytest.approx((11.5 * (1 - fill), 12.2), abs=0.45)


def test_a_montage_and_a_wide_grid_wrap(labels):
    assert ts.render_slices(labels, "axial", montage=8, size=100).image.shape[1] < 450
    cells = [np.full((50, 50, 3), 30 * n, dtype=np.uint8) for n in range(1, 8)]
    image = labelled_grid([cells], "abcdefg").image
    assert image.shape[1] < 5 * 50
    assert all((image == cell[0, 0]).all(axis=-1).sum() >= 2500 for cell in cells)


@pytest.fixture(scope="module")
def beating(tmp_path_factory):
    scan, path = ball(8)[0], tmp_path_factory.mktemp("time") / "a.nii"
    ts.save(ts.TimeSeries([scan.with_data(scan.data - 2 * n) for n in range(3)], (0, 0.5, 1)), path)
    return path


@pytest.mark.parametrize(
    "command", [("render", "--level", 0), ("render", "--display", "mip"), ("slice",)]
)
def test_a_time_series_plays_under_one_camera_and_one_window(command, beating, tmp_path):
    run(command[0], beating, *command[1:], "--size", 90, "-o", tmp_path / "a.gif")
    sums = []
    with Image.open(tmp_path / "a.gif") as picture:
        for n in range(picture.n_frames):
            picture.seek(n)
            sums.append(np.asarray(picture.convert("L")).sum())
    assert len(sums) == 3
    assert sums[0] > 1.1 * sums[1] > 1.2 * sums[2]


def test_a_glb_of_frames_shows_one_at_a_time_and_reads_back_whole(beating, tmp_path):
    run("mesh", beating, "--level", 0, "-o", path := tmp_path / "a.glb")
    content = path.read_bytes()
    end = 20 + int.from_bytes(content[12:16], "little")
    tree = json.loads(content[20:end])

    def numbers(accessor):
        view = tree["bufferViews"][tree["accessors"][accessor]["bufferView"]]
        return np.frombuffer(content, "<f4", view["byteLength"] // 4, end + 8 + view["byteOffset"])

    (animation,) = tree["animations"]
    samplers = [animation["samplers"][channel["sampler"]] for channel in animation["channels"]]
    assert np.array_equal([numbers(each["output"])[:9:3] for each in samplers], np.eye(3))
    assert numbers(samplers[0]["input"]).tolist() == [0, 0.5, 1, 1.5]
    volumes = [mesh.volume for mesh in ts.load_meshes(path).values()]
    assert volumes == pytest.approx(4 / 3 * np.pi * np.array((8, 6, 4)) ** 3, rel=0.05)
    run("render", path, "--size", 40, "-o", tmp_path / "a.gif")
    assert Image.open(tmp_path / "a.gif").n_frames == 3


def test_a_misspelt_option_is_named():
    with pytest.raises(ts.InputError, match="colour"):
        ts.turntable([], colour="red")
