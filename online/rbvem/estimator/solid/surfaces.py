"""The conditions on the facets of a mesh of polyhedra, and the functions there."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, ranges, slices

from ...assembly import Facets, facet_runs, rule_on
from ...base.sampling import sample
from ...base.threads import thread_map
from ...element.solid_family import SolidFamily
from ...geometry.space import cross3, norm3
from ...mesh.solid.nodes import triangle_nodes
from ...problem.parts import Part
from ..dual import MEASURED
from ..problem import (
    EPSILON,
    Approximations,
    in_units,
    jump_refusal,
    periodic_refusal,
    place,
    refusal,
)

_SLOTS_AT_ONCE = 16_000  # whose temporaries the cache should hold
# A function is sampled at about this many points of a part at least, however few faces that has,
# and at 3 x 3 on each triangle.
_FEWEST_SAMPLES = 4_000
_CONSTANT = 16 * EPSILON  # a datum that varies on a face by less than this share is constant there


class FacetConditions:
    """The J functions of some `Approximations` on all facets, and what is given there.

    traces (J, l, slots): the functions at the Lagrange nodes of each triangle, of this `degree`.
    triangles (slots,), areas (facets,): the areas.
    slopes (J, 3, facets): the functions' mean gradients along each facet.
    fixed (facets,): whether it has a Dirichlet condition. On the others, the outflows of its one
        or two sides add up to g - alpha u, with `fluxes` (J, facets) and `alphas` (facets,).
    measured (facets,): whether the flux through it is the last problem's goal.
    pairs (2, P): the sides between which a flux passes. The last lie on the facets that are
        `periodic` (facets,).
    partners (2, S): the slots of those, whose tails and heads are `swapped` (S,) or not.
    misses (J, facets): how far the functions are from the Dirichlet values and periodic jumps.
        More than rounding is refused.
    homogeneous: whether those values and jumps are 0 for the first function.
    """

    def __init__(self, given: Approximations) -> None:
        self._given, self._topology = given, given.mesh._solid
        self._basis = given.problems[0].space._dofs.basis
        assert isinstance(self._basis.family, SolidFamily)
        self._functions = self._basis.family.traces
        self.degree = self._functions.degree
        rings = self._topology.fans.rings
        self.offsets, self.sizes = rings.offsets, rings.sizes
        self._tabulate()
        count, self.homogeneous = len(self.sizes), True
        self.fixed, self.measured, self.periodic = np.zeros((3, count), bool)
        self.fluxes, self.misses = np.zeros((2, len(given.problems), count))
        self.alphas = np.zeros(count)
        for j, problem in enumerate(given.problems):
            for part in problem.conditions.parts:
                self.measured[part.all_facets[:, 0] // 2] |= part.label == MEASURED
                (self._fix if part.kind == "dirichlet" else self._load)(j, part)
        inner = (self._topology.side_cells.reshape(-1, 2) >= 0).all(axis=1)
        self.pairs = 2 * np.flatnonzero(inner & ~self.fixed) + np.arange(2)[:, None]
        self.partners, self.swapped = np.zeros((2, 0), np.intp), np.zeros(0, bool)
        self._link()

    def slots(self, facets: Array) -> Array:
        """Those of some `facets` (E,), one after another."""
        return ranges(self.offsets[facets], self.sizes[facets])

    def loaded(self) -> tuple[Array, Array]:
        """The slots (S,) on which g or alpha is other than 0, and their facets (S,)."""
        facets = np.flatnonzero((self.alphas > 0) | self.fluxes.any(axis=0))
        return self.slots(facets), np.repeat(facets, self.sizes[facets])

    def across(self, values: Array, degree: int = 1) -> Array:
        """Values (..., l, S) at the nodes of one row of `partners`, for those of the other."""
        nodes = triangle_nodes(degree)
        mirrored = np.abs(nodes[:, None] - nodes[:, [0, 2, 1]]).sum(axis=2).argmin(axis=1)
        return np.where(self.swapped, values[..., mirrored, :], values)

    def _tabulate(self) -> None:
        given, fans, functions = self._given, self._topology.fans, self._functions
        count, nodes = len(given.unknowns), len(triangle_nodes(self.degree))
        self.triangles = np.empty(self.offsets[-1])
        self.traces = np.empty((count, nodes, len(self.triangles)))
        self.slopes = np.empty((count, 3, len(self.sizes)))

        def work(facets: Array) -> None:
            slots = self.offsets[facets, None] + np.arange(self.sizes[facets[0]])
            vertices, table = fans.rings.values[slots], functions.on_triangles(facets)
            values = given.unknowns[:, vertices]
            rises = values - values[..., :1]
            found = table.reshape(len(facets), -1, table.shape[3]) @ rises[..., None]
            found = found.reshape(*values.shape, nodes) + values[..., :1, None]
            self.traces[..., slots] = np.moveaxis(found, 3, 1)
            corners = given.mesh.points[vertices].transpose(2, 0, 1)
            corners = corners - corners[..., :1]
            edges = np.roll(corners, -1, axis=2) - corners
            spokes = corners - fans.hubs[facets].T[..., None]
            self.triangles[slots] = norm3(cross3(spokes, edges)) / 2
            # By Stokes's theorem, the integral of u along the edges is that of n x grad u.
            turned = np.einsum("jpn,kpn->kjp", rises + np.roll(rises, -1, axis=2), edges) / 2
            lengths = norm3(normals := fans.areas[facets].T[:, None])
            self.slopes[..., facets] = cross3(turned / lengths, normals / lengths).swapaxes(0, 1)

        groups = functions.nodes.alike(np.arange(len(self.sizes)))
        each = _SLOTS_AT_ONCE // self.degree**2
        jobs = [g[run] for g in groups for run in slices(len(g), each // self.sizes[g[0]])]
        thread_map(work, jobs)
        self.areas = np.add.reduceat(self.triangles, self.offsets[:-1])

    def _rules(self, part: Part) -> Iterator[Facets]:
        """The points at which the part's functions are sampled."""
        pairs = part.all_facets
        triangles = max(self.sizes[pairs[:, 0] // 2].sum(), 1)
        count = max(3, math.ceil(math.sqrt(_FEWEST_SAMPLES / triangles)))
        for rows in facet_runs(self._given.mesh, pairs) if len(pairs) else []:
            yield rule_on(self._given.mesh, pairs[rows], count)

    def _floors(self, j: int, facets: Array) -> Array:
        """The misses (E,) that are taken for rounding, of the values or of the coordinates."""
        given = self._given
        reach = np.abs(self._topology.hubs(given.mesh.points, facets)).sum(axis=1)
        slopes = np.maximum(norm3(self.slopes[j][:, facets]), given.ranges[j] / np.cbrt(given.area))
        return given.noise[j] + 64 * EPSILON * reach * slopes

    def _fix(self, j: int, part: Part) -> None:
        """Check that function j has the values of a Dirichlet part, on the whole of its facets."""
        given, pairs, unit = self._given, part.all_facets, self._given.units[j]
        if not len(pairs):
            return
        facets, vertices = pairs[:, 0] // 2, given.numbering.of_facets(pairs)
        self.fixed[facets] = True
        nodes, values = given.problems[j].conditions.given(part)
        values = in_units(values, unit)[nodes.searchsorted(vertices)]
        misses = np.abs(values - given.unknowns[j, vertices])
        if (bad := misses > self._floors(j, facets)[:, None]).any():
            raise jump_refusal(part, unit * misses[bad][0], given.mesh.points[vertices[bad][0]])
        np.maximum.at(self.misses[j], facets, misses.max(axis=1))
        self.homogeneous &= bool(j or not given.unknowns[0, vertices].any())
        for rule in self._rules(part) if callable(part.datum) else []:
            facets, local = rule.pairs[:, 0] // 2, given.numbering.of_facets(rule.pairs)
            misses = in_units(sample(part.datum, rule.points, part.label, inside=rule.inside), unit)
            misses = misses - (self._basis.traces(rule) @ given.unknowns[j, local, None])[..., 0]
            misses = np.abs(misses) * (rule.weights > 0)
            if (bad := misses > self._floors(j, facets)[:, None]).any():
                raise refusal(
                    "in three dimensions the bound needs Dirichlet values that the space holds "
                    f"exactly, such as constant or linear ones. It misses {part.label} by "
                    f"{unit * misses[bad][0]:.3g} at {place(rule.points[bad][0])}"
                )
            np.maximum.at(self.misses[j], facets, misses.max(axis=1))

    def _load(self, j: int, part: Part) -> None:
        """Add the data of a Neumann or a Robin part of problem j."""
        given, facets = self._given, part.all_facets[:, 0] // 2
        alpha, flux = part.datum if part.kind == "robin" else (0.0, part.datum)
        fluxes = in_units(self._constants(part, flux, part.label), given.load_units[j])
        np.add.at(self.fluxes[j], facets, fluxes[facets])
        if j:
            return
        alphas = self._constants(part, alpha, f"{part.label}: alpha")[facets]
        if (bad := alphas < 0).any():
            where = place(self._topology.hubs(given.mesh.points, facets[bad])[0])
            raise refusal(
                f"{part.label} has a negative alpha ({alphas[bad][0]:.3g}) at {where}, so the "
                "energy is no norm"
            )
        np.add.at(self.alphas, facets, alphas / given.conductivity)

    def _constants(self, part: Part, datum: Any, label: str) -> Array:
        """A datum (facets,), which must be constant on each of the part's."""
        if not callable(datum):
            return np.broadcast_to(sample(datum, np.zeros((1, 3)), label), self.sizes.shape)
        result = np.zeros(len(self.sizes))
        for rule in self._rules(part):
            values = sample(datum, rule.points, label, inside=rule.inside)
            if (bad := np.ptp(values, axis=1) > _CONSTANT * np.abs(values).max()).any():
                raise refusal(
                    "in three dimensions the bound needs data that are constant on each face, and "
                    f"{label} varies on the {self._topology.facet_name(rule.pairs[bad][0])}"
                )
            result[rule.pairs[:, 0] // 2] = values[:, 0]
        return result

    def _link(self) -> None:
        """Add the periodic pairs, across which the functions must have their jumps."""
        given, inner = self._given, self.pairs.shape[1]
        periodics = [p for problem in given.problems if (p := problem.conditions.periodic)]
        jumps = np.zeros((len(given.problems), 0))
        for links in zip(*(periodic.links for periodic in periodics), strict=True):
            pairs = self._topology.boundary_facets[np.stack([links[0].first, links[0].second])]
            first, second = pairs[..., 0] // 2
            # Where the partners of a facet's first two vertices are in the other's ring.
            images = periodics[0].matched(links[0], given.numbering)[1][:, :2, None]
            start, ahead = (given.numbering.of_facets(pairs[1])[:, None] == images).argmax(axis=2).T
            slots, sizes = self.slots(first), self.sizes[first]
            rows = np.repeat(np.arange(len(first)), sizes)
            swapped, steps = (ahead != (start + 1) % sizes)[rows], slots - self.offsets[first][rows]
            places = (start[rows] + np.where(swapped, -1 - steps, steps)) % sizes[rows]
            self.pairs = np.hstack([self.pairs, pairs[..., 0]])
            self.partners = np.hstack([self.partners, [slots, self.offsets[second][rows] + places]])
            self.swapped = np.append(self.swapped, swapped)
            self.periodic[first] = self.periodic[second] = True
            jumps = np.hstack([jumps, np.repeat([link.jump for link in links], len(slots), axis=1)])
        if len(np.unique(self.pairs[:, inner:])) < self.pairs[:, inner:].size:
            raise refusal("a face of the boundary has more than one periodic partner")
        self.homogeneous &= not jumps[0].any()
        facets = self.offsets.searchsorted(self.partners[0], "right") - 1
        near, far = (self.traces[..., slots] for slots in self.partners)
        misses = self.across(far, self.degree) - near - (jumps / given.units[:, None])[:, None]
        for j, own in enumerate(np.abs(misses).max(axis=1)):
            if (bad := own > self._floors(j, facets)).any():
                point = self._topology.hubs(given.mesh.points, facets[bad])[0]
                raise periodic_refusal(given.units[j] * own[bad][0], point)
            np.maximum.at(self.misses[j], facets, own)
