"""Convergence on polyhedra, with a tensor that varies and all three kinds of condition."""

import numpy as np
import pytest

import polyhedra
import rbvem

BOX = [0, 0, 0], [1, 1, 1]
WAVE, BASE = np.array([1.3, -0.9, 1.7]), np.array([[2, 0.3, 0.1], [0.3, 1, 0.2], [0.1, 0.2, 1.5]])
GROWTH = np.diag([1, 0.5, 0.8])  # K is BASE plus this times (1 + x + y^2)


def exact(*x):
    return np.sin(WAVE @ np.array(x) + 0.4)


def gradient(*x):
    return np.outer(WAVE, np.cos(WAVE @ np.array(x) + 0.4))


def tensor(x, y, z):
    return BASE + (1 + x + y * y)[:, None, None] * GROWTH


def flux(axis):
    return lambda *x: (tensor(*x)[:, axis] * gradient(*x).T).sum(axis=1)


def source(x, y, z):
    slopes = GROWTH @ gradient(x, y, z)
    return tensor(x, y, z) @ WAVE @ WAVE * exact(x, y, z) - slopes[0] - 2 * y * slopes[1]


def mesh_of(kind, n):
    if kind == "voronoi":
        return rbvem.voronoi_mesh(n**3, box=BOX, seed=0)
    return polyhedra.mesh_of(polyhedra.hexahedra(n, 0.2))


@pytest.mark.parametrize(
    ("kind", "order", "sizes"),
    [
        ("voronoi", 1, (4, 8)),
        ("warped", 1, (5, 10)),
        ("voronoi", 2, (3, 6)),
        ("warped", 2, (3, 6)),
        pytest.param("voronoi", 1, (8, 16), marks=pytest.mark.long),
        pytest.param("warped", 1, (10, 20), marks=pytest.mark.long),
        pytest.param("voronoi", 2, (6, 12), marks=pytest.mark.long),
        pytest.param("warped", 2, (6, 12), marks=pytest.mark.long),
    ],
)
def test_rates_are_k_in_h1_and_one_more_in_l2(kind, order, sizes):
    errors = []
    for n in sizes:
        u = rbvem.solve(
            mesh_of(kind, n),
            order=order,
            diffusion=tensor,
            source=source,
            dirichlet=exact,
            neumann={"right": flux(0), "back": flux(1)},
            robin={"top": (2, lambda *x: flux(2)(*x) + 2 * exact(*x))},
        )
        found = u.errors(exact, gradient, diffusion=1)
        errors.append([found.h1, found.l2])
    rates = np.log2(np.divide(*errors))
    np.testing.assert_allclose(rates, [order, order + 1], atol=0.2)
