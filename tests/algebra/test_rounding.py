"""Rounding must not pass for a result, and awkward matrices must not fill the factors."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

import rbvem
from algebra.squares import Squares, assemble
from rbvem.algebra import Constraints, Structure, choose_solver, direct, methods, multigrid
from rbvem.algebra.frontal.dissection import dissect
from rbvem.algebra.unassembled import Unassembled

REFUSAL = r"singular|did not converge"


def grid(count):
    ticks = np.linspace(0, 1, count + 1)
    index = np.arange((count + 1) ** 2).reshape(count + 1, -1)
    cells = np.stack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]], -1)
    points = np.stack(np.meshgrid(ticks, ticks), -1).reshape(-1, 2)
    sides = {"left": index[:, 0], "right": index[:, -1]}
    return rbvem.Mesh(points, cells.reshape(-1, 4), boundaries=sides)


def layer(mesh, contrast):
    """Resistors in series: between 0 and 1 at the ends, the layer comes to 0.2."""
    return np.where(np.abs(mesh.centroids[:, 0] - 0.35) < 0.25, contrast, 1.0)


def right_or_refused(solve, contrast):
    """Double precision must manage a contrast of 1e10. Beyond, it may give up, but never lie."""
    try:
        return solve()
    except rbvem.RbvemError as error:
        refusal = error
    assert contrast > 1e10
    with pytest.raises(rbvem.RbvemError, match=REFUSAL):
        raise refusal


@pytest.mark.parametrize("solver", ["direct", "amg"])
@pytest.mark.parametrize("contrast", [1e10, 1e14, 1e17, 6e19, 1e30])
@pytest.mark.parametrize(("count", "order"), [(10, 1), (10, 2), (10, 4), (80, 1)])
def test_a_floating_conductor(monkeypatch, count, order, contrast, solver):
    monkeypatch.setattr(multigrid, "MOST_ITERATIONS", 100)

    def solve():
        mesh, ends = grid(count), {"left": 0, "right": 1}
        diffusion = layer(mesh, contrast)
        u = rbvem.solve(mesh, order=order, diffusion=diffusion, dirichlet=ends, solver=solver)
        assert [u(0.3, 0.5), u.flux("left"), u.flux("right")] == pytest.approx([0.2, -2, 2], 1e-8)

    right_or_refused(solve, contrast)


@pytest.mark.parametrize("contrast", [1e10, 1e19, 1e30])
def test_a_floating_conductor_in_time(contrast):
    def solve():
        mesh, ends = grid(10), {"left": 0, "right": 1}
        *_, u = rbvem.evolve(
            mesh, [0, 1e3], initial=0.5, diffusion=layer(mesh, contrast), dirichlet=ends, substeps=8
        )
        assert u(0.3, 0.5) == pytest.approx(0.2, 1e-6)

    right_or_refused(solve, contrast)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("contrast", [1e10, 1e19, 1e30])
def test_a_floating_rigid_layer(contrast, order):
    def solve():
        mesh, ends = grid(10), {"left": (0, 0), "right": (1, 0)}
        data = {"young": layer(mesh, contrast), "poisson": 0.0, "plane": "stress"}
        d = rbvem.elasticity.solve(mesh, displacement=ends, order=order, **data)
        assert np.ravel(d(0.3, 0.5)) == pytest.approx([0.2, 0], abs=1e-8)

    right_or_refused(solve, contrast)


@pytest.mark.parametrize("solver", ["direct", "amg"])
@pytest.mark.parametrize(("count", "order"), [(50, 1), (10, 3)])
@pytest.mark.parametrize("contrast", [1e12, 1e19])
def test_the_flux_through_a_conductor_that_is_held(contrast, count, order, solver):
    squares, solver = Squares(count, order, 1 / count), choose_solver(solver)
    x, ones = squares.points[:, 0], np.ones((squares.size, 1))
    local = np.where(squares.corners[:, :1, None] < count / 2, 1, contrast) * squares.stiffness
    matrix, _ = assemble(
        solver, squares, squares.cells, squares.size, squares.interior, local, ones
    )
    constraints = Constraints(squares.size)
    constraints.fix((x == 0) | (x == 1), x[(x == 0) | (x == 1)])
    system = solver.prepare(matrix, constraints, Structure(lambda: squares.points))
    reactions = system.reactions(system.solve(0 * x), 0 * x)
    assert [reactions[x == 0].sum(), reactions[x == 1].sum()] == pytest.approx([-2, 2], 1e-6)


def test_convection_fills_no_more_than_with_scipys_defaults(monkeypatch):
    space = rbvem.Space(rbvem.voronoi_mesh(250, seed=0), order=2)
    matrix = space.assemble(lambda u, v, x: (u.grad[0] + 0.3 * u.grad[1]) * v.value)
    matrix, fills = matrix + 1e-9 * space.stiffness(), []

    def counted(matrix, *arguments, **options):
        factors = splu(matrix, *arguments, **options)
        fills.append(factors.nnz / splu(matrix).nnz)
        return factors

    monkeypatch.setattr(direct, "splu", counted)
    monkeypatch.setattr(methods, "FRONTS_FROM", 10**9)
    u = rbvem.solve_assembled(space, matrix, space.load(1.3), dirichlet=lambda x, y: x + y)
    assert u.errors(lambda x, y: x + y).max < 1e-5
    assert 0 < max(fills) < 1.2


def test_an_unknown_coupled_to_all_others_makes_no_large_front():
    squares = Squares(60, 1)
    _, matrix = assemble(choose_solver("auto"), squares, squares.cells, 61**2, 0, squares.mass)
    row = sparse.csr_matrix(np.ones(61**2))
    bordered = Unassembled(sparse.bmat([[matrix, row.T], [row, None]], "csr"))
    tree = dissect(bordered, np.vstack([squares.points, [45, 45]]))
    assert max(np.diff(starts).max() for starts in tree.starts) < 200
