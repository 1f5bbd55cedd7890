"""Any system, from its residual."""

import pickle

import numpy as np
import pytest
from scipy.special import erf

import rbvem
from engine import needs_engine, run
from rbvem.algebra import Solver
from rbvem.forms import det, div, dot, grad, identity, inner, inv, sym_grad, transpose
from rbvem.problem import newton
from rbvem.weak import Integrand
from samples import dented, hooked, rates, squares

MESH = rbvem.voronoi_mesh(16, seed=0)


@pytest.fixture
def systems(monkeypatch):
    """Has an entry for each linear system that is set up."""
    calls, prepare = [], Solver.prepare
    monkeypatch.setattr(Solver, "prepare", lambda *a, **k: calls.append(1) or prepare(*a, **k))
    return calls


@pytest.fixture
def corrections(monkeypatch):
    """The size of Newton's correction at the start of each step."""
    sizes, linearize = [], newton._Newton._linearize

    def recorded(*arguments):
        result = linearize(*arguments)
        sizes.append(np.abs(result[1].correction).max())
        return result

    monkeypatch.setattr(newton._Newton, "_linearize", recorded)
    return sizes


def assert_quadratic(sizes):
    """The last two steps doubled the digits."""
    a, b, c = sizes[-3:]
    assert np.log(c / b) / np.log(b / a) > 1.7, sizes
    assert len(sizes) < 20


@pytest.mark.parametrize("options", [{"order": 3}, {"order": 2, "enriched": True}], ids=str)
@pytest.mark.parametrize("solver", ["auto", "amg"])
def test_a_linear_problem_takes_one_solve_and_is_that_of_solve(options, solver, systems):
    space, sides = rbvem.Space(hooked(2), **options), {"left": lambda x, y: y, "bottom": 0}
    u = rbvem.solve_form(
        space,
        lambda u, v, x, k: k * dot(grad(u), grad(v)) + (u.value - x[0]) * v.value,
        boundary={"right": lambda u, v, x: (3 * u.value - 2) * v.value},
        dirichlet=sides,
        solver=solver,
        k=np.arange(1.0, 9),
    )
    assert len(systems) == 1
    data = {"diffusion": np.arange(1.0, 9), "reaction": 1, "source": lambda x, y: x}
    expected = rbvem.solve(space, **data, dirichlet=sides, robin={"right": (3, 2)})
    assert np.allclose(u.values, expected.values, rtol=0, atol=1e-8)
    u = pickle.loads(pickle.dumps(u))
    for side in ("right", "top", lambda x, y: x * y == 0):
        assert u.flux(side) == pytest.approx(expected.flux(side), abs=1e-7)
    assert u.flux("left") == pytest.approx(expected.flux("left"), rel=0.02)


def test_scherks_minimal_surface(corrections):
    def scherk(x, y):
        return np.log(np.cos(1.3 * y) / np.cos(1.3 * x)) / 1.3

    def area(u, v, x):
        return dot(u.grad, v.grad) / np.sqrt(1 + dot(u.grad, u.grad))

    u = rbvem.solve_form(rbvem.Space(MESH, order=5), area, dirichlet=scherk)
    assert u.errors(scherk).max < 2e-4
    assert_quadratic(corrections)


def test_a_saturating_magnet(corrections):
    """In a slab with the current 30, H = 30 x fixes B by the material's curve."""

    def reluctivity(b):
        return 1 + 20 * b**6

    def magnet(u, v, x):
        return reluctivity(np.sqrt(dot(u.grad, u.grad))) * dot(u.grad, v.grad) - 30 * v.value

    u = rbvem.solve_form(rbvem.Space(squares(4), order=4), magnet, dirichlet={"right": 0})
    b = -u.gradient(0.9, 0.4)[0]
    assert b * reluctivity(b) == pytest.approx(27, rel=1e-4)
    assert u.flux("right") == pytest.approx(-30)
    assert_quadratic(corrections)


def neo_hooke(u, v, x):
    f = identity(u.grad) + u.grad
    return inner(f + (4 * np.log(det(f)) - 1) * transpose(inv(f)), v.grad)


