"""Guaranteed bounds on fluxes, integrals and values."""

import pickle

import numpy as np
import pytest
from numpy import pi

import rbvem
from rbvem import goals
from samples import SIDES, grid, squares
from solutions import L_ENERGY, L_SHAPE, SQUARE_ENERGY, tiled
from trials import Trial

MESH = rbvem.voronoi_mesh(30, seed=0)
CENTRE = (0, 0)
CABLE = [rbvem.Outline.circle(CENTRE, 1, "shield"), rbvem.Outline.circle(CENTRE, 0.3, "core")]


def holds(bracket, truth, width):
    low, high = bracket
    assert low <= truth <= high
    assert high - low <= width * abs(truth)


@pytest.mark.parametrize("seed", range(100, 108))
def test_no_bracket_misses(seed):
    """benchmarks/certify.py runs 2,000 of these."""
    trial = Trial(seed, orders=(1, 1, 2, 3))
    goal, truth = trial.goal()
    low, high = trial.u.bracket(goal)
    assert -np.inf < low <= truth <= high < np.inf, trial.kinds


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_width_falls_at_twice_the_order(order):
    def exact(x, y):
        return np.exp(x) * np.cos(pi * y) + np.sin(x)

    def source(x, y):
        return (pi**2 - 1) * np.exp(x) * np.cos(pi * y) + np.sin(x)

    widths = []
    for cells in 8, 16:
        ends = {"left": exact, "right": exact}
        u = rbvem.solve(squares(cells), source=source, reaction=0, dirichlet=ends, order=order)
        low, high = u.bracket(goals.value((0.5, 0.5)))
        assert low <= exact(0.5, 0.5) <= high
        widths.append(high - low)
    assert np.log2(widths[0] / widths[1]) > 2 * order - 0.3


def test_torsion():
    u = rbvem.solve(MESH, source=1, order=4)
    holds(u.bracket(goals.integral()), SQUARE_ENERGY, 1e-5)
    holds(u.bracket(goals.value((0.3, 0.6))), 0.06129868704, 1e-4)
    holds(u.bracket(goals.flux(lambda x, y: x > -1)), -1, 1e-10)


def test_a_value_with_reaction_and_anisotropy():
    def exact(x, y):
        return np.cosh(2 * x + y) + x * y

    data = {"diffusion": [[2, 1], [1, 3]], "reaction": 15, "dirichlet": exact}
    u = rbvem.solve(MESH, source=lambda x, y: 15 * x * y - 2, **data, order=4)
    holds(u.bracket(goals.value((0.4, 0.55))), exact(0.4, 0.55), 1e-6)


def test_a_source_that_jumps_inside_cells():
    u = rbvem.solve(MESH, source=lambda x, y: 1.0 * (x < 0.37), dirichlet={"left": 0}, order=2)
    holds(u.bracket(goals.flux("left")), -0.37, 0.05)
    holds(u.bracket(goals.value((0.7, 0.5))), 0.37**2 / 2, 0.05)


def test_fluxes_of_robin_and_neumann_parts():
    """u = 3 - x - x^2 / 2."""
    u = rbvem.solve(MESH, source=1, neumann={"left": 1}, robin={"right": (2, 1)})
    holds(u.bracket(goals.flux("left")), 1, 1e-12)
    holds(u.bracket(goals.flux("right")), -2, 1e-10)
    holds(u.bracket(goals.integral()), 7 / 3, 1e-2)


def test_the_conductivity_of_a_periodic_checkerboard():
    """It is the geometric mean, by Keller's duality."""
    mesh = squares(4)
    black = (mesh.centroids < 0.5).sum(axis=1) == 1
    links, goal = [("left", "right", 1.0), ("bottom", "top")], goals.flux("right")
    data = {"diffusion": np.where(black, 4.0, 1.0), "periodic": links, "order": 2}
    u = rbvem.solve(mesh, **data, goal=goal, accuracy=1e-3)
    holds(u.bracket(goal), 2, 2e-3)
    holds(u.bracket(goals.flux("left")), -2, 2e-3)


def test_the_flux_into_a_dirichlet_curve():
    tiles = tiled(4)[0]
    wall = {"wall": lambda x, y: abs(x - 0.5) < 1e-9}
    mesh = rbvem.Mesh(tiles.points, tiles.cells, curves=wall, boundaries=SIDES)
    u = rbvem.solve(mesh, source=lambda x, y: x, dirichlet={"wall": 1, "left": 0}, order=2)
    holds(u.bracket(goals.flux("wall")), 2 - 1 / 12 - 3 / 8, 1e-6)


