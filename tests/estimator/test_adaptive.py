"""Solving to a proven accuracy."""

import numpy as np
import pytest
from numpy import pi

import rbvem
from engine import needs_engine, run
from rbvem.equations.diffusion import Diffusion
from samples import SIDES, hooked, squares
from solutions import (
    L_ENERGY,
    L_SHAPE,
    kellogg_error,
    kellogg_problem,
    tiled,
    torsion_error,
    wave_front,
)

START = rbvem.voronoi_mesh(30, L_SHAPE, seed=0)


def rate(coarse, fine, error):
    return np.log(error(coarse) / error(fine)) / np.log(fine.space.size / coarse.space.size)


@pytest.mark.parametrize(
    ("order", "first", "accuracy", "most"),
    [(1, 8e-2, 2e-2, 35_000), (2, 1e-2, 1e-3, 20_000), (3, 1e-3, 1e-4, 40_000)],
)
def test_l_shape(order, first, accuracy, most):
    coarse = rbvem.solve(START, source=1.0, order=order, accuracy=first)
    u = rbvem.solve(coarse.mesh, source=1.0, order=order, accuracy=accuracy)
    assert torsion_error(u, L_ENERGY) / L_ENERGY**0.5 <= u.certify().relative <= accuracy
    assert u.certify().relative > 0.85 * accuracy
    assert u.space.size <= most
    assert rate(coarse, u, lambda v: torsion_error(v, L_ENERGY)) > 0.9 * order / 2


def test_a_steep_front_is_found_from_four_cells():
    exact, gradient, source = wave_front(1000)
    u = rbvem.solve(squares(2), source=source, dirichlet=exact, order=2, accuracy=0.3)
    assert u.errors(exact, gradient).relative.energy <= u.certify().relative <= 0.3
    assert np.median(np.abs(np.hypot(*(u.mesh.centroids + 0.05).T) - 0.7)) < 0.01


def test_kellogg():
    mesh, data = kellogg_problem(2)
    u = rbvem.solve(mesh, **data, accuracy=0.15)
    assert kellogg_error(u) <= u.certify().bound <= 2 * kellogg_error(u)
    assert u.space.size < 2500


def test_data_follow_their_cells():
    """Two layers in series, heated by a source that makes the solution no polynomial."""
    tiles = tiled(3)[0]
    left = tiles.centroids[:, 0] < 0.5
    mesh = rbvem.Mesh(tiles.points, tiles.cells, regions={"left": left, "right": ~left})

    def exact(x, y):
        return np.sin(2 * pi * x) * np.cos(pi * y) / np.where(x < 0.5, 1, 10)

    def gradient(x, y):
        slopes = 2 * np.cos(2 * pi * x) * np.cos(pi * y), -np.sin(2 * pi * x) * np.sin(pi * y)
        return pi * np.array(slopes) / np.where(x < 0.5, 1, 10)

    u = rbvem.solve(
        rbvem.Space(mesh, order=2, adapt_to=np.where(left, 1.0, 10.0)),
        diffusion=np.where(left, 1.0, 10.0),
        source={
            "left": lambda x, y: 5 * pi**2 * exact(x, y),
            "right": lambda x, y: 50 * pi**2 * exact(x, y),
        },
        dirichlet={SIDES["left"]: 0, SIDES["right"]: 0},
        accuracy=5e-3,
    )
    assert u.errors(exact, gradient).relative.energy <= u.certify().relative <= 5e-3


def test_a_predicate_keeps_its_first_edges():
    part = {lambda x, y: (y == 0) & (x < 0.4): 0.0}  # the edge from x = 0 to 0.5
    u = rbvem.solve(squares(2), source=1.0, dirichlet=part, accuracy=0.1)
    bottom = u.mesh.points[:, 1] == 0
    assert ((u.values[bottom] == 0) == (u.mesh.points[bottom, 0] <= 0.5)).all()
    assert ((u.mesh.points[bottom, 0] > 0.4) & (u.mesh.points[bottom, 0] < 0.5)).any()


def test_periodic_edges_stay_matched():
    def source(x, y):
        return np.exp(-100 * ((x - 0.1) ** 2 + (y - 0.2) ** 2))

    links = [("left", "right"), ("bottom", "top")]
    u = rbvem.solve(hooked(3), source=source, reaction=1.0, periodic=links, order=2, accuracy=1e-2)
    along = np.linspace(0, 1, 50)
    assert np.allclose(u(0, along), u(1, along), atol=1e-12)
    assert u.integral() == pytest.approx(pi / 400 * 1.8427 * 1.9953, rel=1e-3)
    assert len(u.mesh.boundaries["right"]) > 3
    assert not u.mesh.periodic


def test_an_accurate_mesh_stays():
    assert rbvem.solve(START, source=1.0, order=3, accuracy=0.1).mesh is START


