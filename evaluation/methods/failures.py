"""What a row says of a method that failed."""

import sysconfig
import traceback
from pathlib import Path

from ...core.errors import TomosurfError
from ...core.text import printable, without_paths

_LONGEST_FAILURE = 300  # Characters. A row's error stands in a table.


class MethodError(TomosurfError):
    """A method failed in another process. The message is whole, with its file and line."""


def failure(error: BaseException) -> str:
    """What went wrong, and for an outside method in which of its files and lines."""
    if isinstance(error, MethodError):
        return str(error)
    text = str(error) if isinstance(error, TomosurfError) else f"{type(error).__name__}: {error}"
    libraries = (*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), "<frozen")
    places = [
        f" ({Path(frame.f_code.co_filename).name}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith("tomosurf.")
        and not frame.f_code.co_filename.startswith(libraries)
    ]
    return printable(without_paths(text))[:_LONGEST_FAILURE] + "".join(places[-1:])
