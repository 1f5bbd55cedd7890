"""The basis functions of a scalar space: a family's elements on all cells of a mesh."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.files import PathLike

from ..algebra import Solver
from ..base.threads import thread_map
from ..data.coefficients import Tensors
from ..element.discontinuous import DiscontinuousFamily
from ..element.element import Element
from ..element.family import Family
from ..element.linear import Projection
from ..element.solid_family import SolidFamily
from ..mesh import Mesh
from ..mesh.locator import Locator
from .batches import CellBatches
from .edges import Edges
from .faces import Faces
from .facets import Facets
from .moments import ChangeOfBasis
from .numbering import Numbering
from .plane_numbering import PlaneNumbering
from .solid_numbering import SolidNumbering


class Basis:
    """The elements of a mesh's cells, made on first need. The arguments are those of `Space`."""

    def __init__(
        self,
        mesh: Mesh,
        order: int = 1,
        modes: int | None = None,
        tol: float | None = None,
        library: PathLike = "joint",
        metrics: Tensors | None = None,
        enriched: bool = False,
        continuous: bool = True,
    ) -> None:
        options = order, modes, tol, library, metrics, enriched, mesh
        kind = Family if mesh.dimension == 2 else SolidFamily
        counts = list(mesh._topology.groups) if mesh.dimension == 2 else []
        self.family = family = (kind if continuous else DiscontinuousFamily)(counts, *options)
        self.mesh, self.order, self.continuous = mesh, family.order, continuous
        self.numbering: Numbering
        if mesh.dimension == 2:
            self.numbering = PlaneNumbering(mesh, self.order, family.cell_unknowns, continuous)
        else:
            surface = family.nodes if isinstance(family, SolidFamily) else None
            self.numbering = SolidNumbering(mesh, self.order, family.cell_unknowns, surface)
        self.mask: Array | None = None  # (cells,): if given, only these cells have elements
        # These are not cached properties, because Python 3.11 holds one lock for all instances of
        # those. It would block a thread whose `adapt_to` evaluates a function of another space.
        self._elements: CellBatches[Element] | None = None
        self._projections: CellBatches[Any] | None = None
        self._change: ChangeOfBasis | None = None
        self._shares: dict[str, Basis | None] = {}

    @cached_property
    def shapes(self) -> list[Any]:
        """The cells, in batches of one kind: see `Shapes`."""
        return self.family.batches(self.mesh, self.mask)

    @property
    def elements(self) -> CellBatches[Element]:
        """The cells with their basis functions."""
        if self._elements is None:
            self._elements = CellBatches(self.numbering, self.family.elements(self.shapes))
        return self._elements

    @property
    def projections(self) -> CellBatches[Any]:
        """The cells with their broken polynomials. Linear ones follow from the cells alone."""
        if self._projections is None:
            if self.family.projects_load:
                batches: list[Any] = [Projection(polygons) for polygons in self.shapes]
            else:
                batches = thread_map(lambda element: element.projection(), self.elements.batches)
            self._projections = CellBatches(self.numbering, batches)
        return self._projections

    @property
    def best_gradients(self) -> CellBatches[Any]:
        """The batches whose gradients are best on the edges of cells. At the lowest order those
        of the basis functions are rough there, and the projection's are the better guess."""
        return self.projections if self.family.projects_load else self.elements

    @property
    def change(self) -> ChangeOfBasis:
        """Converts between the elements' own unknowns and a `Function`'s `values`, which differ
        in the moments inside the cells."""
        if self._change is None:
            elements = self.elements if self.numbering.moments else None
            self._change = ChangeOfBasis(self.family, elements)
        return self._change

    @cached_property
    def locator(self) -> Locator:
        """Finds the cell of a point."""
        return Locator(self.mesh)

    def traces(self, facets: Facets) -> Array:
        """On the rule of some facets, the functions (E or 1, Q, L) of the unknowns that
        `Numbering.of_facets` lists. Where that repeats an unknown, they are 0."""
        if isinstance(facets, Edges):
            return facets.traces(self.order)
        assert isinstance(facets, Faces) and isinstance(self.family, SolidFamily)
        return self.family.traces.on_rule(facets.numbers, facets.count, facets.weights.shape[1])

    def facet_moments(self, facets: Facets, values: Array) -> Array:
        """The integrals (E, L) of a function (E, Q) times the `traces`."""
        return ((values * facets.weights)[:, None] @ self.traces(facets))[:, 0]

    def integrals(self, unknowns: Array) -> Array:
        """The integrals over each cell (cells, k) of the functions with the unknowns (size, k)."""
        pairs = zip(self.local_integrals, self.elements.unknowns, strict=True)
        return self.elements.by_cell([np.einsum("cn,cnk->ck", w, unknowns[u]) for w, u in pairs])

    @cached_property
    def local_integrals(self) -> list[Array]:
        """The integrals (B, n) of each batch's basis functions."""
        return thread_map(lambda element: element.integrals(), self.elements.batches)

    def error_bounds(self) -> Array:
        """Each cell's bound (cells,) on the error of its basis."""
        return self.elements.by_cell(thread_map(lambda e: e.bounds(), self.elements.batches))

    def batches(self, projected: bool, solver: Solver | None) -> CellBatches[Any]:
        """The `projections` or the `elements`. If one of the solver's processes cannot make
        its share of them, all raise the error."""

        def make() -> Array:
            _ = self.projections if projected else self.elements
            return np.zeros(0)

        if solver is not None and self.mask is not None:
            solver.vector(make)
        return self.projections if projected else self.elements

    def share(self, solver: Solver | None) -> "Basis":
        """The same on the cells that this process assembles for a solver: by default, all."""
        if solver is None:
            return self
        if solver.name not in self._shares:
            points, topology = self.mesh.points, self.mesh._complex
            places = points.take(topology.vertices[topology.offsets[:-1]], axis=0)
            mask, part = solver.share(places, points, topology.vertices), None
            if mask is not None:
                part = self._like(self.mesh, self.family.metrics)()
                part.mask, part.numbering = mask, self.numbering
            self._shares[solver.name] = part
        return self._shares[solver.name] or self

    def equals(self, other: "Basis") -> bool:
        """Whether the two are known to have the same functions."""
        ours, theirs = self.family, other.family
        alike = ours.options == theirs.options and ours.metrics is theirs.metrics
        return self.mesh is other.mesh and self.continuous == other.continuous and alike

    def refined(self, mesh: Mesh, parents: Array, **options: Any) -> "Basis":
        """The same on a mesh whose cells lie in our cells `parents`, but for the `options`."""
        metrics = self.family.metrics
        return self._like(mesh, metrics and metrics.inherited(parents))(**options)

    def __reduce__(self) -> tuple[Any, ...]:
        """The arguments alone: the elements are quicker to compute than to send."""
        metrics = self.family.metrics
        if metrics and metrics.varies:
            metrics = Tensors(
                metrics.means(self.shapes, len(self.mesh.volumes)), self.mesh, "adapt_to"
            )
        make = self._like(self.mesh, metrics)
        return partial(Basis, **make.keywords), (self.mesh,)

    def _like(self, mesh: Mesh, metrics: Tensors | None) -> partial["Basis"]:
        options = self.family.options
        return partial(Basis, mesh, **options, metrics=metrics, continuous=self.continuous)
