"""Cone functions in the pyramids over facets. Only l of a cell's functions are nonzero in one: the
L of the facet, and the cell's bubbles."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, slices

from ....geometry.polyhedra import Polyhedra, Tetrahedra
from ....geometry.quadrature import cone_rule, triangle_rule
from ....geometry.solid_polynomials import degrees, solid_monomials
from ....mesh.solid.nodes import triangle_nodes
from ...element import Table
from ..reference import profiles
from .lagrange import (
    lagrange_parts,
    mass_brick,
    parts_on_rule,
    profiles_on_rule,
    radial_products,
)
from .traces import Traces


class Pyramids(NamedTuple):
    """P pyramids of N sectors each. Every function is a profile in rho, whose highest power is
    `alpha`, times a polynomial of `degree` on each triangle."""

    alpha: int
    degree: int
    profiles: Array  # (l,): which of the `Profiles` each function has
    rows: Array  # (P,): their cells, by their place in the batch, ascending
    firsts: Array  # (P,): the first sector of each, among those of its cell
    columns: Array  # (P, l): the place of each function among those of the cell
    apexes: Array  # (P, 3)
    nodal: Array  # (P, N, nodes, l): the polynomials' values at the nodes of each triangle
    sectors: Tetrahedra

    def pieces(self, size: int) -> Iterator["Pyramids"]:
        """The same in runs of about `size` sectors."""
        for run in slices(len(self.rows), size // self.nodal.shape[1]):
            sectors = Tetrahedra(*(array[..., run, :] for array in self.sectors))
            rows, firsts, columns, apexes, nodal = (array[run] for array in self[3:8])
            yield Pyramids(*self[:3], rows, firsts, columns, apexes, nodal, sectors)

    def directions(self) -> Array:
        """Those (P, N, 3, 3) of `lagrange`, with x, y and z along the last axis."""
        result = self.sectors.directions()
        result[0] = result.sum(axis=0)
        return result.transpose(2, 3, 0, 1)

    def unit_mass(self) -> Array:
        """The mass matrices (P, l, l)."""
        trial = mass_brick(self.degree) @ self.nodal * self.sectors.determinants()[..., None, None]
        radial = radial_products(self.alpha)[self.profiles[:, None], self.profiles]
        flat = len(trial), -1, trial.shape[3]
        return self.nodal.reshape(flat).swapaxes(1, 2) @ trial.reshape(flat) * radial

    def rule(self, points: int) -> tuple[Array, Array]:
        """Points (P, Q, 3) and weights (P, Q), ordered as in `Polyhedra.quadrature`."""
        (radii, radial), (barycentric, across) = cone_rule(points), triangle_rule(points)
        places = self.sectors.on_boundary((radii[:, None, None] * barycentric).reshape(-1, 3))
        places = places.reshape(3, len(self.rows), -1) + self.apexes.T[..., None]
        weights = self.sectors.determinants()[..., None] * np.outer(radial, across).ravel()
        return places.transpose(1, 2, 0), weights.reshape(len(self.rows), -1)

    def against(self, weighted: Array, points: int) -> Array:
        """The sums (P, k, l) over that rule, of the functions times k others (P, k, Q)."""
        (count, size, _, width), k = self.nodal.shape, weighted.shape[1]
        shapes = _shape_functions(self.alpha, self.degree, points)[0]
        sums = weighted.reshape(-1, shapes.shape[0]) @ shapes.reshape(len(shapes), -1)
        sums = sums.reshape(count, k, size, self.alpha + 1, -1).swapaxes(2, 3)
        sums = sums.reshape(count, k * (self.alpha + 1), -1) @ self.nodal.reshape(count, -1, width)
        return sums.reshape(count, k, -1, width)[:, :, self.profiles, np.arange(width)]

    def table(self, points: int, local: Array | None = None) -> Table:
        """The l functions on that rule, or the k combinations of them in `local` (P, l, k)."""
        (count, size, nodes, width), own = self.nodal.shape, np.arange(self.alpha + 1)[:, None]
        coefficients = (own == self.profiles)[:, None] * self.nodal[:, :, None]
        coefficients = coefficients.reshape(count, size * len(own) * nodes, width)
        coefficients = coefficients if local is None else coefficients @ local
        coefficients = coefficients.reshape(count, size, len(own) * nodes, -1)
        shapes = _shape_functions(self.alpha, self.degree, points)
        found = shapes.reshape(-1, coefficients.shape[2]) @ coefficients
        found = found.reshape(count, size, 4, -1)
        gradients = np.empty((count, 3, size, found.shape[3]))
        np.matmul(self.directions().swapaxes(2, 3), found[:, :, 1:], out=gradients.swapaxes(1, 2))
        values = found[:, :, 0].reshape(count, -1, coefficients.shape[3])
        return Table(
            self.rows, *self.rule(points), values, gradients.reshape(count, 3, *values.shape[1:])
        )

    def at(self, which: Array, sectors: Array, coordinates: Array, gradient: bool) -> Array:
        """The functions' values (K, 1, l) or gradients (K, 3, l) at K points, which are given by
        their pyramids, their sectors there, and their `Polyhedra.locate` coordinates."""
        radii = coordinates.sum(axis=1)
        at_apex = (radii <= 0)[:, None]  # where the direction does not matter
        barycentric = np.where(at_apex, 1 / 3, coordinates / np.where(at_apex, 1, radii[:, None]))
        parts, nodal = lagrange_parts(self.degree, barycentric), self.nodal[which, sectors]
        values, slopes, quotients = (t[:, None, self.profiles] for t in profiles(self.alpha, radii))
        heights = parts[0, 0][:, None] @ nodal
        if not gradient:
            return heights * values
        components = parts[1].swapaxes(0, 1) @ nodal * quotients
        components[:, :1] += heights * slopes
        return self.directions()[which, sectors].swapaxes(1, 2) @ components


def bases_of(
    shapes: Polyhedra, traces: Traces, nodes: Array, wanted: Array | None = None
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """The facets of a batch, whose cells have the `nodes` (B, .), in groups of P that are alike.

    A group is their numbers (P,), their cells' rows (P,), their sectors (P, N) among all of the
    batch, and their nodes (P, L) among those of their cell. If some sectors are `wanted`, the
    facets that have none of them are left out.
    """
    keys = (nodes + traces.nodes.count * np.arange(len(nodes))[:, None]).ravel()
    facets, sizes = shapes.facets.ravel(), shapes.sizes.ravel()
    starts = np.cumsum(sizes) - sizes
    every = np.arange(len(facets))
    every = every if wanted is None else np.unique(starts.searchsorted(wanted, "right") - 1)
    for group in traces.nodes.alike(facets[every]):
        chosen = every[group]
        rows = chosen // shapes.facets.shape[1]
        own = traces.nodes.of_alike(facets[chosen]) + traces.nodes.count * rows[:, None]
        columns = keys.searchsorted(own) - nodes.shape[1] * rows[:, None]
        yield facets[chosen], rows, starts[chosen, None] + np.arange(sizes[chosen[0]]), columns


def pyramids_of(
    shapes: Polyhedra, traces: Traces, alpha: int, axes: Array, wanted: Array | None = None
) -> Iterator[Pyramids]:
    """The pyramids over `bases_of`. The bubbles' monomials are in the `axes` (B, 3, 3)."""
    nodes, sectors = traces.nodes.of_cells(shapes.cells), shapes.tetrahedra()
    own = degrees(alpha - 1)
    for facets, rows, slots, columns in bases_of(shapes, traces, nodes, wanted):
        part = Tetrahedra(*(a.reshape(*a.shape[:-2], -1).take(slots, axis=-1) for a in sectors))
        count = columns.shape[1]
        columns = np.hstack(
            [columns, np.tile(nodes.shape[1] + np.arange(len(own)), (len(rows), 1))]
        )
        places = part.on_boundary(triangle_nodes(traces.degree))
        whitened = axes[rows] @ places.reshape(3, len(rows), -1).swapaxes(0, 1)
        nodal = np.empty((*places.shape[1:], columns.shape[1]))
        nodal[..., :count] = traces.on_triangles(facets)
        bubbles = solid_monomials(whitened.swapaxes(0, 1), alpha - 1)
        nodal[..., count:] = np.moveaxis(bubbles.reshape(-1, *places.shape[1:]), 0, -1)
        kinds, firsts = np.append(np.full(count, alpha), own), slots[:, 0] % shapes.simplices
        yield Pyramids(
            alpha, traces.degree, kinds, rows, firsts, columns, shapes.apexes[rows], nodal, part
        )


@cache
def _shape_functions(alpha: int, degree: int, points: int) -> Array:
    """Each profile times each of Lagrange's polynomials, on the rule of a sector: the values and
    then the three components of the gradients (4, Q, alpha + 1, nodes)."""
    (values, *factors), parts = profiles_on_rule(alpha, points), parts_on_rule(degree, points)
    heights = np.einsum("rp,qi->rqpi", values, parts[0, 0])[None]
    result = np.vstack([heights, np.einsum("srp,saqi->arqpi", factors, parts)])
    return result.reshape(4, -1, *result.shape[3:])
