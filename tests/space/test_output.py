"""Files and pictures of functions."""

import matplotlib
import matplotlib.pyplot as plt
import meshio
import numpy as np
import pytest

import rbvem
from samples import SQUARE, linear, zoo

matplotlib.use("Agg")


@pytest.fixture
def u():
    yield rbvem.solve(zoo(), source=1, dirichlet=lambda x, y: np.sin(x + y))
    plt.close("all")


@pytest.mark.parametrize("refine", [1, 2, 5])
def test_subdivision_is_watertight(u, refine, tmp_path):
    u.write(tmp_path / "u.vtu", refine=refine)
    file = meshio.read(tmp_path / "u.vtu")
    points, triangles = file.points[:, :2], file.cells_dict["triangle"]
    areas = np.linalg.det(points[triangles[:, 1:]] - points[triangles[:, :1]]) / 2
    assert areas.min() > -1e-15
    assert np.allclose(np.bincount(file.cell_data["cell"][0], areas), u.space.mesh.areas)
    edges = {(t[k], t[k - 1]) for t in triangles for k in range(3)}
    assert len(edges) == triangles.size
    assert sum((b, a) not in edges for a, b in edges) == refine * len(
        u.space.mesh.boundary_vertices
    )
    used = np.unique(triangles)
    assert np.allclose(file.point_data["u"][used], u(points[used]))


def test_polygons(u, tmp_path):
    mesh = u.space.mesh
    plane = u.space.function(linear(*mesh.points.T))
    for function in (plane, plane.projection):
        function.write(tmp_path / "u.vtu", polygons=True)
        file = meshio.read(tmp_path / "u.vtu")
        assert np.allclose(file.point_data["u"], linear(*file.points[:, :2].T))
        assert np.allclose(np.concatenate(file.cell_data["gradient"]), [2, -1.5, 0])
        assert np.allclose(np.concatenate(file.cell_data["error_bound"]), u.space.error_bounds())


@pytest.mark.parametrize("polygons", [False, True])
@pytest.mark.parametrize("broken", [False, True])
def test_vtk_reads_the_files(u, polygons, broken, tmp_path):
    xml = pytest.importorskip("vtkmodules.vtkIOXML")
    (u.projection if broken else u).write(tmp_path / "u.vtu", polygons=polygons)
    reader = xml.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "u.vtu"))
    reader.Update()
    grid = reader.GetOutput()
    assert grid.GetNumberOfCells() == (4 if polygons else 4 * (7 + 1 + 6 + 5))
    assert grid.GetPointData().GetArray("u").GetNumberOfTuples() == grid.GetNumberOfPoints()


def test_bad_files_leave_nothing(u, tmp_path):
    for path, options, message in [
        ("u.png", {}, r"\.vtu file"),
        ("u.vtu", {"refine": 0}, "refine must be"),
        ("u.vtu", {"refine": 10**6}, "more than"),
        ("absent/u.vtu", {}, "cannot write"),
    ]:
        with pytest.raises(rbvem.RbvemError, match=message):
            u.write(tmp_path / path, **options)
    assert not list(tmp_path.iterdir())


def colour_at(ax, point):
    ax.figure.canvas.draw()
    x, y = ax.transData.transform(point).astype(int)
    return np.asarray(ax.figure.canvas.buffer_rgba())[-y, x, :3] / 255


def test_contours_show_the_values(u):
    plane = u.space.function(u.space.mesh.points[:, 0])
    _, ax = plt.subplots()
    assert plane.plot(ax=ax, cmap="gray", edges=True) is ax
    for x in (0.3, 1.5, 2.7):
        assert np.allclose(colour_at(ax, [x, 0.5]), x / 3, atol=0.04)


def test_constants_and_flat_parts_are_filled():
    mesh = rbvem.Mesh(np.vstack([SQUARE, [2, 0], [2, 1]]), [[0, 1, 2, 3], [1, 4, 5, 2]])
    for values in ([0] * 6, [0.3] * 6, [0, 0, 0, 0, 1, 1], [1, 1, 1, 1, 0, 0]):
        ax = rbvem.Space(mesh).function(values).plot()
        assert all(colour_at(ax, [x, 0.43]).min() < 0.9 for x in (0.2, 0.57, 0.8))
    plt.close("all")


def test_surface_and_cell_values(u):
    ax = u.projection.plot(kind="surface", edges=True, refine=2)
    ax.figure.canvas.draw()
    assert ax.name == "3d"
    ax = u.space.mesh.plot([0, 1, 2, 3], cmap="gray")
    assert np.allclose(colour_at(ax, [1.5, 1.4]), 1 / 3, atol=0.01)
    with pytest.raises(rbvem.RbvemError, match="projection='3d'"):
        u.plot(ax=ax, kind="surface")
    with pytest.raises(rbvem.RbvemError, match="each of the 4 cells"):
        u.space.mesh.plot(u.values)
