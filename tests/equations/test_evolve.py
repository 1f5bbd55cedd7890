"""Problems in time."""

import pickle
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
from numpy import cos, exp, pi, sin

import rbvem
from rbvem.algebra import Solver
from samples import SIDES, dented, grid, linear, squares

MESH = rbvem.voronoi_mesh(60, seed=0)
BOTH = [("left", "right"), ("bottom", "top")]


def exact(x, y, t):
    """Order 2 holds it, so that only the steps make an error."""
    return (1 + x * x + x * y) * sin(3 * t + 1)


def capacity(x, y, t):
    return 2 + x + sin(t)


@pytest.mark.parametrize("changing", [False, True])
@pytest.mark.parametrize("flow", [0, 5])
@pytest.mark.parametrize("power", [1, 1.5], ids=["even", "uneven"])
def test_second_order(changing, flow, power):
    def source(x, y, t):
        s = t * changing
        growth = capacity(x, y, s) * (1 + x * x + x * y) * 3 * cos(3 * t + 1)
        rest = flow * (1 + s) * (2 * x + y) - 2 * (1 + s)
        return growth + rest * sin(3 * t + 1) + s * exact(x, y, t)

    def outflow(x, y, t):
        return (1 + t * changing) * ((2 + y) * sin(3 * t + 1) + exact(x, y, t))

    problem = {"capacity": lambda x, y: capacity(x, y, 0), "advection": (flow, 0)}
    if changing:
        problem = {
            "capacity": capacity,
            "diffusion": lambda x, y, t: 1 + t,
            "reaction": lambda x, y, t: t,
            "advection": (lambda x, y, t: flow * (1 + t), 0) if flow else None,
        }
    problem["robin"] = {"right": (problem.get("diffusion", 1), outflow)}
    space, errors = rbvem.Space(squares(2), order=2), []
    for n in (12, 24):
        times = np.linspace(0, 1, n + 1) ** power
        u = rbvem.evolve(space, times, initial=exact, source=source, dirichlet=exact, **problem)[-1]
        flux = u.flux("top") - (1 + changing) * sin(4) / 2
        errors.append([u.errors(lambda x, y: exact(x, y, 1)).l2, abs(flux)])
    assert np.log2(np.divide(*errors)) == pytest.approx([2, 2], abs=0.2)


def test_one_long_step_reaches_the_steady_state():
    problem = {"source": lambda x, y: 1 + x, "dirichlet": {"left": 1}, "robin": {"top": (1, 2)}}
    steady, noise = rbvem.solve(MESH, **problem), np.random.default_rng(0).random(60)
    series = rbvem.evolve(MESH, [0, 1e12], initial=noise, **problem)
    assert np.allclose(series[1].values, steady.values, rtol=0, atol=1e-10)
    for u in rbvem.evolve(steady.space, [0, 1e-3, 1], initial=steady, **problem):
        assert np.allclose(u.values, steady.values, rtol=0, atol=1e-12)
        assert u.flux("left") == pytest.approx(steady.flux("left"))


@pytest.mark.parametrize("solver", ["direct", "amg"])
@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize(
    "walls", [{"neumann": 0}, {"periodic": BOTH, "advection": (3, 1)}], ids=str
)
def test_an_insulated_body_keeps_its_heat(order, solver, walls):
    series = rbvem.evolve(
        dented(5),
        [0, *np.geomspace(1e-4, 100, 7)],
        initial=lambda x, y: 300 + (x < 0.3),
        diffusion=lambda x, y: 1e-3 + y,
        **walls,
        order=order,
        solver=solver,
    )
    heat = [u.integral() for u in series]
    assert np.ptp(heat) < 1e-10
    assert series[-1].errors(heat[0]).max < 1e-3


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("others", [{}, {"advection": (0, 1)}], ids=str)
def test_a_uniform_source_heats_uniformly(order, others):
    problem = {"diffusion": 1e-6, "source": 6, "neumann": 0, "order": order, **others}
    u = rbvem.evolve(MESH, [0, 0.5, 1], initial=1, capacity=2, **problem)[-1]
    assert u.errors(4).max < 1e-11
    assert rbvem.solve(MESH, reaction=2, **problem).errors(3).max < 1e-9
    assert rbvem.evolve(MESH, [0, 1], initial=3, reaction=2, **problem)[1].errors(3).max < 1e-9


