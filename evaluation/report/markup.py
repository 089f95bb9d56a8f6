"""Tables as Markdown and as LaTeX."""

import re
import textwrap
from collections.abc import Sequence

from ...core.text import printable
from .tables import Cell, Column, Table

_MARKDOWN_SPECIALS = re.compile(r"[\\`*_\[\]<>|~$&]")

_LATEX_ESCAPES = str.maketrans(
    {each: f"\\{each}" for each in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # At the start of a line, this and the next would be arguments of `\\`.
        "*": "{*}",
        "\N{SUPERSCRIPT THREE}": r"\textsuperscript{3}",
        "\N{EN DASH}": "--",
    }
)
_LATEX_LINES = 20  # In one float, which cannot break across pages. A cell may take two.
_LATEX_HEADING_WIDTH = 10  # In characters. Longer headings are stacked.
_LATEX_NAME_WIDTH = 24  # Likewise. A column of longer names wraps.


def markdown(tables: Sequence[Table]) -> str:
    return "\n".join(map(_markdown_table, tables))


def latex(tables: Sequence[Table]) -> str:
    floats = [_latex_float(part) for table in tables for part in _page_sized(table)]
    return "\n".join(["% Needs \\usepackage{booktabs}.", *floats])


def _markdown_table(table: Table) -> str:
    lines = [
        [_markdown_text(column.heading) for column in table.columns],
        [":--" if column.is_text else "--:" for column in table.columns],
        *(list(map(_markdown_cell, line)) for line in table.lines),
    ]
    body = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"### {_markdown_text(table.title)}\n\n{_markdown_text(table.note)}\n\n{body}"


def _markdown_cell(cell: Cell) -> str:
    text = _markdown_text(cell.text)
    if cell.is_proven:
        text = f"**{text}**"
    return f"{text} ({_markdown_text(cell.detail)})" if cell.detail else text


def _markdown_text(text: str) -> str:
    return _MARKDOWN_SPECIALS.sub(r"\\\g<0>", printable(text))


def _page_sized(table: Table) -> list[Table]:
    """The main columns and then the minor ones, each in runs of lines that fit on a page."""
    parts: list[Table] = []
    for _, _, columns in table.split():
        for start in range(0, len(table.lines), _LATEX_LINES):
            run = [c._replace(cells=c.cells[start : start + _LATEX_LINES]) for c in columns]
            parts.append(Table(table.title, "Continued." if parts else table.note, run))
    return parts


def _latex_float(table: Table) -> str:
    lines = [
        r"\begin{table*}[htbp]",
        rf"\caption{{{_latex_text(f'{table.title}. {table.note}')}}}",
        r"\medskip\footnotesize\setlength{\tabcolsep}{3pt}",
        r"\makebox[\linewidth]{%",  # This centres it even if it is wider than the text.
        rf"\begin{{tabular}}{{{''.join(map(_latex_alignment, table.columns))}}}",
        r"\toprule",
        _latex_line(list(map(_latex_heading, table.columns))),
        r"\midrule",
    ]
    for line in table.lines:
        lines.append(_latex_line(list(map(_latex_cell, line, table.columns))))
        if any(cell.detail for cell in line):
            lines.append(_latex_line(list(map(_latex_detail, line))))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}}", r"\end{table*}", ""])


def _latex_alignment(column: Column) -> str:
    if not column.is_text:
        return "r"
    is_long = any(len(cell.text) > _LATEX_NAME_WIDTH for cell in column.cells)
    return r"p{0.3\linewidth}" if is_long else "l"


def _latex_heading(column: Column) -> str:
    words = textwrap.wrap(column.heading, _LATEX_HEADING_WIDTH, break_long_words=False)
    stacked = r"\\".join(map(_latex_text, words))
    return rf"\shortstack[r]{{{stacked}}}" if len(words) > 1 else stacked


def _latex_cell(cell: Cell, column: Column) -> str:
    text = _latex_text(cell.text) if column.is_text else _latex_figures(cell.text)
    return rf"\textbf{{{text}}}" if cell.is_proven else text


def _latex_detail(cell: Cell) -> str:
    return rf"{{\tiny {_latex_figures(cell.detail)}}}" if cell.detail else ""


def _latex_line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_figures(text: str) -> str:
    """With true minus signs."""
    return _latex_text(text.replace("-", "\N{MINUS SIGN}")).replace("\N{MINUS SIGN}", "$-$")


def _latex_text(text: str) -> str:
    return printable(text).translate(_LATEX_ESCAPES)
