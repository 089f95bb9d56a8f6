"""The names, colors and overlaps of labels, for formats that have no place for them."""

import json
from collections.abc import Mapping
from typing import Any

from ..core.colors import as_rgb
from ..core.image.volume import Volume
from ..core.text import printable


def labels_to_json(volume: Volume) -> str:
    """ASCII text; "" if there is nothing to say."""
    tables: dict[str, Mapping[int, Any]] = {
        "names": volume.label_names,
        "colors": volume.label_colors,
        "overlaps": volume.overlaps,
    }
    plain = {key: {int(n): each for n, each in table.items()} for key, table in tables.items()}
    return json.dumps(plain, default=lambda number: number.tolist()) * any(tables.values())


def labels_from_json(text: str | bytes) -> dict[str, Any]:
    """Arguments for `Volume`."""
    tables = json.loads(text)
    return {
        "label_names": {int(n): printable(name) for n, name in tables.get("names", {}).items()},
        "label_colors": {int(n): as_rgb(rgb) for n, rgb in tables.get("colors", {}).items()},
        "overlaps": {int(n): tuple(map(int, of)) for n, of in tables.get("overlaps", {}).items()},
    }


def overlaps_by_name(names: Mapping[int, str]) -> dict[int, tuple[int, ...]]:
    """Tomosurf 0.1 wrote an overlap as one more label, with a name such as "liver + tumor"."""
    parts: dict[str, tuple[int, ...]] = {}
    for label, name in sorted(names.items()):
        cuts = (n for n in range(len(name)) if name.startswith(" + ", n))
        halves = [(name[:n], name[n + 3 :]) for n in cuts]
        known = (parts[a] + parts[b] for a, b in halves if a in parts and b in parts)
        parts.setdefault(name, next(known, (label,)))
    return {n: parts[name] for n, name in names.items() if len(parts[name]) > 1}
