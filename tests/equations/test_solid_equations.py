"""Diffusion, advection, time and eigenmodes on polyhedra, against closed forms."""

import numpy as np
import pytest
from numpy import exp, pi

import rbvem
from polyhedra import SIDES, hexahedra, mesh_of, tetrahedra, voronoi

K = np.array([[2, 0.5, 0.2], [0.5, 1, 0.1], [0.2, 0.1, 3]])
POINTS = np.random.default_rng(0).uniform(0.02, 0.98, (30, 3))
GRAINS, WARPED = mesh_of(voronoi(2)), mesh_of(hexahedra(2, 0.2))
ENDS = {"left": 0, "right": 0}


def halves(**named):
    """Warped hexahedra, with the planar interior surface "wall" at x = 1/2."""
    (points, cells), flat = hexahedra(2, 0.2), hexahedra(2)[0]
    points[:, 0] = flat[:, 0]
    return mesh_of((points, cells), curves={"wall": lambda x, y, z: abs(x - 0.5) < 1e-9}, **named)


def error(u, exact):
    return np.abs(u(POINTS) - exact(*POINTS.T)).max()


def tent(x, y, z):
    return 1 - np.abs(2 * x - 1)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_fluxes_through_sides_that_share_their_rims(order):
    slope = np.array([1, -2, 0.5])
    u = rbvem.solve(GRAINS, diffusion=K, dirichlet=lambda x, y, z: x - 2 * y + z / 2, order=order)
    fluxes = [u.flux(name) for name in SIDES]
    np.testing.assert_allclose(fluxes, np.outer(K @ slope, [-1, 1]).ravel(), atol=1e-9)


@pytest.mark.parametrize("order, enriched", [(1, False), (1, True), (2, False)])
def test_all_fluxes_balance_the_sources(order, enriched):
    u = rbvem.solve(
        halves(vertex_sets={"probe": [13]}),
        diffusion=lambda x, y, z: 1 + x * z,
        source=lambda x, y, z: 4 * x * y,
        point_sources=[((0.3, 0.2, 0.7), 2.5)],
        dirichlet={"left": 1, "front": lambda x, y, z: 1 + x, "probe": 3},
        neumann={"right": lambda x, y, z: y, "wall": 0.25},
        robin={"back": (2, 1)},
        order=order,
        enriched=enriched,
    )
    assert u.flux("right") == pytest.approx(0.5)
    assert u.values[13] == pytest.approx(3)
    assert sum(u.flux(name) for name in [*SIDES, "wall", "probe"]) == pytest.approx(-3.5, abs=1e-10)


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize(
    "given",
    [
        {"dirichlet": ENDS | {"wall": 1}},
        {"dirichlet": ENDS, "neumann": {"wall": 4}},
        {"dirichlet": ENDS, "robin": {"wall": (3, 7)}},
    ],
)
def test_conditions_on_an_interior_surface(given, order):
    u = rbvem.solve(halves(), order=order, **given)
    assert error(u, tent) < 1e-10
    assert [u.flux("wall"), u.flux("left")] == pytest.approx([4, -2])


@pytest.mark.parametrize("order", [1, 2])
def test_the_flux_across_a_surface_between_two_materials(order):
    mesh = halves(regions={"a": lambda x, y, z: x < 0.5, "b": lambda x, y, z: x > 0.5})
    u = rbvem.solve(
        mesh, diffusion={"a": 1, "b": 3}, dirichlet={"left": 0, "right": 2}, order=order
    )
    assert [u.flux("wall"), u.flux("right")] == pytest.approx([3, 3])


def test_a_point_source_gives_greens_function():
    source = np.array([0.52, 0.47, 0.51])

    def green(x, y, z):
        return 1 / (4 * pi * np.linalg.norm(np.stack([x, y, z], -1) - source, axis=-1))

    u = rbvem.solve(mesh_of(hexahedra(5)), point_sources=[(source, 1)], dirichlet=green, order=2)
    far = POINTS[np.linalg.norm(POINTS - source, axis=1) > 0.35]
    np.testing.assert_allclose(u(far), green(*far.T), rtol=0.02)


def test_only_fluxes_are_given():
    u = rbvem.solve(GRAINS, source=-2, neumann={"right": 2}, order=2)
    assert error(u, lambda x, y, z: x**2 - 1 / 3) < 1e-10
    with pytest.raises(rbvem.RbvemError, match="Neumann"):
        rbvem.solve(GRAINS, source=1, neumann=0)