@pytest.mark.parametrize("limit", [10, 500])
def test_the_limit(limit):
    with pytest.warns(rbvem.RbvemWarning, match=f"max_unknowns={limit}.*at most 0") as caught:
        u = rbvem.solve(START, source=1.0, accuracy=1e-3, max_unknowns=limit)
    assert caught[0].filename == __file__
    assert 0.9 * limit < u.space.size <= max(limit, len(START.points))


def test_rounding_ends_the_loop():
    with pytest.warns(rbvem.RbvemWarning, match="down to rounding"):
        u = rbvem.solve(START, dirichlet=lambda x, y: x * y, order=2, accuracy=1e-18)
    assert u.certify().relative < 1e-12


def test_a_bound_that_stalls_ends_the_loop():
    """The source is not square-integrable, so no mesh has a finite bound."""
    with pytest.warns(rbvem.RbvemWarning, match="hardly lowered.*at most inf"):
        u = rbvem.solve(squares(2), source=lambda x, y: np.hypot(x, y) ** -1.5, accuracy=0.1)
    assert u.space.size < 500


def test_a_jump_inside_cells_ends_the_loop():
    def inclusion(x, y):
        return np.where(np.hypot(x - 0.5, y - 0.5) < 0.3, 100.0, 1.0)

    with pytest.warns(rbvem.RbvemWarning, match="cells should follow the jump"):
        u = rbvem.solve(squares(4), diffusion=inclusion, source=1, order=2, accuracy=0.1)
    assert len(u.mesh.areas) < 150


def test_the_automatic_order_grades_a_corner_in_one_round(monkeypatch):
    rounds, solve = [], Diffusion.solve
    monkeypatch.setattr(Diffusion, "solve", lambda problem: rounds.append(0) or solve(problem))
    u = rbvem.solve(START, source=1.0, order="auto", accuracy=1e-4)
    assert torsion_error(u, L_ENERGY) / L_ENERGY**0.5 <= u.certify().relative <= 1e-4
    assert len(rounds) <= 3
    assert u.mesh.areas.min() < 1e-8


def test_the_automatic_order_learns_a_strong_singularity():
    mesh, data = kellogg_problem(2)
    u = rbvem.solve(mesh, **data, order="auto", accuracy=0.4, max_unknowns=20_000)
    assert kellogg_error(u) <= u.certify().bound


def test_the_automatic_order_stretches_cells_along_the_diffusion():
    def exact(x, y):
        return np.sin(pi * x) * np.sin(12 * pi * y)

    data = {"diffusion": np.diag([1, 1 / 144]), "source": lambda x, y: 2 * pi**2 * exact(x, y)}
    u = rbvem.solve(squares(2), **data, order="auto", accuracy=0.03)
    assert u.errors(exact).relative.l2 < 0.03
    widths, heights = np.median([np.ptp(u.mesh.points[c], axis=0) for c in u.mesh.cells], axis=0)
    assert widths >= 4 * heights


def test_the_automatic_order_needs_a_mesh_and_an_accuracy():
    with pytest.raises(rbvem.RbvemError, match="give accuracy too"):
        rbvem.solve(START, order="auto")
    with pytest.raises(rbvem.RbvemError, match="takes a Mesh"):
        rbvem.solve(rbvem.Space(START), order="auto", accuracy=0.1)


def test_floating_point_ends_the_loop():
    far = rbvem.Mesh(START.points + 1e11, START.cells)
    with pytest.warns(rbvem.RbvemWarning, match="too small to split|down to rounding"):
        rbvem.solve(far, source=1.0, order=4, accuracy=1e-7, max_unknowns=20_000)


@pytest.mark.parametrize("accuracy", [0, -1e-3, 1, np.nan, "1e-3", True])
def test_bad_accuracy(accuracy):
    with pytest.raises(rbvem.RbvemError, match="accuracy is a relative error"):
        rbvem.solve(START, source=1.0, accuracy=accuracy)


@pytest.mark.parametrize(("accuracy", "limit"), [(0.1, 0), (0.1, 2.5), (0.1, "many"), (None, 1000)])
def test_bad_limit(accuracy, limit):
    with pytest.raises(rbvem.RbvemError, match="max_unknowns"):
        rbvem.solve(START, source=1.0, accuracy=accuracy, max_unknowns=limit)


RANKS = """
import zlib
import rbvem
from mpi4py import MPI

mesh = rbvem.voronoi_mesh(30, seed=0)
u = rbvem.solve(mesh, source=1.0, order=2, accuracy=3e-3, solver="petsc")
found = MPI.COMM_WORLD.gather((zlib.crc32(u.mesh.points.tobytes()), u.certify().relative))
if found:  # one rank alone may ask for a certificate
    u.values[:] *= 1.1
    print(len(found), len(set(found)), len(u.mesh.areas), found[0][1], u.certify().relative)
"""


@needs_engine
def test_ranks_end_with_one_mesh():
    ranks, meshes, cells, proven, spoiled = map(float, run(2, RANKS)[0].split())
    assert (ranks, meshes) == (2, 1)
    assert cells > 30
    assert proven <= 3e-3
    assert spoiled == pytest.approx(0.1, rel=0.02)
