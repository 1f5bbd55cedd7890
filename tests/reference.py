"""The truth to test against. It shares no code with rbvem: it does not import it."""

from functools import cache

import numpy as np
import scipy.linalg
from scipy.spatial import Voronoi


def true_stiffness(polygon, panels=10):
    """The harmonic basis's stiffness matrix, to about 1e-5, by extrapolation: the error of the
    boundary elements falls with the cube of their number. A very short edge needs more."""
    return _true_stiffness(tuple(map(tuple, polygon)), panels).copy()


@cache  # many tests measure several bases on the same polygons
def _true_stiffness(vertices, panels):
    polygon = np.array(vertices)
    lengths = np.linalg.norm(polygon - np.roll(polygon, 1, axis=0), axis=1)
    panels = max(panels, int(np.cbrt(lengths.max() / lengths.min())))
    return (8 * Harmonic(polygon, 2 * panels).stiffness - Harmonic(polygon, panels).stiffness) / 7


class Harmonic:
    """The harmonic basis of a counter-clockwise polygon, by a Galerkin boundary element method.

    Each function is a single layer potential plus a constant. Its normal derivative is constant
    on each panel, and the panels are graded towards the vertices.
    """

    def __init__(self, polygon, panels=10):
        z = polygon[:, 0] + 1j * polygon[:, 1]
        self.origin, self.scale = z.mean(), 4 * np.abs(z - z.mean()).max()
        z = (z - self.origin) / self.scale
        half = np.linspace(0, 1, panels + 1) ** 3 / 2
        steps = np.r_[half, 1 - half[-2:0:-1]]
        self.start = (z[:, None] + steps * (np.roll(z, -1) - z)[:, None]).ravel()
        self.step = np.roll(self.start, -1) - self.start
        unit = np.eye(len(z))
        hats = unit[:, None] + steps[:, None] * (np.roll(unit, -1, axis=0) - unit)[:, None]
        self.hats = hats.reshape(-1, len(z))
        self.slopes = np.roll(self.hats, -1, axis=0) - self.hats

        nodes, weights = np.polynomial.legendre.leggauss(4)
        t = (nodes + 1) / 2
        t, weights = t * t * (3 - 2 * t), 3 * t * (1 - t) * weights
        lengths = np.abs(self.step)
        single = double = 0
        for node, weight in zip(t, weights, strict=True):
            layers = self._layers(self.start + node * self.step, on_boundary=True)
            single += weight * lengths[:, None] * layers[0]
            double += weight * lengths[:, None] * layers[1]
        single = (single + single.T) / 2
        right = lengths[:, None] * (self.hats + self.slopes / 2) / 2 + double
        self.flux = np.linalg.solve(single, right)
        # Steklov-Poincare operator, in its symmetric form, with Maue's formula.
        derivative = self.slopes / lengths[:, None]
        self.stiffness = derivative.T @ single @ derivative + right.T @ self.flux

    def __call__(self, points):
        """The basis functions (P, N) at interior points (P, 2), by Green's formula."""
        single, double = self._layers((points @ [1, 1j] - self.origin) / self.scale)
        return single @ self.flux - double

    def _layers(self, points, on_boundary=False):
        """Single layers (P, panels) of unit densities, and double layers (P, N) of the hats.

        With `on_boundary`, point k lies on panel k.
        """
        offsets, lengths = points[:, None] - self.start, np.abs(self.step)
        # The logarithms of the distances to each panel's ends: it ends where the next one starts.
        near = np.log(offsets.real**2 + offsets.imag**2) / 2
        far = np.roll(near, -1, axis=1)
        w = offsets * (1 / self.step)
        x, y = w.real.copy(), w.imag.copy()
        angle = np.arctan2(y, x * (x - 1) + y * y)
        if on_boundary:
            np.fill_diagonal(angle, 0)
        single = lengths * (far - x * (far - near) + y * angle - 1)
        double = angle @ self.hats + (x * angle + y * (far - near)) @ self.slopes
        return -single / (2 * np.pi), -double / (2 * np.pi)


def cell_error(matrix, truth):
    """The worst relative energy error of a conforming basis, from its stiffness matrix."""
    values = scipy.linalg.eigvalsh((matrix - truth)[1:, 1:], truth[1:, 1:])
    return np.sqrt(max(values[-1], 0))


def cell_errors(matrices, polygons, panels=10):
    pairs = zip(matrices, polygons, strict=True)
    return np.array([cell_error(a, true_stiffness(p, panels)) for a, p in pairs])


def valtr_polygons(n, count, seed):
    """Uniformly random convex n-gons of the unit square."""
    rng = np.random.default_rng(seed)
    result = []
    for _ in range(count):
        components = []
        for _ in range(2):
            first, *middle, last = np.sort(rng.random(n))
            sides = rng.integers(2, size=n - 2)
            a, b = ([first, *np.compress(sides == k, middle), last] for k in (0, 1))
            components.append(rng.permutation(np.r_[np.diff(a), -np.diff(b)]))
        steps = components[0] + 1j * components[1]
        corners = np.cumsum(steps[np.argsort(np.angle(steps))])
        result.append(np.c_[corners.real, corners.imag])
    return np.array(result)


def voronoi_polygons(n, count, seed):
    """The n-gons of Voronoi diagrams of random points."""
    rng, result = np.random.default_rng(seed), []
    while len(result) < count:
        diagram = Voronoi(rng.random((1000, 2)))
        for site, region in zip(diagram.points, diagram.point_region, strict=True):
            corners = diagram.vertices[diagram.regions[region]]
            if len(corners) == n and np.abs(site - 0.5).max() < 0.4:
                result.append(corners[np.argsort(np.angle((corners - site) @ [1, 1j]))])
    return np.array(result[:count])


def star_polygons(n, count, seed):
    """Star-shaped n-gons, nearly all non-convex."""
    rng = np.random.default_rng(seed)
    angles = (np.arange(n) + rng.uniform(0.1, 0.9, (count, n))) * 2 * np.pi / n
    return rng.uniform(0.4, 1, (count, n, 1)) * np.stack([np.cos(angles), np.sin(angles)], axis=2)


def hanging_polygons(n, count, seed):
    """Distorted squares with n - 4 hanging nodes."""
    rng, result = np.random.default_rng(seed), []
    for _ in range(count):
        square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) + rng.uniform(-0.2, 0.2, (4, 2))
        places = np.sort(
            np.r_[0:4, rng.choice(np.setdiff1d(range(16), [0, 4, 8, 12]), n - 4, False) / 4]
        )
        result.append(np.stack([np.interp(places, range(4), c, period=4) for c in square.T], 1))
    return np.array(result)


KINDS = [valtr_polygons, voronoi_polygons, star_polygons, hanging_polygons]
