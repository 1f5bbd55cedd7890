"""The residuals of the functions on the whole mesh: the bound's terms that need no solve."""

from collections.abc import Callable

import numpy as np

from rbvem_shared.arrays import Array

from ..base.threads import thread_map
from .boundary import NaturalData
from .calculus import norms
from .cells import CellResiduals
from .compatibility import Budgets
from .lifting import lifting_norms
from .metric import Metric
from .problem import Approximations, periodic_refusal
from .sides import Sides
from .triangles import EdgeTriangles

# With K's eigenvalues this far apart, a flux of one order more than the function is too poor: its
# error in the weak direction counts the square root of the ratio times as much.
ANISOTROPIC = 30.0


class Residuals:
    """The `batches` of `CellResiduals`, the `natural` data, and what follows from them.

    order: m, that of the stream function. `anisotropy` is the greatest ratio of K's eigenvalues.
    metric (cells,), rates (2, cells): the mean of K, and the least and the greatest c.
    supplies (J, cells): the integrals of f - c u.
    triangles (S,): those over the sides. `fanned` (cells,) marks the straight cells with a fan.
    liftings (J, cells): the squared energy of what the functions miss of the Dirichlet data.
    homogeneous: whether the first function is 0 on the Dirichlet edges, with no periodic jump.
    """

    def __init__(self, given: Approximations) -> None:
        self.given, elements, mesh = given, given.elements, given.mesh
        self.sides = Sides(mesh, given.problems[0].conditions)
        self._require_periodic()
        (xx, xy), (yx, yy) = given.typical.transpose(1, 2, 0)
        # trace^2 / det - 2 is the eigenvalues' ratio plus its inverse.
        with np.errstate(all="ignore"):  # A K that is not definite is refused below.
            self.anisotropy = float(((xx + yy) ** 2 / (xx * yy - xy * yx)).max() - 2)
        self.order = given.order + 1 + (self.anisotropy > ANISOTROPIC)

        def measure(k: int) -> CellResiduals:
            values = given.unknowns[:, elements.unknowns[k]]
            return CellResiduals(given, elements.batches[k], values, self.order)

        self.batches = thread_map(measure, range(len(elements.batches)))
        self.slots = [
            mesh._topology.offsets[b.polygons.cells, None] + np.arange(b.polygons.vertices)
            for b in self.batches
        ]
        self.metric = Metric(*self.by_cell(lambda b: np.stack(b.data.metric)))
        self.rates = self.by_cell(lambda b: b.data.rates)
        self.supplies = self.by_cell(lambda b: b.calculus.integrals(b.data.source))
        self.fanned = self.by_cell(lambda b: b.fanned)
        fields = zip(*(batch.triangles for batch in self.batches), strict=True)
        self.triangles = EdgeTriangles._make(map(self.by_side, fields))
        self.natural = NaturalData(given, self.sides, self.order)
        self.homogeneous = not self.sides.jumps.any()
        self.liftings = np.stack([self._lift(j) for j in range(len(given.problems))])

    def by_cell(self, of_batch: Callable[[CellResiduals], Array]) -> Array:
        """One array (..., cells), from an array (..., B) of each batch."""
        parts = [np.moveaxis(of_batch(batch), -1, 0) for batch in self.batches]
        return np.moveaxis(self.given.elements.by_cell(parts), 0, -1)

    def by_side(self, parts: "list[Array] | tuple[Array, ...]") -> Array:
        """One array (..., S), from an array (..., B, N) for each batch."""
        result = np.empty((*parts[0].shape[:-2], len(self.sides.cells)), parts[0].dtype)
        for slots, part in zip(self.slots, parts, strict=True):
            result[..., slots] = part
        return result

    def budgets(self) -> Budgets:
        """What enters each cell, and where it can go."""
        sides, natural, areas = self.sides, self.natural, self.given.mesh.areas

        def gathered(*by_side: Array) -> Array:
            return np.stack(
                [np.bincount(sides.cells[sides.natural], a, len(areas)) for a in by_side]
            )

        def sizes() -> Array:
            sources = self.by_cell(lambda b: norms(b.calculus.orthonormal(b.data.source[0])))
            sources += self.by_cell(lambda b: b.data.source_misses[0])
            fluxes = norms(natural.fluxes[0]) + natural.misses[0]
            return sources * np.sqrt(areas) + gathered(fluxes)[0]

        return Budgets(
            sides.cells[sides.pairs],
            sides.ends[sides.fixed],
            sides.cells[sides.fixed],
            self.rates + gathered(*natural.conductances),
            self.supplies + gathered(*natural.fluxes[..., 0]),
            sizes,
        )

    def trace_constants(self, sides: Array, degree: int) -> Array:
        """Bounds (E,) on the norm of a flux with no divergence, in the triangles over some sides.

        Its outflow is any function with L2 norm 1 in t, orthogonal to the polynomials of `degree`.
        The flux is the rot of that function's integral, carried inward as a lifting is. The
        integral's norm is at most 1 / pi by Poincaré's inequality, and less for a high degree.
        """
        triangles = self.triangles.at(sides)
        inverse = self.metric.at(self.sides.cells[sides]).inverse()
        bases, apexes = triangles[:2]
        base = (
            min(1 / np.pi, 0.5 / np.sqrt((degree + 1) * (degree + 2)))
            * inverse.square(bases) ** 0.5
        )
        longest = np.sqrt(np.maximum(inverse.square(apexes), inverse.square(apexes - bases)))
        squares = base * (base + 2 * longest) / (2 * triangles.doubled_areas())
        return np.sqrt(triangles.distortions * squares)

    def sum_of_norms(self, sides: Array, norms: Array) -> Array:
        """The squared norms (cells,) of a sum of terms, each in the triangle over its side."""
        cells = self.sides.cells[sides]
        keys = self.given.mesh._topology.offsets[cells] + self.triangles.numbers[sides]
        _, first, triangles = np.unique(keys, True, True)
        squares = np.bincount(triangles, norms, len(first)) ** 2
        return np.bincount(cells[first], squares, len(self.fanned)).astype(float)

    def _require_periodic(self) -> None:
        given = self.given
        first, second = (given.numbering.of_facets(ends) for ends in self.sides.partners())
        unknowns, unit = given.unknowns[0], given.units[0]
        misses = np.abs(unknowns[second] - unknowns[first] - self.sides.jumps[:, None] / unit)
        if (bad := misses > given.noise[0]).any():
            raise periodic_refusal(unit * misses[bad][0], given.numbering.points[first[bad][0]])

    def _lift(self, j: int) -> Array:
        given, sides, highest = self.given, self.sides, self.by_cell(lambda b: b.data.highest)
        norms = np.zeros(len(sides.cells))
        for part in given.problems[j].conditions.parts:
            if part.kind == "dirichlet" and len(own := sides.of(part)):
                cells = sides.cells[own]
                diffusion = Metric._make(e * highest[cells] for e in self.metric.at(cells))
                bounds = self.triangles.at(own), diffusion, self.rates[1, cells]
                norms[own] = np.maximum(norms[own], lifting_norms(given, j, part, sides, *bounds))
                if not j:
                    traces = given.unknowns[0, given.numbering.of_facets(sides.ends[own])]
                    self.homogeneous &= bool(np.abs(traces).max() <= 1e-14 * given.sizes[0])
        fixed = np.flatnonzero(sides.fixed)
        return self.sum_of_norms(fixed, norms[fixed])
