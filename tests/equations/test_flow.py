"""Stokes's and Navier and Stokes's equations."""

import pickle

import meshio
import numpy as np
import pytest

import rbvem
from rbvem.flow import solve
from samples import SIDES, dented, hooked, inner_points, rates, squares
from solids import triangles

DECAY = 20 - np.sqrt(400 + 4 * np.pi**2)
WALLS = {"top": (0, 0), "bottom": (0, 0)}
MESHES = {
    "voronoi": lambda n: rbvem.voronoi_mesh(n * n, seed=0),
    "triangles": lambda n: rbvem.Mesh(*triangles(n), boundaries=SIDES),
    "non-convex": dented,
}


def kovasznay(x, y):
    fall = np.exp(DECAY * x)
    return 1 - fall * np.cos(2 * np.pi * y), DECAY / (2 * np.pi) * fall * np.sin(2 * np.pi * y)


def kovasznay_gradient(x, y):
    cos, sin = (np.exp(DECAY * x) * f(2 * np.pi * y) for f in (np.cos, np.sin))
    return [[-DECAY * cos, 2 * np.pi * sin], [DECAY**2 / (2 * np.pi) * sin, DECAY * cos]]


def kovasznay_pressure(x, y):
    return (np.expm1(2 * DECAY) / (2 * DECAY) - np.exp(2 * DECAY * x)) / 2


def parabola(x, y):
    return y * (1 - y), 0


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("kind", MESHES)
def test_rates_of_kovasznays_flow(kind, order):
    errors, sizes = [], (5, 9) if order == 3 else (12, 20) if kind == "triangles" else (6, 12)
    for n in sizes:
        flow = solve(MESHES[kind](n), viscosity=1 / 40, density=1, velocity=kovasznay, order=order)
        velocity = flow.velocity.errors(kovasznay, kovasznay_gradient)
        errors.append([velocity.h1, flow.pressure.errors(kovasznay_pressure).l2])
    assert (rates(np.square(sizes), errors) > order - 0.2).all(), errors
    assert flow.pressure.integral() == pytest.approx(0, abs=1e-13)


@pytest.mark.parametrize("options", [{}, {"order": 3}, {"enriched": True}], ids=str)
@pytest.mark.parametrize("mesh", [rbvem.voronoi_mesh(12, lloyd=1, seed=0), dented(3), hooked(2)])
def test_a_gradient_does_not_move_the_fluid(mesh, options):
    def force(x, y):
        return 1e6 * np.array([2 * np.cos(2 * x) * np.exp(y), np.sin(2 * x) * np.exp(y)])

    flow = solve(mesh, viscosity=1, density=1, velocity=0, body_force=force, **options)
    assert flow.velocity.errors(0, 0).h1 < 1e-7
    mean = (1 - np.cos(2)) / 2 * (np.e - 1)
    exact = flow.pressure.space.interpolate(lambda x, y: 1e6 * (np.sin(2 * x) * np.exp(y) - mean))
    assert np.abs(flow.pressure.values - exact.values).max() < 10


@pytest.mark.parametrize("density", [0, 30])
@pytest.mark.parametrize("mesh", [hooked(2), rbvem.voronoi_mesh(9, seed=0)])
def test_poiseuille_flow_passes_an_outflow_unchanged(mesh, density):
    flow = solve(mesh, viscosity=3, density=density, velocity={"left": parabola, **WALLS})
    flow = pickle.loads(pickle.dumps(flow))
    assert flow.velocity.errors(parabola).max < 1e-10
    assert flow.pressure.errors(lambda x, y: 6 * (1 - x)).max < 1e-9
    forces = [flow.force(side) for side in ("top", "bottom", "left", "right")]
    assert np.allclose(forces, [[3, 3], [3, -3], [-6, 0], [0, 0]], atol=1e-9)


