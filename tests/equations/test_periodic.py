"""Periodic conditions."""

import numpy as np
import pytest
from numpy import cos, pi, sin

import rbvem
from samples import SIDES, dented, grid, rates, squares

BOTH = [("left", "right"), ("bottom", "top")]


def wave(x, y):
    return sin(2 * pi * x + 1) * cos(2 * pi * y + 2)


def wave_gradient(x, y):
    a, b = 2 * pi * x + 1, 2 * pi * y + 2
    return 2 * pi * cos(a) * cos(b), -2 * pi * sin(a) * sin(b)


def uneven(order=1):
    xs, ys = [0, 0.1, 0.3, 0.45, 0.8, 1], [0, 0.2, 0.7, 1]
    return rbvem.Space(rbvem.Mesh(*grid(xs, ys), boundaries=SIDES), order=order)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_a_laminate_gives_the_two_means(order):
    layers = {"diffusion": lambda x, y: np.where(x < 0.3, 1e4, 2)}
    space, harmonic, arithmetic = uneven(order), 1 / (0.3e-4 + 0.35), 3e3 + 1.4
    u = rbvem.solve(space, **layers, dirichlet={"left": 0, "right": 1}, periodic=BOTH[1])
    assert u.flux("right") == pytest.approx(harmonic, rel=1e-9)
    u = rbvem.solve(space, **layers, periodic=[("left", "right", 1), ("bottom", "top", 2)])
    expected = [-harmonic, harmonic, -2 * arithmetic, 2 * arithmetic]
    assert [u.flux(side) for side in SIDES] == pytest.approx(expected, rel=1e-9)
    assert u(1, 1) - u(0, 0) == pytest.approx(3)
    assert u.integral() == pytest.approx(0, abs=1e-12)


def test_a_checkerboard_converges_to_the_geometric_mean():
    def board(x, y):
        return np.where((abs(x - 0.5) < 0.25) == (abs(y - 0.5) < 0.25), 1, 4)

    jumps = [("left", "right", 1), ("bottom", "top")]
    solutions = [
        rbvem.solve(squares(n), order=2, diffusion=board, periodic=jumps) for n in (4, 8, 16)
    ]
    errors = np.array([u.flux("right") - 2 for u in solutions])
    assert 0 < errors[-1] < 1e-2
    # The corners' singularity r^a has a = 4 atan(1/2) / pi, and an energy converges like h^2a.
    assert rates([16, 64, 256], errors) == pytest.approx(8 * np.arctan(0.5) / pi, abs=0.1)


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("advection", [None, (30, 10)])
def test_rates_on_a_torus(order, advection):
    def source(x, y):
        return 8 * pi**2 * wave(x, y) + np.dot(advection or (0, 0), wave_gradient(x, y))

    problem = {"source": source, "advection": advection, "periodic": BOTH, "order": order}
    solutions = [rbvem.solve(dented(n), **problem) for n in (6, 12)]
    errors = [u.errors(wave, wave_gradient) for u in solutions]
    found = rates([36, 144], [[e.h1, e.l2] for e in errors])
    assert (found > [order - 0.15, order + 0.7]).all()
    u = solutions[0]
    assert u(0, [0, 0.37, 1]) == pytest.approx(u(1, [1, 0.37, 0]), abs=1e-12)
    assert u.flux("left") == pytest.approx(-u.flux("right"), abs=1e-11)


def test_flux_through_a_piece_of_a_periodic_side():
    problem = {"source": lambda x, y: 8 * pi**2 * wave(x, y), "periodic": BOTH}
    u = rbvem.solve(squares(8), order=4, **problem)
    exact = cos(1) * (sin(pi / 2 + 2) - sin(2))
    assert u.flux(lambda x, y: (x == 1) & (y < 0.25)) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("order", [1, 3])
def test_a_rotation_matches_the_sides_of_a_sector(order):
    """A quarter of a square, with a solution that turns with it but has no mirror line."""

    def exact(x, y):
        return ((1 + 2j) * (x + 1j * y) ** 4).real

    outer = {"right": exact, "top": exact}
    u = rbvem.solve(dented(8), order=order, dirichlet=outer, periodic=[("bottom", "left")])
    assert u.errors(exact).relative.l2 < (2e-2 if order == 1 else 1e-5)
    assert (u.flux("bottom"), u.flux("left")) == pytest.approx((2, -2), rel=0.03 / order**5)
    assert sum(map(u.flux, SIDES)) == pytest.approx(0, abs=1e-11)
    with pytest.raises(rbvem.RbvemError, match=r"jumps in periodic contradict.* at \(0, 0\)"):
        rbvem.solve(dented(2), periodic=[("bottom", "left", 1)])


@pytest.mark.parametrize("n", [1, 2, 4])
def test_the_links_of_a_mesh_serve_and_follow_refinement(n):
    index = np.arange((n + 1) ** 2).reshape(n + 1, -1)
    links = [np.c_[index[-1], index[0]], np.c_[index[:, 0], index[:, -1]]]
    mesh = rbvem.Mesh(*grid(*[np.linspace(0, 1, n + 1)] * 2), boundaries=SIDES, periodic=links)
    problem = {"order": 3, "reaction": 1, "source": wave}
    for own in (mesh, mesh.refine([0])):
        u, v = (rbvem.solve(own, periodic=given, **problem) for given in (True, BOTH))
        assert np.allclose(u.values, v.values, rtol=0, atol=1e-13)
        assert u.flux("top") == pytest.approx(v.flux("top"), abs=1e-12)


def test_one_datum_is_for_the_edges_that_are_left():
    u = rbvem.solve(uneven(2), source=2, dirichlet=0, periodic=[(SIDES["left"], SIDES["right"])])
    assert u.errors(lambda x, y: y - y * y).max < 1e-12
    assert [u.flux(side) for side in SIDES] == pytest.approx([0, 0, -1, -1], abs=1e-12)


def test_a_vertex_without_a_partner_is_named():
    points, cells = grid(*[np.linspace(0, 1, 5)] * 2)
    points[22, 1] += 1e-3
    mesh = rbvem.Mesh(points, cells, boundaries=SIDES)
    with pytest.raises(
        rbvem.RbvemError, match=r"vertex (2|22), at \([01], 0.50?1?\), has no partn"
    ):
        rbvem.solve(mesh, periodic=BOTH)
    with pytest.raises(rbvem.RbvemError, match=r"\(1, 0.125\), has no partner.*4 and 5 edges"):
        rbvem.solve(squares(4).refine([12]), periodic=BOTH)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"periodic": True}, "which has none"),
        ({"periodic": "left"}, "must be True or a list"),
        ({"periodic": [("left",)]}, "must be two parts"),
        ({"periodic": [("left", "left")]}, "both parts hold the edge"),
        ({"periodic": [("left", "east")]}, "'east' is no part's name"),
        ({"periodic": [("left", "right", "top")]}, "jump must be a finite number"),
        ({"periodic": BOTH, "dirichlet": {"top": 0}}, r"periodic \('bottom', 'top'\) and dirich"),
        ({"periodic": BOTH, "source": 1}, "incompatible"),
        ({"periodic": BOTH, "source": 1, "advection": (1, 0)}, "incompatible"),
    ],
)
def test_bad_input(problem, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        rbvem.solve(squares(3), **problem)
