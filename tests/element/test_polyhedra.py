"""Cone functions on polyhedra, against polynomials, their own quadrature, and rates."""

from functools import cache

import numpy as np
import pytest

import polyhedra
import rbvem
from rbvem.assembly import rule_on
from rbvem.data.coefficients import Scalars, Tensors
from rbvem.element.element import energies, masses

SKEW = np.array([[2, 0.3, 0.1], [-0.2, 1, 0.2], [0.1, 0.3, 3]])
SLOPE = np.array([0.3, -0.5, 0.8])
MESHES = {
    "warped": lambda: polyhedra.hexahedra(2, 0.3),
    "voronoi": lambda: polyhedra.voronoi(2),
    "dented": polyhedra.dented,
    "tiny edges": lambda: polyhedra.tiny_edges(2, 1e-7),
    "tetrahedra": lambda: polyhedra.tetrahedra(1),
}
SPACES = {
    "1": {},
    "3 enriched": {"order": 3, "enriched": True},
    "2": {"order": 2},
    "modes": {"modes": 3},
    "adapted": {"adapt_to": SKEW},
    "1 enriched": {"enriched": True},
    "2 enriched": {"order": 2, "enriched": True},
    "3": {"order": 3},
    "adapted paper library": {"library": "paper", "enriched": True, "adapt_to": SKEW},
}


@cache
def mesh_named(name):
    return polyhedra.mesh_of(MESHES[name]())


@pytest.mark.parametrize("options", SPACES.values(), ids=SPACES)
@pytest.mark.parametrize("name", MESHES)
def test_polynomials_of_the_order_are_reproduced(name, options):
    space = rbvem.Space(mesh_named(name), **options)
    k, flux = space.order, SKEW @ SLOPE

    def power(degree, factor=1):
        return lambda *x: factor * (1 + SLOPE @ np.array(x)) ** max(degree, 0)

    exact, slope, curvature = power(k), power(k - 1, k), power(k - 2, k * (k - 1) * SLOPE @ flux)
    u = rbvem.solve(
        space,
        diffusion=SKEW,
        reaction=2,
        source=lambda *x: 2 * exact(*x) - curvature(*x),
        dirichlet=exact,
        neumann={"right": lambda *x: flux[0] * slope(*x)},
        robin={"top": (3, lambda *x: flux[2] * slope(*x) + 3 * exact(*x))},
    )
    errors = u.errors(exact, lambda *x: np.outer(SLOPE, slope(*x)))
    assert max(errors.h1, errors.max) < (1e-8 if name == "tiny edges" else 1e-10)


@pytest.mark.parametrize("options", SPACES.values(), ids=SPACES)
@pytest.mark.parametrize("name", ["warped", "dented", "voronoi"])
def test_matrices_are_the_integrals_of_the_functions_that_are_evaluated(name, options):
    mesh = mesh_named(name)
    element = rbvem.Space(mesh, **options)._dofs.basis.elements.batches[-1]
    shapes, count = element.shapes, element.degree + 1
    stiffness = element.integrate(lambda table: energies(table, SKEW), count)
    np.testing.assert_allclose(element.stiffness(Tensors(SKEW, mesh, "K")), stiffness, atol=1e-9)
    mass = element.integrate(lambda table: masses(table, 1.0), count)
    np.testing.assert_allclose(element.mass(), mass, atol=1e-11)

    values = np.random.default_rng(0).normal(size=(*mass.shape[:2], 1))
    points, weights = shapes.quadrature(count)
    rows = np.repeat(np.arange(len(shapes)), weights.shape[1])
    for gradient, tensor, matrix in ((False, np.eye(1), mass), (True, SKEW, stiffness)):
        found = element.evaluate(values, rows, points.reshape(-1, 3), gradient)[..., 0]
        squares = weights.ravel() @ (found @ tensor * found).sum(axis=1)
        assert squares == pytest.approx((values * (matrix @ values)).sum(), rel=1e-9)
    heights = element.evaluate(values, rows, points.reshape(-1, 3), False).ravel()
    total = (element.integrals() * values[..., 0]).sum()
    assert total == pytest.approx(weights.ravel() @ heights, abs=1e-11)
    load = element.load(Scalars(lambda x, y, z: x - 2 * z, mesh, "f"))
    source = (points @ [1, 0, -2] * weights).ravel()
    assert (load * values[..., 0]).sum() == pytest.approx(source @ heights, abs=1e-11)


