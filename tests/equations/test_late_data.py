"""Data are read as they were meant, and as they were during the solve."""

import pickle
from functools import partial

import numpy as np
import pytest

import rbvem
from samples import SIDES, grid, squares
from solids import triangles

MESH = rbvem.voronoi_mesh(20, seed=0)
LEVEL = 1.0


def harmonic(x, y):
    return np.exp(x) * np.sin(y)


def slopes(x, y):
    return np.exp(x) * np.sin(y), np.exp(x) * np.cos(y)


def level(x):
    return LEVEL + 0 * x


def test_fluxes_after_a_sweep():
    us = [
        rbvem.solve(MESH, dirichlet={"left": 0}, neumann={"right": lambda x, y: q + 0 * x})  # noqa: B023
        for q in (1.0, 5.0)
    ]
    for u, q in zip(us, (1, 5), strict=True):
        assert (u.flux("right"), u.flux("left")) == pytest.approx((q, -q))


def test_certificates_errors_and_corners_after_a_sweep():
    us = [
        rbvem.solve(MESH, diffusion=lambda x, y: k + 0 * x, dirichlet=harmonic, order=2)  # noqa: B023
        for k in (100.0, 1.0)
    ]
    error = us[0].errors(harmonic, slopes, diffusion=100.0).energy
    assert us[0].errors(harmonic, slopes).energy == pytest.approx(error)
    assert error < us[0].certify().bound < 3 * error
    assert us[0].flux("top") == pytest.approx(100 * us[1].flux("top"), rel=1e-9)


def test_a_global_behind_another_function(monkeypatch):
    u = rbvem.solve(MESH, source=lambda x, y: level(x), order=2)
    monkeypatch.setitem(globals(), "LEVEL", 7.0)
    expected = rbvem.solve(MESH, source=1.0, order=2).certify().bound
    assert u.certify().bound == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("name", ["diffusion", "reaction", "source", "dirichlet", "neumann"])
def test_an_array_that_was_changed_in_place_is_an_error(name):
    knobs = np.ones(1)
    u = rbvem.solve(MESH, **{"reaction": 1, "source": 2, name: lambda x, y: knobs[0] + 0 * x})
    knobs[0] = 3
    with pytest.raises(rbvem.RbvemError, match=f"{name} no longer gives the values"):
        u.certify()


def test_a_function_whose_values_were_changed():
    source = rbvem.Space(MESH).interpolate(1.0)
    u = rbvem.solve(MESH, source=source)
    source.values[:] = 9
    assert u.certify().bound == pytest.approx(rbvem.solve(MESH, source=1).certify().bound, rel=0.05)


def test_steps_in_time_and_energies_after_a_sweep():
    runs, bodies = [], []
    for q in (1.0, 5.0):
        heater = {"right": lambda x, y, t: q * t + 0 * x}  # noqa: B023
        runs.append(rbvem.evolve(MESH, [0, 2], initial=0, neumann=heater))
        bodies.append(
            rbvem.elasticity.solve(
                MESH,
                young=lambda x, y: q + 0 * x,  # noqa: B023
                poisson=0,
                plane="stress",
                displacement={"left": 0, "right": (1, 0)},
            )
        )
    assert runs[0][-1].flux("right") == pytest.approx(2)
    assert bodies[0].energies.sum() == pytest.approx(0.5)
    assert pickle.loads(pickle.dumps(runs[0][-1])).flux("right") == pytest.approx(2)


@pytest.fixture
def slit():
    """Four squares, cut from (0, 1) to (1, 1): vertices 3 and 9 are at one place."""
    points = [[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1], [0, 2], [1, 2], [2, 2], [0, 1]]
    cells = [[0, 1, 4, 3], [1, 2, 5, 4], [9, 4, 7, 6], [4, 5, 8, 7]]
    with pytest.warns(rbvem.RbvemWarning, match="duplicate vertices"):
        mesh = rbvem.Mesh(points, cells, boundaries={"low": [0, 1, 2], "high": [6, 7, 8]})
    return rbvem.solve(mesh, dirichlet={"low": 0, "high": 1})


@pytest.mark.parametrize("finer", [False, True])
@pytest.mark.parametrize("order", [1, 3])
def test_a_function_keeps_its_jump_across_a_slit(slit, order, finer):
    mesh, sides = slit.mesh.refine() if finer else slit.mesh, slit.values[[3, 9]]
    assert sides == pytest.approx([0.125, 0.875], abs=1e-3)
    space = rbvem.Space(mesh, order=order)
    for u in (
        space.interpolate(slit),
        rbvem.evolve(space, [0, 0.01], initial=slit, dirichlet={"low": 0, "high": 1})[0],
        rbvem.solve(space, dirichlet=slit),
        rbvem.solve(space, robin=(1e9, 1e9 * slit)),
    ):
        assert u.values[[3, 9]] == pytest.approx(sides, abs=1e-6)
        assert u([0.5, 1 + 1e-6]) - u([0.5, 1 - 1e-6]) == pytest.approx(
            np.diff(sides) / 2, abs=1e-4
        )
    jump = space.assemble(lambda x, n, w: -n[1] * w.value, on=lambda x, y: y == 1, w=slit)
    assert jump == pytest.approx(np.diff(sides) / 2)


