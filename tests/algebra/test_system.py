"""Matrices, constraints and systems, with no mesh in sight."""

import gc
import weakref

import numpy as np
import pytest
from scipy import sparse

import rbvem
from rbvem.algebra import Constraints, Structure, choose_solver, direct, methods

SIDE = 50
POINTS = 1.0 * np.argwhere(np.ones((SIDE, SIDE)))
X, Y = POINTS.T
ONES = np.ones((SIDE**2, 1))
STRUCTURE = Structure(lambda: POINTS)


def laplacian(seed=0):
    """A network of random conductances on the lattice, and its differences along the links."""
    steps, same = sparse.diags([-1.0, 1], [0, 1], (SIDE - 1, SIDE)), sparse.identity(SIDE)
    links = sparse.vstack([sparse.kron(steps, same), sparse.kron(same, steps)])
    weights = np.random.default_rng(seed).uniform(1, 2, links.shape[0])
    return (links.T @ sparse.diags(weights) @ links).tocsr()


@pytest.fixture(params=["SuperLU", "fronts", "single", "amg"])
def solver(request, monkeypatch):
    if request.param in ("fronts", "single"):
        monkeypatch.setattr(methods, "FRONTS_FROM", 0)
    if request.param == "single":
        monkeypatch.setattr(methods, "SINGLE_FROM", 0)
    return choose_solver("amg" if request.param == "amg" else "direct")


def clamped():
    constraints = Constraints(SIDE**2)
    constraints.fix(X == 0, 0.0)
    return constraints


def test_product_ignores_an_offset_in_each_component():
    scalar, solver = laplacian(), choose_solver("auto")
    entries = sparse.kron(scalar, [[2, 1], [1, 3]], "csr")
    matrix = solver.matrix(lambda: entries, np.tile(np.eye(2), (SIDE**2, 1)))
    small = np.random.default_rng(0).integers(0, 64, 2 * SIDE**2) / 64
    shifted = small + np.tile([2.0**40, -(2.0**35)], SIDE**2)
    assert np.abs(matrix @ shifted - entries @ small).max() < 1e-13
    assert np.abs(entries @ shifted - entries @ small).max() > 1e-4


def test_matrices_add_and_scale():
    solver, entries = choose_solver("auto"), laplacian()
    stiffness = solver.matrix(lambda: entries, ONES)
    total = np.float64(2) * stiffness + solver.whole(sparse.diags(Y, format="csr")) * 3 - stiffness
    expected = entries + sparse.diags(3 * Y)
    assert total @ POINTS == pytest.approx(expected @ POINTS, abs=1e-10)
    assert total.diagonal() == pytest.approx(expected.diagonal())


def test_ties_resolve_chains_and_take_fixed_values():
    constraints = Constraints(9)
    constraints.tie([1, 2, 3], [0, 1, 2])
    constraints.tie([5, 4], [4, 6])
    constraints.fix([6], 7.0)
    constraints.drop([8])
    assert constraints.leaders().tolist() == [0, 0, 0, 0, 6, 6, 6, 7, 8]
    assert np.flatnonzero(constraints.free()).tolist() == [0, 7]


def test_periodic_and_pinned(solver):
    entries, constraints = laplacian(), Constraints(SIDE**2)
    constraints.tie(np.flatnonzero(X == SIDE - 1), np.flatnonzero(X == 0))
    constraints.tie(np.flatnonzero(Y == SIDE - 1), np.flatnonzero(Y == 0))
    constraints.pin([SIDE**2 - 1])
    expected = np.sin(2 * np.pi * POINTS / (SIDE - 1)).sum(axis=1)
    system = solver.prepare(solver.matrix(lambda: entries, ONES), constraints, STRUCTURE)
    assert np.abs(system.solve(entries @ expected) - expected).max() < 1e-10


def test_values_starts_and_estimates(solver):
    entries = laplacian()
    system = solver.prepare(solver.matrix(lambda: entries, ONES), clamped(), STRUCTURE)
    for k in range(1, 5):
        expected = np.cos(k * X + Y) + k
        load = entries @ expected
        rough = system.estimate(load, expected)
        assert np.abs(rough - expected).max() < 2e-2
        for start in (None, rough, expected):
            assert np.abs(system.solve(load, expected, start) - expected).max() < 1e-10


def test_fluxes_balance_the_sources(solver):
    matrix, load = solver.matrix(laplacian, ONES), 1 + np.sin(X * Y)
    solution = solver.prepare(matrix, clamped(), STRUCTURE).solve(load)
    assert (load - matrix @ solution)[X == 0].sum() == pytest.approx(load.sum(), rel=1e-12)


def test_one_component_fixed(solver):
    entries = sparse.kron(laplacian(), [[2, 1], [1, 3]], "csr")
    constants, constraints = np.tile(np.eye(2), (SIDE**2, 1)), Constraints(2 * SIDE**2)
    expected = np.sin(POINTS / 9).ravel() + 1
    held = (POINTS == 0).ravel()
    constraints.fix(held, expected[held])
    structure = Structure(lambda: POINTS.repeat(2, axis=0), components=2, modes=lambda: constants)
    system = solver.prepare(solver.matrix(lambda: entries, constants), constraints, structure)
    assert np.abs(system.solve(entries @ expected) - expected).max() < 1e-10


@pytest.mark.parametrize("load", [ONES[:, 0], X - X.mean() + 1e-9], ids=["far", "near"])
def test_a_floating_network_raises(solver, load):
    system = solver.prepare(solver.matrix(laplacian, ONES), Constraints(SIDE**2), STRUCTURE)
    with pytest.raises(rbvem.RbvemError, match=r"singular|did not converge"):
        system.solve(load)


def test_a_mode_too_soft_for_single_precision(solver):
    """The load hardly stirs the constant, which still makes half of the solution."""
    matrix = solver.matrix(laplacian, ONES) + 1e-11 * solver.whole(sparse.identity(SIDE**2, "d"))
    expected = 1 + np.cos(X / 9)
    system = solver.prepare(matrix, Constraints(SIDE**2), STRUCTURE)
    assert np.abs(system.solve(matrix @ expected) - expected).max() < 1e-6


def test_overflow_raises(solver):
    system = solver.prepare(solver.matrix(laplacian, ONES), clamped(), STRUCTURE)
    with pytest.raises(rbvem.RbvemError, match="overflows"):
        system.solve(np.full(SIDE**2, np.inf))
    assert np.ptp(system.solve(0 * X, ONES[:, 0])) == 0


def test_the_set_up_is_made_once_and_goes_with_the_system(monkeypatch):
    made = []

    def counted(system):
        made.append(weakref.ref(inverse := direct.SuperLU(system)))
        return inverse

    monkeypatch.setattr(methods, "SuperLU", counted)
    solver = choose_solver("auto")
    system = solver.prepare(solver.matrix(laplacian, ONES), clamped(), STRUCTURE, many=True)
    assert not made
    system.solve(X), system.solve(Y), system.estimate(X)
    gc.disable()
    try:
        del system
        assert [inverse() for inverse in made] == [None]
    finally:
        gc.enable()
