"""A function on a cell as a polynomial P, its L2 projection, plus a remainder r.

The remainder is as small as the error. Every norm in the bound is one of such small things, and
none is a difference of large numbers, so the bound keeps its digits down to rounding.
"""

from abc import ABC, abstractmethod

import numpy as np

from rbvem_shared.arrays import Array

from ..data.coefficients import Tensors
from ..element.element import Element
from ..geometry.polynomials import dimension
from .calculus import Calculus, combine, gram
from .metric import Metric


class Remainders(ABC):
    """Those of J functions on a batch of cells.

    polynomials (J, B, M): P. Its degree is one less than that of the `Calculus`.
    masses (J, J, B): the integrals of the remainders' products.
    """

    polynomials: Array
    masses: Array

    @abstractmethod
    def energies(self, metric: Metric) -> Array:
        """The integrals (J, J, B) of K grad r . grad r, for a constant K (B,) on each cell."""


class NodalRemainders(Remainders):
    """By the element's matrices, for the linear P. It needs an element whose unknowns are values
    at the vertices. Its functions need not be polynomials on pieces, as a rule would."""

    def __init__(self, element: Element, calculus: Calculus, values: Array) -> None:
        self._element, mass, levels = element, element.mass(), values[..., :1]
        table = calculus.monomials(np.moveaxis(calculus.local.points, 2, 0), 1)
        self.polynomials = calculus.fit(_apply(table, _apply(mass, values - levels)))
        self._values = values - levels - combine(self.polynomials, table)
        self.polynomials[..., :1] += levels
        self.masses = gram(self._values, _apply(mass, self._values))

    def energies(self, metric: Metric) -> Array:
        stiffness = self._element.stiffness(BatchTensors(self._element.polygons.cells, metric))
        return gram(self._values, _apply(stiffness, self._values))


class SampledRemainders(Remainders):
    """By the element's own rule. The functions are measured as they evaluate, so what rounding
    does to a basis of high order is in the remainder, and no polynomial need be in the space."""

    def __init__(self, element: Element, calculus: Calculus, values: Array) -> None:
        count, degree, origins = values.shape[1], calculus.degree - 1, calculus.origins
        pieces = []
        for samples in zip(*map(element.samples, values), strict=True):
            rows, points, weights = samples[0][:3]
            table = calculus.monomials(
                np.moveaxis(points - origins[rows, None], 2, 0), degree, rows
            )
            heights = np.stack([sample.values for sample in samples]) - values[:, rows, :1]
            slopes = np.moveaxis(np.stack([sample.gradients for sample in samples]), 3, 0)
            pieces.append((rows, weights, table, heights, slopes))

        self.polynomials = np.zeros((len(values), count, calculus.size))
        for _ in range(calculus.passes):
            integrals = np.zeros((count, dimension(degree), len(values)))
            for rows, weights, table, heights, _ in pieces:
                _add(integrals, rows, table @ np.moveaxis(heights * weights, 0, 2))
            step = calculus.fit(np.moveaxis(integrals, 2, 0))
            self.polynomials += step
            for rows, _, table, heights, _ in pieces:
                heights -= combine(step[:, rows], table)

        gradients = calculus.gradient(self.polynomials)
        self.polynomials[..., 0] += values[..., 0]
        masses, self._slopes = np.zeros((count, len(values), len(values))), []
        for rows, weights, table, heights, slopes in pieces:
            _add(masses, rows, gram(heights * weights, heights).T)
            rest = slopes - combine(gradients[:, :, rows], table[:, : dimension(degree - 1)])
            self._slopes.append((rows, weights, rest))
        self.masses = masses.T

    def energies(self, metric: Metric) -> Array:
        result = np.zeros(self.masses.T.shape)
        for rows, weights, slopes in self._slopes:
            x, y = metric.at(np.s_[rows, None]).whiten(slopes)
            _add(result, rows, (gram(x * weights, x) + gram(y * weights, y)).T)
        return result.T


class BatchTensors(Tensors):
    """A constant K on each of some `cells` (B,), in the form that elements take."""

    def __init__(self, cells: Array, metric: Metric) -> None:
        super().__init__(1.0, 1, "diffusion")
        self._cells, self._order, self._tensors = cells, np.argsort(cells), metric.tensors()
        if (self._tensors == self._tensors[0]).all():
            self._tensors = self._tensors[:1]

    def of(self, cells: Array) -> Array:
        return self._tensors if len(self._tensors) == 1 else self._tensors[self.rows(cells)]

    def rows(self, cells: Array) -> Array:
        """The places (G,) of some cells in the batch."""
        return self._order[self._cells.searchsorted(cells, sorter=self._order)]


def _apply(matrices: Array, vectors: Array) -> Array:
    return np.einsum("cab,jcb->jca", matrices, vectors)


def _add(totals: Array, rows: Array, terms: Array) -> None:
    """Add terms (G, ...) to the totals (B, ...) of their cells `rows` (G,), which may repeat."""
    if (np.diff(rows) > 0).all():
        totals[rows] += terms
    else:
        np.add.at(totals, rows, terms)