def test_long_steps_keep_the_heat_across_a_high_contrast():
    diffusion = np.where(np.arange(60) % 2, 1e4, 1e-2)
    series = rbvem.evolve(MESH, [0, 1e3, 1e4], initial=linear, diffusion=diffusion, neumann=0)
    assert np.ptp([u.integral() for u in series]) < 1e-14


def test_a_well_that_is_switched_at_a_listed_time():
    wells = [
        ((0.3, 0.4), lambda t: 2.0 * (t < 0.3)),
        ((0.7, 0.2), lambda x, y, t: x * t),
        ((1, 1), 1),
    ]
    series = rbvem.evolve(MESH, np.linspace(0, 1, 11), initial=0, point_sources=wells, neumann=0)
    t = series.times
    heat = 2 * np.minimum(t, 0.3) + 0.35 * t * t + t
    assert [u.integral() for u in series] == pytest.approx(heat, abs=1e-12)


def test_fluxes_follow_a_decaying_mode():
    def mode(x, y):
        return sin(pi * x) * sin(pi * y)

    series = rbvem.evolve(dented(4), [0, 0.02, 0.05], substeps=20, initial=mode, order=4)
    assert series.times.tolist() == [0, 0.02, 0.05]
    for t, u in zip(series.times, series, strict=True):
        expected = [-2 * exp(-2 * pi**2 * t)] * 4
        assert [u.flux(side) for side in SIDES] == pytest.approx(expected, rel=3e-4)
    assert pickle.loads(pickle.dumps(series))[1:][0].flux("top") == series[1].flux("top")


def test_a_sudden_boundary_value_gives_the_error_function():
    from scipy.special import erfc

    mesh = rbvem.Mesh(*grid(np.linspace(0, 1, 21), [0, 0.05]), boundaries={"hot": SIDES["left"]})
    first, u = rbvem.evolve(mesh, [0, 0.01], substeps=40, initial=0, dirichlet={"hot": 1}, order=3)
    assert not first.values.any()
    assert u.errors(lambda x, y: erfc(x / 0.2)).max < 2e-4
    assert u.flux("hot") == pytest.approx(0.05 / np.sqrt(pi * 0.01), rel=1e-3)


def test_a_jump_across_periodic_sides():
    u = rbvem.evolve(squares(3), [0, 1e7], initial=2, periodic=[("left", "right", 1)])[-1]
    assert u.errors(lambda x, y: 1.5 + x).max < 1e-6


@pytest.mark.parametrize(
    ("times", "problem", "count"),
    [
        (np.linspace(0, 1, 31), {"source": exact, "dirichlet": exact}, 1),
        (1e6 + np.arange(20) / 10, {}, 1),
        ([0, 0.1, 0.2, 0.4, 0.6, 0.8], {}, 2),
        (np.linspace(0, 1, 11), {"capacity": lambda x, y, t: 1 + (t > 0.3)}, 2),
        (np.linspace(0, 1, 11), {"diffusion": lambda x, y, t: 1 + 1e-6 * (t > 0.3)}, 2),
    ],
)
def test_factorizations(times, problem, count, monkeypatch):
    calls, prepare = [], Solver.prepare
    monkeypatch.setattr(Solver, "prepare", lambda *given: calls.append(1) or prepare(*given))
    rbvem.evolve(squares(3), times, initial=1, **problem)
    assert len(calls) == count


