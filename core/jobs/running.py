"""Running jobs: in this process, in local processes, or on a Dask cluster."""

from __future__ import annotations

import atexit
import multiprocessing
import os
import pickle
import signal
import sys
from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple, TypeVar

from ..errors import InputError
from ..kernels.threads import thread_count
from .packing import can_be_packed, packed

J = TypeVar("J")
R = TypeVar("R")

#: Gives the function that does a job, and holds whatever that needs for as long as jobs come. It
#: must be defined at the top of a module.
Worker = Callable[[], AbstractContextManager[Callable[[J], R]]]

_CONNECT_SECONDS = 15


class Lost(NamedTuple):
    """In place of the result of a job whose process died, as for lack of memory."""

    reason: str


#: Each job with its result. Closing it stops those that still run.
Finished = Generator[tuple[J, R | Lost], None, None]


def run_jobs(
    worker: Worker[J, R],
    jobs: Sequence[J],
    workers: int | None,
    scheduler: str | None,
    *,
    apart: bool = False,
) -> Finished[J, R]:
    """Each job with its result, as they finish. The results do not depend on where they ran.

    apart: use another process even where one is enough, so that its death is not the caller's.
    """
    count = min(workers or thread_count(), len(jobs))
    if jobs and scheduler is not None:
        return _on_a_cluster(worker, jobs, scheduler)
    if (count > 1 or apart) and can_be_packed(jobs):
        return _in_processes(worker, jobs, count)
    return _in_this_process(worker, jobs)


def how_it_ended(code: int) -> str:
    """Of a process, as in "ended with code 1"."""
    if -code in signal.valid_signals():
        return f"was ended by a signal ({signal.strsignal(-code)})"
    return f"ended with code {code}"


def _in_this_process(worker: Worker[J, R], jobs: Sequence[J]) -> Finished[J, R]:
    with worker() as work:
        for job in jobs:
            yield job, work(job)


def _in_processes(worker: Worker[J, R], jobs: Sequence[J], count: int) -> Finished[J, R]:
    """A process that dies takes only its own job with it."""
    context = multiprocessing.get_context("spawn")
    waiting = list(jobs)
    busy: dict[Any, tuple[J, Any]] = {}
    idle: list[tuple[Any, Any]] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                pipe, process = idle.pop() if idle else _start_process(context, worker, count)
                busy[pipe] = waiting.pop(0), process
                with suppress(BrokenPipeError):  # Its death is reported below.
                    pipe.send_bytes(packed(busy[pipe][0]))
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                job, process = busy.pop(pipe)
                try:
                    result = pipe.recv()
                    idle.append((pipe, process))
                except (EOFError, OSError):
                    process.join()
                    result = Lost(f"Its process {how_it_ended(process.exitcode)}.")
                yield job, result
    finally:
        for pipe, _ in idle:
            pipe.close()
        for _, process in busy.values():
            process.terminate()
        for _, process in *idle, *busy.values():
            process.join()


def _start_process(context: Any, worker: Worker[J, R], count: int) -> tuple[Connection, Any]:
    ours, theirs = context.Pipe()
    threads = max(1, thread_count() // count)
    process = context.Process(target=_serve, args=(worker, theirs, threads))
    # A spawned process would first run the caller's script again. Nothing in it is needed.
    main = sys.modules["__main__"]
    sys.modules["__main__"] = type(sys)("__main__")
    try:
        process.start()
    finally:
        sys.modules["__main__"] = main
    theirs.close()
    return ours, process


def _serve(worker: Worker[J, R], pipe: Connection, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C.
    os.environ["TOMOSURF_THREADS"] = str(threads)
    with worker() as work:
        while True:
            try:
                job = pipe.recv()
            except EOFError:
                break
            pipe.send(work(job))
    # This skips the libraries' destructors, in which ITK can abort.
    atexit.register(os._exit, 0)


def _on_a_cluster(worker: Worker[J, R], jobs: Sequence[J], scheduler: str) -> Finished[J, R]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("A scheduler needs Dask. Install Tomosurf's extra `cluster`.") from None
    if not can_be_packed(jobs):
        raise InputError(
            "The work cannot be sent to a cluster, since a method or a phantom cannot be pickled. "
            "Give the method as `file.py:function`."
        )
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, _CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {scheduler} has no workers. Start some: `dask worker "
                f"{scheduler}`."
            ) from None
        submitted = {client.submit(_do_one, worker, packed(job), pure=False): job for job in jobs}
        for future in as_completed(submitted, loop=client.loop):
            failure = future.exception()
            lost = Lost(f"Its worker failed: {type(failure).__name__}.")
            yield submitted[future], lost if failure else future.result()


def _do_one(worker: Worker[J, R], job: bytes) -> R:
    with worker() as work:
        return work(pickle.loads(job))
