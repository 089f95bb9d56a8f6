"""A digest of a subject or a method, which changes when its results could.

It covers an object's state and code, the modules that the code imports, and the files and
environment variables that it names. Two digests may differ for no good reason, which only
costs a rerun.
"""

import ast
import dataclasses
import hashlib
import os
import sys
import sysconfig
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from ...core.jobs.packing import Packer, is_kernel, spec_of
from ...core.mesh.mesh import Mesh
from .commands import Command
from .importing import Imported

_DIGITS = 24
_LARGEST_READ = 1_000_000  # Bytes. A larger file is known by its size and its time.
_LONGEST_PATH = 1024
_SOURCES_KEPT = 2048  # Every method of a sweep has the same files, which are parsed once.
_CLASS_CACHES = ("_abc_impl", "__slotnames__")
_CODE_ENDINGS = (".py", ".so", ".pyd")
_LOG_ENDINGS = ("", ".log", ".txt")  # A method is more likely to write these than to read them.


def fingerprint(thing: object) -> str | None:
    """None if it cannot be pickled."""
    digest = _Digest()
    packer = _FingerprintPacker(digest)
    try:
        packer.dump(thing)
    except Exception:  # An object's own `__reduce__` can raise anything.
        return None
    for path in sorted(packer.watched.files):
        with suppress(OSError):
            status = path.stat()
            is_read = status.st_size <= _LARGEST_READ
            digest.write(path.read_bytes() if is_read else stamp(path).encode())
    digest.write(ascii(sorted(packer.watched.variables.items())).encode())
    return digest.sha256.hexdigest()[:_DIGITS]


def stamp(path: Path) -> str:
    """An archive may give all its files one date, but unpacking cannot set the time of status."""
    status = path.stat()
    return ascii((str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns))


class _Digest:
    def __init__(self) -> None:
        self.sha256 = hashlib.sha256()

    def write(self, data: bytes, /) -> None:
        self.sha256.update(data)


class _FingerprintPacker(Packer):
    """Its output is never unpickled. It leaves out what differs between two equal objects."""

    def __init__(self, digest: _Digest) -> None:
        super().__init__(digest)
        self.watched = _Dependencies()
        self._digest = digest

    def persistent_id(self, thing: object) -> Any:
        """Pickle shows this every object, and writes what it returns instead, unless None."""
        self._watch(thing)
        if isinstance(thing, set | frozenset):  # Its order differs from process to process.
            return sorted(thing, key=repr)
        if not isinstance(thing, str):
            return None
        # Pickle would tell a string that is used twice from two equal ones.
        self._digest.write(ascii(thing).encode())
        return 0

    def _watch(self, thing: object) -> None:
        if isinstance(thing, str | Path):
            self.watched.add_text(str(thing))
        elif isinstance(thing, Command):
            self.watched.files.update(thing.files)
        elif isinstance(thing, Imported) and thing.module.endswith(".py"):
            self.watched.add_source(Path(thing.module))
        elif isinstance(thing, Imported):
            self.watched.add_module(thing.module)
        elif isinstance(thing, ModuleType):
            self.watched.add_module(thing.__name__)
        elif isinstance(thing, FunctionType | type) and self.goes_by_name(thing.__module__):
            self.watched.add_module(thing.__module__)
        elif isinstance(thing, FunctionType):
            self.watched.add_imports_of(Path(thing.__code__.co_filename))

    def reducer_override(self, thing: Any) -> Any:
        home = type(thing).__module__
        if isinstance(thing, CodeType):  # Without the lines that it stands on.
            return _stand_in("code", [thing.co_code, [*thing.co_consts], [*thing.co_names]])
        if is_kernel(thing) and not thing.__module__.startswith("tomosurf."):
            # Numba would give it a random identifier.
            return _stand_in(thing.__qualname__, _function_state(thing.py_func))
        if isinstance(thing, Mesh):
            return _stand_in("Mesh", (thing.vertices, thing.faces))
        if home.startswith("tomosurf.") and dataclasses.is_dataclass(thing):
            # Without what it has cached.
            values = [getattr(thing, each.name) for each in dataclasses.fields(thing)]
            return _stand_in(type(thing).__qualname__, values)
        if home.startswith("torch") and hasattr(thing, "detach"):
            # A tensor's pickle holds its address in memory.
            return _stand_in("Tensor", [thing.detach().cpu().numpy()])
        usual = super().reducer_override(thing)
        is_by_value = usual is not NotImplemented
        if is_by_value and isinstance(thing, FunctionType):
            return _stand_in(thing.__qualname__, _function_state(thing))
        if is_by_value and isinstance(thing, type) and thing.__module__ != "builtins":
            return _stand_in(thing.__qualname__, _class_state(thing))
        return usual


