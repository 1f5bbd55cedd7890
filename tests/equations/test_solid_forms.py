"""Users' forms, and flows, on polyhedra."""

import meshio
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy import cos, sin
from scipy.linalg import eigh

import rbvem
from polyhedra import SIDES, dented, hexahedra, mesh_of, tetrahedra, voronoi
from rbvem.flow import solve
from rbvem.forms import det, div, dot, identity, inner, inv, sym_grad, trace, transpose

K = np.array([[2, 0.5, 0.2], [0.4, 1, 0.1], [0.3, 0.1, 3]])
POINTS = np.random.default_rng(0).uniform(0.02, 0.98, (30, 3))
GRAINS, WARPED = mesh_of(voronoi(2)), mesh_of(hexahedra(2, 0.2))
DENTED = mesh_of(dented(1))
WALLS = dict.fromkeys(["front", "back", "bottom", "top"], 0)


def error(u, exact):
    return np.abs(u(POINTS) - np.transpose(exact(*POINTS.T))).max()


@pytest.mark.parametrize("order, enriched", [(1, False), (1, True), (2, False), (3, False)])
def test_forms_give_the_built_in_matrices(order, enriched):
    space = rbvem.Space(GRAINS if order < 3 else DENTED, order=order, enriched=enriched)
    ours = space.assemble(
        lambda u, v, x: dot(dot(K.tolist(), u.grad), v.grad) + 2j * u.value * v.value
    )
    theirs = space.stiffness(K) + 2j * space.mass()
    assert abs(ours - theirs).max() < 1e-11 * abs(theirs).max()
    load = space.assemble(lambda v, x: x[2] * v.value)
    np.testing.assert_allclose(load, space.load(lambda x, y, z: z), atol=1e-12)


@pytest.mark.parametrize("mesh", [DENTED, pytest.param(WARPED, marks=pytest.mark.long)])
def test_gauss_theorem_between_two_spaces(mesh):
    vectors, scalars = rbvem.Space(mesh, order=2, components=3), rbvem.Space(mesh)
    inside = scalars.assemble(
        lambda u, v, x: div(u) * v.value + dot(u, v.grad), trial=vectors, degree=7
    )
    everywhere = {"on": lambda x, y, z: x == x, "trial": vectors}
    outside = scalars.assemble(lambda u, v, x, n: dot(u, n) * v.value, **everywhere)
    assert abs(inside - outside).max() < 1e-12 * abs(outside).max()


def test_forms_of_vectors():
    space = rbvem.Space(WARPED, components=3)
    expected = rbvem.elasticity.stiffness(rbvem.Space(WARPED), young=2, poisson=0)
    linear = space.interpolate(lambda x, y, z: (y + z, 2 * x, z)).values

    def strains(u, v, x):
        return 2 * inner(sym_grad(u), v.grad)

    # Dual numbers cannot follow `real`, so the second form is probed.
    ours, probed = map(space.assemble, [strains, lambda u, v, x: strains(u, v, x).real])
    assert abs(ours - probed).max() < 1e-12
    np.testing.assert_allclose(ours @ linear, expected @ linear, atol=1e-12)
    for wrong in (lambda u, v, x: div(u) ** 2 * div(v), lambda u, v, x: (1 + div(u)) * div(v)):
        with pytest.raises(rbvem.RbvemError, match="not linear"):
            space.assemble(wrong)


def test_a_rubber_block_is_stretched():
    """Neo-Hookean, on rollers: the stretch is uniform, and the pull follows from it."""

    def stress(gradient):
        f = identity(gradient) + gradient
        return f + (np.log(det(f)) - 1) * transpose(inv(f))

    stretch = np.array([1.5, 0.9, 0.8])
    pulls = stretch + (np.log(stretch.prod()) - 1) / stretch
    u = rbvem.solve_form(
        rbvem.Space(WARPED, components=3),
        lambda u, v, x: inner(stress(u.grad), v.grad),
        boundary=lambda u, v, x, n: -dot(pulls[:, None] * n, v) * (n.sum(axis=0) > 0),
        dirichlet={"left": (0, None, None), "front": (None, 0, None), "bottom": (None, None, 0)},
    )
    np.testing.assert_allclose(u(POINTS), (stretch - 1) * POINTS, atol=1e-9)
    np.testing.assert_allclose(u.flux("left"), [-pulls[0], 0, 0], atol=1e-9)
    volume = u.space.assemble(lambda x, u: trace(sym_grad(u)), u=u, by_cell=True)
    np.testing.assert_allclose(volume, 0.2 * WARPED.volumes)


def test_a_periodic_product():
    def residual(trial, test, x):
        (u, p), (v, q) = trial, test
        return dot(u.grad, v.grad) + (p.value - u.value**2) * q.value

    space = rbvem.Space(mesh_of(hexahedra(2)), order=2)
    space *= rbvem.Space(space.mesh, order=2, continuous=False)
    given = {"dirichlet": [{(0, 0, 0): 0}, None], "periodic": [("bottom", "top", (2, 0))]}
    _, p = rbvem.solve_form(space, residual, **given)
    assert error(p, lambda x, y, z: 4 * z**2) < 1e-9


def plates(x, y, z):
    return z * (1 - z), 0 * z, 0 * z


