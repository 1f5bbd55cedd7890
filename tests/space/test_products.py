"""Vector, discontinuous and product spaces, and forms on edges and between spaces."""

import pickle

import meshio
import numpy as np
import pytest
from scipy import sparse

import rbvem
from rbvem.forms import det, div, dot, grad, identity, inner, inv, trace, transpose
from samples import dented, hooked, inner_points, layers

MESH = rbvem.voronoi_mesh(4, seed=0)
PLACES = inner_points(MESH, 20)


def field(x, y):
    return x * x + y, 3 * x * y, 1 + 0 * x


@pytest.mark.parametrize("options", [{"order": 3}, {"order": 2, "enriched": True}], ids=str)
def test_a_vector_space_interleaves_its_components(options):
    scalar, space = rbvem.Space(MESH, **options), rbvem.Space(MESH, components=3, **options)
    u, (x, y) = space.interpolate(field), PLACES.T
    parts = [scalar.interpolate(lambda x, y, k=k: field(x, y)[k]).values for k in range(3)]
    assert np.allclose(u.values, np.column_stack(parts).ravel())
    assert np.allclose(space.function(u.values)(PLACES), np.column_stack(field(x, y)))
    assert np.allclose(u.gradient(PLACES)[:, 1], 3 * PLACES[:, ::-1])
    assert np.allclose((space.probes(PLACES) @ u.values).reshape(-1, 3), u(PLACES))
    assert u.integral() == pytest.approx([5 / 6, 3 / 4, 1])
    assert u.errors(field, lambda x, y: [[2 * x, 1], [3 * y, 3 * x], [0, 0]]).h1 < 1e-10
    assert u.errors(0).l2 ** 2 == pytest.approx(u.values @ space.mass() @ u.values)
    expected = sparse.kron(scalar.stiffness(), np.eye(3))
    for matrix in (space.stiffness(), space.assemble(lambda u, v, x: inner(u.grad, v.grad))):
        assert abs(matrix - expected).max() < 1e-9 * abs(expected).max()
    assert np.allclose(space.load(field), space.assemble(lambda v, x: dot(field(*x), v)))
    assert np.allclose([*u][1].values, parts[1])


@pytest.mark.parametrize("order", [0, 1, 3])
def test_a_discontinuous_space_holds_a_polynomial_on_each_cell(order):
    mesh = hooked(2)
    space, places = rbvem.Space(mesh, order=order, continuous=False), inner_points(mesh, 30)

    def broken(x, y):
        return np.where(x < 0.5, 2, -1) * (x + 2 * y) ** order

    u = space.interpolate(broken)
    assert space.size == 8 * (order + 1) * (order + 2) // 2
    assert np.allclose(u(places), broken(*places.T))
    assert np.allclose(space.mass() @ u.values, space.load(broken))
    means = space.assemble(lambda x, w: w.value, w=u, by_cell=True) / mesh.areas
    assert np.allclose(u.values.reshape(8, -1)[:, 0], means)
    assert np.allclose(space.interpolate(np.arange(8.0)).values.reshape(8, -1)[:, 0], np.arange(8))
    assert not space.boundary_unknowns().size


@pytest.mark.parametrize("second", [{"order": 2, "continuous": False}, {}, {"order": 4}], ids=str)
def test_the_blocks_of_a_product(second):
    """The divergence of (x^2 y, y^2) against 1 + x integrates to 7 / 3."""
    velocity, pressure = rbvem.Space(MESH, order=3, components=2), rbvem.Space(MESH, **second)
    space, n = velocity * pressure, velocity.size
    whole = space.assemble(lambda u, v, x: div(u[0]) * v[1].value + dot(u[0], v[0]))
    block = pressure.assemble(lambda u, q, x: div(u) * q.value, trial=velocity)
    assert whole.shape == (n + pressure.size,) * 2
    assert abs(whole[n:, :n] - block).max() < 1e-9 * abs(block).max()
    assert not whole[:, n:].count_nonzero()
    w = space.interpolate([lambda x, y: (x * x * y, y * y), lambda x, y: 1 + x])
    u, p = pickle.loads(pickle.dumps(w))
    assert p.values @ block @ u.values == pytest.approx(7 / 3)
    assert np.array_equal(w.values, np.append(u.values, p.values))
    assert space.assemble(lambda x, w: div(w[0]) * w[1].value, w=w) == pytest.approx(7 / 3)
    assert next(iter(w)).space is velocity


@pytest.mark.parametrize("order", [1, 3])
def test_forms_on_edges(order):
    space = rbvem.Space(layers(), order=order)
    u = space.interpolate(lambda x, y: 2 * x + y)
    assert space.assemble(lambda x, n: dot(x, n), on=lambda x, y: x == x) == pytest.approx(2)
    flux = space.assemble(lambda u, v, x, n: dot(grad(u), n) * v.value, on="right")
    assert u.values @ flux @ u.values == pytest.approx(5)
    load = space.assemble(lambda v, x: v.value, on="drain")
    assert load @ u.values == pytest.approx(1.5)
    assert np.array_equal(np.flatnonzero(load), space.boundary_unknowns("drain"))
    lengths = space.assemble(lambda x, k: k, on="top", k={"sand": 1, "clay": 3}, by_cell=True)
    assert sorted(lengths[lengths > 0]) == pytest.approx([0.25, 0.25, 0.75, 0.75])
    assert len(space.boundary_unknowns()) == 16 * order
    pair = rbvem.Space(space.mesh, order=order, components=2)
    assert pair.boundary_unknowns("well").tolist() == [24, 25]


