"""Anisotropic, heated, periodic and revolved bodies, and their energies."""

import numpy as np
import pytest

import rbvem
from rbvem.elasticity import solve, stiffness
from samples import SIDES, dented, grid, hooked, inner_points, rates, squares

ROOT = np.random.default_rng(0).normal(size=(6, 6))
CRYSTAL = ROOT @ ROOT.T + 2 * np.eye(6)
IN_PLANE = np.ix_([0, 1, 5], [0, 1, 5])
SLOPES = np.array([[0.3, 0.7], [-0.2, 0.5]])
STRAIN = np.array([0.3, 0.5, 0.5])
ROLLERS = {"left": (0, None), "bottom": (None, 0)}


def isotropic(young, poisson):
    lame, mu = young * poisson / (1 + poisson) / (1 - 2 * poisson), young / (2 + 2 * poisson)
    return np.diag(mu * np.repeat([2, 1], 3)) + lame * np.outer(*[np.repeat([1, 0], 3)] * 2)


def voigt(tensors):
    return tensors[..., [0, 1, 0], [0, 1, 1]]


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize(
    ("given", "plane", "law"),
    [
        (CRYSTAL, "strain", CRYSTAL[IN_PLANE]),
        (CRYSTAL, "stress", np.linalg.inv(np.linalg.inv(CRYSTAL)[IN_PLANE])),
        (CRYSTAL[IN_PLANE], None, CRYSTAL[IN_PLANE]),
        (lambda x, y: CRYSTAL + 0 * x[:, None, None], "strain", CRYSTAL[IN_PLANE]),
    ],
    ids=["strain", "stress", "3 x 3", "function"],
)
def test_patch_with_moduli(given, plane, law, order):
    mesh, places = hooked(1), inner_points(hooked(1), 20)
    (xx, yy, xy), linear = law @ STRAIN, lambda x, y: np.stack([x, y], axis=-1) @ SLOPES.T
    loads = {"right": (xx, xy), "top": (xy, yy)}
    held = {"left": linear, "bottom": linear}
    d = solve(mesh, moduli=given, plane=plane, displacement=held, traction=loads, order=order)
    assert np.abs(d(places) - linear(*places.T)).max() < 1e-10
    assert np.abs(voigt(d.stress(places)) - law @ STRAIN).max() < 1e-9
    assert np.abs(voigt(d.strain(places)) * [1, 1, 2] - STRAIN).max() < 1e-10
    assert d.energies == pytest.approx(mesh.areas * (STRAIN @ law @ STRAIN) / 2)
    across = CRYSTAL[2, [0, 1, 5]] @ STRAIN * (plane == "strain")
    assert d.stress_zz(places) == pytest.approx(across, abs=1e-9)
    if plane == "strain":
        stress = CRYSTAL[:, [0, 1, 5]] @ STRAIN
        squares = 1.5 * np.var(stress[:3]) * 3 + 3 * stress[3:] @ stress[3:]
        assert d.von_mises(places) == pytest.approx(np.sqrt(squares))


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("plane", ["stress", "strain", "axisymmetric"])
def test_isotropic_moduli_are_young_and_poisson(plane, order):
    space = rbvem.Space(dented(2), order=order)
    expected = stiffness(space, young=3, poisson=0.49, plane=plane)
    found = stiffness(space, moduli=isotropic(3, 0.49), plane=plane)
    assert abs(found - expected).max() < 1e-11 * abs(expected).max()


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("plane", ["stress", "strain", "axisymmetric"])
@pytest.mark.parametrize("material", [{"young": 5, "poisson": 0.3}, {"moduli": isotropic(5, 0.3)}])
def test_free_and_hindered_expansion(material, plane, order):
    body = {"plane": plane, "expansion": 0.01, "order": order, **material}
    free, places = solve(dented(2), displacement=ROLLERS, **body), inner_points(dented(2), 9)
    stretch = 0.013 if plane == "strain" else 0.01
    assert np.abs(free(places) - stretch * places).max() < 1e-10
    assert np.abs(free.stress(places)).max() < 1e-9
    assert np.abs(free.strain(places) - stretch * np.eye(2)).max() < 1e-10
    assert free.stress_zz(places) == pytest.approx(-0.05 * (plane == "strain"), abs=1e-9)
    held = solve(dented(2), displacement=0, **body)
    stress = -0.05 / (0.7 if plane == "stress" else 0.4)
    assert np.abs(held.stress(places) - stress * np.eye(2)).max() < 1e-9
    area = np.pi if plane == "axisymmetric" else 1
    assert held.reaction("top") == pytest.approx([0, stress * area], abs=1e-9)
    directions = 2 if plane == "stress" else 3
    assert held.energies.sum() == pytest.approx(-stress * 0.01 * area * directions / 2)
    assert free.energies.sum() == pytest.approx(2.5e-4 * (plane == "strain"), abs=1e-14)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_rates_of_a_heated_clamped_bar(order):
    """Between two walls, and held across its width, it has one uniform stress along it."""
    places, errors = np.random.default_rng(0).random((3000, 2)), []
    x, mean = places[:, 0], (1 - np.cos(3)) / 3
    for n in (4, 8):
        d = solve(
            dented(n),
            young=2,
            poisson=0.25,
            plane="stress",
            expansion=lambda x, y: np.sin(3 * x),
            displacement={"left": (0, 0), "right": (0, 0), "top": (None, 0), "bottom": (None, 0)},
            order=order,
        )
        misses = (
            d.stress(places)[:, 0, 0] + 2 * mean / 0.75,
            d(places)[:, 0] - 1.25 * ((1 - np.cos(3 * x)) / 3 - mean * x),
        )
        errors.append([np.linalg.norm(miss) for miss in misses])
    assert (rates([16, 64], errors) > np.array([order, order + 1]) - 0.2).all()
    assert d.reaction("left")[0] == pytest.approx(2 * mean / 0.75, rel=10.0**-order)


