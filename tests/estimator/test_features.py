"""The search for what the samples of a function miss, and the intervals behind it."""

import warnings

import numpy as np
import pytest

import rbvem
from rbvem.geometry.intervals import Interval, enclose
from samples import squares

MESH = rbvem.voronoi_mesh(20, seed=0)
A, B, R = 0.4321, 0.6123, 2e-4


def assigned(x, y):
    result = np.zeros_like(x)
    result[np.hypot(x - A, y - B) < R] = 1
    return result


# Each has the integral pi R^2, or nearly.
WELLS = {
    "hypot": lambda x, y: np.hypot(x - A, y - B) < R,
    "where": lambda x, y: np.where((x - A) ** 2 + (y - B) ** 2 >= R * R, 0.0, 1.0),
    "root": lambda x, y: (((x - A) ** 2 + (y - B) ** 2) ** 0.5 / R <= 1).astype(float),
    "expanded": lambda x, y: x * x - 2 * A * x + y * y - 2 * B * y < R * R - A * A - B * B,
    "box": lambda x, y: (x > A - R) & (x < A + R) & ~(abs(y - B) > R),
    "complex": lambda x, y: np.ones(x.shape) * (abs(x + 1j * y - (A + 1j * B)) < R),
    "equal": lambda x, y: np.sign(np.hypot(x - A, y - B) - R) == -1,
    "assigned": assigned,
    "gaussian": lambda x, y: np.exp(-((x - A) * (x - A) + (y - B) * (y - B)) / R**2),
    "product": lambda x, y: np.exp(-(((x - A) / R) ** 2)) * np.exp(-np.square((y - B) / R)),
    "expanded gaussian": lambda x, y: np.exp(
        (2 * A * x - x * x + 2 * B * y - y * y - A * A - B * B) / R**2
    ),
}
WALLS = {
    "where": lambda x, y: np.where(abs(x - A) < 5e-4, 1e-6, 1.0),
    "slanted": lambda x, y: 1 - (1 - 1e-6) * ((x + 0.1 * y - A) * (x + 0.1 * y - A - 1e-3) < 0),
    "gaussian": lambda x, y: 1 / (1 + 1e6 * np.exp(-(((x - A) / 5e-5) ** 2))),
    "tensor": lambda x, y: [[np.where(np.hypot(x - A, 0 * y) < 5e-4, 1e-6, 1), 0], [0, 1]],
}


@pytest.mark.parametrize("name", WELLS)
def test_a_small_well_is_in_the_bound(name):
    """A unit well has the squared norm log(distance / R) / (2 pi), which is over 1 here."""
    u = rbvem.solve(MESH, source=lambda x, y: np.sin(x) + WELLS[name](x, y) / (np.pi * R * R))
    assert np.abs(u.values).max() < 0.1
    assert 1 < u.certify().bound < np.inf


@pytest.mark.parametrize("name", WALLS)
def test_a_thin_wall_is_in_the_bound(name):
    """It takes nearly all of the drop, so the error of u = x has a norm of about 1."""
    u = rbvem.solve(squares(4), diffusion=WALLS[name], dirichlet={"left": 0, "right": 1})
    assert u.flux("right") == pytest.approx(1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "no finite bound")
        assert u.certify().bound > 0.99


def test_a_well_is_refined_for():
    """Thiem's solution, for a well with recharge, in a polygon of the area of its disc."""
    angles = np.arange(32) * np.pi / 16
    mesh = rbvem.voronoi_mesh(30, 5016 * np.c_[np.cos(angles), np.sin(angles)], seed=0)

    def source(x, y):
        return 1e-4 - 1000 / (np.pi * 50**2) * (np.hypot(x - 3, y - 4) < 50)

    u = rbvem.solve(mesh, order=2, diffusion=500, source=source, accuracy=0.1)
    assert u(103, 4) == pytest.approx(1e-4 / 2000 * (25e6 - 1e4) - np.log(50) / np.pi, abs=0.1)


def test_narrow_boundary_data_are_in_the_bound():
    spike = rbvem.solve(MESH, dirichlet=lambda x, y: x + np.exp(-(((x - A) / 1e-5) ** 2)))
    assert spike.certify().bound > 1  # which is the least energy of one Gaussian on a half-plane
    inflow = {"top": lambda x, y: 5e4 * (abs(x - A) < 1e-5), "right": 1}
    assert rbvem.solve(MESH, dirichlet={"left": 0}, neumann=inflow).certify().bound > 1


