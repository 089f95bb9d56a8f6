"""Each keyword changes the result along every route: from each function, for each kind of input.

What the change must be is tested where the keyword ends up. Here it only has to get there.
"""

import inspect
from functools import cache, partial

import numpy as np
import pytest

import tomosurf as ts
from support.lopsided import BODY_CENTRE, LEVEL, pebble, pebble_labels
from support.shifts import ONE_SLICE, grove, with_shifts
from support.solids import ORIGIN
from tomosurf.algorithms.fusion import FUSIONS
from tomosurf.algorithms.interpolation import INTERPOLATIONS
from tomosurf.algorithms.surface.methods import SHARING, SURFACES

THICK = (2.8, 1.2, 1.0)
GRAY = pebble(THICK)
THIN_GRAY = pebble((1.3, 1.2, 1.0))
SHIFT = np.eye(4)
SHIFT[:3, 3] = 1.5, -0.8, 0.6
ACROSS = pebble((1.0, 1.2, 2.8), growth=0.3).moved(SHIFT)
LABELS = pebble_labels(THICK)
THIN_LABELS = pebble_labels((1.3, 1.2, 1.0))
MASK = GRAY.with_data(GRAY.data >= LEVEL)
ACROSS_MASK = ACROSS.with_data(ACROSS.data >= LEVEL)
RINGS = MASK.with_data(MASK.data & (GRAY.data < 760))
COPIED = ts.Volume.from_array(np.kron(THIN_LABELS.data, np.ones((2, 2, 2), "u1")), (0.65, 0.6, 0.5))
DRAWN = THIN_LABELS.with_data(THIN_LABELS.data * (np.arange(15) % 3 == 0)[:, None, None])


def with_a_void(scan):
    heights = 2.8 * np.arange(7) + 25 * (np.arange(7) > 3)
    return ts.Volume.from_array(scan.data, THICK, ORIGIN, heights)


def moving(scan):
    frames = [scan.with_data(np.roll(scan.data, shift, axis=2)) for shift in (0, 4, 1)]
    return ts.TimeSeries(frames, (2, 3, 5))


def ring(z):
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    return BODY_CENTRE + np.column_stack((6 * np.cos(angles), 4 * np.sin(angles), np.full(24, z)))


REGIONS = {"rod": [ring(z) for z in (0, 2, 4, 16, 18)]}
SHAPING = {"margin": 1.3, "crop": (-99, -99, -99, BODY_CENTRE[0], 99, 199), "hollow": 1.5}
MESHING = {"method": "cuberille", "interpolation": "shape-linear"}
NEW_SLICES = {"method": "nearest", "gap": 1.7, "pixel": 0.7}
SMOOTH = {"smoothness": 2.0}
NETS = {"sweeps": 1, "keep_volume": False}
BY_LEVEL = {"level": 500, "upper": 700}
DUAL = {
    "sigma": 2.5,
    "normal_weight": 0,
    "curvature_weight": 9,
    "dilation": 0.9,
    "convergence": 0.01,
    "rounds": 2,
}

