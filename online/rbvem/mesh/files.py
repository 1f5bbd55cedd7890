"""Meshes, and values at their vertices, from files."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError, RbvemError
from rbvem_shared.files import PathLike

from ..formats import read_contents
from ..formats.tools.limits import MOST_PARTS, limited
from ..formats.tools.text import as_name, blaming, tell
from ..formats.values import read_field
from .mesh import Mesh


def read_mesh(path: PathLike, *, repair: bool = False) -> Mesh:
    """Read and check a mesh, in the format that the extension names (see docs/formats.md).

    Points and cells keep the file's order, and count from 0. Its named cells, lines and points
    become regions, boundaries or curves, and vertex sets; what is left out gives a warning. So do
    coincident vertices, and hanging nodes that a neighbour does not list, unless `repair` is true
    and mends them. A file that cannot be used raises `MeshError`.
    """
    path = Path(path)
    with blaming(path, MeshError):
        contents = read_contents(path)
        points, (offsets, vertices) = contents.points.astype(float), contents.cells
        limited(len(points), "points")
        limited(len(offsets) - 1, "cells")
        limited(len(contents.names()), "named parts", MOST_PARTS)
        if len(offsets) == 1:
            hint = ": gmsh saves only physical groups, so add a Physical Surface"
            raise RbvemError(f"it has no two-dimensional cells{hint * bool(contents.boundaries)}")
    notes = contents.notes + contents.field_notes

    def decoded(label: str) -> str:
        with suppress(UnicodeError):
            if (name := as_name(label.encode(errors="surrogateescape"))) != label:
                notes.append(f"the name {name!r} is not in UTF-8, and was read as Windows-1252")
            return name
        return label

    contents = contents.renamed(decoded)
    mesh = Mesh._from_flat(
        points,
        offsets,
        vertices,
        boundaries=contents.boundaries,
        regions=contents.regions,
        curves=contents.curves,
        vertex_sets=contents.vertex_sets,
        cell_data=contents.cell_data,
        periodic=contents.periodic,
        repair=repair,
        source=str(path),
    )
    if mesh.periodic:
        notes.append(
            "the mesh is periodic: solve with periodic=True to tie its linked vertices together, "
            "or they count as separate parts of the boundary"
        )
    tell(path, list(dict.fromkeys(notes)))
    return mesh


def read_values(path: PathLike, mesh: Mesh, field: str | None = None) -> Array:
    """One value for each point of `mesh`: (points,). `field` chooses, if the file has several."""
    used = np.zeros(len(mesh.points), bool)
    used[mesh._topology.vertices] = True
    return read_field(path, mesh.points, used, field)
