"""Which cells a round of refinement splits."""

import numpy as np

from rbvem_shared.arrays import Array

from ..mesh import Mesh
from ..mesh.parts import Parts
from ..problem.periodic import Periodic

# No cell is refined whose indicator is this many times below the largest, for each order. The error
# of a strong singularity pollutes the cells around it, and refining those would not help.
_SPREAD = 4.0


def bulk(indicators: Array, share: float, order: int, largest: float | None = None) -> Array:
    """Dörfler's marking: the fewest cells that hold this share of the squared indicators, the
    worst first. Cells far below the `largest` indicator are left out."""
    if np.isinf(indicators).any():
        return np.flatnonzero(np.isinf(indicators))
    ranked = np.argsort(-indicators, kind="stable")
    sizes = indicators[ranked] / (largest or indicators.max())
    sums = np.cumsum(sizes**2)
    count = sums.searchsorted(share * sums[-1]) + 1
    return ranked[:count][sizes[:count] * _SPREAD * order >= 1]


def split(
    mesh: Mesh,
    periodic: Periodic | None,
    marked: Array,
    levels: Array | None = None,
) -> tuple[Mesh, Array]:
    """The mesh with the `marked` cells split, and each new cell's parent (cells,).

    The cells at each vertex are then split as often as `levels` (points,) says. Periodic edges
    stay matched, though the mesh may have no such links of its own.
    """
    own = len(mesh.periodic)
    if periodic is not None:
        edges, links = mesh._topology.boundary_edges, list(mesh.periodic)
        for link in periodic.links:
            pairs = np.stack([edges[link.first], edges[link.second, ::-1]], axis=2)
            links.append(pairs[~link.mirrored].reshape(-1, 2))
        mesh = _linked(mesh, links)
    mesh, parents = mesh._split(marked, levels)
    return mesh if periodic is None else _linked(mesh, list(mesh.periodic[:own])), parents


def cells_at(mesh: Mesh, vertices: Array) -> Array:
    """The cells that have one of these vertices."""
    chosen, topology = np.zeros(len(mesh.points), bool), mesh._topology
    chosen[vertices] = True
    return np.flatnonzero(np.logical_or.reduceat(chosen[topology.vertices], topology.offsets[:-1]))


def _linked(mesh: Mesh, links: list[Array]) -> Mesh:
    named = mesh.boundaries, mesh.regions, mesh.curves, mesh.vertex_sets, mesh.cell_data
    return Mesh._from_checked(mesh.points, mesh._topology, Parts(*named, links))
