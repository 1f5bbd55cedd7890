"""What the examples share: their size, where they save, and the paper's problems.

Every example runs at a quick size, or with --full at the size of the figures in docs/.
Pictures, files and large meshes go to the folder out/ of the current directory.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy import pi, sin

import rbvem

FULL = "--full" in sys.argv


def output(name):
    """The path of a file to write."""
    Path("out").mkdir(exist_ok=True)
    return Path("out", name)


def save(figure, name):
    figure.savefig(output(name), dpi=110)
    print("wrote", output(name))


def voronoi(cells):
    """The smoothed Voronoi mesh of the unit square. Large ones are made once, and kept."""
    if cells < 100_000:
        return rbvem.voronoi_mesh(cells, seed=0)
    path = output(f"voronoi-{cells}.vtu")
    if not path.exists():
        rbvem.voronoi_mesh(cells, seed=0).write(path)
    return rbvem.read_mesh(path)


def convex_polygons(count, n, seed):
    """Random convex polygons (count, n, 2) of diameter 1, by Valtr's construction."""
    rng = np.random.default_rng(seed)
    values = np.sort(rng.random((2, count, n)))
    # Go up through a random subset of the values, and come back through the others.
    order = np.argsort(np.where(rng.random(values.shape) < 0.5, values, 2 - values))
    loop = np.take_along_axis(values, order, axis=2)
    dx, dy = rng.permuted(np.roll(loop, -1, axis=2) - loop, axis=2)
    z = np.cumsum(np.take_along_axis(dx + 1j * dy, np.argsort(np.arctan2(dy, dx)), 1), axis=1)
    z -= z.mean(axis=1, keepdims=True)
    z /= np.abs(z[:, None] - z[..., None]).max(axis=(1, 2))[:, None]
    return np.stack([z.real, z.imag], axis=2)


class Problem(NamedTuple):
    """A solution of -div(K grad u) = f on the unit square, with its own boundary values."""

    diffusion: np.ndarray
    derivatives: object  # (x, y, i, j) -> u, differentiated i times by x and j times by y

    def exact(self, x, y):
        return self.derivatives(x, y, 0, 0)

    def gradient(self, x, y):
        return self.derivatives(x, y, 1, 0), self.derivatives(x, y, 0, 1)

    def source(self, x, y):
        (a, b), (c, d) = self.diffusion
        terms = ((a, 2, 0), (b + c, 1, 1), (d, 0, 2))
        return -sum(k * self.derivatives(x, y, i, j) for k, i, j in terms if k)

    def solve(self, space, scale=1.0, **options):
        """The solution. Dividing the equation by `scale` multiplies dofi-dofi's term by it."""
        return rbvem.solve(
            space,
            diffusion=self.diffusion / scale,
            source=lambda x, y: self.source(x, y) / scale,
            dirichlet=self.exact,
            **options,
        )

    def errors(self, u):
        """The relative errors of a function."""
        return u.errors(self.exact, self.gradient, diffusion=self.diffusion).relative


def wave(t, frequency, order, phase=0.0):
    """sin(frequency t + phase), differentiated `order` times."""
    return frequency**order * sin(frequency * t + (phase + order * pi / 2))


def _test2(x, y, i, j):
    """cos(pi x) sin(2 pi x) sin(80 pi y), and for x > 1/2
    cos(pi x) cos(80 pi x) sin(30 pi (pi - y)), with the products in x written as sums."""
    left = x <= 0.5
    middle, phase = np.where(left, 2 * pi, 80 * pi), np.where(left, 0, pi / 2)
    across = (wave(x, middle + pi, i, phase) + wave(x, middle - pi, i, phase)) / 2
    return across * wave(y, np.where(left, 80 * pi, -30 * pi), j, np.where(left, 0, 30 * pi**2))


TEST_1 = Problem(np.diag([1, 6.25e-4]), lambda x, y, i, j: wave(x, 2 * pi, i) * wave(y, 80 * pi, j))
TEST_2 = Problem(np.array([[1, 1e-2], [5e-3, 1e-4]]), _test2)
SMOOTH = Problem(
    np.eye(2), lambda x, y, i, j: wave(x, 4 * pi, i) * wave(y, 4 * pi, j) / (32 * pi**2)
)
