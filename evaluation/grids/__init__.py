"""Comparison grids: from meshes, volumes, pictures or methods to a figure for a paper.

comparing      `compare`
inputs         from anything that a caller gives to a panel
named          a table of panels from named things
methods        a table of panels from methods, run on one subject
calls          calling a user's method for a panel
table          the panels and their rows
style          the options of how they are drawn, checked
cameras        one camera and scale for all panels
views          bands of shaded pictures and error maps
sections       bands of slices with outlines
insets         magnified places
captions       the scores under the panels
figure         from a table to a figure
layout         where bands, headings and labels go on the page
key            the color bar, the scale bar and the legend
stages         a figure of its own, of the method `fast-triangulation`
vertex_errors  `signed_errors`
"""

from .comparing import compare
from .vertex_errors import signed_errors

__all__ = ["compare", "signed_errors"]
