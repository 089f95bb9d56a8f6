"""Filling the report's template."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ..statistics import BOOTSTRAP_SEED
from ..tabulation import metric_named
from ..units import Units
from . import wording
from .contests import Contest, Findings, contests_of, own_methods
from .failures import failure_groups, problem_groups
from .figures import Figure
from .gallery import Gallery
from .order_charts import order_panels
from .orders import order_sheets
from .panels import Panel, panel_of
from .tables import summary_table
from .templates import template
from .verdicts import listed, shown_verdicts

_FIGURES_IN_VIEW = 4  # For each experiment. The others are folded away.
_MOST_PAIRS_IN_VIEW = 10  # A longer table of the user's tests is folded away.
_MOST_FAILURES = 20  # Kinds of failure, in the page.
_MOST_FAILURES_IN_NOTEBOOK = 5


class Section(NamedTuple):
    """One experiment. anchor: its id in the page."""

    anchor: str
    text: wording.Section
    panels: list[Panel]
    gallery: Gallery


def summary_html(results: Findings) -> str:
    """Each contest's verdicts and means, for a notebook."""
    own = own_methods(results.settings)
    return template("notebook.jinja", listed=listed).render(
        summaries=[
            (contest.title, shown_verdicts(contest, own), summary_table(contest))
            for contest in contests_of(results.rows, Units(results.subjects))
        ],
        failures=failure_groups(results.rows),
        problems=problem_groups(results.problems),
        most_failures=_MOST_FAILURES_IN_NOTEBOOK,
        order_sheets=order_sheets(results),
    )


def report_page(results: Findings, figures: Sequence[Figure], files: Sequence[str]) -> str:
    """files: those beside the page that it links to."""
    units = Units(results.subjects)
    own = own_methods(results.settings)
    contests = contests_of(results.rows, units)
    sections = [
        _section(name, [each for each in contests if each.experiment == name], figures, own)
        for name in dict.fromkeys(contest.experiment for contest in contests)
    ]
    subjects = list(dict.fromkeys(row.subject for row in results.rows))
    shown = [metric_named(name) for contest in contests for name in contest.ranking.metrics]
    return template("page.jinja", listed=listed).render(
        results=results,
        own=own,
        sections=sections,
        order_panels=order_panels(results, own),
        panels=[panel for section in sections for panel in section.panels],
        opening=[section for section in sections if section.gallery.exhibits][:1],
        files=files,
        subjects=subjects,
        sources=list(dict.fromkeys(map(units.source_of, subjects))),
        sample=units.counted(subjects),
        method_count=len({row.method for row in results.rows}),
        failures=failure_groups(results.rows),
        problems=problem_groups(results.problems),
        record=list(_record(results)),
        wording=wording,
        terms={each.name: each.meaning for each in shown if each.meaning} | wording.GLOSSARY,
        figures_in_view=_FIGURES_IN_VIEW,
        most_pairs_in_view=_MOST_PAIRS_IN_VIEW,
        most_failures=_MOST_FAILURES,
    )


def _section(
    name: str, contests: list[Contest], figures: Sequence[Figure], own: Sequence[str]
) -> Section:
    anchor = re.sub(r"\W", "-", name)
    gallery = Gallery(anchor, [each for each in figures if each.experiment == name], contests, own)
    panels = [
        panel_of(contest, f"{anchor}-{n}", gallery, own) for n, contest in enumerate(contests, 1)
    ]
    return Section(anchor, contests[0].text, panels, gallery)


def _record(results: Findings) -> Iterator[tuple[str, str]]:
    """What is needed to run it again, as names and values. Settings left unset are passed over."""
    for name, value in results.settings.items():
        if name == "outside_methods":
            yield from ((method, _in_words(facts)) for method, facts in value.items())
        elif text := _in_words(value):
            yield name, text
    yield "bootstrap seed", str(BOOTSTRAP_SEED)
    if results.versions:
        yield "versions", ", ".join(f"{name} {each}" for name, each in results.versions.items())


def _in_words(value: object) -> str:
    if isinstance(value, Mapping):
        texts = {name: _in_words(each) for name, each in value.items()}
        return "; ".join(f"{name}: {text}" for name, text in texts.items() if text)
    if isinstance(value, list | tuple):
        return ", ".join(map(_in_words, value))
    return "" if value is None else str(value)
