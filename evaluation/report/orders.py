"""Orders of convergence, as the page, a notebook and the terminal show them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...core.text import text_table
from ..convergence import Order, all_orders
from . import wording
from .contests import Findings
from .tables import Cell, Column, Table
from .verdicts import listed

_NO_ORDER = "none"
_MOST_PHANTOMS_ACROSS = 3  # In one table of the terminal, so that it fits 100 columns.
_HOW_TO_READ = (
    "The order p of the mean distance, with its 95% interval: at 2, half the gap gives a quarter "
    "of the error. It is fitted on each phantom alone, where the error is above its floor and the "
    "scan resolves the shape."
)


class OrderSheet(NamedTuple):
    """Those of one input. remarks: why some are missing, and which have met a floor."""

    input: str
    orders: list[Order]
    table: Table
    remarks: list[str]


def order_sheets(results: Findings) -> list[OrderSheet]:
    orders = all_orders(results.rows, results.subjects)
    sheets = []
    for given in dict.fromkeys(each.input for each in orders):
        own = [each for each in orders if each.input == given]
        sheets.append(OrderSheet(given, own, _table(own), _remarks(own)))
    return sheets


def order_lines(results: Findings) -> Iterator[tuple[str, str]]:
    """As `summary_lines`."""
    for sheet in order_sheets(results):
        yield "Order", f"{sheet.input}: of the mean distance, with its 95% interval"
        methods, *phantoms = sheet.table.columns
        for start in range(0, len(phantoms), _MOST_PHANTOMS_ACROSS):
            shown = methods, *phantoms[start : start + _MOST_PHANTOMS_ACROSS]
            columns = [[each.heading, *map(_on_one_line, each.cells)] for each in shown]
            for line in text_table(list(zip(*columns, strict=True))).splitlines():
                yield "", f"  {line}"
        for remark in sheet.remarks:
            yield "", remark


def _on_one_line(cell: Cell) -> str:
    return f"{cell.text} ({cell.detail})" if cell.detail else cell.text


def _table(orders: Sequence[Order]) -> Table:
    """A line for each method, and a column for each phantom."""
    methods = list(dict.fromkeys(each.method for each in orders))
    cells = {(each.method, each.subject): _cell(each) for each in orders}
    columns = [Column("Method", list(map(Cell, methods)), is_text=True)]
    for subject in dict.fromkeys(each.subject for each in orders):
        columns.append(Column(subject, [cells.get((name, subject), Cell("")) for name in methods]))
    given = orders[0].input
    return Table(f"Orders from {wording.INPUTS.get(given, given)}", _HOW_TO_READ, columns)


def _cell(order: Order) -> Cell:
    if order.order is None or order.interval is None:
        return Cell(_NO_ORDER)
    low, high = order.interval
    return Cell(f"{order.order:.2f}", f"{low:.2f} to {high:.2f}")


def _remarks(orders: Sequence[Order]) -> list[str]:
    """A sentence for each method and kind of remark, with the phantoms that it is about."""
    subjects = defaultdict(list)
    for each in orders:
        if each.reason:
            subjects[each.method, "has no order on", f": {each.reason}"].append(each.subject)
        elif each.floor is not None:
            place = f"{each.subject} ({each.floor:.2g} mm)"
            subjects[each.method, "levels off on", ""].append(place)
        if each.failures and not each.reason:
            ending = ", which its order leaves out"
            subjects[each.method, "failed on some scans of", ending].append(each.subject)
    return [
        f"{method} {verb} {listed(places)}{ending}."
        for (method, verb, ending), places in subjects.items()
    ]
