"""Eigenvalues and modes."""

import numpy as np
import pytest
from numpy import pi
from scipy.linalg import eigh
from scipy.optimize import brentq

import rbvem
from samples import SIDES, SKEW, dented, grid, squares, zoo


def graded_l_shape(levels):
    points, cells = grid(*[np.linspace(-1, 1, 13)] * 2)
    mesh = rbvem.Mesh(points, cells[(points[cells].mean(axis=1) * [1, -1] < 0).any(axis=1)])
    for _ in range(levels):
        mesh = mesh.refine(np.hypot(*mesh.centroids.T) < 1.7 * np.sqrt(mesh.areas))
    return mesh


@pytest.mark.parametrize("levels", [8, 22])
def test_the_l_shape(levels):
    values, _ = rbvem.eigenmodes(graded_l_shape(levels), 2, order=3)
    assert values == pytest.approx([9.6397238, 15.1972519], rel=1e-5)


@pytest.mark.parametrize("solver", ["direct", "amg"])
@pytest.mark.parametrize("order", [1, 3])
def test_repeated_eigenvalues_of_a_torus(solver, order):
    space = rbvem.Space(squares(24 // order), order=order)
    both = [("left", "right"), ("bottom", "top")]
    values, modes = rbvem.eigenmodes(space, 9, periodic=both, solver=solver)
    assert values / (4 * pi**2) == pytest.approx([0] + 4 * [1] + 4 * [2], rel=0.01, abs=1e-10)
    vectors = np.array([mode.values for mode in modes])
    assert np.allclose(vectors @ space.mass() @ vectors.T, np.eye(9), atol=1e-10)
    assert np.allclose(vectors @ space.stiffness() @ vectors.T, np.diag(values), atol=1e-8)


def test_many_free_bodies_that_are_alike():
    points, cells = grid(*[np.linspace(0, 1, 5)] * 2)
    mesh = rbvem.Mesh(
        np.vstack([points + np.array([2 * k, 0]) for k in range(7)]),
        np.vstack([cells + 25 * k for k in range(7)]),
    )
    values, _ = rbvem.eigenmodes(mesh, 12, neumann=0)
    assert values == pytest.approx([0] * 7 + [values[7]] * 5, abs=1e-9)
    assert values[7] == pytest.approx(pi**2, rel=0.06)


@pytest.mark.parametrize(("size", "diffusion", "capacity"), [(1e-6, 1e9, 1e-8), (1e5, 1e-12, 4e6)])
@pytest.mark.parametrize("condition", ["dirichlet", "neumann"])
def test_any_units(size, diffusion, capacity, condition):
    unit = dented(9)
    expected, _ = rbvem.eigenmodes(unit, 3, **{condition: 0})
    mesh = rbvem.Mesh(unit.points * size, unit.cells)
    values, _ = rbvem.eigenmodes(mesh, 3, diffusion=diffusion, capacity=capacity, **{condition: 0})
    assert values * capacity * size**2 / diffusion == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("mesh", [zoo(), dented(5)], ids=["tiny", "small"])
@pytest.mark.parametrize("contrast", [1, 1e7])
def test_against_a_dense_solver(mesh, contrast):
    space = rbvem.Space(mesh, order=2 if len(mesh.areas) > 9 else 1)
    diffusion = np.where(np.arange(len(mesh.areas)) % 3, 1, contrast)
    used = np.flatnonzero(space.mass().diagonal())
    stiffness, mass = (
        m.toarray()[used][:, used] for m in (space.stiffness(diffusion), space.mass())
    )
    expected = 1 / eigh(mass, stiffness + mass, eigvals_only=True)[::-1] - 1
    for count in (1, 6, 14):
        values, _ = rbvem.eigenmodes(space, count, diffusion=diffusion, neumann=0, reaction=-50)
        assert values + 50 == pytest.approx(expected[:count], rel=1e-6, abs=1e-5)


def test_a_cluster_far_from_zero():
    strip = rbvem.Space(rbvem.Mesh(*grid(np.linspace(0, 1000, 601), [0, 0.5, 1])))
    free = np.delete(np.arange(strip.size), strip.mesh.boundary_vertices)
    expected = eigh(*(m[free][:, free].toarray() for m in (strip.stiffness(), strip.mass())))[0]
    assert expected[2] < 1.00001 * expected[0]
    assert rbvem.eigenmodes(strip, 3)[0] == pytest.approx(expected[:3], rel=1e-11)


def test_a_potential_well():
    mesh = rbvem.Mesh(*grid(*[np.linspace(-6, 6, 11)] * 2))
    values, _ = rbvem.eigenmodes(mesh, 4, order=4, reaction=lambda x, y: x * x + y * y - 1e4)
    assert values + 1e4 == pytest.approx([2, 4, 4, 6], abs=2e-3)


@pytest.mark.parametrize("alpha", [3, -3])
def test_robin(alpha):
    values, (mode,) = rbvem.eigenmodes(squares(5), 1, order=4, robin={"right": (alpha, 0)})
    turn = np.tan if alpha > 0 else np.tanh
    root = brentq(lambda k: k * turn(k) - 3, 0.1, 1.5 if alpha > 0 else 5)
    assert values[0] == pytest.approx(np.sign(alpha) * root**2, rel=1e-6)
    assert mode.flux("right") == pytest.approx(-values[0] * mode.integral())


def test_a_mode_is_a_function_with_a_flux():
    _, (mode,) = rbvem.eigenmodes(dented(4), 1, order=4, capacity=4)
    assert mode.errors(lambda x, y: np.sin(pi * x) * np.sin(pi * y)).max < 1e-3
    assert [mode.flux(side) for side in SIDES] == pytest.approx([-2] * 4, abs=1e-4)


@pytest.mark.parametrize(
    ("count", "problem", "message"),
    [
        (5, {}, "more than the 4 modes"),
        (0, {}, "positive integer"),
        (1.0, {}, "positive integer"),
        (1, {"dirichlet": 1}, "dirichlet must be 0"),
        (1, {"robin": (1, 1)}, "Robin's g must be 0"),
        (1, {"periodic": [("left", "right", 1)]}, "no jump"),
        (1, {"advection": (1, 0)}, "no advection"),
        (1, {"diffusion": SKEW, "neumann": 0}, "must be symmetric"),
        (1, {"capacity": 0}, "capacity is not positive"),
        (1, {"capacity": lambda x, y: x - 0.1}, "capacity is not positive on cell 0"),
    ],
)
def test_bad_input(count, problem, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        rbvem.eigenmodes(squares(3), count, **problem)
