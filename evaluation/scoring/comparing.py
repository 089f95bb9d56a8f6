"""`compare_scores`: whether one method's scores are better than another's."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

from ...core.errors import InputError, choose, several
from ...core.text import some_of, text_table
from ...formats.atomic import check_destination, make_folder, write_text
from ...formats.files import PathLike
from ..paired import paired, rows_where
from ..report.export import TABLE_FORMATS, TABLE_KINDS, tables_text
from ..report.markup import latex, markdown
from ..report.tables import Table, comparisons_table, summary_table
from ..report.templates import template
from ..report.verdicts import overall_verdict
from ..statistics import TESTS, Comparison
from ..tabulation import metrics_in
from .contests import LabelContest, label_contests, paired_rows, units_of
from .scores import Scores
from .strips import case_strips
from .tables import remarks_on_cases

# Beside the measure that is tested: one of overlap, one of distance, and one of each for surfaces
# and for lesions.
_SHOWN_MEASURES = ("dice", "hd95", "nsd", "lesion_f1")

# Columns of the harness's tables that mean nothing for files of results.
_UNUSED_COLUMNS = ("input", "seconds")


class ScoreComparison:
    """What `compare_scores` returns. `print` gives its verdicts and its table.

    Attributes
    ----------
    scores : dict
        Each method's `Scores`.
    metric, test : str
        The measure that ranks the methods, and how it is tested.
    """

    def __init__(
        self, scores: Mapping[str, Scores], metric: str, test: str, units: Mapping[str, object]
    ) -> None:
        self.scores = dict(scores)
        self.metric = metric
        self.test = test
        self._rows = paired_rows(scores)
        present = metrics_in(self._rows)
        if not present:
            raise InputError("There is nothing to compare: every label is absent.")
        choose(dict.fromkeys(present), metric, "measure in these scores")
        if unknown := [case for case in units if all(case not in each for each in scores.values())]:
            raise InputError(f"`units` names {some_of(unknown)}, but there is no such case.")
        self._units = units_of(self._rows, units)
        shown = dict.fromkeys([metric, *(name for name in _SHOWN_MEASURES if name in present)])
        if any(metric not in row.scores for row in self._rows):
            shown = {metric: None}  # The others' means would lose the rows where it is undefined.
        self._contests = label_contests(self._rows, list(shown), self._units, test)

    def paired(
        self,
        first: str,
        second: str,
        metric: str | None = None,
        *,
        label: int | str | Sequence[int | str] | None = None,
        test: Literal["t", "wilcoxon"] | None = None,
        confidence: float = 0.95,
        failures: Literal["count", "omit"] = "count",
    ) -> Comparison:
        """Test whether two of the methods differ, with the case as the unit.

        Parameters
        ----------
        first, second
            The methods' names.
        metric, test
            By default, the comparison's own.
        label
            One row's name, or several. By default all, which are first averaged within each case.
        confidence, failures
            As for `Results.paired`. The infinite distance of a miss is a failure.

        Returns
        -------
        Comparison
            First minus second. Its `p_value` is not corrected for other tests.

        Raises
        ------
        InputError
            If a name is unknown, or a miss leaves no mean for the t-test.
        """
        rows = self._rows
        if label is not None:
            names = [each if isinstance(each, str) else f"label {each}" for each in several(label)]
            for name in names:
                choose(dict.fromkeys(row.input for row in rows), name, "label in these scores")
            rows = rows_where(rows, input=names)
        return paired(
            rows,
            first,
            second,
            metric or self.metric,
            self._units,
            test=test or self.test,
            confidence=confidence,
            failures=failures,
        )

    def to_table(
        self,
        format: Literal["markdown", "latex", "csv"] = "markdown",
        *,
        of: Literal["summary", "comparisons"] = "summary",
    ) -> str:
        """The tables as text: one for all labels together, and one for each.

        Parameters
        ----------
        format
            "latex" needs the package booktabs. "csv" is a single table with unrounded figures.
        of
            "summary" has each method's rank and means with intervals. "comparisons" has the paired
            test of every two methods, with Holm's correction within each table.
        """
        choose(dict.fromkeys(TABLE_KINDS), of, "table")
        choose(TABLE_FORMATS, format, "format of tables")
        return self._table_text(of, format)

    def __str__(self) -> str:
        table = _summary(self._contests[0])
        lines = [
            [f"{cell.text} ({cell.detail})" if cell.detail else cell.text for cell in line]
            for line in table.lines
        ]
        verdicts = [overall_verdict(contest) for contest in self._contests]
        claims = [
            [contest.title, verdict.claim]
            for contest, verdict in zip(self._contests, verdicts, strict=True)
        ]
        headings = [column.heading for column in table.columns]
        figures = [text_table([headings, *lines]), table.note, *verdicts[0].evidence]
        return "\n\n".join(("\n".join(figures), text_table(claims)))

    def __repr__(self) -> str:
        return f"<ScoreComparison of {some_of(self.scores)}>"

    def _table_text(self, kind: str, table_format: str) -> str:
        if table_format == "csv":
            return _by_label(tables_text(self._contests, kind, table_format))
        if kind == "comparisons":
            return tables_text(self._contests, kind, table_format)
        return (latex if table_format == "latex" else markdown)(list(map(_summary, self._contests)))

    def _write(self, folder: Path) -> None:
        make_folder(folder)
        texts = {
            f"{kind}{suffix}": self._table_text(kind, table_format)
            for kind in TABLE_KINDS
            for table_format, suffix in TABLE_FORMATS.items()
        }
        texts["index.html"] = template("compared_scores.jinja").render(
            panels=list(map(_panel, self._contests)),
            files=list(texts),
            reports=[name for name in self.scores if _has_report(folder, name)],
            remarks={name: remarks_on_cases(each) for name, each in self.scores.items()},
        )
        for name in texts:
            check_destination(folder / name)
        for name, text in texts.items():
            write_text(folder / name, text)


def compare_scores(
    scores: Mapping[str, Scores],
    metric: str = "dice",
    *,
    test: Literal["t", "wilcoxon"] = "t",
    units: Mapping[str, object] | None = None,
    output: PathLike | None = None,
) -> ScoreComparison:
    """Compare several methods' scores against one truth, paired by case.

    Every two methods are tested on all labels together, and on each label. Holm's correction
    applies within each of those tables. Where one method invents a label, another that rightly
    leaves it out gets the best figures for it.

    Parameters
    ----------
    scores
        By each method's name, what `score` or `Scores.load` gave.
    metric
        The measure that ranks the methods and is tested.
    test
        The paired t-test, or Wilcoxon's signed-rank test. Only the latter can count the infinite
        distance of a miss.
    units
        Your own unit for some cases, by name, such as each one's patient.
    output
        A folder, for a report and the tables as CSV, Markdown and LaTeX.

    Returns
    -------
    ScoreComparison

    Raises
    ------
    InputError
        If there are fewer than two methods, or they have no case in common.

    Examples
    --------
    >>> import tomosurf as ts
    >>> scores = {name: ts.score(name, "labelsTr") for name in ("unet", "swin")}  # doctest: +SKIP
    >>> ts.compare_scores(scores).paired("unet", "swin", "nsd").better  # doctest: +SKIP
    """
    is_table = isinstance(scores, Mapping) and all(isinstance(x, Scores) for x in scores.values())
    if not is_table or len(scores) < 2:
        raise InputError('Give the scores of two methods or more, as in {"a": first, "b": second}.')
    choose(TESTS, test, "test")
    named = {str(name): each for name, each in scores.items()}
    comparison = ScoreComparison(named, metric, test, units or {})
    if output is not None:
        comparison._write(Path(output))
    return comparison


def _summary(contest: LabelContest) -> Table:
    table = summary_table(contest)
    columns = [
        column._replace(heading="Misses") if column.heading == "Failed" else column
        for column in table.columns
        if column.heading.lower() not in _UNUSED_COLUMNS
        # An overlap counts its misses as 0, and so has none to list.
        and (column.heading != "Failed" or not column.is_minor)
    ]
    note = table.note
    if any(None in standing.means.values() for standing in contest.ranking.standings):
        note += " A missed or invented label leaves a distance without a mean."
    return table._replace(columns=columns, note=note)


def _by_label(text: str) -> str:
    """The harness's CSV, whose experiments are our labels."""
    headings, *rows = csv.reader(io.StringIO(text, newline=""))
    kept = [n for n, heading in enumerate(headings) if heading not in _UNUSED_COLUMNS]
    lines = ["label", *headings[1:]], *rows
    csv.writer(result := io.StringIO()).writerows([line[n] for n in kept] for line in lines)
    return result.getvalue()


def _panel(contest: LabelContest) -> dict[str, object]:
    ranking = contest.ranking
    table = ranking.table
    # A point is a unit's mean, in the place of its first case.
    names: dict[int, str] = {}
    for case, unit in zip(ranking.cases, table.units.tolist(), strict=True):
        names.setdefault(unit, case.subject)
    values = {
        method: dict(zip(names.values(), table.unit_means(table.values_of(method)), strict=True))
        for method in ranking.methods
    }
    return {
        "contest": contest,
        "verdict": overall_verdict(contest),
        "summary": _summary(contest),
        "comparisons": comparisons_table(contest, ranking.comparisons),
        "strips": case_strips(values, contest.metric, {}),
    }


def _has_report(folder: Path, name: str) -> bool:
    return name == Path(name).name and name != ".." and (folder / name / "index.html").is_file()
