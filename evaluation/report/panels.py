"""Everything that the page shows of one contest."""

from collections.abc import Sequence
from dataclasses import dataclass

from .charts import CurveChart, StripChart, curve_charts, curve_methods, strip_chart
from .contests import Contest
from .gallery import WORST_CASES, Gallery, focus_of
from .numbers import FAILED, score_text
from .tables import Cell, Column, Table, comparisons_table, summary_table
from .verdicts import Verdict, overall_verdict, own_verdicts

_MOST_CASE_CELLS = 3000  # In the table of cases. A cohort's would swell the page.


@dataclass(frozen=True)
class Panel:
    """anchor: its id in the page.
    focus: the method whose tests and worst cases are shown.
    answers: the verdicts on the user's methods, each with its means and tails beside its rival's.
    worst: the numbers of the focus's worst cases, with its scores there.
    links: by its number, each case's name and the id of its picture or "".
    """

    contest: Contest
    anchor: str
    focus: str
    verdict: Verdict
    answers: list[tuple[Verdict, list[tuple[str, str, str]]]]
    summary: Table
    comparisons: Table
    cases: Table
    strips: StripChart
    curves: list[CurveChart]
    curve_methods: list[str]
    worst: list[tuple[int, str]]
    links: dict[int, tuple[str, str]]


def panel_of(contest: Contest, anchor: str, gallery: Gallery, own: Sequence[str]) -> Panel:
    ranking = contest.ranking
    focus = focus_of(contest, own)
    worst = ranking.worst_cases(focus)[:WORST_CASES] if contest.metric.better else []
    drawn = curve_methods(contest, own)
    return Panel(
        contest=contest,
        anchor=anchor,
        focus=focus,
        verdict=overall_verdict(contest),
        answers=[(each, _side_by_side(contest, each)) for each in own_verdicts(contest, own)],
        summary=summary_table(contest),
        comparisons=_tests_table(contest, focus),
        cases=_cases_table(contest, focus),
        strips=strip_chart(contest, gallery),
        curves=curve_charts(contest, drawn),
        curve_methods=drawn,
        worst=[(n, _case_cell(contest, focus, n).text) for n in worst],
        links={
            n: (contest.name_of(case), gallery.anchor_of(case))
            for n, case in enumerate(ranking.cases)
        },
    )


def _side_by_side(contest: Contest, verdict: Verdict) -> list[tuple[str, str, str]]:
    """The mean, the worst case and the tails: each one's heading, its figure, and the rival's."""
    if verdict.rival is None:
        return []
    own, rival = map(contest.ranking.methods.index, (verdict.method, verdict.rival))
    return [
        (column.heading, column.cells[own].text, column.cells[rival].text)
        for column in summary_table(contest).columns[1:]
        if not column.is_minor
    ]


def _tests_table(contest: Contest, focus: str) -> Table:
    """Without the first column, which would name the focus on every line."""
    table = comparisons_table(contest, contest.ranking.comparisons_of(focus))
    return table._replace(columns=table.columns[1:])


def _cases_table(contest: Contest, focus: str) -> Table:
    ranking = contest.ranking
    numbers = list(range(len(ranking.cases)))
    note = ""
    if len(numbers) > (most := max(_MOST_CASE_CELLS // len(ranking.methods), WORST_CASES)):
        numbers = ranking.worst_cases(focus)[:most]
        note = f"The {len(numbers)} worst cases of {focus}. results.csv has all."
    subjects = [Cell(ranking.cases[n].subject, case=n) for n in numbers]
    settings = [Cell(contest.setting_of(ranking.cases[n])) for n in numbers]
    columns = [Column("Subject", subjects, is_text=True), Column("Setting", settings)]
    for method in ranking.methods:
        columns.append(Column(method, [_case_cell(contest, method, n) for n in numbers]))
    return Table(contest.title, note, columns)


def _case_cell(contest: Contest, method: str, case: int) -> Cell:
    table = contest.ranking.table
    if table.failures_of(method)[case]:
        return Cell(FAILED, is_failure=True)
    return Cell(score_text(float(table.values_of(method)[case]), contest.metric))
