"""The mesh that users hold."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError, RbvemWarning
from rbvem_shared.files import PathLike

from .arguments import as_cells, as_points, flatten
from .boundaries import listed_edges, select_edges
from .conformity import diagnose, mend
from .topology import build_topology


class Mesh:
    """A checked mesh of simple polygons in the plane, in the numbering it was given.

    `points` is (n, 2), or (n, 3) with a constant z. `cells` is a list of sequences of vertex
    indices, or a 2-D array; indices start at 0 and each cell may run either way round.

    `boundaries` names parts of the boundary. A part is vertex pairs (edges, 2); or a list of
    vertices, for the boundary edges with both ends in it; or a predicate of the arrays x and y
    of the edges' midpoints.

    Degenerate, self-intersecting and overlapping cells raise a MeshError. Duplicate vertices,
    and hanging nodes that a cell does not list, leave a slit between cells: they give an
    RbvemWarning, or are mended if `repair` is true.
    """

    def __init__(
        self,
        points: ArrayLike,
        cells: Any,
        *,
        boundaries: Mapping[str, Any] | None = None,
        repair: bool = False,
    ) -> None:
        self._build(points, *flatten(cells), boundaries, repair, None, False)

    @classmethod
    def from_flat(
        cls,
        points: ArrayLike,
        offsets: ArrayLike,
        vertices: ArrayLike,
        *,
        boundaries: Mapping[str, Any] | None = None,
        repair: bool = False,
        source: PathLike | None = None,
        exact: bool = False,
    ) -> "Mesh":
        """The mesh whose cell k is vertices[offsets[k]:offsets[k + 1]].

        `source` is the file it came from, and starts every error and warning. Named pairs that
        are not boundary edges are left out, and so is a part with no edge. If `exact`, a gap
        between cells is taken as meant unless it is within rounding of closed.
        """
        mesh = cls.__new__(cls)
        prefix = "" if source is None else f"{source}: "
        try:
            mesh._build(points, offsets, vertices, boundaries, repair, prefix, exact)
        except MeshError as error:
            raise MeshError(f"{prefix}{error}") from None
        return mesh

    def _build(
        self,
        points: Any,
        offsets: Any,
        vertices: Any,
        parts: Any,
        repair: bool,
        prefix: str | None,
        exact: bool,
    ) -> None:
        """`prefix` is None for a user's own arrays, whose named parts are held to be exact."""
        parts = {} if parts is None else parts
        if not isinstance(parts, Mapping) or not all(isinstance(name, str) for name in parts):
            raise MeshError("boundaries must be a dict from names (strings) to parts")
        self._points = points = _frozen(as_points(points))
        given = build_topology(points, *as_cells(offsets, vertices, len(points)))
        if repair:
            mended = mend(points, given, exact)
            self.topology, origins, warning = mended.topology, mended.origins, ""
        else:
            self.topology, origins = given, np.arange(len(given.boundary_edges))
            warning = diagnose(points, given, exact)

        edges = self.topology.boundary_edges
        self._boundaries: dict[str, Array] = {}
        for name, part in parts.items():
            label = f"boundary {name!r}"
            if callable(part):
                mask = select_edges(points, edges, part, label)
            else:
                mask = listed_edges(len(points), given.boundary_edges, part, label, prefix is None)
                mask = mask[origins]
            if mask.any():
                self._boundaries[name] = _frozen(edges[mask])
            elif prefix is None:
                raise MeshError(f"{label} has no boundary edge in it")

        if warning:
            warnings.warn(f"{prefix or ''}{warning}", RbvemWarning, stacklevel=3)

    @property
    def points(self) -> Array:
        """The coordinates of the vertices, (n, 2)."""
        return self._points

    @cached_property
    def cells(self) -> list[Array]:
        """The vertices of each cell, counter-clockwise from the one that was given first."""
        vertices = self.topology.vertices
        return [vertices[start:stop] for start, stop in pairwise(self.topology.offsets.tolist())]

    @property
    def areas(self) -> Array:
        """The area of each cell, (cells,)."""
        return self.topology.areas

    @cached_property
    def boundary_vertices(self) -> Array:
        """The vertices on the boundary, ascending."""
        return _frozen(np.unique(self.topology.boundary_edges))

    @property
    def boundaries(self) -> dict[str, Array]:
        """Named parts of the boundary: vertex pairs (edges, 2) with the domain on their left."""
        return self._boundaries

    def write(self, path: PathLike) -> None:
        """Save the mesh in the format that the extension of `path` names."""
        from .files import write_mesh

        write_mesh(self, path)

    def plot(self, values: ArrayLike | None = None, *, ax: Any = None, **style: Any) -> Any:
        """Draw the cells with matplotlib, coloured by `values` (cells,) if they are given."""
        from ..drawing.plots import plot_mesh

        return plot_mesh(self, values, ax=ax, **style)

    def __repr__(self) -> str:
        fewest, most = min(self.topology.groups), max(self.topology.groups)
        sizes = f"{fewest}" if fewest == most else f"{fewest} to {most}"
        cells = f"{len(self.areas):,} cell{'s' * (len(self.areas) > 1)}"
        names = f", boundaries {', '.join(map(repr, self.boundaries))}" if self.boundaries else ""
        return f"<Mesh: {len(self.points):,} points, {cells} of {sizes} vertices{names}>"


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array
