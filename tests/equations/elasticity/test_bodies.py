"""Elasticity in three dimensions: supports, loads, solvers and results."""

import pickle

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

import polyhedra
import rbvem
from cubes import NORMALS, POINTS, ROLLERS, hooke, isotropic, random_moduli, small
from rbvem import RbvemError
from rbvem.elasticity import solve, stiffness, vibrations

matplotlib.use("Agg")
STEEL = {"young": 200.0, "poisson": 0.3}
LAYERS = {"below": lambda x, y, z: z < 0.5, "above": lambda x, y, z: z > 0.5}


def layers(order=1):
    """Two layers stretched alike, so that the stress along x is 1 below and 5 above."""
    mesh = polyhedra.mesh_of(polyhedra.dented(), regions=LAYERS)
    held = ROLLERS | {"right": (0.1, None, None)}
    return solve(
        mesh, young={"below": 10, "above": 50}, poisson=0.2, displacement=held, order=order
    )


def cubes_at(*corners):
    """Unit cubes, of which the first has the boundary part "left"."""
    places = (np.array(corners)[:, None] + list(np.ndindex(2, 2, 2))).reshape(-1, 3)
    points, numbers = np.unique(places, axis=0, return_inverse=True)
    cells = numbers.reshape(-1, 8)[:, polyhedra.HEXAHEDRON]
    return rbvem.Mesh(points, cells, boundaries={"left": lambda x, y, z: x == 0})


@pytest.mark.parametrize("order", [1, 2])
def test_reactions_balance_the_loads(order):
    d = solve(
        small("voronoi"),
        **STEEL,
        displacement=ROLLERS,
        pressure={"top": lambda x, y, z: 2 * x},
        traction={"right": (3, 0, 0.5), "bottom": (0, 7, None)},
        body_force=(0, lambda x, y, z: z, -2),
        point_loads=[((0.3, 0.6, 0.2), (1, 2, 4))],
        order=order,
    )
    assert [d.reaction(side) for side in ROLLERS] == pytest.approx(-np.diag([4, 9.5, 1.5]))


def test_reactions_are_shared_where_supports_meet():
    moduli, slopes = random_moduli(), np.random.default_rng(0).normal(size=(3, 3))
    d = solve(small("voronoi"), moduli=moduli, displacement=lambda *x: np.stack(x, -1) @ slopes.T)
    for side, normal in NORMALS.items():
        assert d.reaction(side) == pytest.approx(hooke(moduli, slopes) @ normal)


def test_a_support_inside_the_body():
    mesh = polyhedra.mesh_of(polyhedra.hexahedra(2), curves={"middle": lambda x, y, z: x == 0.5})
    pulls = {"left": (2, 0, 0), "right": (1, 0, 0)}
    d = solve(mesh, young=1, poisson=0, displacement={"middle": 0}, traction=pulls)
    assert d.reaction("middle") == pytest.approx([-3, 0, 0])
    exact = np.select([mesh.points[:, 0] < 0.5, mesh.points[:, 0] > 0.5], [-2, 1], np.nan)
    assert d.vertex_stresses()[:, 0, 0] == pytest.approx(exact, nan_ok=True)


def test_a_point_load_obeys_reciprocity():
    a, b, given = POINTS[0], POINTS[1], {**STEEL, "displacement": {"left": 0}}
    first = solve(small("hexahedra"), **given, point_loads=[(a, (0, 0, 1))])
    second = solve(small("hexahedra"), **given, point_loads=[(b, (1, 0, 0))])
    assert first(b)[0] == pytest.approx(second(a)[2]) != 0


@pytest.mark.parametrize("order", [1, 2])
def test_a_periodic_laminate(order):
    """Across the layers, their compliances add up. Along them, their shear moduli do."""
    mesh = polyhedra.mesh_of(polyhedra.hexahedra(2), regions=LAYERS)
    soft, stiff = isotropic(1, 0.2), isotropic(5, 0.4)
    jumps = [("left", "right", (0, 1, 0)), ("front", "back"), ("bottom", "top", (1, 0, 1))]
    d = solve(mesh, moduli={"below": soft, "above": stiff}, periodic=jumps, order=order)
    series = 2 / (1 / np.diag(soft) + 1 / np.diag(stiff))
    assert d.reaction("top") == pytest.approx([series[4], 0, series[2]])
    assert d.reaction("right")[1] == pytest.approx((soft + stiff)[5, 5] / 2)
    assert [part.integral() for part in d.components] == pytest.approx([0, 0, 0], abs=1e-12)


