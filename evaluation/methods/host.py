"""Running outside methods in a process that may crash or hang at no cost to ours."""

from __future__ import annotations

import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from typing import Any

from ...core.errors import warn
from ...core.jobs.running import how_it_ended
from .failures import MethodError
from .serving import Call, Load, Reply

_START = "import sys; from tomosurf.evaluation.methods.serving import serve; serve(sys.argv[1])"

USUAL_TIMEOUT = 1800.0  # Seconds. A network on a processor may take minutes over a large scan.
_LEAST_LOADING_SECONDS = 300  # To start and to import a method, however short a call must be.
_POLL_SECONDS = 0.1  # Between looks at whether the process still lives.
_EXIT_SECONDS = 5  # For a process that has closed its pipe to end by itself, and tell its code.


class MethodHost:
    """One process for all the methods of a run, started when first needed and after a failure.

    overhead: the seconds so far that calls took beyond the methods' own.
    preparations: how many calls so far imported a library or prepared a kernel.
    """

    def __init__(self) -> None:
        self.overhead = 0.0
        self.preparations = 0
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch = ""
        self._loaded: set[str] = set()

    def call(self, load: Load, call: Call, timeout: float) -> Any:
        """The checked result of the method. Any failure is a `MethodError`."""
        if load.name not in self._loaded:
            self._load(load, max(timeout, _LEAST_LOADING_SECONDS))
        start = time.perf_counter()
        reply = self._ask(call, timeout)
        self.overhead += time.perf_counter() - start - reply.seconds
        self.preparations += reply.has_prepared
        if reply.error:
            raise MethodError(reply.error)
        for warning in reply.warnings:
            warn(warning)
        return reply.result

    def close(self) -> None:
        """End the process, and any that a method has started."""
        if (process := self._process) is None:
            return
        self._process = None
        self._loaded.clear()
        _kill_group(process)
        process.wait()
        for pipe in process.stdin, process.stdout:
            assert pipe is not None
            with suppress(OSError):
                pipe.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _load(self, load: Load, timeout: float) -> None:
        start = time.perf_counter()
        try:
            reply = self._ask(load, timeout)
        finally:
            self.overhead += time.perf_counter() - start
        if reply.error:
            raise MethodError(f"It cannot be loaded in a new process: {reply.error}")
        self._loaded.add(load.name)

    def _started(self) -> subprocess.Popen[bytes]:
        if self._process is None:
            # Its temporary files may hold a scan, so they are in a folder that we can remove.
            self._scratch = tempfile.mkdtemp(prefix="tomosurf-")
            paths = os.pathsep.join(os.path.abspath(each) for each in sys.path)  # noqa: PTH100
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, self._scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, "PYTHONPATH": paths, "TMPDIR": self._scratch},
                start_new_session=True,
            )
        return self._process

    def _ask(self, request: Load | Call, timeout: float) -> Reply:
        process = self._started()
        replies: list[Reply] = []
        exchange = threading.Thread(target=_exchange, args=(process, request, replies), daemon=True)
        deadline = time.monotonic() + timeout
        try:
            exchange.start()
            # A dead process is looked for too, since a child of its own may hold the pipe open.
            while exchange.is_alive() and process.poll() is None and time.monotonic() < deadline:
                exchange.join(_POLL_SECONDS)
            if replies:
                return replies[0]
            with suppress(subprocess.TimeoutExpired):
                code = process.wait(0 if exchange.is_alive() else _EXIT_SECONDS)
                raise MethodError(f"It crashed: its process {how_it_ended(code)}.")
            raise MethodError(f"It timed out: there was no result after {timeout:g} s.")
        except BaseException:
            self.close()
            raise


def _exchange(process: subprocess.Popen[bytes], request: Load | Call, replies: list[Reply]) -> None:
    """Add the reply to the list, unless the process ends first."""
    assert process.stdin is not None
    assert process.stdout is not None
    with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
        pickle.dump(request, process.stdin, protocol=pickle.HIGHEST_PROTOCOL)
        process.stdin.flush()
        replies.append(pickle.load(process.stdout))


def _kill_group(process: subprocess.Popen[bytes]) -> None:
    with suppress(ProcessLookupError, PermissionError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()
