"""From a function to the arrays of its file."""

from pathlib import Path
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike

from ..formats import write_vtu
from .cover import Cover
from .discretization import Discretization
from .subdivision import subdivide


def write_function(
    path: PathLike,
    discretization: Discretization,
    unknowns: Array,
    broken: bool,
    refine: int | None,
    polygons: bool,
) -> None:
    """See `Function.write`."""
    if Path(path).suffix.lower() != ".vtu":
        raise RbvemError(f"cannot write {path}: a function is written as a .vtu file")
    cover: Cover[Any] = discretization.projections if broken else discretization.elements
    if not polygons:
        refine = 2 * discretization.order if refine is None else refine
        points, triangles, cells, values = subdivide(cover, unknowns, refine, broken)
        offsets = np.arange(0, triangles.size + 1, 3)
        write_vtu(path, points, offsets, triangles.ravel(), {"u": values}, {"cell": cells})
        return
    mesh = discretization.mesh
    points, values = mesh.points, unknowns[: len(mesh.points)]
    offsets, vertices = mesh.topology.offsets, mesh.topology.vertices
    cells = np.arange(len(mesh.areas))
    fields = {
        "gradient": discretization.projections.evaluate(unknowns, cells, mesh.centroids, True)
    }
    if discretization.order == 1:
        fields["error_bound"] = discretization.error_bounds()
    if broken:  # every cell has its own vertices
        points, vertices = points[vertices], np.arange(len(vertices))
        values = cover.evaluate(unknowns, np.repeat(cells, np.diff(offsets)), points, False)[:, 0]
    write_vtu(path, points, offsets, vertices, {"u": values}, fields)
