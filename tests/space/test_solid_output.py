"""Files of functions in three dimensions, as VTK reads them."""

from functools import cache

import numpy as np
import pytest

import polyhedra
import rbvem
from rbvem.space import subdivision

vtk = pytest.importorskip("vtkmodules.vtkIOXML")
verdict = pytest.importorskip("vtkmodules.vtkFiltersVerdict")
support = pytest.importorskip("vtkmodules.util.numpy_support")


def mixed():
    """A cube, a pyramid on it, a tetrahedron on that, and a point of no cell."""
    points = [*np.ndindex(2, 2, 2), (0.5, 0.5, 1.5), (1.3, 0.5, 1.5), (9, 9, 9)]
    pyramid = [[1, 5, 7, 3], [1, 5, 8], [5, 7, 8], [7, 3, 8], [3, 1, 8]]
    return points, [polyhedra.HEXAHEDRON, pyramid, [[5, 7, 8], [5, 7, 9], [7, 8, 9], [8, 5, 9]]]


MESHES = {
    "voronoi": lambda: polyhedra.voronoi(2),
    "warped": lambda: polyhedra.hexahedra(2, 0.3),
    "tetrahedra": lambda: polyhedra.tetrahedra(1),
    "dented": polyhedra.dented,
    "mixed": mixed,
}


@cache
def mesh_of(name):
    return rbvem.Mesh(*MESHES[name]())


def quadratic(x, y, z):
    return 1 + x * y - 2 * z**2 + y


class File:
    def __init__(self, path):
        reader, sizes = vtk.vtkXMLUnstructuredGridReader(), verdict.vtkCellSizeFilter()
        reader.SetFileName(str(path))
        sizes.SetInputConnection(reader.GetOutputPort())
        sizes.Update()
        self.grid = grid = sizes.GetOutput()
        self.points = support.vtk_to_numpy(grid.GetPoints().GetData())
        self.corners = support.vtk_to_numpy(grid.GetCells().GetConnectivityArray())
        self.on_points, self.on_cells = (
            {
                data.GetArrayName(k): support.vtk_to_numpy(data.GetArray(k))
                for k in range(data.GetNumberOfArrays())
            }
            for data in (grid.GetPointData(), grid.GetCellData())
        )


@pytest.mark.parametrize(
    ("name", "refine"),
    [("voronoi", 1), ("warped", 2), ("dented", 3), ("tetrahedra", 5), ("mixed", 4)],
)
def test_tetrahedra_fill_the_cells_without_seams(name, refine, tmp_path):
    mesh = mesh_of(name)
    rbvem.Space(mesh, order=2).interpolate(quadratic).write(tmp_path / "u.vtu", refine=refine)
    file = File(tmp_path / "u.vtu")
    assert file.on_cells["Volume"].min() > 0
    assert np.allclose(np.bincount(file.on_cells["cell"], file.on_cells["Volume"]), mesh.volumes)
    used = np.unique(file.corners)
    assert np.allclose(file.on_points["u"][used], quadratic(*file.points[used].T))
    assert np.array_equal(file.points[: len(mesh.points)], mesh.points)
    # A triangle that only one tetrahedron has is on the boundary: those add up to its area.
    faces = np.sort(file.corners.reshape(-1, 4))[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]]
    keys = faces.reshape(-1, 3).astype(np.int64) @ len(file.points) ** np.arange(3)
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    a, b, c = file.points[faces.reshape(-1, 3)[first[counts == 1]].T]
    area = rbvem.Space(mesh).assemble(lambda x: 1 + 0 * x[0], on=lambda x, y, z: x < 9)
    assert counts.max() == 2
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2 == pytest.approx(area)


@pytest.mark.parametrize("broken", [False, True])
@pytest.mark.parametrize("name", ["voronoi", "tetrahedra", "mixed"])
def test_polyhedra(name, broken, tmp_path):
    mesh = mesh_of(name)
    u = rbvem.Space(mesh).interpolate(lambda x, y, z: x - 2 * y + 3 * z)
    (u.projection if broken else u).write(tmp_path / "u.vtu", polygons=True)
    file = File(tmp_path / "u.vtu")
    used = np.unique(file.corners)
    assert np.allclose(file.on_cells["Volume"], mesh.volumes)
    assert np.allclose(file.on_points["u"][used], file.points[used] @ [1, -2, 3])
    assert np.allclose(file.on_cells["gradient"], [1, -2, 3])
    assert (len(used) == len(file.corners)) == broken


@pytest.mark.parametrize("polygons", [False, True])
def test_a_discontinuous_function_keeps_its_jumps(polygons, tmp_path):
    mesh = mesh_of("voronoi")
    u = rbvem.Space(mesh, order=0, continuous=False).function(np.arange(8.0))
    u.write(tmp_path / "u.vtu", polygons=polygons, refine=2, fields={"number": np.arange(8)})
    file = File(tmp_path / "u.vtu")
    sizes = np.diff(support.vtk_to_numpy(file.grid.GetCells().GetOffsetsArray()))
    assert np.allclose(file.on_points["u"][file.corners], np.repeat(file.on_cells["number"], sizes))


def test_vectors_complex_values_and_further_fields(tmp_path):
    mesh = mesh_of("warped")
    u = rbvem.Space(mesh, components=3).interpolate(lambda x, y, z: (y, 1j * z, x))
    scalar = rbvem.Space(mesh, order=2).interpolate(quadratic)
    fields = {"w": scalar, "slope": scalar.gradient, "z": lambda x, y, z: z, "K": 8 * [np.eye(3)]}
    u.write(tmp_path / "u.vtu", fields=fields)
    file = File(tmp_path / "u.vtu")
    x, y, z = file.points.T
    found = file.on_points["u_real"] + 1j * file.on_points["u_imag"]
    assert np.allclose(found.T, [y, 1j * z, x])
    assert np.allclose([file.on_points["w"], file.on_points["z"]], [quadratic(x, y, z), z])
    assert np.allclose(file.on_points["slope"].T, [y, x + 1, -4 * z])
    assert np.allclose(file.on_cells["K"], np.eye(3).ravel())


def test_a_series(tmp_path):
    series = rbvem.evolve(mesh_of("voronoi"), [0, 1], initial=0, source=3, neumann=0)
    series.write(tmp_path / "u.pvd", fields={"clock": lambda x, y, z, t: t + z})
    file = File(tmp_path / "u_0001.vtu")
    assert np.allclose(file.on_points["u"], 3)
    assert np.allclose(file.on_points["clock"], 1 + file.points[:, 2])


def test_the_size_of_a_file(tmp_path, monkeypatch):
    def count(name, order):
        rbvem.Space(mesh_of(name), order=order).interpolate(1).write(tmp_path / "u.vtu")
        return File(tmp_path / "u.vtu").grid.GetNumberOfCells()

    assert (count("tetrahedra", 1), count("warped", 1), count("warped", 3)) == (6, 192, 27 * 192)
    monkeypatch.setattr(subdivision, "_TETRAHEDRA", 2000)
    assert count("warped", 3) == 8 * 192
    with pytest.raises(rbvem.RbvemError, match=r"refine=100 would make more than .* tetrahedra"):
        rbvem.Space(mesh_of("warped")).interpolate(1).write(tmp_path / "u.vtu", refine=100)
