"""What each mark says is true of the picture under it."""

import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import colormaps

import tomosurf as ts
from support.lopsided import VIEW, box, pebble
from support.pictures import written_text

SIZE = (330, 240)
BRICK = box((-26, 25, 107), (-15, 32, 112))
DIRECTIONS = dict(zip("LPSRAI", np.vstack((np.eye(3), -np.eye(3))), strict=True))


def numbers_among(texts):
    return [text for text in texts if re.fullmatch(r"-?[\d.]+", text.words)]


def assert_scale_bar(image, texts, pixel_mm):
    (text,) = texts
    number, unit = text.words.split()
    length_mm = float(number) * {"mm": 1, "um": 1e-3}[unit]
    drawn = np.count_nonzero(image[-11, :, 0] == 232)
    assert drawn == pytest.approx(length_mm / pixel_mm, abs=1.1)
    assert SIZE[0] / 10 < drawn <= SIZE[0] / 4 + 1


@pytest.mark.parametrize(
    ("settings", "span_mm"),
    [
        ({"height_mm": 90, "zoom": 1.3}, 90 / 1.3),
        ({"height_mm": 0.7}, 0.7),
        ({"projection": "perspective", "field_of_view": 90}, 2 * 70),
    ],
    ids=["zoomed", "microscopic", "perspective"],
)
@pytest.mark.parametrize("antialias", [False, True])
def test_the_scale_bar_is_as_long_as_it_says(settings, span_mm, antialias):
    camera = ts.Camera(VIEW, SIZE, center=(0, 0, 0), distance=70, **settings)
    with written_text() as texts:
        frame = ts.render([], camera, scale_bar=True, antialias=antialias)
    assert_scale_bar(frame.image, texts, span_mm / SIZE[1])


def test_a_slices_scale_bar_is_as_long_as_it_says():
    with written_text() as texts:
        frame = ts.render_slice(pebble(), size=SIZE, zoom=1.7, window=(9999, 1), scale_bar=True)
    starts, _ = frame.camera.rays()
    assert_scale_bar(frame.image, texts, starts[0, 1, 0] - starts[0, 0, 0])


@pytest.mark.parametrize("kind", ["values", "mip", "slice"])
def test_each_figure_of_a_color_bar_stands_beside_its_color(kind):
    look, scan = {"size": SIZE, "color_bar": True}, replace(pebble(), modality="CT")
    with written_text() as texts:
        if kind == "values":
            coloring = {"values": np.arange(8), "colormap": "plasma", "value_range": (-30, 170)}
            frame = ts.render(BRICK, **coloring | look | {"color_bar": "strain"})
        elif kind == "mip":
            frame = ts.render(scan, display="mip", window=(70, 200), **look)
        else:
            frame = ts.render_slice(scan, window=(70, 200), **look)
    ticks = numbers_among(texts)
    titles = [text.words for text in texts if text not in ticks]
    assert titles == {"values": ["strain"], "mip": [], "slice": ["HU"]}[kind]
    assert len(ticks) >= 2
    colormap = colormaps["plasma" if kind == "values" else "gray"]
    for words, _, y in ticks:
        expected = colormap((float(words) + 30) / 200)[:3]
        assert frame.image[round(y), -15] / 255 == pytest.approx(expected, abs=0.02)


def test_each_name_of_a_legend_stands_beside_its_color():
    colors = {"liver": (255, 0, 0), "spleen": (0, 255, 0), "other": (0, 0, 255)}
    with written_text() as texts:
        frame = ts.render(
            dict.fromkeys(colors, BRICK), size=SIZE, color=["red", "lime", "blue"], legend=True
        )
    assert {words: tuple(frame.image[round(y), round(x) - 8]) for words, x, y in texts} == colors


@pytest.mark.parametrize(("view", "letters"), [((37, 21), "LAS"), ((-130, -35), "RPS")])
def test_the_orientation_marks_letters_lie_towards_their_sides(view, letters):
    with written_text() as texts:
        frame = ts.render([], view, SIZE, orientation=True)
    assert "".join(text.words for text in texts) == letters
    hub = np.array((38, SIZE[1] - 38))
    for letter, *place in texts:
        arm, expected = place - hub, frame.camera.axes[:2] @ DIRECTIONS[letter]
        assert arm / np.linalg.norm(arm) == pytest.approx(expected / np.linalg.norm(expected))


@pytest.mark.parametrize(
    ("plane", "at", "sides", "names"),
    [
        ("axial", 109.3, "RLAP", "xyz"),
        ("coronal", 25.4, "RLSI", "xzy"),
        ("sagittal", -19.6, "APSI", "yzx"),
    ],
    ids=["axial", "coronal", "sagittal"],
)
def test_rulers_name_the_sides_the_plane_and_the_coordinates(plane, at, sides, names):
    look = {"at": at, "size": SIZE, "zoom": 1.4}
    with written_text() as texts:
        ts.render_slices(pebble(), plane, color_bar=False, **look)
    letters = [text for text in texts if text.words in DIRECTIONS]
    left, *_, right = sorted(letters, key=lambda text: text.x)
    top, *_, bottom = sorted(letters, key=lambda text: text.y)
    assert "".join(text.words for text in (left, right, top, bottom)) == sides
    assert f"{names[2]} = {at} mm" in [text.words for text in texts]
    axis_names = sorted((text for text in texts if text.words in "xyz"), key=lambda text: -text.x)
    assert [text.words for text in axis_names] == list(names[:2])

    starts, _ = ts.render_slice(pebble(), plane, **look).camera.rays()
    across = starts[0, :, "xyz".index(names[0])]
    down = starts[:, 0, "xyz".index(names[1])]
    at_the_left = [text for text in numbers_among(texts) if text.x < 10]
    at_the_bottom = [text for text in numbers_among(texts) if text.x >= 10]
    assert min(len(at_the_left), len(at_the_bottom)) >= 2
    for words, x, _ in at_the_bottom:
        assert np.interp(x, np.arange(SIZE[0]), across) == pytest.approx(float(words))
    for words, _, y in at_the_left:
        assert np.interp(y, np.arange(SIZE[1]), down) == pytest.approx(float(words))
