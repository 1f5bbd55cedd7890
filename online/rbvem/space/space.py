"""The space of functions on a mesh, as users hold it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike

from ..assembly import Basis, DofMap, assemble, terms
from ..assembly.dofmap import Factor, for_components
from ..assembly.interpolation import average, interpolate
from ..base.arguments import number_array
from ..base.notices import warn
from ..data.coefficients import CellDatum, Tensors
from ..data.components import cell_components
from ..mesh import Mesh
from ..mesh.places import Places
from ..weak import assemble_integrand
from .function import Function


class Space:
    """The basis functions of a mesh. They are computed once, when they are first needed.

    mesh: a `Mesh`.
    order: the degree of the polynomials that the space holds, from 1 to 12, or on polyhedra to 3.
        Order 1 has one unknown for each vertex. Order k adds the values at the k - 1 inner
        Gauss-Lobatto points of each edge, and each cell's moments of degree up to k - 2. On
        polyhedra it also adds values inside the faces: one if the face is planar.
    enriched: whether the moments go up to degree k, which makes the space far more accurate.
    components: that of a vector space. Component j of unknown k has the number components k + j.
    continuous: if False, the space has any polynomial of degree `order`, from 0, on each cell.
    adapt_to: a diffusion K, in any form that `stiffness` takes. The basis functions then have
        the least energy in K's mean on each cell, in place of the Laplacian's.

    At order 1 only, where the basis functions come from a reduced basis:
    modes: its size on every cell that the library serves; by default 2. On polyhedra the library
        serves the planar faces, and only if `modes` or `library` is given.
    tol: in place of `modes`, a limit on every polygon's `error_bounds`. Each gets the cheapest
        treatment that meets it, at once; an `RbvemWarning` names the cells where none does.
    library: "joint", "paper", or the directory of a library made by `rbvem-offline`.

    The product of two spaces on one mesh has the unknowns of the first and then of the second.

    >>> square = rbvem.Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2, 3]])
    >>> velocity = rbvem.Space(square, order=2, components=2)
    >>> pressure = rbvem.Space(square, order=1, continuous=False)
    >>> velocity.size, pressure.size, (velocity * pressure).size
    (18, 3, 21)
    """

    def __init__(
        self,
        mesh: Mesh,
        *,
        order: int = 1,
        modes: int | None = None,
        tol: float | None = None,
        library: PathLike = "joint",
        adapt_to: CellDatum | None = None,
        enriched: bool = False,
        components: int = 1,
        continuous: bool = True,
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise RbvemError(f"mesh must be a Mesh, not a {type(mesh).__name__}")
        if type(components) is bool or not isinstance(components, Integral) or components < 1:
            raise RbvemError(f"components must be a positive integer, not {components!r}")
        if not isinstance(continuous, bool | np.bool_):
            raise RbvemError(f"continuous must be True or False, not {continuous!r}")
        metrics = None if adapt_to is None else Tensors(adapt_to, mesh, "adapt_to")
        basis = Basis(mesh, order, modes, tol, library, metrics, enriched, bool(continuous))
        self._dofs: DofMap = DofMap.of((basis, int(components)))
        self._factors: list[Space] = []  # of a product
        if tol is not None:
            _ = basis.elements

    @classmethod
    def _of(cls, basis: Basis, components: int = 1) -> Space:
        """The space with these basis functions for each component."""
        space = cls.__new__(cls)
        space._dofs, space._factors = DofMap.of((basis, components)), []
        return space

    def __mul__(self, other: Space) -> Space:
        if not isinstance(other, Space):
            return NotImplemented
        if other.mesh is not self.mesh:
            raise RbvemError("the two spaces of a product must be on the same Mesh")
        product = Space.__new__(Space)
        product._factors = (self._factors or [self]) + (other._factors or [other])
        pairs = ((f.basis, f.components) for f in self._dofs.factors + other._dofs.factors)
        product._dofs = DofMap.of(*pairs)
        return product

    @property
    def mesh(self) -> Mesh:
        """The mesh."""
        return self._dofs.mesh

    @property
    def order(self) -> int:
        """The degree of the polynomials that the space holds; of a product, the highest."""
        return max(factor.basis.order for factor in self._dofs.factors)

    @property
    def size(self) -> int:
        """The number of unknowns: at vertices first, then on edges and faces, then the moments."""
        return self._dofs.size

    def stiffness(self, diffusion: CellDatum = 1.0, stabilization: str = "rb") -> sparse.csr_matrix:
        """The matrix whose entry (i, j) is the integral of K grad e_j . grad e_i.

        diffusion: K. It is a number or a positive definite d x d matrix, one of either for each
            cell, a function of the coordinates that gives either, or a dict from regions to any of
            these. At order 1 a function is averaged over each cell.
        stabilization: "rb" uses the basis functions themselves. At order 1 in the plane, "dofi"
            and "d-recipe" give the matrices of other virtual element codes.

        >>> space = rbvem.Space(rbvem.voronoi_mesh(9, seed=0))
        >>> x = space.interpolate(lambda x, y: x).values
        >>> print(f"{x @ space.stiffness(3.0) @ x:.6f}")
        3.000000
        """
        self._factor("stiffness")
        tensors = Tensors(diffusion, self.mesh, "diffusion", allow_complex=True)
        return assemble(terms.stiffness(self._dofs, tensors, stabilization), for_user=True)

    def mass(self) -> sparse.csr_matrix:
        """The matrix of the integrals of e_i e_j: exact, with no stabilization.

        >>> print(f"{rbvem.Space(rbvem.voronoi_mesh(9, seed=0)).mass().sum():.6f}")
        1.000000
        """
        if self._factors:
            return sparse.block_diag([factor.mass() for factor in self._factors], "csr")
        return assemble(terms.mass(self._dofs), for_user=True)

    def load(self, f: CellDatum) -> Array:
        """The integrals (size,) of f against the basis functions; at order 1 in the plane, against
        their projections.

        f: a number, one for each cell, a function of the coordinates, or a dict from regions to
            those. For a vector space it has as many components.

        >>> print(f"{rbvem.Space(rbvem.voronoi_mesh(9, seed=0)).load(lambda x, y: x).sum():.6f}")
        0.500000
        """
        sources = cell_components(f, self.mesh, self._factor("load").components, "f", True)
        return assemble(terms.load(self._dofs, sources), for_user=True)

    def assemble(
        self,
        form: Callable[..., Any],
        *,
        degree: int | None = None,
        on: Any = None,
        trial: Space | None = None,
        by_cell: bool = False,
        **fields: Any,
    ) -> Any:
        """The integral of a weak form over the mesh, for all basis functions.

        form: form(u, v, x) gives a CSR matrix, with rows for v; form(v, x) a vector (size,); and
            form(x) a number. It is called on batches of P quadrature points, and returns an array
            (P,) that is linear in u and in v. `u.value` is (P,), and `u.grad` and `x` are (d, P).
            In a vector space both have the components first. In a product, u and v are tuples.
        degree: that of the polynomials integrated exactly: by default 2 order + 1, and in the plane
            at least 5.
        on: a boundary part or a curve, to integrate over. The form may then take the normal `n`.
        trial: another space on the same mesh, for u.
        by_cell: for form(x), whether to give the integral on each cell (cells,).
        fields: data that go to the form by name, as `on`, `trial` and `by_cell` do too if it has
            such a parameter. A `Function` arrives with `value` and `grad`, and a number, an array
            with a row for each cell or a dict by region as an array (..., P).

        >>> space = rbvem.Space(rbvem.voronoi_mesh(9, seed=0))
        >>> print(f"{space.assemble(lambda x, n: x[0] * n[0], on='right'):.6f}")
        1.000000
        """
        options = {"on": on, "trial": trial, "by_cell": by_cell}
        return assemble_integrand(self._dofs, form, degree, options, fields)

    def probes(self, points: ArrayLike, *, outside: float | str | None = None) -> sparse.csr_matrix:
        """The matrix (P, size) from the unknowns to the values at points, or with a row for each
        component of each point.

        points: an array (..., d).
        outside: what a point outside the mesh gives: 0, NaN, or the value at the "nearest" point.
            By default it raises `RbvemError`.

        >>> space = rbvem.Space(rbvem.voronoi_mesh(9, seed=0))
        >>> print(space.probes([[0.25, 0.5]]) @ space.interpolate(lambda x, y: x).values)
        [0.25]
        """
        basis, components, _ = self._factor("probes")
        if outside not in (None, 0, "nearest") and outside == outside:
            raise RbvemError(
                f"a matrix can give only outside=0 or outside=nan, or 'nearest', not {outside!r}"
            )
        flat, cells, _ = basis.locator.find(points, outside)
        result = basis.elements.probes(cells, flat)
        if basis.change:
            result = result @ basis.change.matrix(basis.numbering.size, outward=False)
        if outside != 0 and (lost := np.flatnonzero(cells < 0)).size:
            used = np.full(len(lost), basis.elements.unknowns[0][0, 0])
            result += sparse.csr_matrix((np.full(len(lost), np.nan), (lost, used)), result.shape)
        return for_components(result, components)

    def boundary_unknowns(self, part: Any = None) -> Array:
        """The ascending numbers of the unknowns on a part, which are values at points.

        part: a boundary part, a curve or a vertex set by its name, or a predicate of the
            coordinates, which is asked at the middles of the boundary's edges or faces. By
            default, the whole boundary.

        >>> square = rbvem.Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2, 3]])
        >>> print(rbvem.Space(square, order=2).boundary_unknowns(lambda x, y: y == 0))
        [0 1 4]
        """
        places = Places(self.mesh)
        place = places.boundary if part is None else places.find(part, "boundary_unknowns")
        facets = np.vstack([places.facets[place.boundary], place.curve])
        found = [
            component.number(np.append(component.numbering.of_facets(facets), place.vertices))
            for component in self._dofs.components
            if component.numbering.continuous
        ]
        return np.unique(np.concatenate([np.zeros(0, np.intp), *found]))

    def error_bounds(self) -> Array:
        """A guaranteed bound (cells,) on each cell's error, at order 1 in the plane.

        That is the largest relative error, in the cell's energy norm, of any function of the
        space against the exact virtual function with the same vertex values. The energy is the
        Laplacian's, or that of `adapt_to`. The plain projection has error 1.

        >>> print(rbvem.Space(rbvem.voronoi_mesh(9, seed=0), tol=0.2).error_bounds().max() <= 0.2)
        True
        """
        return self._factor("error_bounds").basis.error_bounds()

    def treatments(self) -> Array:
        """How each cell's functions were made (cells,), as a string such as "modes=2".

        >>> print(rbvem.Space(rbvem.Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])).treatments())
        ['triangle']
        """
        elements = self._factor("treatments").basis.elements
        return elements.by_cell([np.full(len(e.shapes), e.treatment) for e in elements.batches])

    def function(self, values: ArrayLike) -> Function:
        """The function with these unknowns.

        values: real or complex numbers (size,). Vertices of no cell may hold anything.

        >>> square = rbvem.Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2, 3]])
        >>> print(f"{rbvem.Space(square).function([0, 1, 1, 0])(0.25, 0.5):.6f}")
        0.250000
        """
        array, size, dofs = number_array(values, "values"), self.size, self._dofs
        nodal = dofs.basis.numbering.vertices * (len(dofs.components) == 1)
        shapes = [(size,), (size, 1), (1, size)]
        shapes += [] if self._factors else [(dofs.basis.numbering.size, len(dofs.components))]
        if array.shape not in shapes:
            kind = "vertices" if size == nodal else f"unknowns of order {self.order}"
            raise RbvemError(
                f"values must be one number for each of the {size} {kind}, "
                f"not an array of shape {array.shape}"
            )
        array = array.flatten()
        finite = np.isfinite(array)
        finite[dofs.unused] = True
        if not finite[k := finite.argmin()]:
            raise RbvemError(
                f"the value at {'vertex' if k < nodal else 'unknown'} {k} is not finite"
            )
        return Function(self, dofs.from_values(array))

    def interpolate(self, f: Any) -> Function:
        """The function that has the same unknowns as f.

        f: a number, or a function of the coordinates. It may also be one number for each cell, or
            a dict by region, whose values are then averaged where cells meet. For a vector space it
            has as many components, and for a product it is a list with an entry for each factor.

        >>> space = rbvem.Space(rbvem.voronoi_mesh(9, seed=0), order=2)
        >>> print(f"{space.interpolate(lambda x, y: x * y)(0.5, 0.3):.6f}")
        0.150000
        """
        return Function(self, self._interpolant(f, "f"))

    def __repr__(self) -> str:
        return f"<Space{self._description()} on {self.mesh!r}>"

    def _description(self) -> str:
        if self._factors:
            return f", a product of {len(self._factors)},"
        basis, components, _ = self._dofs.factors[0]
        traits = ["enriched"] * basis.family.enriched + ["discontinuous"] * (not basis.continuous)
        traits += [f"{components} components"] * (components > 1)
        return f" of order {self.order}" * (self.order != 1) + "".join(
            f", {t}," for t in traits
        ).replace(",,", ",")

    def _factor(self, member: str) -> Factor:
        """The one factor, for a member that a product does not have."""
        if self._factors:
            raise RbvemError(
                f"{member} is for a single space, not a product: ask one of its factors. The "
                "functions of a product unpack, as in u, p = w"
            )
        return self._dofs.factors[0]

    def _initial(self, datum: Any) -> Array:
        """Our unknowns (size,) for the argument `initial`, which may be a function's values."""
        if not (
            isinstance(datum, np.ndarray | list) and np.iterable(datum) and len(datum) == self.size
        ):
            return self._interpolant(datum, "initial")
        if self.size == len(self.mesh.volumes) and self._dofs.basis.continuous:
            warn(
                f"initial has {self.size:,} values, and the mesh has as many cells as unknowns: "
                "they are taken for the values at the vertices. For values on cells, give "
                "space.interpolate(values), and for those at vertices, space.function(values)"
            )
        return self.function(datum)._unknowns

    def _interpolant(self, datum: Any, name: str) -> Array:
        """Our unknowns (size,) of the interpolant of the argument with this name."""
        if isinstance(datum, Function) and datum._has_unknowns_of(self._dofs):
            return np.nan_to_num(datum._unknowns)
        if self._factors:
            data = [datum] * len(self._factors) if np.isscalar(datum) else datum
            if not isinstance(data, Sequence | Function) or len([*data]) != len(self._factors):
                raise RbvemError(f"for a product, {name} must have an entry for each factor")
            pairs = enumerate(zip(self._factors, data, strict=True))
            parts = (f._interpolant(0 if d is None else d, f"{name}[{k}]") for k, (f, d) in pairs)
            return np.concatenate(list(parts))
        basis, components, _ = factor = self._dofs.factors[0]
        if callable(datum) or (np.isscalar(datum) and components == 1):
            return interpolate(basis, datum, name, factor.shape).ravel()
        data = cell_components(datum, self.mesh, components, name, True)
        return np.hstack([average(basis, part) for part in data]).ravel()


