"""Running jobs: in this process, in local processes, or on a Dask cluster."""

import atexit
import multiprocessing
import os
import pickle
import signal
import sys
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from ..core.errors import InputError
from ..core.kernels.threads import thread_count
from .jobs import Job, Outcome, run_job

_CONNECT_SECONDS = 15


def run_jobs(
    jobs: Sequence[Job], workers: int | None, scheduler: str | None
) -> Iterator[tuple[Job, Outcome]]:
    """Each job with its outcome, as they finish. The figures do not depend on where they ran."""
    count = min(workers or thread_count(), len(jobs))
    if jobs and scheduler is not None:
        return _on_a_cluster(jobs, scheduler)
    # Outside code gets a process of its own even for one job, since it may crash.
    outside = any(
        ":" in str(spec) or callable(spec) for job in jobs for spec in job.settings.methods
    )
    if (count > 1 or (outside and workers is None)) and _can_be_sent(jobs):
        return _in_processes(jobs, count)
    return ((job, run_job(job)) for job in jobs)


def _can_be_sent(jobs: Sequence[Job]) -> bool:
    """A lambda, or a function typed into a notebook or script, is unknown to a new process."""
    if any(getattr(spec, "__module__", "") == "__main__" for spec in jobs[0].settings.methods):
        return False
    try:
        for job in jobs:
            pickle.dumps(job, protocol=5, buffer_callback=lambda _: None)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


def _in_processes(jobs: Sequence[Job], count: int) -> Iterator[tuple[Job, Outcome]]:
    """A worker that dies, as for lack of memory, takes only its own job with it."""
    context = multiprocessing.get_context("spawn")
    waiting = list(jobs)
    busy: dict[Any, tuple[Job, Any]] = {}
    idle: list[tuple[Any, Any]] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                pipe, process = idle.pop() if idle else _start_worker(context, count)
                busy[pipe] = waiting.pop(0), process
                pipe.send(busy[pipe][0])
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                job, process = busy.pop(pipe)
                try:
                    outcome = pipe.recv()
                    idle.append((pipe, process))
                except (EOFError, OSError):
                    process.join()
                    outcome = Outcome(problem=f"Its process ended with code {process.exitcode}.")
                yield job, outcome
    finally:
        for pipe, _ in idle:
            pipe.close()
        for _, process in busy.values():
            process.terminate()
        for _, process in *idle, *busy.values():
            process.join()


def _start_worker(context: Any, count: int) -> tuple[Connection, Any]:
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, max(1, thread_count() // count)))
    # A spawned process would first run the caller's script again. Nothing in it is needed.
    main = sys.modules["__main__"]
    sys.modules["__main__"] = type(sys)("__main__")
    try:
        process.start()
    finally:
        sys.modules["__main__"] = main
    theirs.close()
    return ours, process


def _serve(pipe: Connection, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C.
    os.environ["TOMOSURF_THREADS"] = str(threads)
    while True:
        try:
            job = pipe.recv()
        except EOFError:
            # This skips the libraries' destructors, in which ITK can abort.
            atexit.register(os._exit, 0)
            return
        pipe.send(run_job(job))


def _on_a_cluster(jobs: Sequence[Job], scheduler: str) -> Iterator[tuple[Job, Outcome]]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("A scheduler needs Dask. Install Tomosurf's extra `cluster`.") from None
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
        submitted = {client.submit(run_job, job, pure=False): job for job in jobs}
        for future in as_completed(submitted, loop=client.loop):
            failure = future.exception()
            failed = Outcome(problem=f"Its worker failed: {type(failure).__name__}.")
            yield submitted[future], failed if failure else future.result()