@pytest.mark.parametrize("order", [1, 2])
def test_a_neo_hookean_block_squeezed_to_half_its_height(order, corrections):
    rollers = {"left": (0, None), "bottom": (None, 0), "top": (None, -0.5)}
    space = rbvem.Space(MESH, order=order, components=2)
    u = rbvem.solve_form(space, neo_hooke, dirichlet=rollers)
    width = 1 + u(1, 0.3)[0]
    pressure = 4 * np.log(width / 2) - 1
    assert width + pressure / width == pytest.approx(0, abs=1e-9)
    assert u.flux("top") == pytest.approx([0, 0.5 + 2 * pressure], abs=1e-9)
    assert_quadratic(corrections)


def jacobians(function, space):
    """The coefficients of a residual's Jacobian by dual numbers and by differences."""
    found = []

    def keep(rule):
        for duals in (True, False):
            integrand = Integrand(function, {})
            integrand._duals = duals
            found.append(integrand.linearized(rule, space._dofs, unknowns, True))
            assert integrand._duals == duals
        return {}

    unknowns = np.random.default_rng(0).uniform(0.1, 0.3, space.size)
    (form,) = rbvem.weak.forms_of(keep, 1, space._dofs, space._dofs)
    rbvem.assembly.assemble(form)
    return found[:2]


ONE = [np.exp, np.expm1, np.log, np.log10, np.log1p, np.sqrt, np.cbrt, np.square, np.sin, np.cos]
ONE += [np.tan, np.arctan, np.sinh, np.cosh, np.tanh, lambda a: abs(a - 0.2), lambda a: 2**a / a]
ONE += [lambda a: np.maximum(a, 0.2) * np.minimum(0.2, a), lambda a: np.clip(a, 0.15, 0.25) ** 3]
ONE += [lambda a: np.where(a > 0.2, np.log(a - 0.1), -a), lambda a: np.hypot(a, a * a)]
ONE += [lambda a: np.interp(a, [0, 0.2, 0.25], [1, 3, 2]), lambda a: np.sign(a) * +(a**a)]


@pytest.mark.parametrize(
    "function",
    [
        *(lambda u, v, x, f=f: f(u.value[0]) * div(v) for f in ONE),
        neo_hooke,
        lambda u, v, x: np.einsum("ijp,jp,ip->p", u.grad, u.value, v.value),
        lambda u, v, x: (np.array([[1, 2], [3, 4]]) @ u.value * v.value).sum(axis=0) * x[0],
        lambda u, v, x: np.linalg.norm(u.value, axis=0) * np.trace(v.grad),
        lambda u, v, x: dot([u.value[1], 2], np.conj(v.value)),
    ],
)
def test_derivatives_by_dual_numbers(function):
    exact, differences = jacobians(function, rbvem.Space(squares(1), order=2, components=2))
    assert exact
    for key in exact | differences:
        assert np.allclose(exact.get(key, 0), differences.get(key, 0), rtol=1e-7, atol=1e-7), key


def test_a_residual_that_dual_numbers_cannot_follow(corrections):
    """With K = exp(-u^2), erf(u) is linear."""

    def residual(u, v, x):
        conductivity = np.array([np.exp(-(u.value**2))] * 2)
        return (conductivity * u.grad * v.grad).sum(axis=0)

    space = rbvem.Space(squares(2), order=6)
    u = rbvem.solve_form(space, residual, dirichlet={"left": 0, "right": 1})
    assert erf(u(0.5, 0.3)) == pytest.approx(erf(1) / 2, rel=1e-6)
    assert_quadratic(corrections)


def test_an_obstacle_by_a_stiff_penalty():
    """-u'' = -8 above u = -1/4 touches from x = 1/4 to 3/4."""

    def residual(u, v, x):
        return dot(u.grad, v.grad) + (8 - 1e6 * np.maximum(-0.25 - u.value, 0)) * v.value

    u = rbvem.solve_form(
        rbvem.Space(squares(8), order=2), residual, dirichlet={"left": 0, "right": 0}
    )
    assert u([[0.125, 0.5], [0.5, 0.5]]) == pytest.approx([-0.1875, -0.25], abs=1e-3)