def test_a_jump_that_the_mesh_follows_is_no_feature():
    mesh = rbvem.Mesh([(0, 0), (1, 0), (1, 1), (0, 1)], [[0, 1, 3], [1, 2, 3]]).refine().refine()
    by_cell = np.where(mesh.centroids.sum(axis=1) < 1, 1.0, 100.0)
    first, second = (
        rbvem.solve(mesh, diffusion=k, source=1, order=2).certify()
        for k in (by_cell, lambda x, y: np.where(x + y < 1, 1.0, 100.0))
    )
    assert second.bound == pytest.approx(first.bound)


def test_the_certificate_names_what_it_sampled():
    assert rbvem.solve(MESH, source=np.ones(20), robin=(1, 2)).certify().sampled == ()
    u = rbvem.solve(
        MESH,
        diffusion=lambda x, y: 1 + np.asarray(x),  # which intervals cannot pass
        source=1,
        dirichlet={"left": lambda x, y: y, "right": 0},
        robin={"top": (lambda x, y: x + 1, 0)},
    )
    assert u.certify().sampled == ("diffusion", "dirichlet['left']", "robin['top']")


EXPRESSIONS = [
    lambda x, y: x * y - x / (3 + y) + (x - y) ** 3 - 2**x,
    lambda x, y: np.sin(5 * x) * np.cos(3 * y) + np.tanh(x) - np.cosh(y),
    lambda x, y: np.arctan2(y, x) + np.log(np.hypot(x, y)) + 1 / x,
    lambda x, y: np.sqrt(abs(x)) * np.sign(y) + (x * x + 1) ** -1.5 + np.floor(3 * y),
    lambda x, y: np.select([x < 0, y >= x], [-x, y], 2) + np.clip(x, 0, 1) + x % 0.7,
    lambda x, y: np.where((x > y) ^ (y > 0) | (x < -1), np.minimum(x, y), np.ones_like(x)),
    lambda x, y: np.tan(x) + np.arcsin(np.tanh(y)) * np.arccos(np.sin(x)),
    *WELLS.values(),
]


@pytest.mark.parametrize("function", EXPRESSIONS)
def test_intervals_enclose_the_values(function):
    rng = np.random.default_rng(0)
    sizes = 10 ** rng.uniform(-4, 0, 300)
    corners = rng.uniform(-2, 2, (2, 1, 300)) + sizes * rng.normal(size=(2, 3, 300))
    (low,), (high,) = enclose(function, *map(Interval.affine, corners))
    values = function(*rng.dirichlet(np.ones(3), 50) @ corners) * 1.0
    assert ((low - 1e-12 <= values) & (values <= high + 1e-12)).all()
    assert np.median((high - low)[sizes < 1e-3]) < 0.05


@pytest.mark.parametrize("seed", range(12))
def test_a_bracket_allows_for_the_quadrature_of_a_narrow_source(seed):
    """The dual solution x (1 - x) / 2 is in the space, so only quadrature widens the bracket."""
    rng = np.random.default_rng(seed)
    (a, b), steep = rng.uniform(0.1, 0.9, 2), 10 ** rng.uniform(4, 9)
    shape, variance = [(lambda r: np.exp(-r), 1 / 2), (lambda r: r < 1, 1 / 4)][seed % 2]
    ends = {lambda x, y: x * (1 - x) < 1e-9: 0}

    def source(x, y):
        return steep / np.pi * shape(steep * ((x - a) ** 2 + (y - b) ** 2))

    u = rbvem.solve(rbvem.voronoi_mesh(9, seed=0), order=2, source=source, dirichlet=ends)
    low, high = u.bracket(rbvem.goals.integral())
    assert low <= (a * (1 - a) - variance / steep) / 2 <= high < 2 * low


@pytest.mark.parametrize("seed", range(6))
def test_a_bracket_allows_for_the_quadrature_of_a_narrow_inflow(seed):
    rng = np.random.default_rng(seed)
    middle, width = rng.uniform(0.1, 0.9), 10 ** rng.uniform(-6, -2)
    shape = [lambda s: np.exp(-np.pi * s**2), lambda s: np.abs(s) < 0.5][seed % 2]
    inflow = {lambda x, y: x > 1 - 1e-9: lambda x, y: shape((y - middle) / width) / width}
    outlet = {lambda x, y: x < 1e-9: 0}
    u = rbvem.solve(rbvem.voronoi_mesh(9, seed=0), order=2, neumann=inflow, dirichlet=outlet)
    low, high = u.bracket(rbvem.goals.integral())
    assert low <= 1 / 2 <= high < low + 0.05
