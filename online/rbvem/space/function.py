"""A function on a mesh."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from numbers import Complex
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike

from ..assembly import Basis, DofMap
from ..assembly.batches import CellBatches
from ..base.sampling import Datum, MeshFunction
from ..data.coefficients import CellDatum, Tensors
from ..mesh import Mesh
from .norms import Errors, errors
from .output import FunctionWriter, checked_fields
from .picture import plot_function
from .queries import at_points, region_cells


class Origin(Protocol):
    """What a function knows of the problem that it solves. The equations provide it."""

    def diffusion(self) -> Tensors | None:
        """The tensor of its energy, if it has one."""

    def flux(self, part: Any) -> Array:
        """`Function.flux` (components,), for all components of the problem."""

    def certify(self, u: Function) -> Any:
        """See `Function.certify`."""

    def bracket(self, u: Function, goal: Any) -> tuple[float, float]:
        """See `Function.bracket`."""


class Function(MeshFunction):
    """A function of a `Space`, or its broken projection.

    It is made by `solve`, `Space.function` and their like, never directly. Functions of one space
    can be added and subtracted, and multiplied by numbers. A function of a product unpacks into
    its factors, and a vector into its components.

    >>> space = rbvem.Space(rbvem.voronoi_mesh(9, seed=0), components=2)
    >>> u = space.interpolate(lambda x, y: (x, 3 * y))
    >>> ux, uy = 2 * u
    >>> print(u(0.5, 0.25), f"{(uy - ux)(0.5, 0.25):.2f}")
    [0.5  0.75] 0.50
    """

    __array_ufunc__ = None  # so that a NumPy number times a Function comes here

    def __init__(
        self,
        space: Any,
        unknowns: Array,
        origin: Origin | None = None,
        broken: bool = False,
        first: int = 0,
    ) -> None:
        self._space, self._origin, self._broken = space, origin, broken
        self._unknowns = unknowns  # the elements' own, which inside cells differ from `values`
        self._first = first  # the number of its first component among those of the origin
        self._values: Array | None = None
        self._certified: tuple[Array, Any] | None = None  # a copy of the unknowns, and their proof

    @property
    def space(self) -> Any:
        """The `Space` that it belongs to."""
        return self._space

    @property
    def mesh(self) -> Mesh:
        """That of its space."""
        return self._dofs.mesh

    @property
    def values(self) -> Array:
        """Its unknowns (size,), the vertices' values first. After `solve`, NaN at unused ones."""
        if self._values is None:
            self._values = self._dofs.to_values(self._unknowns)
            if self._values is not self._unknowns:  # a change to this copy would go unheeded
                self._values.flags.writeable = False
        return self._values

    @property
    def projection(self) -> Function:
        """The usual picture of a virtual function: a polynomial on each cell, with jumps."""
        return Function(self._space, self._unknowns, self._origin, True, self._first)

    def __call__(
        self,
        points: ArrayLike,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        *,
        outside: float | str | None = None,
    ) -> Array:
        """The values (...), or of a vector (..., components).

        points, y, z: points (..., d), or their coordinates (...), as in u(x, y) or u(x, y, z).
        outside: the value for a point outside the mesh, or "nearest" for the value at the nearest
            point of the mesh. By default such a point raises `RbvemError`.
        """
        return at_points(self._basis("evaluation"), self._in_cells, (points, y, z), outside)

    def gradient(
        self,
        points: ArrayLike,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        *,
        outside: float | str | None = None,
    ) -> Array:
        """The gradients (..., d), or of a vector (..., components, d); between cells, that of one
        of them. `points`, `y`, `z` and `outside` are as for the values.

        >>> u = rbvem.Space(rbvem.voronoi_mesh(9, seed=0)).interpolate(lambda x, y: x + 2 * y)
        >>> print(u.gradient(0.5, 0.5).round(6))
        [1. 2.]
        """
        basis = self._basis("gradient")
        return at_points(basis, partial(self._in_cells, gradient=True), (points, y, z), outside)

    def integral(self, region: Any = None) -> Any:
        """The integral over the mesh: a number, or one for each component.

        region: the cells to integrate over, as a name in `mesh.regions`, their indices, a mask,
            or a predicate of the coordinates, which is asked at the centroids. By default, all.

        >>> u = rbvem.Space(rbvem.voronoi_mesh(9, seed=0)).interpolate(lambda x, y: x)
        >>> print(f"{u.integral():.6f}")
        0.500000
        """
        basis, mesh = self._basis("integral"), self.mesh
        if self._broken and basis.family.projects_load:  # Higher projections keep the mean.
            means = self._in_cells(np.arange(len(mesh.volumes)), mesh.centroids)
            parts = mesh.volumes[:, None] * means.reshape(len(means), -1)
        else:
            parts = basis.integrals(self._columns)
        return self._shaped(parts[region_cells(mesh, region)].sum(axis=0))

    def flux(self, part: Any) -> Any:
        """The integral of K grad u . n over a part of the boundary, with n outward.

        That is what flows in by diffusion, as in `neumann`. The fluxes of all parts balance the
        sources to rounding. After `solve_form` it is the reaction, for each component.

        part: a name, or a predicate of the coordinates. On a curve or a vertex set with a
            condition, the flux is what that supplies. On a curve with none, n points to its right;
            in three dimensions, to the side from which its faces run counter-clockwise.

        >>> u = rbvem.solve(rbvem.voronoi_mesh(9, seed=0), dirichlet={"left": 0, "right": 2})
        >>> print(f"{u.flux('right'):.6f}")
        2.000000
        """
        if self._origin is None:
            raise RbvemError(
                "flux needs the equation that the function solves: it is for the results of "
                "solve, solve_form, evolve and eigenmodes"
            )
        if self._space._factors:
            return tuple(factor.flux(part) for factor in self)
        return self._shaped(self._origin.flux(part)[self._first :][: len(self._dofs.components)])

    def certify(self) -> Any:
        """A `Certificate`: a guaranteed bound on the energy error of what `solve` returned.

        It holds for a symmetric K and c, alpha >= 0, as far as quadrature resolves the data. A
        problem outside that theory raises `RbvemError`, which says why.

        >>> u = rbvem.solve(rbvem.voronoi_mesh(9, seed=0), source=1, order=3)
        >>> print(u.certify().relative < 0.05)
        True
        """
        if self._certificate() is None:
            self._keep(self._certifiable().certify(self))
        return self._certificate()

    def bracket(self, goal: Any) -> tuple[float, float]:
        """A pair (low, high) that is proven to hold the exact value of a quantity.

        goal: the quantity, from `rbvem.goals`. It works wherever `certify` does.

        >>> u = rbvem.solve(rbvem.voronoi_mesh(9, seed=0), source=1, order=3)
        >>> low, high = u.bracket(rbvem.goals.integral())
        >>> print(f"{low:.4f} {high:.4f}")
        0.0351 0.0351
        """
        return self._certifiable().bracket(self, goal)

    def errors(
        self, exact: Datum, gradient: Datum | None = None, *, diffusion: CellDatum | None = None
    ) -> Errors:
        """The norms of the difference from a known function: `l2`, `h1`, `energy` and `max`, and
        the same under `relative`.

        exact: a constant, or a function of the coordinates.
        gradient: its gradient, likewise. Without it, `h1` and `energy` are NaN.
        diffusion: the K of the energy: by default the one solved with, or else 1.

        >>> u = rbvem.Space(rbvem.voronoi_mesh(9, seed=0)).interpolate(0)
        >>> print(f"{u.errors(lambda x, y: 2 * x, (2, 0)).h1:.6f}")
        2.000000
        """
        tensors = None if diffusion is None else Tensors(diffusion, self.mesh, "diffusion")
        if tensors is None and gradient is not None and self._origin is not None:
            tensors = self._origin.diffusion()
        return errors(self._batches("errors"), self._columns, exact, gradient, tensors)

    def write(
        self,
        path: PathLike,
        *,
        name: str = "u",
        fields: Mapping[str, Any] | None = None,
        refine: int | None = None,
        polygons: bool = False,
    ) -> None:
        """Write a `.vtu` file for ParaView.

        path: the file. It holds triangles or tetrahedra, with the cell field "cell", and for a
            function that was certified "error_indicator".
        name: that of its point field. A complex one is written as name_real and name_imag.
        fields: more fields, by name. A `Function`, or any function of the coordinates such as
            `u.gradient`, gives a point field; an array with a row for each cell, or a dict by
            region, gives a cell field.
        refine: how many of them lie along each edge of a cell. By default it is twice the order in
            the plane. In space it is the order, or less if that would give 2 million tetrahedra.
        polygons: whether to write the cells themselves, polygons or polyhedra, with the cell field
            "gradient", the projection's at the centroid, and at order 1 in the plane "error_bound".

        >>> rbvem.solve(rbvem.voronoi_mesh(9, seed=0), source=1).write("u.vtu", name="head")
        """
        fields = checked_fields(name, fields)
        if (certificate := self._certificate()) is not None and name != "error_indicator":
            fields = {"error_indicator": certificate.cells, **fields}
        writer = FunctionWriter(self._basis("write"), self._broken, refine, polygons)
        writer.write(path, self._array, name, fields)

    def plot(
        self,
        *,
        ax: Any = None,
        kind: str = "contour",
        edges: bool = False,
        refine: int | None = None,
        colorbar: bool = True,
        part: str | None = None,
        slice: Any = None,
        **style: Any,
    ) -> Any:
        """Draw it with matplotlib, and return the axes. Of polyhedra it shows the surface.

        ax: the axes to draw on; by default new ones.
        kind: "contour" for filled contours, or "surface" for its graph over the plane or a slice.
        edges, colorbar: whether to add the cells' edges, and a colour bar.
        refine: as in `write`; by default it suits the mesh.
        part: "real", "imag" or "abs". By default a complex function shows its real part, and a
            vector its length.
        slice: in three dimensions, a plane to show in place of the surface: an axis and a
            coordinate, as in ("z", 0.5), or a point and a normal.
        style: goes to matplotlib's `tricontourf` or `plot_trisurf`, or for the surface of
            polyhedra to its `PolyCollection`.

        >>> ax = rbvem.solve(rbvem.voronoi_mesh(9, seed=0), source=1).plot(edges=True, refine=2)
        """
        shown = self._basis("plot"), self._array, self._broken
        style |= {"edges": edges, "refine": refine, "colorbar": colorbar, "part": part}
        return plot_function(*shown, ax=ax, kind=kind, slice=slice, **style)

    def __iter__(self) -> Iterator[Function]:
        if len(self._dofs.components) == 1:
            raise TypeError("a scalar Function has no components to unpack")
        return iter(self._parts())

    def __add__(self, other: Function) -> Function:
        if not isinstance(other, Function):
            return NotImplemented
        if not other._is_of(self._dofs) or other._broken != self._broken:
            raise RbvemError(
                "only functions of one Space can be added or subtracted: u.space.interpolate(v) "
                "brings v into the space of u"
            )
        return Function(self._space, self._unknowns + other._unknowns, broken=self._broken)

    def __sub__(self, other: Function) -> Function:
        return self + -other if isinstance(other, Function) else NotImplemented

    def __mul__(self, factor: complex) -> Function:
        if not isinstance(factor, Complex):
            return NotImplemented
        return Function(self._space, factor * self._unknowns, broken=self._broken)

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> Function:
        return self * (1 / divisor) if isinstance(divisor, Complex) else NotImplemented

    def __neg__(self) -> Function:
        return self * -1

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_values": None}

    def __repr__(self) -> str:
        described = (self._space._description() + ", projected," * self._broken).replace(",,", ",")
        return f"<Function{described} on {self.mesh!r}>"

    @property
    def _dofs(self) -> DofMap:
        result: DofMap = self._space._dofs
        return result

    @property
    def _columns(self) -> Array:
        """The unknowns (scalar size, components) of a function that is of no product."""
        return self._unknowns.reshape(-1, len(self._dofs.components))

    @property
    def _array(self) -> Array:
        """The same, but (size,) for a scalar."""
        return self._columns if len(self._dofs.components) > 1 else self._unknowns

    def _basis(self, member: str) -> Basis:
        basis: Basis = self._space._factor(member).basis
        return basis

    def _batches(self, member: str) -> CellBatches[Any]:
        basis = self._basis(member)
        return basis.projections if self._broken else basis.elements

    def _shaped(self, components: Array) -> Any:
        return components if len(components) > 1 else components[0].item()

    def _in_cells(self, cells: Array, points: Array, gradient: bool = False) -> Array:
        found = self._batches("evaluation").evaluate(self._array, cells, points, gradient)
        return np.moveaxis(found, 1, -1) if gradient else found[:, 0]

    def _locate(self, points: Array) -> Array:
        return self._dofs.basis.locator(points)

    def _parts(self) -> list[Function]:
        """The factors of a product's function, or else the components."""
        dofs, space = self._dofs, self._space
        if space._factors:
            spaces, spans = space._factors, [factor.span for factor in dofs.factors]
        else:
            spans = [component.span for component in dofs.components]
            spaces = [space._of(dofs.basis)] * len(spans)
        firsts = np.cumsum([self._first, *(len(s._dofs.components) for s in spaces)]).tolist()
        return [
            Function(part, self._unknowns[span].copy(), self._origin, self._broken, first)
            for part, span, first in zip(spaces, spans, firsts, strict=False)
        ]

    def _is_of(self, dofs: DofMap) -> bool:
        """Whether its unknowns are numbered by these, or by others that mean the same."""
        ours, theirs = self._dofs.factors, dofs.factors
        return len(ours) == len(theirs) and all(
            a.components == b.components and a.basis.equals(b.basis)
            for a, b in zip(ours, theirs, strict=True)
        )

    def _has_unknowns_of(self, dofs: DofMap) -> bool:
        return self._is_of(dofs) and not self._broken

    def _snapshot(self) -> Function:
        """A copy that later changes to `values` do not reach: see `Callback`."""
        return Function(self._space, self._unknowns.copy(), broken=self._broken)

    def _certifiable(self) -> Origin:
        if self._origin is None:
            raise RbvemError("only what solve returned can be certified: this solves no equation")
        if self._broken:
            raise RbvemError(
                "a projection jumps between cells, so its error has no energy: certify u itself"
            )
        return self._origin

    def _keep(self, certificate: Any) -> None:
        """Remember the certificate of the unknowns as they are."""
        self._certified = self._unknowns.copy(), certificate

    def _certificate(self) -> Any:
        """The one that was kept, unless `values` has been changed since."""
        if self._certified and np.array_equal(self._certified[0], self._unknowns, equal_nan=True):
            return self._certified[1]
        return None
