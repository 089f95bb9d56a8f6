"""Rigid registration of two scans, with two similarity measures; and finer matches of gray scans.

rigid          the optimiser and its coarse-to-fine driver
masks          the measure for segmentations: the squared difference of their smoothed masks
gray_values    the measure for gray scans: a robust squared difference, with brightness matched
pyramid        the coarser grids that both measures work on
overlap        the points at which a rigidly placed gray scan is compared with earlier ones
smooth_fields  the least-squares fit of a smooth field to such points
intensities    its contrast and its bias field
deformable     its motion that is not rigid
"""
