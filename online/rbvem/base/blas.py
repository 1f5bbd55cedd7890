"""The threads of OpenBLAS, which cost more than they give on small matrices.

NumPy's and SciPy's wheels each bring a copy, whose idle threads spin and take cores from the other.
Where the library is another, or cannot be reached this way, it is left as it is.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from itertools import product
from threading import Lock

_LINKED = ("numpy.linalg.lapack_lite", "scipy.linalg.cython_blas")
_lock = Lock()
_users = 0
_restore: list[tuple[Callable[[int], None], int]] = []


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS on the calling thread, until the last such context of the process ends."""
    global _users
    with _lock:
        if not _users:
            _restore[:] = [(put, count) for get, put in _switches() if (count := get()) > 1]
            for put, _ in _restore:
                put(1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            for put, count in [] if _users else _restore:
                put(count)


@cache
def _switches() -> list[tuple[Callable[[], int], Callable[[int], None]]]:
    """The functions that get and set each copy's number of threads."""
    found: list[tuple[Callable[[], int], Callable[[int], None]]] = []
    for module, prefix, suffix in product(_LINKED, ("scipy_", ""), ("", "64_")):
        with suppress(ImportError, OSError, AttributeError):
            library = ctypes.CDLL(import_module(module).__file__)
            get, put = (
                library[f"{prefix}openblas_{v}_num_threads{suffix}"] for v in ("get", "set")
            )
            found.append((get, put))
    return found
