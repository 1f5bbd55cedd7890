"""Meshes, and values at their vertices, from files."""

import warnings
from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError, RbvemError, RbvemWarning
from rbvem_shared.files import PathLike

from ..formats import read_contents
from ..formats.tools.limits import MOST_PARTS, limited
from ..formats.tools.text import as_name, blaming
from ..formats.values import read_field
from .mesh import Mesh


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


def read_values(path: PathLike, mesh: Mesh, field: str | None = None) -> Array:
    """One value for each point of `mesh`: (points,). `field` chooses, if the file has several."""
    used = np.zeros(len(mesh.points), bool)
    used[mesh.topology.vertices] = True
    return read_field(path, mesh.points, used, field)
