"""A function on a mesh."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike

from ..base.arguments import real_array
from ..base.sampling import Datum, MeshFunction
from ..data.coefficients import CellDatum, Tensors
from ..mesh import Mesh
from ..mesh.selections import select
from .cover import Cover
from .discretization import Discretization
from .norms import Errors, errors
from .output import Writer, checked_fields
from .picture import plot_function


class Origin(Protocol):
    """The problem that a function solves. The equations provide it."""

    @property
    def diffusion(self) -> Tensors:
        """The tensor of its energy."""

    def flux(self, u: "Function", part: Any) -> float:
        """See `Function.flux`."""

    def certify(self, u: "Function") -> Any:
        """See `Function.certify`."""


class Function(MeshFunction):
    """A continuous function on a mesh, or its broken projection.

    It is made by `solve`, `Space.function` and their like, never directly.
    """

    def __init__(
        self,
        space: Any,
        unknowns: Array,
        origin: Origin | None = None,
        broken: bool = False,
        reactions: tuple[Array, Array] | None = None,
    ) -> None:
        self._space, self.broken = space, broken
        self.unknowns, self.origin = unknowns, origin  # with the elements' moments, unlike `values`
        self.reactions = reactions  # the constrained unknowns, and what their equations leave over
        self._values: Array | None = None
        self._certified: tuple[Array, Any] | None = None  # a copy of the unknowns, and their proof

    @property
    def space(self) -> Any:
        """The `Space` that it belongs to."""
        return self._space

    @property
    def mesh(self) -> Mesh:
        """That of its space."""
        return self._discretization.mesh

    @property
    def values(self) -> Array:
        """Its unknowns (size,), the vertices' values first. After `solve`, NaN at unused ones."""
        if self._values is None:
            self._values = self._discretization.moments.outward(self.unknowns)
            if self._values is not self.unknowns:  # a change to this copy would go unheeded
                self._values.flags.writeable = False
        return self._values

    @property
    def projection(self) -> "Function":
        """The usual picture of a virtual function: a polynomial on each cell, with jumps."""
        return Function(self._space, self.unknowns, self.origin, True, self.reactions)

    def __call__(
        self, points: ArrayLike, y: ArrayLike | None = None, *, outside: float | None = None
    ) -> Array:
        """The values (...) at points (..., 2), or as u(x, y) at the coordinates x and y (...).

        A point outside the mesh raises `RbvemError`, unless `outside` is the value to give it.
        """
        return self._evaluate(points, y, outside, False)[..., 0]

    def gradient(
        self, points: ArrayLike, y: ArrayLike | None = None, *, outside: float | None = None
    ) -> Array:
        """The gradients (..., 2) at the same; on an edge, that of one of its cells."""
        return self._evaluate(points, y, outside, True)

    def in_cells(self, points: Array, cells: Array) -> Array:
        where = np.repeat(cells, points.shape[1]), points.reshape(-1, 2)
        return self._cover.evaluate(self.unknowns, *where, False).reshape(points.shape[:2])

    def integral(self, region: Any = None) -> float:
        """The integral over the mesh, or over a region: a name in `mesh.regions`, the cells'
        indices, a mask, or a predicate of x and y, which is asked at the centroids."""
        mesh, parts = self.mesh, self._discretization.integrals(self.unknowns, self.broken)
        if region is None:
            return float(parts.sum())
        if not isinstance(region, str):
            return float(
                parts[select(region, len(parts), lambda: mesh.centroids, "region", "cells")].sum()
            )
        if region not in mesh.regions:
            known = ", ".join(map(repr, mesh.regions)) or "none"
            raise RbvemError(f"the mesh has no region {region!r}: it has {known}")
        return float(parts[mesh.regions[region]].sum())

    def flux(self, part: Any) -> float:
        """The integral of K grad u . n over a part of the boundary, with n outward.

        That is what flows in by diffusion, as in `neumann`. The part is a name or a predicate, or
        a curve or vertex set on which `dirichlet` gave u. The fluxes of all parts balance the
        sources to rounding.
        """
        if self.origin is None:
            raise RbvemError(
                "flux needs the equation that the function solves: it is for the results of "
                "solve, evolve and eigenmodes"
            )
        return self.origin.flux(self, part)

    def certify(self) -> Any:
        """A `Certificate`: a guaranteed bound on the energy error of what `solve` returned.

        It holds for a symmetric K and c, alpha >= 0, as far as quadrature resolves the data. A
        problem outside that theory raises `RbvemError`, which says why.
        """
        if self.origin is None:
            raise RbvemError("only what solve returned can be certified: this solves no equation")
        if self.broken:
            raise RbvemError(
                "a projection jumps between cells, so its error has no energy: certify u itself"
            )
        if self._certificate() is None:
            self.keep(self.origin.certify(self))
        return self._certificate()

    def keep(self, certificate: Any) -> None:
        """Remember the certificate of the unknowns as they are."""
        self._certified = self.unknowns.copy(), certificate

    def errors(
        self, exact: Datum, gradient: Datum | None = None, *, diffusion: CellDatum | None = None
    ) -> Errors:
        """The norms of the difference from exact(x, y), whose gradient is gradient(x, y), a pair.

        The energy is that of `diffusion`: by default the one solved with, or else 1.
        """
        if diffusion is None and self.origin is not None:
            tensors = self.origin.diffusion
        else:
            tensors = Tensors(
                1.0 if diffusion is None else diffusion, self._space.mesh, "diffusion"
            )
        return errors(self._cover, self.unknowns, exact, gradient, tensors)

    def write(
        self,
        path: PathLike,
        *,
        name: str = "u",
        fields: Mapping[str, Any] | None = None,
        refine: int | None = None,
        polygons: bool = False,
    ) -> None:
        """Write a `.vtu` file with the point field `name`.

        It holds triangles, with the cell field "cell". `refine` of them lie along each edge of a
        cell, by default twice the order. With `polygons` it holds the cells themselves, with the
        cell field "gradient", the projection's at the centroid, and at order 1 "error_bound".
        A function that was certified also has the cell field "error_indicator".

        `fields` adds more, by name. A `Function`, or any function of x and y such as `u.gradient`,
        gives a point field; an array with a row for each cell, or a dict by region, a cell field.
        """
        fields = checked_fields(name, fields)
        if (certificate := self._certificate()) is not None and name != "error_indicator":
            fields = {"error_indicator": certificate.cells, **fields}
        writer = Writer(self._discretization, self.broken, refine, polygons)
        writer.write(path, self.unknowns, name, fields)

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
        own = self._cover, self.unknowns, self.broken
        return plot_function(*own, ax, kind, edges, refine, colorbar, style)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_values": None}

    def __repr__(self) -> str:
        order = f" of order {self._space.order}" * (self._space.order > 1)
        return f"<Function{order}{', projected,' * self.broken} on {self._space.mesh!r}>"

    @property
    def _discretization(self) -> Discretization:
        result: Discretization = self._space.discretization
        return result

    @property
    def _cover(self) -> Cover[Any]:
        return self._discretization.projections if self.broken else self._discretization.elements

    def _certificate(self) -> Any:
        """The one that was kept, unless `values` has been changed since."""
        if self._certified and np.array_equal(self._certified[0], self.unknowns, equal_nan=True):
            return self._certified[1]
        return None

    def _evaluate(
        self, points: ArrayLike, y: ArrayLike | None, outside: float | None, gradient: bool
    ) -> Array:
        if outside is not None and real_array(outside, "outside").ndim:
            raise RbvemError(f"outside must be one number, not {outside!r:.60}")
        flat, cells, shape = self._discretization.locator.find(as_points(points, y), outside)
        inside = slice(None) if (cells >= 0).all() else cells >= 0
        result = np.full((len(flat), 1 + gradient), outside, float)
        result[inside] = self._cover.evaluate(self.unknowns, cells[inside], flat[inside], gradient)
        return result.reshape(*shape, 1 + gradient)


def as_points(points: ArrayLike, y: ArrayLike | None) -> ArrayLike:
    """Points (..., 2) as they are, or made of their coordinates x and y (...)."""
    if y is None:
        return points
    x, y = real_array(points, "x"), real_array(y, "y")
    try:
        return np.stack(np.broadcast_arrays(x, y), axis=-1)
    except ValueError:
        raise RbvemError(f"x and y must have one shape, not {x.shape} and {y.shape}") from None
