"""Exact solutions for the certificates: the classical ones, and random problems of every kind."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy import pi

import rbvem
from samples import dented, grid, hooked, squares, zoo

L_SHAPE = np.array([[-1.0, -1], [0, -1], [0, 0], [1, 0], [1, 1], [-1, 1]])
FRAME = [[[0, 0], [1, 0], [1, 1], [0, 1]], [[0.3, 0.3], [0.7, 0.35], [0.6, 0.7], [0.35, 0.6]]]
# The squared energy norms for f = 1 and u = 0 on the boundary: from the Fourier series, and as
# confirmed by P4 elements on a graded mesh.
SQUARE_ENERGY, L_ENERGY = 0.035144253738788, 0.2140758026865


def torsion_error(u, energy):
    """The energy error for f = 1 and u = 0, from the exact solution's squared norm."""
    return np.sqrt(energy - torsion_energy(u))


def torsion_energy(u, diffusion=1.0):
    """The exact solution's squared norm less the error's, for f = 1 and u = 0."""
    space, values = u.space, np.nan_to_num(u.values)
    load = space.mass() @ space.interpolate(1.0).values
    return values @ (2 * load - space.stiffness(diffusion) @ values)


def nine_tiles_energy(contrast):
    """That squared norm for a 3 x 3 checkerboard, as the contrast of its five black tiles grows.

    The middle tile gets its own source and a quarter of each white tile's. It drains through its
    corners, each of which conducts the square root of the contrast, as Kellogg's solution shows.
    """
    return 4 * SQUARE_ENERGY / 81 + (2 / 9) ** 2 / (4 * contrast**0.5)


def wave_front(alpha):
    """Mitchell's circular wave front: the solution, its gradient and its source."""

    def exact(x, y):
        return np.arctan(alpha * (np.hypot(x + 0.05, y + 0.05) - 0.7))

    def gradient(x, y):
        r = np.hypot(x + 0.05, y + 0.05)
        slope = alpha / (1 + (alpha * (r - 0.7)) ** 2) / r
        return slope * (x + 0.05), slope * (y + 0.05)

    def source(x, y):
        r = np.hypot(x + 0.05, y + 0.05)
        bell = 1 + (alpha * (r - 0.7)) ** 2
        return 2 * alpha**3 * (r - 0.7) / bell**2 - alpha / (bell * r)

    return exact, gradient, source


KELLOGG_CONTRAST = 161.4476387975881


