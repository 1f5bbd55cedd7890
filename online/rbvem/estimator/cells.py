"""The bound's terms inside a batch of cells.

The function is a polynomial P plus a rest r, and the flux is a polynomial plus rot s. Both r and s
are functions of the element, and as small as the error. So its stiffness and mass matrices give
every norm exactly, and none is a difference of large numbers.
"""

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.fan import preceding

from ..data.coefficients import Tensors
from ..element.element import Element
from .calculus import Calculus
from .coefficients import EPSILON, Coefficients, Scale
from .dissection import Dissection
from .line import line, times
from .problem import Problem


class Cells:
    """The function with the unknowns `values` (B, n) on an element, and a first flux for it.

    outflows (B, N, order): that flux through each edge.
    resistances (B, N): roughly, the squared error that a unit more through an edge costs.
    supplies (B,): the integrals of f - c u.
    """

    def __init__(
        self, problem: Problem, element: Element, values: Array, constant: Array, scale: Scale
    ) -> None:
        self.element, self.cells, self._constant = element, element.polygons.cells, constant
        self._calculus = calculus = Calculus(element.polygons, element.order)
        self._mass, self._levels = element.mass(), values[:, 0].copy()
        self._values = self._rest = values - self._levels[:, None] * constant
        self._polynomial = np.zeros((len(values), calculus.size))
        for _ in range(1 + (element.order > 3)):  # the second pass removes the first's rounding
            step = calculus.fit(calculus.against(_apply(self._mass, self._rest)))
            self._polynomial += step
            self._rest = self._rest - calculus.unknowns(step)
        self._polynomial[:, 0] += self._levels
        self._rest_norms = np.sqrt(_dot(self._rest, _apply(self._mass, self._rest)).clip(0))

        dissection = Dissection(calculus)
        self.holders, self.apexes = dissection.holders, dissection.apexes
        self.fanned = dissection.fanned
        self.data = data = Coefficients(
            problem, element.polygons, calculus, dissection, self._polynomial, scale
        )
        # An edge's flux has a degree less than the function.
        self._flux = data.flux.copy()
        self._flux[..., calculus.lower :] = 0
        self.outflows = times(calculus.normal(self._flux), line(element.order).project)
        lengths = np.hypot(*calculus.edges)
        widths = 2 * calculus.areas / lengths.sum(axis=1)
        squares = data.metric.at(np.s_[:, None]).across(calculus.edges)
        self.resistances = widths[:, None] * lengths / squares
        self.supplies = calculus.means(data.source) * calculus.areas
        self.source_norms = np.hypot(calculus.norms(data.source), data.source_rest)

    def balance(self, outflows: Array, removed: Array, diffusion: Tensors) -> None:
        """Take a flux with these `outflows` (B, N, order), for the source less the constants
        `removed` (B,). Where c may vanish, they must balance it. `diffusion` is K's mean."""
        calculus, data, edge = self._calculus, self.data, line(self.element.order)
        data.source[:, 0] -= removed
        changes, inverse = outflows - self.outflows, data.metric.inverse()

        # Where the reaction is strong, it takes up a residual at less cost than a flux does.
        residual = data.source + calculus.divergence(self._flux)
        spread = sum(
            w * a * b for w, a, b in zip((1, 2, 1), inverse, calculus.covariance(), strict=True)
        )
        self._share = 1 / (1 + data.rates[0] * spread / (2 * calculus.order))  # the flux's
        divergence = -residual * self._share[:, None]
        net = np.einsum("cn->c", changes[..., 0])
        divergence[:, 0] += net / calculus.areas - calculus.means(divergence)
        self._left = calculus.norms(residual + divergence)

        radial = calculus.radial(divergence)
        changes -= times(calculus.normal(radial), edge.project)
        starts = changes[..., 0].cumsum(axis=1) - changes[..., 0]
        starts -= starts.mean(axis=1, keepdims=True)
        self._stream = calculus.collect(starts[..., None] + times(changes, edge.integrate[:, :-1]))
        self._stiffness = self.element.stiffness(diffusion)
        field = radial + (self._flux - data.flux)
        field[..., 0] += self._share * data.drift
        self._expand(field)

    def matrices(self) -> Array:
        """Half the second derivatives (B, n, n) of `squares` by the stream function."""
        return self._stiffness / (self.data.metric.determinant() * self.data.lowest)[:, None, None]

    def slopes(self) -> Array:
        """Half its first derivatives (B, n)."""
        return (self._linear + self._pull) / self.data.lowest[:, None]

    def stir(self, change: Array) -> None:
        """Add the rot of a function (B, n) to the flux. That leaves its divergence alone."""
        self._stream = self._stream + (change - change[:, :1] * self._constant)
        self._stream -= self._stream[:, :1] * self._constant
        self._pull = _apply(self._stiffness, self._stream) / self.data.metric.determinant()[:, None]

    def squares(self) -> Array:
        """Bounds (B,) on the squared distance of the flux from the function's own, but for the
        variation of K."""
        stream, determinants = self._stream, self.data.metric.determinant()
        total = self._fixed + _dot(stream, 2 * self._linear + self._pull)
        sizes = self._field + _dot(
            self._diagonal, self._rest**2 + stream**2 / determinants[:, None]
        )
        return (total.clip(0) + 16 * stream.shape[1] * EPSILON * sizes) / self.data.lowest

    def indicators(self, extra: Array) -> Array:
        """The squares (B,) of the cells' terms. `extra` (B,) is the norm, in the mean of K, of
        the flux's parts that are no polynomials."""
        data, root = self.data, np.sqrt(self.data.lowest)
        variation = np.maximum(1 / root - root, (data.highest - 1) / np.sqrt(data.highest))
        flux = np.sqrt(self.squares()) + data.flux_rest + variation * np.sqrt(self._rest_energy)
        flux += (extra + self._share * data.oscillation) / root + self.rounding()
        weights = np.where(data.rates[0] > 0, data.rates[0], np.inf) ** -0.5
        rest = np.sqrt(data.rates[1]) * self._rest_norms
        rest += (1 - self._share) * data.source_rest * weights
        return flux**2 + rest**2 + (self._left * weights) ** 2

    def rounding(self) -> Array:
        """An allowance (B,) for the rounding of the function's values and of the coordinates."""
        calculus, corners = self._calculus, self.element.polygons.points[:, 0]
        values = self._values + self._levels[:, None] * self._constant
        squares = _dot(self._diagonal, values**2)
        squares += self.data.rates[1] * calculus.areas * self._levels**2
        squares += self._energy * (1 + _dot(corners, corners) / calculus.areas)
        return 4 * calculus.order * EPSILON * np.sqrt(squares)

    def energies(self) -> Array:
        """A lower and an upper bound on the function's squared energy norm in the batch, and a
        lower bound on the integral of f times the function."""
        calculus, data, rest = self._calculus, self.data, self._rest_norms
        parts = calculus.orthonormal(self._polynomial) * np.sqrt(calculus.areas)[:, None]
        size, top = (np.sqrt(_dot(part, part)) for part in (parts, parts[:, calculus.lower :]))
        work = _dot(calculus.orthonormal(data.source), parts) * np.sqrt(calculus.areas)
        work -= data.source_rest * np.hypot(top, rest)
        work += size * (data.rates[0] * size - (data.rates[1] - data.rates[0]) * rest)
        energies = np.stack([data.lowest, data.highest]) * self._energy
        return np.append((energies + data.rates * (size**2 + rest**2)).sum(axis=1), work.sum())

    def _expand(self, field: Array) -> None:
        """Write |field + rot s - K grad r|^2, in the inverse of K, as a quadratic in s.

        Integration by parts leaves products with polynomials, and integrals along the edges.
        """
        calculus, edge, rest = self._calculus, line(self.element.order), self._rest
        inverse = self.data.metric.inverse().at(np.s_[:, None])
        turned = inverse.times(field)[::-1] * np.array([1, -1])[:, None, None]
        self._diagonal = np.einsum("cii->ci", self._stiffness).copy()
        self._energy = _dot(self._values, _apply(self._stiffness, self._values)).clip(0)
        self._rest_energy = _dot(rest, _apply(self._stiffness, rest)).clip(0)
        self._field = np.einsum("cm->c", inverse.square(calculus.orthonormal(field)))
        self._field *= calculus.areas

        trace = calculus.along(rest)
        mixed = np.einsum("cnk,cnk->c", times(calculus.normal(field), edge.mass), trace)
        mixed -= _dot(calculus.unknowns(calculus.divergence(field)), _apply(self._mass, rest))
        self._fixed = self._field + self._rest_energy - 2 * mixed

        rim = times(trace, edge.derive @ edge.project.T) - times(calculus.normal(turned), edge.mass)
        self._linear = calculus.collect(rim[..., :-1], preceding(rim[..., -1]))
        self._linear += _apply(self._mass, calculus.unknowns(calculus.divergence(turned)))
        self.stir(np.zeros_like(rest))
        del self._mass


def _apply(matrices: Array, vectors: Array) -> Array:
    return np.einsum("cij,cj->ci", matrices, vectors)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ci,ci->c", first, second)
