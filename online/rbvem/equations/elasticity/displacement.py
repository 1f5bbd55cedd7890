"""The solution of an elastic problem."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike

from ...base.arguments import real_array
from ...mesh.selections import select
from ...mesh.topology import take_cells
from ...space import Function, Space
from ...space.function import as_points
from .material import Moduli
from .output import Output
from .reactions import Held, reaction
from .stresses import Stresses, von_mises


class Displacement:
    """How each point of a body moves, and the strains, stresses and reactions that follow.

    It is made by `solve` and `vibrations`, never directly. Each function of points takes an array
    (..., 2), or the coordinates x and y (...). A point outside the mesh raises `RbvemError`,
    unless `outside` is the value to give it.
    """

    def __init__(self, space: Space, unknowns: Array, moduli: Moduli, supports: list[Held]) -> None:
        self._space, self._unknowns = space, unknowns  # (size, 2), with the elements' moments
        self._moduli, self._supports = moduli, supports

    @property
    def space(self) -> Space:
        """The `Space` that each component belongs to."""
        return self._space

    @cached_property
    def components(self) -> tuple[Function, Function]:
        """The displacements along x and along y."""
        x, y = (Function(self._space, unknowns.copy()) for unknowns in self._unknowns.T)
        return x, y

    @cached_property
    def values(self) -> Array:
        """Its unknowns (size, 2), the vertices' displacements first; NaN at unused vertices."""
        result = np.column_stack([component.values for component in self.components])
        result.flags.writeable = False
        return result

    def __call__(
        self, points: ArrayLike, y: ArrayLike | None = None, *, outside: float | None = None
    ) -> Array:
        """The displacements (..., 2)."""
        cover, fields = self._space.discretization.elements, self._unknowns.T
        return self._evaluate(
            lambda cells, at: np.hstack([cover.evaluate(u, cells, at, False) for u in fields]),
            as_points(points, y),
            outside,
        )

    def strain(
        self, points: ArrayLike, y: ArrayLike | None = None, *, outside: float | None = None
    ) -> Array:
        """The strains (..., 2, 2) that Hooke's law turns into `stress`.

        Their trace comes from the projection of the divergence, and the rest from the gradient.
        """
        return self._evaluate(
            lambda *at: self._stresses.at(*at).strain(), as_points(points, y), outside
        )

    def stress(
        self, points: ArrayLike, y: ArrayLike | None = None, *, outside: float | None = None
    ) -> Array:
        """The stresses (..., 2, 2), positive in tension; on an edge, that of one of its cells."""
        return self._evaluate(
            lambda *at: self._stresses.at(*at).stress()[:, :2, :2], as_points(points, y), outside
        )

    def von_mises(
        self, points: ArrayLike, y: ArrayLike | None = None, *, outside: float | None = None
    ) -> Array:
        """The equivalent stresses (...). In plane strain they count the stress across the plane."""
        return self._evaluate(
            lambda *at: von_mises(self._stresses.at(*at).stress()), as_points(points, y), outside
        )

    def vertex_stresses(self, region: Any = None) -> Array:
        """The smoothed stresses (vertices, 2, 2), from all cells or from those of a `region`.

        That is a name in `mesh.regions`, or cells given as a region is. A vertex gets NaN if none
        of these cells has it, or if it has two stresses: where two of their materials meet, or
        on a curve that holds the body.
        """
        mesh = self._space.mesh
        cells = np.arange(len(mesh.areas))
        if isinstance(region, str):
            if region not in mesh.regions:
                known = ", ".join(map(repr, mesh.regions)) or "none"
                raise RbvemError(f"the mesh has no region {region!r}; it has {known}")
            cells = mesh.regions[region]
        elif region is not None:
            cells = select(region, len(cells), lambda: mesh.centroids, "region", "cells")
        offsets, vertices = take_cells(mesh._topology.offsets, mesh._topology.vertices, cells)
        nodes, stress = self._stresses.smoothed(mesh.points, offsets, vertices, cells)
        stress[nodes.points[len(mesh.points) :]] = np.nan
        return stress[: len(mesh.points), :2, :2]

    def reaction(self, part: Any) -> Array:
        """The force (2,) that the supports on a part exert on the body, for unit thickness.

        `part` is a name or a predicate, as in `solve`. A component that is free there gets 0.
        """
        return reaction(self._space.discretization.numbering, self._supports, self._stresses, part)

    def write(self, path: PathLike, *, refine: int | None = None, polygons: bool = False) -> None:
        """Write a `.vtu` file with the point fields "displacement", "stress" and "von_mises".

        The stresses are smoothed, and a point where materials meet is written once for each. The
        file holds triangles, `refine` of them along each edge of a cell and by default twice the
        order, or with `polygons` the cells themselves. The cell field "cell" numbers the cells.
        """
        self._output.write(path, refine, polygons)

    def plot(
        self,
        field: str = "von_mises",
        *,
        scale: float | None = None,
        ax: Any = None,
        edges: bool = False,
        refine: int | None = None,
        colorbar: bool = True,
        **style: Any,
    ) -> Any:
        """Draw the deformed body over its outline at rest, and return the axes.

        `field` gives the colours: the smoothed stress "von_mises", "xx", "yy", "xy" or "pressure",
        or the length of the "displacement". That is drawn `scale` times as large, by default so
        that it reaches about a tenth of the body's size. The rest is as in `Function.plot`.
        """
        return self._output.plot(field, scale, ax, edges, refine, colorbar, style)

    def __reduce__(self) -> tuple[Any, ...]:
        return Displacement, (self._space, self._unknowns, self._moduli, self._supports)

    def __repr__(self) -> str:
        order = f" of order {self._space.order}" * (self._space.order > 1)
        return f"<Displacement{order} on {self._space.mesh!r}>"

    @cached_property
    def _stresses(self) -> Stresses:
        edges = np.vstack([held.edges for held in self._supports])
        return Stresses(self._space.discretization, self._moduli, self._unknowns, edges)

    @property
    def _output(self) -> Output:
        return Output(self._space.discretization, self._unknowns, self._stresses)

    def _evaluate(
        self, field: Callable[[Array, Array], Array], points: ArrayLike, outside: float | None
    ) -> Array:
        """field(cells, points) at the points that lie in the mesh."""
        if outside is not None and real_array(outside, "outside").ndim:
            raise RbvemError(f"outside must be one number, not {outside!r:.60}")
        flat, cells, shape = self._space.discretization.locator.find(points, outside)
        found = field(cells[cells >= 0], flat[cells >= 0])
        result = np.full((len(flat), *found.shape[1:]), outside, float)
        result[cells >= 0] = found
        return result.reshape((*shape, *found.shape[1:]))
