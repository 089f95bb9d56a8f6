"""Tables as Markdown and as LaTeX."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest

from ...core.text import printable
from .tables import Cell, Column, Table

_MARKDOWN_SPECIALS = re.compile(r"[\\`*_\[\]<>|~$&]")

# pdfLaTeX refuses these letters in text, and parameters are often named by them.
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa mu nu xi pi rho sigma tau upsilon "
    "phi chi psi omega"
)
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
    | {unicodedata.lookup(f"GREEK SMALL LETTER {name}"): f"$\\{name}$" for name in _GREEK.split()}
    | {"\N{GREEK SMALL LETTER LAMDA}": r"$\lambda$"}
)
_LATEX_ROWS = 44  # In one float, which cannot break across pages.
_LATEX_HEADING_WIDTH = 10  # In characters. Longer headings are stacked.
_LATEX_NAME_WIDTH = 32  # Likewise. A longer name goes on in the next row.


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
    rows_of_a_line = max(len(_latex_rows(line, table.columns)) for line in table.lines)
    count = max(_LATEX_ROWS // rows_of_a_line, 1)
    parts: list[Table] = []
    for _, _, columns in table.split():
        for start in range(0, len(table.lines), count):
            run = [each._replace(cells=each.cells[start : start + count]) for each in columns]
            parts.append(Table(table.title, "Continued." if parts else table.note, run))
    return parts


def _latex_float(table: Table) -> str:
    alignments = "".join("l" if column.is_text else "r" for column in table.columns)
    lines = [
        r"\begin{table*}[htbp]",
        rf"\caption{{{_latex_text(f'{table.title}. {table.note}')}}}",
        r"\medskip\footnotesize\setlength{\tabcolsep}{4pt}",
        r"\makebox[\linewidth]{%",  # This centres it even if it is wider than the text.
        rf"\begin{{tabular}}{{{alignments}}}",
        r"\toprule",
        _latex_line(list(map(_latex_heading, table.columns))),
        r"\midrule",
    ]
    for line in table.lines:
        lines += _latex_rows(line, table.columns)
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}}", r"\end{table*}", ""])


def _latex_rows(line: Sequence[Cell], columns: Sequence[Column]) -> list[str]:
    """One line of a table, whose small print and long names take further rows."""
    return list(map(_latex_line, zip_longest(*map(_latex_cell, line, columns), fillvalue="")))


def _latex_heading(column: Column) -> str:
    words = textwrap.wrap(column.heading, _LATEX_HEADING_WIDTH, break_long_words=False)
    stacked = r"\\".join(map(_latex_text, words))
    return rf"\shortstack[r]{{{stacked}}}" if len(words) > 1 else stacked


def _latex_cell(cell: Cell, column: Column) -> list[str]:
    """Its text in each row."""
    if column.is_text:
        wrapped = textwrap.wrap(cell.text, _LATEX_NAME_WIDTH, break_long_words=False)
        rows = list(map(_latex_text, wrapped))
    elif cell.is_proven:
        rows = [rf"\textbf{{{_latex_figures(cell.text)}}}"]
    else:
        rows = [_latex_figures(cell.text)]
    return [*rows, rf"{{\tiny {_latex_figures(cell.detail)}}}"] if cell.detail else rows


def _latex_line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_figures(text: str) -> str:
    """With true minus signs."""
    return _latex_text(text.replace("-", "\N{MINUS SIGN}")).replace("\N{MINUS SIGN}", "$-$")


def _latex_text(text: str) -> str:
    return printable(text).translate(_LATEX_ESCAPES)