def _class_state(owner: type) -> list[Any]:
    """Without the random identifier that cloudpickle would give it, and without caches."""
    members = {name: each for name, each in vars(owner).items() if name not in _CLASS_CACHES}
    return [owner.__bases__, members]


def _function_state(function: FunctionType) -> list[Any]:
    """Its code and all that this refers to, in a fixed order."""
    names: set[str] = set()
    pending = [function.__code__]
    while pending:
        code = pending.pop()
        names.update(code.co_names)
        pending += [each for each in code.co_consts if isinstance(each, CodeType)]
    used_globals = [function.__globals__[name] for name in sorted(names & {*function.__globals__})]
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, defaults, function.__closure__, vars(function), used_globals]


def _stand_in(name: str, state: object) -> tuple[Any, ...]:
    """As `__reduce__` gives. The state is pickled last, so it may refer back to its owner."""
    return str, (name,), state


class _Dependencies:
    """The files and environment variables that a method depends on, as far as its code shows."""

    def __init__(self) -> None:
        self.files: set[Path] = set()
        self.variables: dict[str, str] = {}
        self._modules: set[str] = {"tomosurf", *sys.stdlib_module_names}  # Known by their versions.
        self._scripts: set[Path] = set()

    def add_text(self, text: str) -> None:
        """Any string, which may name a file or a variable."""
        if text.isascii() and text in os.environ:
            self.variables[text] = os.environ[text]
        is_likely = len(text) < _LONGEST_PATH and Path(text).suffix not in _LOG_ENDINGS
        if is_likely and os.path.isfile(text):  # noqa: PTH113 (Path's own raises for some text)
            self.files.add(Path(text).resolve())

    def add_module(self, name: str) -> None:
        """The whole of its package. An installed library is known by its first file alone."""
        package = name.partition(".")[0]
        if package in self._modules:
            return
        self._modules.add(package)
        if (spec := spec_of(package)) is None:
            return
        own_file = [Path(spec.origin)] if spec.origin and spec.has_location else []
        folders = list(map(Path, spec.submodule_search_locations or ()))
        if any(map(_is_installed, own_file + folders)):
            self.files.update(own_file)
            return
        for path in own_file + [path for folder in folders for path in folder.rglob("*")]:
            if path.suffix in _CODE_ENDINGS:
                self.add_source(path)

    def add_source(self, path: Path) -> None:
        self.files.add(path)
        for text in _mentions_in(path).texts:
            self.add_text(text)
            self.add_text(os.path.join(path.parent, text))  # noqa: PTH118 (it may be any text)
        self.add_imports_of(path)

    def add_imports_of(self, path: Path) -> None:
        if path in self._scripts or _is_installed(path):
            return
        self._scripts.add(path)
        for module in _mentions_in(path).modules:
            self.add_module(module)


class _Mentions(NamedTuple):
    """The strings in a source file, and the modules that it imports."""

    texts: frozenset[str] = frozenset()
    modules: frozenset[str] = frozenset()


def _mentions_in(path: Path) -> _Mentions:
    if path.suffix == ".py":
        with suppress(OSError, SyntaxError, ValueError):
            return _parsed(path.read_bytes())
    return _Mentions()


@lru_cache(_SOURCES_KEPT)
def _parsed(source: bytes) -> _Mentions:
    texts = set()
    modules: set[str] = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            texts.add(node.value)
        elif isinstance(node, ast.Import):
            modules.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            modules.add(node.module)
    return _Mentions(frozenset(texts), frozenset(modules))


def _is_installed(path: Path) -> bool:
    in_library = "site-packages" in path.parts or "dist-packages" in path.parts
    return in_library or path.is_relative_to(sysconfig.get_path("stdlib"))
