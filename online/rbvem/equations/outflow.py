"""The cells in which a flow meets a given value on its way out.

There the solution has a layer, which a cell of high Peclet number cannot resolve. Its residual
is then large, and would send oscillations upstream. So the cell keeps only a small share of it in
its own equations, and passes the rest to its vertices on that boundary, where it becomes flux.
The exact solution has no residual, so the order is kept, and so is the balance of the fluxes.
"""

import numpy as np

from rbvem_shared.arrays import Array, ranges

from ..assembly import facet_runs, rule_on
from ..data.coefficients import Vectors
from ..element.element import Element
from ..mesh import Mesh
from ..mesh.topology import EdgeTable, cells_of, find, pair_keys, slot_edges
from ..problem.conditions import Conditions
from ..problem.points import PointSources

_GRAZING = 0.1  # the least sine of the angle at which a flow counts as leaving
_LEAST_SHARE = 0.01  # of its residual that a cell keeps, so that its equations stay regular
# It also keeps at least this many times the weight of diffusion in its tau. So it keeps all from a
# weight of 1/4 on, where diffusion is strong enough to resolve the layer.
_BY_DIFFUSION = 4
_INSIDE = 1e-6  # b may jump at a facet, so it is asked this share of the cell's width inside
_SWEEPS = 20  # of Jacobi's iteration, which carries the shares upstream by one cell each


class Outflow:
    """The cells with a vertex where the `velocity` leaves through a Dirichlet facet.

    Cells that are loaded at a point or on a facet keep their whole residual, to match that load.
    """

    def __init__(
        self, velocity: Vectors, conditions: Conditions, sources: PointSources | None
    ) -> None:
        mesh, topology = conditions.mesh, conditions.mesh._complex
        self._topology, self._moments = topology, conditions.dofs.basis.numbering.moments
        self._rates = np.zeros(len(mesh.points))  # the outflow of each vertex's Dirichlet facets
        loaded = [np.zeros(0, np.intp) if sources is None else sources.cells]
        for part in conditions.parts:
            if part.kind == "dirichlet":
                rates, most = _leaving(mesh, velocity, part.facets)
                vertices = topology.facet_vertices(part.facets)
                real = (vertices != vertices[:, :1]) | (np.arange(vertices.shape[1]) == 0)
                rates = rates * (rates > _GRAZING * most) / real.sum(axis=1)
                np.add.at(self._rates, vertices, rates[:, None] * real)
            elif not (np.isscalar(part.datum) and part.datum == 0):
                sides = np.vstack([part.all_facets, part.curve[:, ::-1]])
                loaded.append(topology.facet_cells(sides))
        touching = cells_of(topology.offsets, np.flatnonzero(self._rates[topology.vertices]))
        cells = np.setdiff1d(touching, np.concatenate(loaded))
        self._shares = np.ones(len(mesh.volumes))  # of its residual that each cell keeps
        if cells.size:
            self._shares[cells] = _shares(mesh, velocity, cells)

    def transfer(self, element: Element, diffusive: Array, residuals: Array) -> Array:
        """The change (B, n, k) to the cells' rows that moves a share of their `residuals`
        (B, n, k) to the rows of their outflow vertices, in proportion to the outflow there.

        `diffusive` (B,) is the weight of diffusion and reaction in each cell's tau, from 0 to 1.
        """
        cells, topology = element.shapes.cells, self._topology
        n = topology.offsets[cells[0] + 1] - topology.offsets[cells[0]]
        result = np.zeros_like(residuals)
        passed = 1 - np.maximum(_BY_DIFFUSION * diffusive, self._shares[cells])
        rows = np.flatnonzero(passed > 0)
        slots = topology.offsets[cells[rows], None] + np.arange(n)
        rates = self._rates[topology.vertices[slots]]
        moved = passed[rows, None, None] * residuals[rows]
        # The residual against v = 1, whose unknowns are 1 at the nodes and for the first moment.
        total = moved[:, : residuals.shape[1] - self._moments + 1].sum(axis=1, keepdims=True)
        result[rows] = -moved
        result[rows, :n] += (rates / rates.sum(axis=1, keepdims=True))[..., None] * total
        return result


def _leaving(mesh: Mesh, velocity: Vectors, pairs: Array) -> tuple[Array, Array]:
    """For facets (E, 2): the flow out of their cells, which is the integral of max(b . n, 0); and
    its upper limit, that of |b|."""
    rates, most = np.zeros((2, len(pairs)))
    for rows in facet_runs(mesh, pairs) if len(pairs) else ():
        facets = rule_on(mesh, pairs[rows], 1)
        b = velocity.at(facets.inside(depth=_INSIDE), facets.cells)
        rates[rows] = ((b * facets.normals).sum(axis=2).clip(0) * facets.weights).sum(axis=1)
        most[rows] = (np.linalg.norm(b, axis=2) * facets.weights).sum(axis=1)
    return rates, most


def _facets_of(mesh: Mesh, cells: Array) -> tuple[Array, Array]:
    """All facets (E, 2) of ascending `cells`, seen from them, and each one's place among those."""
    if mesh.dimension == 3:
        sides = np.flatnonzero(np.isin(mesh._solid.side_cells, cells))
        return mesh._solid.pairs(sides), cells.searchsorted(mesh._solid.side_cells[sides])
    offsets, vertices = mesh._topology.offsets, mesh._topology.vertices
    counts = offsets[cells + 1] - offsets[cells]
    edges = slot_edges(offsets, vertices, ranges(offsets[cells], counts))
    return edges, np.repeat(np.arange(len(cells)), counts)


def _shares(mesh: Mesh, velocity: Vectors, cells: Array) -> Array:
    """The share of its residual that each of these cells keeps. It is the mean, weighted by the
    outflow, of the shares downstream: 1 in any other cell, and `_LEAST_SHARE` outside the mesh.

    A share that grew along the flow would feed energy into the solution.
    """
    pairs, rows = _facets_of(mesh, cells)
    twins = find(pair_keys(*pairs.T), pair_keys(*pairs.T[::-1]))
    # `shares` has two more entries: one for all other cells, and one for the outside.
    beyond = len(cells) + (EdgeTable(mesh._complex.boundary_facets).find(pairs) >= 0)
    targets, rates = np.where(twins < 0, beyond, rows[twins]), _leaving(mesh, velocity, pairs)[0]
    totals, shares = np.bincount(rows, rates), np.append(np.ones(len(cells) + 1), _LEAST_SHARE)
    for _ in range(_SWEEPS):
        sums = np.bincount(rows, rates * shares[targets])
        np.divide(sums, totals, out=shares[:-2], where=totals > 0)
    return shares[:-2]
