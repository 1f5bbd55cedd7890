"""From an integrand's coefficients to the forms that `assemble` takes."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..assembly import Basis, DofMap, Form, assemble, rule_on
from ..assembly.form import FacetBatch
from ..assembly.numbering import CellGroup
from ..base.arguments import number_array
from ..base.sampling import MeshFunction, cells_of_points
from ..base.times import parameters
from ..data.coefficients import Scalars
from ..element.element import Element
from ..element.sparse import CellSums
from ..mesh import Mesh
from ..mesh.places import Places
from .integrand import Field, Integrand, as_argument, takes
from .quadrature import Coefficients, FormSpaces, Quadrature
from .rules import cell_rules, facet_rule

# Of a rule, by dimension. It then has 256 points in each triangle, or 512 in each tetrahedron.
_HIGHEST_DEGREE = {2: 30, 3: 15}


def assemble_integrand(
    dofs: DofMap, function: Any, degree: Any, options: dict[str, Any], fields: dict[str, Any]
) -> Any:
    """See `Space.assemble`. The `options` are on, trial and by_cell."""
    needed = [p.name for p in parameters(function) if p.default is p.empty]
    for name, value in list(options.items()):
        # A program may have given these names to its own fields, which a form then takes.
        given = value is not None and (value is not False or name in needed)
        option = isinstance(value, str) or hasattr(value, "_factors")
        if given and not option and takes(function, name):
            fields[name] = options.pop(name)
    on, space, by_cell = (options.get(name) for name in ("on", "trial", "by_cell"))
    facets = None if on is None else facets_of(dofs.mesh, on, "on")
    known = {name: field_of(dofs.mesh, datum, name) for name, datum in fields.items()}
    integrand = Integrand(function, known, facets is not None)
    if space is not None and not (hasattr(space, "_factors") and space.mesh is dofs.mesh):
        raise RbvemError(f"trial must be a Space on the same Mesh, not {space!r:.60}")
    if space is not None and integrand.rank != 2:
        raise RbvemError("trial is the space of u, so the form must be a function of (u, v, x)")
    if by_cell and integrand.rank:
        raise RbvemError("by_cell gives a number for each cell, so the form must take x alone")
    trial = dofs if space is None else space._dofs
    terms = partial(integrand.coefficients, test=dofs, trial=trial)
    forms = forms_of(terms, integrand.rank, dofs, trial, degree, facets)
    first, *rest = (assemble(form, for_user=True) for form in forms)
    result = sum(rest, first)
    return result if integrand.rank or by_cell else result.sum().item()


def forms_of(
    terms: Callable[[Quadrature], Coefficients],
    rank: int,
    test: DofMap,
    trial: DofMap,
    degree: Any = None,
    facets: Array | None = None,
) -> list[Form]:
    """The forms that add up to the integral with these terms, over the cells or the `facets`.

    A basis function is smooth only piece by piece, and each continuous basis has a rule of its
    own that follows its pieces. Its equations are integrated by that rule, which keeps them exact
    for polynomial solutions. Broken polynomials suit any rule, and share that of the highest order.
    """
    bases = tuple(dict.fromkeys(test.bases + trial.bases))
    order = max(basis.order for basis in bases)
    highest = _HIGHEST_DEGREE[test.mesh.dimension]
    if degree is None:
        # The reduced basis of order 1 needs more than linear functions do.
        degree = 2 * max(order, 2 if test.mesh.dimension == 2 else 1) + 1
    if not isinstance(degree, Integral) or not 2 * order <= int(degree) <= highest:
        raise RbvemError(
            f"degree must be an integer from {2 * order}, twice the order, to {highest}, "
            f"not {degree!r}"
        )
    leader = max(bases, key=lambda basis: (basis.continuous, basis.order))
    hosts: dict[Basis, list[Any]] = {}
    for factor in test.factors:
        host = factor.basis if factor.basis.continuous and facets is None and rank else leader
        hosts.setdefault(next((b for b in hosts if b.equals(host)), host), []).append(factor)

    def form(host: Basis, factors: list[Any]) -> Form:
        rows = None if not rank else test if len(hosts) == 1 else DofMap(factors, test.size)
        columns, points = trial if rank == 2 else None, int(degree) // 2 + 1

        spaces = FormSpaces(test.components, rows, columns)

        def integrals(rules: Iterable[tuple[Array, Quadrature]], group: CellGroup) -> Array:
            sums = CellSums(count := len(group.cells))
            for at, rule in rules:
                rule.integrate(terms(rule), sums, at, spaces)
            return spaces.arrange(sums, count, group.kind)

        def on_cells(element: Element) -> Array:
            return integrals(cell_rules(host, element, points, bases), element.shapes)

        def on_facets(batch: FacetBatch) -> Array:
            rule = facet_rule(rule_on(test.mesh, batch.pairs, points), batch, bases)
            return integrals([(np.arange(len(batch.cells)), rule)], batch)

        return Form(on_cells if facets is None else on_facets, host, rows, columns, facets)

    return [form(host, factors) for host, factors in hosts.items()]


def facets_of(mesh: Mesh, key: Any, label: str) -> Array:
    """The facets (E, 2) of a boundary part or a curve."""
    places = Places(mesh)
    place = places.find(key, label, vertices=False, both=True)
    return np.vstack([places.facets[place.boundary], place.curve])


def field_of(mesh: Mesh, datum: Any, name: str) -> Field:
    """A `Function` as a `Jet`, or a tuple of them, and other data as arrays (..., P)."""
    datum = getattr(datum, "_as_function", datum)  # as a displacement is
    if isinstance(datum, MeshFunction):
        return partial(_function_at, datum, mesh, name)
    if not callable(datum) and not isinstance(datum, Mapping | Scalars):
        array = number_array(datum, name)
        if array.ndim > 1 and len(array) == len(mesh.volumes):
            return lambda rule: rule.flat(array[rule.group.cells, None])
    scalars = datum if isinstance(datum, Scalars) else Scalars(datum, mesh, name, True)

    def at(rule: Quadrature) -> Array:  # On a facet, data that jump there are taken from its cell.
        points = (
            rule.points
            if rule.facets is None or not scalars.varies
            else rule.facets.inside(depth=1e-12)
        )
        return rule.flat(scalars.values(points, rule.group.cells))

    return at


def _function_at(function: Any, mesh: Mesh, name: str, rule: Quadrature) -> Any:
    dofs = function._dofs
    if not function._broken and all(rule.knows(factor.basis) for factor in dofs.factors):
        slots = rule.slots(dofs, function._unknowns)
    elif len(dofs.factors) > 1:
        return tuple(_function_at(factor, mesh, name, rule) for factor in function)
    else:
        points = rule.points.reshape(rule.weights.size, -1)
        if function.mesh is mesh:
            cells = np.repeat(rule.group.cells, rule.weights.shape[1])
        else:
            inside = None if rule.facets is None else rule.facets.inside
            cells = cells_of_points(function, points, inside, name)
        parts = (function._in_cells(cells, points, gradient) for gradient in (False, True))
        slots = np.dstack([part.reshape(len(points), len(dofs.components), -1) for part in parts])
        slots = np.ascontiguousarray(slots.transpose(1, 2, 0))
    slots.flags.writeable = False
    return as_argument(dofs, slots)
