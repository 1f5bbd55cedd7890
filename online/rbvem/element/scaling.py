"""The moments that users see, from those that we compute with.

Users of the plain spaces get the usual ones of virtual element codes: the means against the
monomials in (x - centroid) / diameter. On a thin cell those are nearly dependent, and a solve in
them would lose its digits. So elements take the means against orthonormal polynomials.
"""

import numpy as np

from rbvem_shared.arrays import Array

from ..geometry.polygons import Polygons
from ..geometry.polynomials import Polynomials, lower_inverse, monomials
from .element import Element

# Above this order, the monomial moments no longer determine a function in floating point.
HIGHEST_MONOMIAL_ORDER = 8


def change_of_basis(element: Element, monomial: bool) -> tuple[Array, Array] | None:
    """`Family.change_of_basis`, for users who see `monomial` moments, or else orthonormal ones."""
    moments, scaling = element.moments(), None
    if monomial:
        outward = _to_monomials(element.polygons, element.order - 2)
        scaling = outward, lower_inverse(outward)
    if moments is None:
        return scaling
    boundary = moments.shape[2] - moments.shape[1]
    inverse = np.linalg.inv(moments[..., boundary:])
    lifted = -inverse @ moments[..., :boundary]
    if scaling is not None:
        moments, inverse = scaling[0] @ moments, inverse @ scaling[1]
    return moments, np.concatenate([lifted, inverse], axis=2)


def _to_monomials(polygons: Polygons, degree: int) -> Array:
    """The lower triangular matrices (B, m, m) from the orthonormal moments to the usual ones."""
    rule = polygons.quadrature(degree + 1)
    polynomials = Polynomials(polygons, degree, rule)
    offsets = np.subtract(rule[0].transpose(2, 0, 1), polynomials.frame.origins, order="C")
    offsets -= polynomials.frame.centroids
    first, second = np.triu_indices(polygons.vertices, 1)
    chords = polygons.points.T[:, first] - polygons.points.T[:, second]
    x, y = offsets / np.sqrt(np.einsum("knc,knc->nc", chords, chords).max(axis=0))[:, None]
    return np.tril(monomials(x, y, degree) @ polynomials.means.swapaxes(1, 2))
