"""Elasticity in three dimensions: what the cells reproduce, and how they converge."""

import numpy as np
import pytest
from scipy.linalg import eigh

import polyhedra
import rbvem
from cubes import (
    MESHES,
    POINTS,
    ROLLERS,
    RandomPolynomial,
    bending_error,
    hooke,
    isotropic,
    random_moduli,
    small,
    swirl_error,
)
from rbvem.elasticity import solve, stiffness, vibrations

SPACES = [(order, enriched) for order in (1, 2, 3) for enriched in (False, True)]
# Each space on one kind of mesh, and the plain one of order 1 on all.
QUICK = [(name, 1, False) for name in MESHES] + [
    ("voronoi", 1, True),
    ("hexahedra", 2, False),
    ("tiny edges", 2, True),
    ("dented", 3, False),
    ("tetrahedra", 3, True),
]
CASES = [
    pytest.param(name, *space, marks=[] if (name, *space) in QUICK else pytest.mark.long)
    for name in MESHES
    for space in SPACES
]


def assert_reproduced(d, u, tolerance=1e-8):
    points = POINTS[:20]
    gradients, stress = u.gradient(*points.T), u.stress(*points.T)
    assert d(points) == pytest.approx(u(*points.T), abs=tolerance)
    assert d.strain(points) == pytest.approx(
        (gradients + gradients.swapaxes(1, 2)) / 2, abs=tolerance
    )
    assert d.stress(points) == pytest.approx(stress, abs=tolerance * np.abs(stress).max())


@pytest.mark.parametrize("name, order, enriched", CASES)
def test_polynomials_of_the_order_are_reproduced(name, order, enriched):
    u, mesh = RandomPolynomial(order, random_moduli()), small(name)
    d = solve(
        mesh, moduli=u.moduli, body_force=u.force, order=order, enriched=enriched, **u.conditions()
    )
    assert_reproduced(d, u)
    assert d.vertex_stresses() == pytest.approx(u.stress(*mesh.points.T), abs=1e-7)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    x = np.meshgrid(*3 * [(1 + nodes) / 2])
    density = (u.stress(*x) * u.gradient(*x)).sum(axis=(3, 4)) / 2
    assert d.energies.sum() == pytest.approx(density @ weights @ weights @ weights / 8)


@pytest.mark.parametrize("poisson", [-0.4, 0.3, 0.4999])
@pytest.mark.parametrize("options", [{}, {"modes": 2}, {"adapt_to": np.diag([1, 4, 9])}])
def test_patch_with_young_and_poisson(poisson, options):
    u = RandomPolynomial(1, isotropic(7, poisson))
    space = rbvem.Space(small("dented"), **options)
    assert_reproduced(solve(space, young=7, poisson=poisson, **u.conditions()), u)


def test_moduli_that_vary_within_cells():
    """A linear displacement has a linear stress, which a constant body force balances."""
    u, growth = RandomPolynomial(1, random_moduli()), np.array([0.5, -0.3, 0.2])
    stress = u.stress(0, 0, 0)

    def factor(x, y, z):
        return (1 + np.stack([x, y, z], axis=-1) @ growth)[..., None, None]

    given = {"moduli": lambda *x: factor(*x) * u.moduli, "body_force": tuple(-stress @ growth)}
    d, points = solve(small("tetrahedra"), **given, displacement=u, order=2), POINTS[:20]
    assert d(points) == pytest.approx(u(*points.T), abs=1e-9)
    assert d.stress(points) == pytest.approx(factor(*points.T) * stress, abs=1e-8)


@pytest.mark.parametrize("order, enriched", [(1, False), (1, True), (2, False)])
def test_a_function_for_a_constant_gives_the_same_matrix(order, enriched):
    space = rbvem.Space(small("dented"), order=order, enriched=enriched)
    a, b = (stiffness(space, young=e, poisson=0.3) for e in (2, lambda x, y, z: 2 + 0 * x))
    assert abs(a - b).max() < 1e-11 * abs(a).max()


def test_the_matrix_is_that_of_the_weak_form():
    """Where lambda is 0, nothing is projected."""

    def form(u, v, x):
        return np.einsum("ij...,ij...->...", u.grad + u.grad.swapaxes(0, 1), v.grad) / 2

    space = rbvem.Space(polyhedra.mesh_of(polyhedra.hexahedra(1)), components=3)
    assert abs(stiffness(space, young=1, poisson=0) - space.assemble(form)).max() < 1e-13


@pytest.mark.parametrize("order, enriched", SPACES)
def test_a_free_cell_has_six_rigid_motions_and_no_soft_mode(order, enriched):
    """The cell is a cube, whose faces are cut in four at order 1. Its exact lowest
    frequency, of torsion, is 0.2816 for E = 1, nu = 0.3 and a density of 1."""
    points, cells = polyhedra.hexahedra(2 if order == 1 else 1)
    faces = [f for f in cells.reshape(-1, 4) if np.isin(points[f].mean(axis=0), (0, 1)).any()]
    used = np.unique(faces)
    mesh = rbvem.Mesh(points[used], [used.searchsorted(faces)])
    space = rbvem.Space(mesh, order=order, enriched=enriched, components=3)
    matrices = stiffness(space, young=1, poisson=0.3), space.mass()
    squares = eigh(*(matrix.toarray() for matrix in matrices), eigvals_only=True)
    assert np.abs(squares[:6]).max() < 1e-9
    assert 0.281 < np.sqrt(squares[6]) / (2 * np.pi) < 0.4


