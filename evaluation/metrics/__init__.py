"""Scores of masks, surfaces and pictures. docs/evaluation.md defines each.

table      each metric's name, unit, direction and meaning
formulas   the arithmetic that the others share, and `score` too
masks      `score_masks`
surfaces   `score_surface`
volumes    invented and lost volume
topology   pieces and handles
pictures   `score_frame`
"""

from .table import METRICS

__all__ = ["METRICS"]
