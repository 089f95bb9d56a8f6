"""What the commands print. Results go to standard output; notes and progress to standard error.

Nothing is printed as markup, and control characters are replaced, so text from a file stays text.
"""

import logging
import shutil
import sys
import textwrap
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from typing import Any, TextIO

import typer

from ..core.errors import TomosurfError, TomosurfWarning, log
from ..core.progress import listening
from ..core.text import printable
from ..workflows.recipes.narration import narrating

_QUIET_SECONDS = 0.5


def say(text: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    lines = list(map(printable, text.split("\n")))
    if stream is sys.stderr and stream.isatty():  # A terminal would break it in mid-word.
        width = shutil.get_terminal_size().columns - 1
        lines[0] = textwrap.fill(lines[0], width, break_long_words=False, break_on_hyphens=False)
    safe = "\n".join(lines)
    encoding = stream.encoding or "utf-8"
    print(safe.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def report(heading: str, text: object) -> None:
    """One line of a command's summary."""
    say(f"{heading:<10} {printable(text)}")


def reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that notes, warnings and progress show, and refusals have no traceback."""

    @wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        try:
            with _notes(), narrating(report), _Progress() as progress, listening(progress.show):
                command(*args, **kwargs)
        except TomosurfError as error:
            say(f"Error: {error}", sys.stderr)
            raise typer.Exit(2) from None
        except MemoryError:
            say("Error: out of memory. Crop the scan, or ask for a coarser result.", sys.stderr)
            raise typer.Exit(2) from None
        except KeyboardInterrupt:
            say("Interrupted. No file was left half written.", sys.stderr)
            raise typer.Exit(130) from None

    return run


class _NoteHandler(logging.Handler):
    """Says each note once, though two steps of a command may both come upon its cause."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self.tell(record.getMessage())

    def tell(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            say(text, sys.stderr)


@contextmanager
def _notes() -> Iterator[None]:
    handler = _NoteHandler()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", TomosurfWarning)
            warnings.showwarning = lambda message, *_, **__: handler.tell(f"Warning: {message}")
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


class _Progress(ExitStack):
    """A bar for each stage that lasts; or, when the output is no terminal, a line for it."""

    def __init__(self) -> None:
        super().__init__()
        self._began: dict[str, float] = {}
        self._shown: dict[str, Any] = {}
        self._bars: Any = None

    def show(self, stage: str, done: int, total: int) -> None:
        began = self._began.setdefault(stage, time.monotonic())
        if done == total:
            del self._began[stage]
            if self._bars and stage in self._shown:
                self._bars.remove_task(self._shown.pop(stage))
                if not self._shown:
                    self._bars = None
                    self.close()
        elif stage in self._shown:
            if self._bars:
                self._bars.update(self._shown[stage], completed=done)
        elif time.monotonic() - began > _QUIET_SECONDS:
            self._shown[stage] = self._start(stage, done, total)

    def _start(self, stage: str, done: int, total: int) -> Any:
        if not sys.stderr.isatty():
            say(f"{stage}...", sys.stderr)
            return None
        from rich.console import Console
        from rich.progress import Progress

        if self._bars is None:
            bars = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._bars = self.enter_context(bars)
        return self._bars.add_task(stage, total=total, completed=done)
