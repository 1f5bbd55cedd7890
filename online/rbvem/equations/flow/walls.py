"""The given velocity, imposed so that exactly the given flow crosses each edge."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ...algebra import Constraints
from ...assembly import Facets, rule_on
from ...base.sampling import sample
from ...geometry.quadrature import lobatto_points
from ...mesh.topology import EdgeTable, components, next_slots
from ...problem.conditions import Conditions

# The share of the flow through the boundary that may be lost in an enclosure. Less comes from
# giving the velocity of a curved wall on a polygon, and is spread evenly over the fluid.
_LEAK = 1e-3
_POINTS = 12  # of the rule for the given flow through an edge, beyond the order
_PARALLEL = 1e-9  # a smaller component of a unit normal is rounding


class VelocityConditions(Conditions):
    """The conditions of a flow, whose first two components are the velocity's."""

    def constraints(self) -> Constraints:
        """Where two parts give a vertex different velocities, as at the end of a moving lid, the
        smaller holds. The inner nodes of each edge then make up for the flow that is missing."""
        result = super().constraints()
        for part in self.parts:
            if part.kind == "dirichlet":
                indices, values = self.given(part)
                slower = np.abs(values) < np.abs(result.values[indices])
                result.fix(indices[slower], values[slower])

        facets, numbering = self._boundary[0], self.dofs.basis.numbering
        unknowns = 2 * numbering.of_facets(facets.pairs)[..., None] + np.arange(2)
        normals = (
            self.dofs.basis.facet_moments(facets, facets.normals[..., axis]) for axis in range(2)
        )
        flows = np.stack(list(normals), axis=2)  # (E, order + 1, 2): that of each unknown
        missing = self._given_flows() - (flows * result.values[unknowns]).sum(axis=(1, 2))
        along = lobatto_points(numbering.order)[:, None]
        bubbles = along * (1 - along) * flows.sum(axis=1, keepdims=True) * result.fixed[unknowns]
        rows = np.flatnonzero(np.isfinite(missing))
        factors = missing[rows] / (flows * bubbles)[rows].sum(axis=(1, 2))
        result.values[unknowns[rows, 1:-1]] += factors[:, None, None] * bubbles[rows, 1:-1]
        return result

    def require_a_way_out(self) -> None:
        """Raise if the given velocity pumps fluid into a piece of the mesh that is closed."""
        (facets, velocities), topology = self._boundary, self.mesh._topology
        links = np.column_stack(
            [topology.vertices, topology.vertices[next_slots(topology.offsets)]]
        )
        pieces = components(len(self.mesh.points), links)[facets.pairs[:, 0]]
        speeds = np.linalg.norm(np.nan_to_num(velocities), axis=2)
        net = np.bincount(pieces, self._given_flows())  # NaN where a piece is open
        total = np.bincount(pieces, (speeds * facets.weights).sum(axis=1))
        if (leaking := np.abs(net) > _LEAK * total).any():
            piece = leaking.argmax()
            raise RbvemError(
                f"the fluid is enclosed, but the given velocity brings a net {abs(net[piece]):.3g} "
                f"{'out' if net[piece] > 0 else 'in'} for each unit of time (in the piece of the "
                f"mesh with vertex {piece}). Balance the inflow and the outflow, or leave a part "
                "of the boundary unnamed, as an outflow"
            )

    @cached_property
    def _boundary(self) -> tuple[Facets, Array]:
        """All of it, and the given velocity (E, Q, 2) there, which is NaN where it is free."""
        edges = self.mesh._topology.boundary_edges
        facets, table = rule_on(self.mesh, edges, self.dofs.basis.order + _POINTS), EdgeTable(edges)
        velocities = np.full(facets.points.shape, np.nan)
        for part in self.parts:
            if part.kind == "dirichlet" and (rows := table.find(part.facets)).size:
                found = sample(
                    part.datum, facets.points[rows], part.label, inside=facets[rows].inside
                )
                velocities[rows, :, part.component] = found
        return facets, velocities

    def _given_flows(self) -> Array:
        """The flow (E,) out through each edge, or NaN if the velocity across it is free."""
        facets, velocities = self._boundary
        across = np.where(np.abs(facets.normals) < _PARALLEL, 0, velocities * facets.normals)
        return (across.sum(axis=2) * facets.weights).sum(axis=1)
