"""Meshes from and to files, by extension."""

import warnings
from collections.abc import Callable
from pathlib import Path

from rbvem_shared.errors import MeshError, RbvemError, RbvemWarning
from rbvem_shared.files import PathLike, replacing

from ..formats import foreign, gmsh, matlab, obj, off, sections, vtk, vtu
from ..formats.contents import MOST_PARTS, Contents, Lists, limited
from ..formats.text import as_name, blaming, check_file
from . import Mesh

# A reader returns None to leave the file to meshio.
_READERS: dict[str, Callable[[bytes], Contents | None]] = {
    ".msh": gmsh.read,
    ".obj": obj.read,
    ".off": off.read,
    ".txt": sections.read_vemlab,
    ".typ2": sections.read_typ2,
    ".vtk": vtk.read,
    ".vtp": vtu.read,
    ".vtu": vtu.read,
}
_WRITERS = {".off": off.write, ".obj": obj.write, ".mat": matlab.write}
MESH_SUFFIXES = (".vtu", *_WRITERS)


def read_mesh(path: PathLike, *, repair: bool = False) -> Mesh:
    """Read and check a mesh, in the format that the extension names (see docs/formats.md).

    Points and cells keep the file's order, and count from 0. Cells of dimension 0 or 1 are
    dropped, but named lines become `mesh.boundaries`. Coincident vertices, and hanging nodes that
    a neighbour does not list, give a warning, or are mended if `repair` is true. A file that
    cannot be used raises `MeshError`.
    """
    path = Path(path)
    with blaming(path, MeshError):
        contents = read_contents(path)
        points, (offsets, vertices) = contents.points.astype(float), contents.cells
        limited(len(points), "points")
        limited(len(offsets) - 1, "cells")
        limited(len(contents.boundaries), "named parts", MOST_PARTS)
        if len(offsets) == 1:
            hint = ": gmsh saves only physical groups, so add a Physical Surface"
            raise RbvemError(f"it has no two-dimensional cells{hint * bool(contents.boundaries)}")
    boundaries = {}
    for label, part in contents.boundaries.items():
        if (name := as_name(label.encode(errors="surrogateescape"))) != label:
            cause = f"the boundary name {name!r} is not in UTF-8, and was read as Windows-1252"
            warnings.warn(f"{path}: {cause}", RbvemWarning, stacklevel=2)
        boundaries[name] = part
    return Mesh.from_flat(
        points, offsets, vertices, boundaries=boundaries, repair=repair, source=str(path)
    )


def read_contents(path: Path) -> Contents:
    check_file(path)
    suffix = path.suffix.lower()
    if suffix == ".mat":
        return matlab.read(path)
    contents = _READERS[suffix](path.read_bytes()) if suffix in _READERS else None
    return contents or foreign.read(path)


def write_mesh(mesh: Mesh, path: PathLike) -> None:
    """Write a .vtu, .off, .obj or .mat file that reads back exactly.

    All but .off keep the named boundary parts.
    """
    suffix = Path(path).suffix.lower()
    cells = Lists(mesh.topology.offsets, mesh.topology.vertices)
    boundaries = dict(mesh.boundaries)
    if suffix == ".vtu":
        vtu.write_vtu(path, mesh.points, *cells, boundaries=boundaries)
    elif suffix in _WRITERS:
        with replacing(path) as temporary:
            _WRITERS[suffix](temporary, mesh.points, cells, boundaries)
    else:
        raise RbvemError(f"cannot write {path}: the name must end in {', '.join(MESH_SUFFIXES)}")
