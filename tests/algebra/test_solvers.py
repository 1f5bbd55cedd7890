"""The linear solvers on one process."""

import numpy as np
import pytest
import scipy.linalg

import rbvem
from offsets import misses
from rbvem.algebra import methods, multigrid
from samples import SKEW
from solids import COOK, cook, left

MESH = rbvem.voronoi_mesh(3000, lloyd=5, seed=0)
SPACE = rbvem.Space(MESH)
PROBLEMS = {
    "anisotropic": {"diffusion": np.diag([1, 6.25e-4]), "source": 1},
    "not symmetric": {"diffusion": SKEW, "dirichlet": {"left": 1}, "source": 1},
    "contrast": {
        "diffusion": lambda x, y: np.where(np.abs(y - 0.5) < 0.2, 1e-6, 1),
        "dirichlet": {"top": 1, "bottom": 0},
    },
    "pure Neumann": {"source": lambda x, y: x - 0.5, "neumann": 0},
    "tiny units": {"diffusion": 1e-20, "source": 1e-30},
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_multigrid_agrees_with_the_direct_solver(name):
    direct, amg = (rbvem.solve(SPACE, solver=s, **PROBLEMS[name]).values for s in ("direct", "amg"))
    assert np.abs(amg - direct).max() < 1e-7 * np.abs(direct).max()


def test_multigrid_that_stops_short_raises_and_auto_recovers(monkeypatch):
    expected = rbvem.solve(SPACE, source=1).values
    monkeypatch.setattr(multigrid, "MOST_ITERATIONS", 3)
    with pytest.raises(rbvem.RbvemError, match="did not converge"):
        rbvem.solve(SPACE, source=1, solver="amg")
    monkeypatch.setattr(methods, "MULTIGRID_FROM", 0)
    assert np.array_equal(rbvem.solve(SPACE, source=1).values, expected)
    monkeypatch.setattr(methods, "LARGEST_DIRECT", 0)
    monkeypatch.setattr(methods, "memory_limit", lambda: 10**10)
    assert np.array_equal(rbvem.solve(SPACE, source=1).values, expected)
    monkeypatch.setattr(methods, "memory_limit", lambda: 10**5)
    with pytest.raises(rbvem.RbvemError, match="did not converge"):
        rbvem.solve(SPACE, source=1)


def test_negative_reaction():
    def wave(x, y):
        return np.sin(6 * x)

    assert rbvem.solve(SPACE, reaction=-36, dirichlet=wave).errors(wave).relative.l2 < 5e-3


def test_resonance_raises():
    space = rbvem.Space(rbvem.voronoi_mesh(30, seed=0))
    free = np.delete(np.arange(len(space.mesh.points)), space.mesh.boundary_vertices)
    a, m = (matrix[free][:, free].toarray() for matrix in (space.stiffness(), space.mass()))
    with pytest.raises(rbvem.RbvemError, match="singular"):
        rbvem.solve(space, reaction=-scipy.linalg.eigvalsh(a, m)[0], source=1)


@pytest.mark.parametrize("order", [1, 2, 3, 6])
@pytest.mark.parametrize("method", ["SuperLU", "fronts", "amg", "two levels"])
def test_an_offset_costs_no_accuracy(monkeypatch, order, method):
    monkeypatch.setattr(methods, "FRONTS_FROM", 10**9 if method == "SuperLU" else 0)
    monkeypatch.setattr(methods, "SINGLE_FROM", 0)
    monkeypatch.setattr(methods, "TWO_LEVELS_FROM", 0)
    found = misses(order, {"amg": "amg", "two levels": "auto"}.get(method, "direct"))
    assert max(found.values()) < 1e-6, found


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("name", PROBLEMS)
def test_multigrid_agrees_at_higher_order(name, order):
    space = rbvem.Space(rbvem.voronoi_mesh(150, lloyd=5, seed=0), order=order)
    direct, amg = (rbvem.solve(space, solver=s, **PROBLEMS[name]).values for s in ("direct", "amg"))
    assert np.abs(amg - direct).max() < 1e-9 * np.abs(direct).max()


@pytest.mark.parametrize("solver", ["direct", "amg"])
@pytest.mark.parametrize(("order", "cells", "case"), [(1, 1200, 1), (1, 1200, 2), (6, 30, 2)])
def test_reactions_balance_the_load_on_a_solid(solver, order, cells, case):
    mesh = rbvem.voronoi_mesh(cells, COOK, lloyd=5, seed=0)
    displacement, error = cook(mesh, case, order=order, solver=solver)
    assert abs(error) < 3e-3
    assert displacement.reaction(left) == pytest.approx([0, -100], abs=1e-8)


@pytest.mark.parametrize("solver", ["direct", "amg"])
def test_a_flow_that_dominates(solver):
    def plane(x, y):
        return 1 + x - 2 * y

    problem = {"diffusion": 1e-7, "advection": (3, 1), "source": 1, "dirichlet": plane}
    assert rbvem.solve(SPACE, solver=solver, **problem).errors(plane).max < 1e-9


@pytest.mark.parametrize(("diffusion", "name"), [(1, "multigrid"), (np.diag([1, 1e-4]), "direct")])
def test_auto_tries_multigrid_on_a_patch(monkeypatch, diffusion, name):
    monkeypatch.setattr(methods, "TWO_LEVELS_FROM", 0)
    sizes, solve = [], multigrid.Multigrid.solve
    monkeypatch.setattr(
        multigrid.Multigrid, "solve", lambda *args: sizes.append(len(args[1])) or solve(*args)
    )
    rbvem.solve(rbvem.voronoi_mesh(1100, lloyd=5, seed=0), order=3, diffusion=diffusion, source=1)
    assert min(sizes) < 6000
    assert (max(sizes) > 6000) == (name == "multigrid")


@pytest.mark.parametrize("order", [1, 2])
def test_multigrid_with_boundary_layers(order):
    space = rbvem.Space(
        rbvem.voronoi_mesh(10_000, lloyd=5, seed=0) if order == 1 else MESH, order=order
    )
    problem = {"diffusion": 1e-6, "advection": (1, 0.3), "source": 1}
    direct, amg = (rbvem.solve(space, solver=s, **problem).values for s in ("direct", "amg"))
    assert np.abs(amg - direct).max() < 1e-9
