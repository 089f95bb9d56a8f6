"""`Method`: anyone's function, object or program, named and ready to be scored."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from numbers import Real
from typing import Any

from ...core.errors import InputError, choose, several
from ...core.text import printable, without_paths
from .commands import Command, is_command
from .importing import Imported
from .kinds import KINDS
from .own import OwnMethod

_LONGEST_VALUE = 40  # Characters of a parameter's value in a method's name.


class Method:
    """A method of your own, for `evaluate` and `compare`.

    `evaluate` runs it in a process of its own, so that one which crashes, hangs or returns nonsense
    is a row that says so.

    Parameters
    ----------
    function
        Any callable; "module:function" or "file.py:function"; the name of one of Tomosurf's
        methods; or a command that reads `{input}` and writes `{output}`, as one line or as a list
        of words. docs/own-methods.md has the other placeholders and the file formats.
    kind
        What it does. Without it, the names of the function's arguments tell.

        - "interpolation": `(scan, level, positions)` gives the inside at those positions.
        - "surface": `(scan, level)` gives a mesh.
        - "reconstruction": `(scan, like)` gives gray values on the grid of the empty volume `like`.
        - "fusion": `(scans, level)` gives a mesh or a gray volume, where the first scan is.
        - "simplification": `(mesh, triangles)` gives a mesh of at most that many.
        - "display": `(scan, level, camera)` gives a picture, or a picture and its depths.

        A mesh is a `Mesh`, trimesh's or PyVista's, or `(vertices, faces)`, in patient space.
    name
        In tables and figures. By default the function's, followed by the `parameters`.
    parameters
        Keyword arguments for the function, or the values of more placeholders of a command.
    isolated
        False runs it in your own process, where a debugger can follow it and nothing guards it.

    Raises
    ------
    InputError
        If it cannot be found, or does not take the arguments of its kind and the `parameters`.

    Examples
    --------
    >>> def blurred_cubes(scan, level, sigma=1.0):
    ...     values = scipy.ndimage.gaussian_filter(scan.data.astype(float), sigma)
    ...     return ts.surface(scan.with_data(values), level, "marching-cubes")
    >>> ts.Method(blurred_cubes, "surface").sweep(sigma=[0.5, 1])
    [<Method blurred_cubes(sigma=0.5): surface>, <Method blurred_cubes(sigma=1): surface>]
    """

    def __init__(
        self,
        function: Callable[..., Any] | str | Sequence[str | os.PathLike[str]],
        kind: str | None = None,
        *,
        name: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        isolated: bool = True,
    ) -> None:
        if kind is not None:
            choose(KINDS, kind, "kind of method")
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise InputError(f"A method's name must be some text, not {name!r}.")
        self.function: Callable[..., Any] = _as_callable(function, kind)
        self.parameters: dict[str, Any] = dict(parameters or {})
        self.isolated = isolated

        inner = _target(self.function)
        if isinstance(inner, Method):
            self.parameters = inner.parameters | self.parameters
        if isinstance(inner, Method) and name is None:
            self._stem: str = inner._stem
            self._in_name: list[str] = list(dict.fromkeys([*inner._in_name, *(parameters or ())]))
        else:
            self._stem = printable(name or _name_of(self.function))
            self._in_name = [] if name else list(self.parameters)
        self.kind: str = kind or _kind_of(inner, self.name, self.parameters)
        if refusal := _refusal(inner, self.kind, self.parameters):
            raise InputError(f"{self._stem} {refusal}")

    def __repr__(self) -> str:
        return f"<Method {self.name}: {self.kind}>"

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        return self.function(*arguments, **self.parameters | parameters)

    @property
    def name(self) -> str:
        values = ", ".join(f"{key}={shown(self.parameters[key])}" for key in self._in_name)
        return f"{self._stem}({values})" if values else self._stem

    def sweep(self, **values: Iterable[Any]) -> list[Method]:
        """A method for each combination of these parameters' values, named after it."""
        lists = {key: several(each) for key, each in values.items()}
        if not lists or not all(lists.values()):
            raise InputError("A sweep needs a parameter with some values, as in `sigma=[1, 2]`.")
        methods = [
            Method(
                self, parameters=dict(zip(lists, combination, strict=True)), isolated=self.isolated
            )
            for combination in product(*lists.values())
        ]
        if len({method.name for method in methods}) < len(methods):  # Objects have no short text.
            for number, method in enumerate(methods, start=1):
                method._stem += f" {number}"
        return methods


