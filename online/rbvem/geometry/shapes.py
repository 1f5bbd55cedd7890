"""What polygons and polyhedra have in common, as the layers above the elements see them."""

from typing import Protocol, Self

from rbvem_shared.arrays import Array


class Shapes(Protocol):
    """A batch of B cells of one `kind`: `Polygons` or `Polyhedra`."""

    @property
    def cells(self) -> Array:
        """Their numbers (B,) in the mesh."""

    @property
    def dimension(self) -> int:
        """d: 2 or 3."""

    @property
    def kind(self) -> int:
        """Cells of one kind have equally many unknowns in every space. See `CellComplex.kinds`."""

    @property
    def volumes(self) -> Array:
        """Their areas or volumes (B,)."""

    @property
    def simplices(self) -> int:
        """About how many triangles or tetrahedra a cell's quadrature rule has."""

    def quadrature(self, order: int) -> tuple[Array, Array]:
        """Points (B, Q, d) inside the cells and weights (B, Q), exact to degree 2 order - 1."""

    def __len__(self) -> int:
        """B."""

    def __getitem__(self, rows: Array | slice) -> Self:
        """Some of the cells."""
