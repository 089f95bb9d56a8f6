"""Thin slices from thick ones, each of which is an average over its slab.

slabs           the forward model: which thin slices a thick one averages
network         the learned prior, a U-Net that gives the profile within a slab
one_scan        the priors, and one scan's reconstruction
junctions       where slices of two thicknesses meet
tilt            putting tilted slices in line with their normal
placement       where several scans lie, and how bright they are, against the first
scan_weights    how much each of them counts at each place
several_scans   iterative back-projection

docs/reconstruction.md explains the method and its limits.
"""

from .methods import PRIORS

__all__ = ["PRIORS"]
