"""Point sources, fluxes and integrals."""

import pickle
import warnings

import numpy as np
import pytest

import rbvem
from manufactured import NORMALS, Polynomial
from public_meshes import FOLDER, every_mesh
from samples import SIDES, SKEW, dented, grid, hooked, linear, squares, zoo

MESH = rbvem.voronoi_mesh(150, seed=0)
LAYERS = rbvem.Mesh(
    *grid(*[np.linspace(0, 1, 5)] * 2),
    boundaries=SIDES,
    regions={"sand": lambda x, y: x < 0.5, "clay": lambda x, y: x > 0.5},
    curves={"drain": lambda x, y: x == 0.5, "fault": lambda x, y: y == 0.25},
    vertex_sets={"well": [6], "gauge": [18]},
)


@pytest.mark.parametrize(("order", "cells"), [(1, 4000), (2, 300), (3, 100)])
def test_a_unit_source_gives_the_green_function(order, cells):
    u = rbvem.solve(rbvem.voronoi_mesh(cells, seed=0), order=order, point_sources=[((0.5, 0.5), 1)])
    n = np.arange(1, 60, 2) * np.pi
    series = np.sum(np.sinh(n / 4) / (2 * n * np.cosh(n / 2)) * 2)
    assert series == pytest.approx(0.12164, abs=1e-5)
    assert u(0.5, 0.25) == pytest.approx(series, rel=1e-3)
    assert sum(map(u.flux, SIDES)) == pytest.approx(-1, abs=1e-12)
    assert u.flux("left") == pytest.approx(-0.25, abs=1e-3)


def test_sources_on_vertices_edges_and_the_boundary_keep_their_rates():
    wells = [((0.5, 0.5), 1), ((0.5, 0.4), 2), ((0.5, 0.4), 3), ((0, 0.3), 4), ((1, 0.3), 5)]
    u = rbvem.solve(LAYERS, point_sources=wells, dirichlet={"left": 0})
    assert u.flux("left") == pytest.approx(-15, abs=1e-12)


def test_a_pair_of_wells_in_a_closed_body():
    wells = {(0.25, 0.5): 1, (0.75, 0.5): -1}
    u = rbvem.solve(squares(6), order=2, point_sources=wells, neumann=0)
    assert u(0.1, 0.2) == pytest.approx(-u(0.9, 0.2)) and u(0.1, 0.2) > 0.1
    with pytest.raises(rbvem.RbvemError, match="incompatible"):
        rbvem.solve(squares(6), point_sources=[((0.25, 0.5), 1)], neumann=0)


