"""Meshes, and values at their vertices, from files."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError, RbvemError
from rbvem_shared.files import PathLike

from ..formats import make_arcs, read_contents
from ..formats.tools.limits import MOST_PARTS, limited
from ..formats.tools.text import as_name, blaming, tell
from ..formats.values import read_field
from .mesh import Mesh
from .solid.building import build_polyhedra

# In the order in which a mesh is built from them
_PARTS = "boundaries", "regions", "curves", "vertex_sets", "cell_data", "periodic"


def read_mesh(path: PathLike, curved: bool = False, *, repair: bool = False) -> Mesh:
    """Read and check a mesh (docs/formats.md lists the formats).

    Points and cells keep the file's order, and count from 0. A file with solid cells gives a mesh
    of polyhedra. Its named cells become regions, its named faces or, in the plane, lines become
    boundaries or curves, and its named points vertex sets; what is left out gives a warning. A file
    that cannot be used raises `MeshError`.

    path: the file, whose extension names the format, or the folder of an OpenFOAM case.
    curved: in the plane, whether each side of a second-order cell is one edge, the circular arc
        through its middle node. Otherwise it is two straight edges. The arcs in a file that rbvem
        wrote are read in either case.
    repair: whether to join cells at coincident vertices, and at hanging nodes that a neighbour
        does not list. Otherwise these leave a slit, and give a warning.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "plate.obj")
    ...     _ = path.write_text("v 0 0\\nv 2 0\\nv 0 1\\ng steel\\nf 1 2 3\\n")
    ...     mesh = rbvem.read_mesh(path)
    >>> print(f"{mesh.areas.sum():.1f}", list(mesh.regions))
    1.0 ['steel']
    """
    path = Path(path)
    with blaming(path, MeshError):
        contents = read_contents(path)
        if curved:
            make_arcs(contents)
        points, offsets = contents.points.astype(float), contents.cells.offsets
        limited(len(points), "points")
        limited(len(offsets) - 1, "cells")
        limited(len(contents.names()), "named parts", MOST_PARTS)
        if len(offsets) == 1:
            raise RbvemError("it has no two-dimensional cells, and no solid ones")
    notes = contents.notes + contents.field_notes

    def decoded(label: str) -> str:
        with suppress(UnicodeError):
            if (name := as_name(label.encode(errors="surrogateescape"))) != label:
                notes.append(f"the name {name!r} is not in UTF-8, and was read as Windows-1252")
            return name
        return label

    contents = contents.renamed(decoded)
    named = {member: getattr(contents, member) for member in _PARTS}
    if contents.faces is None:
        mesh = Mesh._from_flat(
            points, *contents.cells, **named, arcs=contents.arcs, repair=repair, source=str(path)
        )
    else:
        faces, cells = contents.faces, contents.cells
        with blaming(path, MeshError):
            built = build_polyhedra(
                points, faces, cells, tuple(named.values()), repair, f"{path}: "
            )
        mesh = Mesh._from_checked(*built)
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
    used[mesh._complex.vertices] = True
    return read_field(path, mesh.points, used, field)
