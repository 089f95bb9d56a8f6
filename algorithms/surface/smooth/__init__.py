"""`smooth`: the surface of least bending that agrees with what the slices show.

The surface is the zero level of a quadratic B-spline field f, which minimises the integral of its
squared third derivatives, while f = 0 on every outline and its slope there is 1. Third derivatives
cost nothing for a sphere, a tube or a plate, so those come out whole even from slices that barely
touch them. Only coefficients in a narrow band round the surface are solved for.

    evidence         outlines, and pixels known to be inside or outside, from each scan
    slice_frame      the coordinates in which one scan is fitted
    orientation      which way round its array is taken
    control_grid     the grid of B-spline coefficients
    narrow_band      the coefficients near the surface
    bending          their energy
    solver           the conjugate gradient method on those
    fitting          iteratively reweighted least squares
    spline_field     one cluster's field, blended with `guided`

`one_scan` is the method itself. It places the walls of thin slices by `local_fit`, and leaves thick
ones to `thick`, whose steps are:

    label_fields     a field for each label, and the new slices that they give
    field_volumes    offsets that keep the labels' volumes
    connectivity     no piece is lost or invented
    field_crossings  the walls' places

Labels that were copied from a coarser grid take a detour:

    lattice          the boundaries of the coarse voxels along one axis
    grid_detection   whether to believe them
    label_grid       the grid that they make
    edits            voxels painted since
    copied_labels    the solids of both together

docs/smooth.md has the energy and its constants.

Places are (across the slices, row, column) in the first scan's finest pixel.
"""
