"""Matrices that are kept by cells: condensation, saddle points and complex numbers."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import rbvem
from algebra.squares import Squares, assemble, stokes, wave
from rbvem.algebra import Constraints, Structure, choose_solver, methods
from rbvem.algebra.assembly import Assembler
from rbvem.algebra.frontal import analysis, factorization

DIRECT = choose_solver("direct")


@pytest.fixture
def sizes(monkeypatch):
    """The sizes that the frontal method is given. SuperLU must not be needed."""
    found, frontal = [], methods.Frontal
    monkeypatch.setattr(methods, "SuperLU", None)
    monkeypatch.setattr(
        methods, "Frontal", lambda a, **k: found.append(a.matrix.size) or frontal(a, **k)
    )
    return found


@pytest.mark.parametrize("reaction", [3.0, -70.0, 5j, -70 + 2j])
@pytest.mark.parametrize(("count", "order"), [(1, 3), (15, 2), (9, 3), (6, 7)])
def test_only_the_skeleton_is_factorized(sizes, count, order, reaction):
    assert wave(DIRECT, count, order, reaction) < 1e-10
    side = count * order
    assert sizes == [side * (side + 1) - (count * (order - 1)) ** 2]


@pytest.mark.parametrize("reaction", [3.0, 40j])
@pytest.mark.parametrize(("count", "order"), [(50, 1), (30, 2)])
def test_multigrid(count, order, reaction):
    assert wave(choose_solver("amg"), count, order, reaction) < 1e-9


def test_a_complex_matrix_with_no_interior(sizes):
    assert wave(DIRECT, 72, 1, -70 + 2j) < 1e-10


@pytest.mark.parametrize("extra", ["constraints", "entries", "outsider"])
def test_cells_that_cannot_be_condensed(sizes, monkeypatch, extra):
    monkeypatch.setattr(factorization, "_SUBTREE", 100)
    grid = Squares(8, 4)
    size, inner = grid.size + 1, grid.cells[[3, 40, 50], -1]
    matrix, whole = assemble(DIRECT, grid, grid.cells, size, 9, grid.stiffness + grid.mass)
    constraints, spread = Constraints(size), sparse.identity(size, format="lil")
    rest = sparse.lil_matrix((size, size))
    rest[-1, -1] = 1
    if extra == "constraints":
        constraints.pin(inner[:1])
        constraints.tie([inner[2], 1], [inner[1], 0])
        spread[inner[2], inner[1]] = spread[1, 0] = 1
    else:
        ends = [inner[0], grid.size - 1 if extra == "entries" else grid.size]
        rest[np.ix_(ends, ends)] = [[2, -1], [-1, 2]]
    spread, load = spread.tocsr()[:, constraints.free()], np.cos(np.arange(size))
    expected = spread @ spsolve(spread.T @ (whole + rest) @ spread, spread.T @ load)
    points = np.vstack([grid.points, [0, 0]])
    system = DIRECT.prepare(
        matrix + DIRECT.whole(rest.tocsr()), constraints, Structure(lambda: points)
    )
    assert np.abs(system.solve(load) - expected).max() < 1e-11
    assert sizes[0] <= size - 61 * 9


def test_products_by_cells_ignore_an_offset():
    grid = Squares(3, 4)
    rows = grid.gradients[0].T[None].repeat(9, 0)
    assembler = Assembler([grid.cells], grid.size, interior=9)
    local = grid.stiffness[None].repeat(9, 0), rows
    matrix = DIRECT.assemble(assembler, lambda k: local, np.ones((grid.size, 1)))
    _, whole = assemble(DIRECT, grid, grid.cells, grid.size, 9, local[0] + rows[0].T @ rows[0])
    small = np.random.default_rng(0).integers(0, 64, grid.size) / 64
    assert np.abs(matrix @ (small + 2.0**40) - whole @ small).max() < 1e-11
    assert matrix.diagonal() == pytest.approx(whole.diagonal())
    assert abs(matrix.share() - whole).max() < 1e-11


@pytest.mark.parametrize("interior", [0, 4])
@pytest.mark.parametrize(("viscosity", "width"), [(1, 1), (1e21, 1e5), (1e-12, 1e-7), (1e9, 1e-6)])
def test_stokes_flow_in_any_units(sizes, monkeypatch, viscosity, width, interior):
    monkeypatch.setattr(methods, "FRONTS_FROM", 0)
    assert max(stokes(DIRECT, 14, viscosity, width, interior=interior)[:2]) < 1e-11
    assert sizes == [2 * 27**2 + (3 - interior) * 14**2 - 1]


def test_a_pressure_with_a_tiny_diagonal(sizes):
    assert max(stokes(DIRECT, 14, 1e6, penalty=1e-15)[:2]) < 1e-10


@pytest.mark.parametrize("viscosity", [1e-15, 1e15])
def test_stokes_flow_by_superlu(viscosity):
    assert max(stokes(DIRECT, 6, viscosity, interior=0)[:2]) < 1e-11


def test_singular_interiors_are_left_alone(sizes):
    assert max(stokes(DIRECT, 10, interior=5)[:2]) < 1e-11
    assert sizes == [2 * 19**2 + 3 * 10**2 - 1]


def test_a_pressure_that_nothing_fixes_raises():
    with pytest.raises(rbvem.RbvemError, match="singular"):
        stokes(DIRECT, 6, pin=False)


def test_multigrid_refuses_a_saddle_point():
    with pytest.raises(rbvem.RbvemError, match=r"saddle points.*solver='direct'"):
        stokes(choose_solver("amg"), 3)


def test_the_ordering_is_reused_while_the_pattern_stays(sizes, monkeypatch):
    made, dissect = [], analysis.dissect
    monkeypatch.setattr(analysis, "dissect", lambda *a: made.append(1) or dissect(*a))
    system = None
    for count, viscosity in [(12, 1), (12, 2), (12, 3), (11, 3), (11, 4)]:
        *errors, system = stokes(DIRECT, count, viscosity, like=system)
        assert max(errors) < 1e-11
    assert len(made) == 2


def test_a_stiff_inclusion_in_a_flow_needs_no_pivoting_across_fronts(monkeypatch):
    mesh = rbvem.voronoi_mesh(150, seed=0)
    viscosity = np.where(np.abs(mesh.centroids - 0.5).max(axis=1) < 0.2, 1e8, 1)
    data = {"viscosity": viscosity, "velocity": (0, 0), "body_force": lambda x, y: (y, -x)}
    results = []
    for only in (methods.Frontal, methods.SuperLU):
        monkeypatch.setattr(methods, "_direct", lambda *_, only=only: [only])
        results.append(rbvem.flow.solve(mesh, **data).velocity.values)
    # The inclusion turns, so rounding in its stresses costs the eight digits of the contrast.
    assert np.abs(results[0] - results[1]).max() < 1e-6 * np.abs(results[1]).max()


def test_noise_inside_cells_of_the_highest_order_is_no_failure(sizes):
    def bowl(x, y):
        return x**2 + y**2

    u = rbvem.solve(
        rbvem.voronoi_mesh(60, seed=0), order=12, enriched=True, source=-4, dirichlet=bowl
    )
    assert u(0.3, 0.4) == pytest.approx(0.25, abs=1e-9)
    assert len(sizes) == 1
