"""The one table of mesh formats, and reading and writing by it."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from rbvem_shared.errors import RbvemError, RbvemWarning
from rbvem_shared.files import PathLike, replacing

from . import foreign, gmsh, matlab, obj, off, typ2, vemlab, vtk, vtu
from .contents import Contents
from .tools.text import check_file, opening


class Format(NamedTuple):
    """A format with no reader is one that is known, and refused by its name."""

    name: str
    suffixes: str
    read: Callable[[Path], Contents] | None = None
    write: Callable[[Path, Contents], None] | None = None
    start: bytes = b""  # how a file begins, where formats share a suffix: a regular expression
    omits: str = ""  # the members of `Contents` that the writer has no place for


# The first row that fits a file is taken. If none does, the file goes to meshio.
FORMATS = [
    Format("VTK XML", ".vtu", vtu.read, vtu.write),
    Format("VTK XML", ".vtp", vtu.read),
    Format("legacy VTK", ".vtk", vtk.read),
    Format("OFF", ".off", off.read, off.write),
    Format("Wavefront", ".obj", obj.read, obj.write),
    Format("MATLAB", ".mat", matlab.read, matlab.write),
    Format("gmsh", ".msh", gmsh.read),
    Format("VEMLAB", ".txt", vemlab.read),
    Format("FVCA5", ".typ2", typ2.read),
]
_WRITERS = {suffix: row for row in FORMATS if row.write for suffix in row.suffixes.split()}
MESH_SUFFIXES = tuple(_WRITERS)


def read_contents(path: Path) -> Contents:
    """What a mesh file holds. The caller adds the file's name to an error, and tells the notes."""
    check_file(path)
    suffix, start = path.suffix.lower(), opening(path)
    for row in FORMATS:
        if suffix in row.suffixes.split() and re.match(row.start, start):
            if not row.read:
                raise RbvemError(
                    f"it is {row.name}, a format that rbvem does not read: "
                    "save the mesh in one that it does, such as .vtu, gmsh's .msh or .2dm"
                )
            return row.read(path)
    if not foreign.formats(path):
        ours = dict.fromkeys(s for row in FORMATS if row.read for s in row.suffixes.split())
        raise RbvemError(
            f"the extension {path.suffix!r} is not that of a mesh format: "
            f"use {', '.join(ours)} or one that meshio reads"
        )
    return foreign.read(path)


def write_contents(path: PathLike, contents: Contents) -> None:
    """Write a mesh, whole or not at all, and warn of what its format has no place for."""
    row = _WRITERS.get(Path(path).suffix.lower())
    if not row or not row.write:
        raise RbvemError(f"cannot write {path}: the name must end in {', '.join(MESH_SUFFIXES)}")
    with replacing(path) as temporary:
        row.write(temporary, contents)
    if lost := [f"mesh.{member}" for member in row.omits.split() if getattr(contents, member)]:
        warnings.warn(
            f"a {row.suffixes} file has no place for {', '.join(lost)}: "
            "write .vtu or .mat to keep everything",
            RbvemWarning,
            stacklevel=3,
        )