@pytest.mark.parametrize(
    "mesh, options",
    [
        (GRAINS, {}),
        (WARPED, {"density": 5, "enriched": True}),
        (mesh_of(tetrahedra(1)), {"order": 3}),
    ],
)
def test_poiseuille_flow_passes_an_outflow_unchanged(mesh, options):
    given = {
        "left": plates,
        "bottom": 0,
        "top": 0,
        "front": (None, 0, None),
        "back": (None, 0, None),
    }
    flow = solve(mesh, viscosity=2, velocity=given, **options)
    assert error(flow.velocity, plates) < 1e-10
    assert error(flow.pressure, lambda x, y, z: 4 * (1 - x)) < 1e-9
    np.testing.assert_allclose(flow.force("top"), [2, 0, 2], atol=1e-9)


def outflows(u):
    return np.array([u.space.assemble(lambda x, n, u: dot(u, n), on=name, u=u) for name in SIDES])


@pytest.mark.parametrize("order", [2, 3])
def test_a_uniform_inflow_brings_all_of_its_flow(order):
    points, cells = hexahedra(4 - order, 0.2)
    sides = {name: np.flatnonzero(inside(*points.T)) for name, inside in SIDES.items()}
    points[:, 0] += 0.3 * (points[:, 1] * points[:, 2]) * (points[:, 0] == 0)  # a warped inlet
    mesh = rbvem.Mesh(points, cells, boundaries=sides)
    flow = solve(mesh, viscosity=1, velocity={"left": (1, 0, 0)} | WALLS, order=order)
    np.testing.assert_allclose(outflows(flow.velocity), [-1, 1, 0, 0, 0, 0], atol=1e-10)


def test_an_enclosure():
    lid = dict.fromkeys(SIDES, 0) | {"top": (1, 0, 0)}
    flow = solve(WARPED, viscosity=1, velocity=lid)
    np.testing.assert_allclose(outflows(flow.velocity), 0, atol=1e-12)
    assert flow.velocity(0.5, 0.5, 0.5)[0] < -0.1  # The fluid comes back beneath the lid.
    assert flow.pressure.space.assemble(lambda x, p: p.value, p=flow.pressure) == pytest.approx(
        0, abs=1e-10
    )
    np.testing.assert_allclose(sum(map(flow.force, SIDES)), 0, atol=1e-9)
    with pytest.raises(rbvem.RbvemError, match=r"enclosed.* net 1 in"):
        solve(GRAINS, viscosity=1, velocity=lid | {"left": (1, 0, 0)})


def test_a_gradient_does_not_move_the_fluid():
    def force(x, y, z):
        return 1e6 * np.array([3 * x**2 * y * z, x**3 * z, x**3 * y + 5 * z**4])

    flow = solve(DENTED, viscosity=1, velocity=0, body_force=force)
    assert np.abs(flow.velocity(POINTS)).max() < 1e-8
    np.testing.assert_allclose(sum(map(flow.force, SIDES)), [2.5e5, 1.25e5, 1.125e6])


def beltrami(x, y, z):
    """Arnold, Beltrami and Childress's flow, which is its own curl."""
    return sin(z) + cos(y), sin(x) + cos(z), sin(y) + cos(x)


@pytest.mark.parametrize("n", [2, pytest.param(3, marks=pytest.mark.long)])
def test_the_rate_of_a_flow_with_inertia(n):
    def errors(n):
        data = {"viscosity": 1, "density": 10, "velocity": beltrami, "body_force": beltrami}
        u, p = (flow := solve(mesh_of(hexahedra(n)), **data)).velocity, flow.pressure

        def miss(x, p):
            return p.value + 5 * (np.array(beltrami(*x)) ** 2).sum(axis=0)

        mean = p.space.assemble(miss, p=p)
        return np.array(
            [
                u.space.assemble(
                    lambda x, u: ((u.value - beltrami(*x)) ** 2).sum(axis=0), u=u, degree=7
                ),
                p.space.assemble(lambda x, p: (miss(x, p) - mean) ** 2, p=p, degree=7),
            ]
        )

    rates = np.log(errors(n) / errors(n + 1)) / (2 * np.log(1 + 1 / n))
    assert (rates > [2.8, 1.8]).all()


def inf_sup(mesh, order, enriched=False):
    """The two least singular values of the divergence: 0 for the constant, and the inf-sup one."""
    vectors = rbvem.Space(mesh, order=order, enriched=enriched, components=3)
    pressures = rbvem.Space(mesh, order=order - 1, continuous=False)
    free = np.setdiff1d(np.arange(vectors.size), vectors.boundary_unknowns())
    a = vectors.assemble(lambda u, v, x: inner(u.grad, v.grad))[free][:, free].toarray()
    b = pressures.assemble(lambda u, q, x: div(u) * q.value, trial=vectors)[:, free].toarray()
    squares = eigh(b @ np.linalg.solve(a, b.T), pressures.mass().toarray(), eigvals_only=True)
    return np.abs(squares[:2]) ** 0.5


@pytest.mark.parametrize("mesh, order", [(GRAINS, 2), (DENTED, 3), (mesh_of(tetrahedra(2)), 2)])
def test_no_pressure_but_the_constant_is_free(mesh, order):
    constant, least = inf_sup(mesh, order)
    assert constant < 1e-6
    assert least > 0.2


def test_files_and_pictures(tmp_path):
    flow = solve(mesh_of(hexahedra(1)), viscosity=1, velocity=plates)
    flow.write(tmp_path / "flow.vtu")
    grid = meshio.read(tmp_path / "flow.vtu")
    np.testing.assert_allclose(grid.point_data["velocity"].T, plates(*grid.points.T), atol=1e-6)
    np.testing.assert_allclose(grid.point_data["pressure"], 1 - 2 * grid.points[:, 0], atol=1e-6)
    along, across = (flow.plot(slice=(axis, 0.4), ax=Figure().subplots()) for axis in "yx")
    assert along.patches  # the arrows of the streamlines
    assert not across.patches
