"""Cone functions on single cells, against quadrature, differences and polynomials."""

import numpy as np
import pytest

import rbvem
from rbvem.data.coefficients import Scalars, Tensors
from rbvem.element.cone import cells_at_corners, cone_element, sectors_of, well_shaped
from rbvem.geometry.arcs import edge_points, trace_functions
from rbvem.geometry.polygons import Polygons
from rbvem.geometry.polynomials import Polynomials
from rbvem.geometry.quadrature import lobatto_points

PENTAGONS = np.array(
    [
        [[0, 0], [1, -0.1], [1.3, 0.7], [0.6, 1.2], [-0.2, 0.8]],
        [[3, 1], [4, 1], [4, 2], [3.5, 1.7], [3, 2]],  # dented
        [[0, 0], [0.5, 0.5], [1, 1], [0.99, 1.01], [-0.01, 0.01]],  # thin, with a hanging node
    ]
)
ANGLES = np.array([[1.2, 0, -0.5, 0.1, 0], [2.5, 0, 0, 0, -0.3]])
UNSYMMETRIC = np.array([[2, 0.7], [-0.1, 1]])
ELEMENTS = pytest.mark.parametrize(
    ("order", "enriched", "curved"),
    [(k, e, c) for k in (1, 2, 7) for e in (True, False) for c in (False, True)],
)


def make(order, enriched, curved, metrics=None):
    count = 2 if curved else 3
    polygons = Polygons(np.arange(count), PENTAGONS[:count], ANGLES if curved else None)
    return cone_element(polygons, sectors_of(polygons), order, enriched, metrics)


def random_values(element):
    return np.random.default_rng(0).normal(size=element.integrals().shape)


def on_edges(polygons, places):
    """Points (B, N, Q, 2) along the edges."""
    tails = polygons.points[:, :, None]
    angles = 0.0 if polygons.angles is None else polygons.angles[..., None]
    return edge_points(tails, np.roll(tails, -1, axis=1), angles, places)


