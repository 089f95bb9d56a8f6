"""Loading the templates of this folder. Jinja escapes every piece of text."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import jinja2

from ...core.text import counted
from ..metrics import METRICS


def template(name: str, **filters: Callable[..., str]) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(filters, counted=counted, figure=_figure)
    return environment.get_template(name)


def html_tables(tables: Mapping[str, Sequence[Sequence[str]]]) -> str:
    """Tables by their titles, each with its headings first."""
    return template("tables.jinja").render(tables=tables)


def _figure(value: float, metric: str) -> str:
    return METRICS[metric].format(value)
