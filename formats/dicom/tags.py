"""Looking up attributes, quickly and wherever a multi-frame file keeps them."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from pydicom import Dataset
from pydicom.datadict import dictionary_VR, tag_for_keyword
from pydicom.dataelem import RawDataElement
from pydicom.multival import MultiValue
from pydicom.tag import BaseTag

_NUMERIC_TEXT = ("DS", "IS")
_ASCII_TEXT = ("CS", "DA", "DT", "TM", "UI")


@contextmanager
def tolerant() -> Iterator[None]:
    """Silence pydicom's remarks on the small breaches of the standard that most files have."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pydicom")
        yield


@lru_cache(None)
def _entry(keyword: str) -> tuple[BaseTag, str]:
    tag = BaseTag(tag_for_keyword(keyword) or 0)
    return tag, dictionary_VR(tag)


class Tags:
    """The attributes of one image: the first of several datasets that has one gives it.

    Plain text and numbers are parsed straight from their bytes. pydicom's conversion, with its
    validation, would take longer than reading the pixels.
    """

    def __init__(self, datasets: Sequence[Dataset]) -> None:
        self._datasets = datasets

    def values(self, keyword: str) -> tuple[Any, ...]:
        """All of an attribute's values. None at all if it is absent or empty."""
        tag, representation = _entry(keyword)
        for dataset in self._datasets:
            element = dataset.get_item(tag)
            if element is None or element.value in (None, b"", ""):
                continue
            if isinstance(element, RawDataElement) and element.value:
                if representation in _NUMERIC_TEXT + _ASCII_TEXT:
                    return _parse_text(element.value, representation in _NUMERIC_TEXT)
                if representation == "US" and element.length == 2:
                    little = element.is_little_endian
                    return (int.from_bytes(element.value, "little" if little else "big"),)
            value = dataset[tag].value
            return tuple(value) if isinstance(value, MultiValue | list) else (value,)
        return ()

    def first(self, *keywords: str, default: Any = None) -> Any:
        """The first value of the first of these attributes that has one."""
        for keyword in keywords:
            if found := self.values(keyword):
                return found[0]
        return default


@lru_cache(4096)
def _parse_text(raw: bytes, numeric: bool) -> tuple[Any, ...]:
    parts = [part.strip(" \0") for part in raw.decode("latin-1").split("\\")]
    if not any(parts):
        return ()
    # Some software in some countries writes a decimal comma, which can mean nothing else here.
    return tuple(float(part.replace(",", ".")) for part in parts) if numeric else tuple(parts)


def frame_tags(dataset: Dataset, frame: int) -> Tags:
    """An enhanced file's attributes for one frame: its own, then the shared, then the file's."""
    own = dataset.get("PerFrameFunctionalGroupsSequence") or []
    groups = [*own[frame : frame + 1], *(dataset.get("SharedFunctionalGroupsSequence") or [])]
    macros = [
        element.value[0]
        for group in groups
        for element in group
        if element.VR == "SQ" and element.value and not element.is_private
    ]
    return Tags([*macros, dataset])
