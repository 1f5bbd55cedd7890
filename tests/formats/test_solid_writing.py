"""Meshes of polyhedra, written and read back by rbvem, by VTK and by SciPy."""

import numpy as np
import pytest
import scipy.io

import polyhedra
import rbvem
from rbvem.formats import write_vtu
from solid_files import CELLS, FLOOR, POINTS, VOLUMES, check, unordered

vtk = pytest.importorskip("vtk")
to_numpy = pytest.importorskip("vtkmodules.util.numpy_support").vtk_to_numpy


def load(path):
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def run(step, *inputs):
    for data in inputs:
        step.AddInputDataObject(data)
    step.Update()
    return step.GetOutputDataObject(0)


def volumes(grid):
    return to_numpy(run(vtk.vtkCellSizeFilter(), grid).GetCellData().GetArray("Volume")).copy()


def save(grid, path, **settings):
    legacy = path.suffix == ".vtk"
    writer = vtk.vtkUnstructuredGridWriter() if legacy else vtk.vtkXMLUnstructuredGridWriter()
    for key, value in settings.items():
        getattr(writer, f"Set{key}")(value)
    writer.SetInputData(grid)
    writer.SetFileName(str(path))
    assert writer.Write()
    return path


@pytest.fixture
def hut():
    return rbvem.Mesh(
        POINTS,
        CELLS,
        boundaries={"floor": FLOOR},
        curves={"wall": [[5, 6, 2, 1]], "ceiling": [[4, 5, 6, 7], [6, 9, 5]]},
        regions={"low": [0, 1], "über": [1, 3]},
        vertex_sets={"tips": [10, 11]},
        cell_data={"K": np.arange(36.0).reshape(4, 3, 3)},
        periodic=[[[3, 0], [7, 4]]],
    )


def check_parts(mesh, hut):
    check(mesh, "floor")
    for name, faces in hut.curves.items():  # each with its direction
        found = [np.roll(face, -face.argmin()).tolist() for face in mesh.curves[name]]
        assert sorted(found) == sorted(np.roll(face, -face.argmin()).tolist() for face in faces)
    for kind in ("regions", "vertex_sets", "cell_data"):
        np.testing.assert_equal(dict(getattr(mesh, kind)), dict(getattr(hut, kind)))
    np.testing.assert_equal(mesh.periodic, hut.periodic)


@pytest.mark.parametrize("name", ["a.vtu", "a.mat"])
def test_everything_reads_back(tmp_path, read, hut, name):
    hut.write(tmp_path / name)
    check_parts(read(tmp_path / name, "periodic"), hut)


@pytest.mark.parametrize("name", ["a.vtu", "a.mat"])
@pytest.mark.parametrize("order", [2, 3])
def test_saved_unknowns_mean_the_same_on_the_mesh_read_back(tmp_path, name, order):
    faces, cells = rbvem.Mesh(*polyhedra.hexahedra(2, warp=0.2)).cells, {}
    for cell, face in ((k, face) for k in range(8) for face in faces[k]):
        cells.setdefault(frozenset(face), [np.roll(face, cell), -1]).append(cell)
    rows = list(cells.values())[::-1]  # in no order that the cells give
    points = polyhedra.hexahedra(2, warp=0.2)[0]
    mesh = rbvem.Mesh.from_faces(points, [row[0] for row in rows], [row[-2:] for row in rows])
    mesh.write(tmp_path / name)
    first, second = (
        rbvem.Space(m, order=order).interpolate(lambda x, y, z: x * x + 2 * y + 3 * z).values
        for m in (mesh, rbvem.read_mesh(tmp_path / name))
    )
    np.testing.assert_allclose(first, second, atol=1e-13)


