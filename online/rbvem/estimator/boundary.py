"""The boundary data as the user gave them, integrated along the sides."""

from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ..geometry.arcs import extra_points, trace_functions
from ..geometry.resolution import resolve
from ..problem.parts import Part
from .calculus import symmetrized
from .cells import QUADRATURE_MARGIN
from .edges import legendre_functions
from .integrands import edge_integrands
from .problem import EPSILON, NEGLIGIBLE, Approximations, place, refusal
from .sides import Sides

# A function is sampled on at least this many pieces of a part, however few edges that has.
_FEWEST_PIECES = 64


class SideRule(NamedTuple):
    """A rule on E sides that resolves some data: Q points in each of G pieces."""

    roots: Array  # (G,): the sides, by their place among the E
    t: Array  # (G, Q)
    weights: Array  # (G, Q), of t
    speeds: Array  # (G, Q): lengths per unit of t
    values: list[Array]  # (G, Q) for each datum
    traces: Array  # (J, G, Q): the functions
    unresolved: Array  # (E,)
    doubts: Array  # (data, G): see `Rule`

    def integrals(self, values: Array) -> Array:
        """The integrals (..., E) over t of values (..., G, Q)."""
        result = np.zeros((len(self.unresolved), *values.shape[:-2]))
        np.add.at(result, self.roots, np.einsum("...gq,gq->g...", values, self.weights))
        return np.moveaxis(result, 0, -1)

    def doubt(self, datum: int, factors: Array) -> Array:
        """The error (..., E) that jumps and narrow features of a datum may leave in its integral
        along each side, times `factors` (..., G, Q). The pieces' errors add up in squares."""
        result = np.zeros((len(self.unresolved), *factors.shape[:-2]))
        if len(rough := np.flatnonzero(self.doubts[datum])):
            errors = self.doubts[datum, rough] * np.abs(factors[..., rough, :]).max(axis=-1)
            np.add.at(result, self.roots[rough], np.moveaxis(errors, -1, 0) ** 2)
        return np.sqrt(np.moveaxis(result, 0, -1))


def side_rule(
    given: Approximations,
    sides: Sides,
    own: Array,
    data: list[tuple[Any, str, float]],
    floors: Array,
    order: int,
    extra: int = 0,
) -> SideRule:
    """The rule on the sides `own` (E,), for a flux of this `order` and `edge_integrands`."""
    segments, angles = sides.segments(own), sides.angles[own]
    noise = 64 * EPSILON * np.abs(sides.points(own)[0]).sum(axis=1) / segments.sizes
    sampled = any(callable(datum) for datum, *_ in data)
    largest = segments.sizes.sum() / _FEWEST_PIECES if sampled else np.inf
    extra += extra_points(angles, 2 * order)
    integrands = edge_integrands(data, floors)
    roots, (t,), weights, values, unresolved, doubts = resolve(
        segments, integrands, order, NEGLIGIBLE + noise, largest, extra
    )
    nodal = given.unknowns[:, given.numbering.of_facets(sides.ends[own])][:, roots]
    shapes = trace_functions(given.order, angles[roots, None], t)[0]
    traces = nodal[..., :1] + np.einsum("gqk,jgk->jgq", shapes, nodal - nodal[..., :1])
    speeds = sides.speeds(own[roots], t)
    return SideRule(roots, t, weights, speeds, values, traces, unresolved, doubts)


