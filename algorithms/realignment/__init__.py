"""Slices that are shifted in their plane, told apart from anatomy that slants or curves.

tracking     following patches of each slice into its two neighbours
offsets      how far the patches agree that a slice lies off the line between its neighbours
causes       which shifts, and which bends of the anatomy, explain those offsets best
rotations    the shifts that a tilted gantry with several rows of detectors can leave
shifts       the shifts of a scan, and the scan without them

docs/reconstruction.md explains the method and its limits.
"""