def test_initial_values_that_may_be_for_cells_or_for_vertices():
    points, cells = grid(np.linspace(0, 1, 3), np.linspace(0, 1, 4))
    mesh = rbvem.Mesh(points, np.vstack([cells[:, :3], cells[:, [0, 2, 3]]]))
    space, hot = rbvem.Space(mesh), 1.0 * (mesh.centroids[:, 1] > 2 / 3)
    with pytest.warns(rbvem.RbvemWarning, match=r"values at the vertices.*space\.interpolate"):
        rbvem.evolve(mesh, [0, 1], initial=hot, neumann=0)
    series = rbvem.evolve(space, [0, 1], initial=space.interpolate(hot), neumann=0)
    assert series[-1].integral() == pytest.approx(1 / 3)


def ramp(x, y, rate, t):
    return rate * t + 0 * x


@pytest.mark.parametrize(
    "data",
    [
        {"source": lambda x, y, *, t=0: 2 * t + 0 * x},
        {"source": lambda x, y, *, time: 2 * time + 0 * x},
        {"source": lambda x, y, rate=2, t=0: rate * t + 0 * x},
        {"source": partial(ramp, rate=2)},
        {"source": partial(ramp, rate=2, t=0.5)},
        {"neumann": lambda x, y, *, t=0: t / 2 + 0 * x},
        {"point_sources": [((0.5, 0.5), lambda *, t=0: 2 * t)]},
    ],
)
def test_the_time_by_keyword(data):
    series = rbvem.evolve(squares(2), [0, 1], initial=0, **{"neumann": 0} | data)
    assert series[-1].integral() == pytest.approx(1)


def test_too_many_steps_are_refused():
    with pytest.raises(rbvem.RbvemError, match="substeps=10,000,000,000 would need"):
        rbvem.evolve(squares(2), [0, 1], substeps=10**10, initial=0)


def test_a_step_that_is_too_long_turns_the_sign_but_damps():
    """TR-BDF2 multiplies a mode with rate times step z by this, which is never below -0.21."""
    z, gamma = 2 * np.pi**2 * 0.5, 2 - 2**0.5
    factor = (1 - (1 - gamma) * z) / (1 + gamma * z / 2) ** 2
    mode = rbvem.eigenmodes(squares(2), 1, order=5)[1][0]
    series = rbvem.evolve(mode.space, [0, 0.5, 1], initial=mode)
    assert [u.integral() / mode.integral() for u in series] == pytest.approx(
        [1, factor, factor**2], rel=1e-4
    )
    assert -0.21 < factor < 0


def test_many_robin_parts_are_one_batch(monkeypatch):
    """Their cost must not be that of the whole boundary for each."""
    from rbvem.assembly import Facets

    points, cells = grid(np.linspace(0, 1, 301), [0, 0.01])
    parts = {f"e{k}": [[2 * k, 2 * k + 2]] for k in range(300)}
    mesh, made, build = rbvem.Mesh(points, cells, boundaries=parts), [], Facets.__init__
    monkeypatch.setattr(Facets, "__init__", lambda *given: made.append(1) or build(*given))
    u = rbvem.solve(mesh, source=100, robin=dict.fromkeys(parts, (2, 3)), order=2)
    assert len(made) < 5
    assert u(0.5, 0) == pytest.approx(2)
    assert u.flux("e7") == pytest.approx(-1 / 300)


@pytest.mark.parametrize("order", [1, 2])
def test_sources_and_leaks_on_a_curve(order):
    curves = {"river": lambda x, y: x == 0.5}
    mesh = rbvem.Mesh(*triangles(4), boundaries=SIDES, curves=curves)
    banks = {"dirichlet": {"left": 0, "right": 0}, "order": order}
    u = rbvem.solve(mesh, neumann={"river": 4}, **banks)
    assert u.errors(lambda x, y: 1 - 2 * abs(x - 0.5)).max < 1e-12
    assert (u.flux("river"), u.flux("left")) == pytest.approx((4, -2))
    u = rbvem.solve(mesh, robin={"river": (2, 6)}, **banks)
    assert u.errors(lambda x, y: 1 - 2 * abs(x - 0.5)).max < 1e-12
    assert u.flux("river") == pytest.approx(4)
    series = rbvem.evolve(mesh, [0, 2], initial=0, neumann={"river": lambda x, y, t: t + 0 * x})
    assert series[-1].integral() == pytest.approx(2)


@pytest.mark.parametrize("order", [1, 3])
def test_flux_across_a_curve_goes_to_its_right(order):
    points, cells = grid(*[np.linspace(0, 1, 5)] * 2)
    up = np.column_stack([np.arange(10, 14), np.arange(11, 15)])
    mesh = rbvem.Mesh(points, cells, boundaries=SIDES, curves={"up": up, "down": up[:, ::-1]})
    layers = np.where(mesh.centroids[:, 0] < 0.5, 1, 1e6)
    u = rbvem.solve(mesh, diffusion=layers, dirichlet={"left": 0, "right": 1}, order=order)
    assert (u.flux("up"), u.flux("down")) == pytest.approx(np.array([2, -2]) / (1 + 1e-6))


def test_the_nearest_value_outside():
    u = rbvem.Space(MESH, order=2).interpolate(lambda x, y: x * y)
    points = [[2, 0.5], [3, 3], [0.5, 0.5]]
    assert u(points, outside="nearest") == pytest.approx([0.5, 1, 0.25])
    assert u.space.probes(points, outside="nearest") @ u.values == pytest.approx([0.5, 1, 0.25])
    with pytest.raises(rbvem.RbvemError, match="outside must be one number or 'nearest'"):
        u(points, outside="near")
