"""The terms of the bound on polyhedra. With e the error of u, and any flux sigma,

    a(e, e)  =  (sigma - K grad u, grad e)  +  (r, e)  +  (g - alpha u - sigma . n, e) on facets,

where r = f - c u + div sigma. The last two terms vanish but for c and alpha, and are bounded in the
norms with those weights. The part of r that has the mean 0 in each sector may instead be bounded
with the gradient of e, by Poincaré's inequality. A sector is convex, so the constant is its
diameter over pi (Payne and Weinberger, 1960; Bebendorf, 2003). Each cell takes the best mixture.
"""

import math

import numpy as np

from rbvem_shared.arrays import Array

from ..compatibility import Budgets, FloatingPieces
from ..interface import EnergyTerms, GoalTerms
from ..problem import ROUNDING, Approximations
from .data import CellConstants
from .flux import SolidFluxes
from .sectors import CellSectors, combined, sector_tables
from .surfaces import FacetConditions

_SUMS = 8  # a sum over a cell may have this many times the `ROUNDING` of its terms


class SolidBounds:
    """The `Bounds` of three dimensions, from the `fluxes`."""

    def __init__(self, given: Approximations) -> None:
        self.given, self._data = given, (data := CellConstants(given))
        self._facets = facets = FacetConditions(given)
        (count, cells), volumes = data.sources.shape, given.mesh.volumes
        self._owners = given.mesh._solid.side_cells.reshape(-1, 2).max(axis=1)  # of the facets
        self.liftings, self.jumps = np.zeros((count, cells)), np.zeros(cells, bool)
        self.floating = FloatingPieces(given, self._budgets())
        self.fluxes = fluxes = SolidFluxes(given, data, facets, self.floating)

        # Products (J, J, cells): of sigma - K grad u; of the residuals, over c and alpha; of the
        # part of r that has the mean 0 in each sector, weighed in either way; and a(u_i, u_j).
        self._distances, self._residuals = np.zeros((2, count, count, cells))
        self._by_rate, self._by_poincare, self._energies = np.zeros((3, count, count, cells))
        # (J, cells): how far rounding may have moved the values, and the allowance for it.
        self._noise, self._rounding = np.empty((2, count, cells))
        self._loads = fluxes.sources[:, None] * fluxes.means * volumes  # l_i(u_j)
        self._load_sizes = np.abs(fluxes.sources) * volumes
        fluxes.each(self._measure_cells)
        self._measure_facets()
        self._norms = np.sqrt(np.einsum("jjc->jc", self._energies))
        self._rounding += ROUNDING * data.conditions * self._norms

    def squares(self, *factors: float) -> Array:
        def square(products: Array) -> Array:
            """With an allowance for what the combination loses to cancellation."""
            sizes = np.abs(factors) @ np.sqrt(np.einsum("jjc->jc", products))
            found = np.einsum("i,j,ijc->c", factors, factors, products)
            return found.clip(0) + _SUMS * ROUNDING * sizes**2

        distance = np.sqrt(square(self._distances)) + np.abs(factors) @ self._rounding
        by_rate, by_poincare = square(self._by_rate), square(self._by_poincare)
        both, by_poincare = by_rate + by_poincare, np.sqrt(by_poincare)
        share = (by_rate - distance * by_poincare).clip(0) / np.where(both > 0, both, 1)
        result = (distance + share * by_poincare) ** 2 + (1 - share) ** 2 * by_rate
        result += square(self._residuals)
        return np.where(np.isnan(result), np.inf, result)

    def energy_terms(self) -> EnergyTerms:
        pairing, margins = self._pairing(0, 0)
        return EnergyTerms(
            bool(self._load_sizes[0].any()),
            math.sqrt((self._rounding[0] ** 2).sum()),
            ((self._norms[0] - self._rounding[0]).clip(0) ** 2).sum(),
            pairing - margins.sum() if self._facets.homogeneous else 0.0,
        )

    def goal_terms(self) -> GoalTerms:
        facets, (centre, margins) = self._facets, self._pairing(0, 1)
        totals = facets.fluxes[0] * facets.areas * facets.measured
        errors = _SUMS * ROUNDING * self._by_owner(np.abs(totals))
        return GoalTerms(centre, margins, margins.sum(), totals.sum(), errors)

    def _pairing(self, i: int, j: int) -> tuple[float, Array]:
        """l_i(u_j) + l_j(u_i) - a(u_i, u_j), and each cell's share (cells,) of its rounding."""
        errors = (self._rounding + _SUMS * ROUNDING * self._norms)[:, None] * self._norms
        errors += _SUMS * self._load_sizes[:, None] * self._noise
        total = (self._loads[i, j] + self._loads[j, i] - self._energies[i, j]).sum()
        return float(total), errors[i, j] + errors[j, i]

    def _by_owner(self, terms: Array, facets: Array | slice = np.s_[:]) -> Array:
        """The sums (..., cells) of the terms (..., E) of some facets, each in one of its cells."""
        rows, count = terms.reshape(math.prod(terms.shape[:-1]), -1), len(self.jumps)
        sums = [np.bincount(self._owners[facets], row, count) for row in rows]
        return np.reshape(sums, (*terms.shape[:-1], count))

    def _budgets(self) -> Budgets:
        data, facets, volumes = self._data, self._facets, self.given.mesh.volumes
        topology = self.given.mesh._solid
        fixed = np.flatnonzero(np.repeat(facets.fixed, 2) & (topology.side_cells >= 0))
        sinks, fluxes = data.rates + self._by_owner(facets.alphas), facets.fluxes * facets.areas
        return Budgets(
            topology.side_cells[facets.pairs],
            topology.pairs(fixed),
            topology.side_cells[fixed],
            np.stack([sinks, sinks]),
            data.sources * volumes + self._by_owner(fluxes),
            lambda: np.abs(data.sources[0]) * volumes + self._by_owner(np.abs(fluxes[0])),
        )

    def _measure_cells(self, sectors: CellSectors) -> None:
        """Enter the terms of a batch."""
        cells, volumes, functions = sectors.cells, sectors.volumes, self.fluxes.functions(sectors)
        rates, means = self._data.rates[cells, None], self.fluxes.means[:, cells]
        values = functions.values() if rates.any() else None
        deviations = 0.0 if values is None else rates * (values[:, 0] - means[..., None])
        flux, gradients = self.fluxes.of(sectors, deviations), functions.gradients()
        self._energies[..., cells] = _products(gradients, volumes)
        gradients -= combined(sector_tables(self._facets.degree).linear, flux.rises)
        gradients[:, 0] -= flux.at_apex
        self._distances[..., cells] = _products(gradients, volumes)
        if values is not None:
            edges = sectors.corners - sectors.corners[[1, 2, 0]]
            squares = np.einsum("ikct,ikct->ict", edges, edges).max(axis=0)
            poincare = np.maximum(squares, sectors.squared_reach) * (rates / np.pi) ** 2
            self._residuals[..., cells] = _products(flux.residuals * _inverse_root(rates), volumes)
            self._by_rate[..., cells] = _products(values[:, 1:], rates * volumes)
            self._by_poincare[..., cells] = _products(values[:, 1:], poincare * volumes)
            self._energies[..., cells] += _products(values, rates * volumes)

        # An error in the values has about the energy of the hat functions, and a flow that is
        # wrong or missing has that of crossing its sector.
        noise = ROUNDING * (flux.sizes + np.abs(functions.traces).max(axis=(1, 3)) + np.abs(means))
        noise += 2 * self._facets.misses[:, sectors.shapes.facets].max(axis=2)
        hats = np.einsum("ikct,ikct->ct", sectors.directions, sectors.directions) + rates
        crossing = np.sqrt((flux.defects**2 * (sectors.squared_reach / volumes)).sum(axis=2))
        self._noise[:, cells] = noise
        self._rounding[:, cells] = noise * np.sqrt((hats * volumes).sum(axis=1)) + crossing

    def _measure_facets(self) -> None:
        """Add the terms of the Neumann and the Robin facets."""
        facets, (slots, owners) = self._facets, self._facets.loaded()
        areas, fluxes = facets.triangles[slots], facets.fluxes[:, owners]
        values = combined(sector_tables(facets.degree).triangle, facets.traces[..., slots])
        conductances = facets.alphas[owners] * areas
        residuals = self.fluxes.outflows.robin_residuals()
        residuals *= _inverse_root(conductances) * ~facets.fixed[owners]
        self._loads += self._by_owner(fluxes[:, None] * values[:, 0] * areas, owners)
        self._load_sizes += self._by_owner(np.abs(fluxes) * areas, owners)
        for total, terms in (
            (self._energies, values * conductances**0.5),
            (self._residuals, residuals),
        ):
            total += self._by_owner(np.einsum("ims,jms->ijs", terms, terms), owners)
        self._rounding += self._noise * np.sqrt(self._by_owner(conductances, owners))


def _products(coefficients: Array, weights: Array) -> Array:
    """The products (J, J, B) of coefficients (J, ..., B, T), with the sectors' `weights` (B, T)."""
    flat = coefficients.reshape(len(coefficients), -1, *weights.shape)
    return np.einsum("ijct,ct->ijc", np.einsum("imct,jmct->ijct", flat, flat), weights)


def _inverse_root(weights: Array) -> Array:
    """It is 0 where a weight is, since there is no residual there."""
    return np.where(weights > 0, weights, np.inf) ** -0.5
