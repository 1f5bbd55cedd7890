"""Problems whose solution varies by 1 about a large value, and how far a solver misses them."""

from functools import cache

import numpy as np

import rbvem
from samples import squares


def layered(space, solver, contrast, offset, robin=False):
    """The middle third conducts `contrast` times better, and u rises by 1 from left to right."""
    x, flux = space.mesh.points[:, 0], 1 / (2 / 3 + 1 / (3 * contrast))
    exact = flux * (x - np.clip(x - 1 / 3, 0, 1 / 3) * (1 - 1 / contrast))
    ends = {"dirichlet": {"left": offset, "right": offset + 1}}
    if robin:
        ends = {"robin": {"left": (1, offset - flux), "right": (1, offset + 1 + flux)}}
    diffusion = np.where(np.abs(space.mesh.centroids[:, 0] - 0.5) < 1 / 6, contrast, 1)
    u = rbvem.solve(space, diffusion=diffusion, solver=solver, **ends)
    return np.abs(u.values[: len(x)] - offset - exact).max()


def shifted(space, solver, plain, raised):
    """The `raised` data should add 1e7 to the solution of the `plain` ones."""
    count = len(space.mesh.points)
    low = rbvem.solve(space, solver="direct", **plain).values[:count]
    high = rbvem.solve(space, solver=solver, **plain | raised).values[:count]
    return np.abs(high - 1e7 - low).max() / np.ptp(low)


@cache
def spaces(order):
    grid = rbvem.Space(squares({1: 60, 2: 30}.get(order, 12)), order=order)
    return grid, rbvem.Space(rbvem.voronoi_mesh(1500 // order**2, lloyd=5, seed=0), order=order)


def misses(order, solver):
    """The error of each problem, over the range of its solution."""
    grid, cells = spaces(order)
    plain = {"reaction": 1, "neumann": {"left": -1, "right": 1}}
    return {
        "contrast 1e8": layered(grid, solver, 1e8, 1e5),
        "contrast 1e9": layered(grid, solver, 1e9, 1e5),
        "Robin": layered(grid, solver, 1e9, 1e7, robin=True),
        "Dirichlet": shifted(cells, solver, {"source": 1}, {"dirichlet": 1e7}),
        "reaction": shifted(cells, solver, plain, {"source": 1e7}),
    }
