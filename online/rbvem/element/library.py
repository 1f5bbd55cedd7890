"""Libraries as the online code uses them: opened once, each vertex count read on first use."""

import os
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

from rbvem_shared.errors import LibraryError
from rbvem_shared.files import PathLike
from rbvem_shared.library import LAYOUTS, MANIFEST, Entry, read_entry, read_manifest

from .bricks import Bricks, DualBricks

_SHIPPED = Path(__file__).parents[1] / "libraries"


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
def _open(directory: Path, _files: frozenset[Any]) -> "Library":
    return Library(directory)


class Library:
    """One library. The vertex counts that it lacks are left to the shipped one of its layout."""

    def __init__(self, directory: Path) -> None:
        manifest = read_manifest(directory)
        self._directory, self._layout = directory, manifest["layout"]
        self._records = {int(n): record for n, record in manifest["entries"].items()}
        self._entry = cache(self._read_entry)
        self._bricks = cache(self._make_bricks)
        self._dual = cache(self._make_dual)

    def most_modes(self, n: int) -> int:
        """How many modes there are for n-gons: 0 if none."""
        owner = self._owner(n)
        return int(owner._records[n]["modes"]) if owner else 0

    def bricks(self, n: int, modes: int) -> Bricks:
        """The bricks for n-gons, which must be covered."""
        owner = self._owner(n)
        assert owner is not None
        return owner._bricks(n, modes)

    def check(self, n: int, modes: int) -> None:
        """Raise if n-gons are covered, but by a damaged file or with fewer than `modes` modes."""
        if owner := self._owner(n):
            if modes > (most := owner.most_modes(n)):
                raise LibraryError(
                    f"modes={modes} is more than the library {owner._directory} has for cells "
                    f"with {n} vertices, which is {most}: ask for fewer, or use tol="
                )
            owner._entry(n)

    def _owner(self, n: int) -> "Library | None":
        if n in self._records:
            return self
        shipped = open_library(self._layout)
        return shipped if n in shipped._records else None

    def _read_entry(self, n: int) -> Entry:
        return read_entry(self._directory, self._records[n])

    def _make_bricks(self, n: int, modes: int) -> Bricks:
        return Bricks(self._entry(n), n, modes, partial(self._dual, n, modes))

    def _make_dual(self, n: int, modes: int) -> DualBricks | None:
        """The lower bound does not depend on the basis, so the paper's layout borrows one."""
        owner = (self if self._layout == "joint" else open_library("joint"))._owner(n)
        return DualBricks(owner._entry(n), n, modes) if owner else None