@every_mesh
def test_fluxes_balance_sources(row):
    with warnings.catch_warnings(action="ignore", category=rbvem.RbvemWarning):
        mesh = rbvem.read_mesh(FOLDER / row["file"])
    edges, area = mesh._topology.boundary_edges, mesh.areas.sum()
    a, b, c = np.quantile(mesh.points[edges].mean(axis=1) @ [1, 0.37], [0.3, 0.5, 0.75])
    parts = [
        lambda x, y, low=low, high=high: (low < x + 0.37 * y) & (x + 0.37 * y <= high)
        for low, high in [(-np.inf, a), (a, b), (b, c), (c, np.inf)]
    ]
    u = rbvem.solve(
        mesh,
        order=1 + (len(mesh.areas) < 200 and row["not_star_shaped"] == "0"),
        diffusion=SKEW,
        source=3 / area,
        point_sources=[(mesh.points[mesh.cells[len(mesh.areas) // 2][0]], -1)],
        dirichlet={parts[0]: 100, parts[1]: 101},
        neumann={parts[2]: area**-0.5},
        robin={parts[3]: (area**-0.5, 100 * area**-0.5)},
    )
    assert sum(map(u.flux, parts)) == pytest.approx(-2, rel=1e-9)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("mesh", [MESH, dented(3), hooked(1)], ids=["convex", "dented", "hooked"])
def test_each_side_is_exact_where_parts_meet(mesh, order):
    exact, (along, weights) = Polynomial(order, mesh), np.polynomial.legendre.leggauss(4)

    def density(side):
        return lambda x, y: NORMALS[side] @ SKEW @ np.array(exact.gradient(x, y))

    mixed = {
        "neumann": {"top": density("top")},
        "robin": {"left": (2, lambda x, y: density("left")(x, y) + 2 * exact(x, y))},
    }
    for others in ({}, mixed):
        problem = {"diffusion": SKEW, "source": exact.source(SKEW), "dirichlet": exact}
        u = rbvem.solve(mesh, order=order, **problem, **others)
        for side, (nx, ny) in NORMALS.items():
            x, y = ((1 + n + (n == 0) * along) / 2 for n in (nx, ny))
            assert u.flux(side) == pytest.approx(density(side)(x, y) @ weights / 2, abs=1e-9)


def test_two_parts_meet_at_a_jump_in_the_diffusion():
    u = rbvem.solve(LAYERS, diffusion={"sand": 1, "clay": 1e-6}, dirichlet=lambda x, y: 50 + y)
    assert u.flux(lambda x, y: (y == 1) & (x > 0.5)) == pytest.approx(0.5e-6, rel=1e-8)
    assert u.flux(lambda x, y: (y == 1) & (x < 0.25)) == pytest.approx(0.25)


@pytest.mark.parametrize("order", [1, 3])
def test_a_curve_and_a_vertex_supply_what_the_sides_lose(order):
    u = rbvem.solve(LAYERS, order=order, dirichlet={"left": 0, "right": 0.5, "drain": 1})
    assert [u.flux(p) for p in ("left", "right", "drain")] == pytest.approx([-2, -1, 3])

    def roof(x, y):
        return y - np.abs(x - 0.5)

    u = rbvem.solve(LAYERS, order=order, dirichlet=dict.fromkeys([*SIDES, "drain"], roof))
    assert [u.flux(p) for p in ("drain", "top", "left")] == pytest.approx([2, 1, -1])
    u = rbvem.solve(LAYERS, order=order, source=2, dirichlet={"well": 0}, neumann={"top": 1})
    assert (u.flux("well"), u.flux("top"), u.flux("left")) == pytest.approx((-3, 1, 0))


def test_flux_survives_pickling_and_projection():
    u = rbvem.solve(MESH, source=lambda x, y: 2 * x)
    assert pickle.loads(pickle.dumps(u)).flux("top") == pytest.approx(u.flux("top"))
    assert u.projection.flux(lambda x, y: x == x) == pytest.approx(-1)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_integrals(order):
    u = rbvem.Space(zoo(), order=order).interpolate(linear)
    assert (u.integral(), u.projection.integral()) == pytest.approx([12 * linear(1.5, 2)] * 2)
    u = rbvem.Space(LAYERS, order=order).interpolate(lambda x, y: x**order)
    for region in ("sand", range(8), np.arange(16) < 8, lambda x, y: x < 0.5):
        assert u.integral(region) == pytest.approx(0.5 ** (order + 1) / (order + 1))
    u = rbvem.solve(MESH, order=order, reaction=3, source=1, neumann={"top": 1})
    assert u.integral() == pytest.approx(2 / 3, abs=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda u: u.flux("gauge"), "'gauge' is a set of vertices"),
        (lambda u: u.flux("west"), "'west' is no part's name.*'left'"),
        (lambda u: u.flux(lambda x, y: x > 2), "no boundary edge"),
        (lambda u: u.space.interpolate(1).flux("top"), "flux needs the equation"),
        (lambda u: u.integral("silt"), "no region 'silt': it has 'sand', 'clay'"),
    ],
)
def test_parts_without_an_answer(call, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        call(rbvem.solve(LAYERS, source=1))


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        ([((0.5, 0.5), 1), ((2, 0.5), 1)], r"point_sources\[1\], at \(2, 0.5\), is outside"),
        (((0.5, 0.5), 1), r"must be a list of \(\(x, y\), rate\)"),
        ([(0.5, 0.5, 1)], "must be a list of"),
        ([((0.5, 0.5), np.nan)], r"point_sources\[0\] is not finite"),
        ([((0.5, 0.5), [1, 2])], "must be one number"),
    ],
)
def test_bad_point_sources(sources, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        rbvem.solve(LAYERS, point_sources=sources)
