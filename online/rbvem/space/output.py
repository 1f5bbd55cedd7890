"""From functions to the arrays of their files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike

from ..assembly import Basis
from ..base.arguments import numbers
from ..base.sampling import sample
from ..data.coefficients import Scalars
from ..formats import write_vtu
from ..mesh import Mesh
from .subdivision import cells_grid, file_refine, subdivide

Fields = Mapping[str, Array]


class FunctionWriter:
    """Writes the functions of one space, or their `broken` projections: see `Function.write`."""

    def __init__(self, basis: Basis, broken: bool, refine: int | None, polygons: bool) -> None:
        self._basis, self._polygons, mesh = basis, polygons, basis.mesh
        self._batches = basis.projections if broken else basis.elements
        broken = broken or not basis.continuous
        if polygons:
            self._grid = cells_grid(mesh, broken)
        else:
            self._grid = subdivide(basis, file_refine(basis) if refine is None else refine, broken)

    def write(self, path: PathLike, unknowns: Array, name: str, fields: Any) -> None:
        """One file, with the function that has the unknowns (size, ...) and further `fields`."""
        if Path(path).suffix.lower() != ".vtu":
            raise RbvemError(f"cannot write {path}: a function is written as a .vtu file")
        basis, grid = self._basis, self._grid
        on_points, on_cells = {name: grid.values(self._batches, unknowns)}, {"cell": grid.cells}
        if self._polygons:
            slopes = basis.projections.evaluate(unknowns, grid.cells, basis.mesh.centroids, True)
            on_cells = {"gradient": np.moveaxis(slopes, 1, -1)}
            if basis.family.projects_load and basis.mesh._topology.angles is None:
                on_cells["error_bound"] = basis.error_bounds()
        for key, datum in checked_fields(name, fields).items():
            label = f"fields[{key!r}]"
            if callable(datum):
                on_points[key] = self._at_points(datum, label)
            else:
                on_cells[key] = self._on_cells(datum, label)[grid.cells]
        if unknowns.shape[1:] > (3,):  # Viewers know no longer vectors: each component is a field.
            for group, key in ((on_points, name), (on_cells, "gradient")):
                if (values := group.pop(key, None)) is not None:
                    group |= {f"{key}_{k}": part for k, part in enumerate(values.swapaxes(0, 1))}
        if self._polygons:
            write_cells(path, basis.mesh, grid.points, grid.corners, on_points, on_cells)
        else:
            write_pieces(path, grid.points, grid.corners, on_points, on_cells)

    def _at_points(self, function: Any, label: str) -> Array:
        mesh, used = self._basis.mesh, self._grid.owners >= 0
        points, owners = self._grid.points[used], self._grid.owners[used]

        def inside() -> Array:
            return points + 1e-7 * (mesh.centroids[owners] - points)

        values = sample(
            function, points, label, None, allow_complex=True, cells=(mesh, owners), inside=inside
        )
        result = np.full((len(used), *values.shape[1:]), np.nan, values.dtype)
        result[used] = values
        return result

    def _on_cells(self, datum: Any, label: str) -> Array:
        mesh, count = self._basis.mesh, len(self._basis.mesh.volumes)
        if isinstance(datum, Mapping):
            where = mesh.centroids[:, None], np.arange(count)
            return np.broadcast_to(Scalars(datum, mesh, label).at(*where)[:, 0], count)
        array = numbers(datum, label, "biufc")
        if array.ndim and len(array) != count:
            raise RbvemError(
                f"{label} must be a function, or have a row for each of the {count} cells, not the "
                f"shape {array.shape}. space.function(values) makes a function of its unknowns"
            )
        return array if array.ndim else np.full(count, array)


def write_pieces(
    path: PathLike, points: Array, corners: Array, on_points: Fields, on_cells: Fields
) -> None:
    """Write triangles or tetrahedra, with the `corners` (T, 3 or 4), and fields on them."""
    size = corners.shape[1]
    lists = np.arange(0, corners.size + 1, size), corners.ravel()
    write_vtu(
        path, points, *lists, on_points, on_cells, cells="polygons" if size == 3 else "tetrahedra"
    )


def write_cells(
    path: PathLike, mesh: Mesh, points: Array, corners: Array, on_points: Fields, on_cells: Fields
) -> None:
    """Write the cells of a mesh, and fields on them. `corners` numbers the vertices of one cell
    after another among the `points`, as in `cells_grid`."""
    offsets, vertices = mesh._complex.offsets, mesh._complex.vertices
    if mesh.dimension == 2:
        write_vtu(path, points, offsets, corners, on_points, on_cells)
        return
    faces, firsts = mesh._solid.cell_faces()
    starts = np.arange(len(mesh.volumes), dtype=np.int64) * len(mesh.points)
    keys = np.repeat(starts, np.diff(offsets)) + vertices  # ascending
    slots = keys.searchsorted(np.repeat(starts, np.diff(faces.offsets[firsts])) + faces.values)
    write_vtu(path, points, faces.offsets, corners[slots], on_points, on_cells, cells=firsts)


def checked_fields(name: Any, fields: Any) -> Mapping[str, Any]:
    """The further fields of a file whose first has this name."""
    fields = {} if fields is None else fields
    if not isinstance(fields, Mapping):
        raise RbvemError(f"fields must be a dict from names to data, not {fields!r:.60}")
    for key in (name, *fields):
        if not isinstance(key, str) or not key:
            raise RbvemError(f"the name of a field must be a string that is not empty, not {key!r}")
    if name in fields:
        raise RbvemError(f"two fields are named {name!r}: give the function another with name=")
    return fields