def as_space(
    space_or_mesh: Space | Mesh, order: Any, enriched: bool | None, caller: str, components: int = 1
) -> Space:
    """A continuous space as it is, or the scalar one of a mesh. It may have this many
    `components` too. `order` and `enriched` must not contradict a space's own."""
    if isinstance(space_or_mesh, Mesh):
        order, enriched = 1 if order is None else order, False if enriched is None else enriched
        return Space(space_or_mesh, order=order, enriched=enriched)
    if not isinstance(space := space_or_mesh, Space):
        raise RbvemError(f"{caller} takes a Space or a Mesh, not a {type(space).__name__}")
    basis = space._dofs.basis
    if space._factors or not basis.continuous or len(space._dofs.components) not in (1, components):
        raise RbvemError(
            f"{caller} takes a continuous scalar space, not {space!r:.70}...: for others, give "
            "the equation to solve_form"
        )
    if order is not None and order != space.order:
        raise RbvemError(
            f"order={order!r} was given with a Space of order {space.order}: leave it out, "
            f"or make the space with Space(mesh, order={order!r})"
        )
    if enriched is not None and enriched != basis.family.enriched:
        raise RbvemError(
            f"enriched={enriched!r} contradicts the Space: leave it out, or make the space with "
            f"Space(mesh, enriched={enriched!r})"
        )
    return space
