"""The experiments. Each takes a subject and a `RunContext`, and records rows and figures on it."""

from .table import EXPERIMENTS

__all__ = ["EXPERIMENTS"]
