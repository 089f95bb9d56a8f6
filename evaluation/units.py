"""Which subjects count as one, and whether they are phantoms or scans."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from ..core.text import counted
from ..phantoms import PHANTOMS
from .subject_records import SubjectRecord

Kind = Literal["phantom", "scan"]

_LABEL_SEPARATOR = ": "  # As in "scan: liver".
_REPEAT_NUMBER = re.compile(r" \(\d+\)$")  # As in "torus (2)".


@dataclass(frozen=True)
class Units:
    """records: by subject. One that has none is judged by its name.
    groups: the caller's own unit for a subject or for a scan, such as its patient.
    """

    records: Mapping[str, SubjectRecord] = field(default_factory=dict)
    groups: Mapping[str, object] = field(default_factory=dict)

    def unit_of(self, subject: str) -> object:
        source = self.source_of(subject)
        return self.groups.get(subject, self.groups.get(source, source))

    def source_of(self, subject: str) -> str:
        """The name of the scan or phantom that the subject was taken from."""
        if subject in self.records:
            return self.records[subject].unit
        source = subject.partition(_LABEL_SEPARATOR)[0]
        # A phantom that is there twice may be one shape in two poses.
        unnumbered = _REPEAT_NUMBER.sub("", source)
        return unnumbered if unnumbered in PHANTOMS else source

    def kind_of(self, subject: str) -> Kind:
        if subject in self.records:
            return self.records[subject].kind
        return "phantom" if self.source_of(subject) in PHANTOMS else "scan"

    def counted(self, subjects: Iterable[str]) -> str:
        """As "3 phantoms and 1 scan"."""
        kinds = list({self.unit_of(name): self.kind_of(name) for name in subjects}.values())
        return " and ".join(counted(kinds.count(kind), kind) for kind in sorted(set(kinds)))
