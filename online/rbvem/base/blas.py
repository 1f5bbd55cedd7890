"""Keeping OpenBLAS to one thread while it works on many small matrices.

It starts its own threads from a size of about 64, where they cost more than they gain, and beside
ours they make the work several times slower. Other libraries, and systems on which its functions
cannot be found, are left as they are.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from itertools import product
from threading import Lock
from typing import Any

# NumPy and SciPy may each bring a copy. These modules are linked to them.
_MODULES = ("numpy.linalg._umath_linalg", "scipy.linalg.cython_lapack")
_LOCK = Lock()
_saved: list[list[int]] = []  # for each open context; the first holds the user's settings


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A context, or a decorator. The setting is global, and the last to leave restores it."""
    with _LOCK:
        _saved.append([get() for get, _ in controls()])
        for _, put in controls():
            put(1)
    try:
        yield
    finally:
        with _LOCK:
            for (_, put), count in zip(controls(), _saved.pop(), strict=True):
                put(count)


@cache
def controls() -> list[tuple[Any, Any]]:
    """The functions that get and set the number of threads of each OpenBLAS that was found."""
    found = []
    for module, prefix, suffix in product(_MODULES, ("", "scipy_"), ("", "64_")):
        with suppress(ImportError, OSError, AttributeError):
            library = ctypes.CDLL(import_module(module).__file__)
            get, put = (f"{prefix}openblas_{verb}_num_threads{suffix}" for verb in ("get", "set"))
            found.append((getattr(library, get), getattr(library, put)))
    return found
