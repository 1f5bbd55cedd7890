"""Random problems of every kind with exact solutions, to try certificates and brackets on."""

import warnings

import numpy as np
from numpy import pi

import rbvem
from rbvem.geometry.arcs import edge_derivatives, edge_points, nearest_parameters
from rbvem.mesh.topology import components, next_slots
from samples import dented, grid, hooked, squares, zoo
from solutions import FRAME, L_SHAPE, energy_norms, tiled


class Trial:
    """A tiny problem with a random mesh, space, coefficients, conditions and exact solution.

    `u` solves it, more or less. `kinds` says what was drawn.
    """

    def __init__(self, seed, orders=(1, 1, 1, 1, 2, 2, 2, 3, 3, 4, 0)):
        """An order of 0 stands for one from 5 to 8."""
        self._rng = rng = np.random.default_rng(seed)
        self.kinds, pick = {}, self._pick
        material = pick("diffusion", "one", "one", "tensor", "scalar", "smooth", "cells", "cut")
        mesh = _MESHES[pick("mesh", *(["squares", "tiles"] if material == "cells" else _MESHES))](
            rng
        )
        self._tensor, self._divisor, self._diffusion = _diffusion(rng, material, mesh)
        boundary = pick("boundary", "dirichlet", "zero", "neumann", "robin", "mixed", "mixed")
        order = self.kinds["order"] = pick("order", *orders) or int(rng.integers(5, 9))
        size = np.ptp(mesh.points[mesh.boundary_vertices])
        self._smooth = _smooth(rng, size, material, boundary == "zero")
        self._offset = 0.0 if boundary == "zero" else pick("offset", 0.0, 1.0, 1e3, 1e6)

        rate = 10 ** rng.uniform(-2, 6)
        self._rates = {
            "none": lambda x, y: 0 * x,
            "constant": lambda x, y: rate + 0 * x,
            "smooth": lambda x, y: rate * (0.1 + np.sin(2 * x + y) ** 2),
            "partly": lambda x, y: rate * np.maximum(0.9 - y, 0),
        }[pick("reaction", "none", "none", "none", "constant", "smooth", "partly")]
        self._reaction = {"none": 0.0, "constant": rate}.get(self.kinds["reaction"], self._rates)
        mesh, conditions = self._conditions(boundary, mesh)

        options, method = {"enriched": pick("enriched", False, False, True)}, {}
        if order == 1 and not options["enriched"] and not len(mesh.arcs[0]):
            options = pick("basis", {}, {}, {"modes": 1}, {"library": "paper"}, {"tol": 0.3})
            method = pick("method", {}, {}, {"stabilization": "dofi"}, {"load": "boundary-mean"})
        adapt_to = self._diffusion if pick("adapted", False, False, True) else None
        data = {"diffusion": self._diffusion, "reaction": self._reaction, "source": self._source}
        with warnings.catch_warnings():  # of dofi's scale, and of a coarse rule's net source
            warnings.simplefilter("ignore", rbvem.RbvemWarning)
            space = rbvem.Space(mesh, order=order, adapt_to=adapt_to, **options)
            self.u = rbvem.solve(space, **data, **conditions, **method)
        if spoil := pick("spoiled", 0, 0, 0, 1e-3, 1):  # as by a solver that stopped early
            free = ~self.u._origin.problem.conditions.constraints().fixed
            self.u._unknowns[free] += spoil * rng.normal(size=free.sum())

    def norms(self):
        """The energy norms of the error and of the exact solution."""
        robin = self.u.mesh.boundaries.get("robin", []), self._alpha
        data = self._diffusion, self._reaction, robin
        return energy_norms(self.u, self._exact, self._gradient, *data)

    def goal(self):
        """A random goal, and its exact value."""
        mesh, rng = self.u.mesh, self._rng
        kinds = ["flux", "integral"]
        if self.kinds["diffusion"] in ("one", "tensor", "cells") and not callable(self._reaction):
            kinds += ["value"] * 2
        kind = self._pick("goal", *kinds)
        if kind == "flux":
            part = self._pick("part", *mesh.boundaries)
            edges, (t, weights) = mesh.boundaries[part], np.polynomial.legendre.leggauss(60)
            arcs = *mesh.points[edges.T][:, :, None], mesh._topology.angles_of(edges)[:, None]
            points, tangents = (f(*arcs, (1 + t) / 2).T for f in (edge_points, edge_derivatives))
            first, second = self._flux(*points)
            return rbvem.goals.flux(part), weights / 2 @ (
                first * tangents[1] - second * tangents[0]
            ).sum(1)

        basis, parts = self.u.space._dofs.basis, np.zeros((3, len(mesh.areas)))
        for polygons in basis.shapes:
            points, weights = polygons.quadrature(30)
            x, y = np.moveaxis(points, 2, 0)
            parts[0, polygons.cells] = (weights * (self._exact(x, y) - self._offset)).sum(axis=1)
            parts[1, polygons.cells] = (weights * self._rates(x, y)).sum(axis=1)
            inner = points[
                np.arange(len(points)), rng.choice(x.shape[1], p=weights[0] / weights[0].sum())
            ]
            if polygons is basis.shapes[0] or rng.random() < 0.5:
                point, cell = inner[0], polygons.cells[0]
        levels = self._levels(*parts[:2])
        if kind == "value":
            return rbvem.goals.value(point), self._exact(*point) - self._offset + levels[cell]
        region = (rng.random(len(levels)) < 0.4) | (np.arange(len(levels)) == cell)
        return rbvem.goals.integral(region), (parts[0] + levels * mesh.areas)[region].sum()

    def _levels(self, integrals, rates):
        """The constant (cells,) in the solution: the offset, or what gives a floating piece the
        mean 0. The arguments are each cell's integrals of the rest of it, and of the reaction."""
        mesh, topology = self.u.mesh, self.u.mesh._topology
        links = np.column_stack(
            [topology.vertices, topology.vertices[next_slots(topology.offsets)]]
        )
        labels = components(len(mesh.points), links)
        pieces = labels[topology.vertices[topology.offsets[:-1]]]
        held = [labels[edges[:, 0]] for name, edges in mesh.boundaries.items() if name != "neumann"]
        floating = ~np.isin(pieces, np.concatenate([pieces[rates > 0], *held]))
        means = np.bincount(pieces, integrals)[pieces] / np.bincount(pieces, mesh.areas)[pieces]
        return np.where(floating, -means, self._offset)

    def _pick(self, name, *choices):
        self.kinds[name] = choices[self._rng.integers(len(choices))]
        return self.kinds[name]

    def _exact(self, x, y):
        return self._smooth(x, y)[0] / self._divisor(x, y) + self._offset

    def _gradient(self, x, y):
        return tuple(slope / self._divisor(x, y) for slope in self._smooth(x, y)[1:])

    def _flux(self, x, y):
        ((a, b), (_, d)), (_, by_x, by_y) = self._tensor(x, y), self._smooth(x, y)
        return a * by_x + b * by_y, b * by_x + d * by_y

    def _source(self, x, y):
        value, by_x, by_y, xx, xy, yy = self._smooth(x, y, second=True)
        (a, b), (_, d) = self._tensor(x, y)
        # The tensor's own derivatives are by complex steps.
        steps = *self._tensor(x + 1e-30j, y)[0], *self._tensor(x, y + 1e-30j)[1]
        a_x, b_x, b_y, d_y = (np.imag(entry) * 1e30 for entry in steps)
        divergence = a * xx + 2 * b * xy + d * yy + (a_x + b_y) * by_x + (b_x + d_y) * by_y
        return self._rates(x, y) * (value / self._divisor(x, y) + self._offset) - divergence

    def _alpha(self, x, y):
        return self._transfer * (1.2 + np.cos(x + 2 * y))

    def _conditions(self, boundary, mesh):
        """The mesh with a random kind of condition on each edge, and the conditions."""
        edges, self._transfer = mesh._topology.boundary_edges, 10 ** self._rng.uniform(-2, 5)
        names = ["dirichlet", "neumann", "robin"]
        kinds = np.full(len(edges), boundary.replace("zero", "dirichlet"))
        kinds = self._rng.choice(names, len(edges)) if boundary == "mixed" else kinds
        arcs = *mesh.points[edges.T], mesh._topology.angles_of(edges)

        def outflow(x, y):
            points = np.stack([x, y], axis=1)[:, None]
            t = nearest_parameters(*arcs, points)
            nearest = np.linalg.norm(edge_points(*arcs, t) - points, axis=2).argmin(axis=1)
            dx, dy = edge_derivatives(*arcs, t)[np.arange(len(x)), nearest].T
            first, second = self._flux(x, y)
            return (first * dy - second * dx) / np.hypot(dx, dy)

        robin = self._alpha, lambda x, y: outflow(x, y) + self._alpha(x, y) * self._exact(x, y)
        parts = {name: edges[kinds == name] for name in names if name in kinds}
        data = zip(names, (self._exact, outflow, robin), strict=True)
        conditions = {name: {name: datum} for name, datum in data if name in parts}
        return rbvem.Mesh(mesh.points, mesh.cells, boundaries=parts, arcs=mesh.arcs), conditions


