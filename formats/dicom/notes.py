"""What ties our DICOM files to their scan, and the private attribute that holds their labels."""

from pathlib import Path
from typing import Any

from pydicom import Dataset

from ...core.image.header import Header
from ...core.image.volume import Volume
from ..label_notes import labels_from_json, labels_to_json
from .tags import Tags

_GROUP = 0x0071  # Private groups are the odd ones.
_CREATOR = "Tomosurf"  # Reserves a block of that group, whoever else uses it.
_ELEMENT = 1  # Within the block: the labels, as JSON.


def header_of(dataset: Dataset, images: tuple[Path, ...] = ()) -> Header:
    tags = Tags([dataset])
    return Header(
        study=tags.first("StudyInstanceUID", default=""),
        frame_of_reference=tags.first("FrameOfReferenceUID", default=""),
        images=tuple(path.absolute() for path in images),
    )


def add_labels(dataset: Dataset, volume: Volume) -> None:
    if text := labels_to_json(volume):
        dataset.private_block(_GROUP, _CREATOR, create=True).add_new(_ELEMENT, "UT", text)


def labels_in(dataset: Dataset) -> dict[str, Any]:
    """Arguments for `Volume`."""
    if _CREATOR not in dataset.private_creators(_GROUP):
        return {}
    return labels_from_json(dataset.get_private_item(_GROUP, _ELEMENT, _CREATOR).value)
