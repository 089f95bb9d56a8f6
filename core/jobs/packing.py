"""Pickling anything for a new process, lambdas and a script's own functions included.

cloudpickle sends a function by name if its module has been imported, and by value otherwise. But
a module can be imported here and not be found there, as a test file or one loaded by its path is.
"""

import io
import marshal
import sys
import threading
from importlib.machinery import ModuleSpec
from types import CodeType, FunctionType, ModuleType
from typing import Any, Protocol

import cloudpickle

_PROTOCOL = 5  # It writes arrays without copying them first.

# cloudpickle's list of the modules to send by value is global.
_registry_lock = threading.RLock()


class Sink(Protocol):
    def write(self, data: bytes, /) -> object: ...


class Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Sends by value whatever a new process could not import."""

    def __init__(self, sink: Sink) -> None:
        super().__init__(sink, _PROTOCOL)
        self._is_importable: dict[str, bool] = {}
        self._registered: list[ModuleType] = []

    def dump(self, thing: object) -> None:
        with _registry_lock:
            try:
                super().dump(thing)
            finally:
                while self._registered:
                    cloudpickle.unregister_pickle_by_value(self._registered.pop())

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):  # cloudpickle would drop its file, which errors name.
            return marshal.loads, (marshal.dumps(thing),)
        if isinstance(thing, FunctionType | type):
            self.goes_by_name(thing.__module__)
        if self._is_named_kernel(thing):
            return thing.__qualname__  # Numba would send its source, to be compiled again.
        return super().reducer_override(thing)

    def _is_named_kernel(self, thing: Any) -> bool:
        if not is_kernel(thing) or not self.goes_by_name(thing.__module__):
            return False
        return getattr(sys.modules[thing.__module__], thing.__qualname__, None) is thing

    def goes_by_name(self, module: str) -> bool:
        """Whether a new process can import the module. If not, it will be sent by value."""
        if module not in self._is_importable:
            self._is_importable[module] = is_importable(module)
            is_registered = module in cloudpickle.list_registry_pickle_by_value()
            loaded = sys.modules.get(module)
            if not (self._is_importable[module] or is_registered) and _is_python(loaded, module):
                cloudpickle.register_pickle_by_value(loaded)
                self._registered.append(sys.modules[module])
        return self._is_importable[module]


def packed(thing: object) -> bytes:
    """For `pickle.loads`. It raises whatever pickling does."""
    Packer(buffer := io.BytesIO()).dump(thing)
    return buffer.getvalue()


def can_be_packed(thing: object) -> bool:
    """Not if it holds an open file or a lock, for example."""
    try:
        Packer(_Nowhere()).dump(thing)
    except Exception:  # An object's own `__reduce__` can raise anything.
        return False
    return True


def is_kernel(thing: object) -> bool:
    """Whether it is a function that Numba compiles."""
    return type(thing).__module__.startswith("numba.") and hasattr(thing, "py_func")


def is_importable(module: str | None) -> bool:
    """Whether a new process with our path would find this module, which has been imported here."""
    if not module or module == "__main__" or module not in sys.modules:
        return False
    package = module.partition(".")[0]
    found = spec_of(package)
    if found is None:
        return False
    own_file = getattr(sys.modules.get(package), "__file__", None)
    return not found.has_location or own_file in (None, found.origin)


def spec_of(name: str) -> ModuleSpec | None:
    """Where a top-level module would be imported from, whatever has been imported already."""
    specs = (finder.find_spec(name, None) for finder in sys.meta_path)
    return next((spec for spec in specs if spec is not None), None)


def _is_python(loaded: object, name: str) -> bool:
    """An extension module has no source to send."""
    is_source = str(getattr(loaded, "__file__", "")).endswith(".py")
    return isinstance(loaded, ModuleType) and loaded.__name__ == name and is_source


class _Nowhere:
    def write(self, data: bytes, /) -> None:
        pass
