"""The process in which outside methods run. `host.py` starts it, and talks to it in pickles."""

import os
import pickle
import random
import shutil
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ...core.errors import TomosurfWarning
from ...core.kernels.jit import kernels_prepared
from .adapters import ADAPTERS
from .failures import failure
from .importing import Imported
from .method import Method

_WATCH_SECONDS = 0.5  # Between looks at whether the parent still lives.


class Load(NamedTuple):
    name: str
    packed: bytes


class Call(NamedTuple):
    """arguments: those of the kind's adapter, after the method."""

    name: str
    arguments: tuple[Any, ...]
    random_seed: int


@dataclass
class Reply:
    """seconds: those of the method alone.
    has_prepared: whether it imported a library or prepared a kernel, which is in that time.
    """

    result: Any = None
    error: str = ""
    seconds: float = 0.0
    has_prepared: bool = False
    warnings: list[str] = field(default_factory=list)


def serve(scratch: str) -> None:
    """Answer until the parent closes the pipe. scratch: this process's temporary folder."""
    requests, replies = _take_standard_streams()
    threading.Thread(target=_end_with_parent, args=(os.getppid(), scratch), daemon=True).start()
    methods: dict[str, Method] = {}
    while requests.peek(1):
        request = pickle.load(requests)
        reply = Reply()
        try:
            if isinstance(request, Load):
                methods[request.name] = _loaded(request.packed)
            else:
                _answer(methods[request.name], request, reply)
        except BaseException as error:  # Even a call of `sys.exit` is only this case's failure.
            reply.error = failure(error)
        sys.stdout.flush()
        pickle.dump(reply, replies, protocol=pickle.HIGHEST_PROTOCOL)
        replies.flush()
    _end(scratch)


def loading_state() -> tuple[int, int]:
    """It changes when a library is imported or a kernel is prepared."""
    return len(sys.modules), kernels_prepared()


def _take_standard_streams() -> tuple[Any, BinaryIO]:
    """Keep the pipes from the methods, which then read nothing and print to standard error."""
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, replies


def _loaded(packed: bytes) -> Method:
    """With its file imported, so that this is not taken for the first case's time."""
    method = inner = pickle.loads(packed)
    while isinstance(inner, Method | Imported):
        inner = inner.function if isinstance(inner, Method) else inner.target
    return method


def _answer(method: Method, call: Call, reply: Reply) -> None:
    _seed(call.random_seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TomosurfWarning)
        reply.result = ADAPTERS[method.kind](_timed(method, reply), *call.arguments)
    reply.warnings = [str(each.message) for each in caught if each.category is TomosurfWarning]


def _timed(method: Method, reply: Reply) -> Callable[..., Any]:
    def timed(*arguments: Any) -> Any:
        before = loading_state()
        start = time.perf_counter()
        try:
            return method(*arguments)
        finally:
            reply.seconds = time.perf_counter() - start
            reply.has_prepared = loading_state() != before

    return timed


def _seed(seed: int) -> None:
    """The global generators, so that a case does not depend on those that ran before it."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002 (it is the methods that may use it)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


def _end_with_parent(parent: int, scratch: str) -> None:
    """A method that hangs must not outlive a run that was killed."""
    while os.getppid() == parent:
        time.sleep(_WATCH_SECONDS)
    _end(scratch)


def _end(scratch: str) -> None:
    """With all that it started, and without the libraries' destructors, in which ITK can abort."""
    shutil.rmtree(scratch, ignore_errors=True)
    if hasattr(os, "killpg"):
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)
