"""Any system of equations, from the integrand of its residual."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import SOLVERS, Constraints
from ..assembly import Facets, facet_runs, rule_on
from ..assembly.form import facet_batches
from ..base.arguments import choice
from ..mesh.places import Places
from ..problem.conditions import Conditions, FacetLoad
from ..problem.newton import NonlinearProblem, newton
from ..problem.nullspace import adds_up_to_zero, find_anchored
from ..problem.parts import label_of
from ..problem.problem import Operator
from ..problem.reactions import Reactions
from ..space import Function, Space
from ..weak import Integrand, field_of, forms_of
from ..weak.forms import facets_of
from ..weak.integrand import takes
from ..weak.rules import facet_rule


def solve_form(
    space: Space,
    residual: Callable[..., Any],
    *,
    boundary: Any = None,
    dirichlet: Any = None,
    periodic: Any = None,
    initial: Any = None,
    solver: str = "auto",
    **fields: Any,
) -> Function:
    """The u for which the integral of residual(u, v, x) vanishes for all v, linear or not.

    rbvem finds the Jacobian, and uses Newton's method. A linear problem takes one solve.

    space: any `Space`, such as a vector space or a product.
    residual: a form as in `Space.assemble`, which need be linear only in v.
    boundary: a dict from boundary parts or curves to further integrands, or one for the whole
        boundary. They may also take the normal `n`.
    dirichlet: a dict from parts to values, or one value for the whole boundary. For a vector,
        None leaves a component free. For a product, it is a list with an entry or None for each
        factor. Only the conditions that are given are imposed.
    periodic: as in `solve`, with a jump for each component.
    initial: the first guess, as `Space.interpolate` takes it; by default 0.
    solver: as in `solve`. "amg" takes the Jacobian to be positive definite.
    fields: data that go, by name, to the integrands that take them, as in `Space.assemble`.

    A component whose constant nothing fixes, such as the pressure of an enclosed flow, gets the
    mean zero. `u.flux(part)` is the reaction.

    >>> from rbvem.forms import dot
    >>> def residual(u, v, x):
    ...     return u.value * dot(u.grad, v.grad)
    >>> space = rbvem.Space(rbvem.voronoi_mesh(9, seed=0), order=4)
    >>> u = rbvem.solve_form(space, residual, dirichlet={"left": 3, "right": 5}, initial=4)
    >>> print(f"{u(0.5, 0.5) ** 2:.2f} {u.flux('right'):.2f}")
    17.00 8.00
    """
    if not isinstance(space, Space):
        raise RbvemError(f"solve_form takes a Space, not a {type(space).__name__}")
    mesh = space.mesh
    if isinstance(boundary, Mapping):
        pairs = enumerate(boundary.items())
        terms = [(f, facets_of(mesh, key, label_of("boundary", key, k))) for k, (key, f) in pairs]
    else:
        terms = [] if boundary is None else [(boundary, Places(mesh).facets)]
    conditions = Conditions.of_fields(space._dofs, dirichlet, periodic)
    return WeakProblem(conditions, solver, residual, terms, fields).solve(space, initial)


class WeakProblem(NonlinearProblem):
    """The integral of a `residual` over the cells, plus those of the integrands in `boundary`
    over their facets, less the given `conditions`' fluxes and any further `load` (size,)."""

    def __init__(
        self,
        conditions: Conditions,
        solver: str,
        residual: Any,
        boundary: Sequence[tuple[Any, Array]],
        fields: Mapping[str, Any],
    ) -> None:
        self.conditions, self.solver = conditions, choice(solver, "solver", SOLVERS)
        if solver == "amg" and len(self.dofs.factors) > 1:
            raise RbvemError("multigrid is not for a product of spaces: use solver='direct'")
        self.load = conditions.load()
        for name in fields:
            if not any(takes(function, name) for function, _ in [(residual, None), *boundary]):
                raise RbvemError(
                    f"{name} is no keyword of solve_form, and no integrand takes such a field"
                )
        known = {name: field_of(conditions.mesh, datum, name) for name, datum in fields.items()}
        self._terms: list[tuple[Integrand, Array | None]] = []
        for function, facets in [(residual, None), *boundary]:
            taken = {name: field for name, field in known.items() if takes(function, name)}
            integrand = Integrand(function, taken, facets is not None, "solve_form")
            if integrand.rank != 2:
                raise RbvemError("a residual must be a function of (u, v, x), and of its fields")
            self._terms.append((integrand, facets))

    def solve(self, space: Space, initial: Any) -> Function:
        """The solution in the space of our unknowns, from the user's guess."""
        start = np.zeros(space.size) if initial is None else space._initial(initial)
        unknowns, residual = newton(self, start)
        applied = self.conditions.applied(unknowns) + self._boundary_fluxes(unknowns)
        reactions = Reactions(self.conditions, residual, applied)
        reactions.estimate_now(partial(self._normal_flux, unknowns))
        return Function(space, unknowns, _WeakSolution(reactions))

    def residual(self, unknowns: Array) -> Array:
        return self._sum(unknowns, jacobian=False) - self.load

    def loads(self, extra: int = 0) -> list[Array]:
        return [-self._sum(np.zeros(self.dofs.size), jacobian=False), self.load]

    def jacobian(self, constraints: Constraints, unknowns: Array | None = None) -> Operator:
        dofs = self.dofs
        matrix = self._sum(np.zeros(dofs.size) if unknowns is None else unknowns, jacobian=True)
        with np.errstate(invalid="ignore"):  # Newton's method reports entries that are not finite.
            anchored = find_anchored(matrix, dofs, dofs.constants, constraints)
            conservative = adds_up_to_zero(matrix, dofs, constraints, anchored)
        return Operator(matrix, self.solver == "amg", anchored, conservative)

    def is_linear(self) -> bool:
        seen = any(integrand.nonlinear for integrand, _ in self._terms)
        return not self.linear_solver.vector(lambda: np.array([1.0 * seen])).any()

    def _sum(self, unknowns: Array, jacobian: bool) -> Any:
        dofs, parts = self.dofs, list[Any]()
        for integrand, facets in self._terms:
            terms = partial(integrand.linearized, dofs=dofs, unknowns=unknowns, jacobian=jacobian)
            with np.errstate(all="ignore"):
                forms = forms_of(terms, 1 + jacobian, dofs, dofs, facets=facets)
                parts += map(self.assemble, forms)
        return sum(parts[1:], parts[0])

    def _on_facets(self, integrand: Integrand, unknowns: Array, facets: Facets) -> Array:
        """An integrand's factors (components, 1 + d, E, Q) of each slot of v, on some facets."""
        dofs, (count, points, d) = self.dofs, facets.points.shape
        result = np.zeros((len(dofs.components) * (1 + d), count, points), complex)
        for batch in facet_batches(dofs.basis, facets.pairs):
            rule = facet_rule(facets[batch.rows], batch, dofs.bases)
            for (_, slot), values in integrand.linearized(rule, dofs, unknowns, False).items():
                result[slot, batch.rows] = rule.grouped(values)
        result = result.reshape(-1, 1 + d, count, points)
        return result if np.iscomplexobj(unknowns) else result.real

    def _boundary_fluxes(self, unknowns: Array) -> list[FacetLoad]:
        """What the boundary's integrands supply: their factors of v, with the other sign."""
        result, mesh, components = [], self.dofs.mesh, self.dofs.components
        count = max(2, *(component.numbering.order for component in components)) + 1
        for integrand, pairs in self._terms[1:]:
            assert pairs is not None
            for rows in facet_runs(mesh, pairs):
                facets = rule_on(mesh, pairs[rows], count)
                fluxes = -self._on_facets(integrand, unknowns, facets)[:, 0]
                for k, (flux, part) in enumerate(zip(fluxes, components, strict=True)):
                    if part.numbering.continuous:
                        integrals = part.factor.basis.facet_moments(facets, flux)
                    else:  # which has no unknowns there, and so only the total counts
                        integrals = (flux * facets.weights).sum(axis=1, keepdims=True)
                    result.append(FacetLoad(k, facets.pairs, integrals))
        return result

    def _normal_flux(self, unknowns: Array, facets: Facets, k: int) -> tuple[Array, Array]:
        """See `FluxEstimate`. The flux is the residual's factor of grad v."""
        fluxes = self._on_facets(self._terms[0][0], unknowns, facets)[k, 1:]
        return np.nan_to_num(np.einsum("aeq,eqa->eq", fluxes, facets.normals)), np.ones(1)


class _WeakSolution:
    """The `Origin` of what `solve_form` returns. It keeps none of the user's integrands."""

    def __init__(self, reactions: Reactions) -> None:
        self._reactions = reactions

    def diffusion(self) -> None:
        return None

    def flux(self, part: Any) -> Array:
        label = "flux" if callable(part) else f"flux({part!r})"
        passages = self._reactions.through(part, label, None)
        if all(passage.bare_vertices or passage.bare_curve.size for passage in passages):
            raise RbvemError(f"{label}: {part!r} has no condition, and so no reaction")
        return np.array([passage.reaction + passage.applied for passage in passages])

    def certify(self, u: Function, *_: Any) -> NoReturn:
        raise RbvemError("only what solve returned can be certified, and not a form of your own")

    bracket = certify
