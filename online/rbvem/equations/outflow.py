"""The cells in which a flow meets a given value on its way out.

There the solution has a layer, which a cell of high Peclet number cannot resolve. Its residual
is then large, and would send oscillations upstream. So the cell keeps only a small share of it in
its own equations, and passes the rest to its vertices on that boundary, where it becomes flux.
The exact solution has no residual, so the order is kept, and so is the balance of the fluxes.
"""

import numpy as np

from rbvem_shared.arrays import Array, dot, ranges

from ..assembly import Edges
from ..data.coefficients import Vectors
from ..element.element import Element
from ..mesh import Mesh
from ..mesh.topology import EdgeTable, cells_of, find, next_slots, pair_keys
from ..problem.conditions import Conditions
from ..problem.points import PointSources

_GRAZING = 0.1  # the least sine of the angle at which a flow counts as leaving
_LEAST_SHARE = 0.01  # of its residual that a cell keeps, so that its equations stay regular
# It also keeps at least this many times the weight of diffusion in its tau. So it keeps all from a
# weight of 1/4 on, where diffusion is strong enough to resolve the layer.
_BY_DIFFUSION = 4
_INSIDE = 1e-6  # b may jump at an edge, so it is asked this share of the cell's width inside
_SWEEPS = 20  # of Jacobi's iteration, which carries the shares upstream by one cell each


class Outflow:
    """The cells with a vertex where the `velocity` leaves through a Dirichlet edge.

    Cells that are loaded at a point or on an edge keep their whole residual, to match that load.
    """

    def __init__(
        self, velocity: Vectors, conditions: Conditions, sources: PointSources | None
    ) -> None:
        mesh, topology = conditions.mesh, conditions.mesh._topology
        table, self._topology = EdgeTable(topology.boundary_edges), topology
        self._rates = np.zeros(len(mesh.points))  # the outflow of each vertex's Dirichlet edges
        loaded = [np.zeros(0, np.intp) if sources is None else sources.cells]
        for part in conditions.parts:
            slots = topology.boundary_slots[table.find(part.facets)]
            if part.kind == "dirichlet":
                rates, most = _leaving(mesh, velocity, slots)
                np.add.at(self._rates, part.facets, (rates * (rates > _GRAZING * most))[:, None])
            elif not (np.isscalar(part.datum) and part.datum == 0):
                sides = np.vstack([part.all_facets, part.curve[:, ::-1]])
                loaded.append(
                    Edges(mesh, sides).cells
                    if part.curve.size
                    else cells_of(topology.offsets, slots)
                )
        touching = cells_of(topology.offsets, np.flatnonzero(self._rates[topology.vertices]))
        cells = np.setdiff1d(touching, np.concatenate(loaded))
        self._shares = np.ones(len(mesh.areas))  # of its residual that each cell keeps
        if cells.size:
            self._shares[cells] = _shares(mesh, velocity, cells)

    def transfer(self, element: Element, diffusive: Array, residuals: Array) -> Array:
        """The change (B, n, k) to the cells' rows that moves a share of their `residuals`
        (B, n, k) to the rows of their outflow vertices, in proportion to the outflow there.

        `diffusive` (B,) is the weight of diffusion and reaction in each cell's tau, from 0 to 1.
        """
        polygons, topology = element.polygons, self._topology
        n, result = polygons.vertices, np.zeros_like(residuals)
        passed = 1 - np.maximum(_BY_DIFFUSION * diffusive, self._shares[polygons.cells])
        rows = np.flatnonzero(passed > 0)
        slots = topology.offsets[polygons.cells[rows], None] + np.arange(n)
        rates = self._rates[topology.vertices[slots]]
        moved = passed[rows, None, None] * residuals[rows]
        # The residual against v = 1, whose unknowns are 1 at the nodes and for the first moment.
        total = moved[:, : n * element.order + 1].sum(axis=1, keepdims=True)
        result[rows] = -moved
        result[rows, :n] += (rates / rates.sum(axis=1, keepdims=True))[..., None] * total
        return result


def _leaving(mesh: Mesh, velocity: Vectors, slots: Array) -> tuple[Array, Array]:
    """For the edges of the `slots` (S,) of the `Topology`: the flow out of their cells, which is
    max(b . n, 0) times the length; and its upper limit, |b| times the length."""
    if not len(slots):
        return np.zeros(0), np.zeros(0)
    offsets, vertices = mesh._topology.offsets, mesh._topology.vertices
    start, end = mesh.points[vertices[slots]], mesh.points[vertices[next_slots(offsets, slots)]]
    normals, cells = (end - start)[:, ::-1] * [1, -1], cells_of(offsets, slots)
    squares = dot(normals, normals)
    depths = _INSIDE * np.minimum(mesh.areas[cells] / squares, 1)[:, None]
    b = velocity.at(((start + end) / 2 - depths * normals)[:, None], cells)[:, 0]
    return dot(b, normals).clip(0), np.sqrt(dot(b, b) * squares)


def _shares(mesh: Mesh, velocity: Vectors, cells: Array) -> Array:
    """The share of its residual that each of these cells keeps. It is the mean, weighted by the
    outflow, of the shares downstream: 1 in any other cell, and `_LEAST_SHARE` outside the mesh.

    A share that grew along the flow would feed energy into the solution.
    """
    offsets, vertices = mesh._topology.offsets, mesh._topology.vertices
    counts = offsets[cells + 1] - offsets[cells]
    slots, rows = ranges(offsets[cells], counts), np.repeat(np.arange(len(cells)), counts)
    tails, heads = vertices[slots], vertices[next_slots(offsets, slots)]
    twins = find(pair_keys(tails, heads), pair_keys(heads, tails))
    # `shares` has two more entries: one for all other cells, and one for the outside.
    beyond = len(cells) + np.isin(slots, mesh._topology.boundary_slots)
    targets, rates = np.where(twins < 0, beyond, rows[twins]), _leaving(mesh, velocity, slots)[0]
    totals, shares = np.bincount(rows, rates), np.append(np.ones(len(cells) + 1), _LEAST_SHARE)
    for _ in range(_SWEEPS):
        sums = np.bincount(rows, rates * shares[targets])
        np.divide(sums, totals, out=shares[:-2], where=totals > 0)
    return shares[:-2]
