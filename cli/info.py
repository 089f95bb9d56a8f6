"""`tomosurf info`."""

import json
import warnings
from typing import Annotated

from ..core.errors import SeveralSeriesError, TomosurfWarning
from . import options
from .console import report, say


def info(
    scan: options.Scan,
    as_json: Annotated[bool, options.option("For a program to read.", None, "--json")] = False,
    series: options.Series = None,
    spacing: options.Spacing = None,
) -> None:
    """Describe a scan: series, geometry, what is irregular."""
    from ..algorithms.facts import facts_of, summary_lines
    from ..formats.files import load

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TomosurfWarning)
            facts = facts_of(load(scan, series, spacing=options.parse_spacing(spacing)))
    except SeveralSeriesError as several:
        say(json.dumps({"series": several.series}, indent=2) if as_json else str(several))
        return
    facts["notes"] += [str(each.message) for each in caught if each.category is TomosurfWarning]
    if as_json:
        say(json.dumps(facts, indent=2))
    else:
        for heading, text in summary_lines(facts):
            report(heading, text)
