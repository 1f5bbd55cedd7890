"""The user's own weak forms."""

import numpy as np
import pytest

import rbvem
from manufactured import CONDITIONS, Polynomial, diffusion_source, exact, gradient, tensor
from samples import SKEW, dented, hooked, linear, squares, zoo

MESH = rbvem.voronoi_mesh(100, seed=0)
MESHES = {"convex": MESH, "dented": dented(3), "hooked": hooked(1)}


def laplacian(u, v, x):
    return u.grad[0] * v.grad[0] + u.grad[1] * v.grad[1]


def mass(u, v, x):
    return u.value * v.value


@pytest.mark.parametrize("order", [2, 3, 5])
@pytest.mark.parametrize("kind", MESHES)
def test_forms_give_the_matrices(kind, order):
    space = rbvem.Space(MESHES[kind], order=order)
    pairs = [
        (laplacian, space.stiffness()),
        (mass, space.mass()),
        (lambda u, v, x: (SKEW @ u.grad * v.grad).sum(axis=0), space.stiffness(SKEW)),
        (lambda v, x: x[0] * v.value, space.load(lambda x, y: x)),
    ]
    for form, expected in pairs:
        assert abs(space.assemble(form) - expected).max() < 1e-10 * abs(expected).max()


@pytest.mark.parametrize("options", [{}, {"library": "paper"}, {"adapt_to": SKEW}], ids=str)
def test_patch_at_order_one(options):
    for mesh in (zoo(), dented(4, 0.1), rbvem.voronoi_mesh(200, lloyd=0, seed=0)):
        space = rbvem.Space(mesh, **options)
        u = rbvem.solve_assembled(space, space.assemble(laplacian), 0, dirichlet=linear)
        assert np.nanmax(np.abs(u.values - linear(*mesh.points.T))) < 1e-9


@pytest.mark.parametrize("mesh", [MESH, dented(8), rbvem.voronoi_mesh(200, lloyd=0, seed=0)])
def test_error_at_order_one_is_the_usual_one(mesh):
    space = rbvem.Space(mesh)
    load = space.load(lambda x, y: 5 * np.sin(2 * x + y))
    u = rbvem.solve_assembled(space, space.assemble(laplacian), load, dirichlet=exact)
    usual = rbvem.solve(space, source=lambda x, y: 5 * np.sin(2 * x + y), dirichlet=exact)
    found, expected = (w.errors(exact, gradient) for w in (u, usual))
    assert (found.h1, found.l2) == pytest.approx((expected.h1, expected.l2), rel=0.02)


@pytest.mark.parametrize("solver", ["direct", "amg"])
@pytest.mark.parametrize("condition", CONDITIONS)
def test_conditions_are_those_of_solve(condition, solver):
    space = rbvem.Space(dented(4), order=4)
    matrix = space.assemble(lambda u, v, x: np.einsum("abp,ap,bp->p", tensor(*x), v.grad, u.grad))
    load = space.assemble(lambda v, x: diffusion_source(*x) * v.value)
    u = rbvem.solve_assembled(space, matrix, load, solver=solver, **CONDITIONS[condition])
    assert u.errors(exact).max < 1e-5


@pytest.mark.parametrize("order", [1, 6])
def test_a_periodic_cell_problem(order):
    space, layers = rbvem.Space(squares(4), order=order), np.repeat([1.0, 3], 8)
    matrix = space.assemble(lambda u, v, x, k: k * laplacian(u, v, x), k=layers)
    load = space.assemble(lambda v, x, k: -k * v.grad[0], k=layers)
    u = rbvem.solve_assembled(space, matrix, load, periodic=[("left", "right"), ("bottom", "top")])
    assert space.assemble(lambda x, k, w: k * (1 + w.grad[0]), k=layers, w=u) == pytest.approx(1.5)
    assert u.integral() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("order", [1, 3])
def test_fields(order):
    halves = {"west": lambda x, y: x < 0.5, "east": lambda x, y: x > 0.5}
    mesh = rbvem.Mesh(squares(4).points, squares(4).cells, regions=halves)
    space, truth = rbvem.Space(mesh, order=order), Polynomial(order, mesh)
    expected = space.assemble(lambda v, x: (truth(*x) + truth(*x, 0, 1)) * v.value)
    own = space.interpolate(truth)
    for w in (own, own.projection, rbvem.Space(dented(2), order=3).interpolate(truth)):
        found = space.assemble(lambda v, x, w: (w.value + w.grad[1]) * v.value, w=w)
        assert np.allclose(found, expected, rtol=0, atol=1e-12)
    assert space.assemble(lambda x, k: k * x[0], k={"west": 8, "east": 0}) == pytest.approx(1)
    assert space.assemble(lambda x, k: k[0, 1], k=np.tile(SKEW, (16, 1, 1))) == pytest.approx(0.7)
    assert space.assemble(lambda x, k=3: k) == pytest.approx(3)
    assert space.assemble(lambda x: x[0] ** 13, degree=13) == pytest.approx(1 / 14, abs=1e-14)


def test_batches_are_bounded():
    sizes = []
    rbvem.Space(squares(150)).assemble(lambda v, x: sizes.append(x.shape[1]) or v.value)
    assert max(sizes) < 100_000 < sum(sizes) / 4


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (lambda u, v, x: u.value**2 * v.value, "not linear in u and in v"),
        (lambda u, v, x: (u.value - 1) * v.value, "not linear"),
        (lambda u, v, x: abs(u.value) * v.value, "not linear"),
        (lambda u, v, x: v.value / u.value, "not linear"),
        (lambda v, x: np.sin(v.value), "not linear in v"),
        (lambda u, v, x: u.grad * v.grad, r"not the shape \(2, "),
        (lambda u, v, x: (u.grad * v.grad).sum(), r"not the shape \(\)"),
        (lambda u, v, x: u * v, "the form failed"),
        (lambda u, v, x: "one", "must be real numbers"),
        (lambda v, x: np.sqrt(x[0] - 0.5) * v.value, r"not finite at \(0\.[0-4]"),
        (lambda v, x: None, "not None"),
        (lambda u, v, x, w: u.value, "needs a keyword of assemble"),
        (3, "a form is a function"),
    ],
)
def test_bad_forms(form, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        rbvem.Space(squares(2)).assemble(form)


def test_bad_systems():
    space = rbvem.Space(squares(2))
    for matrix, load, conditions, message in [
        (np.eye(4), 0, {}, "matrix must be 9 x 9"),
        (space.mass(), 1, {}, "load must be 0, or one number for each of the 9"),
        (space.mass(), np.full(9, np.nan), {}, "load is not finite"),
        (space.stiffness(), space.load(1), {"neumann": 0}, "incompatible"),
        (0 * space.mass(), space.load(1), {}, "singular"),
    ]:
        with pytest.raises(rbvem.RbvemError, match=message):
            rbvem.solve_assembled(space, matrix, load, **conditions)
