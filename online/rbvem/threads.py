"""Threads over chunks of work. NumPy and SciPy release the interpreter lock in their loops."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from rbvem_shared.errors import RbvemError

Item = TypeVar("Item")
Result = TypeVar("Result")

# Beyond this the interpreter lock is the limit, and every thread holds a chunk's memory.
_MOST_BY_DEFAULT = 8
_PREFIX = "rbvem-worker"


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


def thread_map(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`work` on every item, with the results in order. A nested call stays on its thread."""
    items = list(items)
    workers = min(thread_count(), len(items))
    if workers < 2 or threading.current_thread().name.startswith(_PREFIX):
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(workers, _PREFIX)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)
