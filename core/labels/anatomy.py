"""A label's color: its file's; or else one that suits its name; or else one for its number."""

import colorsys
import re
import zlib
from collections.abc import Mapping
from typing import Any

from ..colors import Rgb, as_rgb, numbered_color, one_each
from ..image.volume import Volume
from ..mesh.mesh import Mesh

# The first pattern that a name holds gives its color. So "renal artery" is no kidney.
_TISSUES = {
    "tumou?r|lesion|nodule|metasta|mass\\b|[gcp]tv": "#8fd14f",
    "cyst|csf|(lateral|third|fourth|3rd|4th) ventricle": "#6fc3e8",
    "vein|vena|venous|pulmonary artery": "#4a6fd0",
    "aorta|arter|brachiocephalic trunk|vessel": "#e0392f",
    "spinal cord|nerve": "#f2dc6b",
    "cartilage|disc\\b": "#b5d6dc",
    "muscle|glute|(ilio)?psoas|autochthon": "#b9564a",
    "bone|ribs?\\b|vertebra|skull|sacrum|hips?\\b|femur|humerus|scapula|clavic": "#f0e3c4",
    "sternum|mandib|spine|tibia|teeth": "#f0e3c4",
    "gall ?bladder": "#6f9f58",
    "bladder|ureter": "#e6cf72",
    "liver": "#a8553c",
    "spleen": "#8f5a94",
    "adrenal|thyroid": "#eda23f",
    "kidney": "#c2705c",
    "pancreas": "#ecc07e",
    "stomach|o?esophagus": "#e39b88",
    "duodenum|bowel|intestine": "#e8b5a0",
    "colon|rectum": "#c4946a",
    "lung": "#e8aab4",
    "trachea|bronch|airway": "#a9d4e6",
    "heart|myocard|atri(um|al)": "#c9464f",
    "prostate|uterus": "#d99aa8",
    "white matter": "#f3ede0",
    "brain|gr[ae]y matter": "#d9b0a8",
    "skin|body\\b|external$": "#e8bb9b",
    "fat\\b|adipose": "#f0d97a",
}

# Parts of one tissue, such as the lobes of a lung, vary round its color.
_HUE_SPREAD = 0.02  # In turns of the color wheel: small, so that the tissue is still recognised.
_VALUE_SPREAD = 0.09  # In HSV value, which does most to tell neighbours apart.


def label_color(scan: Volume, label: int) -> Rgb:
    own = scan.label_colors.get(label) or tissue_color(scan.label_names.get(label, ""))
    return own or numbered_color(label - 1)


def tissue_color(name: str) -> Rgb | None:
    """None for a name that we do not know. A time frame's number at its end makes no difference."""
    words = re.sub(r"[\W_]+", " ", re.sub(r"-\d+$", "", name)).casefold().strip()
    for pattern, color in _TISSUES.items():
        if match := re.search(rf"\b({pattern})", words):
            if match[0] == words:
                return as_rgb(color)
            hue, saturation, value = colorsys.rgb_to_hsv(*as_rgb(color))
            a, b = (byte / 127.5 - 1 for byte in zlib.crc32(words.encode()).to_bytes(4)[:2])
            varied = (hue + _HUE_SPREAD * a) % 1, saturation, min(value + _VALUE_SPREAD * b, 1)
            return colorsys.hsv_to_rgb(*varied)
    return None


def part_colors(parts: Mapping[str, Mesh], colors: Any = None) -> list[Rgb]:
    """`one_each`, where a mesh with no color of its own may have a name that we know."""
    return one_each(colors, [mesh.color or tissue_color(name) for name, mesh in parts.items()])
