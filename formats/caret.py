"""The table of labels that Workbench and TotalSegmentator put in a NIfTI file's extension."""

from typing import Any
from xml.etree import ElementTree

import nibabel

from ..core.colors import as_rgb
from ..core.errors import warn
from ..core.image.volume import Volume
from ..core.text import printable
from .label_notes import overlaps_by_name

_EXTENSION_CODE = 30
_CHANNELS = "Red", "Green", "Blue"

# Our own attribute: the labels that an extra one stands for, where segments overlap.
_PARTS = "Overlap"


def read_label_table(header: Any) -> dict[str, Any]:
    """Arguments for `Volume`."""
    for extension in header.extensions:
        if b"<LabelTable" in extension.content:
            try:
                return _parsed(ElementTree.fromstring(extension.content.rstrip(b"\0 ")))
            except (ElementTree.ParseError, KeyError, ValueError):
                warn("The table of label names in this NIfTI file is damaged, and was ignored.")
    return {}


def _parsed(root: ElementTree.Element) -> dict[str, Any]:
    labels = {int(label.attrib["Key"]): label for label in root.iter("Label")}
    labels.pop(0, None)
    names = {n: printable(label.text) for n, label in labels.items() if label.text}
    is_bare = not root.attrib and all(len(label.attrib) == 1 for label in labels.values())
    parts = {n: tuple(map(int, label.get(_PARTS, "").split())) for n, label in labels.items()}
    colors = {n: [float(label.get(c, -1)) for c in _CHANNELS] for n, label in labels.items()}
    return {
        "label_names": names,
        "label_colors": {
            n: as_rgb(rgb) for n, rgb in colors.items() if 0 <= min(rgb) <= max(rgb) <= 1
        },
        "overlaps": overlaps_by_name(names)
        if is_bare
        else {n: of for n, of in parts.items() if of},
    }


def label_table(volume: Volume) -> Any:
    root = ElementTree.Element("CaretExtension", Version="1")
    table = ElementTree.SubElement(
        ElementTree.SubElement(root, "VolumeInformation", Index="0"), "LabelTable"
    )
    for n in {**volume.label_names, **volume.label_colors}:
        label = ElementTree.SubElement(table, "Label", Key=str(n))
        label.text = printable(volume.label_names.get(n, ""))
        if n in volume.label_colors:
            label.attrib.update(
                zip(_CHANNELS, map(str, volume.label_colors[n]), strict=True), Alpha="1"
            )
        if n in volume.overlaps:
            label.set(_PARTS, " ".join(map(str, volume.overlaps[n])))
    return nibabel.nifti1.Nifti1Extension(_EXTENSION_CODE, ElementTree.tostring(root, "utf-8"))
