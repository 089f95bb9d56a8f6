"""Each cell of a comparison is the picture that its method gives, under its own heading."""

import numpy as np
import pytest

import tomosurf as ts
from support.lopsided import LEVEL, SIZE, VIEW, pebble, pebble_labels
from support.pictures import places_of, written_text

SCAN = pebble()


def camera(view=VIEW, zoom=1.0):
    whole = ts.surface(SCAN, LEVEL, "marching-cubes")
    return ts.Camera(view, SIZE, zoom=zoom).framing(whole.vertices)


def place_of(sheet, subject, view, **options):
    (place,) = places_of(ts.render(subject, view, antialias=True, **options).image, sheet.image)
    return place


def test_displays_run_across_and_views_down():
    methods, views = ["raycast-depth", "cuberille-gradient"], ["left", VIEW]
    with written_text() as texts:
        sheet = ts.compare(SCAN, level=LEVEL, methods=methods, views=views, size=SIZE, zoom=1.3)
    places = np.array(
        [
            [
                place_of(sheet, SCAN, camera(view, 1.3), level=LEVEL, display=each)
                for each in methods
            ]
            for view in views
        ]
    )
    assert np.sign(places - places[0, 0]).tolist() == [[[0, 0], [0, 1]], [[1, 0], [1, 1]]]
    assert [text.words for text in texts if text.words in methods] == methods


@pytest.mark.parametrize(
    ("what", "method", "mesh_of", "shading"),
    [
        ("surfaces", "cuberille", lambda s: ts.surface(s, LEVEL, "cuberille"), "flat"),
        ("interpolation", "nearest", lambda s: ts.surface(s, LEVEL, None, "nearest"), "smooth"),
    ],
    ids=["surfaces", "interpolation"],
)
def test_a_method_gets_every_nth_slice_beside_the_surface_from_all(what, method, mesh_of, shading):
    with written_text() as texts:
        sheet = ts.compare(
            SCAN, what, LEVEL, methods=[method], views=[VIEW], every=[2, 3], size=SIZE
        )
    half, third = (place_of(sheet, mesh_of(SCAN[::n]), camera(), shading=shading) for n in (2, 3))
    whole = ts.render(ts.surface(SCAN, LEVEL, "marching-cubes"), camera(), antialias=True)
    references = places_of(whole.image, sheet.image)
    assert [row for row, _ in references] == [half[0], third[0]]
    assert references[0][1] < half[1]
    assert {"2.6 mm slices (1 in 2)", "3.9 mm slices (1 in 3)"} <= {text.words for text in texts}


def test_the_two_scans_of_a_fusion_lie_across_each_other():
    methods = ["first scan alone", "second scan alone"]
    mask = SCAN.with_data(SCAN.data >= LEVEL)
    sheet = ts.compare(mask, "fusion", methods=methods, views=[VIEW], every=[3], size=SIZE)
    view = ts.Camera(VIEW, SIZE).framing(ts.surface(mask, method="marching-cubes").vertices)
    first, second = (
        place_of(sheet, ts.surface(each), view, shading="flat")
        for each in (mask[::3], mask[:, :, ::3])
    )
    assert first[1] < second[1]


def test_a_label_is_compared_by_itself():
    labels = pebble_labels()
    look = {"methods": ["marching-cubes"], "views": [VIEW], "size": SIZE}
    alone = ts.compare(labels.with_data(labels.data == 7), **look)
    assert np.array_equal(ts.compare(labels, label="knob", **look).image, alone.image)


def test_errors_are_pale_for_the_reference_and_red_up_to_a_quarter_of_the_gap():
    look = {"methods": ["cuberille"], "views": [VIEW], "every": [4], "size": (150, 110)}
    with written_text() as texts:
        sheet = ts.compare(SCAN, "surfaces", LEVEL, errors=True, **look).image.astype(int)
    red, green, _ = np.moveaxis(sheet[-110:], -1, 0)
    is_dark_red = (red > 50) & (green < 0.3 * red)
    assert is_dark_red[:, -150:].sum() > 500
    assert is_dark_red[:, :-190].sum() == 0
    ticks = [float(text.words) for text in texts if text.words.replace(".", "").isdigit()]
    assert max(ticks) == 1  # The last round figure within 5.2 mm / 4.
