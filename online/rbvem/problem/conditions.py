"""Boundary conditions, as constraints, a load and a matrix, for any number of components."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise, starmap
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import Constraints
from ..algebra.assembly import scatter_add
from ..assembly import DofMap, Facets, facet_runs, rule_on
from ..base.arguments import require_real
from ..base.sampling import restore, sample
from ..base.times import at_time, changes
from ..mesh.places import Places
from .parts import Part, SplitBoundary, essential_parts, resolve
from .periodic import Periodic


class FacetLoad(NamedTuple):
    """The integrals of a flux or force against the functions of some facets' unknowns."""

    component: int
    facets: Array  # (E, 2)
    integrals: Array  # (E, L)


class Conditions:
    """What is given on the `parts` of a mesh, and its `periodic` facets, for the unknowns `dofs`.

    Each part concerns one component. Its kind says what its datum is:

    "dirichlet": the value.
    "neumann": the outward flux, which in a solid is the traction. On a curve it is a line source.
    "robin": a pair (alpha, g), for the flux g - alpha u.
    "pressure": p, for the traction -p n.

    weight(points) multiplies all integrals, as the circumference does in a body of revolution.
    """

    def __init__(
        self,
        dofs: DofMap,
        parts: list[Part],
        periodic: Periodic | None = None,
        allow_complex: bool = False,
        weight: Callable[[Array], Array] | None = None,
    ) -> None:
        self.dofs, self.mesh, self.parts, self.periodic = dofs, dofs.mesh, parts, periodic
        self._allow_complex, self.weight = allow_complex, weight
        if periodic:
            periodic.check(dofs.bases)

    @classmethod
    def of_scalar(
        cls, dofs: DofMap, dirichlet: Any, neumann: Any, robin: Any, periodic: Any
    ) -> "Conditions":
        """From these arguments of `solve`. If none is given, u = 0 on the boundary."""
        places = Places(dofs.mesh)
        links = Periodic.of(places, periodic, 1)
        given = {"dirichlet": dirichlet, "neumann": neumann, "robin": robin}
        given = {kind: value for kind, value in given.items() if value is not None}
        given = given if given or links else {"dirichlet": 0.0}
        parts = resolve(places, given, "dirichlet", links.taken if links else (), curves=True)
        for kind, label, datum, *_ in parts:
            if kind == "robin" and not (isinstance(datum, tuple) and len(datum) == 2):
                raise RbvemError(f"{label} must be a pair (alpha, g), not {datum!r:.60}")
        return cls(dofs, parts, links, allow_complex=True)

    @classmethod
    def of_fields(cls, dofs: DofMap, dirichlet: Any, periodic: Any) -> "Conditions":
        """From these arguments of `solve_form`, for any space."""
        places, count = Places(dofs.mesh), len(dofs.factors)
        links = Periodic.of(places, periodic, len(dofs.components))
        data = [dirichlet] * count if count == 1 or dirichlet is None else dirichlet
        if not isinstance(data, list | tuple) or len(data) != count:
            raise RbvemError(
                f"for a product of {count} spaces, dirichlet must be a list with an entry for "
                f"each, or None for one that has no condition, not {dirichlet!r:.60}"
            )
        parts, first = list[Part](), 0
        for k, (factor, datum) in enumerate(zip(dofs.factors, data, strict=True)):
            name = "dirichlet" + f"[{k}]" * (count > 1)
            if datum is not None and not factor.basis.continuous:
                raise RbvemError(f"{name}: a discontinuous space has no values on the boundary")
            taken = links.taken if links else ()
            parts += essential_parts(places, name, datum, factor.components, first, taken)
            first += factor.components
        return cls(dofs, parts, links, allow_complex=True)

    def offsets(self) -> Array:
        """The unknowns (size,) of a function that has the jumps across periodic facets."""
        result = np.zeros(self.dofs.size)
        for k, component in enumerate(self.dofs.components):
            if self.periodic and component.numbering.continuous:
                offsets = self.periodic.offsets(component.numbering, k)
                result = result.astype(offsets.dtype, copy=False)
                result[component.span] = offsets
        return result if self._allow_complex else require_real(result, "the jumps in periodic")

    def constraints(self) -> Constraints:
        """On the solution less the `offsets`: the Dirichlet values, the periodic ties, and the
        unknowns that belong to no cell."""
        result, offsets = Constraints(self.dofs.size), self.offsets()
        result.drop(self.dofs.unused)
        for part in self.parts:
            if part.kind == "dirichlet":
                indices, values = self.given(part)
                result.fix(indices, values - offsets[indices])
        for component in self.dofs.components:
            if self.periodic and component.numbering.continuous:
                result.tie(*component.number(self.periodic.ties(component.numbering)[0].T))
        return result

    def given(self, part: Part) -> tuple[Array, Array]:
        """The unknowns on a Dirichlet part, and their values."""
        component = self.dofs.components[part.component]
        numbering = component.numbering
        nodes = np.union1d(numbering.of_facets(part.all_facets), part.vertices)
        where = numbering.points[nodes], lambda: numbering.inside[nodes]
        return component.number(nodes), self._sample(part.datum, part.label, *where)

    def matrix(self) -> sparse.csr_matrix:
        """The integrals of Robin's alpha times e_i e_j."""
        size, result = self.dofs.size, sparse.csr_matrix((self.dofs.size,) * 2)
        for load, rates in self._natural:
            if rates is not None:
                unknowns = self._unknowns(load)
                rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None])
                entries = rates.ravel(), (rows.ravel(), columns.ravel())
                result = result + sparse.csr_matrix(entries, (size, size))
        return result

    def load(self, extra: int = 0) -> Array:
        """The integrals (size,) of the given fluxes against the basis, by a rule with `extra`
        more points."""
        result = np.zeros(self.dofs.size)
        for load, _ in self._integrate(extra) if extra else self._natural:
            terms = self._unknowns(load).ravel(), load.integrals.ravel()
            result = result + scatter_add(*terms, self.dofs.size)
        return result

    def applied(self, unknowns: Array) -> list[FacetLoad]:
        """The fluxes that the conditions give to the solution with these unknowns (size,)."""
        result = []
        for load, rates in self._natural:
            if rates is not None:
                lost = (rates @ unknowns[self._unknowns(load), None])[..., 0]
                load = load._replace(integrals=load.integrals - lost)
            result.append(load)
        return result

    @property
    def matrix_changes(self) -> bool:
        """Whether Robin's alpha depends on the time."""
        alphas = (part.datum[0] for part in self.parts if part.kind == "robin")
        return any(changes(alpha, self.mesh.dimension) for alpha in alphas)

    @cached_property
    def changes(self) -> bool:
        """Whether any datum does."""
        return any(changes(part.datum, self.mesh.dimension) for part in self.parts)

    def at_time(self, time: float) -> "Conditions":
        """The conditions as they are at this time."""
        if not self.changes:
            return self
        d = self.mesh.dimension
        parts = [part._replace(datum=at_time(part.datum, time, d)) for part in self.parts]
        return self.replaced(self.dofs, parts, self.periodic)

    def refined(self, dofs: DofMap) -> "Conditions":
        """The same for unknowns on our mesh, or on one that came from splitting it."""
        split = SplitBoundary(self.mesh, dofs.mesh)
        periodic = self.periodic and self.periodic.refined(dofs.mesh, split.children)
        return self.replaced(dofs, [split.part(part) for part in self.parts], periodic)

    def replaced(self, dofs: DofMap, parts: list[Part], periodic: Periodic | None) -> "Conditions":
        """Other conditions with our options."""
        return Conditions(dofs, parts, periodic, self._allow_complex, self.weight)

    def restore(self) -> None:
        """Make the user's functions answer as they did during the solve, or raise."""
        restore(tuple(part.datum for part in self.parts))

    @cached_property
    def _natural(self) -> list[tuple[FacetLoad, Array | None]]:
        """`_integrate`, once, so that fluxes never have to ask the user's functions again."""
        return list(self._integrate(0))

    def _integrate(self, extra: int) -> Iterator[tuple[FacetLoad, Array | None]]:
        """For each component with conditions that are not Dirichlet's, their loads, and their
        matrices (E, L, L) if some are Robin's. All parts are integrated together."""
        for k, component in enumerate(self.dofs.components):
            parts = [p for p in self.parts if p.component == k and p.kind != "dirichlet"]
            if not parts:
                continue
            basis, pairs = component.factor.basis, np.vstack([part.all_facets for part in parts])
            ends = np.cumsum([0, *(len(part.all_facets) for part in parts)])
            for rows in facet_runs(self.mesh, pairs):
                facets = rule_on(self.mesh, pairs[rows], basis.order + 2 + extra)
                spans = zip(parts, starmap(slice, pairwise(rows.searchsorted(ends))), strict=True)
                data = [
                    self._flux(p, facets, s, component.axis) for p, s in spans if s.stop > s.start
                ]
                if not data:
                    continue
                weight = self.weight(facets.points) if self.weight else 1.0
                fluxes, alphas = (weight * np.vstack(arrays) for arrays in zip(*data, strict=True))
                rates = None
                if any(part.kind == "robin" for part in parts):
                    traces = basis.traces(facets)
                    rates = traces.swapaxes(1, 2) @ ((alphas * facets.weights)[..., None] * traces)
                yield FacetLoad(k, facets.pairs, basis.facet_moments(facets, fluxes)), rates

    def _flux(self, part: Part, facets: Facets, span: slice, axis: int) -> tuple[Array, Array]:
        """g and alpha (E, Q) on a part, whose facets are this span of the facets."""
        where = facets.points[span], lambda: facets.inside()[span]
        if part.kind == "robin":
            alpha = self._sample(part.datum[0], f"{part.label}: alpha", *where)
            return self._sample(part.datum[1], part.label, *where), alpha
        values = self._sample(part.datum, part.label, *where)
        if part.kind == "pressure":
            values = -values * facets.normals[span, :, axis]
        return values, np.zeros(values.shape)

    def _sample(self, datum: Any, label: str, points: Array, inside: Callable[[], Array]) -> Array:
        return sample(datum, points, label, allow_complex=self._allow_complex, inside=inside)

    def _unknowns(self, load: FacetLoad) -> Array:
        component = self.dofs.components[load.component]
        return component.number(component.numbering.of_facets(load.facets))
