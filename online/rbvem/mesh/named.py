"""The members through which a mesh shows its named parts."""

from itertools import pairwise
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..formats import Lists
from .complex import CellComplex
from .parts import Named, Parts
from .solid.topology import SolidTopology


def frozen(array: Array) -> Array:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array


def as_arrays(lists: Lists) -> list[Array]:
    """Each of the lists as a read-only array."""
    values = frozen(lists.values)
    return [values[start:stop] for start, stop in pairwise(lists.offsets.tolist())]


class WithParts:
    """The base of `Mesh` that holds its `Parts`, read-only."""

    _complex: CellComplex

    def _adopt_parts(self, parts: Parts) -> None:
        self._boundaries = {name: frozen(part) for name, part in parts.boundaries.items()}
        self._regions, self._curves, self._vertex_sets, self._cell_data = (
            Named({name: frozen(part) for name, part in kind.items()})
            for kind in (parts.regions, parts.curves, parts.vertex_sets, parts.cell_data)
        )
        self._periodic = tuple(map(frozen, parts.periodic))
        self._faces: dict[str, Named] = {}  # see `_shown`

    def _parts(self) -> Parts:
        # A program may have added lists of its own to the dict of boundaries.
        boundaries = {name: np.asarray(part) for name, part in self._boundaries.items()}
        named = self._regions, self._curves, self._vertex_sets, self._cell_data
        return Parts(boundaries, *named, list(self._periodic))

    def _shown(self, kind: str, parts: dict[str, Array]) -> dict[str, Any]:
        """The named facets of one kind, as users see them. Faces are listed on first need."""
        if not isinstance(solid := self._complex, SolidTopology):
            return parts
        if kind not in self._faces:
            faces = {name: solid.faces_seen(pairs[:, 0])[0] for name, pairs in parts.items()}
            self._faces[kind] = Named({name: as_arrays(part) for name, part in faces.items()})
        return self._faces[kind]

    @property
    def boundaries(self) -> dict[str, Any]:
        """Named parts of the boundary: vertex pairs (edges, 2) with the domain on their left, or
        in three dimensions a list of faces, each counter-clockwise seen from outside.

        >>> floor = {"floor": lambda x, y: y == 0}
        >>> rbvem.Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], boundaries=floor).boundaries
        {'floor': array([[0, 1]])}
        """
        return self._shown("boundaries", self._boundaries)

    @property
    def regions(self) -> dict[str, Array]:
        """Named sets of cells: their indices, ascending. They may overlap and need not cover.

        >>> points, cells = [[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]]
        >>> rbvem.Mesh(points, cells, regions={"clay": lambda x, y: y > x}).regions
        {'clay': array([1])}
        """
        return self._regions

    @property
    def curves(self) -> dict[str, Any]:
        """Named sets of interior edges: vertex pairs (edges, 2), in the direction given. In three
        dimensions each is a surface, as a list of interior faces.

        >>> points, cells = [[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]]
        >>> rbvem.Mesh(points, cells, curves={"fault": [[2, 0]]}).curves
        {'fault': array([[2, 0]])}
        """
        return self._shown("curves", self._curves)

    @property
    def vertex_sets(self) -> dict[str, Array]:
        """Named sets of vertices: their indices, ascending.

        >>> top = {"top": lambda x, y: y == 1}
        >>> rbvem.Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], vertex_sets=top).vertex_sets
        {'top': array([2])}
        """
        return self._vertex_sets

    @property
    def cell_data(self) -> dict[str, Array]:
        """Named arrays (cells, ...).

        >>> rbvem.Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], cell_data={"k": 2.5}).cell_data
        {'k': array([2.5])}
        """
        return self._cell_data

    @property
    def periodic(self) -> tuple[Array, ...]:
        """For each periodic link, pairs (k, 2) of a vertex and its partner.

        >>> square, across = [[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1], [3, 2]]
        >>> rbvem.Mesh(square, [[0, 1, 2, 3]], periodic=[across]).periodic[0].tolist()
        [[0, 1], [3, 2]]
        """
        return self._periodic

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
