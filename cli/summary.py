"""What the terminal says of an evaluation."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from .console import report, say

if TYPE_CHECKING:
    from ..evaluation.results import Results


def summarise(results: "Results", folder: Path) -> None:
    """Each experiment's verdicts and means, what went wrong, and where the report is."""
    from ..evaluation.report.failures import problem_groups
    from ..evaluation.report.terminal import summary_lines
    from ..evaluation.report.verdicts import listed

    for heading, text in summary_lines(results):
        report(heading, text)
    for subjects, problem in problem_groups(results.problems):
        verb = "was" if len(subjects) == 1 else "were"
        say(f"Warning: {listed(subjects)} {verb} not scored. {problem}", sys.stderr)
    report("Report", folder / "index.html")
