"""Values and gradients, and the search for a point's cell."""

import numpy as np
import pytest

import rbvem
from public_meshes import FOLDER, every_mesh
from samples import SKEW, SQUARE, dented, grid, holders, inner_points, linear, squares, zoo


def check_reconstruction(mesh, **options):
    space = rbvem.Space(mesh, **options)
    values = np.random.default_rng(0).random(len(mesh.points))
    u = space.function(values)
    start = np.concatenate(mesh.cells)
    end = np.concatenate([np.roll(cell, -1) for cell in mesh.cells])
    cells = np.repeat(np.arange(len(mesh.cells)), [len(cell) for cell in mesh.cells])
    assert np.abs(u(mesh.points[start]) - values[start]).max() < 1e-9

    # From inside each cell, every edge carries the linear interpolant: so both sides agree.
    a, b = mesh.points[start], mesh.points[end]
    rounding = 1e-15 * np.abs(a).max() / np.linalg.norm(b - a, axis=1)  # of a point on the edge
    for t in (0.03, 0.5, 0.77):
        inside = space._dofs.basis.elements.evaluate(values, cells, a + t * (b - a), False)[:, 0]
        expected = (1 - t) * values[start] + t * values[end]
        assert (np.abs(inside - expected) < 5e-10 + rounding).all()
        assert (np.abs(u(a + t * (b - a)) - expected) < 5e-10 + rounding).all()

    points, u = inner_points(mesh, 100), space.function(linear(*mesh.points.T))
    for function in (u, u.projection):
        assert np.abs(function(points) - linear(*points.T)).max() < 1e-9
        assert np.abs(function.gradient(points) - [2, -1.5]).max() < 1e-9


@every_mesh
@pytest.mark.parametrize("library", ["joint", "paper"])
def test_public_meshes(row, library):
    check_reconstruction(rbvem.read_mesh(FOLDER / row["file"]), library=library)


@pytest.mark.parametrize(
    "options", [{}, {"library": "paper"}, {"tol": 0.05}, {"adapt_to": SKEW}], ids=str
)
def test_own_meshes(options):
    for mesh in (zoo(), dented(3), rbvem.voronoi_mesh(40, lloyd=0, seed=0)):
        check_reconstruction(mesh, **options)


def test_gradient_is_the_derivative_and_probes_give_the_values():
    mesh = zoo()
    u = rbvem.Space(mesh).function(np.random.default_rng(0).random(len(mesh.points)))
    points, step = inner_points(mesh, 100), 1e-7 * np.eye(2)
    differences = (u(points[:, None] + step) - u(points[:, None] - step)) / 2e-7
    assert np.abs(differences - u.gradient(points)).max() < 1e-6
    assert np.allclose(u.space.probes(points) @ u.values, u(points), rtol=0, atol=1e-13)


def test_projection_of_a_bilinear_function():
    u = rbvem.Space(rbvem.Mesh(SQUARE, [range(4)])).function([0, 0, 1, 0])
    assert u([0.3, 0.9]) == pytest.approx(0.27, abs=2e-3)
    assert u.projection([0.3, 0.9]) == pytest.approx((0.3 + 0.9) / 2 - 0.25)


def graded():
    lines = np.r_[0, np.geomspace(1e-9, 1, 40)]
    return rbvem.Mesh(*grid(lines, lines))


def slanted_slivers():
    points, cells = grid(np.linspace(0, 1, 3), np.linspace(0, 1, 300))
    return rbvem.Mesh(points @ [[1, 1], [-1, 1]], cells)


def holed():
    return rbvem.voronoi_mesh(150, [SQUARE, 0.3 + 0.4 * SQUARE], lloyd=3, seed=0)


@pytest.mark.parametrize("make", [zoo, graded, slanted_slivers, holed, lambda: dented(6)])
def test_location_agrees_with_winding_numbers(make):
    mesh, rng = make(), np.random.default_rng(0)
    points = np.vstack([rng.uniform(-0.3, 1.1, (700, 2)) * s for s in (1, 4)])
    points = np.vstack([points, 10 ** rng.uniform(-10, 0, (1000, 2))])
    expected = holders(mesh, points)
    clear = (expected >= 0) | (np.abs(points).min(axis=1) > 1e-6)
    assert (rbvem.Space(mesh)._dofs.basis.locator(points) == expected)[clear].all()
    assert (expected < 0).any()


def test_points_outside():
    mesh = squares(3)
    u = rbvem.Space(mesh).function(linear(*mesh.points.T))
    near = np.array([[-1e-15, 0.4], [1 + 1e-13, 1 + 1e-13], [0.2, -1e-10]])
    assert np.allclose(u(near), linear(*near.T))
    points = [[0.5, 0.5], [1 + 1e-6, 0.25]]
    for function in (u, u.gradient, u.projection, u.space.probes):
        with pytest.raises(rbvem.RbvemError, match=r"point \[1\], at \(1.000001, 0.25\), is outs"):
            function(points)
    assert np.allclose(u(points, outside=-7), [0.55, -7])
    assert np.isnan(u.gradient(points, outside=np.nan)).tolist() == [[False] * 2, [True] * 2]
    assert np.allclose(u.space.probes(points, outside=0) @ u.values, [0.55, 0])
    assert np.isnan(u.space.probes(points, outside=np.nan) @ u.values).tolist() == [False, True]


def test_shapes():
    u = rbvem.solve(squares(2), source=1)
    for shape in [(), (0,), (3, 4)]:
        points = np.full((*shape, 2), 0.3)
        assert u(points).shape == shape
        assert u.gradient(points).shape == (*shape, 2)
        assert u.space.probes(points).shape == (np.prod(shape), 9)


def test_bad_input():
    space = rbvem.Space(zoo())
    u = space.function(np.where(np.arange(15) == 13, np.nan, 1))  # vertex 13 is unused
    for call, message in [
        (lambda: u([[0, 0, 0]]), r"shape \(\.\.\., 2\)"),
        (lambda: u([[1, 1], [np.nan, 1]]), r"point \[1\].*not finite"),
        (lambda: space.function([1, 2]), "each of the 15 vertices"),
        (lambda: space.function(np.roll(u.values, 1)), "vertex 14 is not finite"),
        (lambda: space.probes([[1, 1]], outside=2), "only outside=0 or outside=nan"),
        (lambda: rbvem.Space("mesh.vtu"), "must be a Mesh"),
    ]:
        with pytest.raises(rbvem.RbvemError, match=message):
            call()
