"""How much memory this process can have at all."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from rbvem_shared.errors import RbvemError

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def memory_limit() -> int | None:
    """The most bytes that the process can have, if that is known."""
    return min(_limits(), default=None)


def require_memory(size: int, what: str) -> None:
    """Refuse `what`, which needs `size` bytes, if they are more than the process can have."""
    limit = memory_limit()
    if limit is not None and size > limit:
        raise RbvemError(
            f"{what} would need about {size / 1e9:,.1f} GB of memory, "
            f"and this process can have {limit / 1e9:,.1f} GB"
        )


def _limits() -> Iterator[int]:
    """The machine's memory, and the limits of ulimit, a container or a batch system, in bytes."""
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        if ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes)):
            yield 1024 * kilobytes.value
        return
    import resource

    with suppress(ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            yield pages * os.sysconf("SC_PAGE_SIZE")
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit
    with suppress(ValueError, OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers in ("", "memory"):  # control groups of version 2, and of version 1
                file = "memory.limit_in_bytes" if controllers else "memory.max"
                group = PurePosixPath(name.lstrip("/"))
                for folder in (group, *group.parents):
                    with suppress(ValueError, OSError):
                        yield int((_GROUPS / controllers / folder / file).read_text())
