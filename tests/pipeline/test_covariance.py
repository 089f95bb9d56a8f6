"""Every method's result follows its input: into another unit, place, axis order and brightness."""

from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import tomosurf as ts
from support.lopsided import LEVEL, pebble, pebble_labels
from support.solids import degrees_between, voxel_centres
from support.walls import distances
from tomosurf.algorithms.fusion import FUSIONS
from tomosurf.algorithms.interpolation import INTERPOLATIONS
from tomosurf.algorithms.reconstruction import PRIORS
from tomosurf.algorithms.surface.methods import SHARING, SURFACES

THICK = (2.7, 1.1, 0.8)
THIN = (1.3, 1.1, 0.8)
# The scan's edge cuts the pebble at its first rows.
GRAY = pebble(THICK)[:, 6:]
THIN_GRAY = pebble(THIN)[:, 6:]
MASK = GRAY.with_data(GRAY.data >= LEVEL)
THIN_MASK = THIN_GRAY.with_data(THIN_GRAY.data >= LEVEL)
LABELS = pebble_labels(THICK)[:, 6:]
THIN_LABELS = pebble_labels(THIN)[:, 6:]
SHRUNK = pebble(THICK, growth=-1.6)[:, 6:]
ACROSS = pebble((0.8, 1.1, 2.7))


class Change(NamedTuple):
    """Points go to `mm * turn @ point + shift`, and gray values to `gain * value + offset`."""

    mm: float = 1.0
    turn: tuple = (0, 0, 0)  # A rotation vector, in degrees.
    shift: tuple = (0, 0, 0)
    order: tuple = (0, 1, 2)
    directions: tuple = (1, 1, 1)
    gain: float = 1.0
    offset: float = 0.0

    @property
    def rotation(self):
        return Rotation.from_rotvec(self.turn, degrees=True).as_matrix()

    @property
    def rearranges(self):
        """Whether the array changes. Then quads split otherwise, and grids are laid out anew."""
        return self.order != (0, 1, 2)

    @property
    def level(self):
        return self.gain * LEVEL + self.offset

    def __call__(self, scan):
        affine = scan.geometry.affine.copy()
        affine[:3] = self.mm * self.rotation @ affine[:3]
        affine[:3, 3] += self.shift
        data = self.gain * scan.data + self.offset if scan.kind == "gray" else scan.data
        scan = replace(scan, data=data, geometry=ts.Geometry.from_affine(affine, len(data)))
        return scan[tuple(slice(None, None, way) for way in self.directions)].transposed(self.order)

    def undo(self, points):
        return (points - self.shift) @ self.rotation / self.mm

    def series(self, *frames):
        return ts.TimeSeries([self(frame) for frame in frames], 3 + self.mm * np.array((0, 1, 3)))


CHANGES = {
    "smaller and brighter": Change(mm=0.25, gain=4, offset=2048),
    "turned and larger": Change(mm=2, turn=(25, -40, 70), shift=(40, -90, 15)),
    "axes in turn": Change(order=(2, 0, 1)),
    "pixels swapped and reversed": Change(order=(0, 2, 1), directions=(-1, -1, -1)),
}


def surface_by(method, scan):
    return lambda c: [ts.surface(c(scan), c.level if scan.kind == "gray" else None, method)]


def shaped_by(option, length):
    return lambda c: [ts.surface(c(THIN_GRAY), c.level, **{option: length * c.mm})]


def fused_by(method):
    return lambda c: [ts.fuse([c(GRAY), c(ACROSS)], method, False, level=c.level).mesh]


def labels_by(method, scan):
    return lambda c: list(ts.label_surfaces(c(scan), method=method).values())


LENGTHS = {"closing": 4.0, "opening": 3.6, "margin": 1.7, "hollow": 1.9}
MESHES = {
    **{f"{name} of gray values": surface_by(name, GRAY) for name in SURFACES},
    **{f"{name} of a mask": surface_by(name, MASK) for name in SURFACES if name != "reconstruct"},
    "smooth of thin gray values": surface_by("smooth", THIN_GRAY),
    "smooth of a thin mask": surface_by("smooth", THIN_MASK),
    **{f"{name} of labels": labels_by(name, LABELS) for name in SHARING},
    "smooth of thin labels": labels_by("smooth", THIN_LABELS),
    **{f"fusion by {name}": fused_by(name) for name in FUSIONS},
    **{option: shaped_by(option, length) for option, length in LENGTHS.items()},
    "through new slices": lambda c: [ts.surface(c(GRAY), c.level, interpolation="guided")],
}


