"""What passes through a part of the boundary: a flux, or the force of a support.

Where the flux is given, it is the integral of the datum. Where the solution is given, or periodic,
it is the reaction: what the equations of the unknowns there leave over. That is more accurate than
the gradient, and all fluxes then balance the sources exactly.

The equation of a vertex holds the reactions of all the edges that meet there. If they lie in
different parts, each edge takes what the gradient beside it suggests, and the small difference is
shared out by weighted least squares.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rbvem_shared.arrays import Array

from ..assembly import Facets
from ..mesh.places import NO_EDGES, NO_VERTICES, Places
from ..mesh.topology import EdgeTable, edge_keys
from .conditions import Conditions, EdgeLoad

# For facets and a component: the outward flux (E, Q) that the gradient in their cells gives, and
# the conductivity or stiffness (E, Q) there, in proportion to which that flux is uncertain.
FluxEstimate: TypeAlias = Callable[[Facets, int], tuple[Array, Array]]


class Passage(NamedTuple):
    """What passes through one place, for one component."""

    reaction: Any  # where the solution is given or periodic
    applied: Any  # where the flux is given
    bare_curve: Array  # (C, 2): its interior edges that have no condition
    bare_vertices: bool  # whether it is just a set of vertices, and has no condition


class Reactions:
    """The `residual` (size,) of a solution under its `conditions`, and the fluxes `applied`."""

    def __init__(self, conditions: Conditions, residual: Array, applied: list[EdgeLoad]) -> None:
        self._conditions, self._applied = conditions, applied
        self._supports = [_Support(conditions, k) for k in range(len(conditions.dofs.components))]
        self._residuals = [
            residual[component.number(support.unknowns)]
            for component, support in zip(conditions.dofs.components, self._supports, strict=True)
        ]
        self._estimates: dict[int, tuple[Array, Array]] = {}

    @property
    def held_edges(self) -> Array:
        """The edges (E, 2) on which some component is given."""
        return np.vstack([support.edges[: support.given] for support in self._supports])

    def estimate_now(self, estimate: FluxEstimate) -> None:
        """Ask all that `through` may need to know, so that it can do without an `estimate`."""
        for k, support in enumerate(self._supports):
            if support.edges.size:
                self._estimated(k, estimate)

    def through(self, key: Any, label: str, estimate: FluxEstimate | None) -> list[Passage]:
        """For each component, what passes through the part with this name or predicate."""
        places = Places(self._conditions.mesh)
        boundary, curve, vertices = places.find(key, label)
        chosen, result = EdgeTable(np.vstack([places.edges[boundary], curve])), []
        for k, support in enumerate(self._supports):
            loads = [load for load in self._applied if load.component == k]
            applied = sum(load.integrals[chosen.find(load.edges) >= 0].sum() for load in loads)
            reaction = self._reaction(k, chosen.find(support.edges) >= 0, vertices, estimate)
            conditioned = EdgeTable(np.vstack([support.edges, *(load.edges for load in loads)]))
            bare = not (boundary.size or curve.size or np.isin(vertices, support.named).any())
            result.append(Passage(reaction, applied, curve[conditioned.find(curve) < 0], bare))
        return result

    def _reaction(
        self, k: int, edges: Array, vertices: Array, estimate: FluxEstimate | None
    ) -> Any:
        """That of component k on the support's edges in the mask `edges`, and at the vertices."""
        support, residual = self._supports[k], self._residuals[k]
        total = residual[np.unique(support.along[edges, 1:-1])].sum()
        ends = np.append(support.along[:, [0, -1]], support.unknowns.searchsorted(support.pins))
        # Supports that name the same vertex have equal parts of it.
        claims = np.bincount(support.named)[support.pins]
        shares = np.append(np.repeat(edges, 2), np.isin(support.pins, vertices) / claims)
        if not np.isin(vertices, support.named).all():  # A set that is no support takes all there.
            shares = np.maximum(shares, np.isin(support.unknowns[ends], vertices))
        if np.isin(ends[shares > 0], ends[shares == 0]).any():
            return total + shares @ support.divide(ends, residual, *self._estimated(k, estimate))
        ends, first = np.unique(ends, return_index=True)
        return total + shares[first] @ residual[ends]

    def _estimated(self, k: int, estimate: FluxEstimate | None) -> tuple[Array, Array]:
        """For both ends of the support's edges (2 E,): the estimated reaction, and its weight."""
        if k not in self._estimates:
            assert estimate is not None
            conditions, edges = self._conditions, self._supports[k].edges
            order = conditions.dofs.components[k].numbering.order
            facets = Facets(conditions.mesh, edges, order + 2)
            weight = conditions.weight(facets.points) if conditions.weight else 1.0
            fluxes, conductivities = estimate(facets, k)
            guesses = facets.moments(weight * fluxes, order)
            for load in self._applied:
                if load.component == k:
                    rows = EdgeTable(edges).find(load.edges)
                    guesses = guesses.astype(np.result_type(guesses, load.integrals))
                    np.subtract.at(guesses, rows[rows >= 0], load.integrals[rows >= 0])
            weights = (weight * np.abs(conductivities) * facets.weights).sum(axis=1)
            weights = weights.clip(1e-14 * (weights.max() or 1))
            self._estimates[k] = guesses[:, [0, -1]].ravel(), np.repeat(weights, 2)
        return self._estimates[k]


