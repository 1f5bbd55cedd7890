"""The flux of a solution through a part of the boundary.

Where the flux is given, it is the integral of the datum. Where u is given, or periodic, it is what
the equations of the unknowns there leave over, so that all fluxes balance the sources.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import Constraints
from ..base.sampling import sample
from ..data.coefficients import Tensors
from ..mesh.topology import EdgeTable, cells_of, next_slots
from ..space import Function
from ..space.edges import Edges
from ..space.numbering import Numbering
from .conditions import Conditions
from .parts import select


def reactions(constraints: Constraints, residual: Array) -> tuple[Array, Array]:
    """Of a residual (size,), what `flux` needs: the constrained unknowns, and its values there."""
    leaders, kept = constraints.leaders(), constraints.fixed.copy()
    followers = np.flatnonzero(leaders != np.arange(constraints.size))
    kept[followers] = kept[leaders[followers]] = True
    return np.flatnonzero(kept), residual[kept]


def flux(u: Function, place: Any, conditions: Conditions, diffusion: Tensors) -> float:
    """See `Function.flux`."""
    mesh, numbering = conditions.mesh, u.space.discretization.numbering
    label = "flux" if callable(place) else f"flux({place!r})"
    mask, curve, vertices = select(mesh, place, label, True)
    held = _Held(conditions)
    inner = EdgeTable(held.edges).find(curve) < 0
    if inner.any() or not (mask.any() or curve.size or np.isin(vertices, held.named).any()):
        kind = "an interior curve" if inner.any() else "a set of vertices"
        raise RbvemError(
            f"{label}: {place!r} is {kind}, which has a flux only where dirichlet gives u on it"
        )
    chosen = EdgeTable(np.vstack([mesh._topology.boundary_edges[mask], curve]))
    total = held.flux(u, chosen.find(held.edges) >= 0, np.isin(held.pins, vertices), diffusion)
    for part in conditions.parts:
        if part.kind != "dirichlet" and (own := chosen.find(part.edges) >= 0).any():
            edges = Edges(numbering, part.edges[own])
            datum = part.datum[1] if part.kind == "robin" else part.datum
            values = sample(datum, edges.points, part.label)
            if part.kind == "robin":
                heights = u.unknowns[edges.unknowns] @ edges.shapes.T
                values = values - heights * sample(part.datum[0], edges.points, part.label)
            total += (values * edges.weights).sum()
    return float(total)


class _Held:
    """The cells' `edges` (E, 2) where u is given or periodic, so both sides of an interior curve;
    the vertices that are `named` on their own; and of those the `pins`, on no Dirichlet edge."""

    def __init__(self, conditions: Conditions) -> None:
        topology, none = conditions.mesh._topology, np.zeros((0, 2), np.intp)
        parts = [part for part in conditions.parts if part.kind == "dirichlet"]
        outer = np.vstack([none, *(part.edges for part in parts)])
        curves = np.vstack([none, *(part.curve for part in parts)])
        self.named = np.concatenate([none[:, 0], *(part.vertices for part in parts)])
        self.pins = np.setdiff1d(self.named, np.vstack([outer, curves]))
        slots = [topology.boundary_slots[EdgeTable(topology.boundary_edges).find(outer)]]
        if curves.size:
            near = np.flatnonzero(np.isin(topology.vertices, curves))
            pairs = topology.vertices[np.column_stack([near, next_slots(topology.offsets, near)])]
            slots.append(near[EdgeTable(curves).find(pairs) >= 0])
        links = conditions.periodic.links if conditions.periodic else []
        # The periodic edges come last, each followed by its partner.
        self._mirrored = np.concatenate([np.zeros(0, bool), *(link.mirrored for link in links)])
        slots += [topology.boundary_slots[np.c_[link.first, link.second].ravel()] for link in links]
        joined = np.concatenate(slots)
        self.edges = topology.vertices[np.c_[joined, next_slots(topology.offsets, joined)]]
        self._cells = cells_of(topology.offsets, joined)

    def flux(self, u: Function, edges: Array, pins: Array, diffusion: Tensors) -> float:
        """That through the edges and pins that these masks choose."""
        numbering: Numbering = u.space.discretization.numbering
        assert u.reactions is not None
        residual = np.zeros(numbering.size)
        residual[u.reactions[0]] = u.reactions[1]
        total = residual[np.unique(numbering.of_edges(self.edges[edges])[:, 1:-1])].sum()
        ends, chosen = np.append(self.edges, self.pins), np.append(np.repeat(edges, 2), pins)
        if not np.isin(ends[chosen], ends[~chosen]).any():
            return total + residual[np.unique(ends[chosen])].sum()
        return total + self._shares(ends, residual, *self._guess(u, diffusion))[chosen].sum()

    def _guess(self, u: Function, diffusion: Tensors) -> tuple[Array, Array]:
        """For both ends of each edge (2 E,): the gradient's flux times the vertex's basis
        function, integrated; and the edge's conductance, to which that is in doubt."""
        own = u.space.discretization
        edges, cells = Edges(own.numbering, self.edges), self._cells
        lengths, normals = edges.weights.sum(axis=1), edges.normals[:, None]
        depths = np.minimum(own.mesh.areas[cells] / lengths, lengths)
        inside = edges.points - 1e-7 * depths[:, None, None] * normals  # for K, which may jump
        cover = own.projections if own.order == 1 else own.elements
        where = np.repeat(cells, inside.shape[1]), edges.points.reshape(-1, 2)
        slopes = cover.evaluate(u.unknowns, *where, True).reshape(inside.shape)
        conormals = (normals[..., None] * diffusion.at(inside, cells)).sum(axis=2)
        guesses = ((conormals * slopes).sum(axis=2) * edges.weights) @ edges.shapes[:, [0, -1]]
        conductances = ((conormals * normals).sum(axis=2) * edges.weights).sum(axis=1)
        return guesses.ravel(), np.repeat(conductances.clip(1e-14 * conductances.max()), 2)

    def _shares(self, ends: Array, residual: Array, guesses: Array, doubts: Array) -> Array:
        """The fluxes at the vertices `ends` that are nearest to the guesses, of those that add up
        to each vertex's residual, and cancel between periodic partners."""
        count, pairs = len(ends), len(self._mirrored)
        guesses = np.append(guesses, np.zeros(len(self.pins)))
        doubts = np.append(doubts, np.full(len(self.pins), doubts.mean()))
        leaders, signs = np.arange(count), np.ones(count)
        tied = slice(self.edges.size - 4 * pairs, self.edges.size)
        blocks = leaders[tied].reshape(pairs, 2, 2)
        blocks[:, 1] = np.where(self._mirrored[:, None], blocks[:, 0], blocks[:, 0, ::-1])
        signs[tied].reshape(pairs, 2, 2)[:, 1] = -1
        columns = np.unique(leaders, return_inverse=True)[1]
        spread = sparse.csr_matrix((signs, (np.arange(count), columns)))
        vertices, rows = np.unique(ends, return_inverse=True)
        sums = sparse.csr_matrix((signs, (rows, columns)))
        weights = 1 / np.bincount(columns, 1 / doubts)
        fluxes = weights * (spread.T @ (guesses / doubts))
        # The equations of periodic partners repeat each other, which the small diagonal allows for.
        normal = sums @ sparse.diags(weights) @ sums.T
        factors = splu((normal + sparse.diags(1e-9 * np.bincount(rows, doubts))).tocsc())
        for _ in range(3):
            fluxes += weights * (sums.T @ factors.solve(residual[vertices] - sums @ fluxes))
        return spread @ fluxes
