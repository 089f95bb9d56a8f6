"""The summary of an evaluation as lines of plain text."""

from collections.abc import Iterator, Sequence

from ...core.text import counted, text_table
from ..ranking import Standing
from ..units import Units
from . import wording
from .contests import Contest, Findings, contests_of, own_methods
from .failures import failure_groups
from .numbers import interval_text, score_text
from .orders import order_lines
from .verdicts import listed, mean_text, shown_verdicts

_LEADING_METHODS = 3  # These are always shown.
_MOST_NAMED_METHODS = 8  # Of those that the user asked for. A sweep has more.
_MOST_FAILURES = 5  # Kinds of failure.


def summary_lines(results: Findings) -> Iterator[tuple[str, str]]:
    """Each line's heading, or "" if it continues the last one, and its text."""
    own = own_methods(results.settings)
    named = [*own, *(results.settings.get("methods") or ())]
    for contest in contests_of(results.rows, Units(results.subjects)):
        metric = contest.metric
        yield contest.experiment.capitalize(), f"{contest.input}, {contest.sample}: {metric.title}"
        verdicts = shown_verdicts(contest, own)
        rivals = [verdict.rival for verdict in verdicts if verdict.rival]
        for line in _table(contest, named, rivals):
            yield "", f"  {line}"
        for verdict in verdicts:
            for sentence in verdict.claim, *verdict.evidence:
                yield "", sentence
    yield from order_lines(results)
    failures = failure_groups(results.rows)
    for group in failures[:_MOST_FAILURES]:
        times = counted(group.times, "time")
        yield "Failed", f"{listed(group.methods)}, {times}. First: {group.first.error}"
    if others := sum(group.times for group in failures[_MOST_FAILURES:]):
        yield "Failed", f"{counted(others, 'more time')}, for other reasons."


def _table(contest: Contest, named: Sequence[str], rivals: Sequence[str]) -> list[str]:
    """Of the leading methods, the named ones, their rivals and the experiment's baseline."""
    ranking = contest.ranking
    asked_for = [name for name in ranking.methods if name in named][:_MOST_NAMED_METHODS]
    shown = {*ranking.methods[:_LEADING_METHODS], *asked_for, *rivals, contest.text.baseline}
    standings = [each for each in ranking.standings if each.method in shown]
    lines = [_figures(contest, each) for each in standings]
    headings = [heading for heading in lines[0] if any(line[heading] for line in lines)]
    cells = [headings, *([line[heading] for heading in headings] for line in lines)]
    text = text_table(cells).splitlines()
    if hidden := len(ranking.standings) - len(standings):
        text.append(f"and {hidden} more")
    return text


def _figures(contest: Contest, standing: Standing) -> dict[str, str]:
    """By their headings. One that does not apply is ""."""
    deciding = contest.ranking.metrics[0]
    figures = {
        "method": standing.method,
        "mean": mean_text(standing, deciding),
        "95% interval": interval_text(standing.intervals.get(deciding), contest.metric),
        "worst": score_text(standing.worst[1], contest.metric) if standing.worst else "",
    }
    for name in contest.tails:
        figures[wording.SHORT_TAILS[name]] = mean_text(standing, name)
    cases = len(contest.ranking.cases)
    figures["cases"] = f"only {standing.cases} of {cases}" if standing.cases < cases else ""
    figures["failed"] = str(standing.failures or "")
    return figures