def test_a_stiff_exponential_needs_the_line_search():
    def diode(u, v, x):
        return dot(u.grad, v.grad) + (np.exp(u.value) - 1e6) * v.value

    u = rbvem.solve_form(rbvem.Space(squares(2)), diode)
    assert u.values == pytest.approx(np.log(1e6))


@pytest.mark.parametrize("volts", [1e-9, 1, 1e4])
def test_joule_heating_whose_first_step_leaves_the_temperature_alone(volts, systems):
    def joule(trial, test, x):
        (potential, heat), (v, w) = trial, test
        power = dot(potential.grad, potential.grad) / volts**2
        return dot(potential.grad, v.grad) + dot(heat.grad, w.grad) - 8 * power * w.value

    space, ends = rbvem.Space(squares(2), order=2), {"left": 0, "right": 0}
    _, heat = rbvem.solve_form(space * space, joule, dirichlet=[ends | {"right": volts}, ends])
    assert heat(0.5, 0.5) == pytest.approx(1)
    assert len(systems) < 5


def test_a_users_own_stokes_solver(systems):
    space = rbvem.Space(MESH, order=2, components=2) * rbvem.Space(MESH, order=1, continuous=False)

    def stokes(trial, test, x):
        (u, p), (v, q) = trial, test
        return inner(grad(u), grad(v)) - p.value * div(v) - q.value * div(u)

    u, p = rbvem.solve_form(space, stokes, dirichlet=[lambda x, y: (y * y, x * x), None])
    assert u.errors(lambda x, y: (y * y, x * x)).max < 1e-11
    assert p.errors(lambda x, y: 2 * (x + y - 1)).max < 1e-10
    assert u.flux("right") == pytest.approx([-1, 2])
    assert len(systems) == 1
    with pytest.raises(rbvem.RbvemError, match=r"incompatible.*constant in component 2"):
        rbvem.solve_form(space, stokes, dirichlet=[lambda x, y: (x, 0), None])
    matrix, given = space.assemble(stokes), [lambda x, y: (y * y, x * x), None]
    assert np.allclose(
        [*rbvem.solve_assembled(space, matrix, 0, dirichlet=given)][1].values, p.values
    )


def test_free_constants_and_periodic_jumps():
    def laplace(u, v, x, f=0):
        return inner(u.grad, v.grad) - f * v.value[1]

    space = rbvem.Space(squares(3), order=2, components=2)
    u = rbvem.solve_form(space, laplace, periodic=[("left", "right", (1, 2)), ("bottom", "top")])
    assert u.errors(lambda x, y: (x - 0.5, 2 * x - 1)).max < 1e-12
    assert u.flux("right") == pytest.approx([1, 2])
    with pytest.raises(rbvem.RbvemError, match="incompatible"):
        rbvem.solve_form(space, laplace, f=1, initial=u)


@pytest.mark.parametrize("order", [1, 2])
def test_rates_of_terzaghis_consolidation(order):
    """One backward Euler step from the first term of the series, which it scales by `decay`."""
    decay, errors = 1 / (1 + 0.1 * np.pi**2 / 4), []

    def biot(trial, test, x):
        (u, p), (v, q) = trial, test
        before = np.cos(np.pi * x[1] / 2) - 1
        solid = inner(sym_grad(u), v.grad) - p.value * div(v)
        return solid + (div(u) - before) * q.value + 0.1 * dot(p.grad, q.grad)

    for n in (4, 8):
        mesh = dented(n)
        u, p = rbvem.solve_form(
            rbvem.Space(mesh, order=order + 1, components=2) * rbvem.Space(mesh, order=order),
            biot,
            boundary={"top": lambda trial, test, x, n: dot(n, test[0])},
            dirichlet=[{"left": (0, None), "right": (0, None), "bottom": (0, 0)}, {"top": 0}],
        )
        settlement = u.errors(lambda x, y: (0, decay * 2 / np.pi * np.sin(np.pi * y / 2) - y)).l2
        errors.append([settlement, p.errors(lambda x, y: decay * np.cos(np.pi * y / 2)).l2])
    assert (rates([16, 64], errors) > order + 0.85).all()


