"""An animation keeps its frames, timing, names and colors through `simplify`."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageSequence

import tomosurf as ts
from support.commands import run
from support.solids import assert_solid
from tomosurf.core.labels.frames import Loop, join_frames

SECONDS = 2.5
# The cyst is missing from frame 1, and nothing at all is in frames 2 and 4.
SHOWN = [["liver-0", "cyst-0"], ["liver-1"], [], ["liver-3", "cyst-3"], []]


def labels(radius, has_cyst):
    k, j, i = np.indices((15, 20, 26))
    inside = np.sqrt((1.3 * k - 9.2) ** 2 + (j - 9.1) ** 2 + (0.8 * i - 10.3) ** 2) < radius
    data = inside * np.where(i < 15, 3, 8 * has_cyst)
    scan = ts.Volume.from_array(data.astype(np.uint8), spacing=(1.3, 1, 0.8), origin=(4, -7, 11))
    return replace(scan, label_names={3: "liver", 8: "cyst"}, label_colors={8: (0.2, 0.4, 0.9)})


@pytest.fixture(scope="module")
def frames():
    first, second, fourth = (
        ts.label_surfaces(labels(radius, has_cyst), method="surface-nets")
        for radius, has_cyst in ((6, True), (6, False), (7.5, True))
    )
    return [first, second, {}, fourth, {}]


@pytest.fixture
def animation(frames, tmp_path):
    ts.save(join_frames(frames, Loop.even(len(frames), SECONDS)), tmp_path / "in.glb")
    return tmp_path / "in.glb"


def played(path):
    """As a glTF viewer would: the key times, the nodes that have a size at each, their colors."""
    content = path.read_bytes()
    end = 20 + int.from_bytes(content[12:16], "little")
    tree = json.loads(content[20:end])

    def floats(accessor):
        view = tree["bufferViews"][tree["accessors"][accessor]["bufferView"]]
        return np.frombuffer(content, "<f4", view["byteLength"] // 4, end + 8 + view["byteOffset"])

    (animation,) = tree["animations"]
    times = floats(animation["samplers"][0]["input"])
    shown = [[] for _ in times[1:]]
    for channel in animation["channels"]:
        scales = floats(animation["samplers"][channel["sampler"]]["output"])[:-3:3]
        for key in np.flatnonzero(scales):
            shown[key].append(tree["nodes"][channel["target"]["node"]]["name"])
    colors = {}
    for node in filter(lambda node: "mesh" in node, tree["nodes"]):
        material = tree["materials"][tree["meshes"][node["mesh"]]["primitives"][0]["material"]]
        colors[node["name"]] = material["pbrMetallicRoughness"]["baseColorFactor"]
    return times.tolist(), shown, colors


def triangles_of(mesh):
    return {frozenset(map(tuple, corners)) for corners in mesh.vertices[mesh.faces].tolist()}


def test_the_command_keeps_the_animation_and_equals_the_library(animation, tmp_path):
    output, preview = tmp_path / "out.glb", tmp_path / "out.gif"
    run("simplify", animation, "-o", output, "--triangles", 300, "--preview", preview)
    assert played(output) == played(animation)
    assert played(output)[:2] == ([0, 0.5, 1, 1.5, 2, 2.5], SHOWN)

    meshes = ts.load_meshes(output)
    for names in filter(None, SHOWN):
        assert 280 <= sum(len(meshes[name].faces) for name in names) <= 300
    for mesh in meshes.values():
        assert_solid(mesh)
    assert len(triangles_of(meshes["liver-3"]) & triangles_of(meshes["cyst-3"])) > 5

    ts.save(ts.simplify(ts.load_meshes(animation), triangles=300), tmp_path / "own.glb")
    assert (tmp_path / "own.glb").read_bytes() == output.read_bytes()

    with Image.open(preview) as gif:
        pictures = [
            (np.array(p.convert("RGB"), int), p.info["duration"])
            for p in ImageSequence.Iterator(gif)
        ]
    assert [duration for _, duration in pictures] == [500] * 5
    has_blue = [((p[..., 2] - p[..., 0]) > 80).any() for p, _ in pictures]
    assert has_blue == [True, False, False, True, False]


def test_a_series_of_labels_gives_one_animation_by_every_route(tmp_path):
    scans = [labels(6, True), labels(6, False), labels(0, False), labels(7.5, True)]
    ts.save(ts.TimeSeries(scans, (0, 0.5, 1, 1.5)), scan := tmp_path / "in.nrrd")
    words = "--method", "surface-nets"
    run("mesh", scan, *words, "-o", tmp_path / "at-once.glb", "--triangles", 300)
    run("mesh", scan, *words, "-o", tmp_path / "full.glb")
    run("simplify", tmp_path / "full.glb", "-o", tmp_path / "later.glb", "--triangles", 300)
    meshes = ts.label_surfaces(ts.load(scan), method="surface-nets")
    ts.save(ts.simplify(meshes, triangles=300), tmp_path / "own.glb")
    assert (tmp_path / "own.glb").read_bytes() == (tmp_path / "at-once.glb").read_bytes()
    assert played(tmp_path / "later.glb") == played(tmp_path / "own.glb")
    assert played(tmp_path / "own.glb")[:2] == ([0, 0.5, 1, 1.5, 2], SHOWN[:4])
    assert 280 <= len(ts.load_meshes(tmp_path / "own.glb")["liver-1"].faces) <= 300


def test_each_frame_is_simplified_as_if_it_were_alone(frames):
    series = pickle.loads(pickle.dumps(join_frames(frames, Loop.even(len(frames), SECONDS))))
    fewer = ts.simplify({name: mesh for name, mesh in series.items() if name != "cyst-3"}, 0.2)
    alone = [ts.simplify(frames[0], 0.2), *ts.simplify([frames[n]["liver"] for n in (1, 3)], 0.2)]
    expected = [*alone[0].values(), *alone[1:]]
    for found, wanted in zip(fewer.values(), expected, strict=True):
        assert np.array_equal(found.vertices, wanted.vertices)


def test_parts_that_merely_end_in_numbers_are_no_frames(frames, tmp_path):
    ts.save({"rib-0": frames[0]["liver"], "rib-1": frames[0]["cyst"]}, tmp_path / "in.glb")
    run("simplify", tmp_path / "in.glb", "-o", tmp_path / "out.glb", "--triangles", 300)
    assert sum(len(mesh.faces) for mesh in ts.load_meshes(tmp_path / "out.glb").values()) <= 300
    assert b"animations" not in (tmp_path / "out.glb").read_bytes()


def test_one_frame_of_a_series_is_saved_as_a_still(animation, tmp_path):
    last = {name: mesh for name, mesh in ts.load_meshes(animation).items() if name.endswith("3")}
    ts.save(last, tmp_path / "still.glb")
    assert b"animations" not in (tmp_path / "still.glb").read_bytes()


def test_frames_without_a_color_all_get_the_same(frames, tmp_path):
    bare = [ts.Mesh(each["liver"].vertices, each["liver"].faces) for each in frames if each]
    ts.save(bare, tmp_path / "out.glb", seconds=3)
    times, shown, colors = played(tmp_path / "out.glb")
    assert (times, shown) == ([0, 1, 2, 3], [["0"], ["1"], ["2"]])
    assert colors["0"] == colors["1"] == colors["2"]
