"""Which cells a round of refinement splits."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array

from ..mesh import Mesh
from ..mesh.parts import Parts
from ..mesh.topology import build_topology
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
    further: Sequence[Callable[[Mesh], Array]] = (),
) -> tuple[Mesh, Array]:
    """The mesh with the `marked` cells split, and each new cell's parent (cells,).

    The cells at each vertex are then split as often as `levels` (points,) says. Each of
    `further` marks cells of the result to split next. Periodic edges stay matched, though the mesh
    may have no such links of its own.
    """
    own = len(mesh.periodic)
    if periodic is not None:
        edges, links = mesh._topology.boundary_edges, list(mesh.periodic)
        for link in periodic.links:
            pairs = np.stack([edges[link.first], edges[link.second, ::-1]], axis=2)
            links.append(pairs[~link.mirrored].reshape(-1, 2))
        mesh = _linked(mesh, links)
    mesh, parents = mesh._split(marked, levels)
    for mark in further:
        if len(marked := mark(mesh)):
            mesh, step = mesh._split(marked)
            parents = parents[step]
    return mesh if periodic is None else _linked(mesh, list(mesh.periodic[:own])), parents


def split_in_metric(mesh: Mesh, tensor: Array, *arguments: Any) -> tuple[Mesh, Array]:
    """`split` for a straight mesh, in the coordinates in which a `tensor` (2, 2) is a multiple of
    the identity. The cells then grow long in the tensor's strong direction."""
    root = np.linalg.cholesky(tensor / np.trace(tensor))
    root /= np.sqrt(root[0, 0] * root[1, 1])  # so that the cells keep their areas
    origin = mesh.points[mesh._topology.vertices[0]]
    mapped = np.linalg.solve(root, (mesh.points - origin).T).T.copy()
    finer, parents = split(Mesh._from_checked(mapped, mesh._topology, mesh._parts()), *arguments)
    points = np.vstack([mesh.points, origin + finer.points[len(mapped) :] @ root.T])
    topology = build_topology(points, finer._topology.offsets, finer._topology.vertices.copy())
    return Mesh._from_checked(points, topology, finer._parts()), parents


def cells_at(mesh: Mesh, vertices: Array) -> Array:
    """The cells that have one of these vertices."""
    chosen, topology = np.zeros(len(mesh.points), bool), mesh._topology
    chosen[vertices] = True
    return np.flatnonzero(np.logical_or.reduceat(chosen[topology.vertices], topology.offsets[:-1]))


def _linked(mesh: Mesh, links: list[Array]) -> Mesh:
    named = mesh.boundaries, mesh.regions, mesh.curves, mesh.vertex_sets, mesh.cell_data
    return Mesh._from_checked(mesh.points, mesh._topology, Parts(*named, links))