# For each route: a call, and the keywords that are given to it one at a time.
ROUTES = {
    "surface of gray values": (partial(ts.surface, GRAY), BY_LEVEL | MESHING | {"prior": "spline"}),
    "surface of a label": (partial(ts.surface, LABELS), {"label": 7} | NETS | SMOOTH),
    "smooth of thick slices": (partial(ts.surface, MASK), {"smoothness": 0.2}),
    "smooth of thin slices": (partial(ts.surface, THIN_GRAY, method="smooth"), {"smoothness": 0.2}),
    "contours": (partial(ts.surface, RINGS, method="contours"), {"flood": True}),
    "fast-triangulation": (
        partial(ts.surface, RINGS, method="fast-triangulation"),
        {"flood": True},
    ),
    "matched bands": (
        partial(ts.surface, MASK, method="fast-triangulation"),
        {"matching_ratio": 2},
    ),
    "reconstruct over a void": (partial(ts.surface, with_a_void(GRAY)), {"bridge_gaps": True}),
    "frames of gray values": (
        partial(ts.frame_surfaces, moving(THIN_GRAY)),
        BY_LEVEL | MESHING | {"margin": 1.3, "sweeps": 1},
    ),
    "frames of a label": (partial(ts.frame_surfaces, moving(THIN_LABELS)), {"label": 7}),
    "frames of structures": (
        partial(ts.frame_surfaces, [ts.segment(THIN_GRAY, LEVEL)]),
        MESHING | SHAPING,
    ),
    "labels": (partial(ts.label_surfaces, THIN_LABELS), {"label": 7} | MESHING | SMOOTH),
    **{
        f"{function.__name__} of a copy": (
            partial(function, COPIED, label=7, label_grid="off"),
            {"label_grid": (1.3, 1.2, 1.0)},
        )
        for function in (ts.surface, ts.label_surfaces)
    },
    "thick labels": (partial(ts.label_surfaces, LABELS), {"smoothness": 0.2}),
    "nets of labels": (partial(ts.label_surfaces, LABELS, method="surface-nets"), NETS),
    "labels one by one over a void": (
        partial(ts.label_surfaces, with_a_void(LABELS), method="cuberille"),
        {"bridge_gaps": True},
    ),
    "labels in time": (
        partial(ts.label_surfaces, moving(LABELS), method="surface-nets"),
        {"label": 7, "sweeps": 1, "margin": 1.3},
    ),
    "outlines": (
        partial(ts.region_surfaces, REGIONS),
        MESHING | SHAPING | {"bridge_gaps": True, "sweeps": 1, "largest": 1},
    ),
    "outlines as a mask": (
        partial(ts.region_surfaces, REGIONS, method="marching-cubes"),
        {"bridge_gaps": True, "largest": 1},
    ),
    "one outline": (partial(ts.region_surfaces, {"a": [ring(0)]}, thickness=1), {"thickness": 2}),
    **{
        f"{function.__name__} of {name}": (
            partial(function, scan),
            NEW_SLICES | more | {"positions": (3.3, 7.1), "match": False, "margin": 1.3},
        )
        for function in (ts.interpolate, ts.interpolate_field)
        for name, scan, more in (("gray values", GRAY, BY_LEVEL), ("labels", LABELS, {"label": 7}))
    },
    **{
        f"{function.__name__} over a void": (
            partial(function, with_a_void(GRAY), method="gray-linear", gap=2),
            {"bridge_gaps": True},
        )
        for function in (ts.interpolate, ts.interpolate_field, ts.interpolate_gray)
    },
    "shaped slices over a void": (
        partial(ts.interpolate, with_a_void(MASK), method="nearest", gap=2, margin=1.3),
        {"bridge_gaps": True, "pixel": 0.7},
    ),
    "shape-cubic": (partial(ts.interpolate, MASK, "shape-cubic"), {"distance": "city-block"}),
    "interpolate_gray": (partial(ts.interpolate_gray, GRAY), NEW_SLICES | {"positions": (3, 7)}),
    "times": (partial(ts.interpolate_time, moving(MASK)), {"times": [2.4], "frames": 4}),
    "a cycle": (partial(ts.interpolate_time, moving(MASK), [4.3]), {"period": 3.5}),
    **{
        f"new frames of {name}": (
            partial(ts.interpolate_time, moving(scan), [2.4]),
            NEW_SLICES | more | {"match": False, "margin": 1.3, "hollow": 1.5},
        )
        for name, scan, more in (("gray values", GRAY, BY_LEVEL), ("labels", LABELS, {"label": 7}))
    },
    "new frames on new slices": (
        partial(ts.interpolate_time, moving(MASK), [3], gap=1.7),
        {"method": "nearest", "pixel": 0.7, "margin": 1.3},
    ),
    "filling": (
        partial(ts.fill_between_slices, DRAWN),
        {"method": "nearest", "match": False, "drawn": (0, 3, 4, 6, 9, 12)},
    ),
    "filling drawn slices": (
        partial(ts.fill_between_slices, DRAWN.transposed((1, 0, 2)), axis=1, drawn=range(0, 15, 3)),
        {"method": "nearest", "drawn": (0, 3, 4, 6, 9, 12)},
    ),
    "filling along an axis": (
        partial(
            ts.fill_between_slices, DRAWN.with_data(DRAWN.data * (np.arange(24) % 3 == 0)), axis=0
        ),
        {"axis": 2},
    ),
    "one reconstruction": (partial(ts.reconstruct, GRAY), {"method": "spline", "like": THIN_GRAY}),
    "a reconstruction of shifted slices": (
        partial(ts.reconstruct, with_shifts(grove(), ONE_SLICE), method="spline", realign=False),
        {"realign": True},
    ),
    "a reconstruction of stacks": (
        partial(ts.reconstruct, with_a_void(GRAY)),
        {"method": "spline"},
    ),
    "a reconstruction in line": (
        partial(ts.reconstruct, GRAY, THIN_GRAY[:-1]),
        {"method": "spline"},
    ),
    "a reconstruction of two": (
        partial(ts.reconstruct, [GRAY, ACROSS]),
        {"method": "spline", "register": False, "like": THIN_GRAY},
    ),
    "an uncertainty": (
        partial(ts.uncertainty, [GRAY, ACROSS]),
        {"method": "spline", "register": False, "like": THIN_GRAY},
    ),
    "an uncertainty of shifted slices": (
        partial(ts.uncertainty, with_shifts(grove(), ONE_SLICE), method="spline", realign=False),
        {"realign": True},
    ),
    "a fusion of gray values": (
        partial(ts.fuse, [GRAY, ACROSS], level=LEVEL),
        BY_LEVEL | {"register": False, "prior": "spline", "method": "smooth"},
    ),
    "a level for each scan": (
        partial(ts.fuse, [GRAY, ACROSS], "dual-surface-nets", False, level=(LEVEL, LEVEL)),
        {"level": (LEVEL, 200)},
    ),
    "a fusion of masks": (
        partial(ts.fuse, [MASK, ACROSS_MASK]),
        {"register": False, "smoothness": 3.0},
    ),
    "a fusion of a label": (
        partial(ts.fuse, [LABELS, THIN_LABELS], "dual-surface-nets", False),
        {"label": 3},
    ),
    "dual nets": (partial(ts.fuse, [MASK, ACROSS_MASK], "dual-surface-nets", False), DUAL),
}


