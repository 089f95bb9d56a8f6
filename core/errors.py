"""What Tomosurf raises and warns. A message names the cause, then the remedy."""

import inspect
import logging
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")

#: Choices made on the caller's behalf (a level, a method, a series) are logged here at INFO.
log = logging.getLogger("tomosurf")


class TomosurfError(Exception):
    """The base of every refusal."""


class InputError(TomosurfError, ValueError):
    """An array, option or combination of them cannot be used."""


class ReadError(TomosurfError):
    """A file or folder cannot be read, or cannot be read in only one way."""


class SeveralSeriesError(ReadError):
    """A folder holds more than one stack. `series` has a row of the message's table for each."""

    def __init__(self, message: str, series: Sequence[Mapping[str, str | int]] = ()) -> None:
        super().__init__(message)
        self.series = series


class NoImagesError(ReadError):
    """DICOM files hold other things than images."""


class WriteError(TomosurfError):
    """An output cannot be written, or its format cannot hold what was to be saved."""


class LimitError(TomosurfError):
    """The work would exceed one of `tomosurf.limits`."""


class TomosurfWarning(UserWarning):
    """The work went ahead, but something about the input deserves a look."""


#: Where this thread's warnings go instead of to Python's, if anywhere.
warning_list: ContextVar[list[str] | None] = ContextVar("warning_list", default=None)


def warn(message: str) -> None:
    """Issue a `TomosurfWarning`, unless they are being collected."""
    if (collected := warning_list.get()) is None:
        warnings.warn(message, TomosurfWarning, stacklevel=_first_outside_frame())
    elif message not in collected:
        collected.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather each message of `warn` once, from this thread and the work that it hands to the pool.

    `warnings.catch_warnings` is shared by all threads, so jobs that run side by side in one process
    would get each other's.
    """
    collected: list[str] = []
    token = warning_list.set(collected)
    try:
        yield collected
    finally:
        warning_list.reset(token)


def _first_outside_frame() -> int:
    """The stack level that blames the caller's line, however deep in the package we are."""
    frame = inspect.currentframe()
    level = 0
    while frame and frame.f_globals.get("__name__", "").startswith("tomosurf"):
        frame = frame.f_back
        level += 1
    return level


def choose(table: Mapping[str, T], name: object, kind: str) -> T:
    """Look `name` up in a table of methods or presets, and list the choices if it is not there."""
    if isinstance(name, str) and name in table:
        return table[name]
    hint = " A level goes in `level=`." if isinstance(name, int | float) else ""
    raise InputError(f"There is no {kind} called {name!r}. Choose from: {', '.join(table)}.{hint}")


def require(value: object, kind: type[T], remedy: str) -> T:
    """`value`, if it is of this class."""
    if not isinstance(value, kind):
        raise InputError(f"Expected a {kind.__name__}, not {type(value).__name__}. {remedy}")
    return value


def several(value: object) -> list[Any]:
    """A list, where one name or other single thing may stand for a list of one."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [value]


def configure(
    table: Mapping[str, Callable[..., T]], name: object, kind: str, options: Mapping[str, object]
) -> Callable[..., T]:
    """`choose` a method and bind `options` to its keyword-only parameters."""
    method = choose(table, name, kind)
    parameters = inspect.signature(method).parameters.values()
    known = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    if unknown := [option for option in options if option not in known]:
        offer = f"Its options are: {', '.join(known)}." if known else "It takes none."
        raise InputError(f"The {kind} {name!r} has no option {unknown[0]!r}. {offer}")
    return partial(method, **options)
