"""Rigid registration of two scans, with two similarity measures.

rigid        the optimiser and its coarse-to-fine driver
masks        the measure for segmentations: the squared difference of their smoothed masks
gray_values  the measure for gray scans: a robust squared difference, with brightness matched
pyramid      the coarser grids that both measures work on
"""