def test_the_capacitance_of_a_coaxial_cable():
    goal, mesh = goals.flux("core"), rbvem.voronoi_mesh(12, CABLE, seed=0)
    data = {"dirichlet": {"core": 1, "shield": 0}, "order": "auto"}
    u = rbvem.solve(mesh, **data, goal=goal, accuracy=1e-10)
    holds(u.bracket(goal), 2 * pi / np.log(1 / 0.3), 2e-10)


def test_a_goal_keeps_the_cells_that_it_had_at_first():
    mesh = rbvem.voronoi_mesh(12, L_SHAPE, seed=0)
    u = rbvem.solve(mesh, source=1, order=2, goal=goals.integral(range(12)), accuracy=1e-3)
    assert len(u.mesh.areas) > 12
    for copy in u, pickle.loads(pickle.dumps(u)):
        holds(copy.bracket(goals.integral(range(12))), L_ENERGY, 2e-3)


def test_the_bracket_follows_the_values():
    goal = goals.integral()
    u = rbvem.solve(MESH, source=1, goal=goal, accuracy=0.1)
    low, high = u.bracket(goal)
    u.values[:] *= 3
    holds(u.bracket(goal), SQUARE_ENERGY, 1)
    assert np.ptp(u.bracket(goal)) > 2 * (high - low)


@pytest.mark.parametrize(("source", "diffusion"), [(1e-170, 1), (1e170, 1), (1, 1e-90)])
def test_extreme_units(source, diffusion):
    u = rbvem.solve(MESH, source=source, diffusion=diffusion, order=2)
    holds(u.bracket(goals.integral()), SQUARE_ENERGY * source / diffusion, 1e-2)


def test_a_quantity_that_is_zero_has_no_relative_accuracy():
    data = {"dirichlet": lambda x, y: x - 0.5, "goal": goals.integral(), "accuracy": 0.1}
    with pytest.warns(rbvem.RbvemWarning, match=r"down to rounding.*which may be 0"):
        rbvem.solve(MESH, **data)


NAMED = rbvem.Mesh(
    *grid(*[np.linspace(0, 1, 5)] * 2),
    boundaries=SIDES,
    curves={"line": lambda x, y: x == 0.5},
    vertex_sets={"pin": [12]},
    regions={"west": lambda x, y: x < 0.5, "east": lambda x, y: x > 0.5},
)
REFUSED = {
    r"ends at \(0, 0\), on other edges where u is given": (goals.flux("left"), {}),
    "a curve on which dirichlet does not": (goals.flux("line"), {}),
    "a set of vertices": (goals.flux("pin"), {}),
    "lone vertex fixes": (goals.integral(), {"dirichlet": {"pin": 1}}),
    "diffusion must be constant": (goals.value((0.3, 0.3)), {"diffusion": lambda x, y: 1 + x}),
    "on the boundary": (goals.value((0, 0.3)), {}),
    "where the data change": (goals.value((0.5, 0.3)), {"diffusion": {"west": 1, "east": 2}}),
    "one whole side": (goals.flux(lambda x, y: x + y < 0.3), {"periodic": [("left", "right")]}),
    "outside": (goals.value((2, 2)), {}),
    "no region": (goals.integral("clay"), {}),
    "advection": (goals.integral(), {"advection": (1, 0)}),
    "complex": (goals.integral(), {"source": 1j}),
    "on a curve inside": (goals.integral(), {"robin": {"line": (1, 1)}}),
    "goal must be one of": ("left", {}),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_refusals_say_why(reason):
    goal, data = REFUSED[reason]
    with pytest.raises(rbvem.RbvemError, match=reason):
        rbvem.solve(NAMED, **data).bracket(goal)
    with pytest.raises(rbvem.RbvemError, match=reason):
        rbvem.solve(NAMED, **data, goal=goal, accuracy=0.1)


def test_bad_arguments():
    with pytest.raises(rbvem.RbvemError, match="give accuracy too"):
        rbvem.solve(MESH, goal=goals.integral())
    with pytest.raises(rbvem.RbvemError, match="pair"):
        goals.value(0.5)