def test_two_fluids_under_a_traction_and_beside_a_line_of_symmetry():
    mesh, places = squares(4), inner_points(squares(4), 20)
    flow = solve(
        mesh,
        viscosity=np.where(mesh.centroids[:, 1] < 0.5, 1, 4),
        velocity={"bottom": (0, 0), "left": (None, 0), "right": (None, 0)},
        traction={"top": (2, 0)},
    )
    speeds = 2 * np.minimum(places[:, 1], 0.5) + np.maximum(places[:, 1] - 0.5, 0) / 2
    assert np.allclose(flow.velocity(places), np.outer(speeds, [1, 0]))
    assert flow.force("bottom") == pytest.approx([2, 0], abs=1e-10)
    half = {"left": lambda x, y: (1 - y * y, 0), "top": (0, 0), "bottom": (None, 0)}
    assert solve(mesh, viscosity=1, velocity=half).velocity.errors(half["left"]).max < 1e-11


def test_a_lid_leaks_nothing_at_its_ends_whichever_part_comes_last():
    mesh, walls = rbvem.voronoi_mesh(16, seed=1), {"left": 0, "right": 0, "bottom": 0}
    first = solve(mesh, viscosity=0.01, density=1, velocity={"top": (1, 0), **walls})
    last = solve(mesh, viscosity=0.01, density=1, velocity={**walls, "top": (1, 0)}, initial=first)
    assert np.allclose(first.velocity.values, last.velocity.values, rtol=0, atol=1e-9)
    u = last.velocity
    losses = u.space.assemble(lambda x, w: rbvem.forms.div(w), w=u, by_cell=True)
    assert np.abs(losses).max() < 1e-12


@pytest.mark.parametrize("outlet", [{}, {"right": lambda x, y: (6 * y * (1 - y), 0)}])
def test_a_uniform_inflow_brings_all_of_its_flow(outlet):
    given = {"left": (1, 0), **WALLS, **outlet}
    u = solve(rbvem.voronoi_mesh(8, seed=0), viscosity=1, velocity=given).velocity
    assert u.space.assemble(lambda x, w: w.value[0], on="right", w=u) == pytest.approx(1, abs=1e-12)
    losses = u.space.assemble(lambda x, w: rbvem.forms.div(w), w=u, by_cell=True)
    assert np.abs(losses).max() < 1e-12


@pytest.mark.parametrize("walls", [0, {"left": 0, "right": 0, "bottom": 0}])
def test_water_at_rest(walls):
    water = {"viscosity": 1e-3, "density": 1e3, "body_force": (0, -9810)}
    flow = solve(rbvem.voronoi_mesh(8, seed=0), velocity=walls, **water)
    assert flow.velocity.errors(0).max < 1e-8
    assert flow.force("bottom")[1] == pytest.approx(-9810 if walls else -4905)


def test_files_and_pictures(tmp_path):
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("Agg")
    flow = solve(dented(2), viscosity=1, velocity={"left": parabola, **WALLS})
    flow.write(tmp_path / "flow.vtu")
    file = meshio.read(tmp_path / "flow.vtu")
    x, y, _ = file.points.T
    assert np.allclose(file.point_data["velocity"][:, 0], y * (1 - y))
    assert np.allclose(file.point_data["pressure"], 2 * (1 - x))
    assert len(flow.plot(refine=2).patches) > len(flow.plot("pressure", streamlines=False).patches)
    still = solve(dented(2), viscosity=1, velocity=0, body_force=(0, -1)).plot(refine=2)
    assert not still.patches
    plt.close("all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"velocity": {"left": parabola, "right": 0, **WALLS}}, "enclosed.* a net 0.167 in"),
        ({"velocity": {"left": parabola, "right": (0, None), **WALLS}}, "enclosed"),
        ({}, "nothing holds the fluid"),
        ({"velocity": 0, "order": 1}, "order 2 or more"),
        ({"velocity": 0, "viscosity": 0}, "viscosity is not positive"),
        ({"velocity": 0, "density": -1}, "density is negative"),
        ({"velocity": 0, "solver": "amg"}, "not for a product"),
        ({"velocity": 1}, "must be a pair"),
    ],
)
def test_bad_flows(options, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        solve(squares(2), **{"viscosity": 1} | options)


def test_a_wall_that_closes_a_chamber_is_named():
    mesh = rbvem.voronoi_mesh(20, lines={"wall": [(0.5, 0), (0.5, 1)]}, seed=0)
    velocity = {"top": (1, 0), "left": 0, "right": 0, "bottom": 0, "wall": 0}
    with pytest.raises(rbvem.RbvemError, match=r"velocity\['wall'\].* closes a chamber"):
        solve(mesh, viscosity=1, velocity=velocity)