def test_a_round_cell_is_no_softer_at_order_1():
    """Its many vertices hold the conformal maps well, whose strain is all divergence."""
    points, cells = polyhedra.voronoi(3)
    used = np.unique(np.concatenate(cells[13]))
    mesh = rbvem.Mesh(points[used], [[used.searchsorted(face).tolist() for face in cells[13]]])
    low, high = (vibrations(mesh, 10, density=1, young=1, poisson=0.3, order=k)[0] for k in (1, 2))
    assert (low[6:] > high[6:]).all()


@pytest.mark.parametrize("order", [1, 2, pytest.param(3, marks=pytest.mark.long)])
def test_a_free_body_of_voronoi_cells(order):
    """In the cube's lowest mode the volume hardly changes, so it scales with the shear modulus."""
    hertz = vibrations(small("voronoi"), 7, density=1, young=3 / 2.6, poisson=0.4999, order=order)[
        0
    ]
    assert (hertz[:6] == 0).all()
    assert 0.281 < hertz[6] < {1: 0.38, 2: 0.30, 3: 0.285}[order]


def test_waves_in_a_box_with_sliding_walls():
    """Shear waves have two or three half waves, along different axes, and pressure waves any."""
    walls = ROLLERS | {"right": (0, None, None), "back": (None, 0, None), "top": (None, None, 0)}
    hertz, modes = vibrations(
        polyhedra.mesh_of(polyhedra.hexahedra(2)),
        8,
        density=4,
        young=2.6,
        poisson=0.3,
        displacement=walls,
        order=3,
    )
    speeds = np.sqrt([1 / 4, 3.5 / 4])
    exact = np.repeat([speeds[0] * 2**0.5, speeds[0] * 3**0.5, speeds[1]], [3, 2, 3]) / 2
    assert hertz == pytest.approx(exact, rel=5e-3)
    assert modes[0].energies.sum() == pytest.approx((2 * np.pi * hertz[0]) ** 2 / 2)


@pytest.mark.parametrize(
    "order, n", [(1, 2), (2, 2), *(pytest.param(k, 5, marks=pytest.mark.long) for k in (1, 2))]
)
def test_voronoi_cells_do_not_lock(order, n):
    space = rbvem.Space(polyhedra.mesh_of(polyhedra.voronoi(n)), order=order)
    for error in (swirl_error, bending_error):
        assert error(space, 0.4999) < 1.5 * error(space, 0.3)


@pytest.mark.parametrize(
    "kind, order, n",
    [
        ("hexahedra", 1, 4),
        ("hexahedra", 2, 2),
        pytest.param("voronoi", 1, 4, marks=pytest.mark.long),
        pytest.param("voronoi", 2, 3, marks=pytest.mark.long),
    ],
)
def test_rates_in_a_nearly_incompressible_beam(kind, order, n):
    options = {"hexahedra": {"warp": 0.1}, "voronoi": {"jitter": 0.3}}[kind]
    meshes = (polyhedra.mesh_of(getattr(polyhedra, kind)(k, **options)) for k in (n, 2 * n))
    coarse, fine = (bending_error(mesh, 0.4999, order=order) for mesh in meshes)
    assert np.log2(coarse / fine) > order + 0.8


def test_tetrahedra_lock_at_order_1_and_say_so():
    mesh = polyhedra.mesh_of(polyhedra.tetrahedra(2))
    with pytest.warns(match="tetrahedra and wedges of order 1 lock at poisson=0.4999: .* order=2"):
        assert bending_error(mesh, 0.4999) > 0.5
    assert bending_error(mesh, 0.4999, order=2) < 0.04


@pytest.mark.parametrize("order", [1, 2])
def test_a_heated_bar_between_walls(order):
    moduli, walls = random_moduli(), {"right": (0, None, None)} | ROLLERS
    moduli[:3, 3:] = moduli[3:, :3] = 0
    d = solve(small("hexahedra"), moduli=moduli, expansion=0.01, displacement=walls, order=order)
    pull = -0.01 / np.linalg.inv(moduli)[0, 0]
    assert d.stress(0.3, 0.4, 0.5) == pytest.approx(np.diag([pull, 0, 0]), abs=1e-12)
    elastic = d.strain(0.3, 0.4, 0.5) - 0.01 * np.eye(3)
    assert hooke(moduli, elastic) == pytest.approx(np.diag([pull, 0, 0]), abs=1e-12)
    assert d.energies.sum() == pytest.approx(-0.01 * pull / 2)


def test_a_linear_temperature_causes_no_stress():
    def exact(x, y, z):
        return np.stack([(x**2 - y**2 - z**2) / 2, x * y, x * z], axis=-1)

    given = {"young": 1, "poisson": 0.3, "displacement": {"left": exact}, "order": 2}
    d = solve(small("dented"), expansion=lambda x, y, z: x, **given)
    assert d(POINTS[:20]) == pytest.approx(exact(*POINTS[:20].T), abs=1e-10)
    assert np.abs(d.stress(POINTS[:20])).max() < 1e-10
    assert d.energies.max() < 1e-12
