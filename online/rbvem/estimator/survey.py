"""A function set against its problem's data: all of the bound that needs no solve."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rbvem_shared.arrays import Array

from ..base.threads import thread_map
from .cells import Cells
from .coefficients import Scale
from .lifting import Wedges, lifting_norms
from .metric import Metric
from .natural import Natural
from .problem import Problem, place, refusal, require_energy
from .sides import Sides

_INCOMPATIBLE = 1e-2  # the net source that `solve` still takes off, as a share of the data


def require_certifiable(problem: Problem) -> None:
    """Raise what `certify` would raise for the problem's solution, without solving."""
    constraints = problem.conditions.constraints()
    values = constraints.values[constraints.leaders()] + problem.conditions.offsets()
    # The solution's size is not known yet, and data that are mere rounding must not look rough.
    Survey(problem, values, least=1.0)


class Survey:
    """The `batches` of cells, the `natural` conditions, and these arrays (cells,):

    metric, rates: the mean of K, and the least c. supplies: the integral of f - c u.
    liftings: the squared energy of what the function misses of the Dirichlet data.
    removed: the constant taken off the source where only fluxes are given, to make it solvable.
    unproven: where the data are not known well enough for a bound.
    pieces: which connected piece of the mesh the cell is in. fanned: see `Dissection`.
    `homogeneous` says that the function is 0 on the Dirichlet edges, and has no periodic jump.
    `floating` has one cell of each piece of the mesh on which only fluxes are given.
    """

    def __init__(self, problem: Problem, unknowns: Array, least: float = 0.0) -> None:
        require_energy(problem)
        own = problem.space._dofs.basis
        self.mesh, self.numbering, self.cover = own.mesh, own.numbering, own.elements
        self._parts, cover = problem.conditions.parts, self.cover
        nodal = np.delete(unknowns[: self.numbering.nodes], self.numbering.unused)
        if not (np.isfinite(nodal).all() and np.isfinite(unknowns[self.numbering.nodes :]).all()):
            raise refusal("the function has values that are not finite")
        scale = Scale(max(np.ptp(nodal), least), np.abs(nodal).max(), self.mesh.areas.sum())

        def measure(k: int) -> Cells:
            constant = self.numbering.constant[cover.unknowns[k][0]]
            return Cells(problem, cover.batches[k], unknowns[cover.unknowns[k]], constant, scale)

        self.sides = Sides(self.mesh, problem.conditions)
        self._require_periodic(unknowns, scale)
        self.batches = thread_map(measure, range(len(cover.batches)))
        self.slots = [
            self.mesh._topology.offsets[b.cells, None] + np.arange(b.holders.shape[1])
            for b in self.batches
        ]
        data = [batch.data for batch in self.batches]
        self.metric = Metric(*cover.by_cell([np.column_stack(d.metric) for d in data]).T)
        self.rates, self._highest_rates = cover.by_cell([d.rates.T for d in data]).T
        self.supplies = cover.by_cell([batch.supplies for batch in self.batches])
        self.unproven = cover.by_cell([d.unresolved for d in data])
        self.fanned = cover.by_cell([batch.fanned for batch in self.batches])
        self._holders = self.by_side([batch.holders for batch in self.batches])
        self._apexes = self.by_side([np.moveaxis(b.apexes, 0, 2) for b in self.batches]).T
        self.natural = Natural(
            self._parts, self.sides, self.numbering, unknowns, self.metric.xx, scale
        )
        self.unproven[self.sides.cells[self.sides.natural[self.natural.unresolved]]] = True
        self.liftings = self._lift(unknowns, scale)
        self._float()

    def by_side(self, parts: list[Array]) -> Array:
        """One array (S, ...) from an array (B, N, ...) for each batch."""
        result = np.empty((len(self.sides.cells), *parts[0].shape[2:]), parts[0].dtype)
        for slots, part in zip(self.slots, parts, strict=True):
            result[slots] = part
        return result

    def triangles(self, sides: Array) -> tuple[Array, Array, Metric]:
        """Sides (E,) as vectors (2, E), the apexes (2, E) over their starts, and K's inverse."""
        (starts, ends), metric = self.sides.points(sides), self.metric.at(self.sides.cells[sides])
        return (ends - starts).T, self._apexes[:, sides], metric.inverse()

    def trace_constants(self, sides: Array) -> Array:
        """Bounds (E,) on the norm of a flux with no divergence, in the triangle over a side.

        Its outflow is any function on the side with L2 norm 1 and no part of a degree below the
        order. The flux is the rot of that function's integral, carried inward as a lifting is.
        """
        edges, apexes, inverse = self.triangles(sides)
        order = self.numbering.order
        poincare = min(1 / np.pi, 0.5 / np.sqrt(order * (order + 1)))
        base = poincare * np.sqrt(inverse.square(edges))
        longest = np.sqrt(np.maximum(inverse.square(apexes), inverse.square(apexes - edges)))
        heights = np.abs(edges[0] * apexes[1] - edges[1] * apexes[0]) / np.hypot(*edges)
        return np.sqrt(base * (base + 2 * longest) / (2 * heights))

    def gather(self, sides: Array, norms: Array) -> Array:
        """The squared norms (cells,) of a sum of terms, each in the triangle over its side."""
        cells = self.sides.cells[sides]
        keys = self.mesh._topology.offsets[cells] + self._holders[sides]
        _, first, triangles = np.unique(keys, True, True)
        squares = np.bincount(triangles, norms, len(first)) ** 2
        return np.bincount(cells[first], squares, len(self.rates)).astype(float)

    def _require_periodic(self, unknowns: Array, scale: Scale) -> None:
        first, second = (self.numbering.of_edges(ends) for ends in self.sides.partners())
        misses = np.abs(unknowns[second] - unknowns[first] - self.sides.jumps[:, None])
        if (bad := misses > scale.noise).any():
            raise refusal(
                f"the function misses the periodic condition by {misses[bad][0]:.3g} at "
                f"{place(self.numbering.points[first[bad][0]])}, and such a jump has infinite "
                "energy. Do the Dirichlet values agree with that condition?"
            )

    def _lift(self, unknowns: Array, scale: Scale) -> Array:
        highest = self.cover.by_cell([batch.data.highest for batch in self.batches])
        norms, self.homogeneous = np.zeros(len(self.sides.cells)), not self.sides.jumps.any()
        for part in self._parts:
            if part.kind == "dirichlet" and len(sides := self.sides.of(part)):
                cells = self.sides.cells[sides]
                diffusion = Metric._make(e * highest[cells] for e in self.metric.at(cells))
                starts, ends = self.sides.points(sides)
                rates = self._highest_rates[cells]
                wedges = Wedges(starts, ends, self._apexes[:, sides], diffusion, rates)
                traces = unknowns[self.numbering.of_edges(self.sides.ends[sides])]
                norms[sides] = np.maximum(norms[sides], lifting_norms(part, wedges, traces, scale))
                self.homogeneous &= bool(np.abs(traces).max() <= 1e-14 * scale.magnitude)
        fixed = np.flatnonzero(self.sides.fixed)
        return self.gather(fixed, norms[fixed])

    def _float(self) -> None:
        """Find the pieces of the mesh on which nothing takes up a net source."""
        sides, natural, count = self.sides, self.natural, len(self.rates)
        links = np.ones(sides.pairs.shape[1], bool), tuple(sides.cells[sides.pairs])
        pieces = connected_components(sparse.csr_matrix(links, (count, count)), False)[1]
        outer, self.pieces = sides.cells[sides.natural], pieces

        def totals(by_cell: Array, by_side: Array) -> Array:
            return np.bincount(pieces, by_cell + np.bincount(outer, by_side, count))

        fixed = np.bincount(sides.cells[sides.fixed], minlength=count)
        floating = totals(fixed + self.rates, natural.rates[0]) == 0
        # Only a reaction or an alpha that vanishes somewhere in each of its cells holds these.
        weak = floating & (totals(self._highest_rates, natural.rates[1]) > 0)
        self.unproven |= weak[pieces]
        self._require_no_wells(floating & ~weak)
        self.floating = np.unique(pieces, return_index=True)[1][floating]
        net = np.where(floating, totals(self.supplies, natural.fluxes[:, 0]), 0)
        sources = self.cover.by_cell([batch.source_norms for batch in self.batches])
        fluxes = np.sqrt((natural.fluxes**2).sum(axis=1) + natural.lengths * natural.rests**2)
        sizes = totals(sources * np.sqrt(self.mesh.areas), fluxes)
        if (bad := ~weak & (np.abs(net) > _INCOMPATIBLE * sizes)).any():
            raise refusal(
                f"on the piece of the mesh with cell {(pieces == bad.argmax()).argmax()} only "
                f"fluxes are given, and with the source they add up to {net[bad][0]:.3g}, not to "
                "zero. That would have to pass through a single vertex, at infinite energy"
            )
        self.removed = (net / np.bincount(pieces, self.mesh.areas))[pieces]

    def _require_no_wells(self, free: Array) -> None:
        """A value at a lone vertex may only fix the constant of one of the `free` pieces."""
        sides, taken = self.sides, np.zeros(0, np.intp)
        for part in self._parts:
            if len(lone := np.setdiff1d(part.vertices, sides.ends[sides.fixed])):
                taken, around = np.union1d(taken, lone), np.isin(sides.ends[:, 0], lone)
                touching = np.isin(sides.ends[:, 0], taken)
                touched = np.column_stack([self.pieces[sides.cells], sides.ends[:, 0]])
                counts = np.bincount(np.unique(touched[touching], axis=0)[:, 0], None, len(free))
                if (bad := (~free | (counts > 1))[touched[around, 0]]).any():
                    vertex = touched[around, 1][bad.argmax()]
                    raise refusal(
                        f"{part.label} gives a value at the lone vertex {vertex}, "
                        f"{place(self.mesh.points[vertex])}. That acts as a point source, whose "
                        "solution has infinite energy. Give the value on edges"
                    )
