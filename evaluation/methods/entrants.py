"""The methods of one run, made ready to be sent to its workers."""

from __future__ import annotations

import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...core.errors import InputError, log
from ...core.jobs.packing import is_importable, packed
from .fingerprints import fingerprint
from .method import Method, bound_keywords, innermost, missing_parameter, shown
from .own import OwnMethod
from .specs import MethodSpec, flattened, methods_from, under_their_names


@dataclass(frozen=True)
class Entrant:
    """A `Method` in a run. It has one of `packed` and `local`.

    packed: its pickle, which only a `MethodHost` opens.
    local: the method itself, if it is to run in the process of the job.
    fingerprint: None if its finished cases cannot be trusted in a later run.
    """

    name: str
    kind: str
    parameters: dict[str, str]
    fingerprint: str | None
    packed: bytes | None = None
    local: Method | None = None

    @property
    def own(self) -> OwnMethod | None:
        """The method of Tomosurf's that it is, with other options."""
        function = self.local and innermost(self.local)
        return function if isinstance(function, OwnMethod) else None

    @property
    def is_callers(self) -> bool:
        """Whether it may share state with the caller's program."""
        return self.local is not None and self.own is None

    def as_json(self) -> dict[str, Any]:
        return {"kind": self.kind, "parameters": self.parameters, "fingerprint": self.fingerprint}


def entrants_from(
    specs: MethodSpec | Mapping[str, MethodSpec], workers: int | None, has_timeout: bool
) -> list[str | Entrant]:
    """Tomosurf's own methods stay names.

    A bare function, which is no `Method`, may count on sharing the caller's variables. It stays in
    the caller's process if one worker was asked for, or if no other could import it. A timeout
    needs another process, and overrules that.
    """
    named = dict(specs) if isinstance(specs, Mapping) and not callable(specs) else {}
    listed = list(flattened([*named.values()] if named else specs))
    bare = [spec for spec in listed if callable(spec) and not isinstance(spec, Method)]
    entrants: list[str | Entrant] = []
    for method in methods_from(under_their_names(named) or listed):
        if isinstance(method, str):
            entrants.append(method)
            continue
        if problem := missing_parameter(method):
            raise InputError(f"{method.name} {problem}")
        is_bare = any(innermost(spec) is innermost(method) for spec in bare) and not has_timeout
        if is_bare and not _goes_by_name(method):
            entrants.append(_entrant(method, None, local=method))
        elif (is_bare and workers == 1) or isinstance(innermost(method), OwnMethod):
            entrants.append(_entrant(method, fingerprint(method), local=method))
        else:
            entrants.append(_isolated(method))
    return entrants


def _isolated(method: Method) -> Entrant:
    if method.isolated:
        try:
            return _entrant(method, fingerprint(method), packed=packed(method))
        except Exception as error:  # An object's own `__reduce__` can raise anything.
            log.info(
                "%s cannot be pickled (%s), so it runs in this process, where nothing guards it.",
                method.name,
                error,
            )
    return _entrant(method, None, local=method)


def _entrant(method: Method, digest: str | None, **place: Any) -> Entrant:
    parameters = {key: shown(value) for key, value in bound_keywords(method).items()}
    return Entrant(method.name, method.kind, parameters, digest, **place)


def _goes_by_name(method: Method) -> bool:
    """Whether plain pickling would do, as it does not for a lambda or a script's function."""
    try:
        pickle.dumps(method, protocol=5, buffer_callback=lambda _: None)
    except Exception:
        return False
    return is_importable(getattr(innermost(method), "__module__", "builtins"))
