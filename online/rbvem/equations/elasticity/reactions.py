"""The forces of the supports, from the residual of the equations."""

from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ...mesh.topology import cells_of, edge_keys, next_slots
from ...problem.parts import Part, select
from ...space.edges import Edges
from ...space.numbering import Numbering
from .loads import Boundary, force_on
from .stresses import Stresses


class Held(NamedTuple):
    """Where one component is given, and the force there."""

    edges: Array  # (E, 2), on the boundary or inside, each once, in the order of their keys
    applied: Array  # (E, order + 1): the integrals of the user's forces along each, from its start
    vertices: Array  # (V,) given on their own, once for each part that does so
    unknowns: Array  # (U,), ascending
    forces: Array  # (U,): the residual there

    @classmethod
    def of(cls, numbering: Numbering, boundary: Boundary, axis: int, residual: Array) -> "Held":
        """From the `residual` (size,) of this component's equations."""
        parts, none = boundary.supports[axis], np.zeros((0, 2), np.intp)
        edges = np.vstack([none, *(p.edges for p in parts), *(p.curve for p in parts)])
        keys, first = np.unique(edge_keys(*edges.T), return_index=True)
        edges, applied = edges[first], np.zeros((len(keys), numbering.order + 1))
        for part in boundary.forces:
            loaded = part.edges[np.isin(edge_keys(*part.edges.T), keys)]
            if loaded.size:
                rule = Edges(numbering, loaded)
                integrals = (force_on(part, rule, axis) * rule.weights) @ rule.shapes
                applied[keys.searchsorted(edge_keys(*loaded.T))] += integrals
        vertices = np.concatenate([none[:, 0], *(part.vertices for part in parts)])
        unknowns = np.union1d(numbering.of_edges(edges), vertices)
        return cls(edges, applied, vertices, unknowns, residual[unknowns])


def reaction(numbering: Numbering, supports: list[Held], stresses: Stresses, place: Any) -> Array:
    """See `Displacement.reaction`."""
    mask, curve, vertices = select(numbering.mesh, place, "reaction", True)
    edges = np.vstack([numbering.mesh._topology.boundary_edges[mask], curve])
    part = Part("", "", None, edges, vertices=vertices)
    return np.array([_force(numbering, supports[k], stresses, part, k) for k in range(2)])


def _force(numbering: Numbering, held: Held, stresses: Stresses, part: Part, axis: int) -> float:
    """One component of the force on a part.

    The residual at a vertex is the sum of the forces on the edges that meet there. Each edge takes
    what the stress beside it says, and they share the small rest as that stress is in doubt.
    """
    places = held.unknowns.searchsorted(numbering.of_edges(held.edges))
    inside = np.isin(edge_keys(*held.edges.T), edge_keys(*part.edges.T))[:, None]

    def sums(values: Any, rows: Any = ...) -> Array:
        weights = np.broadcast_to(values, places[rows].shape)
        return np.bincount(places[rows].ravel(), weights.ravel(), len(held.unknowns))

    ours, theirs = sums(inside) > 0, sums(~inside) > 0
    shares, split = 1.0 * ours, ours & theirs
    named = np.isin(held.unknowns, part.vertices)
    if np.isin(part.vertices, held.vertices).all():
        # Supports that name a vertex on its own have equal parts of it, unless an edge has it.
        claims = np.bincount(held.unknowns.searchsorted(held.vertices), minlength=len(named))
        shares[named & ~theirs] = 1 / claims[named & ~theirs]
    else:
        shares[named] = 1
    if not (rows := np.flatnonzero(split[places].any(axis=1))).size:
        return float(shares @ held.forces)
    estimates, doubts = _estimates(numbering, held.edges[rows], stresses, axis)
    shares[split] = sums(doubts * inside[rows], rows)[split] / sums(doubts, rows)[split]
    weights = split[places[rows]] * (inside[rows] - shares[places[rows]])
    return float(shares @ held.forces + (weights * (estimates - held.applied[rows])).sum())


def _estimates(
    numbering: Numbering, edges: Array, stresses: Stresses, axis: int
) -> tuple[Array, Array]:
    """The integrals (E, order + 1) of the traction on the one or two cells beside each edge, and
    those (E, 1) of their shear modulus. The edges (E, 2) are in the order of their keys."""
    topology, keys = numbering.mesh._topology, edge_keys(*edges.T)
    slots = np.flatnonzero(np.isin(topology.vertices, edges))
    sides = topology.vertices[np.column_stack([slots, next_slots(topology.offsets, slots)])]
    beside = np.isin(edge_keys(*sides.T), keys)
    sides, cells = sides[beside], cells_of(topology.offsets, slots[beside])
    rule, rows = Edges(numbering, sides), keys.searchsorted(edge_keys(*sides.T))
    state = stresses.at(np.repeat(cells, len(rule.shapes)), rule.points.reshape(-1, 2))
    tractions = state.stress()[:, axis, :2].reshape(rule.points.shape) @ rule.normals[..., None]
    integrals = (tractions[..., 0] * rule.weights) @ rule.shapes
    forward, result = sides[:, :1] == edges[rows, :1], np.zeros((len(edges), numbering.order + 1))
    np.add.at(result, rows, np.where(forward, integrals, integrals[:, ::-1]))
    shears = np.abs(state.moduli[:, 0]).reshape(rule.weights.shape)
    return result, np.bincount(rows, (shears * rule.weights).sum(axis=1))[:, None]
