"""Keeping text from files as text: no terminal control codes, and no paths."""

import re
import unicodedata
from collections.abc import Iterable, Sequence


def printable(text: object) -> str:
    """`text` on one line, with control and direction-changing characters made visible as '?'."""
    unsafe = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join("?" if unicodedata.category(each) in unsafe else each for each in str(text))


def file_stem(text: str) -> str:
    """`text` as part of a file name: letters, digits, '-' and '_' only."""
    return re.sub(r"[^\w-]+", "_", text).strip("_-")[:50] or "unnamed"


def natural_order(text: object) -> list[tuple[int, str]]:
    """A sort key under which "2" comes before "10"."""
    parts = re.split(r"([0-9]+)", str(text).casefold())
    return [(int(part), "") if n % 2 else (0, part) for n, part in enumerate(parts)]


def some_of(names: Iterable[object], most: int = 5) -> str:
    """A list in words, cut short if it is long."""
    listed = [printable(name) for name in names]
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def text_table(rows: Sequence[Sequence[object]]) -> str:
    """Rows as aligned columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def without_paths(text: str) -> str:
    """`text` with each absolute path cut to its last part. Folders are often named for patients."""
    return re.sub(r"(?<![\w.])(?:[A-Za-z]:)?(?:[/\\][^/\\\n:'\"]+)+[/\\](?=\S)", "", text)


def counted(count: int, one: str, many: str = "") -> str:
    """As "1 piece" or "1,024 pieces"."""
    return f"{count:,} {one if count == 1 else many or f'{one}s'}"


def millilitres(mm3: float) -> str:
    """A volume in ml, or in mm³ or µm³ if that would show fewer than two digits."""
    if 0 < abs(mm3) < 1e-3:
        return f"{mm3 * 1e9:,.{0 if abs(mm3) > 1e-7 else 3}f} µm³"
    return f"{mm3 / 1000:,.2f} ml" if abs(mm3) >= 100 or not mm3 else f"{mm3:.3g} mm³"
