"""The basis functions of a mesh."""

import copy
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike

from ..base.arguments import choice, real_array
from ..base.sampling import Datum
from ..base.threads import thread_map
from ..element import matrices
from ..element.basis import Basis
from ..element.data import Scalars, Tensors
from ..element.linear import Projection
from ..element.treatment import Treatment, chunks
from ..geometry.polygons import Polygons
from ..mesh import Mesh
from .cover import Cover
from .function import Function
from .locator import Locator


class Space:
    """One basis function for each vertex of `mesh`, computed once, when first needed.

    modes: the size of the reduced basis on every cell that the library serves; by default 2.
    tol: in place of `modes`, a limit on every cell's `error_bounds`. Each cell gets the cheapest
        treatment that meets it, at once; an `RbvemWarning` names the cells where none does.
    library: "joint", "paper", or the directory of a library made by `rbvem-offline`.
    adapt_to: a diffusion K, in any form that `stiffness` takes. The basis functions then
        approach solutions of div(K grad e) = 0 on each cell, in place of harmonic ones.
    """

    def __init__(
        self,
        mesh: Mesh,
        *,
        modes: int | None = None,
        tol: float | None = None,
        library: PathLike = "joint",
        adapt_to: Datum | None = None,
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise RbvemError(f"mesh must be a Mesh, not a {type(mesh).__name__}")
        self._mesh, self._groups = mesh, mesh.topology.groups
        metrics = None if adapt_to is None else Tensors(adapt_to, len(mesh.areas), "adapt_to")
        self._treatment = Treatment(list(self._groups), modes, tol, library, metrics)
        self._computed: Cover[Basis] | None = None
        if tol is not None:
            self._computed = Cover(mesh, self._treatment.apply(self._polygons))

    @property
    def mesh(self) -> Mesh:
        """The mesh."""
        return self._mesh

    def stiffness(self, diffusion: Datum = 1.0, stabilization: str = "rb") -> sparse.csr_matrix:
        """The matrix whose entry (i, j) is the integral of K grad e_j . grad e_i.

        `diffusion` is K: a number or a positive definite 2 x 2 matrix, one of either for each
        cell, or a function of x and y that gives either, which is averaged over each cell.
        `stabilization` is "rb", "dofi" or "d-recipe".
        """
        tensors = Tensors(diffusion, len(self._mesh.areas), "diffusion")
        return self._stiffness(tensors, stabilization)

    def mass(self) -> sparse.csr_matrix:
        """The matrix of the integrals of e_i e_j: exact, with no stabilization."""
        return self._bases.matrix(lambda k: self._bases.batches[k].mass())

    def load(self, f: Datum) -> Array:
        """The integrals (vertices,) of f against the projections of the basis functions.

        `f` is a number, one number for each cell, or a function of x and y.
        """
        return self._load(Scalars(f, len(self._mesh.areas), "f"), "projected")

    def probes(self, points: ArrayLike, *, outside: float | None = None) -> sparse.csr_matrix:
        """The matrix (P, vertices) from vertex values to the values at points (..., 2).

        A point outside the mesh raises `RbvemError`, unless `outside` is 0 or NaN: its row then
        gives that value.
        """
        if outside is not None and outside != 0 and outside == outside:
            raise RbvemError(f"a matrix can give only outside=0 or outside=nan, not {outside!r}")
        flat, cells, _ = self._find(points, outside)
        inside = np.flatnonzero(cells >= 0)
        rows, columns, entries = self._bases.probes(cells[inside], flat[inside])
        lost = np.flatnonzero((cells < 0) & (outside != 0))
        used = np.full(len(lost), self._mesh.topology.vertices[0])
        index = np.append(inside[rows], lost), np.append(columns, used)
        entries = np.append(entries, np.full(len(lost), np.nan))
        return sparse.csr_matrix((entries, index), shape=(len(flat), len(self._mesh.points)))

    def error_bounds(self) -> Array:
        """A guaranteed bound (cells,) on each cell's error.

        That is the largest relative error, in the cell's energy norm, of any function of the
        space against the exact virtual function with the same vertex values. The energy is the
        Laplacian's, or that of `adapt_to`. The plain projection has error 1.
        """
        return self._bases.by_cell(thread_map(lambda basis: basis.bounds(), self._bases.batches))

    def treatments(self) -> Array:
        """What each cell got (cells,): the string "triangle", "modes=M" or "direct"."""
        bases = self._bases
        return bases.by_cell([np.full(len(b.polygons), b.treatment) for b in bases.batches])

    def function(self, values: ArrayLike) -> Function:
        """The function with the vertex `values` (vertices,). Unused vertices may hold anything."""
        array, count = real_array(values, "values"), len(self._mesh.points)
        if array.shape not in ((count,), (count, 1), (1, count)):
            raise RbvemError(
                f"values must be one number for each of the {count} vertices, "
                f"not an array of shape {array.shape}"
            )
        array, used = array.flatten(), self._mesh.topology.vertices
        if not (finite := np.isfinite(array)[used]).all():
            raise RbvemError(f"the value at vertex {used[finite.argmin()]} is not finite")
        return Function(self, array, Tensors(1.0, len(self._mesh.areas), "diffusion"))

    def __repr__(self) -> str:
        return f"<Space on {self._mesh!r}>"

    @cached_property
    def _polygons(self) -> list[Polygons]:
        jobs = [(c[r], v[r]) for n, (c, v) in self._groups.items() for r in chunks(len(c), n)]
        return thread_map(
            lambda job: Polygons(job[0], self._mesh.points.take(job[1], axis=0)), jobs
        )

    @cached_property
    def _projections(self) -> Cover[Projection]:
        return Cover(self._mesh, [Projection(polygons) for polygons in self._polygons])

    @property
    def _bases(self) -> Cover[Basis]:
        # Python 3.11's cached_property holds one lock for all spaces, which would block a thread
        # whose `adapt_to` evaluates a function of another space.
        if self._computed is None:
            self._computed = Cover(self._mesh, self._treatment.apply(self._polygons))
        return self._computed

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._mesh)

    def _part(self, own: Array) -> "Space":
        """The space of the cells that the mask `own` marks, for assembly alone."""
        part = copy.copy(self)
        for name in ("_polygons", "_projections"):
            vars(part).pop(name, None)
        part._computed = None
        part._groups = {n: (c[own[c]], v[own[c]]) for n, (c, v) in self._groups.items()}
        return part

    def _stiffness(self, tensors: Tensors, stabilization: str) -> sparse.csr_matrix:
        if choice(stabilization, "stabilization", matrices.STABILIZATIONS) == "rb":
            bases = self._bases.batches
            return self._bases.matrix(
                lambda k: matrices.rb_stiffness(bases[k], tensors.on(bases[k].polygons))
            )
        batches = self._polygons
        return self._projections.matrix(
            lambda k: matrices.diagonal_stiffness(batches[k], tensors.on(batches[k]), stabilization)
        )

    def _load(self, source: Scalars, load: str, order: int = 3) -> Array:
        if source.vanishes:
            return np.zeros(len(self._mesh.points))
        batches = self._polygons
        return self._projections.vector(lambda k: matrices.loads(batches[k], source, load, order))

    def _find(
        self, points: ArrayLike, outside: float | None
    ) -> tuple[Array, Array, tuple[int, ...]]:
        """Points (..., 2) as (P, 2); their cells, or -1 outside; and the shape (...)."""
        array = real_array(points, "points")
        if array.shape[-1:] != (2,):
            raise RbvemError(f"points must have the shape (..., 2), not {array.shape}")
        flat, shape = array.reshape(-1, 2), array.shape[:-1]

        def name(k: np.intp) -> str:
            index = ", ".join(map(str, np.unravel_index(k, shape or (1,))))
            return f"point [{index}], at ({flat[k, 0]:.15g}, {flat[k, 1]:.15g}),"

        if not (finite := np.isfinite(flat)).all():
            raise RbvemError(f"{name(finite.all(axis=1).argmin())} is not finite")
        cells = self._locator(flat)
        if outside is None and (count := (cells < 0).sum()):
            others = f", as are {count - 1} more" * bool(count > 1)
            raise RbvemError(
                f"{name(cells.argmin())} is outside the mesh{others}: outside=np.nan allows that"
            )
        return flat, cells, shape
