"""A function that is named as "module:function" or "file.py:function"."""

from __future__ import annotations

import importlib
import runpy
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from .failures import failure


@dataclass(frozen=True)
class Imported:
    """It travels to another process as its name, and is imported there again.

    module: a module's name, or the full path of a file.
    folder: where the module, or the file's neighbours, are looked for after Python's own path.
    index: which one it is, where the name stands for a list of methods.
    """

    module: str
    name: str
    folder: str
    index: int | None = None

    @classmethod
    def named(cls, spec: str) -> Imported:
        module, _, name = spec.rpartition(":")
        if not module.endswith(".py"):
            return cls(module, name, str(Path.cwd()))
        file = Path(module).expanduser().resolve()
        return cls(str(file), name, str(file.parent))

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        return self.target(*arguments, **parameters)

    def __reduce__(self) -> tuple[Any, ...]:
        return Imported, (self.module, self.name, self.folder, self.index)

    @cached_property
    def target(self) -> Any:
        """What the name stands for."""
        if self.folder not in sys.path:
            sys.path.append(self.folder)
        try:
            if self.module.endswith(".py"):
                names = runpy.run_path(self.module)
            else:
                names = vars(importlib.import_module(self.module))
        except (Exception, SystemExit) as error:
            raise InputError(
                f"Cannot import {self.module} for {self.name}: {failure(error)}."
            ) from error
        if self.name not in names:
            raise InputError(
                f"{self.module} has no function {self.name!r}. Give `module:function` or "
                "`file.py:function`."
            )
        return names[self.name] if self.index is None else names[self.name][self.index]

    def element(self, index: int) -> Imported:
        """One of the list that the name stands for, without importing it again."""
        element = Imported(self.module, self.name, self.folder, index)
        vars(element)["target"] = self.target[index]
        return element
