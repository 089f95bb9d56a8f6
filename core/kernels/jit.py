"""The one decorator that compiles kernels, and the cache of what it compiled.

Numba's cache notices a change to a kernel's own file only, so it would keep running an old copy
of a helper from another file. Here each module gets a cache folder named after its source and
the source of everything that it imports from Tomosurf.
"""

import hashlib
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from ..errors import log

F = TypeVar("F", bound=Callable[..., Any])

_RELATIVE_IMPORT = re.compile(rb"^from (\.[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_cache_setting = threading.Lock()
_prepared: list[None] = []


def jit(function: F) -> F:
    """Compile `function` on its first call, without the GIL, and cache the machine code.

    A kernel allocates nothing: its wrapper validates the input and passes in outputs and scratch
    space. That lets Numba leave out reference counting, which otherwise dominates small helpers
    that take arrays. Indices are not checked, and division by zero follows IEEE 754.
    """
    kernel = _compile(function)
    if (folder := _cache_folder(function.__module__)) and not numba.config.DISABLE_JIT:
        with _cache_setting:
            previous = numba.config.CACHE_DIR
            numba.config.CACHE_DIR = str(folder)
            try:
                kernel.enable_caching()
            finally:
                numba.config.CACHE_DIR = previous
        # Before it loads machine code, Numba imports all that compiling needs, which takes half
        # a second. Kernels that allocate nothing need none of it.
        if load := getattr(getattr(kernel, "_cache", None), "_load_overload", None):
            kernel._cache.load_overload = _or_none(load)
    return cast(F, kernel)


def _or_none(load: Callable[..., Any]) -> Callable[..., Any]:
    """A cache entry that cannot be loaded is compiled again."""

    def attempt(*arguments: Any) -> Any:
        _prepared.append(None)
        try:
            return load(*arguments)
        except Exception:
            return None

    return attempt


def kernels_prepared() -> int:
    """How many kernels this process has loaded or compiled so far."""
    return len(_prepared)


def inline(function: F) -> F:
    """Like `jit`, for a helper that only kernels call: it becomes part of its caller."""
    return cast(F, _compile(function, forceinline=True, no_cpython_wrapper=True))


def _compile(function: Callable[..., Any], **options: bool) -> Any:
    return numba.njit(
        nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options
    )(function)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why a first run takes longer."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].__module__.startswith("tomosurf."):
            self.said = True
            log.info("Compiling kernels. That takes some seconds, on their first use only.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


@cache
def _cache_folder(module: str) -> Path | None:
    """A writable folder for this version of `module`'s kernels, or None if there is none."""
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    try:
        for name in sorted(_modules_behind(module)):
            digest.update(_source(name))
        folder = _cache_root() / f"{module}-{digest.hexdigest()[:16]}"
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):  # RuntimeError: the user has no home folder
        return None
    return folder


def _cache_root() -> Path:
    if chosen := os.environ.get("TOMOSURF_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tomosurf"


def _modules_behind(module: str) -> set[str]:
    """`module` and all that it imports relatively at the top of its file, however indirectly."""
    found = set()
    pending = [module]
    while pending:
        if (name := pending.pop()) not in found and name in sys.modules:
            found.add(name)
            pending += _imported_by(name)
    return found


@cache
def _imported_by(module: str) -> list[str]:
    """The absolute names of what `module` imports relatively. Any of them may be a module."""
    names = []
    for source, members in _RELATIVE_IMPORT.findall(_source(module)):
        parent = resolve_name(source.decode(), sys.modules[module].__package__)
        names += [parent, *(f"{parent}.{each}" for each in re.findall(r"\w+", members.decode()))]
    return names


@cache
def _source(module: str) -> bytes:
    return Path(sys.modules[module].__file__ or "").read_bytes()
