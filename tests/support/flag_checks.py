"""The ways in which a row of the table of flags says what its flag must do.

Each row has a `job`, which is a command line, and the flag that is `added` to it. It is checked in
a folder whose inputs are links, so that every other file there is an output.
"""

import inspect
import json
import shutil
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import pytest

import tomosurf as ts
from tomosurf.workflows.recipes import reading

from .commands import attempt, run


@dataclass
class FlagRow:
    job: str
    added: str

    @property
    def command(self):
        return self.job.split()[0]

    @property
    def flag(self):
        return self.added.split()[0]

    @property
    def words(self):
        return [*self.job.split(), *self.added.split()]


@dataclass
class Writes(FlagRow):
    """With the flag, and not without it, the command writes the very bytes that `call` gives.

    file: the output that is compared, if it is not the one after `-o`.
    saving: arguments for `save`.
    """

    call: Callable
    file: str | None = None
    saving: dict = field(default_factory=dict)

    def check(self):
        with warnings.catch_warnings(action="ignore", category=ts.TomosurfWarning):
            result = self.call()
        ts.save(result, self.file or self.words[self.words.index("-o") + 1], **self.saving)
        expected = _take_outputs()

        run(*self.words)
        assert _hold(_take_outputs(), expected), "the command differs from the Python call"
        assert not _hold(_outputs_of(self.job), expected), "the flag makes no difference here"


@dataclass
class Prints(FlagRow):
    """With the flag, and not without it, the command prints what `call` gives, as JSON."""

    call: Callable

    def check(self):
        said = run(*self.words)
        assert json.loads(said) == json.loads(json.dumps(self.call()))
        assert attempt(*self.job.split()).output != said, "the flag makes no difference here"


@dataclass
class Says(FlagRow):
    """With the flag, and not without it, the command prints this text and exits with this code."""

    text: str
    code: int = 0

    def check(self):
        assert self.text in run(*self.words, code=self.code)
        assert self.text not in attempt(*self.job.split()).output


@dataclass
class Passes(FlagRow):
    """The flag becomes this argument of a public function: one value for each call.

    This is for a flag that leaves no mark on the command's files, or only after long work. The
    command is stopped before the last of those calls does anything.
    """

    function: str
    argument: str
    values: list

    def check(self):
        assert self._received(self.words) == self.values
        assert self._received(self.job.split()) != self.values, "the flag makes no difference here"

    def _received(self, words):
        function = getattr(ts, self.function)
        received = []

        def record(*arguments, **keywords):
            bound = inspect.signature(function).bind(*arguments, **keywords)
            bound.apply_defaults()
            value = bound.arguments[self.argument]
            received.append(list(value) if isinstance(value, tuple) else value)
            if len(received) == len(self.values):
                raise _RecordedError
            return function(*arguments, **keywords)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(ts, self.function, record)
            if function is reading.load:
                patch.setattr(reading, "load", record)
            try:
                attempt(*words)
            except _RecordedError:
                return received
        return None


class _RecordedError(Exception):
    """Stops a command once its arguments have been seen."""


@cache
def _outputs_of(job):
    attempt(*job.split())
    return _take_outputs()


def _take_outputs():
    """The contents of the files that were written, by name. All outputs are removed."""
    contents = {}
    for path in Path().iterdir():
        if path.is_symlink():
            continue
        if path.is_dir():
            shutil.rmtree(path)
        else:
            contents[path.name] = path.read_bytes()
            path.unlink()
    return contents


def _hold(outputs, expected):
    assert expected, "the Python call wrote nothing"
    return all(outputs.get(name) == content for name, content in expected.items())
