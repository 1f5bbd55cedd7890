"""What passes through a part of the boundary: a flux, or the force of a support.

Where the flux is given, it is the integral of the datum. Where the solution is given, or periodic,
it is the reaction: what the equations of the unknowns there leave over. That is more accurate than
the gradient, and all fluxes then balance the sources exactly.

The equation of a node holds the reactions of all the facets that meet there. If they lie in
different parts, each facet takes what the gradient beside it suggests, and the small difference is
shared out by weighted least squares.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rbvem_shared.arrays import Array

from ..assembly import Facets, facet_runs, rule_on
from ..mesh.places import NO_FACETS, NO_VERTICES, Places
from ..mesh.topology import EdgeTable, edge_keys, find, pair_keys
from .conditions import Conditions, FacetLoad

# For facets and a component: the outward flux (E, Q) that the gradient in their cells gives, and
# the conductivity or stiffness (E, Q) there, in proportion to which that flux is uncertain.
FluxEstimate: TypeAlias = Callable[[Facets, int], tuple[Array, Array]]


class Passage(NamedTuple):
    """What passes through one place, for one component."""

    reaction: Any  # where the solution is given or periodic
    applied: Any  # where the flux is given
    bare_curve: Array  # (C, 2): its interior facets that have no condition
    bare_vertices: bool  # whether it is just a set of vertices, and has no condition


class Reactions:
    """The `residual` (size,) of a solution under its `conditions`, and the fluxes `applied`."""

    def __init__(self, conditions: Conditions, residual: Array, applied: list[FacetLoad]) -> None:
        self._conditions, self._applied = conditions, applied
        self._supports = [_Support(conditions, k) for k in range(len(conditions.dofs.components))]
        self._residuals = [
            residual[component.number(support.unknowns)]
            for component, support in zip(conditions.dofs.components, self._supports, strict=True)
        ]
        self._estimates: dict[int, tuple[Array, Array]] = {}

    @property
    def held_facets(self) -> Array:
        """The facets (E, 2) on which some component is given."""
        return np.vstack([support.facets[: support.given] for support in self._supports])

    def estimate_now(self, estimate: FluxEstimate) -> None:
        """Ask all that `through` may need to know, so that it can do without an `estimate`."""
        for k, support in enumerate(self._supports):
            if support.facets.size:
                self._estimated(k, estimate)

    def through(self, key: Any, label: str, estimate: FluxEstimate | None) -> list[Passage]:
        """For each component, what passes through the part with this name or predicate."""
        places = Places(self._conditions.mesh)
        boundary, curve, vertices = places.find(key, label)
        chosen, result = EdgeTable(np.vstack([places.facets[boundary], curve])), []
        for k, support in enumerate(self._supports):
            loads = [load for load in self._applied if load.component == k]
            applied = sum(load.integrals[chosen.find(load.facets) >= 0].sum() for load in loads)
            reaction = self._reaction(k, chosen.find(support.facets) >= 0, vertices, estimate)
            conditioned = EdgeTable(np.vstack([support.facets, *(load.facets for load in loads)]))
            bare = not (boundary.size or curve.size or np.isin(vertices, support.named).any())
            result.append(Passage(reaction, applied, curve[conditioned.find(curve) < 0], bare))
        return result

    def _reaction(
        self, k: int, facets: Array, vertices: Array, estimate: FluxEstimate | None
    ) -> Any:
        """That of component k on the support's facets in the mask `facets`, and at the vertices."""
        support, residual = self._supports[k], self._residuals[k]
        nodes = np.append(support.nodes, support.unknowns.searchsorted(support.pins))
        # Supports that name the same vertex have equal parts of it.
        claims = np.bincount(support.named)[support.pins]
        shares = np.append(facets[support.owners], np.isin(support.pins, vertices) / claims)
        if not np.isin(vertices, support.named).all():  # A set that is no support takes all there.
            shares = np.maximum(shares, np.isin(support.unknowns[nodes], vertices))
        if np.isin(nodes[shares > 0], nodes[shares == 0]).any():
            return shares @ support.divide(nodes, residual, *self._estimated(k, estimate))
        nodes, first = np.unique(nodes, return_index=True)
        return shares[first] @ residual[nodes]

    def _estimated(self, k: int, estimate: FluxEstimate | None) -> tuple[Array, Array]:
        """For each of the support's `nodes`: the estimated reaction, and its weight."""
        if k not in self._estimates:
            assert estimate is not None
            conditions, support = self._conditions, self._supports[k]
            basis, pairs = conditions.dofs.components[k].factor.basis, support.facets
            terms, weights = [], np.empty(len(pairs))
            for rows in facet_runs(conditions.mesh, pairs):
                facets = rule_on(conditions.mesh, pairs[rows], basis.order + 2)
                weight = conditions.weight(facets.points) if conditions.weight else 1.0
                fluxes, conductivities = estimate(facets, k)
                terms.append((rows, basis.facet_moments(facets, weight * fluxes)))
                weights[rows] = (weight * np.abs(conductivities) * facets.weights).sum(axis=1)
            table = EdgeTable(pairs)
            for load in self._applied:
                if load.component == k:
                    rows = table.find(load.facets)
                    terms.append((rows[rows >= 0], -load.integrals[rows >= 0]))
            guesses = np.zeros(support.real.shape, np.result_type(*{t.dtype for _, t in terms}))
            for rows, integrals in terms:
                width = min(integrals.shape[1], guesses.shape[1])  # The rest is padding.
                np.add.at(guesses[:, :width], rows, integrals[:, :width])
            weights = weights.clip(1e-14 * (weights.max() or 1))
            self._estimates[k] = guesses[support.real], weights[support.owners]
        return self._estimates[k]