def _voronoi(rng, domain=None, lloyd=5):
    return rbvem.voronoi_mesh(int(rng.choice([4, 6, 12, 30])), domain, lloyd=lloyd, seed=rng)


def _triangles(rng):
    points, cells = grid(*[np.linspace(0, 1, rng.integers(3, 5))] * 2)
    return rbvem.Mesh(points, np.vstack([cells[:, :3], cells[:, [0, 2, 3]]]))


def _pieces(rng):
    first, second = _voronoi(rng), squares(2)
    cells = [*first.cells, *(cell + len(first.points) for cell in second.cells)]
    return rbvem.Mesh(np.vstack([first.points, second.points + np.array([1.2, 0])]), cells)


def _inclusion(rng):
    zone = rbvem.Outline.circle(rng.uniform(0.4, 0.6, 2), rng.uniform(0.15, 0.3))
    return rbvem.voronoi_mesh(int(rng.choice([4, 12])), zones={"disc": zone}, seed=rng)


def _bent(rng):
    """Four cells, all of whose edges are arcs."""
    points, cells = grid(*[np.linspace(0, 1, 3)] * 2)
    edges = np.unique(np.sort(np.stack([cells, np.roll(cells, 1, 1)], 2).reshape(-1, 2)), axis=0)
    middles = edge_points(*points[edges.T], rng.uniform(-0.7, 0.7, len(edges)), 0.5)
    return rbvem.Mesh(points, cells, arcs=(edges, middles))


