"""A shell of bone between brain and scalp, in air: the phantom with more than two gray values."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, finite_number, positive_number
from ..core.errors import InputError
from .fields import Formula
from .phantom import Layer, Materials, Phantom, trusted_phantom
from .solids import fill_rods, over_points, rod_measures

_TAPER = 0.25  # The mm of radius that the egg loses with each mm of its length.
_TOWARDS_THIN_WALL = np.array((2, 3, 6)) / 7  # A unit vector along no axis, nor in a plane of two.


def layered_shell(
    radius: float = 19.0,
    thickness: float = 4.0,
    scalp: float = 4.0,
    *,
    length: float = 10.0,
    unevenness: float = 0.25,
    bone_value: float = 960.0,
    scalp_value: float = 40.0,
    brain_value: float = 40.0,
    air_value: float = -1000.0,
) -> Phantom:
    """An egg-shaped shell of bone under a scalp, with brain inside. Its surface is the bone's.

    A slab that holds bone, scalp and air has the same mean as one with more bone and air alone, so
    this shows whether a method invents bone. Its scan has the values given here, whatever the
    scanner's `inside` and `outside`. `Scanner.level_for` is halfway from scalp to bone.

    radius: mm from the origin to the outside of the bone, at the egg's wide end.
    thickness, scalp: mm of bone, on average, and of scalp.
    length: mm along -y to the centre of the narrow end, whose radius is less by a quarter of this.
    unevenness: the fraction of `thickness` by which the cavity is off centre; from 0 to under 1.
    bone_value, scalp_value, brain_value, air_value: in Hounsfield units. Bone is the brightest.
    """
    radius = positive_number(radius, "radius")
    thickness = positive_number(thickness, "thickness")
    scalp = positive_number(scalp, "scalp")
    length = positive_number(length, "length")
    narrow = radius - _TAPER * length
    if thickness >= narrow:
        raise InputError(
            f"The bone's thickness must be less than the narrow end's radius, {narrow:g}, "
            f"not {thickness:g}. Give a larger radius or a smaller length."
        )
    if not 0 <= finite_number(unevenness, "unevenness") < 1:
        raise InputError(f"unevenness must be at least 0 and less than 1, not {unevenness:g}.")

    level = (
        finite_number(bone_value, "bone_value") + finite_number(scalp_value, "scalp_value")
    ) / 2
    others = {"scalp_value": scalp_value, "brain_value": brain_value, "air_value": air_value}
    for name, value in others.items():
        if finite_number(value, name) >= level:
            raise InputError(
                f"{name} must be below {level:g}, which is halfway from scalp to bone, "
                f"not {value:g}. Give a higher bone_value."
            )

    def egg(centre: Array, growth: float) -> Formula:
        tip = centre - (0, length, 0)
        return over_points(
            fill_rods, np.array([(*centre, *tip, radius + growth, narrow + growth)]), 1.0
        )

    skin = egg(np.zeros(3), scalp)
    skull = egg(np.zeros(3), 0.0)
    cavity = egg(unevenness * thickness * _TOWARDS_THIN_WALL, -thickness)
    layers = Layer(skin, scalp_value), Layer(skull, bone_value), Layer(cavity, brain_value)

    outer_volume, outer_area = rod_measures(length, radius, narrow)
    inner_volume, inner_area = rod_measures(length, radius - thickness, narrow - thickness)
    reach = radius + scalp
    return trusted_phantom(
        "layered-shell",
        lambda p: np.minimum(skull(p), -cavity(p)),
        ((-reach, -length - narrow - scalp, -reach), (reach, reach, reach)),
        volume=outer_volume - inner_volume,
        area=outer_area + inner_area,
        components=2,
        materials=Materials(air_value, layers, level),
    )