def kellogg(x, y):
    """Kellogg's solution on (-1, 1)^2, with the contrast in the first and third quadrants."""
    power, rho, sigma = 0.1, pi / 4, -14.92256510455152
    angle = np.arctan2(y, x) % (2 * pi)
    quadrant = np.minimum(angle // (pi / 2), 3).astype(int)
    sizes = np.cos(power * np.array([pi / 2 - sigma, rho, sigma, pi / 2 - rho]))
    phases = np.array([pi / 2 - rho, pi - sigma, pi + rho, 3 * pi / 2 + sigma])
    return np.hypot(x, y) ** power * sizes[quadrant] * np.cos(power * (angle - phases[quadrant]))


def kellogg_problem(cells=8):
    """The mesh, and the arguments of `solve`."""
    mesh, black = tiled(cells, low=-1.0)
    return mesh, {"diffusion": np.where(black, KELLOGG_CONTRAST, 1.0), "dirichlet": kellogg}


def kellogg_error(u):
    """The energy error. With no source, a product with the solution is a boundary integral."""
    mesh, (along, weights) = u.mesh, np.polynomial.legendre.leggauss(8)
    start, end = mesh.points[mesh._topology.boundary_edges.T] @ [1, 1j]
    z, step = start + (1 + along[:, None]) / 2 * (end - start), -1e-4j * (end - start)
    slopes = (
        kellogg((z + step).real, (z + step).imag) - kellogg((z - step).real, (z - step).imag)
    ) / 2e-4
    fluxes = weights[:, None] / 2 * slopes * np.where(z.real * z.imag > 0, KELLOGG_CONTRAST, 1)
    diffusion = np.where(mesh.centroids.prod(axis=1) > 0, KELLOGG_CONTRAST, 1.0)
    values = np.nan_to_num(u.values)
    mixed = (fluxes * (kellogg(z.real, z.imag) - 2 * u(z.real, z.imag))).sum()
    return np.sqrt(mixed + values @ u.space.stiffness(diffusion) @ values)


def tiled(cells, tiles=2, low=0.0, high=1.0, seed=0):
    """A square in tiles, each with its own Voronoi cells, and whether each cell's tile is black."""
    points, polygons, black = np.zeros((0, 2)), [], []
    for i, j in np.ndindex(tiles, tiles):
        tile = rbvem.voronoi_mesh(cells, seed=seed + i * tiles + j)
        polygons += [cell + len(points) for cell in tile.cells]
        points = np.vstack([points, low + (tile.points + np.array([i, j])) * (high - low) / tiles])
        black += [(i + j) % 2 == 0] * cells
    return rbvem.Mesh(points, polygons, repair=True), np.array(black)


def energy_norms(u, exact, gradient, diffusion=1.0, reaction=0.0, robin=None):
    """The energy norms of the error and of the exact solution, by quadrature.

    `robin` is edges (E, 2) and their alpha. The other coefficients are as in `solve`.
    """
    own = rbvem.solve(u.space, diffusion=diffusion, reaction=reaction)._origin.problem
    cover, squares = u.space._dofs.basis.elements, np.zeros(2)
    for element, unknowns in zip(cover.batches, cover.unknowns, strict=True):
        for rows, points, weights, values, slopes in element.samples(u._unknowns[unknowns]):
            (x, y), cells = np.moveaxis(points, 2, 0), element.polygons.cells[rows]
            tensors, rates = own.diffusion.at(points, cells), own.reaction.at(points, cells)
            truth, true_slopes = exact(x, y), np.stack(gradient(x, y), axis=2)
            for k, (v, w) in enumerate(
                [(truth - values, true_slopes - slopes), (truth, true_slopes)]
            ):
                energy = (w[:, :, None] @ tensors @ w[..., None])[..., 0, 0]
                squares[k] += (weights * (energy + rates * v**2)).sum()
    if robin is not None and len(robin[0]):
        (start, end), (along, weights) = (
            u.space.mesh.points[robin[0].T],
            np.polynomial.legendre.leggauss(16),
        )
        points = start[:, None] + (1 + along[:, None]) / 2 * (end - start)[:, None]
        weights = weights * np.hypot(*(end - start).T)[:, None] / 2 * robin[1](*points.T).T
        truth = exact(*points.T).T
        squares += [(weights * v**2).sum() for v in (truth - u(points), truth)]
    return np.sqrt(squares)


class Trial(NamedTuple):
    """A function that solves a random problem, more or less, and the truth about it."""

    u: rbvem.Function
    error: float
    norm: float
    kinds: dict


def random_trial(seed):
    """A tiny problem with a random mesh, order, coefficients, conditions and exact solution."""
    rng, kinds = np.random.default_rng(seed), {}

    def pick(name, *choices):
        kinds[name] = choices[rng.integers(len(choices))]
        return kinds[name]

    material = pick("diffusion", "one", "tensor", "scalar", "smooth", "cells", "cut")
    shape = pick("mesh", *(["squares", "tiles"] if material == "cells" else _MESHES))
    mesh = _MESHES[shape](rng)
    tensor, divisor, diffusion = _diffusion(rng, material, mesh)
    closed = pick("boundary", "dirichlet", "zero", "neumann", "robin", "mixed", "mixed") == "zero"
    order = pick("order", 1, 1, 1, 1, 2, 2, 2, 3, 3, 4, int(rng.integers(5, 9)))
    smooth = _smooth(rng, np.ptp(mesh.points[mesh.boundary_vertices]), material, closed)
    offset = 0.0 if closed else pick("offset", 0.0, 1.0, 1e3)

    def exact(x, y):
        return smooth(x, y)[0] / divisor(x, y) + offset

    def gradient(x, y):
        return tuple(slope / divisor(x, y) for slope in smooth(x, y)[1:])

    def flux(x, y):
        ((a, b), (_, d)), (_, by_x, by_y) = tensor(x, y), smooth(x, y)
        return a * by_x + b * by_y, b * by_x + d * by_y

    rate = 10 ** rng.uniform(-2, 6)
    rates = {
        "none": lambda x, y: 0 * x,
        "constant": lambda x, y: rate + 0 * x,
        "smooth": lambda x, y: rate * (0.1 + np.sin(2 * x + y) ** 2),
        "partly": lambda x, y: rate * np.maximum(0.9 - y, 0),
    }[pick("reaction", "none", "none", "constant", "smooth", "partly")]
    reaction = {"none": 0.0, "constant": rate}.get(kinds["reaction"], rates)

    def source(x, y):  # the derivatives are by complex steps
        divergence = (flux(x + 1e-30j, y)[0] + flux(x, y + 1e-30j)[1]).imag * 1e30
        return rates(x, y) * exact(x, y) - divergence

    mesh, conditions, robin = _conditions(rng, kinds["boundary"], mesh, exact, flux)
    options, method = {}, {}
    if order == 1:
        options = pick("basis", {}, {}, {"modes": 1}, {"library": "paper"}, {"tol": 0.3})
        method = pick("method", {}, {}, {"stabilization": "dofi"}, {"load": "boundary-mean"})
    adapt_to = diffusion if pick("adapted", False, False, True) else None
    with warnings.catch_warnings():  # of dofi's scale, and of a coarse rule's net source
        warnings.simplefilter("ignore", rbvem.RbvemWarning)
        space = rbvem.Space(mesh, order=order, adapt_to=adapt_to, **options)
        u = rbvem.solve(
            space, diffusion=diffusion, reaction=reaction, source=source, **conditions, **method
        )
    if spoil := pick("spoiled", 0, 0, 0, 1e-3, 1):  # as by a solver that stopped early
        free = ~u._origin.problem.conditions.constraints().fixed
        u._unknowns[free] += spoil * rng.normal(size=free.sum())
    return Trial(u, *energy_norms(u, exact, gradient, diffusion, reaction, robin), kinds)


def _voronoi(rng, domain=None, lloyd=5):
    return rbvem.voronoi_mesh(int(rng.choice([4, 6, 12, 30])), domain, lloyd=lloyd, seed=rng)


def _triangles(rng):
    points, cells = grid(*[np.linspace(0, 1, rng.integers(3, 5))] * 2)
    return rbvem.Mesh(points, np.vstack([cells[:, :3], cells[:, [0, 2, 3]]]))


def _pieces(rng):
    first, second = _voronoi(rng), squares(2)
    cells = [*first.cells, *(cell + len(first.points) for cell in second.cells)]
    return rbvem.Mesh(np.vstack([first.points, second.points + np.array([1.2, 0])]), cells)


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
        ((a, b), (_, d)), wave = base, 2 + np.sin(3 * x - y)
        if material == "scalar":
            return [[a * wave, 0], [0, a * wave]]
        if material != "smooth":
            return base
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
    """A function with its two derivatives. It vanishes where K jumps, and if it is `closed`, on
    the sides of the unit square."""
    waves = rng.normal(size=(3, 2)) * rng.choice([0.5, 2, 4]) / size
    phases, heights = rng.uniform(0, 2 * pi, 3), rng.normal(size=3)
    roots = [0.5] * (material in ("cells", "cut")) + [0, 1] * closed
    factor = np.polynomial.Polynomial.fromroots(roots) if roots else np.polynomial.Polynomial([1.0])
    factor = factor * 4 ** len(roots) / size ** len(roots)

    def function(x, y):
        angles = x[..., None] * waves[:, 0] + y[..., None] * waves[:, 1] + phases
        w, by_x, by_y = np.sin(angles) @ heights, *(np.cos(angles) @ (heights * k) for k in waves.T)
        p, q, dp, dq = factor(x), factor(y), factor.deriv()(x), factor.deriv()(y)
        return w * p * q, (by_x * p + w * dp) * q, (by_y * q + w * dq) * p

    return function


def _conditions(rng, boundary, mesh, exact, flux):
    """The mesh with a random kind of condition on each edge, the conditions, and Robin's term."""
    edges, size = mesh._topology.boundary_edges, 10 ** rng.uniform(-2, 5)
    names = np.array(["dirichlet", "neumann", "robin"])
    kinds = rng.choice(names, len(edges)) if boundary == "mixed" else np.full(len(edges), boundary)
    kinds = np.where(kinds == "zero", "dirichlet", kinds)
    start, end = mesh.points[edges.T] @ [1, 1j]

    def alpha(x, y):
        return size * (1.2 + np.cos(x + 2 * y))

    def outflow(x, y):
        along = (x[:, None] + 1j * y[:, None] - start) / (end - start)
        nearest = np.abs((along - along.real.clip(0, 1)) * (end - start)).argmin(axis=1)
        tangent, (first, second) = ((end - start) / np.abs(end - start))[nearest], flux(x, y)
        return first * tangent.imag - second * tangent.real

    data = exact, outflow, (alpha, lambda x, y: outflow(x, y) + alpha(x, y) * exact(x, y))
    parts = {name: edges[kinds == name] for name in names.tolist() if name in kinds}
    conditions = {
        name: {name: d} for name, d in zip(names.tolist(), data, strict=True) if name in parts
    }
    return (
        rbvem.Mesh(mesh.points, mesh.cells, boundaries=parts),
        conditions,
        (edges[kinds == "robin"], alpha),
    )