@pytest.mark.parametrize(
    "given, words, count",
    [
        ({}, "slide in any direction, and turn", 6),
        (
            {"displacement": {"bottom": (None, None, 0)}},
            r"slide at right angles to z, and turn about the axis along z through \(0.5, 0.5, .*\)",
            3,
        ),
        ({"displacement": {"left": (0, None, None), "front": (None, 0, None)}}, "slide along z", 1),
        ({"displacement": {(1, 0, 1): 0}}, r"turn about \(1, 0, 1\)", 3),
        (
            {"displacement": {(0, 0, 0): 0, (1, 1, 0): 0}},
            r"turn about the axis along \(0.7071, 0.7071, 0\) through \(0.5, 0.5, 0\)",
            1,
        ),
        ({"displacement": {"left": (None, 0, 0)}}, "slide along x, and turn about 2 axes", 3),
        ({"periodic": [("left", "right")]}, r"turn about the axis along x through \(.*\)", 4),
    ],
)
def test_a_body_that_can_move(given, words, count):
    mesh = polyhedra.mesh_of(polyhedra.hexahedra(2))
    with pytest.raises(RbvemError, match=f"the body is not held: it can {words}. Give"):
        solve(mesh, **STEEL, **given)
    hertz = vibrations(mesh, 7, density=1, **STEEL, **given)[0]
    assert (hertz == 0).sum() == count
    assert hertz[count] > 0.5


def test_six_supports_at_three_vertices_hold_a_body():
    held = {(0, 0, 0): 0, (1, 0, 0): (None, 0, 0), (0, 1, 0): (None, None, 0)}
    d = solve(small("voronoi"), **STEEL, displacement=held, pressure=500)
    assert d(1, 1, 1) == pytest.approx([-1, -1, -1])


@pytest.mark.parametrize(
    "corner, words, count",
    [
        ((1, 1, 1), r"at vertex 7 alone, can turn about \(1, 1, 1\)", 3),
        ((1, 1, 0), r"vertices 6 and 7, can turn about the axis along z through \(1, 1, 0.5\)", 1),
        ((2, 0, 0), "can slide in any direction, and turn", 6),
    ],
)
def test_hinges(corner, words, count):
    mesh, given = cubes_at((0, 0, 0), corner), {**STEEL, "displacement": {"left": 0}}
    with pytest.raises(RbvemError, match=f"not held: the piece with cell 1.*{words}"):
        solve(mesh, **given)
    assert (vibrations(mesh, 7, density=1, **given)[0] == 0).sum() == count


def test_three_cubes_that_are_hinged_to_each_other_are_rigid():
    mesh = cubes_at((0, 0, 0), (1, 1, 0), (1, 0, 1))
    d = solve(mesh, **STEEL, displacement={"left": 0}, body_force=(0, 0, -1))
    assert d.reaction("left") == pytest.approx([0, 0, 3])


@pytest.mark.parametrize("order, n", [(1, 9), (2, 2)])
def test_multigrid_agrees_with_the_factorization(order, n):
    space = rbvem.Space(polyhedra.mesh_of(polyhedra.hexahedra(n, 0.2)), order=order)
    given = {**STEEL, "displacement": {"left": 0}, "pressure": {"top": 1}}
    a, b = (solve(space, **given, solver=solver).values for solver in ("direct", "amg"))
    assert np.abs(a - b).max() < 1e-8 * np.abs(a).max()


@pytest.mark.parametrize(
    "given, words",
    [
        (
            {**STEEL, "plane": "strain"},
            "plane='strain' says what .* three dimensions: leave it out",
        ),
        ({**STEEL, "plane": "axisymmetric"}, "three dimensions: leave it out"),
        ({"moduli": np.eye(3)}, r"in three dimensions, moduli must be a 6 x 6 .* \(3, 3\)"),
        ({"young": 1, "poisson": 0.5}, "in three dimensions, poisson must be below 0.5"),
        ({**STEEL, "displacement": {"left": (0, 0)}}, r"displacement\['left'\] must be 3 comp"),
        ({**STEEL, "point_loads": [((0, 0, 0), (1, 0))]}, r"\(\(x, y, z\), \(fx, fy, fz\)\)"),
    ],
)
def test_bad_arguments(given, words):
    with pytest.raises(RbvemError, match=words):
        solve(small("tetrahedra"), **{"displacement": 0} | given)


