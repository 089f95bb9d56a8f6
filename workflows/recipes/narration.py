"""How the steps of a recipe tell a listener, such as the command line, what they have done."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Called with a heading, such as "Read" or "Method", and a line of text.
Listener = Callable[[str, str], None]

_listener: ContextVar[Listener | None] = ContextVar("narration", default=None)


@contextmanager
def narrating(listener: Listener) -> Iterator[None]:
    """Send this thread's lines to `listener` for the length of the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(heading: str, text: object) -> None:
    """One line of a job's summary."""
    if listener := _listener.get():
        listener(heading, str(text))
