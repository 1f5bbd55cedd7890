"""The unknowns above order 1, as the manual describes them, and the matrices over them."""

import meshio
import numpy as np
import pytest

import rbvem
from manufactured import Polynomial
from samples import SKEW, SQUARE, U_SHAPE, hooked, inner_points, zoo

every_order = pytest.mark.parametrize("order", [2, 3, 4])
LOBATTO = {2: [0], 3: [-(5**-0.5), 5**-0.5], 4: [-((3 / 7) ** 0.5), 0, (3 / 7) ** 0.5]}


def along(start, end, order):
    return start + (1 + np.array(LOBATTO[order]))[:, None] / 2 * (end - start)


def signed_rule(polygon):
    """A rule on the triangles from the first vertex, with signs: exact on any polygon."""
    t, w = np.polynomial.legendre.leggauss(7)
    r, s = np.repeat(t + 1, 7)[:, None] / 2, np.tile(t + 1, 7)[:, None] / 2
    b, c = (polygon[1:-1] - polygon[0])[:, None], (polygon[2:] - polygon[0])[:, None]
    areas = b[..., 0] * c[..., 1] - b[..., 1] * c[..., 0]
    weights = areas * np.outer(w, w).ravel() * r[:, 0] / 4
    return (polygon[0] + r * ((1 - s) * b + s * c)).reshape(-1, 2), weights.ravel()


def moments(f, polygon, order):
    points, weights = signed_rule(polygon)
    weights = weights / weights.sum()
    diameter = np.linalg.norm(polygon[:, None] - polygon, axis=2).max()
    x, y = ((points - weights @ points) / diameter).T
    powers = [(d - j, j) for d in range(order - 1) for j in range(d + 1)]
    return [weights @ (f(*points.T) * x**i * y**j) for i, j in powers]


def by_the_manual(f, mesh, order):
    edges = sorted({tuple(sorted((c[k - 1], c[k]))) for c in mesh.cells for k in range(len(c))})
    points = np.vstack([mesh.points, *(along(*mesh.points[list(e)], order) for e in edges)])
    inside = [moments(f, mesh.points[cell], order) for cell in mesh.cells]
    return np.append(f(*points.T), inside)


@every_order
def test_another_codes_unknowns_give_its_function(order):
    mesh = zoo()
    truth, space = Polynomial(order, mesh), rbvem.Space(mesh, order=order)
    values, points = by_the_manual(truth, mesh, order), inner_points(mesh)
    assert (space.order, space.size) == (order, len(values))
    u = space.function(values)
    assert np.allclose(u.values, values, rtol=0, atol=1e-13)
    for found in (u(points), u(*points.T), u.projection(points), space.probes(points) @ values):
        assert np.abs(found - truth(*points.T)).max() < 1e-10
    for function in (u, u.projection):
        assert np.abs(function.gradient(points).T - truth.gradient(*points.T)).max() < 1e-9


@every_order
def test_interpolation(order):
    mesh = hooked(2)
    truth = Polynomial(order + 3, mesh)
    found = rbvem.Space(mesh, order=order).interpolate(truth).values
    assert np.allclose(found, by_the_manual(truth, mesh, order), rtol=0, atol=1e-13)


@every_order
def test_matrices_and_load_integrate_polynomials(order):
    mesh = zoo()
    space, first, second = (
        rbvem.Space(mesh, order=order),
        Polynomial(order, mesh),
        Polynomial(2, mesh),
    )
    u, v = (by_the_manual(f, mesh, order) for f in (first, second))
    points, weights = signed_rule(SQUARE * [3, 4])
    x, y = points.T
    flux = weights * np.einsum("iq,ij,jq->q", second.gradient(x, y), SKEW, first.gradient(x, y))
    assert v @ space.stiffness(SKEW) @ u == pytest.approx(flux.sum(), rel=1e-10)
    varying = space.stiffness(lambda x, y: SKEW[..., None] * (1 + x * y))
    assert v @ varying @ u == pytest.approx(flux @ (1 + x * y), rel=1e-10)
    product = weights @ (first(x, y) * second(x, y))
    assert (v @ space.mass() @ u, space.load(second) @ u) == pytest.approx([product] * 2, rel=1e-11)


@every_order
def test_any_function_is_continuous_and_has_its_matrices_norms(order):
    mesh = zoo()
    space = rbvem.Space(mesh, order=order)
    values = np.random.default_rng(0).normal(size=space.size)
    values[np.isin(np.arange(space.size), [9, 12])] = 1
    u = space.function(values)
    errors = u.errors(0, (0, 0))
    assert errors.l2**2 == pytest.approx(values @ space.mass() @ values, rel=1e-9)
    assert errors.h1**2 == pytest.approx(values @ space.stiffness() @ values, rel=1e-9)
    sides = {}
    for k, cell in enumerate(mesh.cells):
        for edge in map(sorted, zip(cell, np.roll(cell, -1), strict=True)):
            start, end = mesh.points[edge]
            points = start + np.linspace(0, 1, 12)[:, None] * (end - start)
            seen = space._dofs.basis.elements.evaluate(u._unknowns, np.full(12, k), points, False)
            sides.setdefault(tuple(edge), []).append(seen)
    jumps = [np.ptp(pair, axis=0).max() for pair in sides.values() if len(pair) == 2]
    assert len(jumps) == 8
    assert max(jumps) < 1e-12 * errors.max


@every_order
@pytest.mark.parametrize("polygon", [SQUARE[:3], SQUARE, U_SHAPE, U_SHAPE[::-1]], ids=len)
def test_element_stiffness(order, polygon):
    mesh = rbvem.Mesh(polygon, [range(len(polygon))])
    truth, ahead = Polynomial(order, mesh), np.roll(polygon, -1, axis=0)
    points = np.vstack(
        [polygon, *(along(a, b, order) for a, b in zip(polygon, ahead, strict=True))]
    )
    values = np.append(truth(*points.T), moments(truth, polygon, order))
    (matrix,) = rbvem.element_stiffness([polygon], 2.0, order=order)
    places, weights = signed_rule(polygon)
    energy = 2 * abs(weights @ np.square(truth.gradient(*places.T)).sum(axis=0))
    assert values @ matrix @ values == pytest.approx(energy, rel=1e-10)
    assert np.linalg.matrix_rank(matrix, tol=1e-8) == len(values) - 1


@every_order
def test_files_and_pictures(order, tmp_path):
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("Agg")
    mesh = hooked(2)
    truth = Polynomial(order, mesh)
    u = rbvem.Space(mesh, order=order).interpolate(truth)
    for function in (u, u.projection):
        for polygons in (False, True):
            function.write(tmp_path / "u.vtu", polygons=polygons)
            file = meshio.read(tmp_path / "u.vtu")
            assert np.allclose(file.point_data["u"], truth(*file.points[:, :2].T))
        found = np.concatenate(file.cell_data["gradient"])[:, :2]
        assert np.allclose(found.T, truth.gradient(*mesh.centroids.T))
    low, high = u.plot(kind="surface", edges=True).get_zlim()
    heights = truth(*file.points[:, :2].T)
    assert (low, high) == pytest.approx((heights.min(), heights.max()), abs=0.05)
    plt.close("all")
