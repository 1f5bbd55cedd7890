"""From what a user or a file gives to the checked contents of a mesh."""

from typing import Any

from rbvem_shared.arrays import Array

from ..base.notices import warn
from .arcs import as_arcs
from .arguments import as_cells, as_points
from .conformity import diagnose, mend, unmended
from .parts import PartReader, Parts
from .topology import Topology, build_topology

_MOST_LOSSES = 5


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

    The prefix is None for a user's own arrays, whose named parts must fit exactly.
    """
    points = as_points(points)
    cells = as_cells(offsets, vertices, len(points))
    given = build_topology(points, *cells, as_arcs(arcs, points, *cells))
    mended = mend(points, given, exact) if repair else unmended(points, given)
    defects = "" if repair else diagnose(points, given, exact)
    reader = PartReader(points, given, mended, strict=prefix is None)
    parts = reader.read(*named)
    losses = reader.losses[:_MOST_LOSSES]
    if (more := len(reader.losses) - _MOST_LOSSES) > 0:
        losses.append(f"and likewise for {more} more")
    for message in filter(None, (defects, "; ".join(losses))):
        warn(f"{prefix or ''}{message}")
    return points, mended.topology, parts
