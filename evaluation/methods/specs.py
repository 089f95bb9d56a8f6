"""From what a caller lists in `methods=` to the names of Tomosurf's methods, and `Method`s."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from ...core.errors import InputError, several
from .commands import is_command
from .importing import Imported
from .kinds import KINDS
from .method import Method, bound_keywords, takes

#: One of Tomosurf's names; "module:function", "file.py:function" or a command, which may begin
#: with "KIND="; a `Method` or other callable; or a list of these, as a sweep gives.
MethodSpec = str | Callable[..., Any] | Sequence["MethodSpec"]


def flattened(specs: Any) -> Iterator[Any]:
    """Each single spec. A callable is one even if it can be iterated, as a network's layers can."""
    for spec in [specs] if callable(specs) else several(specs):
        if isinstance(spec, list | tuple):
            yield from flattened(spec)
        else:
            yield spec


def under_their_names(specs: Mapping[str, MethodSpec]) -> list[MethodSpec]:
    """Each method, called after its key. One of a sweep keeps its own name after the key."""
    renamed: list[MethodSpec] = []
    for key, spec in specs.items():
        group = methods_from(spec)
        for given in group:
            if given == key:
                renamed.append(key)
                continue
            method = Method(given) if isinstance(given, str) else given
            name = str(key) if len(group) == 1 else f"{key}; {method.name}"
            renamed.append(Method(method, name=name, isolated=method.isolated))
    return renamed


def methods_from(specs: MethodSpec) -> list[str | Method]:
    """In the order given. Tomosurf's own stay names. No two `Method`s have one name."""
    distinct = {spec if isinstance(spec, str) else id(spec): spec for spec in flattened(specs)}
    methods = [method for spec in distinct.values() for method in _methods_of(spec)]
    counts = _name_counts(methods)
    methods = [
        _named_in_full(each) if isinstance(each, Method) and counts[each.name] > 1 else each
        for each in methods
    ]
    for name, count in _name_counts(methods).items():
        if count > 1:
            raise name_clash(name)
    return methods


def name_clash(name: str) -> InputError:
    return InputError(
        f"Two methods are called {name!r}. Rename one: `ts.Method(function, name=...)`."
    )


def swept(specs: MethodSpec, values: Mapping[str, Iterable[Any]]) -> list[str | Method]:
    """Each method, swept over those of the parameters that it takes."""
    methods: list[str | Method] = []
    idle = set(values)
    for given in methods_from(specs):
        method = given if isinstance(given, Method) else _own_or_none(given)
        own = {key: each for key, each in values.items() if method and takes(method, key)}
        methods += method.sweep(**own) if method and own else [given]
        idle -= set(own)
    if idle:
        raise InputError(f"None of the methods that were named has a parameter {min(idle)!r}.")
    return methods


def _own_or_none(name: str) -> Method | None:
    """None for a name that only an experiment knows, such as its baseline's."""
    try:
        return Method(name)
    except InputError:
        return None


def _methods_of(spec: Any) -> Sequence[str | Method]:
    if not isinstance(spec, str):
        return [spec if isinstance(spec, Method) else Method(spec)]
    prefix, _, rest = spec.partition("=")
    kind, text = (prefix, rest) if prefix in KINDS else (None, spec)
    if is_command(text) or (kind and ":" not in text):
        return [Method(text, kind)]
    if ":" not in text:
        return [text]
    imported = Imported.named(text)
    if isinstance(imported.target, list | tuple):
        elements = [imported.element(n) for n in range(len(imported.target))]
    else:
        elements = [imported]
    return [
        Method(each, kind, isolated=not isinstance(each.target, Method) or each.target.isolated)
        for each in elements
    ]


def _name_counts(methods: Sequence[str | Method]) -> Counter[str]:
    return Counter(method.name for method in methods if isinstance(method, Method))


def _named_in_full(method: Method) -> Method:
    """Two partials of one function are told apart by their keywords."""
    return Method(method, parameters=bound_keywords(method), isolated=method.isolated)
