"""Collecting one job's warnings and notes, while other threads of the process run other jobs."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ...core.errors import collected_warnings, log, warning_list
from ...core.kernels import jit


class Remarks(NamedTuple):
    """notes: the choices that were made on the caller's behalf, which are otherwise logged."""

    warnings: list[str]
    notes: list[str]


class _Diversion(logging.Filter):
    """Takes each job's records from the logger, which all threads share.

    A job is known by its list of warnings, since that follows its work into the thread pool.
    """

    def __init__(self) -> None:
        super().__init__()
        self._lock = threading.Lock()
        self._notes_of_jobs: dict[int, list[str]] = {}
        self._own_level = logging.NOTSET
        self._effective_level = logging.NOTSET

    def add(self, remarks: Remarks) -> None:
        with self._lock:
            if not self._notes_of_jobs:
                self._own_level = log.level
                self._effective_level = log.getEffectiveLevel()
                log.addFilter(self)
                log.setLevel(min(logging.INFO, self._effective_level))
            self._notes_of_jobs[id(remarks.warnings)] = remarks.notes

    def remove(self, remarks: Remarks) -> None:
        with self._lock:
            del self._notes_of_jobs[id(remarks.warnings)]
            if not self._notes_of_jobs:
                log.setLevel(self._own_level)
                log.removeFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        notes = self._notes_of_jobs.get(id(warning_list.get()))
        is_about_compiling = record.pathname == jit.__file__
        if notes is None or is_about_compiling:
            return record.levelno >= self._effective_level
        if record.getMessage() not in notes:
            notes.append(record.getMessage())
        return False


_diversion = _Diversion()


@contextmanager
def collected_remarks() -> Iterator[Remarks]:
    """`collected_warnings`, and the notes too."""
    with collected_warnings() as warnings:
        remarks = Remarks(warnings, [])
        _diversion.add(remarks)
        try:
            yield remarks
        finally:
            _diversion.remove(remarks)
