"""The summary and the comparisons as CSV, LaTeX or Markdown."""

import csv
import io
from collections.abc import Iterator, Sequence

from ...core.errors import choose, several
from ..paired import check_metric
from ..rows import Row
from ..statistics import TESTS
from ..tabulation import rows_that_bear_on
from ..units import Units
from .contests import Contest, contests_of
from .markup import latex, markdown
from .spreadsheet import inert
from .tables import comparisons_table, summary_table
from .verdicts import outcome_of

#: The formats, each with the suffix of its files.
TABLE_FORMATS = {"csv": ".csv", "latex": ".tex", "markdown": ".md"}
TABLE_KINDS = ("summary", "comparisons")

Record = dict[str, object]


def export_tables(
    rows: Sequence[Row],
    units: Units,
    kind: str,
    table_format: str,
    metrics: str | Sequence[str] | None,
    test: str,
) -> str:
    """See `Results.to_table`."""
    choose(dict.fromkeys(TABLE_KINDS), kind, "table")
    choose(TABLE_FORMATS, table_format, "format of tables")
    choose(TESTS, test, "test")
    columns = list(dict.fromkeys(several(metrics or ())))
    for metric in columns:
        check_metric(rows, metric)
    if columns:
        rows = rows_that_bear_on(rows, columns[0])
    return tables_text(contests_of(rows, units, columns, test), kind, table_format)


def tables_text(contests: Sequence[Contest], kind: str, table_format: str) -> str:
    if table_format == "csv":
        records = _summary_records if kind == "summary" else _comparison_records
        return _csv([record for contest in contests for record in records(contest)])
    if kind == "summary":
        tables = list(map(summary_table, contests))
    else:
        compared = [contest for contest in contests if contest.ranking.comparisons]
        tables = [comparisons_table(each, each.ranking.comparisons) for each in compared]
    return latex(tables) if table_format == "latex" else markdown(tables)


def _summary_records(contest: Contest) -> Iterator[Record]:
    ranking = contest.ranking
    for standing in ranking.standings:
        place, places, first_share = standing.rank or (None, None, None)
        worst_case, worst = standing.worst or (None, None)
        record: Record = {
            "experiment": contest.experiment,
            "input": contest.input,
            "method": standing.method,
            "units": standing.units,
            "cases": standing.cases,
            "failures": standing.failures,
            "ranked_by": ranking.metrics[0],
            "rank": place,
            "rank_low": places and places[0],
            "rank_high": places and places[1],
            "first_share": first_share,
            "better_than_all": standing.method == ranking.winner,
            "worst": worst,
            "worst_case": None
            if worst_case is None
            else contest.name_of(ranking.cases[worst_case]),
            "seconds": standing.seconds,
        }
        for metric in ranking.metrics:
            low, high = standing.intervals.get(metric, (None, None))
            record |= {metric: standing.means[metric], f"{metric}_low": low, f"{metric}_high": high}
        yield record


def _comparison_records(contest: Contest) -> Iterator[Record]:
    for pair in contest.ranking.comparisons:
        low, high = pair.interval
        yield {
            "experiment": contest.experiment,
            "input": contest.input,
            "metric": contest.ranking.metrics[0],
            "first": pair.first,
            "second": pair.second,
            "verdict": outcome_of(pair),
            "difference": pair.difference if pair.units else None,
            "low": low,
            "high": high,
            "p_value": pair.p_value if pair.is_tested else None,
            "corrected_p_value": pair.corrected_p_value if pair.is_tested else None,
            "test": pair.test,
            "units": pair.units,
            "wins": pair.wins,
            "cases": pair.cases,
            "failures": pair.failures,
            "omitted": pair.omitted,
        }


def _csv(records: Sequence[Record]) -> str:
    """A column for each key that occurs. None is an empty cell."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    writer = csv.writer(text := io.StringIO())
    writer.writerow(map(inert, keys or ("experiment", "input")))
    for record in records:
        cells = map(record.get, keys)
        writer.writerow(inert(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue()
