"""Metrics, experiments, comparison grids, reports and baselines.

`tomosurf.evaluate` and `tomosurf.compare` run whole jobs. The scores that they use are at the front
door too: `score_masks`, `score_surface` and `score_frame`.
"""
