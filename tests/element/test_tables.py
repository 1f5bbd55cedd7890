"""All basis functions at the points of a low rule."""

import numpy as np
import pytest

from rbvem.element.family import Family
from rbvem.geometry.polygons import Polygons

SHAPES = {
    "triangle": [(0, 0), (1, 0.1), (0.3, 0.8)],
    "pentagon": [(0, 0), (1, 0), (1.3, 0.7), (0.5, 1.2), (-0.2, 0.6)],
    "u": [(0, 0), (3, 0), (3, 2), (2, 2), (2, 1), (1, 1), (1, 2.5), (0, 2)],
}
CHOICES = [(None, "joint"), (0.1, "joint"), (None, "paper")]


def bases(name, tol, library):
    """The bases of three affine images of a shape."""
    maps = np.eye(2) + 0.2 * np.random.default_rng(0).uniform(-1, 1, (3, 2, 2))
    points = np.array(SHAPES[name], float) @ maps + [2, -1]
    return Family([points.shape[1]], 1, None, tol, library, None).elements(
        [Polygons(np.arange(3), points)]
    )


def integrate(basis, order, integrand):
    """Each cell's sum of what `integrand` gives for the groups of a table."""
    tables = list(basis.tables(order))
    rows = np.concatenate([table.rows for table in tables])
    assert (np.diff(rows) >= 0).all()
    terms = np.concatenate([integrand(table) for table in tables])
    return np.add.reduceat(terms, np.searchsorted(rows, np.arange(len(basis.polygons))))


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize(("tol", "library"), CHOICES)
@pytest.mark.parametrize("name", SHAPES)
def test_linear_functions_and_mean_gradients_are_exact(name, tol, library, order):
    for basis in bases(name, tol, library):
        polygons = basis.polygons
        total = integrate(basis, order, lambda t: np.einsum("gq,gkqn->gkn", t.weights, t.gradients))
        assert np.abs(total / polygons.areas[:, None, None] - polygons.gradients).max() < 1e-12
        for table in basis.tables(order):
            corners = polygons.points[table.rows]
            assert np.abs(table.values.sum(axis=2) - 1).max() < 1e-12
            assert np.abs(table.values @ corners - table.points).max() < 1e-12
            assert np.abs(table.gradients @ corners[:, None] - np.eye(2)[:, None]).max() < 1e-10


@pytest.mark.parametrize(("tol", "library"), CHOICES)
@pytest.mark.parametrize("name", SHAPES)
def test_first_moments_are_those_of_the_mass_matrix(name, tol, library):
    for basis in bases(name, tol, library):
        moments = integrate(
            basis, 2, lambda t: np.einsum("gq,gqn,gqk->gnk", t.weights, t.values, t.points)
        )
        assert np.abs(moments - basis.mass() @ basis.polygons.points).max() < 1e-12


@pytest.mark.parametrize(("tol", "library"), CHOICES)
@pytest.mark.parametrize("name", SHAPES)
def test_the_tabulated_energy_approaches_the_true_one(name, tol, library):
    def energy(table):
        return np.einsum("gq,gkqm,gkqn->gmn", table.weights, table.gradients, table.gradients)

    for basis in bases(name, tol, library):
        exact = basis.energy(np.eye(2)[None])
        low, high = (np.abs(integrate(basis, k, energy) - exact).max() for k in (2, 8))
        assert low < 0.05 * np.abs(exact).max()
        assert high < max(low / 5, 1e-12)
