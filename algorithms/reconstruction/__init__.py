"""Thin slices from thick ones, each of which is an average over its slab.

slabs           the forward model: which thin slices a thick one averages
network         the learned prior, a U-Net that gives the profile within a slab
ensemble        its mean over mirror images and scales, for which `resizing` changes the pixels
learned         those profiles as thin slices
guard           bounds on any estimate, from the slices alone
seams           evening out the slope at the borders between slabs
consistency     those two, and averaging back to the slices
one_scan        one scan's reconstruction
uncertainty     how much of a reconstruction is a guess
junctions       where slices of two thicknesses meet
tilt            putting tilted slices in line with their normal
placement       where several scans lie, and how bright they are, against the first
harmonization   their contrasts, their bias fields, and motion that is not rigid
projector       from any thin volume to one scan's slabs, and back
disagreement    where they contradict each other
scan_weights    how much each of them counts at each place
constraints     making an estimate average back to one of them
several_scans   the order of these steps

docs/reconstruction.md explains the method and its limits.
"""

from .methods import PRIORS

__all__ = ["PRIORS"]
