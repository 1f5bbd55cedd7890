"""Exact solutions for the certificates: the classical ones, and their errors."""

from functools import cache

import numpy as np
from numpy import pi

import rbvem
from rbvem.geometry.arcs import edge_derivatives, edge_points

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


def smooth_solution(ratio=1):
    """A solution, its gradient, and its source for K = diag(1, 1 / ratio). One term is harmonic."""

    def terms(x, y):
        return np.exp(2 * x) * np.sin(2 * y) / 4, np.sin(pi * x) * np.sin(pi * y)

    def gradient(x, y):
        growth = np.exp(2 * x) / 2
        by_x = growth * np.sin(2 * y) + pi * np.cos(pi * x) * np.sin(pi * y)
        return by_x, growth * np.cos(2 * y) + pi * np.sin(pi * x) * np.cos(pi * y)

    def source(x, y):
        harmonic, wave = terms(x, y)
        return 4 * (1 / ratio - 1) * harmonic + pi**2 * (1 + 1 / ratio) * wave

    return lambda x, y: sum(terms(x, y)), gradient, source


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


@cache
def _tile(cells, seed):
    return rbvem.voronoi_mesh(cells, seed=seed)


def tiled(cells, tiles=2, low=0.0, high=1.0, seed=0):
    """A square in tiles, each with its own Voronoi cells, and whether each cell's tile is black."""
    points, polygons, black = np.zeros((0, 2)), [], []
    for i, j in np.ndindex(tiles, tiles):
        tile = _tile(cells, seed + i * tiles + j)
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
        edges, (t, weights) = robin[0], np.polynomial.legendre.leggauss(24)
        arcs = *u.mesh.points[edges.T][:, :, None], u.mesh._topology.angles_of(edges)[:, None]
        points, tangents = (f(*arcs, (1 + t) / 2) for f in (edge_points, edge_derivatives))
        weights = weights / 2 * np.linalg.norm(tangents, axis=2) * robin[1](*points.T).T
        truth = exact(*points.T).T
        squares += [(weights * v**2).sum() for v in (truth - u(points), truth)]
    return np.sqrt(squares)
