"""What a displacement gives: values, copies, files and pictures."""

import pickle

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

import rbvem
from rbvem.elasticity import solve
from samples import SIDES, hooked, zoo
from solids import left

matplotlib.use("Agg")
every_order = pytest.mark.parametrize("order", [1, 3])


def layers(order, young=None):
    """Two layers stretched alike, so that the stress along them is 1 below and 5 above."""
    plain = hooked(2)
    regions = {"below": lambda x, y: y < 0.5, "above": lambda x, y: y > 0.5}
    return solve(
        rbvem.Mesh(plain.points, plain.cells, boundaries=SIDES, regions=regions),
        young=young or {"below": 9.6, "above": 48},
        poisson=0.2,
        plane="strain",
        displacement={
            "left": (0, None),
            "bottom": (None, 0),
            "right": (lambda x, y: 0.1 * x, None),
        },
        order=order,
    )


@every_order
def test_shapes_and_points_outside(order):
    d, x = layers(order), np.full((4, 3), 0.6)
    assert d(x, 0.2).shape == (4, 3, 2)
    assert d.strain(x, x).shape == d.stress(x, x).shape == (4, 3, 2, 2)
    assert d.von_mises([0.5, 0.2]).shape == ()
    assert d.stress(np.zeros((0, 2))).shape == (0, 2, 2)
    assert d.components[1](0.3, 0.8) == pytest.approx(-0.02)
    assert d.values[: len(d.space.mesh.points)] == pytest.approx(
        d.space.mesh.points * [0.1, -0.025]
    )
    for field in (d, d.strain, d.stress, d.von_mises):
        inside, beyond = field([[0.5, 0.2], [2, 2]], outside=np.nan)
        assert np.isfinite(inside).all()
        assert np.isnan(beyond).all()
        assert np.isnan(field([2, 2], outside=np.nan)).all()
        with pytest.raises(rbvem.RbvemError, match="outside the mesh"):
            field([2, 2])


@every_order
def test_a_copy_needs_none_of_the_users_functions(order):
    d = layers(order, lambda x, y: np.where(y < 0.5, 9.6, 48))
    copy = pickle.loads(pickle.dumps(d))
    assert copy.stress([[0.3, 0.2], [0.3, 0.7]])[:, 0, 0] == pytest.approx([1, 5])
    assert copy.reaction("right") == pytest.approx([3, 0])
    assert copy.reaction(lambda x, y: (x == 1) & (y < 0.5)) == pytest.approx([0.5, 0])


@every_order
@pytest.mark.parametrize("polygons", [False, True])
def test_file_as_paraview_reads_it(order, polygons, tmp_path):
    vtk = pytest.importorskip("vtk")
    from vtk.util.numpy_support import vtk_to_numpy

    layers(order).write(tmp_path / "d.vtu", polygons=polygons)
    reader, warp = vtk.vtkXMLUnstructuredGridReader(), vtk.vtkWarpVector()
    reader.SetFileName(str(tmp_path / "d.vtu"))
    warp.SetInputConnection(reader.GetOutputPort())
    warp.Update()
    assert warp.GetOutput().GetBounds() == pytest.approx([0, 1.1, 0, 0.975, 0, 0], abs=1e-6)
    grid = reader.GetOutput()
    points, data = vtk_to_numpy(grid.GetPoints().GetData()), grid.GetPointData()
    stress, mises = (vtk_to_numpy(data.GetArray(name)) for name in ("stress", "von_mises"))
    for k in range(grid.GetNumberOfCells()):
        own = [grid.GetCell(k).GetPointId(j) for j in range(grid.GetCell(k).GetNumberOfPoints())]
        along = 1 if points[own, 1].mean() < 0.5 else 5
        assert np.abs(stress[own] - along * np.diag([1, 0, 0.2]).ravel()).max() < 1e-9
        assert np.abs(mises[own] - along * np.sqrt(0.84)).max() < 1e-9
    repeated, counts = np.unique(points, axis=0, return_counts=True)
    assert (counts == 1 + (np.abs(repeated[:, 1] - 0.5) < 1e-12)).all()


@every_order
@pytest.mark.parametrize(
    ("field", "largest"),
    [("von_mises", 4.58), ("xx", 5), ("pressure", -0.4), ("displacement", 0.103)],
)
def test_picture_of_the_deformed_body(order, field, largest):
    ax = layers(order).plot(field, scale=3, edges=True, refine=2)
    assert ax.dataLim.x1 == pytest.approx(1.3)
    low, high = ax.figure.axes[1].get_ylim()
    assert high == pytest.approx(largest, abs=0.06 * (high - low))
    assert ax.get_title().endswith("× 3")
    plt.close("all")


def test_odd_cells_and_a_body_at_rest(tmp_path):
    d = solve(zoo(), young=1, poisson=0.3, plane="stress", displacement={left: 0})
    assert d.plot().dataLim.bounds == pytest.approx([0, 0, 3, 4])
    plt.close("all")
    d.write(tmp_path / "d.vtu", polygons=True)
    assert rbvem.read_mesh(tmp_path / "d.vtu").areas == pytest.approx(zoo().areas)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.write("d.vtk"), "written as a .vtu file"),
        (lambda d: d.plot("yz"), "field must be one of"),
        (lambda d: d.plot(scale=np.inf), "scale must be a finite number"),
        (lambda d: d.reaction("lft"), "'lft' is no part's name"),
        (lambda d: d.vertex_stresses("steel"), "no region 'steel': it has 'below', 'above'"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        call(layers(1))