@pytest.mark.parametrize("order", [1, 3])
def test_every_kind_of_initial_value(order):
    regions = {"hot": lambda x, y: x < 0.3, "cold": lambda x, y: x >= 0.3}
    space = rbvem.Space(rbvem.Mesh(MESH.points, MESH.cells, regions=regions), order=order)
    plane, other = space.interpolate(linear), rbvem.Space(dented(2)).interpolate(linear)

    def start(initial):
        return rbvem.evolve(space, [2, 3], initial=initial, neumann=0)[0]

    for given in (linear, plane, plane.values, other, dict.fromkeys(regions, linear)):
        assert start(given).errors(linear).max < 1e-11
    assert start(lambda x, y, t: t).errors(2).max < 1e-12
    assert start(lambda x, y, k=5: k).errors(5).max < 1e-12
    hot = MESH.centroids[:, 0] < 0.3
    for given in ({"hot": 1, "cold": 0}, 1.0 * hot):
        assert start(given).integral() == pytest.approx(MESH.areas[hot].sum(), abs=1e-12)


def test_vtk_reads_every_step(tmp_path):
    xml = pytest.importorskip("vtkmodules.vtkIOXML")
    series = rbvem.evolve(MESH, [0, 0.01, 0.1], initial=linear)
    fields = {"again": series, "clock": lambda x, y, t: t + x, "area": MESH.areas}
    series.write(tmp_path / "a & b.pvd", name="T", fields=fields)
    steps = list(ElementTree.parse(tmp_path / "a & b.pvd").iter("DataSet"))
    assert len(list(tmp_path.iterdir())) == 4
    for step, t, u in zip(steps, series.times, series, strict=True):
        reader = xml.vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(tmp_path / step.get("file")))
        reader.Update()
        data = reader.GetOutput().GetPointData()
        points = np.asarray(reader.GetOutput().GetPoints().GetData())[:, :2]
        assert float(step.get("timestep")) == t
        for name, values in {"T": u(points), "again": u(points), "clock": t + points[:, 0]}.items():
            assert np.allclose(np.asarray(data.GetArray(name)), values)


def test_a_series_is_written_whole_or_not_at_all(tmp_path):
    def contents():
        return {file.name: file.is_dir() or file.read_bytes() for file in tmp_path.iterdir()}

    series = rbvem.evolve(squares(2), [0, 1, 2], initial=1)
    series[:1].write(tmp_path / "u.pvd", name="old")
    (tmp_path / "u_0002.vtu").mkdir()
    before = contents()
    for path, options, message in [
        ("u.pvd", {}, "cannot write"),
        ("u.pvd", {"fields": {"late": lambda x, y, t: np.nan if t else 0}}, "not finite"),
        ("u.pvd", {"fields": {"short": series[1:]}}, "2 functions for 3 times"),
        ("u.vtu", {}, r"\.pvd file"),
        ("absent/u.pvd", {}, "cannot write"),
    ]:
        with pytest.raises(rbvem.RbvemError, match=message):
            series.write(tmp_path / path, **options)
        assert contents() == before


@pytest.mark.parametrize(
    ("times", "problem", "message"),
    [
        (1.0, {}, "times must list"),
        ([0, 2, 2], {}, r"ascend, but times\[1\] is 2"),
        ([0, np.inf], {}, "not finite"),
        ([0, 1], {"substeps": 0}, "positive integer"),
        ([0, 1], {"capacity": -1}, "capacity is not positive"),
        ([0, 1], {"initial": [1, 2]}, "initial must be a number, one for each of the 4 cells"),
        ([0, 1, 2], {"diffusion": lambda x, y, t: 1.5 - t}, "from t = 1: diffusion is not pos"),
        ([0, 1], {"source": lambda x, y, t: 1 / t if t else np.inf}, "t = 0: source is not fin"),
    ],
)
def test_bad_input(times, problem, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        rbvem.evolve(squares(2), times, **{"initial": 0} | problem)
