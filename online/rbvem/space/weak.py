"""The user's own weak forms, integrated by quadrature.

A form is linear in each function's value and two derivatives. So it is called with each of those
set to 1 in turn, which gives its coefficients at the points, whatever the number of basis
functions. One more call, with arbitrary numbers, checks that it is linear.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import product
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.arguments import real_array
from ..base.threads import thread_map
from ..base.times import arguments
from ..data.coefficients import Scalars
from ..element.element import Element, Table
from .discretization import Discretization
from .function import Function

_HIGHEST_DEGREE = 30
# A field gives its values at the points of an element's table.
Field = Callable[[Element, Table], Any]


class Jet(NamedTuple):
    """A function at P points: its `value` (P,) and its `grad` (2, P)."""

    value: Array
    grad: Array


def assemble(
    own: Discretization, form: Callable[..., Any], degree: int | None, fields: Mapping[str, Any]
) -> sparse.csr_matrix | Array | float:
    """See `Space.assemble`."""
    if degree is None:
        degree = 2 * max(own.order, 2) + 1  # order 1's functions need more than linear ones
    if not isinstance(degree, Integral) or not 2 * own.order <= degree <= _HIGHEST_DEGREE:
        raise RbvemError(
            f"degree must be an integer from {2 * own.order}, twice the order, to "
            f"{_HIGHEST_DEGREE}, not {degree!r}"
        )
    weak = _Form(form, {name: _field(own, datum, name) for name, datum in fields.items()})

    def local(element: Element) -> Array:
        sums = element.integrate(lambda table: weak.integrals(element, table), degree // 2 + 1)
        return own.moments.of_forms(element.polygons, sums) if weak.rank else sums

    if not weak.rank:
        return float(np.concatenate(thread_map(local, own.elements.batches)).sum())
    return own.elements.matrix(local) if weak.rank == 2 else own.elements.vector(local)


class _Form:
    """A function of `rank` jets, the points and the fields."""

    def __init__(self, form: Callable[..., Any], fields: dict[str, Field]) -> None:
        self._form, self._fields = form, fields
        own = arguments(form) if callable(form) else []
        self.rank = sum(p.default is p.empty and p.name not in fields for p in own) - 1
        if self.rank not in (0, 1, 2) or any(p.name in fields for p in own[: self.rank + 1]):
            raise RbvemError(
                "a form is a function of (u, v, x) for a matrix, of (v, x) for a vector, or of x "
                "for a number. Each further argument needs a keyword of assemble, such as w=u"
            )
        self._names = [p.name for p in own[: self.rank]]

    def integrals(self, element: Element, table: Table) -> Array:
        """Those (G, n, n), (G, n) or (G,) over the table's groups of points."""
        x = _frozen(np.ascontiguousarray(table.points.reshape(-1, 2).T))
        fields = {name: field(element, table) for name, field in self._fields.items()}
        terms = {
            parts: values.reshape(table.weights.shape) * table.weights
            for parts, values in self._coefficients(x, fields).items()
        }
        if not self.rank:
            return terms.get((), 0 * table.weights).sum(axis=1)
        basis = table.values, table.gradients[:, 0], table.gradients[:, 1]
        result = np.zeros((len(table.rows), *table.values.shape[2:] * self.rank))
        for test in range(3):
            if self.rank == 1 and (test,) in terms:
                result += (terms[test,][:, None] @ basis[test])[:, 0]
            elif trials := [trial for trial in range(3) if (trial, test) in terms]:
                first, *rest = (terms[trial, test][..., None] * basis[trial] for trial in trials)
                result += basis[test].swapaxes(1, 2) @ sum(rest, first)
        return result

    def _coefficients(self, x: Array, fields: dict[str, Any]) -> dict[tuple[int, ...], Array]:
        """The factors (P,) of each product of the functions' parts: 0 for the value, and 1 and 2
        for the derivatives. Those that vanish are left out."""
        count = x.shape[1]
        units, tests = (array[..., :count] for array in _trials(1 << count.bit_length()))
        result = {}
        for parts in product(range(3), repeat=self.rank):
            values = self._call([units[part] for part in parts], x, fields)
            if values.any():
                result[parts] = values
        misses, size = self._call(list(tests[: self.rank]), x, fields) if self.rank else values, 0.0
        if not (finite := np.isfinite(misses)).all():
            k = finite.argmin()
            raise RbvemError(f"the form is not finite at ({x[0, k]:.9g}, {x[1, k]:.9g})")
        if self.rank:
            for parts, values in result.items():
                term = values * tests[0, parts[0]]
                term = term * tests[1, parts[1]] if self.rank == 2 else term
                misses, size = misses - term, size + np.abs(term).max()
            if not np.abs(misses).max() <= 1e-9 * size < np.inf:
                raise self._not_linear()
        return result

    def _call(self, jets: list[Array], x: Array, fields: dict[str, Any]) -> Array:
        try:
            with np.errstate(all="ignore"):
                given = self._form(*(Jet(jet[0], jet[1:]) for jet in jets), x, **fields)
        except RbvemError:
            raise
        except (TypeError, ValueError, AttributeError) as error:
            raise RbvemError(
                f"the form failed ({error}). For P points, u.value is an array (P,), and u.grad "
                "and x are (2, P); none may be changed"
            ) from error
        values = real_array(given, "the form's value")
        if values.shape != x.shape[1:] and (values.ndim or (self.rank and values)):
            raise RbvemError(
                f"the form must give one number for each of the P = {x.shape[1]} points, not the "
                f"shape {values.shape}. A dot product is (u.grad * v.grad).sum(axis=0)"
            )
        return np.broadcast_to(values, x.shape[1:])

    def _not_linear(self) -> RbvemError:
        names = " and in ".join(self._names)
        return RbvemError(
            f"the form is not linear in {names}: each of its terms must hold "
            f"{'each' if self.rank == 2 else 'it'} just once, as a value or a derivative. For a "
            "nonlinear problem, pass the latest solution as a field: assemble(form, w=u)"
        )


