"""Complex data."""

import numpy as np
import pytest

import rbvem
from rbvem.forms import dot
from samples import dented, hooked, layers, rates, squares

WAVE = 5 * np.array([0.8, 0.6])
NORMALS = {"left": (-1, 0), "right": (1, 0), "bottom": (0, -1), "top": (0, 1)}


def wave(x, y):
    return np.exp(1j * (WAVE[0] * x + WAVE[1] * y))


def absorbed(normal):
    return lambda x, y: 1j * (WAVE @ normal - 5) * wave(x, y)


ABSORBING = {side: (-5j, absorbed(normal)) for side, normal in NORMALS.items()}


@pytest.mark.parametrize("order", [1, 2, 3])
def test_rates_of_a_plane_wave_with_an_absorbing_boundary(order):
    errors = []
    for n in (8, 16):
        u = rbvem.solve(dented(n), reaction=-25, robin=ABSORBING, order=order)
        found = u.errors(wave, lambda x, y: 1j * WAVE * wave(x, y)[:, None])
        errors.append([found.h1, found.l2])
    assert rates([64, 256], errors) == pytest.approx([order, order + 1], abs=0.2)
    assert sum(map(u.flux, NORMALS)) == pytest.approx(-25 * u.integral())


@pytest.mark.parametrize("enriched", [False, True])
def test_forms_and_matrices_give_the_same_wave(enriched):
    space = rbvem.Space(hooked(2), order=3, enriched=enriched)
    expected = rbvem.solve(space, reaction=-25, robin=ABSORBING).values

    def helmholtz(u, v, x):
        return dot(u.grad, v.grad) - 25 * u.value * v.value

    def boundary(u, v, x, n):
        return (-5j * u.value - 1j * (dot(WAVE.tolist(), n) - 5) * wave(*x)) * v.value

    for u in (
        rbvem.solve_form(space, helmholtz, boundary=boundary),
        rbvem.solve_assembled(space, space.assemble(helmholtz), 0, robin=ABSORBING),
    ):
        assert np.abs(u.values - expected).max() < 1e-4
    lossy = space.assemble(lambda u, v, x: (1 + 2j * x[0]) * dot(u.grad, v.grad))
    assert abs(lossy - space.stiffness(lambda x, y: 1 + 2j * x)).max() < 1e-9 * abs(lossy).max()


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize(
    "given",
    [
        {"sand": 2, "clay": -1 + 3j},
        {"sand": lambda x, y: 2 + 0 * x, "clay": lambda x, y: -1 + 3j + 0 * x},
        {"sand": 2, "clay": [[-1 + 3j, 0], [0, 1j]]},
    ],
)
def test_impedances_in_series(given, order):
    u = rbvem.solve(layers(), diffusion=given, dirichlet={"left": 0, "right": 1j}, order=order)
    current = 1j / (0.25 + 0.5 / (-1 + 3j))
    assert u.flux("right") == pytest.approx(current)
    assert u(0.25, 0.3) == pytest.approx(current / 8)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("more", [{}, {"reaction": 2}, {"advection": (3, 1)}], ids=str)
def test_complex_loads_are_two_real_ones(more, order):
    def solved(z):
        return rbvem.solve(
            hooked(2),
            source=lambda x, y: z * x,
            point_sources=[((0.2, 0.1), z)],
            dirichlet={"left": z},
            neumann={"top": z},
            order=order,
            **more,
        )

    real = solved(1)
    assert real.values.dtype == float
    assert np.allclose(solved(2 - 1j).values, (2 - 1j) * real.values, rtol=0, atol=1e-11)


def test_a_pure_neumann_problem_and_a_kerr_medium():
    u = rbvem.solve(squares(3), neumann={"left": -1j, "right": 1j})
    assert u.errors(lambda x, y: 1j * (x - 0.5)).max < 1e-12

    u = rbvem.solve(squares(3), periodic=[("left", "right", 1j)])
    assert u.errors(lambda x, y: 1j * (x - 0.5)).max < 1e-12

    def kerr(u, v, x):
        return dot(u.grad, v.grad) + ((5 + abs(u.value) ** 2) * u.value - 6j) * v.value

    assert rbvem.solve_form(rbvem.Space(squares(2)), kerr).values == pytest.approx(1j)


def test_schroedingers_equation_turns_the_phase():
    values, (mode,) = rbvem.eigenmodes(squares(2), 1, order=3)
    series = rbvem.evolve(mode.space, [0, 0.05], substeps=50, initial=mode, diffusion=1j)
    assert series[-1](0.5, 0.5) / mode(0.5, 0.5) == pytest.approx(np.exp(-0.05j * values[0]), 1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda mesh: rbvem.solve(mesh, source=1j).certify(), "complex"),
        (lambda mesh: rbvem.solve(mesh, source=1j, accuracy=0.1), "complex"),
        (lambda mesh: rbvem.solve(mesh, dirichlet=1j, accuracy=0.1), "complex"),
        (lambda mesh: rbvem.solve(mesh, reaction=1j, advection=(1, 0)), "complex"),
        (lambda mesh: rbvem.solve(mesh, diffusion=1j, stabilization="dofi"), "complex"),
        (lambda mesh: rbvem.eigenmodes(mesh, 1, reaction=1j), "must be real"),
        (lambda mesh: rbvem.eigenmodes(mesh, 1, robin=(1j, 0)), "must be real"),
        (lambda mesh: rbvem.Space(mesh, adapt_to=1j), "complex"),
        (
            lambda mesh: rbvem.elasticity.solve(mesh, moduli=np.eye(3), displacement=(1j, 0)),
            "complex",
        ),
        (
            lambda mesh: rbvem.elasticity.solve(
                mesh, moduli=np.eye(3), displacement=0, point_loads=[((0.5, 0.5), (1j, 0))]
            ),
            "point_loads",
        ),
    ],
)
def test_what_needs_real_data_says_so(call, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        call(squares(2))
