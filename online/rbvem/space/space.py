"""The basis functions of a mesh."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike

from ..base.arguments import real_array
from ..base.threads import thread_map
from ..data.coefficients import CellDatum, Scalars, Tensors
from ..element.family import Family
from ..mesh import Mesh
from .discretization import Discretization
from .function import Function
from .numbering import Numbering
from .weak import assemble


class Space:
    """The basis functions of `mesh`, computed once, when first needed.

    order: the degree of the polynomials that the space holds, from 1 to 8. Order 1 has one
        unknown for each vertex. Order k adds the values at the k - 1 inner Gauss-Lobatto points
        of each edge, and each cell's moments of degree up to k - 2.
    adapt_to: a diffusion K, in any form that `stiffness` takes. The basis functions then have
        the least energy in K's mean on each cell, in place of the Laplacian's.

    At order 1 only:
    modes: the size of the reduced basis on every cell that the library serves; by default 2.
    tol: in place of `modes`, a limit on every cell's `error_bounds`. Each cell gets the cheapest
        treatment that meets it, at once; an `RbvemWarning` names the cells where none does.
    library: "joint", "paper", or the directory of a library made by `rbvem-offline`.
    """

    def __init__(
        self,
        mesh: Mesh,
        *,
        order: int = 1,
        modes: int | None = None,
        tol: float | None = None,
        library: PathLike = "joint",
        adapt_to: CellDatum | Tensors | None = None,
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise RbvemError(f"mesh must be a Mesh, not a {type(mesh).__name__}")
        if adapt_to is not None and not isinstance(adapt_to, Tensors):
            adapt_to = Tensors(adapt_to, mesh, "adapt_to")
        recipe = Family(list(mesh._topology.groups), order, modes, tol, library, adapt_to)
        self.discretization = Discretization(Numbering(mesh, recipe.order), recipe)
        if tol is not None:
            _ = self.discretization.elements

    @property
    def mesh(self) -> Mesh:
        """The mesh."""
        return self.discretization.mesh

    @property
    def order(self) -> int:
        """The degree of the polynomials that the space holds."""
        return self.discretization.order

    @property
    def size(self) -> int:
        """The number of unknowns: the vertices first, then the edges' points, then the moments."""
        return self.discretization.numbering.size

    def stiffness(self, diffusion: CellDatum = 1.0, stabilization: str = "rb") -> sparse.csr_matrix:
        """The matrix whose entry (i, j) is the integral of K grad e_j . grad e_i.

        `diffusion` is K: a number or a positive definite 2 x 2 matrix, one of either for each
        cell, a function of x and y that gives either, or a dict from regions to any of these. At
        order 1 a function is averaged over each cell, and `stabilization` may also be "dofi" or
        "d-recipe".
        """
        own = self.discretization
        tensors = Tensors(diffusion, self.mesh, "diffusion")
        return own.stiffness(tensors, stabilization, own.moments.of_forms)

    def mass(self) -> sparse.csr_matrix:
        """The matrix of the integrals of e_i e_j: exact, with no stabilization."""
        return self.discretization.mass(None, self.discretization.moments.of_forms)

    def load(self, f: CellDatum) -> Array:
        """The integrals (size,) of f against the basis functions; at order 1, their projections.

        `f` is a number, one for each cell, a function of x and y, or a dict from regions to those.
        """
        own = self.discretization
        return own.moments.of_load(own.load(Scalars(f, self.mesh, "f")))

    def probes(self, points: ArrayLike, *, outside: float | None = None) -> sparse.csr_matrix:
        """The matrix (P, size) from the unknowns to the values at points (..., 2).

        A point outside the mesh raises `RbvemError`, unless `outside` is 0 or NaN: its row then
        gives that value.
        """
        if outside is not None and outside != 0 and outside == outside:
            raise RbvemError(f"a matrix can give only outside=0 or outside=nan, not {outside!r}")
        own = self.discretization
        flat, cells, _ = own.locator.find(points, outside)
        result = own.moments.of_rows(own.probes(cells, flat))
        if outside != 0 and (lost := np.flatnonzero(cells < 0)).size:
            used = np.full(len(lost), self.mesh._topology.vertices[0])
            result += sparse.csr_matrix((np.full(len(lost), np.nan), (lost, used)), result.shape)
        return result

    def error_bounds(self) -> Array:
        """A guaranteed bound (cells,) on each cell's error, at order 1.

        That is the largest relative error, in the cell's energy norm, of any function of the
        space against the exact virtual function with the same vertex values. The energy is the
        Laplacian's, or that of `adapt_to`. The plain projection has error 1.
        """
        return self.discretization.error_bounds()

    def treatments(self) -> Array:
        """What each cell got (cells,): the string "triangle", "modes=M" or "direct".

        Above order 1, polynomials on the cell's fan count as "modes=0".
        """
        elements = self.discretization.elements
        return elements.by_cell([np.full(len(e.polygons), e.treatment) for e in elements.batches])

    def function(self, values: ArrayLike) -> Function:
        """The function with the unknowns `values` (size,). Unused vertices may hold anything."""
        array, size, vertices = real_array(values, "values"), self.size, len(self.mesh.points)
        if array.shape not in ((size,), (size, 1), (1, size)):
            kind = "vertices" if self.order == 1 else f"unknowns of order {self.order}"
            raise RbvemError(
                f"values must be one number for each of the {size} {kind}, "
                f"not an array of shape {array.shape}"
            )
        array = array.flatten()
        finite = np.isfinite(array)
        finite[self.discretization.numbering.unused] = True
        if not finite[k := finite.argmin()]:
            raise RbvemError(
                f"the value at {'vertex' if k < vertices else 'unknown'} {k} is not finite"
            )
        return Function(self, self.discretization.moments.inward(array))

    def interpolate(self, f: CellDatum) -> Function:
        """The function that has the same unknowns as f: a number, or a function of x and y.

        f may also be one number for each cell, or a dict by region. Where cells meet, their values
        are then averaged.
        """
        return Function(self, self.unknowns_of(f, "f"))

    def unknowns_of(self, datum: Any, name: str) -> Array:
        """The `unknowns` (size,) of the interpolant of the argument with this name."""
        own = self.discretization
        if isinstance(datum, Function) and datum.space is self and not datum.broken:
            return np.nan_to_num(datum.unknowns)
        if callable(datum) or np.isscalar(datum):
            return own.interpolate(datum, name)
        return own.average(Scalars(datum, self.mesh, name))

    def assemble(
        self, form: Callable[..., Any], *, degree: int | None = None, **fields: Any
    ) -> Any:
        """The integral of a weak form over the mesh, for all basis functions.

        form(u, v, x) gives a CSR matrix, with rows for v; form(v, x) a vector (size,); and form(x)
        a number. It is called on batches of P quadrature points, and returns an array (P,) that is
        linear in u and in v. `u.value` is (P,); `u.grad` and `x` are (2, P).

        The `fields` go to the form by name. A `Function` arrives with `value` and `grad`, and a
        number, an array with a row for each cell or a dict by region as an array (..., P).
        `degree` is that of the polynomials integrated exactly: by default 2 order + 1, or 5.
        """
        return assemble(self.discretization, form, degree, fields)

    def refined(self, mesh: Mesh, parents: Array) -> "Space":
        """The space with these options on a mesh whose cells lie in the cells `parents` of ours."""
        recipe = self.discretization.recipe
        return Space(
            mesh, **recipe.options, adapt_to=recipe.metrics and recipe.metrics.inherited(parents)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """The arguments alone: the basis is quicker to compute than to send."""
        own, metrics = self.discretization, self.discretization.recipe.metrics
        if metrics and metrics.varies:
            means = np.empty((len(self.mesh.areas), 2, 2))
            for polygons, part in zip(
                own.polygons, thread_map(metrics.on, own.polygons), strict=True
            ):
                means[polygons.cells] = part
            metrics = Tensors(means, self.mesh, "adapt_to")
        return partial(Space, **own.recipe.options, adapt_to=metrics), (self.mesh,)

    def __repr__(self) -> str:
        return f"<Space{f' of order {self.order}' * (self.order > 1)} on {self.mesh!r}>"


def as_space(space_or_mesh: Space | Mesh, order: int | None, caller: str) -> Space:
    """A space as it is, or that of a mesh. `order` must not contradict a space's own."""
    if isinstance(space_or_mesh, Mesh):
        return Space(space_or_mesh, order=1 if order is None else order)
    if not isinstance(space_or_mesh, Space):
        raise RbvemError(f"{caller} takes a Space or a Mesh, not a {type(space_or_mesh).__name__}")
    if order is not None and order != space_or_mesh.order:
        raise RbvemError(
            f"order={order!r} was given with a Space of order {space_or_mesh.order}: leave it out, "
            f"or make the space with Space(mesh, order={order!r})"
        )
    return space_or_mesh
