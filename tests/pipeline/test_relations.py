"""Every option with every other, every method and every kind of input, from their tables."""

from dataclasses import fields, replace
from itertools import combinations, cycle

import numpy as np
import pytest

import tomosurf as ts
from support.commands import run
from support.kinds import (
    CAVITY,
    CENTRE,
    CUT_HEIGHT,
    EXAMPLES,
    IN_FIN,
    IN_SLIT,
    KINDS,
    SPECK,
    flawed,
    plain_meshes,
    scan_of,
    sound,
)
from support.solids import assert_solid, inside
from support.walls import crossings_between, distances, shared_area
from tomosurf.algorithms.pipeline.selection import Role, Selection
from tomosurf.algorithms.pipeline.stages import STAGES
from tomosurf.algorithms.surface import SURFACES
from tomosurf.cli.selection import SelectionFlags

STILL_KINDS = [kind for kind in KINDS if "series" not in kind]
ALL_ACTIVE = {name: example.active for name, example in EXAMPLES.items()}


def test_every_option_has_a_stage_a_flag_and_an_example():
    names = {each.name for each in fields(Selection)}
    editing = {each.name for each in fields(Selection) if each.metadata["role"] is not Role.CHOOSES}
    assert {stage.option for stage in STAGES} == editing == set(EXAMPLES)
    assert {each.name for each in fields(SelectionFlags)} == names | {"fill_slice_holes"}
    assert all(f"{name}:" in ts.segment.__doc__ for name in names)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("option", EXAMPLES)
def test_an_idle_option_changes_nothing(option, kind):
    plain = plain_meshes(kind, sound)
    found = KINDS[kind].meshes(scan_of(kind, sound), **{option: EXAMPLES[option].idle})
    assert list(found) == list(plain)
    for name, mesh in found.items():
        assert mesh.color == plain[name].color
        if option in ("closing", "opening"):  # A tiny ball still finds a facet here and there.
            assert distances(mesh, plain[name]).mean() < 0.001
        else:
            assert np.array_equal(mesh.vertices, plain[name].vertices)


def holds(meshes, offset):
    return any(inside(mesh, [CENTRE + offset])[0] for mesh in meshes.values())


def assert_respected(options, meshes):
    """What each option promises, whatever other options are given with it."""
    for mesh in meshes.values():
        assert_solid(mesh)
    assert crossings_between(meshes) == 0
    if len(meshes) > 1:
        assert shared_area(meshes) > 80
    margin = options.get("margin", 0)
    top = max(mesh.vertices[:, 2].max() for mesh in meshes.values())
    cavities = sum(mesh.validity.cavities for mesh in meshes.values())
    drops_speck = {"seed", "largest", "min_volume"} & set(options)
    fills_cavity = {"fill_holes", "min_volume"} & set(options)

    assert top == pytest.approx(
        margin + (CUT_HEIGHT if "crop" in options else CENTRE[2] + 9),
        abs=0.08 if "crop" in options else 0.7,
    )
    if fills_cavity:  # An open cavity would have a wall of its own here.
        assert holds(meshes, np.array((-8.0, 3.0, -1.0))) == ("hollow" not in options)
    if drops_speck:
        assert not holds(meshes, SPECK)
    elif not {"opening", "hollow"} & set(options):
        assert holds(meshes, SPECK)
    assert holds(meshes, IN_FIN) == ("opening" not in options)
    if not margin and "hollow" not in options:
        assert holds(meshes, IN_SLIT) == ("closing" in options)
    if "hollow" in options:
        assert cavities >= 1
    elif fills_cavity:
        assert cavities == 0
    elif "closing" not in options:
        assert not holds(meshes, CAVITY)


@pytest.mark.parametrize("kind", STILL_KINDS)
def test_all_options_together_are_respected(kind):
    assert_respected({}, plain_meshes(kind, flawed))
    assert_respected(ALL_ACTIVE, KINDS[kind].meshes(scan_of(kind, flawed), **ALL_ACTIVE))


@pytest.mark.parametrize(
    ("pair", "kind"),
    list(zip([*combinations(EXAMPLES, 2)] * 2, cycle(STILL_KINDS), strict=False)),
    ids=lambda value: value if isinstance(value, str) else "+".join(value),
)
def test_every_pair_of_options_gives_a_solid_that_respects_both(pair, kind):
    options = {name: ALL_ACTIVE[name] for name in pair}
    assert_respected(options, KINDS[kind].meshes(scan_of(kind, flawed), **options))


