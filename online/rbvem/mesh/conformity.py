"""Whether simple cells fit together: no overlap, duplicate vertex or unlisted hanging node.

Interior edges cancel in pairs, so the number of cells that cover a point is the winding number
of the boundary edges about it. Every question here is therefore put to the boundary alone.
"""

from dataclasses import dataclass

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError

from ..geometry.arcs import angles_between
from .arcs import arc_table
from .contacts import TOLERANCE, BoundaryContacts
from .topology import Topology, build_topology, components, slot_edges

# What a warning calls each kind of defect, and how it gives an example.
DUPLICATES = "duplicate vertices", "vertices {} and {} coincide"
HANGING_NODES = "hanging nodes", "vertex {} lies on an edge of cell {}, which does not list it"


@dataclass(frozen=True)
class Mended:
    """A conforming mesh made from a given one."""

    topology: Topology
    origins: Array  # (slots,), ascending: the given slot whose edge each edge is part of
    merged: Array  # (points,): the vertex that stands for each
    defects: list[str]  # what was wrong, in words


def unmended(points: Array, topology: Topology) -> Mended:
    """The mesh as it is."""
    return Mended(topology, np.arange(len(topology.vertices)), np.arange(len(points)), [])


def mend(points: Array, topology: Topology, exact: bool = False) -> Mended:
    """Merge duplicate vertices and list hanging nodes; a MeshError if cells overlap.

    If `exact`, only rounding is forgiven: any wider gap between cells is meant.
    """
    origins, survivors = np.arange(len(topology.vertices)), np.arange(len(points))
    duplicates, hanging = np.empty((0, 2), np.intp), np.empty((0, 2), np.intp)
    while True:
        offsets, vertices, slots = topology.offsets, topology.vertices, topology.boundary_slots
        angles = topology.angles
        # Exact copies come first: in a soup of polygons they take most of the boundary away.
        twins = exact_twins(points, topology.boundary_edges[:, 0])
        if not len(twins):
            outline = BoundaryContacts(points, topology, 0.0 if exact else TOLERANCE)
            twins, nodes, feet, crossing = outline.contacts()
        if len(twins):
            merged = components(len(points), twins)
            gone = np.flatnonzero(merged != np.arange(len(points)))
            duplicates = np.vstack([duplicates, np.column_stack([merged[gone], gone])])
            vertices, survivors = merged[vertices], merged[survivors]
        elif len(nodes):
            edges, node = nodes.T
            hanging = np.vstack([hanging, np.column_stack([node, outline.cells[edges]])])
            vertices = np.insert(vertices, slots[edges] + 1, node)
            offsets = offsets + np.searchsorted(slots[edges], offsets)
            origins = np.insert(origins, slots[edges] + 1, origins[slots[edges]])
            angles = None if angles is None else _divided(angles, slots[edges], feet)
        else:
            outline.refuse_overlap(crossing)
            return Mended(topology, origins, survivors, _describe(duplicates, hanging))
        try:
            arcs = None
            if angles is not None:  # Straight edges too, so that none is joined to an arc.
                arcs = arc_table(slot_edges(offsets, vertices, np.arange(len(angles))), angles)
            topology = build_topology(points, offsets, vertices, arcs, star_shaped=False)
        except MeshError as error:
            raise MeshError(f"{error}, once coincident vertices and edges are joined") from None


def diagnose(points: Array, topology: Topology, exact: bool = False) -> str:
    """The warning, if any, for a mesh that is to stay as it is; a MeshError if cells overlap."""
    try:
        defects = "; ".join(mend(points, topology, exact).defects)
    except MeshError as error:
        # A narrow gap that cannot be closed, such as one that ends inside a cell, is no overlap.
        try:
            mend(points, topology, exact=True)
        except MeshError:
            raise error from None
        return (
            "a gap between cells is nearly closed, and its edges count as boundary; "
            f"it cannot be repaired: {error}"
        )
    return defects and (
        f"{defects}. The cells are not joined there, and their edges count as boundary. "
        "Unless a slit is intended, pass repair=True"
    )


def _divided(angles: Array, slots: Array, feet: Array) -> Array:
    """The `angles` (slots,), once the edges of `slots` (k,), ascending, gain vertices at the
    parameters `feet` (k,)."""
    starts = np.insert(np.zeros(len(angles)), slots + 1, feet)
    stops = np.insert(np.ones(len(angles)), slots, feet)
    return angles_between(np.insert(angles, slots + 1, angles[slots]), starts, stops)


def exact_twins(points: Array, vertices: Array) -> Array:
    """Pairs (k, 2) that link all of `vertices` with equal coordinates."""
    ordered = vertices[np.lexsort(points[vertices].T)]
    pairs = np.column_stack([ordered[:-1], ordered[1:]])
    return pairs[(pairs[:, 0] != pairs[:, 1]) & ~np.diff(points[ordered], axis=0).any(axis=1)]


def _describe(duplicates: Array, hanging: Array) -> list[str]:
    defects = []
    for found, (noun, example) in ((duplicates, DUPLICATES), (hanging, HANGING_NODES)):
        if len(found):
            defects.append(f"{noun}: {example.format(*found[0])} ({len(found)} in all)")
    return defects
