"""A structure that was chosen from one label has that label's color in every picture."""

import numpy as np
import pytest

import tomosurf as ts
from tomosurf.renderer import DISPLAYS

BLUE = (0, 0, 255)
GREEN = (0, 255, 0)
AMBER = (255, 176, 0)
SIZE = (230, 150)


@pytest.fixture(scope="module")
def gray():
    values = np.random.default_rng(0).normal(40, 9, (11, 19, 26))
    return ts.Volume.from_array(values, spacing=(2.1, 0.9, 0.7), origin=(30, -12, 7))


@pytest.fixture(scope="module")
def labels(gray):
    data = np.zeros(gray.shape, dtype=np.uint8)
    data[2:8, 3:10, 14:23] = 4
    data[3:9, 11:17, 2:9] = 7
    return ts.Volume(
        data,
        gray.geometry,
        label_names={4: "cyst", 7: "stone"},
        label_colors={4: (0, 0, 1), 7: (0, 1, 0)},
    )


def pixels_of(color, image):
    return (image[..., :3] == color).all(axis=-1)


def test_an_overlay_is_drawn_as_its_label_map_would_be(gray, labels):
    def drawn(overlay):
        return ts.render_slice(gray, 5, overlay=overlay, fill=1, size=SIZE).image

    whole = drawn(labels)
    parts = drawn([ts.segment(labels, label="stone"), ts.segment(labels, label=4)])
    assert pixels_of(BLUE, whole).any()
    assert pixels_of(GREEN, whole).any()
    np.testing.assert_array_equal(parts, whole)


def test_the_legend_of_a_slice_has_the_color(gray, labels):
    options = {"overlay": ts.segment(labels, label=4), "size": SIZE}
    plain = ts.render_slice(gray, 5, **options).image
    named = ts.render_slice(gray, 5, legend=True, **options).image
    assert (pixels_of(BLUE, named) & ~pixels_of(BLUE, plain)).any()

    sheet = ts.render_slices(gray, 5, rulers=False, legend=True, **options).image
    assert pixels_of(BLUE, sheet[:, SIZE[0] :]).any()


def test_a_structure_of_several_labels_has_none_of_their_colors(gray, labels):
    both = ts.segment(labels, label=[4, 7])
    image = ts.render_slice(gray, 5, overlay=both, fill=1, size=SIZE).image
    assert pixels_of(AMBER, image).any()
    assert not pixels_of(BLUE, image).any()
    assert not pixels_of(GREEN, image).any()


@pytest.mark.parametrize("display", DISPLAYS)
def test_every_display_and_its_legend_have_the_color(labels, display):
    def drawn(**options):
        cyst = ts.segment(labels, label=4)
        return ts.render(cyst, (25, 15), SIZE, display=display, legend=True, **options).image

    image = drawn()
    np.testing.assert_array_equal(image, drawn(color="blue"))
    assert pixels_of(BLUE, image).any()
    assert not pixels_of(BLUE, drawn(color="red")).any()