class NaturalData:
    """The flux g - alpha u that the Neumann and Robin conditions ask for, on the E natural sides.

    fluxes (J, E, m): its projection. `misses` (J, E) is the L2 norm in t of the difference.
    conductances (2, E): the least and the greatest of alpha times the length per unit of t.
    squared_norms (J,): the integrals of alpha u^2.
    pairing, pairing_errors (J, J, E): the sides' part of those of `CellResiduals`.
    totals, total_errors (J, E): the integrals of g, and how well they are known.
    unresolved (E,): where the quadrature gave up.
    """

    def __init__(self, given: Approximations, sides: Sides, order: int) -> None:
        self._given, self._sides, self._order = given, sides, order
        many, count = len(given.problems), len(sides.natural)
        self.fluxes, self.misses = np.zeros((many, count, order)), np.zeros((many, count))
        self.conductances, self.unresolved = np.zeros((2, count)), np.zeros(count, bool)
        # The integrals of g_i and of g_i u_j, then those of alpha u_i u_j, by one rule or two.
        self._sums = np.zeros((min(many, 2), many, 1 + 2 * many, count))
        self._doubts = np.zeros((many, 1 + many, count))  # of the integrals of g_i and the pairing
        for j, problem in enumerate(given.problems):
            for part in problem.conditions.parts:
                if part.kind != "dirichlet" and len(part.facets):
                    self._integrate(j, part)

        loads, products = self._sums[:, :, 1 : 1 + many], self._sums[:, :, 1 + many :]
        pairings, rounding = loads + loads.swapaxes(1, 2) - products, 64 * EPSILON
        sizes = np.abs(loads[0]) + np.abs(products[0])
        self.pairing, self.totals = pairings[0], self._sums[0, :, 0]
        self.pairing_errors = QUADRATURE_MARGIN * np.abs(pairings[-1] - pairings[0])
        self.pairing_errors += symmetrized(rounding * sizes + self._doubts[:, 1:])
        self.total_errors = QUADRATURE_MARGIN * np.abs(self._sums[-1, :, 0] - self.totals)
        self.total_errors += rounding * np.abs(self.totals) + self._doubts[:, 0]
        self.squared_norms = np.einsum("jje->j", products[0])

    def _integrate(self, j: int, part: Part) -> None:
        given, sides = self._given, self._sides.of(part)
        own = self._sides.natural.searchsorted(sides)
        alpha, datum = part.datum if part.kind == "robin" else (0.0, part.datum)
        data = [
            (alpha, f"{part.label}: alpha", given.conductivity),
            (datum, part.label, given.load_units[j]),
        ]
        floors = NEGLIGIBLE * given.typical[self._sides.cells[sides], 0, 0] / np.sqrt(given.area)
        floors = np.stack([floors, floors * given.ranges[j]])
        for k, sums in enumerate(self._sums):
            rule = side_rule(given, self._sides, sides, data, floors, self._order, extra=2 * k)
            rates, loads = (values * rule.speeds for values in rule.values)
            terms = [loads[None], loads * rule.traces, rates * rule.traces[j] * rule.traces]
            sums[j][:, own] = rule.integrals(np.concatenate(terms))
            if k:
                continue
            factors = np.concatenate([np.ones_like(loads)[None], rule.traces])
            self._doubts[j][:, own] = rule.doubt(1, factors)
            self._doubts[j][1:, own] += rule.doubt(0, rule.traces[j] * rule.traces)
            if (bad := rates < 0).any():
                piece, point = np.argwhere(bad)[0]
                where = self._sides.segments(sides).place(rule.roots, rule.t[None])[0]
                raise refusal(
                    f"{part.label} has a negative alpha "
                    f"({rule.values[0][bad][0] * given.conductivity:.3g}) at "
                    f"{place(where[:, piece, point])}, so the energy is no norm"
                )
            wanted, tests = loads - rates * rule.traces[j], legendre_functions(self._order, rule.t)
            self.fluxes[j, own] = rule.integrals(wanted * np.moveaxis(tests, 2, 0)).T
            wanted -= np.einsum("gqk,gk->gq", tests, self.fluxes[j, own[rule.roots]])
            self.misses[j, own] = np.sqrt(rule.integrals(wanted**2))
            self.unresolved[own] |= rule.unresolved
            if not j:  # alpha is the same in all problems
                self.conductances[0, own] = np.inf
                np.minimum.at(self.conductances[0], own[rule.roots], rates.min(axis=1))
                np.maximum.at(self.conductances[1], own[rule.roots], rates.max(axis=1))


def dirichlet_work(
    given: Approximations, sides: Sides, outflows: Array, stream: Array
) -> tuple[Array, Array]:
    """On each side (S,), the integral of a flux times what the first function misses of its
    Dirichlet data, and how well that is known.

    The flux is the `outflows` (S, m) plus the derivative of a `stream` function (S, m + 1).
    """
    works, order = np.zeros((2, len(outflows))), outflows.shape[1]
    unresolved, doubts = np.zeros(len(outflows), bool), np.zeros(len(outflows))
    for part in given.problems[0].conditions.parts:
        if part.kind == "dirichlet" and len(own := sides.of(part)):
            data = [(part.datum, part.label, given.units[0])]
            floors = np.full((1, len(own)), given.noise[0])
            for k, work in enumerate(works):
                rule = side_rule(given, sides, own, data, floors, order, extra=2 * k)
                at = own[rule.roots]
                slopes = trace_functions(order, sides.angles[at, None], rule.t)[1]
                flux = np.einsum("gqk,gk->gq", legendre_functions(order, rule.t), outflows[at])
                flux += np.einsum("gqk,gk->gq", slopes, stream[at] - stream[at, :1])
                work[own] = rule.integrals(flux * (rule.values[0] - rule.traces[0]))
                unresolved[own] |= rule.unresolved
                if not k:
                    doubts[own] = rule.doubt(0, flux / rule.speeds)
    errors = QUADRATURE_MARGIN * np.abs(works[1] - works[0]) + doubts
    return works[0], np.where(unresolved, np.inf, errors)
