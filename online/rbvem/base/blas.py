"""The threads of BLAS, which cost more than they give on small matrices.

NumPy's and SciPy's wheels each bring a copy, whose idle threads spin and take cores from the other.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from threading import Lock
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = Lock()
_limits: list[Any] = []  # threadpoolctl's limits that are in force, oldest first


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread within the block. Where it has only one, this just checks that.

    A limit holds for the whole process with some libraries, and for the calling thread with
    others. So each thread enters this for itself, and only one that set a limit lifts it.
    """
    limit = None
    try:
        with _lock:  # or two threads might both set a limit, and the second take 1 for the original
            libraries = _libraries()
            if any((library.get_num_threads() or 1) > 1 for library in libraries.lib_controllers):
                limit = libraries.limit(limits=1)
                _limits.append(limit)
        yield
    finally:
        if limit is not None:
            with _lock:
                if limit in _limits:
                    limit.restore_original_limits()
                    _limits.remove(limit)


@cache
def _libraries() -> ThreadpoolController:
    """The BLAS libraries of NumPy and SciPy. The search takes milliseconds, so it is made once."""
    import_module("scipy.linalg")  # only libraries that are loaded can be found
    return ThreadpoolController().select(user_api="blas")


def _lift_limits_in_child() -> None:
    """A forked process inherits the limits, but not the threads that would have lifted them."""
    global _lock
    _lock = Lock()
    while _limits:
        _limits.pop().restore_original_limits()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_lift_limits_in_child)
