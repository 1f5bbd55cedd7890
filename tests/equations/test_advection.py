"""Advection, with streamline upwinding."""

import numpy as np
import pytest

import rbvem
from manufactured import CONDITIONS, Polynomial, diffusion_source, exact, gradient, tensor
from samples import SIDES, SKEW, dented, hooked, rates, squares

MESHES = [rbvem.voronoi_mesh(n, seed=0) for n in (50, 400)]


def velocity(x, y):
    return 1 + y, 0.5 - x * x


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("size", [1, 1e-2, 1e-8])
def test_smooth_solutions_keep_the_order(order, size):
    def source(x, y):
        along = np.sum(np.multiply(velocity(x, y), gradient(x, y)), axis=0)
        return size * diffusion_source(x, y) + along + x * exact(x, y)

    problem = {
        "diffusion": lambda x, y: size * np.array(tensor(x, y)),
        "reaction": lambda x, y: x,
        **CONDITIONS["mixed" if size == 1 else "dirichlet"],
    }
    errors = [
        rbvem.solve(mesh, order=order, advection=velocity, source=source, **problem)
        .errors(exact, gradient)
        .h1
        for mesh in MESHES
    ]
    assert rates([50, 400], errors) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("mesh", [dented(3), hooked(1)], ids=["dented", "hooked"])
def test_polynomials_are_exact(mesh, order):
    truth, diffusion = Polynomial(order, mesh), SKEW / 50

    def source(x, y):
        return truth.source(diffusion)(x, y) + np.dot([2, -1], truth.gradient(x, y))

    problem = {"diffusion": diffusion, "advection": (2, -1), "source": source, "dirichlet": truth}
    assert rbvem.solve(mesh, order=order, **problem).errors(truth).max < 1e-10


HALVES = np.array(squares(20).cells)[:, [0, 1, 3, 1, 2, 3]].reshape(-1, 3)
KINDS = {
    "voronoi": MESHES[1],
    "unsmoothed": rbvem.voronoi_mesh(400, lloyd=0, seed=0),
    "squares": squares(20),
    "triangles": rbvem.Mesh(squares(20).points, HALVES, boundaries=SIDES),
}


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_an_outflow_layer_stays_where_it_is(kind, order):
    problem = {"diffusion": 1e-6, "advection": (1, 0), "dirichlet": {"left": 0, "right": 0}}
    space = rbvem.Space(KINDS[kind], order=order)
    u = rbvem.solve(space, source=1, **problem)
    x, y = np.meshgrid(np.linspace(0, 1 - 5 / 20, 61), np.linspace(0, 1, 61))
    assert np.abs(u(x, y) - x).max() < 1e-3
    # All of the source leaves through the layer, by diffusion.
    assert [u.flux(side) for side in SIDES] == pytest.approx([-1e-6, -1, 0, 0], abs=1e-5)
    corner = {"right": 0, "top": 0, "left": 1, "bottom": 1}
    u = rbvem.solve(space, diffusion=1e-6, advection=(1, 1), dirichlet=corner)
    assert np.abs(u(x, 0.75 * y) - 1).max() < 1e-3


@pytest.mark.parametrize(
    ("mesh", "order"), [(hooked(2), 2), (rbvem.voronoi_mesh(8, lloyd=0, seed=1), 5)]
)
@pytest.mark.parametrize("velocity", [(1, 0), (1, 0.11)])
def test_cells_at_an_outflow_feed_no_growth(mesh, order, velocity):
    problem = {"order": order, "diffusion": 1e-6, "advection": velocity}
    assert rbvem.evolve(mesh, [0, 8], substeps=80, initial=1, **problem)[1].errors(0).max < 1e-6


def test_a_well_beside_an_outflow_layer_is_not_magnified():
    problem = {"diffusion": 1e-6, "advection": (1, 0), "dirichlet": {"left": 0, "right": 0}}
    u = rbvem.solve(squares(5), order=2, point_sources=[((0.9, 0.5), 1)], **problem)
    assert np.abs(u.values).max() < 3 * 5  # the rate over the speed and a cell's width
    assert u.flux("right") == pytest.approx(-1, abs=1e-4)


@pytest.mark.parametrize("solver", ["direct", "amg"])
@pytest.mark.parametrize("order", [1, 3])
def test_a_resolved_layer(order, solver):
    problem = {"diffusion": 0.2, "advection": (1, 0), "dirichlet": {"left": 0, "right": 1}}
    u = rbvem.solve(MESHES[1], order=order, solver=solver, **problem)
    assert u.errors(lambda x, y: np.expm1(5 * x) / np.expm1(5)).l2 < 3e-3 / order**5
    assert u.flux("left") + u.flux("right") == pytest.approx(1, abs=1e-11)


def test_a_flow_that_enters_where_u_is_free():
    problem = {"advection": (4, 0), "neumann": {"left": -4}, "dirichlet": {"right": np.exp(4)}}
    u = rbvem.solve(squares(6), order=4, **problem)
    assert u.errors(lambda x, y: np.exp(4 * x)).relative.l2 < 1e-5
    with pytest.raises(rbvem.RbvemError, match="multigrid needs"):
        rbvem.solve(squares(6), solver="amg", **problem)


def test_only_fluxes_are_given():
    """The data do not integrate to zero, and need not: the flow carries the rest."""
    fluxes = {"left": -2, "right": 2 * np.exp(2)}
    u = rbvem.solve(squares(6), order=3, advection=(2, 0), neumann=fluxes)
    assert u.errors(lambda x, y: np.exp(2 * x) - np.expm1(2) / 2).max < 1e-4


def test_a_bump_goes_round_a_periodic_strip():
    def bump(x, y):
        return np.exp(2 * np.cos(2 * np.pi * x))

    problem = {"diffusion": 1e-9, "advection": (2, 0), "periodic": [("left", "right")]}
    _, u = rbvem.evolve(
        dented(6), [0, 1], substeps=150, initial=bump, capacity=2, order=4, **problem
    )
    assert u.errors(bump).relative.l2 < 3e-3


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"advection": 1}, "advection must be a pair of numbers"),
        ({"advection": lambda x, y: x}, "must give two components"),
        ({"advection": (np.nan, 0)}, "advection is not finite"),
        ({"advection": (1, 0), "load": "boundary-mean"}, "does not go with advection"),
    ],
)
def test_bad_input(problem, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        rbvem.solve(squares(3), **problem)
