"""From the user's integrand to its coefficients at the points of a rule.

An integrand that is linear in its functions is called with each of their slots set to 1 in turn.
That gives its coefficients, whatever the number of basis functions. One more call, with arbitrary
numbers, checks that it is linear. A residual, which need not be linear in u, is called on dual
numbers, and so is a bilinear form with many slots. If a residual does something that they cannot
follow, its Jacobian comes from central differences.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from inspect import Parameter, signature
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..assembly import DofMap
from ..base.arguments import format_point, number_array
from ..base.times import arguments, parameters
from .dual import DualArray, Tape, UnsupportedError
from .quadrature import NO_SLOT, Coefficients, Quadrature

Field: TypeAlias = Callable[[Quadrature], Any]  # gives what the integrand gets for it at a rule

_STEP = 6e-6  # of a central difference, over the slot's size: the cube root of the rounding error
# Beyond this many calls of a bilinear form, one call on dual numbers is quicker. Vectors take 36 in
# the plane, and 144 in space.
_MOST_PROBES = 100


class Jet(NamedTuple):
    """A function at P points: its `value` (P,) and its `grad` (d, P), with a vector's components
    as a further first axis."""

    value: Any
    grad: Any


def as_argument(dofs: DofMap, slots: Array, make: Callable[..., Any] | None = None) -> Any:
    """What an integrand gets for a function with the slots (components, width, ...): a `Jet`,
    or a tuple of them. make(slots) may turn each value and each gradient into something else."""
    jets, first = [], 0
    for factor in dofs.factors:
        rows = slice(first, first + factor.components) if factor.shape else first
        parts = slots[rows, 0], slots[rows, 1:]
        jets.append(Jet(*(parts if make is None else map(make, parts))))
        first += factor.components
    return tuple(jets) if len(jets) > 1 else jets[0]


def takes(function: Any, name: str) -> bool:
    """Whether a function has a parameter of this name, or takes any keyword."""
    try:
        kinds = {parameter.kind for parameter in signature(function).parameters.values()}
    except (TypeError, ValueError):
        return False
    return Parameter.VAR_KEYWORD in kinds or any(p.name == name for p in parameters(function))


class Integrand:
    """The user's function of `rank` functions, the points x, and the `fields` by name.

    On `facets` it may also take their normal n.
    """

    def __init__(
        self,
        function: Any,
        fields: Mapping[str, Field],
        facets: bool = False,
        caller: str = "assemble",
    ) -> None:
        self._function, self._fields = function, dict(fields)
        positional = arguments(function) if callable(function) else []
        if facets and any(p.name == "n" for p in parameters(function)):
            self._fields.setdefault("n", lambda rule: rule.normals)
        required = [p for p in positional if p.default is p.empty and p.name not in self._fields]
        self.rank = len(required) - 1
        if self.rank not in (0, 1, 2) or required != positional[: self.rank + 1]:
            raise RbvemError(
                "a form is a function of (u, v, x) for a matrix, of (v, x) for a vector, or of x "
                f"for a number. Each further argument needs a keyword of {caller}, such as w=u"
            )
        if [p.name for p in required[-2:]] == ["x", "n"]:
            raise RbvemError(
                "the form takes the normal n, which only edges or faces have: say which"
            )
        self._names = [p.name for p in positional[: self.rank]]
        self._duals = True  # until it turns out that they cannot follow the function
        self.nonlinear = False  # whether `linearized` has seen it be so in u

    def coefficients(self, rule: Quadrature, test: DofMap, trial: DofMap) -> Coefficients:
        """Those of an integrand that is linear in all its functions."""
        context, spaces = self._context(rule), [trial, test][2 - self.rank :]
        probes = np.prod([len(dofs.components) * rule.width for dofs in spaces])
        if self._duals and self.rank == 2 and probes > _MOST_PROBES:
            with suppress(Exception):  # If the fault is the integrand's, probes will show it.
                return _bilinear(rule, context, test, trial)
            self._duals = False
        terms = self._probed(rule, context, spaces, [])
        for values in terms.values():
            if not (finite := np.isfinite(values)).all():
                point = rule.points.reshape(len(finite), -1)[finite.argmin()]
                raise RbvemError(f"the form is not finite at {format_point(point)}")
        return terms

    def linearized(
        self, rule: Quadrature, dofs: DofMap, unknowns: Array, jacobian: bool
    ) -> Coefficients:
        """Those of a residual at the u with these unknowns (size,), or of its Jacobian there."""
        context, slots = self._context(rule), rule.slots(dofs, unknowns)
        slots.flags.writeable = False
        if self._duals:
            try:
                terms = self._by_duals(context, dofs, slots, jacobian)
                return {key: t for key, t in terms.items() if (key[0] != NO_SLOT) == jacobian}
            except Exception:  # If the fault is the integrand's, plain arrays will show it.
                self._duals = False

        def at(values: Array) -> Coefficients:
            return self._probed(rule, context, [dofs], [as_argument(dofs, values)])

        if not jacobian:
            return at(slots)
        self.nonlinear, terms = True, {}
        for j, index in enumerate(np.ndindex(slots.shape[:2])):
            alike = np.abs(slots[index[0], 1:] if index[1] else slots[index])
            step = np.zeros(slots.shape)
            step[index] = _STEP * (np.abs(slots[index]) + (0.01 * alike.max() or 1))
            above, below = at(slots + step), at(slots - step)
            for key in above | below:
                if (change := np.subtract(above.get(key, 0), below.get(key, 0))).any():
                    terms[j, key[1]] = change / (2 * step[index])
        return terms

    def _context(self, rule: Quadrature) -> Callable[..., Any]:
        """The function, with x and the fields filled in."""
        x, fields = rule.flat(rule.points), {name: at(rule) for name, at in self._fields.items()}
        x = np.ascontiguousarray(x)
        x.flags.writeable = False

        def call(*functions: Any) -> Any:
            with np.errstate(all="ignore"):
                return self._function(*functions, x, **fields)

        return call

    def _by_duals(self, call: Any, dofs: DofMap, slots: Array, jacobian: bool) -> Coefficients:
        tape, count = Tape(), slots.shape[2]
        numbers, rows = (
            np.arange(slots[..., 0].size).reshape(slots.shape[:2]),
            slots.reshape(-1, count),
        )
        u = as_argument(dofs, slots)
        if jacobian:
            u = as_argument(dofs, numbers, lambda k: DualArray.variable(rows[k], k, count, tape))
        result = call(
            u, as_argument(dofs, numbers, lambda k: DualArray.variable(None, k, count, tape))
        )
        if result.shape != (count,) or any(
            test == NO_SLOT and term.any() for (_, test), term in result.terms.items()
        ):
            raise self._not_linear(1)
        self.nonlinear |= tape.nonlinear
        return {key: term for key, term in result.terms.items() if key[1] != NO_SLOT}

    def _probed(
        self, rule: Quadrature, call: Any, spaces: list[DofMap], fixed: list[Any]
    ) -> Coefficients:
        """The coefficients for the functions of the `spaces`, which come after the `fixed` ones."""
        count = rule.weights.size
        result: dict[Any, Array] = {}
        sizes = [len(dofs.components) * rule.width for dofs in spaces]
        probes = [
            [a[..., :count] for a in _probes(size, 1 << count.bit_length(), k)]
            for k, size in enumerate(sizes)
        ]

        def value(slots: list[Array]) -> Array:
            pairs = zip(spaces, slots, strict=True)
            functions = (as_argument(dofs, s.reshape(-1, rule.width, count)) for dofs, s in pairs)
            return self._checked(call, [*fixed, *functions], count, bool(spaces))

        for key in product(*map(range, sizes)):
            values = value([units[slot] for (units, _), slot in zip(probes, key, strict=True)])
            if values.any():
                result[(NO_SLOT, NO_SLOT, *key)[-2:]] = values
        if spaces:
            whole = value([arbitrary for _, arbitrary in probes])
            misses, size = whole, 0.0
            for key, term in result.items():
                for (_, arbitrary), slot in zip(probes, key[-len(spaces) :], strict=True):
                    term = term * arbitrary[slot]
                misses, size = misses - term, size + np.abs(term).max()
            if np.isfinite(whole).all() and not np.abs(misses).max() <= 1e-9 * size < np.inf:
                raise self._not_linear(len(spaces))
        return result

    def _checked(self, call: Any, functions: list[Any], count: int, linear: bool) -> Array:
        try:
            given = call(*functions)
        except RbvemError:
            raise
        except (TypeError, ValueError, AttributeError, IndexError) as error:
            raise RbvemError(
                f"the form failed ({error}). For P points, u.value is an array (P,), and u.grad "
                "and x are (d, P) in d dimensions; none may be changed. A vector has its "
                "components first, and the functions of a product are tuples"
            ) from error
        if isinstance(given, tuple):
            raise RbvemError("the form gave a function, and not an array: write u.value for u")
        values = number_array(given, "the form's value")
        if values.shape != (count,) and (values.ndim or (linear and values)):
            raise RbvemError(
                f"the form must give one number for each of the P = {count} points, not the "
                f"shape {values.shape}. A dot product is (u.grad * v.grad).sum(axis=0), or "
                "rbvem.forms.dot(u.grad, v.grad)"
            )
        return np.broadcast_to(values, count)

    def _not_linear(self, functions: int) -> RbvemError:
        message = (
            f"the form is not linear in {' and in '.join(self._names[-functions:])}: each of its "
            f"terms must hold {'each' if functions == 2 else 'it'} just once, as a value or a "
            "derivative"
        )
        return RbvemError(
            message + ". For a nonlinear problem, use solve_form" * (functions == self.rank)
        )


def _bilinear(rule: Quadrature, call: Any, test: DofMap, trial: DofMap) -> Coefficients:
    """The finite coefficients of a bilinear integrand, by dual numbers; or else an exception."""
    tape, count = Tape(), rule.weights.size

    def argument(dofs: DofMap, zero: Array | None) -> Any:
        numbers = np.arange(len(dofs.components) * rule.width).reshape(-1, rule.width)
        return as_argument(dofs, numbers, lambda k: DualArray.variable(zero, k, count, tape))

    result = call(argument(trial, np.zeros(1)), argument(test, None))
    terms = {key: term for key, term in result.terms.items() if term.any()}
    good = all(NO_SLOT not in key and np.isfinite(term).all() for key, term in terms.items())
    if tape.nonlinear or result.shape != (count,) or not good:
        raise UnsupportedError
    return terms


@lru_cache(maxsize=4)
def _probes(slots: int, count: int, seed: int) -> tuple[Array, Array]:
    """At `count` points: the unit functions (slots, slots, count), and an arbitrary one."""
    units = np.repeat(np.eye(slots)[..., None], count, axis=2)
    arbitrary = np.random.default_rng(seed).uniform(-2, 2, (slots, count))
    units.flags.writeable = arbitrary.flags.writeable = False
    return units, arbitrary
