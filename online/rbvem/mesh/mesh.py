"""The mesh that users hold."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError, RbvemError
from rbvem_shared.files import PathLike

from ..base.notices import warn
from ..formats import Contents, Lists, write_contents
from .arguments import NotPlanarError, as_numbers, flatten
from .building import build
from .complex import CellComplex
from .measures import WithCells
from .named import WithParts, frozen
from .parts import Parts
from .picture import plot_cells
from .refinement import Refinement
from .selections import select
from .solid.arguments import HOW_TO_GIVE_FACES, flatten_cells, is_nested
from .solid.building import build_polyhedra


class Mesh(WithCells, WithParts):
    """A checked mesh of polygons, whose edges may be circular arcs, or of polyhedra.

    `points` is (n, 2), or (n, 3) with a constant z. `cells` is a list of sequences of vertex
    indices, or a 2-D array; indices start at 0 and each cell may run either way round. Both
    keep the numbering that they were given.

    In three dimensions `points` is (n, 3), and each cell is a list of its faces, which may run
    either way round. A cell must be star-shaped: some point of it must see all of its boundary.
    Below, faces then take the place of edges, and predicates take x, y and z.

    `boundaries` names parts of the boundary. A part is vertex pairs (edges, 2); or a list of
    vertices, for the boundary edges with both ends in it; or a predicate of the arrays x and y
    of the edges' middles. `curves` names interior edges in the same three ways.

    `regions` names cells and `vertex_sets` names vertices, by indices, by a mask, or by a
    predicate of x and y, which for cells are the centroids. `cell_data` names arrays with a row
    for each cell, or functions of the centroids. `periodic` lists arrays (k, 2) of a vertex and
    its partner.

    `arcs` is a pair: the curved edges as vertex pairs (E, 2), and the middle point of each (E, 2).
    A cell with an arc must be star-shaped too.

    Degenerate, self-intersecting and overlapping cells raise a MeshError. Duplicate vertices,
    and hanging nodes that a cell does not list, leave a slit between cells, and so does a face
    that lies on others: they give an RbvemWarning, or are mended if `repair` is true.

    >>> points = [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0]]
    >>> rbvem.Mesh(points, [[0, 1, 2, 3], [1, 4, 2]], regions={"sand": [0]})
    <Mesh: 5 points, 2 cells of 3 to 4 vertices, regions 'sand'>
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
        cells = list(cells) if isinstance(cells, Iterator) else cells
        if not is_nested(cells, 3):
            try:
                self._adopt(*build(points, *flatten(cells), arcs, named, repair))
            except NotPlanarError as error:
                raise MeshError(
                    f"cells given as lists of vertices are polygons; {error}. {HOW_TO_GIVE_FACES}"
                ) from None
        elif (points := as_numbers(points, "points")).shape[1:] == (2,):
            raise MeshError(
                "in the plane each cell must be a flat sequence of vertex indices, and for cells "
                "of faces the points must have shape (n, 3)"
            )
        elif arcs is not None:
            raise MeshError("arcs are for meshes in the plane: the faces of polyhedra are straight")
        else:
            self._adopt(*build_polyhedra(points, *flatten_cells(cells), named, repair))

    @classmethod
    def from_faces(
        cls,
        points: ArrayLike,
        faces: Any,
        cells: ArrayLike,
        *,
        boundaries: Mapping[str, Any] | None = None,
        regions: Mapping[str, Any] | None = None,
        curves: Mapping[str, Any] | None = None,
        vertex_sets: Mapping[str, Any] | None = None,
        cell_data: Mapping[str, Any] | None = None,
        periodic: Sequence[ArrayLike] | None = None,
        repair: bool = False,
    ) -> "Mesh":
        """A mesh of polyhedra from a list of faces, as finite volume codes keep it.

        points: the vertices (n, 3).
        faces: sequences of vertex indices, or a 2-D array. Each may run either way round.
        cells: the cells (faces, 2) on the two sides of each face, with -1 for the outside.
        boundaries, regions, curves, vertex_sets, cell_data, periodic, repair: as for `Mesh`.

        >>> points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
        >>> faces = [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]
        >>> rbvem.Mesh.from_faces(points, faces, 4 * [[0, -1]], boundaries={"floor": faces[:1]})
        <Mesh: 4 points, 1 cell of 4 faces, boundaries 'floor'>
        """
        try:
            lists = faces if isinstance(faces, Lists) else Lists(*flatten(faces))
        except MeshError as error:
            raise MeshError("faces must be a list of sequences of vertex indices") from error
        named = boundaries, regions, curves, vertex_sets, cell_data, periodic
        return cls._from_checked(*build_polyhedra(points, lists, cells, named, repair))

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
    def _from_checked(cls, points: Array, topology: CellComplex, parts: Parts) -> "Mesh":
        """The mesh of arrays that are known to be right. They are not copied."""
        mesh = cls.__new__(cls)
        mesh.__setstate__((points, topology, parts))
        return mesh

    def _adopt(self, points: Array, topology: CellComplex, parts: Parts) -> None:
        self._points, self._complex = frozen(points), topology
        self._adopt_parts(parts)

    def __getstate__(self) -> tuple[Array, CellComplex, Parts]:
        return self._points, self._complex, self._parts()

    def __setstate__(self, state: tuple[Array, CellComplex, Parts]) -> None:
        self._adopt(*state)

    def refine(self, marked: Any = None) -> "Mesh":
        """A mesh in which all cells are split, or only the `marked` ones.

        `marked` is cell indices, a mask, or a predicate of the centroids' x and y. Old vertices
        keep their numbers, new ones lie on the arcs, and names and data carry over. A neighbour
        gains hanging nodes, and is split when it has too many. A cell that is too small to split
        in floating point stays whole, with a warning.

        >>> square = rbvem.Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2, 3]])
        >>> square.refine().refine([0])
        <Mesh: 14 points, 7 cells of 4 to 5 vertices>
        """
        if self.dimension == 3:
            raise RbvemError("refine works only in two dimensions: make a finer mesh of polyhedra")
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
        """Save the mesh to the file `path`, in the format that its extension names.

        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     rbvem.Mesh([[0, 0], [3, 0], [0, 3]], [[0, 1, 2]]).write(f"{folder}/cell.vtu")
        ...     rbvem.read_mesh(f"{folder}/cell.vtu")
        <Mesh: 3 points, 1 cell of 3 vertices>
        """
        facets: list[dict[str, Any]] = [self._parts().boundaries, self._parts().curves]
        if self.dimension == 2:
            faces, cells = None, Lists(self._topology.offsets, self._topology.vertices)
        else:
            faces, starts = self._solid.cell_faces()
            cells, seen = Lists(starts, np.arange(starts[-1])), self._solid.faces_seen
            facets = [{name: seen(p[:, 0])[0] for name, p in kind.items()} for kind in facets]
        contents = Contents(
            self.points,
            cells,
            faces,
            boundaries=facets[0],
            curves=facets[1],
            regions=self.regions,
            vertex_sets=self.vertex_sets,
            cell_data=self.cell_data,
            periodic=list(self.periodic),
            arcs=self.arcs,
        )
        write_contents(path, contents)

    def plot(
        self,
        values: ArrayLike | str | None = None,
        *,
        ax: Any = None,
        names: bool | None = None,
        slice: Any = None,
        **style: Any,
    ) -> Any:
        """Draw the cells with matplotlib, in the axes `ax` or in new ones, and return the axes.

        They are coloured by `values`: an array (cells,) or a name in `cell_data`. `names` shows
        the named parts with a legend; by default, if there are no values and the axes are empty.
        Of polyhedra it shows the surface, or a `slice`: an axis and a coordinate, as in ("z", 0.5),
        or a point and a normal. `style` goes to matplotlib's `PolyCollection`.

        >>> from matplotlib.figure import Figure
        >>> mesh = rbvem.Mesh([[0, 0], [3, 0], [0, 3]], [[0, 1, 2]])
        >>> ax = mesh.plot(mesh.areas, ax=Figure().subplots(), cmap="Blues")
        """
        if isinstance(values, str):
            values, style = self._field(values), {"caption": values} | style
        if names is None:
            names = values is None and (ax is None or not ax.has_data())
        parts = self._parts() if names else None
        return plot_cells(self.points, self._complex, values, parts, slice, ax=ax, **style)

    def __repr__(self) -> str:
        if self.dimension == 2:
            counts, noun = self._topology.kinds, "vertices"
        else:
            counts, noun = np.diff(self._solid.cell_faces()[1]), "faces"
        fewest, most = counts.min(), counts.max()
        sizes = f"{fewest}" if fewest == most else f"{fewest} to {most}"
        cells = f"{len(counts):,} cell{'s' * (len(counts) > 1)}"
        names = "".join(
            f", {kind.replace('_', ' ')} {', '.join(map(repr, parts))}"
            for kind in ("boundaries", "regions", "curves", "vertex_sets", "cell_data")
            if (parts := getattr(self._parts(), kind))
        )
        count = len(self.arcs[0])
        arcs = f", {count:,} arc{'s' * (count > 1)}" * (count > 0)
        return f"<Mesh: {len(self.points):,} points, {cells} of {sizes} {noun}{arcs}{names}>"