@pytest.mark.parametrize("order", [1, 2])
def test_results(order):
    d, x = pickle.loads(pickle.dumps(layers(order))), np.full((4, 2), 0.6)
    assert d(x, 0.5, 1) == pytest.approx(np.broadcast_to([0.06, -0.01, -0.02], (4, 2, 3)))
    assert d.stress(x, 0.5, 0.9).shape == d.strain(x, 0.5, 0.9).shape == (4, 2, 3, 3)
    assert d.von_mises([[0.5, 0.5, 0.2], [0.5, 0.5, 0.8], [2, 0, 0]], outside=-1) == pytest.approx(
        [1, 5, -1]
    )
    assert d.stress_zz(0.5, 0.5, 0.2) == pytest.approx(0)
    values = d.values.ravel()
    matrix = stiffness(d.space, young={"below": 10, "above": 50}, poisson=0.2)
    assert values @ matrix @ values / 2 == pytest.approx(0.15) == d.energies.sum()

    z = d.space.mesh.points[:, 2]
    assert (np.isnan(d.vertex_stresses()[:, 0, 0]) == (z == 0.5)).all()
    assert d.vertex_stresses("above")[z >= 0.5, 0, 0] == pytest.approx(5)


def test_the_pressure_on_hexahedra_is_no_checkerboard():
    """A lid that slides over a tank causes little pressure at its bottom."""

    def lid(x, y, z):
        return 1.0 * ((z == 1) & (x % 1 > 0) & (y % 1 > 0))

    mesh = polyhedra.mesh_of(polyhedra.hexahedra(5))
    d = solve(mesh, young=3, poisson=0.49999, displacement=(lid, 0, 0))
    pressure = -np.trace(d.vertex_stresses(), axis1=1, axis2=2) / 3
    assert np.abs(pressure[mesh.points[:, 2] == 0]).max() < 0.5 < 10 < pressure.max()


def test_smoothing_keeps_a_linear_pressure():
    """Under its weight, a nearly incompressible solid in a rigid tank has a fluid's pressure."""
    mesh = polyhedra.mesh_of(polyhedra.hexahedra(4))
    tank = {side: 0 for side in NORMALS if side != "top"}
    d = solve(mesh, young=1, poisson=0.4999, displacement=tank, body_force=(0, 0, -1))
    pressure = -np.trace(d.vertex_stresses(), axis1=1, axis2=2) / 3
    assert pressure == pytest.approx(1 - mesh.points[:, 2], abs=0.02)


@pytest.mark.parametrize("options", [{}, {"refine": 2}, {"polygons": True}])
def test_a_file_has_each_material_s_stress(tmp_path, options):
    vtk = pytest.importorskip("vtkmodules.vtkIOXML")
    from vtkmodules.util.numpy_support import vtk_to_numpy

    layers().write(tmp_path / "layers.vtu", **options)
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "layers.vtu"))
    reader.Update()
    grid = reader.GetOutput()
    points = vtk_to_numpy(grid.GetPoints().GetData())
    moves, stress = (
        vtk_to_numpy(grid.GetPointData().GetArray(n)) for n in ("displacement", "stress")
    )
    assert moves == pytest.approx(points * [0.1, -0.02, -0.02])
    for k in range(grid.GetNumberOfCells()):
        ids = grid.GetCell(k).GetPointIds()
        own = [ids.GetId(i) for i in range(ids.GetNumberOfIds())]
        assert np.abs(stress[own, 0] - (1 if points[own, 2].mean() < 0.5 else 5)).max() < 1e-9


def test_pictures():
    d = layers()
    ax = d.plot("xx", refine=1)
    assert (ax.name, ax.get_title()) == ("3d", r"stress $\sigma_{xx}$, deformed × 1")
    assert np.unique(ax.collections[0].get_array().round(6)).tolist() == [1, 5]
    ax = d.plot("yz", scale=2, slice=("y", 0.5), edges=True, refine=1)
    assert ax.dataLim.max == pytest.approx([1.2, 0.96])
    plt.close("all")
