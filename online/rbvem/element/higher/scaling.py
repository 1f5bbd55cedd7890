"""The moments that users see, from those that we compute with.

Users get the usual ones of virtual element codes: the means against the monomials in
(x - centroid) / diameter. On a thin cell those are nearly dependent, and a solve in them would
lose its digits. So elements take the means against orthonormal polynomials.
"""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, dot

from ...geometry.polygons import Polygons
from ...geometry.polynomials import Polynomials, monomials


class Scaling(NamedTuple):
    """The matrices (B, m, m) that take our moments to the usual ones, and back."""

    outward: Array
    inward: Array

    @classmethod
    def of(cls, polygons: Polygons, order: int) -> "Scaling":
        """The scaling of a batch, at an order above 2. Up to that, the two kinds are one."""
        points, weights = polygons.quadrature(order - 1)
        shares = (weights / weights.sum(axis=1, keepdims=True))[:, None]
        offsets = points - polygons.points[:, :1]
        chords = polygons.points[:, :, None] - polygons.points[:, None]
        diameters = np.sqrt(dot(chords, chords).max(axis=(1, 2)))
        x, y = np.moveaxis((offsets - shares @ offsets) / diameters[:, None, None], 2, 0)
        ours = Polynomials(polygons, order - 2, (points, weights)).values(points)
        outward = np.tril((monomials(x, y, order - 2) * shares) @ ours.swapaxes(1, 2))
        inward = np.zeros_like(outward)
        for k in range(outward.shape[1]):
            inward[:, k, k] = 1
            inward[:, k] -= (outward[:, k, None, :k] @ inward[:, :k])[:, 0]
            inward[:, k] /= outward[:, k, k, None]
        return cls(outward, inward)

    def of_forms(self, forms: Array) -> Array:
        """Vectors (B, n) or matrices (B, n, n) over our basis, over the usual one. In place."""
        moments = np.s_[-self.inward.shape[1] :]
        if forms.ndim == 2:
            forms[:, moments] = (forms[:, None, moments] @ self.inward)[:, 0]
            return forms
        forms[:, :, moments] = forms[:, :, moments] @ self.inward
        forms[:, moments] = self.inward.swapaxes(1, 2) @ forms[:, moments]
        return forms