class _Support:
    """Where one component is given or periodic.

    edges (E, 2): with their cell to the left, so an interior curve has each edge both ways. The
        first `given` are Dirichlet's; then each periodic edge is followed by its partner.
    named: the vertices that are given on their own, once for each part that does so.
    pins: those of them that are on no Dirichlet edge, ascending.
    unknowns: the scalar unknowns on all of these, ascending.
    along (E, order + 1): those of each edge, by their place among the `unknowns`.
    """

    def __init__(self, conditions: Conditions, k: int) -> None:
        numbering = conditions.dofs.components[k].numbering
        parts = [p for p in conditions.parts if p.kind == "dirichlet" and p.component == k]
        curves = np.vstack([NO_EDGES, *(part.curve for part in parts)])
        curves = curves[np.unique(edge_keys(*curves.T), return_index=True)[1]]
        edges = [*(part.edges for part in parts), curves, curves[:, ::-1]]
        self.named = np.concatenate([NO_VERTICES, *(part.vertices for part in parts)])
        self.pins = np.setdiff1d(self.named, np.vstack(edges)) if self.named.size else self.named
        self.given, boundary = sum(map(len, edges)), conditions.mesh._topology.boundary_edges
        links = conditions.periodic.links if conditions.periodic and numbering.continuous else []
        self._mirrored = np.concatenate([np.zeros(0, bool), *(link.mirrored for link in links)])
        edges += [boundary[np.column_stack([link.first, link.second]).ravel()] for link in links]
        self.edges = np.vstack(edges)
        along = numbering.of_edges(self.edges) if self.edges.size else NO_EDGES
        self.unknowns = np.union1d(along, self.pins)
        self.along = self.unknowns.searchsorted(along)

    def divide(self, ends: Array, residual: Array, guesses: Array, weights: Array) -> Array:
        """The reactions at the `ends` of the edges, and at the pins, that are nearest to the
        guesses, of those that add up to each vertex's residual and cancel between partners."""
        count, pairs = len(ends), len(self._mirrored)
        guesses = np.append(guesses, np.zeros(len(self.pins)))
        weights = np.append(weights, np.full(len(self.pins), weights.mean()))
        # The end of a periodic edge and that of its partner share one unknown, with two signs.
        leaders, signs = np.arange(count), np.ones(count)
        tied = slice(2 * self.given, self.edges.size)
        blocks = leaders[tied].reshape(pairs, 2, 2)
        blocks[:, 1] = np.where(self._mirrored[:, None], blocks[:, 0], blocks[:, 0, ::-1])
        signs[tied].reshape(pairs, 2, 2)[:, 1] = -1
        columns = np.unique(leaders, return_inverse=True)[1]
        spread = sparse.csr_matrix((signs, (np.arange(count), columns)))
        vertices, rows = np.unique(ends, return_inverse=True)
        sums = sparse.csr_matrix((signs, (rows, columns)))
        variances = 1 / np.bincount(columns, 1 / weights)
        fluxes = variances * (spread.T @ (guesses / weights))
        # The equations of periodic partners repeat each other. A small diagonal makes the normal
        # equations regular, and a few corrections take its effect away again.
        normal = sums @ sparse.diags(variances) @ sums.T
        normal = normal + sparse.diags(1e-9 * np.bincount(rows, weights))
        factors = splu(normal.astype(np.result_type(fluxes, residual)).tocsc())
        for _ in range(3):
            step = factors.solve(residual[vertices] - sums @ fluxes)
            fluxes = fluxes + variances * (sums.T @ step)
        return spread @ fluxes
