"""How long work tells a listener, such as the command line, how far it has come."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

#: Called with the name of a stage, the steps done and the steps in all.
Listener = Callable[[str, int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send this thread's progress to `listener` for the length of the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report_progress(stage: str, done: int, total: int) -> None:
    """For work that is no list of items. The stage ends when `done` is `total`."""
    if listener := _listener.get():
        listener(stage, done, total)


def track(items: Sequence[T], stage: str | None) -> Iterator[T]:
    """Yield `items`, reporting each one as done when the next is asked for."""
    listener = _listener.get()
    if listener is None or stage is None:
        yield from items
        return
    try:
        for done, item in enumerate(items):
            listener(stage, done, len(items))
            yield item
    finally:
        listener(stage, len(items), len(items))
