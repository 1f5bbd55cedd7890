"""The data on the cells of a mesh of polyhedra, which must be constant in each."""

import numpy as np

from rbvem_shared.arrays import Array

from ..integrands import require_not_negative
from ..problem import Approximations, in_units, place, refusal

_SKEW = 1e-12  # the share of K that may be unsymmetric, which the rounding of R K R^T stays below


class CellConstants:
    """The data of J problems, in the units of their `Approximations`.

    factors, inverses (cells, 3, 3): L and its inverse, with K = L L^T.
    conditions (cells,): the factor by which L magnifies the rounding of K.
    rates (cells,), sources (J, cells): c and f.
    """

    def __init__(self, given: Approximations) -> None:
        _require_covered(given)
        centroids = given.mesh._solid.centroids
        cells, tensors = np.arange(len(centroids)), given.typical
        diagonals = np.einsum("cii->ci", tensors)
        scales = np.sqrt(diagonals)[:, None] * np.sqrt(diagonals)[..., None]
        if (bad := (np.abs(tensors - tensors.swapaxes(1, 2)) > _SKEW * scales).any((1, 2))).any():
            raise refusal(
                f"the bound needs a symmetric diffusion, and at {place(centroids[bad][0])} it is "
                f"{(given.conductivity * tensors[bad][0]).tolist()}"
            )
        self.factors = np.linalg.cholesky((tensors + tensors.swapaxes(1, 2)) / 2)
        self.inverses = np.linalg.inv(self.factors)
        self.conditions = np.einsum("cki,cki,ci->c", self.inverses, self.inverses, diagonals)
        rates = np.broadcast_to(given.reaction.of(cells), cells.shape)
        require_not_negative(rates, centroids)
        self.rates, self.sources = (
            rates / given.conductivity,
            np.empty((len(given.units), len(cells))),
        )
        for j, problem in enumerate(given.problems):
            self.sources[j] = in_units(problem.source.of(cells), given.load_units[j])


def transformed(matrices: Array, vectors: Array) -> Array:
    """Matrices (B, 3, 3) times the vectors (..., 3, B, T) of their cells."""
    result = np.empty(vectors.shape)
    np.matmul(matrices, vectors.swapaxes(-3, -2), out=result.swapaxes(-3, -2))
    return result


def _require_covered(given: Approximations) -> None:
    if given.order > 1:
        raise refusal(
            f"in three dimensions the bound works only at order 1, and this is order {given.order}."
            " With enriched=True, order 1 is more accurate and still has a bound"
        )
    for datum in (given.diffusion, given.reaction, given.problems[0].source):
        if datum.varies:
            raise refusal(
                "in three dimensions the bound needs data that are constant on each cell, and "
                f"{datum.name} is a function. Give it for each cell or region, for instance by its "
                "values at mesh.centroids"
            )