@pytest.mark.parametrize("name", ["a.obj", "a.off"])
def test_a_format_of_polygons_refuses_polyhedra(tmp_path, hut, name):
    with pytest.raises(rbvem.RbvemError, match=r"cannot hold polyhedra, so use \.vtu or \.mat"):
        hut.write(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_scipy_reads_what_mvem_expects(tmp_path, hut):
    hut.write(tmp_path / "a.mat")
    found = scipy.io.loadmat(tmp_path / "a.mat")
    assert np.array_equal(found["node3"], POINTS)
    cells = [unordered(face[0] - 1 for face in cell[:, 0]) for cell in found["elem3"][:, 0]]
    assert cells == list(map(unordered, CELLS))


@pytest.mark.parametrize(
    ("arrays", "types"),
    [
        ((POINTS, CELLS), {12, 42, 14, 10}),
        (polyhedra.hexahedra(2), {12}),
        (polyhedra.tetrahedra(2), {10}),
        (polyhedra.voronoi(2), {42}),
    ],
)
def test_vtk_finds_the_volumes(tmp_path, arrays, types):
    mesh = rbvem.Mesh(*arrays)
    mesh.write(tmp_path / "a.vtu")
    grid = load(tmp_path / "a.vtu")
    assert set(map(grid.GetCellType, range(len(mesh.volumes)))) >= types
    np.testing.assert_allclose(volumes(grid), mesh.volumes, rtol=1e-6)


def test_tetrahedra_are_turned_to_suit_vtk(tmp_path):
    corners, tensors = [5, 9, 6, 11, 9, 5, 6, 11], {"s": np.arange(18).reshape(2, 3, 3)}
    write_vtu(tmp_path / "a.vtu", POINTS, [0, 4, 8], corners, {}, tensors, cells="tetrahedra")
    grid = load(tmp_path / "a.vtu")
    np.testing.assert_allclose(volumes(grid), 1 / 6)
    assert to_numpy(grid.GetCellData().GetTensors()).ravel().tolist() == list(range(18))


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("b.vtu", {"DataMode": 0}),
        ("b.vtu", {"DataMode": 1}),
        ("b.vtu", {"EncodeAppendedData": False, "CompressorType": 0}),
        ("b.vtk", {}),
        ("b.vtk", {"FileType": 2}),
        ("b.vtk", {"FileVersion": 42}),
    ],
)
def test_files_that_vtk_has_saved_again(tmp_path, read, hut, name, settings):
    hut.write(tmp_path / "a.vtu")
    check_parts(read(save(load(tmp_path / "a.vtu"), tmp_path / name, **settings), "periodic"), hut)


def test_parts_follow_a_filter_that_renumbers_and_removes(tmp_path, read, hut):
    hut.write(tmp_path / "a.vtu")
    step = vtk.vtkExtractCells()
    step.AddCellRange(1, 1)
    path = save(run(step, load(tmp_path / "a.vtu")), tmp_path / "b.vtu")
    mesh = read(path, "left out, as they no longer fit", "cut down to fit")
    (floor,) = mesh.boundaries["floor"]
    assert sorted(mesh.points[floor].tolist()) == sorted(POINTS[FLOOR[1]].tolist())


def test_pieces_are_joined(tmp_path, read):
    texts = []
    for part in (CELLS[::2], CELLS[1::2]):
        rbvem.Mesh(POINTS, part).write(tmp_path / "a.vtu")
        texts.append((tmp_path / "a.vtu").read_text())
    piece = texts[1][texts[1].index("<Piece") : texts[1].index("</Unstructured")]
    (tmp_path / "a.vtu").write_text(texts[0].replace("</Piece>", f"</Piece>{piece}"))
    mesh = read(tmp_path / "a.vtu")
    assert len(mesh.boundary_vertices) == 12
    np.testing.assert_allclose(mesh.volumes, np.take(VOLUMES, [0, 2, 1, 3]))


@pytest.mark.parametrize("kind", [10, 12, 13, 14, 15, 16, 24, 25, 26, 27, 29, 71, 72, 73, 79])
def test_the_solids_of_vtk(tmp_path, read, kind):
    source = vtk.vtkCellTypeSource()
    source.SetCellType(kind)
    source.SetBlocksDimensions(2, 1, 1)
    source.SetCellOrder(2)
    grid = run(source)
    mesh = read(save(grid, tmp_path / "a.vtu"), *["by their corners"] * (kind > 16))
    np.testing.assert_allclose(mesh.volumes, np.abs(volumes(grid)), rtol=1e-6)
