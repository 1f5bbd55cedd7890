"""The given velocity, imposed so that exactly the given flow crosses each facet."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ...algebra import Constraints
from ...assembly import Facets, facet_runs, rule_on
from ...base.sampling import sample
from ...geometry.quadrature import lobatto_points
from ...mesh.topology import EdgeTable, cell_links, components
from ...problem.conditions import Conditions

# The share of the flow through the boundary that may be lost in an enclosure. Less comes from
# giving the velocity of a curved wall on a polygon, and is spread evenly over the fluid.
_LEAK = 1e-3
# Of the rule for the given flow through a facet, each way and beyond the order, by dimension.
_POINTS = {2: 12, 3: 5}
_PARALLEL = 1e-9  # a smaller component of a unit normal is rounding


class VelocityConditions(Conditions):
    """The conditions of a flow, whose first components are the velocity's."""

    def constraints(self) -> Constraints:
        """Where two parts give a node different velocities, as at the end of a moving lid, the
        smaller holds. The inner nodes of each facet then make up for the flow that is missing."""
        result = super().constraints()
        for part in self.parts:
            if part.kind == "dirichlet":
                indices, values = self.given(part)
                slower = np.abs(values) < np.abs(result.values[indices])
                result.fix(indices[slower], values[slower])

        basis, d = self.dofs.basis, self.mesh.dimension
        pairs, given = self.mesh._complex.boundary_facets, self._given_flows[0]
        for rows in self._runs(np.flatnonzero(np.isfinite(given))):
            facets = self._rule(pairs[rows])
            unknowns = d * basis.numbering.of_facets(facets.pairs)[..., None] + np.arange(d)
            # The flow (E, L, d) of each unknown.
            flows = basis.traces(facets).swapaxes(1, 2) @ (
                facets.normals * facets.weights[..., None]
            )
            missing = given[rows] - (flows * result.values[unknowns]).sum(axis=(1, 2))
            bubbles = self._bubbles(facets.pairs)[..., None] * flows.sum(axis=1, keepdims=True)
            bubbles = bubbles * result.fixed[unknowns]
            factors = missing / (flows * bubbles).sum(axis=(1, 2))
            inner = bubbles != 0
            result.values[unknowns[inner]] += (factors[:, None, None] * bubbles)[inner]
        return result

    def require_a_way_out(self) -> None:
        """Raise if the given velocity pumps fluid into a piece of the mesh that is closed."""
        cells, (flows, speeds) = self.mesh._complex, self._given_flows
        pieces = components(len(self.mesh.points), cell_links(cells.offsets, cells.vertices))
        pieces = pieces[cells.facet_vertices(cells.boundary_facets)[:, 0]]
        net = np.bincount(pieces, flows)  # NaN where a piece is open
        if (leaking := np.abs(net) > _LEAK * np.bincount(pieces, speeds)).any():
            piece = leaking.argmax()
            raise RbvemError(
                f"the fluid is enclosed, but the given velocity brings a net {abs(net[piece]):.3g} "
                f"{'out' if net[piece] > 0 else 'in'} for each unit of time (in the piece of the "
                f"mesh with vertex {piece}). Balance the inflow and the outflow, or leave a part "
                "of the boundary unnamed, as an outflow"
            )

    @cached_property
    def _given_flows(self) -> tuple[Array, Array]:
        """For each boundary facet: the flow (E,) out through it, or NaN if the velocity across it
        is free; and the integral (E,) of the given speed."""
        pairs = self.mesh._complex.boundary_facets
        flows, speeds = np.empty((2, len(pairs)))
        walls = [(p, EdgeTable(p.facets)) for p in self.parts if p.kind == "dirichlet"]
        for rows in self._runs(np.arange(len(pairs))):
            facets = self._rule(pairs[rows])
            velocities = np.full(facets.points.shape, np.nan)
            for part, table in walls:
                if (own := np.flatnonzero(table.find(facets.pairs) >= 0)).size:
                    where = facets.points[own], part.label
                    found = sample(part.datum, *where, inside=facets[own].inside)
                    velocities[own, :, part.component] = found
            across = np.where(np.abs(facets.normals) < _PARALLEL, 0, velocities * facets.normals)
            flows[rows] = (across.sum(axis=2) * facets.weights).sum(axis=1)
            speeds[rows] = (np.linalg.norm(np.nan_to_num(velocities), axis=2) * facets.weights).sum(
                1
            )
        return flows, speeds

    def _runs(self, rows: Array) -> list[Array]:
        """The `facet_runs` of the boundary facets at these places."""
        pairs = self.mesh._complex.boundary_facets[rows]
        return [rows[run] for run in facet_runs(self.mesh, pairs) if run.size]

    def _rule(self, pairs: Array) -> Facets:
        return rule_on(self.mesh, pairs, self.dofs.basis.order + _POINTS[self.mesh.dimension])

    def _bubbles(self, pairs: Array) -> Array:
        """The unknowns (E or 1, L) of a function on each facet that vanishes on its rim."""
        numbering = self.dofs.basis.numbering
        if self.mesh.dimension == 2:
            along = lobatto_points(numbering.order)[None]
            return along * (1 - along)
        nodes, sizes = numbering.of_facets(pairs), self.mesh._solid.fans.rings.sizes
        rims = sizes[pairs[:, :1] // 2] * numbering.order
        return 1.0 * ((np.arange(nodes.shape[1]) >= rims) & (nodes != nodes[:, :1]))