def shell(n):
    """A quarter of the ring between the radii 1 and 2, in 2 n^2 cells with arcs."""
    polar, cells = grid(np.linspace(1, 2, n + 1), np.linspace(0, np.pi / 2, 2 * n + 1))
    edges = np.vstack([cells[:, [0, 3]], cells[:, [1, 2]]])

    def place(polar):
        return polar[:, :1] * np.column_stack([np.cos(polar[:, 1]), np.sin(polar[:, 1])])

    parts = {"bottom": lambda x, y: y < 1e-9, "inner": lambda x, y: np.hypot(x, y) < 1 + 1e-9}
    arcs = edges, place(polar[edges].mean(axis=1))
    return rbvem.Mesh(place(polar), cells, arcs=arcs, boundaries=parts)


@pytest.mark.parametrize("poisson", [0.3, 0.4999])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_rates_of_a_thick_sphere_under_pressure(order, poisson):
    """Lame's solution: u = r ((1 - 2 nu) + (1 + nu) 4 / r^3) / 7, for E = p = 1."""
    radii, angles = np.random.default_rng(0).random((2, 2000)) * [[1], [np.pi / 2]] + [[1], [0]]
    outward, errors = np.column_stack([np.cos(angles), np.sin(angles)]), []
    places, sizes = radii[:, None] * outward, (8, 16) if order == 1 else (4, 8)
    for n in sizes:
        d = solve(
            shell(n),
            young=1,
            poisson=poisson,
            plane="axisymmetric",
            displacement={"bottom": (None, 0)},
            pressure={"inner": 1},
            order=order,
        )
        exact = (1 - 2 * poisson + (1 + poisson) * 4 / radii**3)[:, None] / 7 * places
        misses = d.stress_zz(places) - (1 + 4 / radii**3) / 7, d(places) - exact
        errors.append([np.linalg.norm(miss) for miss in misses])
    assert (rates(np.square(sizes), errors) > np.array([order, order + 1]) - 0.25).all()
    assert d.reaction("bottom")[1] == pytest.approx(-np.pi)
    work = np.pi * (1 - 2 * poisson + 4 + 4 * poisson) / 7
    assert d.energies.sum() == pytest.approx(work, rel=0.02 if order == 1 else 1e-3)
    assert d.stress_zz(0, 1.5) == pytest.approx((1 + 4 / 1.5**3) / 7, rel=0.3 / order**3)


@pytest.mark.parametrize("order", [1, 3])
def test_a_periodic_laminate_has_its_exact_moduli(order):
    mesh = rbvem.Mesh(*grid([0, 0.3, 0.6, 1], [0, 0.25, 0.5, 1]), boundaries=SIDES)
    lower = mesh.centroids[:, 1] < 0.25
    layers = [CRYSTAL[IN_PLANE], isotropic(100, 0.3)[IN_PLANE]]

    def exchanged(matrix):
        """The law with the roles of the stress and the strain exchanged in yy and in xy."""
        inverse = np.linalg.inv(matrix[1:, 1:])
        corner = matrix[:1, :1] - matrix[:1, 1:] @ inverse @ matrix[1:, :1]
        return np.block([[corner, matrix[:1, 1:] @ inverse], [-inverse @ matrix[1:, :1], inverse]])

    exact, found = exchanged(0.25 * exchanged(layers[0]) + 0.75 * exchanged(layers[1])), []
    for xx, yy, xy in np.eye(3):
        d = solve(
            mesh,
            moduli=np.where(lower[:, None, None], *layers),
            periodic=[("left", "right", (xx, xy / 2)), ("bottom", "top", (xy / 2, yy))],
            order=order,
        )
        found.append([d.reaction("right")[0], *d.reaction("top")[::-1]])
        assert [part.integral() for part in d.components] == pytest.approx([0, 0], abs=1e-12)
    assert np.abs(np.transpose(found) - exact).max() < 1e-9 * exact.max()
    assert 2 * d.energies.sum() == pytest.approx(exact[2, 2], rel=1e-9)


