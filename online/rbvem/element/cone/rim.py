"""Cone functions on the boundary of their cell. Inside, each is that times a profile in rho."""

from functools import cache

import numpy as np

from rbvem_shared.arrays import Array

from ...geometry.arcs import trace_functions
from ...geometry.quadrature import line_rule
from .reference import exponents, powers, products
from .sectors import Sectors, as_vectors


class Rim:
    """The functions of one `order` on the edges of B x S `sectors`, at Q `places` t.

    Those are (B, S, Q), or a count of Gauss points, which then have `weights` (B, S, Q) for the
    measure y x y' dt.
    """

    def __init__(self, sectors: Sectors, order: int, places: Array | int) -> None:
        self._sectors, self._order = sectors, order
        t, weights = line_rule(places) if isinstance(places, int) else (places, 1.0)
        self.boundary, self._tangents = sectors.boundary(t)  # y and y'
        # On a straight edge, y' and y x y' are constant, and their last axis has the length 1.
        self._jacobians = (
            self.boundary[..., : self._tangents.shape[2]].conj() * self._tangents
        ).imag
        self.weights = self._jacobians * weights
        if sectors.angles is None and isinstance(places, int):
            traces = _straight_traces(order, places)
        else:
            angles = 0.0 if sectors.angles is None else sectors.angles[..., None]
            traces = trace_functions(order, angles, t)
        self.traces, self.trace_slopes = traces  # (Q, order + 1) or (B, S, Q, order + 1)
        self.monomials = products(powers(sectors.coordinates(self.boundary), order), order)

    def monomial_slopes(self) -> Array:
        """The derivatives in t (m, B, S, Q) of the `monomials`."""
        (a, b, d), (xi, eta) = exponents(self._order), self._sectors.coordinates(self._tangents)
        below, each = np.arange(len(d)) - d, np.s_[:, None, None, None]
        return self.monomials[below] * (a[each] * xi) + self.monomials[below - 1] * (b[each] * eta)

    def directions(self) -> tuple[Array, Array]:
        """The gradient of rho, and rho times that of t, as complex numbers (B, S, Q or 1)."""
        return -1j * self._tangents / self._jacobians, 1j * self.boundary / self._jacobians

    def in_cone_coordinates(self, tensors: Array) -> Array:
        """Tensors (2, 2, B, R, S, Q), as components (B, 2, 2, R, S, Q) in the `directions`."""
        (a, b), (c, d) = tensors
        vectors = [(z.real[:, None], z.imag[:, None]) for z in self.directions()]
        fluxes = [(a * x + b * y, c * x + d * y) for x, y in vectors]
        return np.moveaxis(np.array([[x * u + y * v for u, v in fluxes] for x, y in vectors]), 2, 0)

    def points(self, radii: Array) -> Array:
        """The points (B, R S Q, 2) at the radii (R,) on the rays to the places."""
        count = len(self.boundary)
        rays = as_vectors(self.boundary).reshape(count, 1, -1, 2).transpose(3, 0, 1, 2)
        result = np.multiply(rays, radii[:, None], order="C").reshape(2, count, -1)
        result += as_vectors(self._sectors.centres).transpose(2, 0, 1)
        return result.transpose(1, 2, 0)

    def rule(self, radii: Array, weights: Array) -> tuple[Array, Array]:
        """Those points and their weights (B, R S Q), from the weights (R,) for rho d rho."""
        count = len(self.boundary)
        shares = weights[:, None] * self.weights.reshape(count, 1, -1)
        return self.points(radii), shares.reshape(count, -1)


@cache
def _straight_traces(order: int, points: int) -> tuple[Array, Array]:
    return trace_functions(order, 0.0, line_rule(points)[0])