@pytest.mark.parametrize("kind", ["thin gray", "thick mask"])
@pytest.mark.parametrize("method", SURFACES)
def test_every_method_keeps_its_surface_where_shaping_does_not_reach(method, kind):
    (plain,) = plain_meshes(kind, sound, method).values()
    scan, level = scan_of(kind, sound), KINDS[kind].level
    idle = {name: EXAMPLES[name].idle for name in ("crop", "fill_holes", "largest", "hollow")}
    assert np.array_equal(ts.surface(scan, level, method, **idle).vertices, plain.vertices)

    assert_solid(cut := ts.surface(scan, level, method, crop=ALL_ACTIVE["crop"]))
    assert cut.vertices[:, 2].max() == pytest.approx(CUT_HEIGHT, abs=0.02)
    assert distances(cut, plain)[cut.vertices[:, 2] < CUT_HEIGHT - 0.1].max() < 0.025

    assert_solid(grown := ts.surface(scan, level, method, margin=0.3))
    assert np.abs(distances(grown, plain) - 0.3).max() < 0.025
    assert grown.volume > plain.volume + 0.25 * plain.area


@pytest.mark.parametrize("method", SURFACES)
def test_the_largest_piece_is_one_piece_by_every_method(method):
    data = np.zeros((9, 19, 22), bool)
    data[1:8, 1:10, 1:12] = data[1:8, 10:17, 12:20] = True  # They touch along an edge.
    data[3:6, 4:7, 4:8] = data[3:6, 12:15, 15:17] = False
    scan = ts.Volume.from_array(data, (1.1, 0.9, 0.8), (7, -4, 30))
    plain, mesh = (ts.surface(scan, method=method, largest=each) for each in (None, 1))
    assert_solid(mesh)
    assert mesh.validity.pieces == 1
    assert distances(mesh, plain).max() == 0
    if plain.validity.pieces > 1:
        assert mesh.validity.cavities == plain.validity.cavities / 2
        assert scan.world_to_index(mesh.vertices)[:, 1].max() < 10.1


def padded(scan):
    data = np.pad(scan.data, ((2, 1), (0, 3), (5, 0)), constant_values=scan.data.min())
    affine = scan.geometry.affine
    affine[:3, 3] -= affine[:3, :3] @ (2, 0, 5)
    return replace(scan, data=data, geometry=ts.Geometry.from_affine(affine, len(data)))


REARRANGEMENTS = {
    "axis order": lambda scan: scan.transposed((1, 2, 0)),
    "mirroring": lambda scan: scan[::-1, :, ::-1],
    "padding": padded,
}


@pytest.mark.parametrize("kind", ["thin gray", "thick gray", "thick mask", "thin labels"])
@pytest.mark.parametrize("way", REARRANGEMENTS)
def test_the_arrangement_of_the_array_changes_nothing(way, kind):
    scan = scan_of(kind, flawed)
    given, other = (
        KINDS[kind].meshes(each, **ALL_ACTIVE) for each in (scan, REARRANGEMENTS[way](scan))
    )
    for name, mesh in other.items():
        assert distances(mesh, given[name]).mean() < 0.03
        assert mesh.volume == pytest.approx(given[name].volume, rel=0.015)


def flags(options):
    for name, value in options.items():
        yield f"--{name.replace('_', '-')}"
        if value is not True:
            yield ",".join(map(repr, np.ravel(value).tolist()))


@pytest.mark.parametrize(("option", "kind"), list(zip([*EXAMPLES, "hollow"], KINDS, strict=True)))
def test_the_command_equals_the_python_call(option, kind, tmp_path):
    ts.save(scan_of(kind, flawed), path := tmp_path / "scan.nrrd")
    options = {option: ALL_ACTIVE[option]}
    level = [] if KINDS[kind].level is None else ["--level", KINDS[kind].level]
    run("mesh", path, "-o", tmp_path / "a.glb", *level, *flags(options))
    wanted, found = KINDS[kind].meshes(ts.load(path), **options), ts.load_meshes(tmp_path / "a.glb")
    assert len(found) == len(wanted)
    for ours, theirs in zip(found.values(), wanted.values(), strict=True):
        assert len(ours.faces) == len(theirs.faces)
        assert distances(ours, theirs).max() < 1e-3
    plain = plain_meshes(kind, flawed).values()
    assert sum(mesh.area for mesh in found.values()) != pytest.approx(sum(m.area for m in plain))


@pytest.mark.parametrize("kind", ["thin gray", "sagittal gray", "thick mask"])
def test_segmenting_first_gives_the_same_surface(kind):
    scan, level = scan_of(kind, flawed), KINDS[kind].level
    for options in {"largest": 1}, {"closing": 1.6, "largest": 1}:
        direct = ts.surface(scan, level, **options)
        for staged in (
            ts.surface(ts.segment(scan, level, **options)),
            ts.surface(ts.segment(scan, level), **options),
        ):
            assert np.array_equal(staged.vertices, direct.vertices)
