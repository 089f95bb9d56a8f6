"""Noting each scan that is finished, so that a rerun does only the rest.

A failure is not noted: its cause may have passed.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ...core.errors import TomosurfError
from ...evaluation.methods.fingerprints import stamp
from ...evaluation.resuming import UNREADABLE, digest_of, scan_files, source_digest
from ...evaluation.settings import versions
from ...formats.atomic import write_text
from ...formats.files import is_mesh_file
from ...formats.mask_folders import volume_stem
from ...formats.sniffing import sniff
from ..recipes.reading import holds_outlines
from .destinations import STORE, Destinations
from .jobs import Job
from .outcomes import Outcome


class FinishedScans:
    """A file for each output, with its outcome and a digest of all that it depends on."""

    def __init__(self, jobs: Iterable[Job], destinations: Destinations) -> None:
        """The inputs are stamped now, so that one which changes during the work is done again."""
        self._destinations = destinations
        code = source_digest("workflows"), versions()
        self._causes = {job.name: self._cause(job, code) for job in jobs}

    def get(self, job: Job) -> Outcome | None:
        with suppress(*UNREADABLE):
            stored = json.loads(self._path(job).read_bytes())
            outcome = Outcome.from_json(stored["outcome"])
            if self._causes[job.name] and stored["digest"] == self._digest(job, outcome):
                return replace(outcome, is_reused=True)
        return None

    def earlier_files(self, job: Job) -> list[str]:
        """Those that an earlier run wrote for this output, whatever its options were."""
        with suppress(*UNREADABLE):
            return list(map(str, json.loads(self._path(job).read_bytes())["outcome"]["files"]))
        return []

    def keep(self, job: Job, outcome: Outcome) -> None:
        if not outcome.error:
            with suppress(OSError):  # A file has gone already, so the next run makes it again.
                stored = {"digest": self._digest(job, outcome), "outcome": asdict(outcome)}
                write_text(self._path(job), json.dumps(stored))

    def _path(self, job: Job) -> Path:
        output = job.output.relative_to(job.folder).as_posix()
        return job.folder / STORE / f"{digest_of(output)}.json"

    def _digest(self, job: Job, outcome: Outcome) -> str:
        written = [job.folder / file for file in outcome.files]
        read = [job.scan.parent / file for file in outcome.sources]
        return digest_of(self._causes[job.name], list(map(stamp, (*written, *read))))

    def _cause(self, job: Job, code: object) -> str | None:
        """None if the scan's files cannot be listed."""
        try:
            stamps = list(map(stamp, self._inputs(job)))
        except (OSError, TomosurfError):
            return None
        with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
            return digest_of(job.recipe, job.preview, job.rival_stems, stamps, code)

    def _inputs(self, job: Job) -> list[Path]:
        """The files that may bear on the result, as far as is known before the scan is read."""
        scan = job.scan
        files = scan_files(scan)
        if holds_outlines(scan, is_wanted=False):  # The slices beside it say where its planes are.
            beside = sorted(path for path in scan.parent.iterdir() if path.is_file())
            files += [path for path in beside if sniff(path) == "dicom"]
        colors = job.recipe.reading.colors or scan.parent / f"{volume_stem(scan)}.ctbl"
        if Path(colors).is_file():
            files.append(Path(colors))
        return [path for path in files if path == scan or not self._is_result(path)]

    def _is_result(self, path: Path) -> bool:
        """Results may lie beside a scan or in its folder, and are no change to it."""
        return is_mesh_file(path) or self._destinations.owns(path)