@pytest.mark.parametrize(
    ("residual", "options", "message"),
    [
        (lambda u, v, x: (u.value**2 + 1) * v.value, {"initial": 1}, "residuals were .*initial="),
        (lambda u, v, x: np.log(u.value) * v.value, {}, "not finite near .* at the initial guess"),
        (
            lambda u, v, x: (u.value**3 - 1) * v.value,
            {"dirichlet": 0},
            "singular at the initial guess",
        ),
        (lambda u, v, x: u.value * v.value**2, {}, "not linear in v"),
        (lambda u, v, x: u.value * v.value - 1, {}, "not linear in v"),
        (lambda u, v, x: u.grad * v.grad, {}, "one number for each"),
        (lambda v, x: v.value, {}, r"function of \(u, v, x\)"),
        (lambda u, v, x: u.value * v.value, {"neumann": 1}, "neumann is no keyword"),
        (lambda u, v, x: u.value * v.value, {"boundary": {"lid": 0}}, "no part's name"),
    ],
)
def test_failures_say_why(residual, options, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        rbvem.solve_form(rbvem.Space(squares(2), order=2), residual, **options)


@pytest.mark.filterwarnings("ignore:the problem is nearly singular")
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("assembled", [False, True])
def test_a_floating_conductor_is_right_or_refused(assembled, order):
    """Resistors in series put u = 0.2 in the good conductor."""
    space, ends = rbvem.Space(squares(10), order=order), {"dirichlet": {"left": 0, "right": 1}}

    def solved(contrast):
        k = np.where(abs(space.mesh.centroids[:, 0] - 0.35) < 0.25, contrast, 1)
        if assembled:
            return rbvem.solve_assembled(space, space.stiffness(k), 0, **ends)
        return rbvem.solve_form(space, lambda u, v, x, k: k * dot(u.grad, v.grad), k=k, **ends)

    assert solved(1e8)(0.3, 0.5) == pytest.approx(0.2, abs=1e-5)
    for contrast in (1e16, 1e19, 1e30):
        with pytest.raises(rbvem.RbvemError, match="singular"):
            solved(contrast)


PROGRAM = """
import sys
import numpy as np
import rbvem
from rbvem.forms import div, dot

mesh = rbvem.voronoi_mesh(24, seed=0)
space = rbvem.Space(mesh, order=2, components=2) * rbvem.Space(mesh)


def coupled(trial, test, x):
    (u, p), (v, q) = trial, test
    kink = np.where(x[0] < 0.2, np.abs(p.value), 0)
    return dot(u, v) + div(u) * div(v) + (1 + kink) * dot(p.grad, q.grad) - p.value * div(v)


def results(solver):
    inlet = {"left": lambda x, y: (y * (1 - y), 0), "top": (0, 0), "bottom": (0, 0)}
    fluid = dict(viscosity=0.1, solver=solver)
    pipe = rbvem.flow.solve(mesh, density=1, velocity=inlet, body_force=(0, 1), **fluid)
    box = rbvem.flow.solve(mesh, velocity=0, body_force=lambda x, y: (y, 0), **fluid)
    w = rbvem.solve_form(
        space, coupled, dirichlet=[None, {"left": 1}], solver=solver,
        boundary={"right": lambda u, v, x: (u[1].value ** 3 - 8) * v[1].value},
    )
    wave = rbvem.solve(mesh, reaction=-9, robin=(-3j, 1), order=2, solver=solver)
    flows = [pipe.velocity.values, pipe.force("top"), box.pressure.values]
    return np.concatenate([*flows, w.values, [w.flux("left")[1]], wave.values])


sys.stdout.write(f"{np.abs(results('petsc') - results('direct')).max()}\\n")
"""


@needs_engine
def test_ranks_give_the_serial_results():
    misses = run(2, PROGRAM)[0].split()
    assert len(misses) == 2 and max(map(float, misses)) < 1e-7