def innermost(function: Any) -> Any:
    """The callable within any `Method`s, imports and partials."""
    while isinstance(function := _target(function), Method | partial):
        function = function.function if isinstance(function, Method) else function.func
    return function


def bound_keywords(function: Any) -> dict[str, Any]:
    """All keyword arguments that any `Method`s and partials add to a call."""
    function = _target(function)
    if isinstance(function, Method):
        return bound_keywords(function.function) | function.parameters
    if isinstance(function, partial):
        return bound_keywords(function.func) | function.keywords
    return {}


def takes(method: Method, parameter: str) -> bool:
    return not _refusal(method, method.kind, {parameter: None})


def missing_parameter(method: Method) -> str:
    """Which argument of its function has no value yet, as the end of a sentence; or ""."""
    function: Any = method
    while isinstance(function := _target(function), Method):
        function = function.function
    try:
        if signature := _signature(function):
            signature.bind(*KINDS[method.kind].arguments, **method.parameters)
    except TypeError as error:
        return f"cannot be called with {KINDS[method.kind].call} alone: {error}."
    return ""


def shown(value: Any) -> str:
    """A parameter's value as short text, which holds no folder's name and no memory address."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return f"{float(value):.12g}"
    if isinstance(value, str | os.PathLike | bool | None):
        return printable(without_paths(str(value)))[-_LONGEST_VALUE:]
    if isinstance(value, list | tuple):
        return f"({', '.join(map(shown, value))})"[:_LONGEST_VALUE]
    return _name_of(value)


def _as_callable(function: Any, kind: str | None) -> Callable[..., Any]:
    if is_command(function):
        if kind is None:
            raise InputError(f"Say what kind of method the command is: {', '.join(KINDS)}.")
        return Command.parsed(function, kind)
    if isinstance(function, str):
        function = Imported.named(function) if ":" in function else OwnMethod.named(function, kind)
    if not callable(target := _target(function)):
        raise InputError(
            f"A {type(target).__name__} is no function. Give a callable, `module:function` or "
            "`file.py:function`."
        )
    return function


def _target(function: Any) -> Any:
    return function.target if isinstance(function, Imported) else function


def _name_of(function: Any) -> str:
    if isinstance(function, Imported | Command | OwnMethod):
        return function.name
    if isinstance(function, partial):
        return _name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__))


def _signature(function: Any) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):  # Compiled functions may not tell theirs.
        return None


def _kind_of(function: Any, name: str, parameters: Mapping[str, Any]) -> str:
    """By the names of its arguments, or else by their number."""
    if isinstance(function, Method | OwnMethod):
        return function.kind
    signature = _signature(function)
    arguments = signature.parameters if signature else dict[str, inspect.Parameter]()
    for kind, row in KINDS.items():
        is_named_so = tuple(arguments)[: len(row.arguments)] == row.arguments
        if is_named_so and kind != "surface":  # Two other kinds begin as a surface method does.
            return kind
    needed = [
        each
        for each in arguments.values()
        if each.default is each.empty and each.kind <= each.POSITIONAL_OR_KEYWORD
        if each.name not in parameters
    ]
    if len(needed) == 3 or list(arguments)[2:3] == ["positions"]:
        return "interpolation"
    if len(arguments) >= 2 >= len(needed):
        return "surface"
    calls = "; ".join(f"{kind} {row.call}" for kind, row in KINDS.items())
    raise InputError(
        f"{name} takes ({', '.join(arguments)}), which tells no kind of method. They are: {calls}."
    )


def _refusal(function: Any, kind: str, parameters: Mapping[str, Any]) -> str:
    """Why it cannot be called as this kind with these parameters, or "" if it can."""
    if isinstance(function, Method | OwnMethod) and function.kind != kind:
        return f"is of the kind {function.kind!r}, not {kind!r}."
    if isinstance(function, Method):
        return _refusal(_target(function.function), kind, function.parameters | dict(parameters))
    if isinstance(function, Command):
        idle = [key for key in parameters if key not in function.placeholders]
        return f"has no placeholder {{{idle[0]}}}." if idle else ""
    if isinstance(function, OwnMethod):
        unknown = [key for key in parameters if key not in function.options]
        offer = ", ".join(function.options) or "none"
        return f"has no option {unknown[0]!r}. Its options are: {offer}." if unknown else ""
    try:
        if signature := _signature(function):
            # Partly, since a sweep may still supply a parameter that has no default.
            signature.bind_partial(*KINDS[kind].arguments, **parameters)
    except TypeError as error:
        return f"cannot be called with {KINDS[kind].call} and its parameters: {error}."
    return ""