def test_a_wave_leaves_through_an_absorbing_side():
    u = rbvem.solve(
        WARPED,
        diffusion=1 + 1j,
        reaction=-4 - 4j,
        order=3,
        dirichlet={"left": 1},
        robin={"right": (2 - 2j, 0)},
    )
    assert error(u, lambda x, y, z: exp(2j * x)) < 2e-3
    assert u.flux("left") == pytest.approx(2 - 2j, rel=1e-4)


@pytest.mark.parametrize("advection", [None, (1, 2, -1)])
def test_data_that_change_in_time(advection):
    def exact(x, y, z, t):
        return (1 + t) * (x * z + y**2)

    def source(x, y, z, t):
        return 2 * (x * z + y**2) - 2 * (1 + t) + bool(advection) * (1 + t) * (z + 4 * y - x)

    given = {"neumann": {"top": lambda x, y, z, t: (1 + t) * x}, "dirichlet": exact}
    data = {"initial": exact, "capacity": 2, "source": source, "advection": advection}
    series = rbvem.evolve(WARPED, [0, 0.5, 1], order=2, **data, **given)
    assert error(series[-1], lambda *x: exact(*x, 1)) < 1e-9


def test_a_well_whose_rate_depends_on_the_time():
    wells = [((0.3, 0.4, 0.5), lambda t: 2 * t)]
    series = rbvem.evolve(GRAINS, [0, 1, 2], initial=0, point_sources=wells, neumann=0)
    assert series[-1].space.assemble(lambda x, u: u.value, u=series[-1]) == pytest.approx(4)


@pytest.mark.parametrize("mesh, order, miss", [(hexahedra(6), 1, 0.2), (hexahedra(3), 3, 0.01)])
def test_the_modes_of_a_cube(mesh, order, miss):
    values, modes = rbvem.eigenmodes(mesh_of(mesh), 4, order=order)
    ratios = values / (pi**2 * np.array([3, 6, 6, 6]))
    assert ((ratios > 1) & (ratios < 1 + miss)).all()
    assert abs(modes[0](0.5, 0.5, 0.5)) == pytest.approx(8**0.5, rel=miss)


def test_a_matrix_of_ones_own():
    space = rbvem.Space(GRAINS, order=2)
    given = {"dirichlet": {"left": 0}, "robin": {"right": (1, 3)}}
    u = rbvem.solve_assembled(space, space.stiffness(), space.load(-2), **given)
    assert error(u, lambda x, y, z: x**2) < 1e-10


@pytest.mark.parametrize(
    "options", [{"accuracy": 0.1}, {"goal": rbvem.goals.flux("top")}, {"order": "auto"}]
)
def test_refinement_is_refused_before_any_work(options):
    with pytest.raises(rbvem.RbvemError, match=f"{next(iter(options))}.* only in two dimensions"):
        rbvem.solve(GRAINS, source=lambda x, y, z: 1 / 0, **options)


@pytest.mark.parametrize(
    "mesh, order, enriched",
    [(GRAINS, 1, False), (WARPED, 1, True), (GRAINS, 2, False), (WARPED, 3, False)],
)
def test_advection_reproduces_polynomials(mesh, order, enriched):
    slope, k = np.array([0.5, -0.3, 0.4]), order

    def velocity(x, y, z):
        return 1 + y, 0.5 - z, -1 + 0 * x

    def exact(x, y, z):
        return (2 + x / 2 - 0.3 * y + 0.4 * z) ** k

    def source(x, y, z):
        base, along = exact(x, y, z) ** (1 / k), np.stack(velocity(x, y, z), -1) @ slope
        bend = 1e-3 * slope @ K @ slope * k * (k - 1) * base ** (k - 2.0)
        return k * base ** (k - 1) * along - bend + 2 * base**k

    data = {"diffusion": 1e-3 * K, "advection": velocity, "reaction": 2, "source": source}
    u = rbvem.solve(mesh, dirichlet=exact, order=order, enriched=enriched, **data)
    assert error(u, exact) < 1e-9


@pytest.mark.parametrize(
    "mesh, order",
    [
        (voronoi(4), 1),
        (tetrahedra(4), 1),
        (hexahedra(4, 0.2), 1),
        (voronoi(3), 2),
        (hexahedra(3), 3),
    ],
)
def test_an_outflow_layer_stays_where_it_is(mesh, order):
    mesh = mesh_of(mesh)
    u = rbvem.solve(
        mesh, diffusion=1e-8, advection=(1, 0, 0), source=1, dirichlet=ENDS, order=order
    )
    x, values = mesh.points[:, 0], u.values[: len(mesh.points)]
    assert np.abs(values - x)[x < 0.45].max() < 0.01
    assert -0.02 < values.min() <= values.max() < 1.1
