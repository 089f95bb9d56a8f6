"""Intervals, paired tests and ranks, on plain numbers.

A *case* is one thing that every method was given. A *unit* is a group of cases that are not
independent of each other, such as those from one scan. Every figure here counts units.
"""

from .case_table import CaseTable
from .comparisons import TESTS, Comparison, can_test, compare_all, compare_pair, holm
from .inference import CONFIDENCE, Inference
from .ranks import BOOTSTRAP_SEED, LEAST_UNITS_TO_RESAMPLE, RESAMPLES, Rank, rank_methods
from .signed_rank import signed_rank_test
from .student import t_test

__all__ = [
    "BOOTSTRAP_SEED",
    "CONFIDENCE",
    "LEAST_UNITS_TO_RESAMPLE",
    "RESAMPLES",
    "TESTS",
    "CaseTable",
    "Comparison",
    "Inference",
    "Rank",
    "can_test",
    "compare_all",
    "compare_pair",
    "holm",
    "rank_methods",
    "signed_rank_test",
    "t_test",
]
