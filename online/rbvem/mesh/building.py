"""From what a user or a file gives to the checked contents of a mesh."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array

from ..base.notices import warn
from .arcs import arc_table, as_arcs
from .arguments import as_cells, as_points
from .conformity import diagnose, mend, unmended
from .edge_parts import EdgeReader
from .parts import Parts
from .refinement import Refinement
from .topology import Topology, build_topology, slot_edges


def build(
    points: Any,
    offsets: Any,
    vertices: Any,
    arcs: Any,
    named: tuple[Any, ...],
    repair: bool,
    prefix: str | None = None,
    exact: bool = False,
) -> tuple[Array, Topology, Parts]:
    """`named` holds the arguments of `PartReader.read`, and `prefix` starts each warning.

    The prefix is None for a user's own arrays, whose named parts must fit exactly. For `exact`, see
    `Mesh._from_flat`.
    """
    points = as_points(points)
    cells = as_cells(offsets, vertices, len(points))
    given = build_topology(points, *cells, as_arcs(arcs, points, *cells))
    mended = mend(points, given, exact) if repair else unmended(points, given)
    defects = "" if repair else diagnose(points, given, exact)
    reader = EdgeReader(points, given, mended, strict=prefix is None)
    parts = reader.read(*named)
    for message in filter(None, (defects, reader.summary())):
        warn(f"{prefix or ''}{message}")
    if mended.topology is not given and (arcs := mended.topology.arcs) is not None:
        # Repair checks only that curved cells stay simple, and they must stay valid.
        build_topology(points, mended.topology.offsets, mended.topology.vertices.copy(), arcs)
    return points, mended.topology, parts


def build_generated(
    points: Array, offsets: Array, vertices: Array, angles: Array, parts: Parts
) -> tuple[Array, Topology, Parts]:
    """The contents of a mesh from a generator's conforming cells, whose edges have `angles`
    (slots,).

    Curved cells need only be simple. Those that are invalid are split as by refinement, and the
    `parts` follow.
    """
    slots = np.flatnonzero(angles)
    if not len(slots):
        return points, build_topology(points, offsets, vertices), parts
    arcs = arc_table(slot_edges(offsets, vertices, slots), angles[slots])
    topology = build_topology(points, offsets, vertices, arcs, star_shaped=False)
    refinement = Refinement(points, topology, parts)
    return refinement.finish()[:3] if refinement.split_invalid() else (points, topology, parts)
