"""The boundary value problem above order 1, against closed forms."""

import numpy as np
import pytest

import rbvem
from manufactured import CONDITIONS, Polynomial, diffusion_source, exact, gradient, tensor
from public_meshes import FOLDER, every_mesh
from samples import SKEW, dented, grid, hooked, rates, squares, zoo

every_order = pytest.mark.parametrize("order", [2, 3, 4])


def check_polynomial(mesh, order, **options):
    truth = Polynomial(order, mesh)
    space = rbvem.Space(mesh, order=order, **options)
    u = rbvem.solve(space, diffusion=SKEW, source=truth.source(SKEW), dirichlet=truth)
    errors = u.errors(truth, truth.gradient).relative
    assert max(errors.max, errors.h1) < 1e-8
    return u, truth


@every_mesh
@every_order
def test_polynomials_on_public_meshes(row, order):
    check_polynomial(rbvem.read_mesh(FOLDER / row["file"]), order)


@pytest.mark.parametrize("order", [2, 3, 4, 5, 8])
@pytest.mark.parametrize("adapt_to", [None, SKEW], ids=["harmonic", "adapted"])
def test_polynomials_on_odd_cells(order, adapt_to):
    for mesh in (zoo(), dented(2), rbvem.voronoi_mesh(20, lloyd=0, seed=0)):
        u, truth = check_polynomial(mesh, order, adapt_to=adapt_to)
        errors = u.projection.errors(truth, truth.gradient).relative
        assert max(errors.max, errors.h1) < 1e-8


@every_order
def test_polynomials_on_thin_slanted_cells(order):
    points, cells = grid(np.linspace(0, 1, 4), np.r_[0, 1e-4, 2e-4, 1e-2, 0.5, 1])
    check_polynomial(rbvem.Mesh(points @ [[1, 1], [-1, 1]], cells), order)


def test_polynomials_on_a_cell_with_many_vertices():
    angles = np.linspace(0, 2 * np.pi, 150, endpoint=False)
    check_polynomial(rbvem.Mesh(np.c_[np.cos(angles), np.sin(angles)], [range(150)]), 3)


MESHES = {
    "Voronoi": lambda: [rbvem.voronoi_mesh(n, seed=0) for n in (40, 160, 640)],
    "non-convex": lambda: [dented(n) for n in (8, 16, 32)],
    "not star-shaped": lambda: [hooked(n) for n in (4, 8, 16)],
}


@every_order
@pytest.mark.parametrize("kind", MESHES)
def test_rates_with_variable_tensor_reaction_and_mixed_conditions(order, kind):
    meshes = MESHES[kind]()
    problem = CONDITIONS["mixed"] | {
        "diffusion": tensor,
        "reaction": lambda x, y: 1 + y,
        "source": lambda x, y: diffusion_source(x, y) + (1 + y) * exact(x, y),
    }
    errors = [rbvem.solve(m, order=order, **problem).errors(exact, gradient) for m in meshes]
    found = rates([len(m.areas) for m in meshes], [[e.h1, e.l2] for e in errors])
    assert found == pytest.approx([order, order + 1], abs=0.15)


@every_order
def test_pure_neumann_problem(order):
    problem = {"diffusion": tensor, "source": diffusion_source, **CONDITIONS["neumann"]}
    errors = [rbvem.solve(dented(n), order=order, **problem).errors(exact).l2 for n in (4, 8)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order + 1, abs=0.2)


@every_order
def test_multigrid_agrees_with_the_direct_solver(order):
    space = rbvem.Space(rbvem.voronoi_mesh(600, lloyd=3, seed=0), order=order)
    direct, amg = (rbvem.solve(space, source=1, solver=s).values for s in ("direct", "amg"))
    assert np.abs(amg - direct).max() < 1e-8 * direct.max()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: rbvem.Space(m, order=0), "order must be an integer from 1 to 12"),
        (lambda m: rbvem.Space(m, order=2.0), "order must be an integer"),
        (lambda m: rbvem.Space(m, order=2, modes=2), "modes=2 is for order 1 only"),
        (lambda m: rbvem.Space(m, order=2, tol=0.1), "tol=0.1 is for order 1 only"),
        (lambda m: rbvem.Space(m, order=2, library="paper"), "library='paper' is for order 1"),
        (lambda m: rbvem.Space(m, order=2).error_bounds(), "order 2 has none.*certify"),
        (lambda m: rbvem.solve(m, order=2, stabilization="dofi"), "needs no stabilization"),
        (lambda m: rbvem.solve(m, order=3, load="boundary-mean"), "is for order 1 only"),
        (lambda m: rbvem.solve(rbvem.Space(m, order=3), order=2), "with a Space of order 3"),
        (lambda m: rbvem.Space(m, order=2).function(np.ones(9)), "25 unknowns of order 2"),
        (
            lambda m: rbvem.solve(m, order=2, diffusion=lambda x, y: 0.9 - x),
            "not positive definite on cell 2",
        ),
    ],
)
def test_options_without_a_meaning(call, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        call(squares(2))
