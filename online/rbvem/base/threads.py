"""Threads over chunks of work. NumPy and SciPy release the interpreter lock in their loops."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from contextvars import ContextVar, copy_context
from threading import Thread
from typing import TypeVar

from rbvem_shared.errors import RbvemError

from .blas import one_thread

Item = TypeVar("Item")
Result = TypeVar("Result")

# Beyond this the interpreter lock is the limit, and every thread holds a chunk's memory.
_MOST_BY_DEFAULT = 8
_SHARING = ContextVar("sharing", default=False)


def thread_count() -> int:
    """RBVEM_NUM_THREADS, else OMP_NUM_THREADS, else one under MPI, else the usable cores."""
    own = os.environ.get("RBVEM_NUM_THREADS", "").strip()
    if own:
        if not own.isdecimal() or int(own) < 1:
            raise RbvemError(f"RBVEM_NUM_THREADS must be a positive integer, not {own!r}")
        return int(own)
    common = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if common.isdecimal() and int(common) > 0:
        return int(common)
    if "OMPI_COMM_WORLD_SIZE" in os.environ or "PMI_SIZE" in os.environ:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_BY_DEFAULT)


@one_thread()
def thread_map(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`work` on every item, with the results in order. A nested call stays on its thread.

    If several items fail, the error is that of the first, as it is on one thread.
    """
    pending = deque(enumerate(items))
    count = min(thread_count(), len(pending))
    if count < 2 or _SHARING.get():
        return [work(item) for _, item in pending]
    results: dict[int, Result] = {}
    errors: dict[int, BaseException] = {}

    @one_thread()
    def drain(caught: type[BaseException]) -> None:
        _SHARING.set(True)
        with suppress(IndexError):  # No item is left.
            while True:
                k, item = pending.popleft()
                try:
                    results[k] = work(item)
                except caught as error:
                    errors[k] = error
                    pending.clear()

    # The caller works too. Waiting for results, it would take the interpreter lock for each.
    helpers = [
        Thread(target=copy_context().run, args=(drain, BaseException)) for _ in range(count - 1)
    ]
    try:
        for helper in helpers:
            with suppress(RuntimeError):  # The system has no thread to spare.
                helper.start()
        copy_context().run(drain, Exception)
    finally:
        pending.clear()
        for helper in filter(Thread.is_alive, helpers):
            helper.join()
    if errors:
        raise errors[min(errors)]
    return [results[k] for k in range(len(results))]
