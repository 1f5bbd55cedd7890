"""Running another library's reader in a process of its own.

On a damaged file, such a reader may print, exit, crash, loop for ever at the end of the file, or
allocate whatever a header claims.
"""

import importlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import numpy as np

from rbvem_shared.errors import RbvemError

# What a reader may use: a fixed part, and a part for each byte of the file and its companions.
SECONDS, SECONDS_PER_BYTE = 20.0, 1e-5
MEMORY, MEMORY_PER_BYTE = 2**30, 200
Result = TypeVar("Result")


def isolated(read: Callable[..., Result], path: Path, library: str, *options: str) -> Result:
    """read(path, *options), where `read` is a module's function that uses `library`."""
    family = [other for other in path.parent.iterdir() if other.stem == path.stem]
    size = sum(other.stat().st_size for other in family if other.is_file())
    seconds, memory = SECONDS + SECONDS_PER_BYTE * size, MEMORY + MEMORY_PER_BYTE * size
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer")
        program = f"import sys, {__name__} as child; child.serve(*sys.argv[1:])"
        words = read.__module__, read.__name__, library, str(path), str(answer), str(memory)
        try:
            child = subprocess.run(
                [sys.executable, "-P", "-c", program, *words, *options],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                timeout=seconds,
            )
        except subprocess.TimeoutExpired:
            raise RbvemError(
                f"{library} did not finish reading it in {seconds:.0f} s: is the file cut short?"
            ) from None
        if child.returncode:
            raise RbvemError(f"{library} crashed on it (status {child.returncode}): is it damaged?")
        result = pickle.loads(answer.read_bytes())  # written by `serve`, in a private folder
    if isinstance(result, RbvemError):
        raise result
    return result


def serve(
    module: str, function: str, library: str, path: str, answer: str, memory: str, *options: str
) -> None:
    """In the child process: store the result, or the reason for having none."""
    read = getattr(importlib.import_module(module), function)
    importlib.import_module(library)
    with suppress(ImportError, OSError, ValueError):  # only Linux has both
        import resource

        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + int(memory),) * 2)
    try:
        with np.errstate(all="ignore"):
            result = read(Path(path), *options)
    except Exception as error:
        result = explained(error, f"{library} cannot read it")
    Path(answer).write_bytes(pickle.dumps(result))


def explained(error: Exception, failure: str) -> RbvemError:
    """What a library raised, as one of our errors."""
    if isinstance(error, RbvemError):
        return error
    if isinstance(error, MemoryError):
        return RbvemError("its header claims far more data than the file holds")
    cause = " ".join(str(error).split())[:200]
    if isinstance(error, KeyError):
        cause = f"it does not know or cannot find {cause}"
    return RbvemError(
        f"{failure}{cause and f' ({cause})'}: the file is damaged, or uses a part of its format "
        "that cannot be read; save the mesh as .vtu or gmsh's .msh"
    )
