"""The unknowns that `rbvem reconstruct` reads."""

from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.notices import warn
from ..formats.values import read_field
from ..space import Space


def read_unknowns(space: Space, mesh_file: Path, path: Path | None, field: str | None) -> Array:
    """A value for each unknown (size,), from the file at `path`, or else from the mesh's own."""
    mesh, numbering, path = space.mesh, space._dofs.basis.numbering, path or mesh_file
    cell_fields = mesh.cell_data if path.resolve() == mesh_file.resolve() else {}
    used = np.ones(space.size, bool)
    used[numbering.unused] = False
    try:
        values = read_field(path, numbering.points, used, field)
    except RbvemError as error:
        if field in cell_fields:
            raise _on_cells(path, str(field)) from None
        if space.size == len(mesh.points):
            raise
        kind = f"order {space.order}" + " with --enriched" * space._dofs.basis.family.enriched
        raise RbvemError(f"{error} (at {kind}, each unknown counts as a point)") from None

    # Mesh formats say where a field lives. In a .mat file only a vector's length tells.
    if path.suffix.lower() == ".mat" and space.size == len(mesh.volumes):
        for name, on_cells in cell_fields.items():
            if np.array_equal(on_cells.ravel(), values, equal_nan=True):
                raise _on_cells(path, name)
        if field is None:
            warn(
                f"{path}: the mesh has as many cells as points, so the vector in this file could "
                "be meant for either. It is taken for values at the vertices: --field NAME says so"
            )
    return values


def _on_cells(path: Path, name: str) -> RbvemError:
    return RbvemError(f"{path}: the field {name!r} has values on cells, not at the vertices")
