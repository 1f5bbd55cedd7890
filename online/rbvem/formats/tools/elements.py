"""Files that list cells, faces, lines and points together, as elements in named groups."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, ranges
from rbvem_shared.errors import RbvemError

from ..contents import Contents
from .labels import materials, numbered, runs
from .limits import MOST_PARTS, limited, whole
from .lists import Lists
from .shapes import Shape
from .solids import Solids

Groups = Iterable[tuple[str, Array]]  # names, which may repeat, and indices of elements


class ElementList(NamedTuple):
    """The `Shape.outline` of each element as nodes, and its dimension and order (elements,).

    The outline of a general polyhedron is one face after another, and `face_sizes` has their
    lengths. Other elements have an empty list there; it is None if there are only such.
    """

    outlines: Lists
    dimensions: Array
    orders: Array
    face_sizes: Lists | None = None

    @classmethod
    def of(cls, nodes: Lists, types: Array, shape_of: Callable[[int, int], Shape]) -> "ElementList":
        """`shape_of` takes one of `types` (elements,) and a number of nodes."""
        sizes, types = nodes.sizes, whole(types, "cell types")
        if len(types) != len(sizes):
            raise RbvemError(f"there are {len(sizes)} cells but {len(types)} cell types")
        values, kept = nodes.values.copy(), sizes.copy()
        dimensions, orders = np.zeros((2, len(sizes)), np.int8)
        for kind, alike in runs(types):
            for size, among in runs(sizes[alike]):
                these, shape = alike[among], shape_of(kind, size)
                if size != shape.nodes:
                    raise RbvemError(
                        f"cell {these[0]} has {size} vertices, but its type has {shape.nodes}"
                    )
                kept[these], dimensions[these] = len(shape.outline), shape.dimension
                orders[these] = min(shape.order, 127)
                if not isinstance(shape.outline, range):
                    starts, outline = nodes.offsets[these, None], np.array(shape.outline, int)
                    values[starts + np.arange(len(outline))] = nodes.values[starts + outline]
        if (kept == sizes).all():
            return cls(Lists(nodes.offsets, values), dimensions, orders)
        return cls(Lists.gathered(values, nodes.offsets[:-1], kept), dimensions, orders)

    @classmethod
    def alike(cls, rows: Array, shape: Shape) -> "ElementList":
        """Elements (elements, nodes) of one shape."""
        dimensions, orders = np.full((len(rows), 2), [shape.dimension, shape.order], np.int8).T
        return cls(Lists.of_rows(rows[:, list(shape.outline)]), dimensions, orders)

    @classmethod
    def of_solids(cls, solids: Solids) -> "ElementList":
        if not solids.counts.all():
            raise RbvemError("one of its polyhedra has no face")
        dimensions, orders = np.full((len(solids.counts), 2), [3, 1], np.int8).T
        return cls(solids.rings, dimensions, orders, Lists(solids.starts, solids.faces.sizes))

    @classmethod
    def joined(cls, parts: list["ElementList"]) -> "ElementList":
        empty, face_sizes = np.zeros(0, np.int8), None
        if any(part.face_sizes for part in parts):
            face_sizes = Lists.joined(
                [p.face_sizes or Lists.of_rows(np.zeros((len(p.orders), 0), int)) for p in parts]
            )
        return cls(
            Lists.joined([part.outlines for part in parts]),
            np.concatenate([empty, *(part.dimensions for part in parts)]),
            np.concatenate([empty, *(part.orders for part in parts)]),
            face_sizes,
        )

    @property
    def dimension(self) -> int:
        """That of the mesh: 3 if there is a solid, and else 2."""
        return int(self.dimensions.max(initial=2))

    def where(self, keep: Array) -> "ElementList":
        sizes = self.face_sizes and self.face_sizes.where(keep)
        outlines = self.outlines.where(keep)
        return ElementList(outlines, self.dimensions[keep], self.orders[keep], sizes)

    def picked(self, these: Array) -> "ElementList":
        sizes = self.face_sizes and self.face_sizes.picked(these)
        outlines = self.outlines.picked(these)
        return ElementList(outlines, self.dimensions[these], self.orders[these], sizes)

    def with_polyhedra(self, these: Array, solids: Solids) -> "ElementList":
        """With `solids` in the place of the elements `these` (k,)."""
        order = np.arange(len(self.orders))
        order[these] = len(order) + np.arange(len(these))
        return ElementList.joined([self, ElementList.of_solids(solids)]).picked(order)

    def solids(self, these: Array) -> Solids:
        """The faces of the solid elements `these` (k,)."""
        outlines, _, _, face_sizes = self.picked(these)
        if face_sizes is None:
            return Solids.of_corners(outlines)
        is_general = face_sizes.sizes > 0
        faces = Lists.of_sizes(face_sizes.values, outlines.where(is_general).values)
        general = Solids.of_sizes(faces, face_sizes.sizes[is_general])
        both = Solids.joined([Solids.of_corners(outlines.where(~is_general)), general])
        return both.picked(np.argsort(np.argsort(is_general, kind="stable")))

    def faces(self, these: Array) -> Lists:
        """The corners of the two-dimensional elements `these` (k,), as the faces of solids."""
        rings, orders = self.outlines.picked(these), self.orders[these].clip(1)
        places = np.arange(len(rings.values)) - np.repeat(rings.offsets[:-1], rings.sizes)
        return rings.only(places % np.repeat(orders, rings.sizes) == 0)

    def renumbered(self, index: Callable[[Array], Array]) -> "ElementList":
        return self._replace(outlines=Lists(self.outlines.offsets, index(self.outlines.values)))

    def corners(self, cells: Array) -> Array:
        """The number of corners of each of `cells` (k,)."""
        offsets = self.outlines.offsets
        return (offsets[cells + 1] - offsets[cells]) // self.orders[cells]

    def sides(self, cells: Array, numbers: Array | int) -> Array:
        """The node pairs (edges, 2) along one side of each of `cells`. Side k leaves corner k."""
        rings, orders = self.outlines.picked(cells), self.orders[cells].astype(np.int64)
        return rings.steps(closed=True)[ranges(rings.offsets[:-1] + numbers * orders, orders)]

    def contents(
        self,
        points: Array,
        groups: Groups = (),
        data: Mapping[str, Array] | None = None,
        *,
        numbered_apart: bool = True,
        dimension: int = 2,
    ) -> Contents:
        """The mesh of the solids, or else of the polygons, with their share of `data`
        (elements, ...).

        A group makes a region of its cells, a boundary part of its elements of one dimension less,
        and a vertex set of the rest. If there is no group, the material numbers in `data` make
        them. `numbered_apart` says that the groups of each dimension have numbers of their own.
        A `dimension` of 3 says that the polygons are faces, though their solids are not here.
        """
        dimension, data = max(self.dimension, dimension), data or {}
        is_cell = self.dimensions == dimension
        members: dict[str, list[Array]] = {}
        for name, these in groups:
            members.setdefault(name, []).append(these)
        limited(len(members), "named parts", MOST_PARTS)
        empty = [
            name
            for name, blocks in members.items()
            if not any((self.dimensions[these] >= 0).any() for these in blocks)
        ]
        if len(members) == len(empty) and (labels := materials(data)) is not None:
            for name, these in numbered(labels).items():
                members[name] = [these[is_cell[these] | (labels[these] > 0)]]

        contents = self._cells(points, is_cell)
        contents.cell_data = {name: values[is_cell] for name, values in data.items()}
        contents.leave_out("sets", empty, "they hold no cell, line or point")
        numbers, vertex_sets = np.cumsum(is_cell) - 1, dict[str, Array]()
        is_lost = ~is_cell  # a line or a point is kept only as a member of a group
        for name, blocks in members.items():
            these = np.concatenate(blocks)
            is_lost[these] = False
            lone, *lines, facets, cells = (
                these[self.dimensions[these] == k] for k in range(dimension + 1)
            )
            if len(cells):
                contents.regions[name] = numbers[cells]
            if len(facets):
                contents.boundaries[name] = (
                    self.faces(facets) if lines else self.outlines.picked(facets).steps()
                )
            line_name = f"lines {name}" if numbered_apart and name.isdigit() else name
            for title, others in zip([name, line_name], [lone, *lines], strict=False):
                if len(nodes := self.outlines.picked(others).values):
                    vertex_sets[title] = np.append(vertex_sets.get(title, nodes[:0]), nodes)
        lost = [name for name, values in data.items() if (np.nan_to_num(values[is_lost]) > 0).any()]
        contents.leave_out(
            f"values on unnamed {'faces, ' * (dimension > 2)}lines and points of", lost
        )
        (contents.add_vertex_sets if numbered_apart else contents.vertex_sets.update)(vertex_sets)
        return contents

    def _cells(self, points: Array, is_cell: Array) -> Contents:
        if self.dimension == 3:
            solids, is_higher = self.solids(np.flatnonzero(is_cell)), self.orders[is_cell] > 1
            return Contents(
                points, solids.cells, solids.faces, has_other_orders=bool(is_higher.any())
            )
        return Contents(
            points,
            self.outlines.where(is_cell),
            quadratic_sides=self.outlines.where(is_cell & (self.orders == 2)).quadratic_sides(),
            has_other_orders=not np.isin(self.orders[is_cell], (1, 2)).all(),
        )
