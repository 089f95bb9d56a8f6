"""Prints the table of docs/statistics.md: how often the intervals of equal methods cover zero.

Run it as `PYTHONPATH=tests python docs/coverage_table.py`.
"""

import numpy as np

from support.simulated_results import equal_methods
from tomosurf.evaluation.statistics import signed_rank_test, t_test

TRIALS = 4000
UNITS = (2, 4, 10, 30, 200)
CASES = 4


def by_unit(test):
    return lambda errors: test((errors[0] - errors[1]).mean(axis=1))


def by_case(errors):
    return t_test((errors[0] - errors[1]).ravel())


def against_a_steady_method(errors):
    """The second always has the mean of the first, whose log has a deviation of 1."""
    return t_test(errors[0].mean(axis=1) - np.exp(0.5))


# The errors, the test, the deviation of the errors' log, and the function that tests.
ROWS = (
    ("Normal", "t", 0, by_unit(t_test)),
    ("Log-normal, 0.5", "t", 0.5, by_unit(t_test)),
    ("Log-normal, 1", "t", 1, by_unit(t_test)),
    ("Log-normal, 1", "Wilcoxon", 1, by_unit(signed_rank_test)),
    ("Log-normal, 1, against a constant of the same mean", "t", 1, against_a_steady_method),
    ("Normal", "t, if each case were a unit", 0, by_case),
)


def coverage(units, skew, test):
    rng = np.random.default_rng(0)
    intervals = [test(equal_methods(rng, units, CASES, skew)).interval for _ in range(TRIALS)]
    return 100 * np.mean([low <= 0 <= high for low, high in intervals])


if __name__ == "__main__":
    print(f"| Errors | Test | {' | '.join(f'{units} units' for units in UNITS)} |")
    print("|---" * (2 + len(UNITS)) + "|")
    for errors, name, skew, test in ROWS:
        figures = " | ".join(f"{coverage(units, skew, test):.1f}" for units in UNITS)
        print(f"| {errors} | {name} | {figures} |")
