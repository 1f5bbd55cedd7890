"""Libraries as the online code uses them: opened once, each vertex count read on first use."""

import os
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

from rbvem_shared.errors import LibraryError
from rbvem_shared.files import PathLike
from rbvem_shared.library import LAYOUTS, MANIFEST, read_entry, read_manifest

from .bricks import Bricks, DualBricks

_SHIPPED = Path(__file__).parents[2] / "libraries"


def directory_of(library: PathLike) -> Path:
    """The directory of the library "joint" or "paper", or of a path."""
    if not isinstance(library, str | os.PathLike):
        raise LibraryError(f"library must be 'joint', 'paper' or a path, not {library!r}")
    return _SHIPPED / library if library in LAYOUTS else Path(library).expanduser().absolute()


def open_library(library: PathLike) -> "Library":
    """The library "joint" or "paper", or the one at a path. A rebuilt one is read anew."""
    directory = directory_of(library)
    if not directory.is_dir():
        raise LibraryError(
            f"library {directory} is missing: give 'joint', 'paper' or the directory that holds "
            f"a {MANIFEST}"
        )
    stats = [(entry.name, entry.stat()) for entry in os.scandir(directory) if entry.is_file()]
    return _open(directory, frozenset((name, s.st_mtime_ns, s.st_size) for name, s in stats))


@lru_cache(maxsize=4)
def _open(directory: Path, _stats: frozenset[Any]) -> "Library":
    """The files' times and sizes serve only as a part of the cache's key."""
    return Library(directory)


class Library:
    """One library. The vertex counts that it lacks are left to the shipped one of its layout."""

    def __init__(self, directory: Path) -> None:
        manifest = read_manifest(directory)
        self._layout = manifest["layout"]
        self._files = {
            int(n): LibraryFile(directory, int(n), record, self._layout)
            for n, record in manifest["entries"].items()
        }
        self._shipped = cache(partial(open_library, self._layout))

    def most_modes(self, n: int) -> int:
        """How many modes there are for n-gons: 0 if none."""
        return file.most_modes if (file := self.file_for(n)) else 0

    def bricks(self, n: int, modes: int) -> Bricks:
        """The bricks for n-gons, which must be covered."""
        file = self.file_for(n)
        assert file is not None
        return file.bricks(modes)

    def check(self, n: int, modes: int) -> None:
        """Raise if n-gons are covered, but by a damaged file or with fewer than `modes` modes."""
        if file := self.file_for(n):
            if modes > file.most_modes:
                raise LibraryError(
                    f"modes={modes} is more than the library {file.directory} has for cells "
                    f"with {n} vertices, which is {file.most_modes}: ask for fewer, or use tol="
                )
            file.entry()

    def file_for(self, n: int, borrow: bool = True) -> "LibraryFile | None":
        """What there is for n-gons, here or, with `borrow`, in the shipped library."""
        return self._files.get(n) or (self._shipped().file_for(n, False) if borrow else None)


class LibraryFile:
    """One vertex count of a library. Its file is read, and bricks are laid out, on first use."""

    def __init__(self, directory: Path, n: int, record: dict[str, Any], layout: str) -> None:
        self.directory, self.most_modes = directory, int(record["modes"])
        self._n, self._layout = n, layout
        self.entry = cache(partial(read_entry, directory, record))
        self.bricks = cache(self._make_bricks)

    def _make_bricks(self, modes: int) -> Bricks:
        return Bricks(self.entry(), self._n, modes, cache(partial(self._make_dual, modes)))

    def _make_dual(self, modes: int) -> DualBricks | None:
        """The lower bound does not depend on the basis, so the paper's layout borrows one."""
        file = self if self._layout == "joint" else open_library("joint").file_for(self._n)
        return DualBricks(file.entry(), self._n, modes) if file else None
