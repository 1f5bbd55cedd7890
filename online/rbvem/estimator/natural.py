"""Neumann and Robin data, as the user gave them."""

import numpy as np

from rbvem_shared.arrays import Array

from ..assembly.numbering import Numbering
from ..base.sampling import sample
from ..geometry.quadrature import lobatto_functions
from ..geometry.resolution import Simplices, resolve
from ..problem.parts import Part
from .coefficients import EPSILON, NEGLIGIBLE, Scale
from .line import legendre_functions
from .problem import place, refusal
from .sides import Sides

_FEWEST_PIECES = 64  # of a part, on which a function is sampled


class Natural:
    """The flux g - alpha u that the conditions ask for on the E `natural` sides.

    unknowns (E, order + 1), lengths (E,): the sides' own.
    fluxes (E, order): its projection. `rests` (E,) is the L2 norm of the difference.
    rates (2, E): the least and the greatest alpha.
    energy, work: the integrals of alpha u^2 and of g u.
    unresolved (E,): where the quadrature gave up.
    """

    def __init__(
        self,
        parts: list[Part],
        sides: Sides,
        numbering: Numbering,
        values: Array,
        diffusion: Array,
        scale: Scale,
    ) -> None:
        """`values` (size,) are the function's unknowns, and `diffusion` (cells,) K's size."""
        count, self._order = len(sides.natural), numbering.order
        self.unknowns = numbering.of_edges(sides.ends[sides.natural])
        self._starts, ends = sides.points(sides.natural)
        self._edges, self._traces = ends - self._starts, values[self.unknowns]
        self.lengths = np.hypot(*self._edges.T)
        self.fluxes, self.rests = np.zeros((count, self._order)), np.zeros(count)
        self.rates, self.unresolved = np.zeros((2, count)), np.zeros(count, bool)
        self.energy = self.work = 0.0
        floors = NEGLIGIBLE * diffusion[sides.cells[sides.natural]] / np.sqrt(scale.area)
        for part in parts:
            if part.kind != "dirichlet" and len(part.edges):
                own = sides.natural.searchsorted(sides.of(part))
                self._take(part, own, [floors[own], floors[own] * scale.values])

    def _take(self, part: Part, own: Array, floors: list[Array]) -> None:
        alpha, datum = part.datum if part.kind == "robin" else (0.0, part.datum)
        starts, edges, lengths = self._starts[own], self._edges[own], self.lengths[own]

        def functions(roots: Array, along: Array) -> list[Array]:
            points = starts[roots, None] + along[0, ..., None] * edges[roots, None]
            rates = sample(alpha, points, f"{part.label}: alpha")
            if (bad := rates < 0).any():
                raise refusal(
                    f"{part.label} has a negative alpha ({rates[bad][0]:.3g}) at "
                    f"{place(points[bad][0])}, so the energy is no norm"
                )
            return [rates, sample(datum, points, part.label)]

        segments = Simplices(np.tile([0.0, 1.0], (1, len(own), 1)), lengths, np.arange(len(own)))
        noise = NEGLIGIBLE + 64 * EPSILON * np.abs(starts).sum(axis=1) / lengths
        largest = lengths.sum() / _FEWEST_PIECES if callable(alpha) or callable(datum) else np.inf
        rule = resolve(segments, self._order, functions, floors, noise, largest)
        roots, (along,), weights, (rates, given), self.unresolved[own] = rule
        traces = np.einsum(
            "gqk,gk->gq", lobatto_functions(self._order, along), self._traces[own][roots]
        )
        wanted, tests = given - rates * traces, legendre_functions(self._order, along)
        np.add.at(self.fluxes, own[roots], np.einsum("gq,gqk->gk", wanted * weights, tests))
        wanted -= np.einsum("gqk,gk->gq", tests, (self.fluxes[own] / lengths[:, None])[roots])
        self.rests[own] = np.sqrt(np.bincount(roots, (weights * wanted**2).sum(axis=1)))
        self.rates[0, own] = np.inf
        np.minimum.at(self.rates[0], own[roots], rates.min(axis=1))
        np.maximum.at(self.rates[1], own[roots], rates.max(axis=1))
        self.energy += (weights * rates * traces**2).sum()
        self.work += (weights * given * traces).sum()
