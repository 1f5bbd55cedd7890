"""Eigenvalues and modes."""

import re

import numpy as np
import pytest
from numpy import pi
from scipy.linalg import eigh, eigvalsh
from scipy.optimize import brentq

import rbvem
from rbvem.problem import spectrum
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


def with_robin_by_dense_solver(space, alpha):
    robin = space.assemble(lambda u, v, x: u.value * v.value, on=lambda x, y: x > -1)
    return eigvalsh((space.stiffness() + alpha * robin).toarray(), space.mass().toarray())


def test_a_strongly_negative_robin_term():
    """Four modes sit in the corners, and a tight cluster along the sides follows."""
    space = rbvem.Space(squares(14), order=2)
    values, _ = rbvem.eigenmodes(space, 5, robin=(-100, 0), solver="direct")
    assert values == pytest.approx(with_robin_by_dense_solver(space, -100)[:5], rel=1e-10)


@pytest.mark.parametrize(("alpha", "solver"), [(-100, "amg"), (-1e4, "auto")])
def test_negative_robin_terms_against_a_dense_solver(alpha, solver):
    space = rbvem.Space(squares(12))
    expected = with_robin_by_dense_solver(space, alpha)
    values, _ = rbvem.eigenmodes(space, 5, robin=(alpha, 0), solver=solver)
    assert values == pytest.approx(expected[:5], rel=1e-10)


def test_a_mesh_graded_over_48_levels():
    mesh = squares(4)
    for level in range(48):
        mesh = mesh.refine(np.hypot(*mesh.centroids.T) < 0.25 * 0.5**level)
    values, _ = rbvem.eigenmodes(mesh, 4, order=2, neumann=0, solver="direct")
    assert values / pi**2 == pytest.approx([0, 1, 1, 2], rel=2e-3, abs=0)


def with_inclusion(contrast, n=14, count=3, **options):
    mesh = squares(n)
    inside = np.abs(mesh.centroids - 0.5).max(axis=1) < 0.2
    return rbvem.eigenmodes(mesh, count, diffusion=np.where(inside, contrast, 1), **options)[0]


@pytest.mark.parametrize("contrast", [1e9, 1e13, 1e15, 1e16, 1e20])
def test_a_stiff_inclusion(contrast):
    assert with_inclusion(contrast, order=2) == pytest.approx([21.73244, 113.76669, 113.76669])


def test_many_stiff_inclusions_against_their_rigid_limit():
    """In the limit, the four vertices of each inclusion share one unknown."""
    space = rbvem.Space(squares(9))
    stiff = (np.floor(9 * space.mesh.centroids) % 2).all(axis=1)
    i, j = (np.round(9 * space.mesh.points).astype(int).T + 1) // 2
    shapes = 1.0 * np.array([(i == a + 1) & (j == b + 1) for a, b in np.ndindex(4, 4)])
    expected = eigh(*(shapes @ m @ shapes.T for m in (space.stiffness(), space.mass())))[0]
    values, _ = rbvem.eigenmodes(space, 4, diffusion=np.where(stiff, 1e18, 1))
    assert values == pytest.approx(expected[:4], rel=1e-8)


def test_a_stiffer_inclusion_gives_a_warning():
    with pytest.warns(rbvem.RbvemWarning, match="rounding may change the eigenvalue of mode 1"):
        assert with_inclusion(1e25, order=2)[0] == pytest.approx(21.73244, rel=1e-3)


@pytest.mark.parametrize("contrast", [1e32, 1e60])
def test_an_inclusion_that_rounding_holds_in_place_is_refused(contrast):
    with pytest.raises(rbvem.RbvemError, match="lost in rounding"):
        with_inclusion(contrast, 6)


def thin_strip(width):
    mesh = rbvem.Mesh(*grid(np.linspace(0, 1, 101), [0, width]))
    return rbvem.eigenmodes(mesh, 4, order=3, neumann=0)[0] / pi**2


def test_a_thin_strip_is_right_or_says_how_wrong():
    assert thin_strip(1e-5) == pytest.approx([0, 1, 4, 9], rel=1e-7, abs=0)
    with pytest.warns(rbvem.RbvemWarning, match="rounding may change") as caught:
        values = thin_strip(1e-7)
    stated = float(re.search(r"by (\S+) of its size", str(caught[0].message))[1])
    assert values == pytest.approx([0, 1, 4, 9], rel=stated, abs=0)
    assert stated < 0.01
    with pytest.raises(rbvem.RbvemError, match="lost in rounding"):
        thin_strip(1e-9)


def test_the_thinnest_strip_is_never_passed_in_silence():
    with pytest.raises((rbvem.RbvemError, rbvem.RbvemWarning), match="rounding"):
        thin_strip(1e-8)


@pytest.mark.parametrize(
    ("problem", "lowest"),
    [
        ({"robin": (1e30, 0)}, 2 * pi**2),
        ({"robin": (1e-15, 0)}, 4e-15),
        ({"robin": (-1e-15, 0)}, -4e-15),
        ({"neumann": 0, "reaction": 1e-15}, 1e-15),
        ({"reaction": -2 * pi**2}, 0),
        ({"dirichlet": {"left": 0}, "robin": {"right": (-1, 0)}}, 0),
    ],
)
def test_extreme_data_and_true_zeros_raise_no_alarm(problem, lowest):
    values, _ = rbvem.eigenmodes(squares(3), 2, order=4, **problem)
    assert values[0] == pytest.approx(lowest, rel=1e-5, abs=0 if lowest else 1e-4)


def test_eigenvalues_of_very_different_sizes():
    """Heavy cells have nine low modes. For the others, they stand still."""
    space = rbvem.Space(squares(6))
    distances = np.abs(space.mesh.points - 0.5).max(axis=1)
    heavy, light = distances < 0.2, (distances > 0.2) & (distances < 0.4)
    capacity = np.where(np.abs(space.mesh.centroids - 0.5).max(axis=1) < 0.2, 1e15, 1)
    k, m = space.stiffness().toarray(), space.mass().toarray()
    core = rbvem.Space(rbvem.Mesh(*grid(*[np.linspace(1 / 3, 2 / 3, 3)] * 2)))
    m[np.ix_(heavy, heavy)] += 1e15 * core.mass().toarray()
    condensed = k - k[:, light] @ np.linalg.solve(k[light][:, light], k[light])
    low, high = (eigh(a[s][:, s], m[s][:, s])[0] for a, s in ((condensed, heavy), (k, light)))
    values, modes = rbvem.eigenmodes(space, 12, capacity=capacity)
    assert values == pytest.approx([*low, *high[:3]], rel=1e-9, abs=0)
    vectors = np.array([mode.values for mode in modes])
    assert np.allclose(vectors @ m @ vectors.T, np.eye(12), atol=1e-7)


@pytest.mark.parametrize("solver", ["auto", "direct", "amg"])
def test_no_advice_to_use_the_solver_in_use(solver, monkeypatch):
    monkeypatch.setattr(spectrum, "_MOST_ROUNDS", 2)
    with pytest.raises(rbvem.RbvemError, match="did not converge") as caught:
        rbvem.eigenmodes(squares(8), 3, solver=solver)
    assert ("solver='direct'" in str(caught.value)) == (solver == "amg")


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