@lru_cache(maxsize=2)
def _trials(count: int) -> tuple[Array, Array]:
    """At `count` points: the unit jets (3, 3, count), and two arbitrary ones (2, 3, count)."""
    arbitrary = np.random.default_rng(0).uniform(-2, 2, (2, 3, count))
    return _frozen(np.repeat(np.eye(3)[..., None], count, axis=2)), _frozen(arbitrary)


def _field(own: Discretization, datum: Any, name: str) -> Field:
    """A `Function` as a `Jet`, and other data as arrays (..., P)."""

    def flat(table: Table, values: Array) -> Array:
        """From values that broadcast to (G, Q, ...)."""
        whole = np.broadcast_to(values, table.weights.shape + values.shape[2:])
        return _frozen(np.moveaxis(whole.reshape(-1, *values.shape[2:]), 0, -1))

    def of_this_space(element: Element, table: Table) -> Jet:
        if element not in local:
            local[element] = datum.unknowns[own.numbering.of_cells(element.polygons)][..., None]
        weights = local[element][table.rows]
        slopes = (table.gradients @ weights[:, None]).swapaxes(0, 1).reshape(2, -1)
        return Jet(_frozen((table.values @ weights).ravel()), _frozen(slopes))

    def of_another(_: Element, table: Table) -> Jet:
        return Jet(flat(table, datum(table.points)), flat(table, datum.gradient(table.points)))

    if isinstance(datum, Function):
        local: dict[Element, Array] = {}
        same = datum.space.discretization is own and not datum.broken
        return of_this_space if same else of_another
    if not callable(datum) and not isinstance(datum, Mapping):
        array = real_array(datum, name)
        if array.ndim > 1 and len(array) == len(own.mesh.areas):
            return lambda e, table: flat(table, array[e.polygons.cells[table.rows], None])
    scalars = Scalars(datum, own.mesh, name)
    return lambda e, table: flat(table, scalars.at(table.points, e.polygons.cells[table.rows]))


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array
