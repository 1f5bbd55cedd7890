"""The mesh that users hold."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError, RbvemError
from rbvem_shared.files import PathLike

from ..base.notices import warn
from ..drawing import Names, draw_cells
from ..formats import Contents, Lists, write_contents
from ..geometry.arcs import edge_points
from .arguments import flatten
from .building import build
from .parts import Named, Parts
from .refinement import Refinement
from .selections import select
from .topology import Topology, centroids


class Mesh:
    """A checked mesh of simple polygons in the plane, in the numbering it was given.

    `points` is (n, 2), or (n, 3) with a constant z. `cells` is a list of sequences of vertex
    indices, or a 2-D array; indices start at 0 and each cell may run either way round.

    `boundaries` names parts of the boundary. A part is vertex pairs (edges, 2); or a list of
    vertices, for the boundary edges with both ends in it; or a predicate of the arrays x and y
    of the edges' midpoints. `curves` names interior edges in the same three ways.

    `regions` names cells and `vertex_sets` names vertices, by indices, by a mask, or by a
    predicate of x and y, which for cells are the centroids. `cell_data` names arrays with a row
    for each cell, or functions of the centroids. `periodic` lists arrays (k, 2) of a vertex and
    its partner.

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
        regions: Mapping[str, Any] | None = None,
        curves: Mapping[str, Any] | None = None,
        vertex_sets: Mapping[str, Any] | None = None,
        cell_data: Mapping[str, Any] | None = None,
        periodic: Sequence[ArrayLike] | None = None,
        arcs: tuple[ArrayLike, ArrayLike] | None = None,
        repair: bool = False,
    ) -> None:
        named = boundaries, regions, curves, vertex_sets, cell_data, periodic
        self._adopt(*build(points, *flatten(cells), arcs, named, repair))

    @classmethod
    def _from_flat(
        cls,
        points: ArrayLike,
        offsets: ArrayLike,
        vertices: ArrayLike,
        *,
        boundaries: Mapping[str, Any] | None = None,
        regions: Mapping[str, Any] | None = None,
        curves: Mapping[str, Any] | None = None,
        vertex_sets: Mapping[str, Any] | None = None,
        cell_data: Mapping[str, Any] | None = None,
        periodic: Sequence[ArrayLike] | None = None,
        arcs: tuple[ArrayLike, ArrayLike] | None = None,
        repair: bool = False,
        source: PathLike | None = None,
        exact: bool = False,
    ) -> "Mesh":
        """The mesh whose cell k is vertices[offsets[k]:offsets[k + 1]], as a file describes it.

        `source` is the file, and starts every error and warning. Named pairs go to `boundaries`
        or to `curves`, as each lies. A boundary given by vertices, some of which are on none of
        its edges, is a vertex set too. What fits nowhere is left out with a warning. If `exact`,
        a gap between cells is taken as meant unless it is within rounding of closed.
        """
        prefix = "" if source is None else f"{source}: "
        named = boundaries, regions, curves, vertex_sets, cell_data, periodic
        try:
            return cls._from_checked(
                *build(points, offsets, vertices, arcs, named, repair, prefix, exact)
            )
        except MeshError as error:
            raise MeshError(f"{prefix}{error}") from None

    @classmethod
    def _from_checked(cls, points: Array, topology: Topology, parts: Parts) -> "Mesh":
        """The mesh of arrays that are known to be right. They are not copied."""
        mesh = cls.__new__(cls)
        mesh.__setstate__((points, topology, parts))
        return mesh

    def _adopt(self, points: Array, topology: Topology, parts: Parts) -> None:
        self._points, self._topology = _frozen(points), topology
        self._boundaries = {name: _frozen(part) for name, part in parts.boundaries.items()}
        self._regions, self._curves, self._vertex_sets, self._cell_data = (
            Named({name: _frozen(part) for name, part in kind.items()})
            for kind in (parts.regions, parts.curves, parts.vertex_sets, parts.cell_data)
        )
        self._periodic = tuple(map(_frozen, parts.periodic))

    def __getstate__(self) -> tuple[Array, Topology, Parts]:
        return self._points, self._topology, self._parts()

    def __setstate__(self, state: tuple[Array, Topology, Parts]) -> None:
        self._adopt(*state)

    def _parts(self) -> Parts:
        # The dict of boundaries is the one that a program can add to.
        boundaries = {name: np.asarray(part) for name, part in self._boundaries.items()}
        named = self._regions, self._curves, self._vertex_sets, self._cell_data
        return Parts(boundaries, *named, list(self._periodic))

    @property
    def points(self) -> Array:
        """The coordinates of the vertices, (n, 2)."""
        return self._points

    @cached_property
    def cells(self) -> list[Array]:
        """The vertices of each cell, counter-clockwise from the one that was given first."""
        vertices = self._topology.vertices
        return [vertices[start:stop] for start, stop in pairwise(self._topology.offsets.tolist())]

    @property
    def areas(self) -> Array:
        """The area of each cell, (cells,)."""
        return self._topology.areas

    @cached_property
    def centroids(self) -> Array:
        """The centre of mass of each cell, (cells, 2)."""
        return _frozen(centroids(self._points, self._topology))

    @cached_property
    def arcs(self) -> tuple[Array, Array]:
        """The curved edges (E, 2), and the middle point of each (E, 2). Both may be empty."""
        table = self._topology.arcs
        edges = np.empty((0, 2), np.intp) if table is None else table.edges
        tails, heads = self._points[edges.T]
        middles = edge_points(tails, heads, self._topology.angles_of(edges), 0.5)
        return _frozen(edges), _frozen(middles)

    @cached_property
    def boundary_vertices(self) -> Array:
        """The vertices on the boundary, ascending."""
        return _frozen(np.unique(self._topology.boundary_edges))

    @property
    def boundaries(self) -> dict[str, Array]:
        """Named parts of the boundary: vertex pairs (edges, 2) with the domain on their left."""
        return self._boundaries

    @property
    def regions(self) -> dict[str, Array]:
        """Named sets of cells: their indices, ascending. They may overlap and need not cover."""
        return self._regions

    @property
    def curves(self) -> dict[str, Array]:
        """Named sets of interior edges: vertex pairs (edges, 2), in the direction given."""
        return self._curves

    @property
    def vertex_sets(self) -> dict[str, Array]:
        """Named sets of vertices: their indices, ascending."""
        return self._vertex_sets

    @property
    def cell_data(self) -> dict[str, Array]:
        """Named arrays (cells, ...)."""
        return self._cell_data

    @property
    def periodic(self) -> tuple[Array, ...]:
        """For each periodic link, pairs (k, 2) of a vertex and its partner."""
        return self._periodic

    def refine(self, marked: Any = None) -> "Mesh":
        """A mesh in which all cells are split, or the `marked` ones, given as a region is.

        Old vertices keep their numbers, and names and data carry over. A neighbour gains hanging
        nodes, and is split when it has too many. A cell that is too small to split in floating
        point stays whole, with a warning.
        """
        cells = self._marked(marked)
        mesh, parents = self._split(cells)
        if len(whole := cells[np.bincount(parents)[cells] == 1]):
            cause = "is too small to split in floating point, and stays whole"
            warn(f"cell {whole[0]} {cause} ({len(whole)} in all)")
        return mesh

    def _split(self, marked: Any = None, levels: Array | None = None) -> tuple["Mesh", Array]:
        """As `refine`, without the warning, and with each cell's parent (cells,), ascending.

        Afterwards the cells at each vertex are split as many more times as `levels` (points,) says.
        """
        refinement = Refinement(self._points, self._topology, self._parts())
        refinement.split(self._marked(marked))
        if levels is not None:
            refinement.grade(levels)
        points, topology, parts, parents = refinement.finish()
        return Mesh._from_checked(points, topology, parts), parents

    def _marked(self, marked: Any) -> Array:
        if marked is None:
            return np.arange(len(self.areas))
        return select(marked, len(self.areas), lambda: self.centroids, "marked", "cells")

    def write(self, path: PathLike) -> None:
        """Save the mesh in the format that the extension of `path` names."""
        cells = Lists(self._topology.offsets, self._topology.vertices)
        contents = Contents(
            self.points,
            cells,
            boundaries=self._parts().boundaries,
            curves=self.curves,
            regions=self.regions,
            vertex_sets=self.vertex_sets,
            cell_data=self.cell_data,
            periodic=list(self.periodic),
            arcs=None if self._topology.arcs is None else self.arcs,
        )
        write_contents(path, contents)

    def plot(
        self,
        values: ArrayLike | str | None = None,
        *,
        ax: Any = None,
        names: bool | None = None,
        **style: Any,
    ) -> Any:
        """Draw the cells with matplotlib, and return the axes.

        They are coloured by `values`: an array (cells,) or a name in `cell_data`. `names` shows
        the named parts with a legend; by default, if there are no values and the axes are empty.
        `style` goes to matplotlib's `PolyCollection`.
        """
        if isinstance(values, str):
            values, style = self._field(values), {"caption": values} | style
        if names is None:
            names = values is None and (ax is None or not ax.has_data())
        parts = Names(self.regions, self.boundaries, self.curves, self.vertex_sets)
        cells = self.points, self._topology.offsets, self._topology.vertices
        angles_of = None if self._topology.arcs is None else self._topology.angles_of
        shown = parts if names else None
        return draw_cells(*cells, values, ax=ax, names=shown, angles_of=angles_of, **style)

    def _field(self, name: str) -> Array:
        if name not in self.cell_data:
            known = ", ".join(map(repr, self.cell_data)) or "none"
            raise RbvemError(f"the mesh has no cell field {name!r}: it has {known}")
        field = self.cell_data[name]
        if field.size != len(field):
            raise RbvemError(
                f"the cell field {name!r} has the shape {field.shape}: draw one component, "
                f"such as mesh.cell_data[{name!r}][:{', 0' * (field.ndim - 1)}]"
            )
        return field.ravel()

    def __repr__(self) -> str:
        fewest, most = min(self._topology.groups), max(self._topology.groups)
        sizes = f"{fewest}" if fewest == most else f"{fewest} to {most}"
        cells = f"{len(self.areas):,} cell{'s' * (len(self.areas) > 1)}"
        names = "".join(
            f", {kind.replace('_', ' ')} {', '.join(map(repr, parts))}"
            for kind in ("boundaries", "regions", "curves", "vertex_sets", "cell_data")
            if (parts := getattr(self, kind))
        )
        count = len(self.arcs[0])
        arcs = f", {count:,} arc{'s' * (count > 1)}" * (count > 0)
        return f"<Mesh: {len(self.points):,} points, {cells} of {sizes} vertices{arcs}{names}>"


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array
