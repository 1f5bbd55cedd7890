"""The moments that users see, from those that we compute with.

Users get the usual ones of virtual element codes: the means against the monomials in
(x - centroid) / diameter. On a thin cell those are nearly dependent, and a solve in them would
lose its digits. So elements take the means against orthonormal polynomials.
"""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ..geometry.polygons import Polygons
from ..geometry.polynomials import Polynomials, lower_inverse, monomials
from .element import Element

# Above this order, the monomial moments no longer determine a function in floating point.
HIGHEST_MONOMIAL_ORDER = 8


def change_of_basis(element: Element, monomial: bool) -> tuple[Array, Array] | None:
    """`Family.change_of_basis`, for users who see `monomial` moments, or else orthonormal ones."""
    scaling = Scaling.of(element.polygons, element.order) if monomial else None
    moments = element.moments()
    if moments is None:
        return scaling
    boundary = moments.shape[2] - moments.shape[1]
    inverse = np.linalg.inv(moments[..., boundary:])
    lifted = -inverse @ moments[..., :boundary]
    if scaling is not None:
        moments, inverse = scaling.outward @ moments, inverse @ scaling.inward
    return moments, np.concatenate([lifted, inverse], axis=2)


class Scaling(NamedTuple):
    """The matrices (B, m, m) that take our moments to the usual ones, and back."""

    outward: Array
    inward: Array

    @classmethod
    def of(cls, polygons: Polygons, order: int) -> "Scaling":
        """The scaling of a batch, at an order above 2. Up to that, the two kinds are one."""
        points, weights = polygons.quadrature(order - 1)
        means = Polynomials(polygons, order - 2, (points, weights)).means
        offsets = np.subtract(
            points.transpose(2, 0, 1), polygons.points[:, 0].T[..., None], order="C"
        )
        offsets -= np.einsum("cq,kcq->kc", means[:, 0], offsets)[..., None]
        first, second = np.triu_indices(polygons.vertices, 1)
        chords = polygons.points.T[:, first] - polygons.points.T[:, second]
        x, y = offsets / np.sqrt(np.einsum("knc,knc->nc", chords, chords).max(axis=0))[:, None]
        outward = np.tril(monomials(x, y, order - 2) @ means.swapaxes(1, 2))
        return cls(outward, lower_inverse(outward))

    def of_forms(self, forms: Array) -> Array:
        """Vectors (B, n) or matrices (B, n, n) over our basis, over the usual one. In place."""
        moments = np.s_[-self.inward.shape[1] :]
        if forms.ndim == 2:
            forms[:, moments] = (forms[:, None, moments] @ self.inward)[:, 0]
            return forms
        forms[:, :, moments] = forms[:, :, moments] @ self.inward
        forms[:, moments] = self.inward.swapaxes(1, 2) @ forms[:, moments]
        return forms
