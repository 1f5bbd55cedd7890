"""Boundary conditions, as vertex values, a load and a matrix."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.sampling import Datum, sample
from ..geometry.quadrature import line_rule
from ..mesh import Mesh, select_edges
from ..mesh.topology import edge_keys


class Conditions:
    """The boundary arguments of `solve`, on one mesh."""

    def __init__(self, mesh: Mesh, dirichlet: Any, neumann: Any, robin: Any) -> None:
        self._mesh, size = mesh, len(mesh.points)
        given = {"dirichlet": dirichlet, "neumann": neumann, "robin": robin}
        given = {kind: value for kind, value in given.items() if value is not None}
        self.fixed, self.values = np.zeros(size, bool), np.zeros(size)
        self.matrix = sparse.csr_matrix((size, size))
        self._fluxes: list[tuple[Array, Datum, str]] = []
        for kind, label, edges, datum in _parts(mesh, given or {"dirichlet": 0.0}):
            if kind == "dirichlet":
                vertices = np.unique(edges)
                self.fixed[vertices] = True
                self.values[vertices] = sample(datum, mesh.points[vertices], label)
                continue
            if kind == "robin":
                if not isinstance(datum, tuple | list) or len(datum) != 2:
                    raise RbvemError(f"{label} must be a pair (alpha, g), not {datum!r:.60}")
                weights, hats = self._integrand(edges, datum[0], f"{label}: alpha", 3)
                local = np.einsum("eq,qi,qj->eij", weights, hats, hats).ravel()
                index = np.repeat(edges, 2, axis=1).ravel(), np.tile(edges, 2).ravel()
                self.matrix += sparse.csr_matrix((local, index), shape=(size, size))
                datum = datum[1]
            self._fluxes.append((edges, datum, label))

    def load(self, order: int = 3) -> Array:
        """The integrals (vertices,) of the Neumann and Robin data against the basis."""
        result = np.zeros(len(self.fixed))
        for edges, datum, label in self._fluxes:
            weights, hats = self._integrand(edges, datum, label, order)
            np.add.at(result, edges, weights @ hats)
        return result

    def _integrand(self, edges: Array, datum: Datum, label: str, order: int) -> tuple[Array, Array]:
        """A datum times the weights (edges, Q) of a Gauss rule, and the two hats there (Q, 2)."""
        along, weights = line_rule(order)
        start, end = self._mesh.points[edges.T]
        values = sample(datum, start[:, None] + along[:, None] * (end - start)[:, None], label)
        lengths = np.linalg.norm(end - start, axis=1)
        return values * weights * lengths[:, None], np.column_stack([1 - along, along])


def _parts(mesh: Mesh, given: dict[str, Any]) -> list[tuple[str, str, Array, Any]]:
    """The kind, label, edges (E, 2) and datum of each condition. No edge is in two."""
    edges = mesh.topology.boundary_edges
    plain = [kind for kind, value in given.items() if not isinstance(value, Mapping)]
    if len(plain) > 1:
        raise RbvemError(
            f"{plain[0]} and {plain[1]} are both given for the whole boundary: "
            "make one a dict from parts to data"
        )
    parts = [(kind, kind, given[kind]) for kind in plain]
    owner = np.full(len(edges), 0 if plain else -1)
    for kind in [kind for kind in given if kind not in plain]:
        earlier = len(parts)
        for k, (part, datum) in enumerate(given[kind].items()):
            label = f"{kind}[{part!r}]" if isinstance(part, str) else f"{kind} part {k}"
            mask = _select(mesh, part, label)
            if (clash := mask & (owner >= len(plain)) & (owner < earlier)).any():
                edge = clash.argmax()
                raise RbvemError(
                    f"{parts[owner[edge]][1]} and {label} both hold the boundary edge from "
                    f"vertex {edges[edge, 0]} to vertex {edges[edge, 1]}"
                )
            owner[mask] = len(parts)
            parts.append((kind, label, datum))
    return [
        (kind, label, edges[owner == k], datum)
        for k, (kind, label, datum) in enumerate(parts)
        if (owner == k).any()
    ]


def _select(mesh: Mesh, part: Any, label: str) -> Array:
    edges = mesh.topology.boundary_edges
    names = ", ".join(map(repr, mesh.boundaries))
    known = f"the mesh's named parts are {names}" if names else "the mesh has no named parts"
    if callable(part):
        if not (mask := select_edges(mesh.points, edges, part, label)).any():
            raise RbvemError(f"{label} holds at the midpoint of no boundary edge; {known}")
        return mask
    if part not in mesh.boundaries:
        raise RbvemError(f"{label}: {part!r} is no part's name, nor a predicate of x, y; {known}")
    return np.isin(edge_keys(*edges.T), edge_keys(*mesh.boundaries[part].T))
