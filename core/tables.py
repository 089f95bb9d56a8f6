"""Tables of methods whose names can be listed without importing NumPy or Numba."""

from collections.abc import Callable, Iterator, Mapping
from importlib import import_module
from typing import TypeVar

T = TypeVar("T")


class MethodTable(Mapping[str, Callable[..., T]]):
    """Maps a method's name to its function, which is imported when it is first looked up.

    rows: each name's "module:function", with the module relative to `package`. A leading
        dot goes up a level.
    """

    def __init__(self, package: str, rows: Mapping[str, str]) -> None:
        self._package = package
        self._rows = rows

    def __getitem__(self, name: str) -> Callable[..., T]:
        module, function = self._rows[name].split(":")
        return getattr(import_module(f".{module}", self._package), function)

    def __contains__(self, name: object) -> bool:
        return name in self._rows

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)
