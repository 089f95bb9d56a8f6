"""A command parses, calls the library and prints: each gives what the Python call gives."""

import json
import pydoc

import numpy as np
import pytest
from PIL import Image

import tomosurf as ts
from support.commands import run
from tomosurf.phantoms import Scanner, sphere


@pytest.fixture(autouse=True)
def series(tmp_path, monkeypatch):
    """A gray ball that grows and moves, saved as `beat.nii`."""
    monkeypatch.chdir(tmp_path)
    k, j, i = np.indices((14, 30, 34))
    frames = [
        1000 / (1 + np.exp(np.sqrt(4 * (k - 6.6) ** 2 + (j - 14.2) ** 2 + (i - x) ** 2) - radius))
        for x, radius in ((14.3, 5), (16, 9), (19, 7))
    ]
    volumes = [ts.Volume.from_array(each.astype(np.int16), (2, 1, 1)) for each in frames]
    ts.save(ts.TimeSeries(volumes, (0, 1, 2)), "beat.nii")
    return ts.load("beat.nii")


def pixels(path):
    with Image.open(path) as picture:
        return np.array(picture)


def test_info(series):
    assert json.loads(run("info", "beat.nii", "--json")) == json.loads(
        json.dumps(ts.describe(series))
    )
    assert ts.describe(series)["spacing_mm"] == (2, 1, 1)


def test_a_time_series_is_meshed_frame_by_frame(series):
    run("mesh", "beat.nii", "-o", "a.ply", "--level", 500, "--largest", 1)
    meshes = ts.frame_surfaces(series, 500, largest=1)
    volumes = [ts.load_mesh(f"a-{n}.ply").volume for n in range(3)]
    assert volumes == pytest.approx([mesh.volume for mesh in meshes], rel=1e-6)
    assert volumes == pytest.approx(4 / 3 * np.pi * np.array((5, 9, 7)) ** 3, rel=0.05)


def test_new_frames_are_made_from_gray_values_and_not_from_their_threshold(series):
    run(
        "interpolate",
        "beat.nii",
        "-o",
        "a.nii",
        "--frames=5",
        "--level=500",
        "--method=gray-linear",
    )
    made = ts.interpolate_time(series, frames=5, level=500, method="gray-linear")
    assert np.array_equal([f.data for f in ts.load("a.nii")], [f.data for f in made])
    assert np.array_equal(made[1].data, series[0].data + series[1].data >= 1000)


def test_three_planes_with_rulers(series):
    run("slice", "beat.nii", "-o", "a.png", "--frame", 1, "--size", 200)
    assert np.array_equal(pixels("a.png"), ts.render_slices(series[1], size=200).image)


def test_a_label_map_is_drawn_in_a_color_for_each_label():
    mask = Scanner(2, 2).mask(sphere())
    halves = 1 + (np.arange(mask.shape[2]) >= mask.shape[2] // 2)
    ts.save(labels := mask.with_data((mask.data * halves).astype("u1")), "labels.nii")
    run("render", "labels.nii", "-o", "a.png", "--size", 100)
    image = ts.render(labels, size=100, antialias=True).image
    assert np.array_equal(pixels("a.png"), image)
    assert image[50, 35].argmax() != image[50, 65].argmax()


@pytest.mark.parametrize("name", [n for n in ts.__all__ if callable(getattr(ts, n))])
def test_help_shows_signatures_as_they_are_written(name):
    assert "numpy._typing" not in pydoc.render_doc(getattr(ts, name))