def at(element, values, points, gradient=False):
    """A function's values (B, ..., 1) or gradients (B, ..., 2) at points (B, ..., 2)."""
    rows = np.repeat(np.arange(len(points)), points[0].size // 2)
    result = element.evaluate(values[..., None], rows, points.reshape(-1, 2), gradient)
    return result.reshape(*points.shape[:-1], -1)


def interpolate(element, function, rule=None):
    """The unknowns with the function's values at the nodes, and its moments."""
    polygons, count = element.polygons, len(element.polygons)
    nodal = function(on_edges(polygons, lobatto_points(element.order)))
    rim = np.hstack([nodal[..., 0], nodal[..., 1:-1].reshape(count, -1)])
    if (moments := element.moments()) is None:
        return rim
    points, weights = rule or polygons.quadrature(element.order + 1)
    tests = Polynomials(polygons, element.order).values(points)[:, : moments.shape[1]]
    means = tests @ (function(points) * weights / polygons.areas[:, None])[..., None]
    known, own = np.split(moments, [rim.shape[1]], axis=2)
    return np.hstack([rim, np.linalg.solve(own, means - known @ rim[..., None])[..., 0]])


@ELEMENTS
def test_matrices_and_loads_are_the_integrals_of_the_function(order, enriched, curved):
    element = make(order, enriched, curved)
    count, values = len(element.polygons), random_values(element)

    def rate(x, y):
        return 2 + x / 3 + y

    def varying(x, y):
        return rate(x, y)[:, None, None] * UNSYMMETRIC

    sums = np.zeros((7, count))
    for rows, points, weights, u, slopes in element.samples(values):
        c, energy = rate(*points.T).T, np.einsum("gqa,ab,gqb->gq", slopes, UNSYMMETRIC, slopes)
        terms = [(slopes**2).sum(axis=2), energy, c * energy, 3 * u * u, c * u * u, u, c * u]
        sums[:, rows] += (np.array(terms) * weights).sum(axis=2)
    matrices = [element.stiffness(Tensors(k, count, "K")) for k in (1.0, UNSYMMETRIC, varying)]
    matrices += [element.mass(Scalars(c, count, "c")) for c in (3.0, rate)]
    found = [np.einsum("ci,cij,cj->c", values, matrix, values) for matrix in matrices]
    found += [(element.load(Scalars(f, count, "f")) * values).sum(axis=1) for f in (1.0, rate)]
    np.testing.assert_allclose(found, sums, rtol=1e-6 if curved else 1e-9)


def test_the_skew_part_of_a_tensor_is_that_of_quadrature():
    element = make(3, True, False)
    constant = np.array([UNSYMMETRIC, UNSYMMETRIC.T, np.eye(2)])
    expected = element.integrate(
        lambda t: np.einsum(
            "gq,gaqi,gab,gbqj->gij", t.weights, t.gradients, constant[t.rows], t.gradients
        ),
        4,
    )
    np.testing.assert_allclose(element.stiffness(Tensors(constant, 3, "K")), expected, atol=1e-10)
    varying = Tensors(lambda x, y: UNSYMMETRIC + 0 * x[:, None, None], 3, "K")
    np.testing.assert_allclose(element.stiffness(varying)[0], expected[0], atol=1e-10)


@ELEMENTS
def test_values_gradients_and_traces_agree(order, enriched, curved):
    element = make(order, enriched, curved)
    polygons, values = element.polygons, random_values(element)
    samples = next(element.samples(values))
    points, size = samples.points[:, ::7], np.abs(samples.gradients).max()
    np.testing.assert_allclose(
        at(element, values, points)[..., 0], samples.values[:, ::7], atol=1e-9
    )
    slopes = at(element, values, points, gradient=True)
    np.testing.assert_allclose(slopes, samples.gradients[:, ::7], atol=1e-9 * size)
    points = np.concatenate([points, polygons.centres()[:, None]], axis=1)
    ahead, behind = (
        at(element, values, points + step * np.array([3, 4])) for step in (1e-9, -1e-9)
    )
    slopes = at(element, values, points, gradient=True) @ [3, 4]
    np.testing.assert_allclose((ahead - behind)[..., 0] / 2e-9, slopes, atol=1e-4 * size)

    places, (count, n) = np.linspace(0, 1, 6), polygons.points.shape[:2]
    corners, inner = values[:, :n, None], values[:, n : n * order].reshape(count, n, -1)
    nodal = np.concatenate([corners, inner, np.roll(corners, -1, axis=1)], axis=2)
    shapes = trace_functions(order, ANGLES[..., None] if curved else 0.0, places)[0]
    np.testing.assert_allclose(
        at(element, values, on_edges(polygons, places)), shapes @ nodal[..., None], atol=1e-8
    )


@ELEMENTS
def test_the_constant_has_the_first_cell_unknown(order, enriched, curved):
    element = make(order, enriched, curved)
    values = np.zeros(element.integrals().shape)
    values[:, : 5 * order + 1] = 1
    np.testing.assert_allclose(next(element.samples(values)).values, 1, atol=1e-11)
    np.testing.assert_allclose((element.integrals() * values).sum(axis=1), element.polygons.areas)


@pytest.mark.parametrize("enriched", [True, False])
@pytest.mark.parametrize(
    ("order", "curved"), [(1, False), (3, False), (8, False), (2, True), (7, True)]
)
def test_polynomials_are_held_and_on_arcs_linear_ones(order, enriched, curved):
    element = make(order, enriched, curved, UNSYMMETRIC[None])

    def polynomial(points):
        return (points @ [0.2, 0.1] - 0.3) ** (1 if curved else order)

    for samples in element.samples(interpolate(element, polynomial)):
        np.testing.assert_allclose(samples.values, polynomial(samples.points), atol=1e-11)


@pytest.mark.parametrize("curved", [False, True])
def test_plain_functions_have_the_least_energy_for_their_moments(curved):
    plain, cones = make(4, False, curved, UNSYMMETRIC[None]), make(4, True, curved)
    values = random_values(plain)
    rule = next(plain.samples(values))[1:3]
    same = interpolate(cones, lambda points: at(plain, values, points)[..., 0], rule)
    tensors = Tensors(UNSYMMETRIC + UNSYMMETRIC.T, len(values), "K")
    forces = cones.stiffness(tensors) @ same[..., None]
    energies = np.einsum("ci,cij,cj->c", values, plain.stiffness(tensors), values)
    np.testing.assert_allclose((same[:, None] @ forces).ravel(), energies, rtol=1e-9)
    # The last rows of V span the bubbles whose six lowest moments vanish.
    free = np.linalg.svd(cones.moments()[:, :6, 20:])[2][:, 6:]
    assert np.abs(free @ forces[:, 20:]).max() < 1e-9 * np.abs(forces).max()


def test_a_cell_with_many_vertices_is_worked_in_pieces():
    ring = np.exp(2j * np.pi * np.arange(90) / 90)
    polygons = Polygons(np.arange(1), np.stack([ring.real, ring.imag], axis=1)[None])
    element = cone_element(polygons, sectors_of(polygons), 4, True)
    assert len(list(element.tables(5))) > 1
    by_tables = element.integrate(
        lambda t: (t.gradients.swapaxes(2, 3) * t.weights[:, None, None] @ t.gradients).sum(axis=1),
        5,
    )
    np.testing.assert_allclose(by_tables, element.stiffness(Tensors(1.0, 1, "K")), atol=1e-10)


def test_shapes_that_cones_do_not_suit():
    shapes = {
        "square": [[0, 0], [1, 0], [1, 1], [0, 1]],
        "needle": [[0, 0], [1, 1], [1 - 1e-6, 1 + 1e-6], [-1e-6, 1e-6]],
        "dented": [[0, 0], [1, 0.3], [2, 0], [1, 1]],
        "thin dart": [[0, 0], [1, 0.9], [2, 0], [1, 1]],
        "short edge": [[0, 0], [1, 0], [1, 1e-8], [0, 1]],
    }
    sectors = sectors_of(Polygons(np.arange(5), np.array(list(shapes.values()))))
    assert well_shaped(sectors, 1).tolist() == [True, False, True, False, False]
    assert well_shaped(sectors, 8).tolist() == [True, True, True, False, False]
    assert well_shaped(sectors, 12).tolist() == [True, True, False, False, False]


def test_corners_are_where_the_tangent_turns():
    points = [(x, y) for y in (0, 1) for x in range(5)]
    cells = [[k, k + 1, k + 6, k + 5] for k in range(4)]
    assert cells_at_corners(rbvem.Mesh(points, cells), 8).tolist() == [True, False, False, True]
    rounded = rbvem.Mesh(points, cells, arcs=([[4, 9]], [[4.5, 0.5]]))
    assert cells_at_corners(rounded, 8).tolist() == [True, False, False, False]
    points[7] = 2, 0.8  # a dent, between two corners that point outwards
    assert cells_at_corners(rbvem.Mesh(points, cells), 9).tolist() == [False, True, True, False]
