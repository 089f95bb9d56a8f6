"""`smooth`: the surface of least bending that agrees with what the slices show.

The surface is the zero level of a quadratic B-spline field f, which minimises the integral of its
squared third derivatives, while f = 0 on every outline and its slope there is 1. Third derivatives
cost nothing for a sphere, a tube or a plate, so those come out whole even from slices that barely
touch them. Only coefficients in a narrow band round the surface are solved for.

    evidence   outlines, and pixels known to be inside or outside, from each scan
    nodes      the grid of coefficients
    band       the coefficients near the surface
    bending    their energy
    solver     conjugate gradients on those
    fitting    rounds of solving, each holding harder to the evidence that the last one missed

Places are (across the slices, row, column) in the first scan's finest pixel.
"""
