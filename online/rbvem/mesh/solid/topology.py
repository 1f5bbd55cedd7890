"""The cells and faces of a mesh of polyhedra, checked."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import MeshError

from ...base.threads import thread_map
from ...formats import Lists
from ...geometry.polyhedra import Polyhedra
from ...geometry.space import norm3
from ..topology import offsets_of
from .arguments import face_name, faces_of_cells
from .cells import CellError, CellTable, make_cells
from .fans import Fans, make_fans

_SECTORS_AT_ONCE = 20_000  # whose temporaries the cache should hold


@dataclass(frozen=True)
class SolidTopology:
    """The `CellComplex` of three dimensions.

    Facet f has the two *sides* 2 f and 2 f + 1. The first belongs to the cell from whose outside
    the facet's vertices run counter-clockwise. So the pair (s, s ^ 1) is the facet seen from the
    cell `side_cells[s]`. Cells of one kind have equally many facets and edges, and equally many of
    these on warped facets.
    """

    faces: Lists  # as the user knows them, each once
    fans: Fans
    side_cells: Array  # (2 facets,), with -1 for the outside
    kinds: Array  # (cells,)
    tables: list[CellTable]  # for each kind; its cells are ascending
    offsets: Array  # (cells + 1,)
    vertices: Array  # those of each cell in turn, ascending
    volumes: Array  # (cells,)
    centroids: Array  # (cells, 3)
    apexes: Array  # (cells, 3)

    @cached_property
    def boundary_facets(self) -> Array:
        """See `CellComplex`. They are ascending."""
        return self.pairs(np.flatnonzero(self.side_cells < 0) ^ 1)

    @property
    def widths(self) -> Array:
        """Twice each cell's volume over its surface (cells,), which for a slab is its thickness."""
        areas = norm3(self.fans.areas.T).repeat(2)
        return 2 * self.volumes / np.bincount(self.side_cells + 1, areas)[1:]

    @staticmethod
    def pairs(sides: Array) -> Array:
        """The facets (E, 2), seen from the cells of these sides (E,)."""
        return np.column_stack([sides, sides ^ 1])

    def facet_cells(self, pairs: Array) -> Array:
        return self.side_cells[pairs[:, 0]]

    def facet_vertices(self, pairs: Array) -> Array:
        return self.fans.rings.values[self.padded_slots(pairs[:, 0] // 2)[0]]

    def facet_middles(self, points: Array, pairs: Array) -> Array:
        """The hubs. All pieces of a face that was cut have that of the first."""
        faces = self.fans.faces
        return self.hubs(points, faces.searchsorted(faces[pairs[:, 0] // 2]))

    def facet_name(self, pair: Array) -> str:
        return face_name(self.faces.picked(self.fans.faces[pair[:1] // 2]).values)

    def hubs(self, points: Array, facets: Array) -> Array:
        """The points (E, 3) about which the `facets` (E,) are fans."""
        rings = self.fans.rings
        return points[rings.values[rings.offsets[facets]]] + self.fans.hubs[facets]

    def triangles(self, points: Array, facets: Array) -> tuple[Array, Array]:
        """The fans of `facets` (E,): the hubs, tails and heads (3, T, 3) of their triangles, and
        the place (T,) of each one's facet among the E."""
        rings = self.fans.rings.picked(facets)
        owners = np.repeat(np.arange(len(facets)), rings.sizes)
        ends = points[rings.steps(closed=True).T]
        return np.concatenate([self.hubs(points, facets)[None, owners], ends]), owners

    def padded_slots(self, facets: Array) -> tuple[Array, Array]:
        """The slots (E, N) of `facets` (E,), and the slot that follows each. A facet with fewer
        than N has its first again for both."""
        starts = self.fans.rings.offsets[facets, None]
        sizes = self.fans.rings.offsets[facets + 1, None] - starts
        steps = np.arange(sizes.max(initial=3))
        return starts + steps * (steps < sizes), starts + (steps + 1) * (steps + 1 < sizes)

    def faces_seen(self, sides: Array) -> tuple[Lists, Array]:
        """The faces of which these sides (E,) are, each once, and counter-clockwise from outside
        the sides' cells; and the place of each face's first among the `sides`."""
        faces = self.fans.faces[sides // 2]
        first = np.sort(np.unique(2 * faces + sides % 2, return_index=True)[1])
        return self.faces.picked(faces[first]).mirrored(sides[first] % 2 == 1), first

    def cell_faces(self) -> tuple[Lists, Array]:
        """The faces of one cell after another, each counter-clockwise from outside, and where each
        cell's faces start among them (cells + 1,)."""
        sides = np.flatnonzero(self.side_cells >= 0)
        sides = sides[self.side_cells[sides].argsort(kind="stable")]
        faces, first = self.faces_seen(sides)
        return faces, offsets_of(np.bincount(self.side_cells[sides[first]]))

    def polyhedra(self, points: Array, cells: Array) -> Polyhedra:
        """Some `cells` (B,), which must be of one kind."""
        table = self.tables[kind := int(self.kinds[cells[0]])]
        return table.polyhedra(kind, points, self.fans, table.cells.searchsorted(cells))


def build_solid(points: Array, faces: Lists, neighbours: Array, count: int) -> SolidTopology:
    """Check every face, and each of `count` cells. `neighbours` (faces, 2) has the cells on the
    two sides of each face in either order, with -1 only in its second column."""

    def label(face: int) -> str:
        name = face_name(faces.picked(np.array([face])).values)
        return f"in cell {neighbours[face, 0]}, the {name}"

    if (twice := neighbours[:, 0] == neighbours[:, 1]).any():
        raise MeshError(f"{label(int(twice.argmax()))} is listed twice")
    fans = make_fans(points, faces, label, stretch=False)
    try:
        return _with_fans(points, faces, neighbours, count, fans)
    except MeshError:
        # Whether a cell is star-shaped depends on the hubs of its warped faces. Those of stretched
        # faces follow any affine map, so they suit a good mesh that has been squashed flat.
        if not fans.planar.all():
            with suppress(MeshError):
                fans = make_fans(points, faces, label, stretch=True)
                return _with_fans(points, faces, neighbours, count, fans)
        raise


def _with_fans(
    points: Array, faces: Lists, neighbours: Array, count: int, fans: Fans
) -> SolidTopology:
    """`build_solid`, once the faces are checked."""
    own = faces_of_cells(neighbours[fans.faces], count)
    if (few := own.sizes < 4).any():
        if not own.sizes[cell := few.argmax()]:
            raise MeshError(f"cell {cell} has no faces: cells are numbered from 0 without gaps")
        raise MeshError(f"cell {cell} is open: it needs 4 faces and has {own.sizes[cell]}")
    sizes, warped = fans.rings.sizes[own.values], ~fans.planar[own.values]
    sums = [
        np.add.reduceat(terms, own.offsets[:-1]) for terms in (sizes, 1 * warped, sizes * warped)
    ]
    traits = np.array([*sums[::-1], own.sizes])
    order = np.lexsort(traits)
    groups = np.split(order, np.flatnonzero(np.diff(traits[:, order]).any(axis=0)) + 1)
    tables = _tables(points, fans, own, groups, sums[0])

    kinds, sizes, sides = np.empty(count, np.intp), np.empty(count, np.intp), []
    volumes, (centroids, apexes) = np.empty(count), np.empty((2, count, 3))
    for kind, table in enumerate(tables):
        cells = table.cells
        kinds[cells], sizes[cells], volumes[cells] = kind, table.vertices.shape[1], table.volumes
        centroids[cells], apexes[cells] = table.apexes + table.centroids, table.apexes
        sides.append(2 * table.facets + (table.signs < 0))
    offsets, side_cells = offsets_of(sizes), np.full(2 * len(fans.faces), -1)
    vertices = np.empty(offsets[-1], np.intp)
    for table, own_sides in zip(tables, sides, strict=True):
        vertices[offsets[table.cells, None] + np.arange(table.vertices.shape[1])] = table.vertices
        side_cells[own_sides] = table.cells[:, None]
    if (folded := (side_cells.reshape(-1, 2) < 0).any(1) & (neighbours[fans.faces, 1] >= 0)).any():
        face = fans.faces[folded.argmax(), None]
        raise MeshError(
            "cells {} and {} overlap, or one is inverted: they lie on the same side of the ".format(
                *neighbours[face[0]]
            )
            + face_name(faces.picked(face).values)
        )
    arrays = offsets, vertices, volumes, centroids, apexes
    return SolidTopology(faces, fans, side_cells, kinds, tables, *arrays)


def _tables(
    points: Array, fans: Fans, facets: Lists, groups: list[Array], sectors: Array
) -> list[CellTable]:
    """The table of each group of cells, which have these `facets` and numbers of `sectors`."""

    def work(cells: Array) -> CellTable | CellError:
        try:
            own = facets.picked(cells).values.reshape(len(cells), -1)
            return make_cells(points, fans, cells, own)
        except CellError as error:
            return error

    jobs = [[g[part] for part in slices(len(g), _SECTORS_AT_ONCE // sectors[g[0]])] for g in groups]
    results = thread_map(work, [cells for job in jobs for cells in job])
    if errors := [result for result in results if isinstance(result, CellError)]:
        first = min(errors, key=lambda error: error.cell)
        raise MeshError(f"cell {first.cell} {first.cause}")
    parts = (result for result in results if isinstance(result, CellTable))
    return [
        CellTable(*map(np.concatenate, zip(*[next(parts) for _ in job], strict=True)))
        for job in jobs
    ]