@pytest.mark.parametrize("options", SPACES.values(), ids=SPACES)
@pytest.mark.parametrize("name", ["warped", "dented"])
def test_functions_are_continuous_and_only_constants_have_no_energy(name, options):
    space = rbvem.Space(mesh := mesh_named(name), **options)
    u = space.function(np.random.default_rng(0).normal(size=space.size))
    inner = np.flatnonzero(mesh._solid.side_cells.reshape(-1, 2).min(axis=1) >= 0)
    sides = [rule_on(mesh, mesh._solid.pairs(2 * inner + side), 2) for side in (0, 1)]
    points = sides[0].points
    first, second = (
        u._in_cells(np.repeat(side.cells, points.shape[1]), points.reshape(-1, 3)) for side in sides
    )
    assert np.ptp(first) > 1
    np.testing.assert_allclose(first, second, atol=1e-9)
    basis = space._dofs.basis
    traces = basis.traces(sides[0]) @ u._unknowns[basis.numbering.of_facets(sides[0].pairs), None]
    real = sides[0].weights > 0
    np.testing.assert_allclose(traces[real, 0], first[real.ravel()], atol=1e-9)

    from scipy.linalg import eigh

    lowest = eigh(space.stiffness().toarray(), space.mass().toarray(), eigvals_only=True)[:2]
    assert abs(lowest[0]) < 1e-7
    assert np.pi**2 <= lowest[1] < 1.3 * np.pi**2  # Galerkin's values lie above the cube's.


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("name", ["warped", "dented"])
def test_unknowns_keep_their_meaning_however_the_faces_are_listed(name, order):
    mesh, rng = mesh_named(name), np.random.default_rng(0)
    cells = [
        [np.roll(cell[k], k)[:: rng.choice([-1, 1])] for k in rng.permutation(len(cell))]
        for cell in mesh.cells
    ]
    spaces = [rbvem.Space(m, order=order) for m in (mesh, rbvem.Mesh(mesh.points, cells))]
    values, points = rng.normal(size=spaces[0].size), rng.random((200, 3))
    np.testing.assert_allclose(*(space.function(values)(points) for space in spaces), atol=1e-9)


def test_tetrahedra_get_linear_finite_elements():
    points, cells = polyhedra.tetrahedra(2)
    points = points + np.random.default_rng(0).uniform(-0.1, 0.1, points.shape)
    expected = np.zeros((len(points),) * 2)
    for corners in map(np.unique, cells):
        affine = np.c_[np.ones(4), points[corners]]
        slopes = np.linalg.inv(affine)[1:]
        expected[np.ix_(corners, corners)] += (
            abs(np.linalg.det(affine)) / 6 * slopes.T @ SKEW @ slopes
        )
    found = rbvem.Space(rbvem.Mesh(points, cells)).stiffness(SKEW).toarray()
    np.testing.assert_allclose(found, expected, atol=1e-13)


def test_the_library_on_faces_lowers_the_energy_of_the_same_vertex_values():
    mesh = mesh_named("voronoi")
    values = np.cos(mesh.points @ [7, -4, 5])
    plain, reduced = rbvem.Space(mesh), rbvem.Space(mesh, modes=4)
    assert values @ reduced.stiffness() @ values < 0.9 * values @ plain.stiffness() @ values
    assert (set(plain.treatments()), set(reduced.treatments())) == ({"cone"}, {"modes=4"})


def test_adapted_functions_lower_the_error_in_a_layered_medium():
    mesh, layered = polyhedra.mesh_of(polyhedra.voronoi(5, jitter=0.3)), np.diag([1, 1, 1e-3])

    def exact(x, y, z):
        return np.sin(np.pi * x) * np.sin(np.pi * y) * np.sin(2 * np.pi * z)

    data = {"diffusion": layered, "source": lambda *x: 2.004 * np.pi**2 * exact(*x)}
    plain, adapted = (
        rbvem.solve(rbvem.Space(mesh, adapt_to=tensor), **data).errors(exact).l2
        for tensor in (None, layered)
    )
    assert adapted < 0.8 * plain


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (10, 5e6), ([1, 1, 1e-4], 0)])
def test_size_place_and_thinness_do_not_matter(scale, shift, order):
    points, cells = polyhedra.voronoi(2, jitter=0.3)
    mesh = rbvem.Mesh(points * scale + shift, cells)

    def exact(*x):
        return (((np.transpose(x) - shift) / scale) @ SLOPE) ** order

    stretch = np.diag(np.broadcast_to(scale, 3) ** 2.0)
    source = lambda *x: -(order == 3) * 6 * SLOPE @ SLOPE * np.cbrt(exact(*x))  # noqa: E731
    u = rbvem.solve(mesh, diffusion=stretch, source=source, dirichlet=exact, order=order)
    assert u.errors(exact).max < 1e-8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 4}, "from 1 to 3 in three dimensions"),
        ({"tol": 0.1}, "tol works only in two dimensions"),
        ({"order": 2, "modes": 2}, "modes=2 is for order 1 only"),
        ({"adapt_to": np.eye(2)}, "a number or a 3 x 3 matrix"),
        ({"adapt_to": [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]}, "not positive definite"),
    ],
)
def test_what_polyhedra_lack_is_a_clear_error(options, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        rbvem.Space(mesh_named("warped"), **options)


def test_classical_stabilizations_and_cell_bounds_are_for_the_plane():
    space = rbvem.Space(mesh_named("warped"))
    for call in (
        lambda: space.stiffness(1, "dofi"),
        lambda: rbvem.solve(space, load="boundary-mean"),
    ):
        with pytest.raises(rbvem.RbvemError, match="only in two dimensions"):
            call()
    with pytest.raises(rbvem.RbvemError, match="a space on polyhedra has none"):
        space.error_bounds()
