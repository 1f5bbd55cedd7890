"""A function on a mesh."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike

from ..base.arguments import real_array
from ..base.sampling import Datum
from ..element.data import Tensors
from .cover import Cover
from .norms import Errors, errors
from .picture import plot_function
from .subdivision import Subdivision, subdivide

if TYPE_CHECKING:
    from .space import Space


class Function:
    """A continuous function on a mesh, or its broken projection.

    It is made by `solve` or `Space.function`, never directly.
    """

    def __init__(
        self, space: "Space", values: Array, diffusion: Tensors, broken: bool = False
    ) -> None:
        self._space, self._values, self._diffusion, self._broken = space, values, diffusion, broken

    @property
    def space(self) -> "Space":
        """The space that it belongs to."""
        return self._space

    @property
    def values(self) -> Array:
        """The values (vertices,) at the vertices. After `solve`, NaN at unused ones."""
        return self._values

    @property
    def projection(self) -> "Function":
        """The usual picture of a virtual function: linear on each cell, with jumps between."""
        return Function(self._space, self._values, self._diffusion, broken=True)

    def __call__(self, points: ArrayLike, *, outside: float | None = None) -> Array:
        """The values (...) at points (..., 2).

        A point outside the mesh raises `RbvemError`, unless `outside` is the value to give it.
        """
        return self._evaluate(points, outside, False)[..., 0]

    def gradient(self, points: ArrayLike, *, outside: float | None = None) -> Array:
        """The gradients (..., 2) at points (..., 2); on an edge, that of one of its cells."""
        return self._evaluate(points, outside, True)

    def errors(
        self, exact: Datum, gradient: Datum | None = None, *, diffusion: Datum | None = None
    ) -> Errors:
        """The norms of the difference from exact(x, y), whose gradient is gradient(x, y), a pair.

        The energy is that of `diffusion`: by default the one solved with, or else 1.
        """
        tensors = self._diffusion
        if diffusion is not None:
            tensors = Tensors(diffusion, len(self._space.mesh.areas), "diffusion")
        return errors(self._cover, self._values, exact, gradient, tensors)

    def write(self, path: PathLike, *, refine: int = 2, polygons: bool = False) -> None:
        """Write a `.vtu` file with the point field "u".

        It holds triangles, `refine` along each edge of a cell, with the cell field "cell". With
        `polygons` it holds the cells themselves, with the cell fields "gradient", which is the
        projection's, and "error_bound".
        """
        from ..formats import write_vtu

        if Path(path).suffix.lower() != ".vtu":
            raise RbvemError(f"cannot write {path}: a function is written as a .vtu file")
        if not polygons:
            points, triangles, cells, values = self._subdivide(refine)
            offsets = np.arange(0, triangles.size + 1, 3)
            write_vtu(path, points, offsets, triangles.ravel(), {"u": values}, {"cell": cells})
            return
        mesh, linear = self._space.mesh, self._space._projections
        points, values = mesh.points, self._values
        offsets, vertices = mesh.topology.offsets, mesh.topology.vertices
        cells = np.arange(len(mesh.areas))
        fields = {
            "gradient": linear.evaluate(values, cells, points[vertices[offsets[:-1]]], True),
            "error_bound": self._space.error_bounds(),
        }
        if self._broken:  # every cell has its own vertices
            points, vertices = points[vertices], np.arange(len(vertices))
            values = linear.evaluate(values, np.repeat(cells, np.diff(offsets)), points, False)[
                :, 0
            ]
        write_vtu(path, points, offsets, vertices, {"u": values}, fields)

    def plot(
        self,
        *,
        ax: Any = None,
        kind: str = "contour",
        edges: bool = False,
        refine: int | None = None,
        colorbar: bool = True,
        **style: Any,
    ) -> Any:
        """Draw filled contours, or with kind="surface" a surface, on `ax`, and return the axes.

        `edges` adds the cells' edges. `refine` is as in `write`, by default to suit the mesh.
        `style` goes to matplotlib's `tricontourf` or `plot_trisurf`.
        """
        own = self._space.mesh, self._cover, self._values, self._subdivide
        return plot_function(*own, ax, kind, edges, refine, colorbar, style)

    def __repr__(self) -> str:
        return f"<Function{', projected,' * self._broken} on {self._space.mesh!r}>"

    @property
    def _cover(self) -> Cover[Any]:
        return self._space._projections if self._broken else self._space._bases

    def _subdivide(self, refine: int) -> Subdivision:
        return subdivide(self._space.mesh, self._cover, self._values, refine, self._broken)

    def _evaluate(self, points: ArrayLike, outside: float | None, gradient: bool) -> Array:
        if outside is not None and real_array(outside, "outside").ndim:
            raise RbvemError(f"outside must be one number, not {outside!r:.60}")
        flat, cells, shape = self._space._find(points, outside)
        inside = slice(None) if (cells >= 0).all() else cells >= 0
        result = np.full((len(flat), 1 + gradient), outside, float)
        result[inside] = self._cover.evaluate(self._values, cells[inside], flat[inside], gradient)
        return result.reshape(*shape, 1 + gradient)