def field_by(method):
    def made(c):
        field = ts.interpolate_field(c(GRAY), method, c.level, gap=0.9 * c.mm)
        unit = c.mm if "shape" in method or method == "guided" else c.gain * 250
        return field.with_data(np.clip(field.data / unit, -1, 1))

    return made


def in_first_brightness(c, scan):
    return scan.with_data((scan.data - c.offset) / c.gain / 250)


def reconstructed_by(method):
    return lambda c: in_first_brightness(c, ts.reconstruct(c(GRAY), method=method))


def frame_by(method):
    return lambda c: ts.interpolate_time(
        c.series(SHRUNK, GRAY, SHRUNK), [3 + 1.7 * c.mm], method=method, level=c.level
    )[0]


def shaped_values(c):
    return in_first_brightness(c, ts.segment(c(THIN_GRAY), c.level, margin=-0.6 * c.mm).volume)


# Each has values of about the size of 1.
VOLUMES = {
    **{f"the field of {name}": field_by(name) for name in INTERPOLATIONS},
    **{f"reconstruction by {name}": reconstructed_by(name) for name in PRIORS},
    **{f"a frame by {name}": frame_by(name) for name in ("guided", "shape-cubic", "gray-cubic")},
    "two scans": lambda c: in_first_brightness(
        c, ts.reconstruct([c(GRAY), c(ACROSS)], None, False)
    ),
    "finer labels": lambda c: ts.interpolate(c(LABELS), pixel=0.47 * c.mm, gap=0.9 * c.mm),
    "a margin on new slices": lambda c: ts.interpolate(c(MASK), margin=2.3 * c.mm, gap=0.9 * c.mm),
    "a thin wall": lambda c: ts.segment(c(THIN_GRAY), c.level, hollow=1.1 * c.mm).mask,
    "shaped gray values": shaped_values,
}
# The network tells rows from columns, and a quad's diagonal follows the order of the axes.
FAVOUR_AN_AXIS = {"reconstruction by learned", "two scans", "a thin wall", "shaped gray values"}


@cache
def plain(name):
    return (MESHES | VOLUMES)[name](Change())


def face_normals_at_vertices(mesh):
    a, b, c = mesh.vertices.astype(float)[mesh.faces.T]
    sums = np.zeros(mesh.vertices.shape)
    np.add.at(sums, mesh.faces, np.cross(b - a, c - a)[:, None])
    return sums


@pytest.mark.parametrize(("name", "change"), list(product(MESHES, CHANGES)))
def test_a_mesh_and_its_normals_follow_the_scan(name, change):
    c = CHANGES[change]
    for found, wanted in zip(MESHES[name](c), plain(name), strict=True):
        back = ts.Mesh(c.undo(found.vertices), found.faces)
        angles = degrees_between(found.normals, face_normals_at_vertices(found))
        assert distances(back, wanted).mean() < (0.03 if c.rearranges else 0.008)
        assert back.volume == pytest.approx(wanted.volume, rel=0.01 if c.rearranges else 0.001)
        assert angles.mean() < 20  # A mask's normals smooth its terraces over.
        assert np.mean(angles > 90) < 0.02  # At a junction only the outer surface counts.


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", VOLUMES)
def test_voxels_follow_the_scan(name, change):
    c = CHANGES[change]
    is_inexact = c.rearranges and name in FAVOUR_AN_AXIS
    found = VOLUMES[name](c)
    wanted = plain(name)
    assert found.data.size == wanted.data.size
    indices = wanted.world_to_index(c.undo(voxel_centres(found).reshape(-1, 3)))
    assert np.abs(indices - indices.round()).max() < 1e-3
    values = wanted.data[tuple(indices.round().astype(int).T)].astype(float)
    assert np.abs(found.data.ravel() - values).mean() < (0.008 if is_inexact else 0.0005)
