"""Multigrid in three dimensions, which needs no pyamg, against the direct solver."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import polyhedra
import rbvem
from engine import needs_engine, run
from rbvem.algebra import methods, multigrid

MESHES = {
    "voronoi": lambda: polyhedra.shrunk(polyhedra.voronoi(4), 1e-7),
    "prisms": lambda: polyhedra.tiny_edges(6, 1e-7),
    "cubes": lambda: polyhedra.hexahedra(6),
}


@cache
def mesh_named(name):
    return polyhedra.mesh_of(MESHES[name]())


@pytest.fixture
def iterations(monkeypatch):
    """Those of each solve by multigrid, which here takes even small systems, on several levels."""
    counts, solve = [], multigrid.Multigrid.solve

    def counted(self, *arguments):
        result = solve(self, *arguments)
        counts.append(self.iterations)
        return result

    monkeypatch.setattr(multigrid.Multigrid, "solve", counted)
    monkeypatch.setattr(multigrid, "_pyamg", None)
    monkeypatch.setattr(multigrid, "_COARSEST", 30)
    monkeypatch.setattr(methods, "SOLID_MULTIGRID_FROM", 10)
    return counts


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-8 * np.abs(expected).max())


@pytest.mark.parametrize(("order", "enriched"), [(1, False), (1, True), (2, False), (3, False)])
@pytest.mark.parametrize("name", ["voronoi", "prisms"])
def test_tiny_edges_cost_under_40_iterations(name, order, enriched, iterations, monkeypatch):
    mesh = mesh_named(name)
    steps = np.vstack([np.diff(mesh.points[face], axis=0) for cell in mesh.cells for face in cell])
    assert (np.linalg.norm(steps, axis=1) < 1e-7).sum() > 10
    space = rbvem.Space(mesh, order=order, enriched=enriched)
    expected = rbvem.solve(space, source=1, solver="direct").values
    monkeypatch.setattr(multigrid, "gmres", None)  # Rounding must not hide the symmetry.
    assert_close(rbvem.solve(space, source=1).values, expected)
    assert 1 < max(iterations) < 40


@pytest.mark.parametrize("order", [1, 2])
def test_a_solid_with_tiny_edges_and_a_roller(order, iterations, monkeypatch):
    monkeypatch.setattr(multigrid, "gmres", None)
    data = {"young": 1, "poisson": 0.3, "body_force": (0, 0, -1), "order": order}
    data["displacement"] = {"left": (0, 0, 0), "front": (None, 0, None)}
    found, expected = (
        rbvem.elasticity.solve(mesh_named("voronoi"), solver=solver, **data)([0.9, 0.6, 0.3])
        for solver in ("amg", "direct")
    )
    assert_close(found, expected)
    assert 1 < max(iterations) < 40


@pytest.mark.parametrize(
    "data",
    [
        {"diffusion": 10 ** np.random.default_rng(0).uniform(-4, 4, 216)},
        {"diffusion": np.diag([1, 1, 1e-6])},
        {"diffusion": np.diag([1e6, 1, 1]), "dirichlet": {"top": 0}},
        {"reaction": 1e6},
        {"diffusion": [[1, 0.5, 0], [-0.5, 1, 0], [0, 0, 1]], "dirichlet": {"top": 0}},
        {"advection": (100, 50, 20)},
        {"source": 1j},
        {"source": lambda x, y, z: x - 0.5, "neumann": 0},
    ],
)
def test_auto_solves_hard_systems_by_iteration(data, iterations):
    space, data = rbvem.Space(mesh_named("cubes")), {"source": 1} | data
    expected = rbvem.solve(space, solver="direct", **data).values
    assert_close(rbvem.solve(space, **data).values, expected)
    assert iterations


RANKS = f"""
import sys
sys.path.insert(0, {str(Path(polyhedra.__file__).parent)!r})
import numpy as np
import polyhedra
import rbvem

mesh = polyhedra.mesh_of(polyhedra.shrunk(polyhedra.voronoi(4), 1e-7))


def results(solver):
    data = dict(source=1, dirichlet={{"left": 0}}, robin={{"top": (2, 1)}}, solver=solver)
    functions = [rbvem.solve(mesh, order=order, **data) for order in (1, 2)]
    return np.concatenate([np.r_[u.values, u.flux("left")] for u in functions])


sys.stdout.write(f"{{np.abs(results('petsc') - results('direct')).max()}}\\n")
"""


@needs_engine
def test_ranks_give_the_serial_results_with_tiny_edges():
    misses = run(2, RANKS)[0].split()
    assert len(misses) == 2 and max(map(float, misses)) < 1e-7
