from contextlib import nullcontext

import numpy as np
import pytest
import scipy.io

from rbvem import RbvemError, RbvemWarning
from rbvem.formats import off, write_vtu
from rbvem.formats.values import TABLE_SUFFIXES, write_table
from rbvem.mesh import Mesh
from rbvem.mesh.files import read_mesh, read_values
from rbvem.meshing import voronoi_mesh


@pytest.fixture(scope="module")
def mesh():
    base = voronoi_mesh(40, lloyd=2, seed=0)
    parts = {"côté gauche": lambda x, y: x < 1e-9, 'a<"b">#1': lambda x, y: y < 0.5}
    return Mesh(np.r_[base.points * np.pi, [[1e-300, 7e22]]], base.cells, boundaries=parts)


@pytest.mark.parametrize("suffix", [".vtu", ".off", ".obj", ".mat", ".VTU"])
def test_round_trip(mesh, tmp_path, suffix):
    told = pytest.warns(RbvemWarning, match="no place for mesh.boundaries")
    with told if suffix == ".off" else nullcontext():
        mesh.write(tmp_path / f"a{suffix}")
    again = read_mesh(tmp_path / f"a{suffix}")
    assert np.array_equal(again.points, mesh.points)
    assert list(map(list, again.cells)) == list(map(list, mesh.cells))
    assert list(again.boundaries) == ([] if suffix == ".off" else list(mesh.boundaries))
    for name, edges in again.boundaries.items():
        assert np.array_equal(edges, mesh.boundaries[name])
    assert len(list(tmp_path.iterdir())) == 1


def test_scipy_reads_the_mat_file(mesh, tmp_path):
    mesh.write(tmp_path / "a.mat")
    found = scipy.io.loadmat(tmp_path / "a.mat")
    assert np.array_equal(found["node"], mesh.points)
    assert [cell.tolist() for cell in found["elem"][:, 0]] == [[list(c + 1)] for c in mesh.cells]


def test_a_failed_write_keeps_the_old_file(mesh, tmp_path, saved, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    path = saved("a.off", "old")
    monkeypatch.setattr(off, "write_lists", full)
    for target, cause in [(path, "No space"), ("a.stl", r"\.vtu"), (path / "a.vtu", "cannot")]:
        with pytest.raises(RbvemError, match=cause):
            mesh.write(tmp_path / target)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


@pytest.fixture
def with_data(sample, tmp_path):
    offsets = np.cumsum([0, *map(len, sample.cells)])
    u = np.r_[np.nan, sample.u[1:]]
    point_data, cell_data = {"u": u, "g": sample.points}, {"odd": np.arange(5) % 2 == 1}
    arguments = sample.points, offsets, np.concatenate(sample.cells), point_data, cell_data
    write_vtu(tmp_path / "a.vtu", *arguments)
    return tmp_path / "a.vtu", u


def test_meshio_opens_vtu(sample, with_data):
    found = pytest.importorskip("meshio").read(with_data[0])
    assert [cell for block in found.cells for cell in block.data.tolist()] == sample.cells
    assert [block.type for block in found.cells] == ["polygon", "triangle", "polygon"]
    np.testing.assert_array_equal(found.point_data["u"], with_data[1])
    assert np.array_equal(found.point_data["g"], np.c_[sample.points, np.zeros(9)])
    assert np.concatenate(found.cell_data["odd"]).tolist() == [0, 1, 0, 1, 0]


def test_vtk_opens_vtu(sample, with_data):
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLUnstructuredGridReader()
    from vtkmodules.util.numpy_support import vtk_to_numpy

    reader.SetFileName(str(with_data[0]))
    reader.Update()
    grid = reader.GetOutput()
    assert [grid.GetCellType(k) for k in range(grid.GetNumberOfCells())] == [7, 5, 5, 7, 7]
    connectivity = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    assert np.array_equal(connectivity, np.concatenate(sample.cells))
    assert np.array_equal(vtk_to_numpy(grid.GetPoints().GetData())[:, :2], sample.points)
    np.testing.assert_array_equal(vtk_to_numpy(grid.GetPointData().GetScalars()), with_data[1])


def test_arrays_longer_than_one_piece_of_base64(tmp_path):
    points = np.r_[[[0, 0], [1, 0], [0, 1]], np.random.default_rng(0).random((300_000, 2))]
    write_vtu(tmp_path / "a.vtu", points, [0, 3], [0, 1, 2], {"x": points[:, 0]})
    mesh = read_mesh(tmp_path / "a.vtu")
    assert np.array_equal(mesh.points, points)
    assert np.array_equal(read_values(tmp_path / "a.vtu", mesh), points[:, 0])


def test_data_of_the_wrong_length(sample, tmp_path):
    with pytest.raises(RbvemError, match=r"'u' must be .* \(9,\)"):
        write_vtu(tmp_path / "a.vtu", sample.points, [0, 3], [0, 1, 3], {"u": np.ones(8)})
    assert not list(tmp_path.iterdir())


def test_a_complex_field_is_written_as_two(sample, tmp_path):
    path, mesh = tmp_path / "a.vtu", (sample.points, [0, 3], [0, 1, 3])
    write_vtu(path, *mesh, {"u": sample.u * (1 - 2j)}, {"g": [[1j, 3 + 2j]]})
    found = read_mesh(path)
    assert np.array_equal(read_values(path, found, "u_real"), sample.u)
    assert np.array_equal(read_values(path, found, "u_imag"), -2 * sample.u)
    assert {name: values.tolist() for name, values in found.cell_data.items()} == {
        "g_real": [[0, 3, 0]],
        "g_imag": [[1, 2, 0]],
    }
    with pytest.raises(RbvemError, match="needs the name 'u_real'"):
        write_vtu(path, *mesh, {"u": 1j * sample.u, "u_real": sample.u})


@pytest.mark.parametrize("suffix", [".npy", ".csv", ".vtu", ".mat", ".obj", ".off"])
@pytest.mark.filterwarnings("ignore::rbvem.RbvemWarning")
def test_a_write_that_lacks_room_for_its_last_byte_raises(mesh, tmp_path, suffix):
    resource = pytest.importorskip("resource")
    path = tmp_path / f"a{suffix}"

    def write():
        is_table = suffix in TABLE_SUFFIXES
        write_table(path, {"x": mesh.points[:, 0]}) if is_table else mesh.write(path)

    write()
    old, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(old) - 1, limits[1]))
    try:
        with pytest.raises(RbvemError, match="cannot write"):
            write()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == old
