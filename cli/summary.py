"""What the terminal says of an evaluation."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from .console import report, say

if TYPE_CHECKING:
    from ..evaluation.ranking import Standing
    from ..evaluation.results import Results


def summarise(results: "Results", folder: Path) -> None:
    """Each experiment's best three and the methods asked for, what went wrong, and the report."""
    from ..evaluation.metrics import METRICS
    from ..evaluation.ranking import grouped, rankable, standings
    from ..evaluation.report.wording import SECTIONS, TAILS

    for (name, given), rows in grouped(
        rankable(results.rows), lambda r: (r.experiment, r.input)
    ).items():
        metric = SECTIONS[name].metrics[0]
        baseline = SECTIONS[name].baseline
        ranked = enumerate(standings(rows, [metric, *TAILS]))
        named = [*results.settings["methods"], baseline]
        shown = [standing for n, standing in ranked if n < 3 or standing.method in named]
        best = ", ".join(f"{standing.method} {_mean(standing, metric)}" for standing in shown)
        report(name.capitalize(), f"{given}, best {metric.replace('_', ' ')}: {best}")
        if baseline:
            for tail in TAILS:
                means = ", ".join(f"{each.method} {_mean(each, tail)}" for each in shown)
                report("", f"{given}, {METRICS[tail].title.lower()}: {means}")
    for method, rows in grouped((r for r in results.rows if r.error), lambda r: r.method).items():
        report("Failed", f"{method}, {len(rows)} times. First: {rows[0].error}")
    for subject, problem in results.problems.items():
        say(f"Warning: {subject} was not scored. {problem}", sys.stderr)
    report("Report", folder / "index.html")


def _mean(standing: "Standing", metric: str) -> str:
    """To four digits, or whole if it has more."""
    mean = standing.means[metric]
    if mean is None:
        return "failed"
    return f"{mean:.4g}" if mean < 1000 else f"{mean:.0f}"
