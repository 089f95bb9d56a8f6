"""Scores of masks, surfaces and pictures. docs/evaluation.md defines each."""

from .table import METRICS

__all__ = ["METRICS"]