def test_fields_with_the_names_of_options_still_reach_their_form():
    space = rbvem.Space(MESH)
    total = space.assemble(
        lambda x, on, trial, by_cell: on * trial * by_cell, on=2, trial=3, by_cell=4
    )
    assert total == pytest.approx(24)
    assert space.assemble(lambda x, n: n, n=5, on="left") == pytest.approx(5)
    assert space.assemble(lambda x, by_cell: 1 + by_cell, by_cell=False) == pytest.approx(1)


def test_arithmetic():
    space = rbvem.Space(MESH, order=3)
    u, v = space.interpolate(lambda x, y: x**3), space.interpolate(lambda x, y: y)
    found = (np.float64(2) * u - v * 3 + -u / 4 + 1j * v)(PLACES)
    assert np.allclose(found, 1.75 * PLACES[:, 0] ** 3 + (1j - 3) * PLACES[:, 1])
    with pytest.raises(rbvem.RbvemError, match="only functions of one Space"):
        u + rbvem.Space(MESH).interpolate(1)


@pytest.mark.parametrize("size", [2, 3])
def test_matrix_algebra(size):
    a, b = np.random.default_rng(0).normal(size=(2, 5, size, size))
    first, second = np.moveaxis(a, 0, 2), np.moveaxis(b, 0, 2)
    assert np.allclose(np.moveaxis(dot(first, inv(second)), 2, 0), a @ np.linalg.inv(b))
    assert np.allclose(dot(first[0], second).T, (a[:, :1] @ b)[:, 0])
    assert np.allclose(det(first + identity(first)), np.linalg.det(a + np.eye(size)))
    assert np.allclose(inner(first, second), trace(dot(transpose(first), second)))


def test_files_and_pictures(tmp_path):
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("Agg")
    vector = rbvem.Space(MESH, components=2).interpolate(lambda x, y: (3 * x, 4 * x))
    cells = rbvem.Space(MESH, order=0, continuous=False).interpolate([1j, 2j, 3j, 4 + 3j])
    for polygons in (False, True):
        vector.write(tmp_path / "u.vtu", polygons=polygons)
        file = meshio.read(tmp_path / "u.vtu")
        assert np.allclose(file.point_data["u"][:, :2], file.points[:, :1] * [3, 4])
        cells.write(tmp_path / "c.vtu", polygons=polygons)
        assert set(meshio.read(tmp_path / "c.vtu").point_data["u_imag"].round(9)) == {1, 2, 3}
    many = rbvem.Space(MESH, components=4).interpolate((1, 2, 3, 4))
    many.write(tmp_path / "many.vtu", polygons=True)
    assert np.allclose(meshio.read(tmp_path / "many.vtu").point_data["u_3"], 4)
    for u, part, top in [
        (vector, None, 5),
        (cells, None, 4),
        (cells, "imag", 3),
        (cells, "abs", 5),
    ]:
        assert u.plot(kind="surface", part=part, edges=True, refine=1).get_zlim()[
            1
        ] == pytest.approx(top)
    plt.close("all")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda v, q: rbvem.Space(MESH, components=0), "components must be a positive integer"),
        (lambda v, q: rbvem.Space(MESH, continuous=False, modes=2), "do not apply"),
        (lambda v, q: rbvem.Space(MESH, order=-1, continuous=False), "from 0 to"),
        (lambda v, q: v * rbvem.Space(dented(1)), "the same Mesh"),
        (lambda v, q: q.stiffness(), "has no stiffness"),
        (lambda v, q: (v * q).load(1), "not a product"),
        (lambda v, q: (v * q).interpolate(0)(0.5, 0.5), "unpack"),
        (lambda v, q: (v * q).interpolate(lambda x, y: x), "an entry for each factor"),
        (lambda v, q: v.interpolate(lambda x, y: x), "two components"),
        (lambda v, q: v.assemble(lambda v, x: div(v), trial=q), r"function of \(u, v, x\)"),
        (lambda v, q: v.assemble(lambda v, x: div(v), by_cell=True), "x alone"),
        (lambda v, q: q.assemble(lambda v, x: div(v)), "needs a square matrix"),
        (lambda v, q: v.assemble(lambda x: 1, on="lid"), "no part's name"),
        (lambda v, q: rbvem.solve(v), "continuous scalar space"),
        (lambda v, q: rbvem.eigenmodes(q, 1), "continuous scalar space"),
        (lambda v, q: rbvem.solve_assembled(v, v.mass(), 0, neumann=0), "on=part"),
    ],
)
def test_pairs_that_cannot_work(call, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        call(rbvem.Space(MESH, components=2), rbvem.Space(MESH, continuous=False))
