"""Problems with known solutions."""

import numpy as np
from numpy.polynomial import polynomial

from samples import SIDES

NORMALS = {"left": (-1, 0), "right": (1, 0), "bottom": (0, -1), "top": (0, 1)}


def exact(x, y):
    """Its mean over the unit square is zero."""
    return np.sin(2 * x + y) - (np.sin(1) + np.sin(2) - np.sin(3)) / 2


def gradient(x, y):
    return 2 * np.cos(2 * x + y), np.cos(2 * x + y)


def tensor(x, y):
    return [[2 + x, 0.5 * y], [0.2 * x, 1 + y * y]]


def flux(side):
    def datum(x, y):
        (a, b), (c, d) = tensor(x, y)
        return np.cos(2 * x + y) * (NORMALS[side] @ np.array([2 * a + b, 2 * c + d]))

    return datum


def diffusion_source(x, y):
    (a, b), (c, d) = tensor(x, y)
    return np.sin(2 * x + y) * (4 * a + 2 * b + 2 * c + d) - np.cos(2 * x + y) * (2 + 2 * y)


def robin(side):
    return lambda x, y: 1 + x, lambda x, y: flux(side)(x, y) + (1 + x) * exact(x, y)


CONDITIONS = {
    "dirichlet": {"dirichlet": exact},
    "neumann": {"neumann": {side: flux(side) for side in SIDES}},
    "robin": {"robin": {side: robin(side) for side in SIDES}},
    "mixed": {
        "dirichlet": exact,
        "neumann": {SIDES["top"]: flux("top")},
        "robin": {"left": robin("left")},
    },
}


class Polynomial:
    """A polynomial with every term up to `degree`, of size 1 on the mesh."""

    def __init__(self, degree, mesh):
        self._low, self._size = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0).max()
        i, j = np.indices((degree + 1, degree + 1))
        self._terms = np.cos(1 + 2 * i + 5 * j) * (i + j <= degree)

    def __call__(self, x, y, i=0, j=0):
        terms = polynomial.polyder(polynomial.polyder(self._terms, i, axis=0), j, axis=1)
        x, y = (x - self._low[0]) / self._size, (y - self._low[1]) / self._size
        return polynomial.polyval2d(x, y, terms) / self._size ** (i + j)

    def gradient(self, x, y):
        return self(x, y, 1, 0), self(x, y, 0, 1)

    def source(self, diffusion):
        (a, b), (c, d) = diffusion
        return lambda x, y: -a * self(x, y, 2) - (b + c) * self(x, y, 1, 1) - d * self(x, y, 0, 2)