_MESHES = {
    "squares": lambda rng: squares(int(rng.choice([2, 4]))),
    "tiles": lambda rng: tiled(int(rng.integers(2, 5)), seed=int(rng.integers(1000)))[0],
    "voronoi": _voronoi,
    "rough": lambda rng: _voronoi(rng, lloyd=0),
    "triangles": _triangles,
    "thin": lambda rng: rbvem.Mesh(*grid([0, 0.4, 0.401, 1], [0, 0.02, 1])),
    "dented": lambda rng: dented(2, 0.05),
    "hooked": lambda rng: hooked(2),
    "zoo": lambda rng: zoo(),
    "L": lambda rng: _voronoi(rng, L_SHAPE),
    "hole": lambda rng: _voronoi(rng, FRAME),
    "pieces": _pieces,
    "disc": lambda rng: _voronoi(rng, rbvem.Outline.circle((0.5, 0.5), 0.6)),
    "ring": lambda rng: _voronoi(rng, [FRAME[0], rbvem.Outline.circle((0.45, 0.55), 0.25)]),
    "lens": lambda rng: _voronoi(rng, rbvem.Outline(FRAME[0], rng.uniform(-0.7, 1.5, 4))),
    "inclusion": _inclusion,
    "bent": _bent,
    "refined": lambda rng: _voronoi(rng).refine([0]).refine([0, 1]),
}


def _diffusion(rng, material, mesh):
    """K is a smooth tensor times a piecewise constant: those two, and the datum for `solve`."""
    angle, stretch = (
        rng.uniform(0, pi),
        1 if material in ("one", "scalar") else 10 ** rng.uniform(-3, 0),
    )
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    base = 10 ** rng.uniform(-2, 2) * turn @ np.diag([1, stretch]) @ turn.T
    contrasts = 10 ** (rng.uniform(-3, 3, 4) if material == "cells" else rng.uniform(-1, 1, 4))

    def tensor(x, y):
        if material not in ("scalar", "smooth"):
            return base
        ((a, b), (_, d)), wave = base, 2 + np.sin(3 * x - y)
        if material == "scalar":
            return [[a * wave, 0], [0, a * wave]]
        return [[a * wave + a * y * y, b * wave], [b * wave, d * wave + d * x * x]]

    def divisor(x, y):
        return contrasts[2 * (x > 0.5) + (y > 0.5)] if material in ("cells", "cut") else 1.0

    def cut(x, y):
        return divisor(x, y)[:, None, None] * base

    by_cell = cut(*mesh.centroids.T) if material == "cells" else None
    return (
        tensor,
        divisor,
        {"scalar": tensor, "smooth": tensor, "cells": by_cell, "cut": cut}.get(material, base),
    )


def _smooth(rng, size, material, closed):
    """A function with its two derivatives, and if asked its three second ones. It vanishes where K
    jumps, and if it is `closed`, on the sides of the unit square."""
    waves = rng.normal(size=(3, 2)) * rng.choice([0.5, 2, 4]) / size
    phases, heights = rng.uniform(0, 2 * pi, 3), rng.normal(size=3)
    roots = [0.5] * (material in ("cells", "cut")) + [0, 1] * closed
    factor = np.polynomial.Polynomial.fromroots(roots) if roots else np.polynomial.Polynomial([1.0])
    factor = factor * 4 ** len(roots) / size ** len(roots)
    factors, (k, m) = [factor.deriv(n).coef[::-1] for n in range(3)], waves.T

    def function(x, y, second=False):
        angles = x[..., None] * k + y[..., None] * m + phases
        sines, cosines = np.sin(angles), np.cos(angles)
        w, w_x, w_y = sines @ heights, cosines @ (heights * k), cosines @ (heights * m)
        (p, dp, ddp), (q, dq, ddq) = ([np.polyval(f, t) for f in factors] for t in (x, y))
        first = w * p * q, (w_x * p + w * dp) * q, (w_y * q + w * dq) * p
        if not second:
            return first
        w_xx, w_xy, w_yy = (sines @ (-heights * n) for n in (k * k, k * m, m * m))
        return (
            *first,
            (w_xx * p + 2 * w_x * dp + w * ddp) * q,
            (w_xy * p + w_y * dp) * q + (w_x * p + w * dp) * dq,
            (w_yy * q + 2 * w_y * dq + w * ddq) * p,
        )

    return function
