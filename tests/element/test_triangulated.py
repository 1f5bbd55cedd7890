"""The triangulated element above the plain order 1, on single cells."""

import numpy as np
import pytest

from rbvem.data.coefficients import Scalars, Tensors
from rbvem.element.element import Element, cell_unknowns
from rbvem.element.triangulated import triangulated_elements
from rbvem.geometry.polygons import Polygons
from rbvem.geometry.polynomials import Polynomials, monomials
from rbvem.geometry.quadrature import lobatto_points
from samples import SKEW, SQUARE, U_SHAPE

PENTAGON = np.array([(0, 0), (1, 0), (1.3, 0.7), (0.5, 1.2), (-0.2, 0.6)])
SHAPES = {
    "triangle": [(0, 0), (1, 0.1), (0.3, 0.8)],
    "pentagon": PENTAGON,
    "thin": PENTAGON * [1, 1e-3] @ [[0.6, 0.8], [-0.8, 0.6]],
    "l": [(0, 0), (1, 0), (1, 0.4), (0.4, 0.4), (0.4, 1), (0, 1)],
    "u": U_SHAPE / np.abs(U_SHAPE).max(),
    "tiny edge": np.vstack([[0, 1e-9], [1e-9, 0], SQUARE[1:]]),
}
SPACES = [(1, True), (2, False), (3, True), (5, False), (12, False), (12, True)]


def cell(name):
    return Polygons(np.arange(1), np.array(SHAPES[name], float)[None])


def unknowns(polygons, order, enriched, function):
    """Those of a function of points, from their definition."""
    corners, along = polygons.points[0], lobatto_points(order)[1:-1, None]
    edges = corners[:, None] + along * (np.roll(corners, -1, axis=0) - corners)[:, None]
    rule = polygons.quadrature(order + 1)
    means = Polynomials(polygons, order if enriched else order - 2, rule).means[0]
    return np.r_[function(np.vstack([corners, *edges])), means @ function(rule[0][0])]


@pytest.mark.parametrize(
    ("name", "order", "enriched"),
    [(name, *space) for name in SHAPES for space in SPACES if name != "tiny edge" or space[0] < 9],
)
def test_polynomials_are_reproduced_with_their_integrals(name, order, enriched):
    polygons, slope = cell(name), np.array([0.6, -0.3])
    (element,) = triangulated_elements(polygons, order, SKEW[None], enriched)

    def power(points, k=order):
        return (0.4 + points @ slope) ** k

    u = unknowns(polygons, order, enriched, power)
    (points,), (weights,) = polygons.quadrature(order + 2)
    some = points[:: len(points) // 20 + 1]
    values, gradients = (
        element.evaluate(u[None, :, None], np.zeros(len(some), int), some, gradient)[..., 0]
        for gradient in (False, True)
    )
    assert np.abs(values[:, 0] - power(some)).max() < 1e-10
    assert np.abs(gradients - order * np.outer(power(some, order - 1), slope)).max() < 1e-6

    def rate(x, y):
        return 2 + x

    rates, squares = rate(*points.T), (order * power(points, order - 1)) ** 2
    for matrix, integrand in [
        (element.stiffness(Tensors(SKEW, 1, "K")), squares * (slope @ SKEW @ slope)),
        (element.stiffness(Tensors(1.0, 1, "K")), squares * (slope @ slope)),
        (element.stiffness(Tensors(rate, 1, "K")), squares * (slope @ slope) * rates),
        (element.mass(), power(points) ** 2),
        (element.mass(Scalars(rate, 1, "c")), power(points) ** 2 * rates),
    ]:
        assert u @ matrix[0] @ u == pytest.approx(weights @ integrand, rel=1e-7, abs=1e-10)
    assert element.load(Scalars(rate, 1, "f"))[0] @ u == pytest.approx(
        weights @ (rates * power(points))
    )
    assert np.allclose(element.integrals(), Element.integrals(element), atol=1e-10)


@pytest.mark.parametrize("order", [1, 2, 6])
@pytest.mark.parametrize("name", SHAPES)
def test_the_enriched_cell_unknowns_are_the_moments(name, order):
    polygons, m = cell(name), cell_unknowns(order, True)
    (element,) = triangulated_elements(polygons, order, None, True)
    polynomials = Polynomials(polygons, order)

    def moments(table):
        return polynomials.values(table.points) * table.weights[:, None] @ table.values

    found = element.integrate(moments, element.degree)[0] / polygons.areas
    assert np.abs(found - np.eye(found.shape[1])[-m:]).max() < 1e-8


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("name", SHAPES)
def test_the_enriched_element_is_never_worse_than_the_plain_one(name, order):
    """With the same boundary values, the better Galerkin solution has the lower potential energy.
    That holds for all boundary values and sources if a matrix between them is semidefinite."""
    polygons, tensors = cell(name), Tensors(SKEW + SKEW.T, 1, "K")
    boundary, potentials = polygons.vertices * order, []
    sources = [Scalars(lambda x, y, k=k: x**k + y, 1, "f") for k in range(order + 1)]
    for enriched in (False, True):
        (element,) = triangulated_elements(polygons, order, SKEW[None], enriched)
        loads = np.vstack([element.load(source) for source in sources])
        whole = np.block(
            [[element.stiffness(tensors)[0], -loads.T], [-loads, np.zeros((order + 1,) * 2)]]
        )
        inner = np.arange(boundary, loads.shape[1])
        coupling = np.delete(whole[inner], inner, axis=1)
        outer = np.delete(np.delete(whole, inner, 0), inner, 1)
        potentials.append(outer - coupling.T @ np.linalg.solve(whole[inner][:, inner], coupling))
    gains = np.linalg.eigvalsh(potentials[0] - potentials[1])
    assert gains[0] > -1e-11 * np.abs(potentials[0]).max()
    assert gains[-1] > 1e-6


def test_cells_with_different_numbers_of_triangles_share_a_batch():
    narrow = U_SHAPE.astype(float)
    narrow[2] = narrow[3] + 1e-4 * (narrow[2] - narrow[3])
    polygons = Polygons(np.arange(2), np.array([U_SHAPE, narrow]))
    (together,) = triangulated_elements(polygons, 2, None)
    areas = together.integrate(lambda table: table.weights.sum(axis=1), 1)
    assert areas == pytest.approx(polygons.areas)
    assert (together._functions.triangles.measures == 0).any()
    for k in range(2):
        (alone,) = triangulated_elements(polygons[k : k + 1], 2, None)
        assert np.allclose(together.mass()[k], alone.mass()[0])
        assert np.allclose(
            *(e.stiffness(Tensors(SKEW, 2, "K"))[j] for e, j in [(together, k), (alone, 0)])
        )


@pytest.mark.parametrize(("degree", "tolerance"), [(1, 1e-11), (4, 1e-11), (8, 1e-9), (14, 1e-6)])
@pytest.mark.parametrize("name", ["triangle", "pentagon", "thin", "u"])
def test_polynomials_are_orthonormal_and_nested(name, degree, tolerance):
    polygons = cell(name)
    points, _ = rule = polygons.quadrature(degree + 1)
    polynomials = Polynomials(polygons, degree, rule)
    values = polynomials.values(points)
    assert (
        np.abs(polynomials.means @ values.swapaxes(1, 2) - np.eye(values.shape[1])).max()
        < tolerance
    )
    # Each is orthogonal to the monomials before it, in any coordinates of the form (x, y + c x).
    products = polynomials.means[0] @ monomials(points[..., 0], points[..., 1], degree)[0].T
    assert np.abs(np.tril(products, -1)).max() < tolerance
