"""A contest's tables as cells of text, which the page, Markdown and LaTeX each lay out."""

from collections.abc import Sequence
from typing import NamedTuple

from ...core.text import counted
from ..ranking import Standing
from ..statistics import LEAST_UNITS_TO_RESAMPLE, Comparison
from ..tabulation import metric_named
from .contests import Contest
from .numbers import (
    FAILED,
    NOT_SCORED,
    difference_texts,
    interval_text,
    p_text,
    rank_range_text,
    score_text,
)
from .verdicts import mean_text, outcome_of

_MOST_COLUMNS = 10  # As many as fit across a page.
_TEST_NAMES = {"t": "Paired t-tests", "wilcoxon": "Wilcoxon's signed-rank tests"}


class Cell(NamedTuple):
    """detail: small print, such as an interval.
    is_proven: the figure of a method that tests better than each of the others.
    case: the number of the case that it is about.
    """

    text: str
    detail: str = ""
    is_proven: bool = False
    is_failure: bool = False
    case: int | None = None


class Column(NamedTuple):
    """is_text: it holds names or words, and not figures.
    is_minor: it may go in a second table where space is short.
    """

    heading: str
    cells: list[Cell]
    detail: str = ""
    is_text: bool = False
    is_minor: bool = False


class Table(NamedTuple):
    """note: how to read it."""

    title: str
    note: str
    columns: list[Column]

    @property
    def lines(self) -> list[tuple[Cell, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    def split(self) -> list["Table"]:
        """Itself; or if it is too wide, its main columns and then the minor ones, with names."""
        main = [column for column in self.columns if not column.is_minor]
        minor = [column for column in self.columns if column.is_minor]
        if len(self.columns) <= _MOST_COLUMNS or not minor:
            return [self]
        return [self._replace(columns=main), self._replace(columns=[main[0], *minor])]


def summary_table(contest: Contest) -> Table:
    ranking = contest.ranking
    standings = ranking.standings
    deciding, *others = ranking.metrics
    columns = [
        Column("Method", [_method_cell(contest, each) for each in standings], is_text=True),
        _metric_column(contest, deciding),
    ]
    if contest.metric.better:
        columns.append(Column("Worst case", [_worst_cell(contest, each) for each in standings]))
    columns += [_metric_column(contest, metric) for metric in others]
    if contest.metric.better and len(standings) > 1:
        ranks = [each.rank for each in standings if each.rank]
        columns.append(Column("Rank", [Cell(str(r.place), rank_range_text(r)) for r in ranks]))
    failures = [Cell(str(each.failures), is_failure=each.failures > 0) for each in standings]
    columns.append(Column("Failed", failures, is_minor=not any(s.failures for s in standings)))
    seconds = [Cell(f"{each.seconds:.2f}") for each in standings]
    columns.append(Column("Seconds", seconds, is_minor=True))
    return Table(contest.title, _summary_note(contest), columns)


def comparisons_table(contest: Contest, pairs: Sequence[Comparison]) -> Table:
    """pairs: any of the contest's."""
    metric = contest.metric
    family = sum(pair.is_tested for pair in contest.ranking.comparisons)
    note = (
        f"{metric.title}: first minus second, with its 95% interval. "
        f"{_TEST_NAMES[contest.ranking.test]} on {contest.sample}. The verdict is on the first, "
        f"after Holm's correction for {counted(family, 'test')}. The intervals are not corrected."
    )
    p_values = [pair.p_value if pair.is_tested else pair.corrected_p_value for pair in pairs]
    columns = [
        Column("First", [Cell(pair.first) for pair in pairs], is_text=True),
        Column("Second", [Cell(pair.second) for pair in pairs], is_text=True),
        Column("Verdict", list(map(_verdict_cell, pairs)), is_text=True),
        Column(
            f"Difference, {metric.unit}" if metric.unit else "Difference",
            [_difference_cell(contest, pair) for pair in pairs],
        ),
        Column(
            "First ahead on" if metric.better else "First lower on",
            [Cell(f"{pair.wins} of {pair.units}") for pair in pairs],
        ),
        Column("p", [Cell(p_text(each)) for each in p_values]),
        Column("Corrected p", [Cell(p_text(pair.corrected_p_value)) for pair in pairs]),
    ]
    return Table(contest.title, note, columns)


def _summary_note(contest: Contest) -> str:
    ranking = contest.ranking
    units = max(each.units for each in ranking.standings)
    if units == 1:
        return f"Means on {contest.sample}, which is too few for an interval or a test."
    note = f"Means over {contest.sample}, with 95% intervals."
    if len(ranking.standings) == 1 or not contest.metric.better:
        return note
    if units >= LEAST_UNITS_TO_RESAMPLE:
        note += " A rank's range covers 95% of bootstrap resamples."
    if ranking.winner:
        return f"{note} Bold tests better than each other method, after Holm's correction."
    return f"{note} The order is that of the means: no method tests better than all the others."


def _method_cell(contest: Contest, standing: Standing) -> Cell:
    cases = len(contest.ranking.cases)
    detail = f"only {standing.cases} of the {cases} cases" if standing.cases < cases else ""
    return Cell(standing.method, detail)


def _metric_column(contest: Contest, name: str) -> Column:
    ranking = contest.ranking
    metric = metric_named(name)
    decides = name == ranking.metrics[0]
    cells = [
        Cell(
            text := mean_text(each, name),
            interval_text(each.intervals.get(name), metric),
            is_proven=decides and each.method == ranking.winner,
            is_failure=text == FAILED,
        )
        for each in ranking.standings
    ]
    direction = f"{metric.better} is better" if metric.better else ""
    return Column(metric.title, cells, direction, is_minor=not (decides or name in contest.tails))


def _worst_cell(contest: Contest, standing: Standing) -> Cell:
    if standing.worst is None:
        return Cell(NOT_SCORED)
    case, value = standing.worst
    has_failed = bool(contest.ranking.table.failures_of(standing.method)[case])
    text = FAILED if has_failed else score_text(value, contest.metric)
    return Cell(text, is_failure=has_failed, case=case)


def _verdict_cell(pair: Comparison) -> Cell:
    detail = ""
    if pair.failures:
        detail = f"{pair.failures} failed{', left out' if pair.omitted else ''}"
    return Cell(outcome_of(pair), detail)


def _difference_cell(contest: Contest, pair: Comparison) -> Cell:
    difference, interval = difference_texts(pair, contest.metric)
    return Cell(difference, "" if interval == NOT_SCORED else interval)
