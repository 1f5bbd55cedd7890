"""What the cells of a mesh offer in any dimension."""

from typing import Protocol

from rbvem_shared.arrays import Array


class CellComplex(Protocol):
    """The cells of a mesh, and the facets between them: `Topology` or `SolidTopology`.

    A facet is an edge in the plane, and a face in space. Seen from one of its two cells, it is
    named by a pair of integers, and from the other by the same pair swapped. In the plane these are
    the edge's vertices, with the cell on their left. In space they number the facet's two sides.
    """

    @property
    def offsets(self) -> Array:
        """Where each cell's vertices start, and the last one's end (cells + 1,)."""

    @property
    def vertices(self) -> Array:
        """Those of all cells, one cell after another."""

    @property
    def volumes(self) -> Array:
        """The cells' areas or volumes (cells,)."""

    @property
    def kinds(self) -> Array:
        """A number (cells,) that cells share if they have equally many unknowns in every space,
        and so can be in one batch. In the plane it is their number of vertices."""

    @property
    def boundary_facets(self) -> Array:
        """The facets (E, 2) that have only one cell, seen from it."""

    def facet_cells(self, pairs: Array) -> Array:
        """The cell (E,) from which each of the facets (E, 2) is seen."""

    def facet_vertices(self, pairs: Array) -> Array:
        """The vertices (E, N) of facets (E, 2). A shorter row repeats its first."""

    def facet_middles(self, points: Array, pairs: Array) -> Array:
        """The point (E, d) of each of the facets (E, 2) at which a user's predicate is asked."""

    def facet_name(self, pair: Array) -> str:
        """How a message names a facet (2,)."""