def arrays_of(result):
    if isinstance(result, ts.Fusion):
        return arrays_of(result.mesh)
    if isinstance(result, ts.Uncertainty):
        return arrays_of(result.volume)
    if isinstance(result, ts.Mesh):
        return [result.vertices, result.faces]
    if isinstance(result, ts.Volume):
        return [result.data]
    parts = result.values() if isinstance(result, dict) else result
    return [array for part in parts for array in arrays_of(part)]


def fingerprint(result):
    return [array.tobytes() for array in arrays_of(result)]


@cache
def plain(route):
    return fingerprint(ROUTES[route][0]())


# Without registration, the two pebbles do not lie in one place.
@pytest.mark.filterwarnings("ignore:Scan 2 disagrees")
@pytest.mark.parametrize(
    ("route", "keyword"), [(route, keyword) for route in ROUTES for keyword in ROUTES[route][1]]
)
def test_a_keyword_changes_the_result(route, keyword):
    call, values = ROUTES[route]
    assert fingerprint(call(**{keyword: values[keyword]})) != plain(route)


def keywords_of(function, kinds):
    _, *parameters = inspect.signature(function).parameters.values()
    return {each.name for each in parameters if each.kind in kinds}


def test_every_keyword_of_a_function_or_a_method_has_a_route():
    routed = {}
    for call, values in ROUTES.values():
        routed.setdefault(call.func, set()).update(values)
    named = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
    for function, keywords in routed.items():
        assert keywords_of(function, named) <= keywords, function.__name__
    for function, table in (
        (ts.surface, SURFACES),
        (ts.label_surfaces, SHARING),
        (ts.interpolate, INTERPOLATIONS),
        (ts.fuse, FUSIONS),
    ):
        for name in table:
            assert keywords_of(table[name], named[1:]) <= routed[function], name
