"""Maleika's model from contours. `tomosurf.contours` offers its stages one by one.

A contour is an (n, 2) array of x, y in mm within its slice, with the inside on its left.
"""