class _Support:
    """Where one component is given or periodic.

    facets (E, 2): seen from their cells, so an interior curve has each facet both ways. The
        first `given` are Dirichlet's; then each periodic facet is followed by its partner.
    named: the vertices that are given on their own, once for each part that does so.
    pins: those of them that are on no Dirichlet facet, ascending.
    unknowns: the scalar unknowns on all of these, ascending.
    real (E, L): which entries of `Numbering.of_facets` are no padding.
    owners, nodes: for each of those, its facet, and its place among the `unknowns`.
    """

    def __init__(self, conditions: Conditions, k: int) -> None:
        numbering = conditions.dofs.components[k].numbering
        parts = [p for p in conditions.parts if p.kind == "dirichlet" and p.component == k]
        curves = np.vstack([NO_FACETS, *(part.curve for part in parts)])
        curves = curves[np.unique(edge_keys(*curves.T), return_index=True)[1]]
        facets = [*(part.facets for part in parts), curves, curves[:, ::-1]]
        self.named = np.concatenate([NO_VERTICES, *(part.vertices for part in parts)])
        cells, periodic = conditions.mesh._complex, conditions.periodic
        self.pins = np.setdiff1d(self.named, cells.facet_vertices(np.vstack(facets)))
        self.given, matches = sum(map(len, facets)), []
        for link in periodic.links if periodic and numbering.continuous else []:
            assert periodic is not None
            rows = sum(map(len, facets)) + 2 * np.arange(len(link.first))[:, None]
            own, other = periodic.matched(link, numbering)
            matches.append(np.reshape([pair_keys(rows, own), pair_keys(rows + 1, other)], (2, -1)))
            facets.append(cells.boundary_facets[np.column_stack([link.first, link.second]).ravel()])
        self.facets = np.vstack(facets)
        along = numbering.of_facets(self.facets) if self.facets.size else NO_FACETS
        self.real = (along != along[:, :1]) | (np.arange(along.shape[1]) == 0)
        self.owners, self.unknowns = np.nonzero(self.real)[0], np.union1d(along, self.pins)
        self.nodes = self.unknowns.searchsorted(along[self.real])
        # The periodic nodes and their partners (2, T), by their places among the `nodes`.
        keys = pair_keys(self.owners, along[self.real])
        self._partners = find(keys, np.hstack(matches)) if matches else NO_FACETS.T

    def divide(self, nodes: Array, residual: Array, guesses: Array, weights: Array) -> Array:
        """The reactions at the `nodes` of the facets, and at the pins, that are nearest to the
        guesses, of those that add up to each unknown's residual and cancel between partners."""
        count = len(nodes)
        guesses = np.append(guesses, np.zeros(len(self.pins)))
        weights = np.append(weights, np.full(len(self.pins), weights.mean()))
        # A periodic node and its partner share one unknown, with two signs.
        leaders, signs = np.arange(count), np.ones(count)
        leaders[self._partners[1]], signs[self._partners[1]] = self._partners[0], -1
        columns = np.unique(leaders, return_inverse=True)[1]
        spread = sparse.csr_matrix((signs, (np.arange(count), columns)))
        unknowns, rows = np.unique(nodes, return_inverse=True)
        sums = sparse.csr_matrix((signs, (rows, columns)))
        variances = 1 / np.bincount(columns, 1 / weights)
        fluxes = variances * (spread.T @ (guesses / weights))
        # The equations of periodic partners repeat each other. A small diagonal makes the normal
        # equations regular, and a few corrections take its effect away again.
        normal = sums @ sparse.diags(variances) @ sums.T
        normal = normal + sparse.diags(1e-9 * np.bincount(rows, weights))
        factors = splu(normal.astype(np.result_type(fluxes, residual)).tocsc())
        for _ in range(3):
            step = factors.solve(residual[unknowns] - sums @ fluxes)
            fluxes = fluxes + variances * (sums.T @ step)
        return spread @ fluxes
