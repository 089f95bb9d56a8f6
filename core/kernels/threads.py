"""The one thread pool. Kernels are serial and release the GIL; this runs them side by side.

Numba's own `parallel=True` is not used: it compiles several times slower, and aborts the process
after a fork or when two Python threads enter it at once.
"""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import TypeVar

from ..errors import InputError, warning_list
from ..progress import track

T = TypeVar("T")
R = TypeVar("R")

_this_thread = threading.local()


def thread_count() -> int:
    """`TOMOSURF_THREADS`, or else the number of cores that this process may use."""
    if setting := os.environ.get("TOMOSURF_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise InputError(f"TOMOSURF_THREADS must be 1 or more, not {setting!r}.")
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(
        threads, "tomosurf", initializer=lambda: setattr(_this_thread, "in_pool", True)
    )


# A forked child inherits the pool but none of its threads.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def parallel_map(work: Callable[[T], R], items: Iterable[T], stage: str | None = None) -> list[R]:
    """`work` of each item, in order. Progress is reported under the name `stage`.

    An error or Ctrl-C cancels the items not yet begun. Calls made from inside `work` run serially.
    """
    items = list(items)
    threads = thread_count()
    if threads == 1 or len(items) <= 1 or getattr(_this_thread, "in_pool", False):
        return [work(item) for item in track(items, stage)]
    callers_warnings = warning_list.get()

    def for_the_caller(item: T) -> R:
        warning_list.set(callers_warnings)
        return work(item)

    futures = [_pool(threads).submit(for_the_caller, item) for item in items]
    try:
        return [future.result() for future in track(futures, stage)]
    except BaseException:
        wait([future for future in futures if not future.cancel()])
        raise


def split(count: int, parts: int) -> list[tuple[int, int]]:
    """`range(count)` as at most `parts` (start, stop) pairs of nearly equal length."""
    parts = max(1, min(parts, count))
    return list(pairwise(count * part // parts for part in range(parts + 1)))


def parallel_ranges(
    work: Callable[[int, int], R], count: int, stage: str | None = None, *, grain: int = 1
) -> list[R]:
    """`work(start, stop)` over pieces of `range(count)`, each at least `grain` long.

    The pieces depend on the number of threads, so `work` must give a result that does not.
    """
    pieces = split(count, min(8 * thread_count(), count // grain))
    return parallel_map(lambda piece: work(*piece), pieces, stage)
