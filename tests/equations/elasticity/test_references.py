"""The classical problems, against their closed forms and published answers."""

import numpy as np
import pytest

import rbvem
from rbvem.elasticity import solve
from samples import dented, hooked, rates, squares
from solids import COOK, Cantilever, cook, le1, left, mapped, triangles


@pytest.mark.parametrize("case", range(3))
def test_cook_on_256_voronoi_cells(case):
    assert abs(cook(rbvem.voronoi_mesh(256, COOK, seed=0), case)[1]) < 0.003


def test_cook_does_not_lock_on_triangles_of_order_two():
    assert abs(cook(mapped(*triangles(16), COOK), 2, order=2)[1]) < 0.01


@pytest.mark.parametrize("make", [lambda: dented(32), lambda: hooked(16)])
def test_cook_does_not_lock_on_cells_that_are_not_convex(make):
    mesh = make()
    assert abs(cook(mapped(mesh.points, mesh.cells, COOK), 2)[1]) < 0.01


@pytest.mark.parametrize("poisson", [0.3, 0.4999])
@pytest.mark.parametrize("order", [1, 2])
def test_rates_of_the_cantilever(order, poisson):
    beam, sizes = Cantilever(poisson), [50, 200, 800]
    meshes = [rbvem.voronoi_mesh(n, beam.corners, seed=0) for n in sizes]
    errors = [beam.error(beam.solve(mesh, order=order)) for mesh in meshes]
    assert rates(sizes, errors) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("poisson", [0.3, 0.4999])
@pytest.mark.parametrize("order", [3, 5])
def test_the_cantilever_is_cubic(order, poisson):
    beam, mesh = Cantilever(poisson), hooked(3)
    d = beam.solve(mapped(mesh.points, mesh.cells, beam.corners), order=order)
    assert beam.error(d) < 1e-8
    assert d([8, 0])[1] == pytest.approx(-3.2e-3 * (1 - poisson**2), rel=1e-8)
    exact = beam.stress(*d.space.mesh.points.T)
    assert np.abs(d.vertex_stresses() - exact).max() < 1e-8 * np.abs(exact).max()


def test_le1():
    assert le1(200, 3).stress([2, 0])[1, 1] == pytest.approx(92.7e6, rel=0.01)


def test_no_checkerboard_in_a_driven_cavity():
    """On squares, the cells' own pressures alternate, by several times the true pressure."""
    problem = {"young": 3, "poisson": 0.4999, "plane": "strain"}
    problem["displacement"] = {"top": (1, 0), "left": 0, "right": 0, "bottom": 0}
    coarse, fine = solve(squares(31), **problem), solve(squares(12), **problem, order=3)
    places = coarse.space.mesh.centroids
    places = places[places[:, 1] < 0.7]
    found, wanted = (np.trace(d.stress(places), 0, 1, 2) for d in (coarse, fine))
    assert np.abs(found - wanted).max() < 0.1 * np.abs(wanted).max()


@pytest.mark.parametrize(("order", "cells"), [(1, 2500), (2, 500), (3, 200)])
def test_multigrid_agrees_with_the_direct_solver(order, cells):
    space = rbvem.Space(rbvem.voronoi_mesh(cells, COOK, lloyd=3, seed=0), order=order)
    direct, amg = (cook(space, 1, solver=solver)[0] for solver in ("direct", "amg"))
    assert np.abs(amg.values - direct.values).max() < 1e-8 * direct.values.max()
    assert amg.reaction(left) == pytest.approx([0, -100], abs=1e-8)
