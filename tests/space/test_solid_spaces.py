"""`Space` and `Function` on polyhedra, against closed forms on the unit cube."""

import pickle

import numpy as np
import pytest

import polyhedra
import rbvem

MESH = polyhedra.mesh_of(polyhedra.voronoi(2), vertex_sets={"pin": [3]})
WARPED = polyhedra.mesh_of(polyhedra.hexahedra(2, 0.3))
POINTS = np.random.default_rng(0).random((20, 3))
SPACES = [
    (MESH, {}),
    (MESH, {"modes": 2}),
    (WARPED, {"adapt_to": np.diag([1, 5, 0.1])}),
    (WARPED, {"order": 2}),
    (MESH, {"order": 3}),
    (MESH, {"enriched": True}),
    (MESH, {"order": 2, "enriched": True}),
    (MESH, {"order": 2, "continuous": False}),
]


@pytest.mark.parametrize(("mesh", "options"), SPACES)
def test_a_polynomial(mesh, options):
    space = rbvem.Space(mesh, **options)
    k = space.order

    def f(x, y, z):
        return z**k + x

    u = space.interpolate(f)
    values, square = u.values, 1 / (2 * k + 1) + 1 / (k + 1) + 1 / 3
    for twin in (u, u.projection, space.function(values), pickle.loads(pickle.dumps(u))):
        assert np.allclose(twin(POINTS), f(*POINTS.T))
    assert np.allclose(space.probes(POINTS) @ values, f(*POINTS.T))
    assert [u.integral(), u.projection.integral()] == pytest.approx(2 * [1 / (k + 1) + 1 / 2])
    assert [values @ space.mass() @ values, space.load(f) @ values] == pytest.approx(2 * [square])
    if options.get("continuous", True):
        energy = 2 + 3 * k**2 / (2 * k - 1)
        assert values @ space.stiffness(np.diag([2, 7, 3])) @ values == pytest.approx(energy)
    errors = u.errors(lambda x, y, z: f(x, y, z) + y, lambda x, y, z: (1, 1, k * z ** (k - 1)))
    assert [errors.l2, errors.h1, errors.max] == pytest.approx([3**-0.5, 1, 1])


@pytest.mark.parametrize(("mesh", "options"), [SPACES[0], SPACES[3], SPACES[5], SPACES[7]])
def test_any_function(mesh, options):
    """Its values come back, and the matrices agree with a quadrature of its point values."""
    space = rbvem.Space(mesh, **options)
    values = np.random.default_rng(0).random(space.size)
    u = space.function(values)
    assert np.allclose(u.values, values)
    assert np.allclose(space.probes(POINTS) @ values, u(POINTS))
    assert values @ space.mass() @ values == pytest.approx(u.errors(0).l2 ** 2)
    assert space.load(1) @ values == pytest.approx(u.integral())
    if options.get("continuous", True):
        assert np.allclose(u(mesh.points), values[: len(mesh.points)])
        assert values @ space.stiffness() @ values == pytest.approx(u.errors(0, (0, 0, 0)).h1 ** 2)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_unknowns_of_a_part_decide_its_values(order):
    space = rbvem.Space(MESH, order=order)
    top = space.boundary_unknowns("top")
    assert np.array_equal(top, space.boundary_unknowns(lambda x, y, z: z == 1))
    felt = abs(space.assemble(lambda u, v, x: u.value * v.value, on="top").diagonal()) > 1e-14
    assert np.array_equal(top, np.flatnonzero(felt))
    sides = [space.boundary_unknowns(name) for name in MESH.boundaries]
    assert np.array_equal(space.boundary_unknowns(), np.unique(np.concatenate(sides)))
    assert space.boundary_unknowns("pin").tolist() == [3]


def test_vectors_and_products():
    velocity = rbvem.Space(MESH, components=3)
    pressure = rbvem.Space(MESH, order=0, continuous=False)
    u, p = (velocity * pressure).interpolate([lambda x, y, z: (y, 2 * z, 3), np.arange(8)])
    assert np.allclose(u.gradient(POINTS), [[0, 1, 0], [0, 0, 2], [0, 0, 0]])
    assert np.allclose(velocity.probes(POINTS) @ u.values, u(POINTS).ravel())
    assert u.integral() == pytest.approx([0.5, 1, 3])
    assert u.errors((0, 0, 3), np.zeros((3, 3))).h1 == pytest.approx(5**0.5)
    assert np.allclose(p(MESH.centroids), np.arange(8))
    assert p.integral([2, 5]) == pytest.approx(MESH.volumes[[2, 5]] @ [2, 5])
    assert {*velocity.treatments(), *pressure.treatments()} == {"cone", "polynomial"}