@pytest.mark.parametrize("order", [1, 3])
def test_energies_add_up_to_that_of_the_matrix(order):
    material = {"young": lambda x, y: 1 + x * y, "poisson": 0.45, "plane": "strain"}
    space = rbvem.Space(hooked(2), order=order)
    d = solve(space, **material, displacement={"left": (1e3, 0)}, body_force=(0, -1))
    values = (d.values - np.outer(space.interpolate(1).values, [1e3, 0])).ravel()
    assert d.energies.sum() == pytest.approx(values @ stiffness(space, **material) @ values / 2)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"young": 1}, "by young and poisson, or else by moduli"),
        ({"young": 1, "poisson": 0, "moduli": np.eye(3)}, "or else by moduli"),
        ({"young": 1, "poisson": 0}, "plane must be one of"),
        ({"moduli": np.eye(6)}, "plane must be one of"),
        ({"moduli": np.eye(4)}, "3 x 3 matrix"),
        ({"moduli": np.tri(3)}, "moduli is not symmetric"),
        ({"moduli": np.ones((3, 3))}, "moduli is not positive definite"),
        ({"moduli": np.eye(3), "plane": "axisymmetric"}, "6 x 6"),
        ({"moduli": np.eye(3), "plane": "strain", "expansion": 1}, "6 x 6"),
        ({"moduli": np.eye(3), "periodic": [("left", "top")]}, "a translation must match"),
        ({"moduli": np.eye(3), "periodic": [("left", "right", 1)]}, "must be 2 finite numbers"),
        ({"moduli": np.eye(3), "periodic": [("left", "right")], "body_force": (1, 0)}, "incompat"),
        ({"moduli": np.eye(6), "plane": "axisymmetric"}, "it can slide along y"),
    ],
)
def test_bad_bodies(problem, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        solve(squares(2), **problem)


def test_supports_at_points_and_a_displacement_as_a_field():
    pins = {(0, 0): (0, 0), (1, 0): (None, 0)}
    d = solve(dented(2), moduli=np.eye(3), displacement=pins, body_force=(0, -2), order=2)
    assert np.allclose([d.reaction(point) for point in pins], [[0, 1], [0, 1]])
    work = d.space.assemble(lambda x, d: -2 * d.value[1], d=d)
    assert work == pytest.approx(2 * d.energies.sum())
    with pytest.raises(rbvem.RbvemError, match=r"no vertex there; the nearest is at \(1, 0\)"):
        d.reaction((0.99, 0))


def test_a_body_of_revolution_lies_beside_its_axis():
    mesh = rbvem.Mesh(squares(2).points - 0.5, squares(2).cells)
    with pytest.raises(rbvem.RbvemError, match=r"vertex 0 has x = -0\.5"):
        solve(mesh, young=1, poisson=0, plane="axisymmetric", displacement=0)


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"displacement": {"left": (0.1, 0)}}, "moves a point off the axis"),
        ({"displacement": {"bottom": (0.1, 0)}}, "moves a point off the axis"),
        ({"displacement": {"bottom": 0}, "periodic": [("left", "right")]}, "only along its axis"),
    ],
)
def test_conditions_that_no_body_of_revolution_meets(conditions, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        solve(squares(3), young=1, poisson=0.3, plane="axisymmetric", **conditions)


def test_a_number_is_no_matrix_of_moduli():
    square = [[0, 0], [1, 0], [1, 1], [0, 1]]
    mesh = rbvem.Mesh(square, [[0, 1, 2], [0, 2, 3]], regions={"a": [0], "b": [1]})
    with pytest.raises(rbvem.RbvemError, match=r"moduli\['b'\] must be a 3 x 3 matrix"):
        rbvem.elasticity.stiffness(mesh, moduli={"a": np.eye(3), "b": 2.0})
