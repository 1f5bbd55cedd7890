"""From a mesh to the arrays of its picture."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.arguments import real_array
from ..drawing import Names, as_plane, draw_cells, draw_cut_cells
from .complex import CellComplex
from .parts import Parts
from .solid.pieces import visible_pieces
from .solid.topology import SolidTopology
from .topology import Topology

_ON_SLICE = 1e-6  # of the mesh's size: within this distance of a slice, a named vertex is drawn


def plot_cells(
    points: Array,
    cells: CellComplex,
    values: ArrayLike | None,
    parts: Parts | None,
    slice: Any,
    **options: Any,
) -> Any:
    """See `Mesh.plot`. The `parts` are those to show, and the `options` go to `draw_cells`."""
    count, plane = len(cells.volumes), as_plane(slice, points.shape[1])
    if values is not None:
        values = real_array(values, "values")
        if values.shape != (count,):
            raise RbvemError(
                f"values must be one number for each of the {count} cells, not an array "
                f"of shape {values.shape}; vertex values are drawn by Function.plot"
            )
    names = None
    if parts is not None:
        names = Names(parts.regions, parts.boundaries, parts.curves, parts.vertex_sets)
    if isinstance(cells, Topology):
        angles_of = None if cells.arcs is None else cells.angles_of
        polygons = points, cells.offsets, cells.vertices
        return draw_cells(*polygons, values, names=names, angles_of=angles_of, **options)
    assert isinstance(cells, SolidTopology)
    pieces, view = visible_pieces(points, cells, plane, False)
    if names:
        # A slice names only what it meets. The mesh's vertices follow the points of the triangles.
        near, traced = np.ones(len(points), bool), view.facets
        if plane is not None:
            near = np.abs(plane.heights(points)) <= _ON_SLICE * np.ptp(points, axis=0).max()
            traced = np.where(view.outlined, view.facets, -1)
        kinds = [
            {k: np.flatnonzero(np.isin(pieces.cells, v)) for k, v in names.regions.items()},
            *(
                {k: np.flatnonzero(np.isin(traced, v[:, 0] // 2)) for k, v in kind.items()}
                for kind in (names.boundaries, names.curves)
            ),
            {k: len(pieces.points) + v[near[v]] for k, v in names.vertex_sets.items()},
        ]
        names = Names(*({k: v for k, v in kind.items() if len(v) or not plane} for kind in kinds))
    shown = None if values is None else values[pieces.cells]
    every = np.vstack([pieces.points, points])
    return draw_cut_cells(every, pieces.corners, shown, view, names=names, **options)
