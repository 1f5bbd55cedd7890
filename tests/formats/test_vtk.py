"""Files that have been through VTK's cells, arrays and filters."""

from xml.etree import ElementTree

import numpy as np
import pytest

import rbvem
from rbvem.formats import write_pvd, write_vtu
from rbvem.mesh.files import read_values

vtk = pytest.importorskip("vtk")
support = pytest.importorskip("vtkmodules.util.numpy_support")


def load(path):
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def save(data, path, binary=True):
    writer = vtk.vtkDataSetWriter() if path.suffix == ".vtk" else vtk.vtkXMLDataSetWriter()
    if path.suffix == ".vtk" and binary:
        writer.SetFileTypeToBinary()
    writer.SetInputData(data)
    writer.SetFileName(str(path))
    assert writer.Write()
    return path


def run(step, data, **settings):
    for key, value in settings.items():
        getattr(step, f"Set{key}")(value)
    step.SetInputData(data)
    step.Update()
    return step.GetOutput()


def clip(x):
    plane = vtk.vtkPlane()
    plane.SetOrigin(x, 0, 0)
    plane.SetNormal(-1, 0, 0)
    return plane


@pytest.fixture
def grid(tmp_path):
    points = np.array([[x, y] for y in range(9) for x in range(9)]) / 8
    corners = np.array([9 * y + x for y in range(8) for x in range(8)])
    rbvem.Mesh(
        points,
        corners[:, None] + [0, 1, 10, 9],
        boundaries={
            "left": lambda x, y: x == 0,
            "right": lambda x, y: x == 1,
            "top": lambda x, y: y == 1,
        },
        curves={"wall": lambda x, y: x == 0.25},
        regions={"low": lambda x, y: y < 0.5, "west": lambda x, y: x < 0.25},
        vertex_sets={"well": [10]},
    ).write(tmp_path / "grid.vtu")
    return load(tmp_path / "grid.vtu")


def assert_in_place(mesh):
    assert np.array_equal(mesh.points[mesh.boundaries["left"], 0], np.zeros((8, 2)))
    assert np.array_equal(mesh.points[mesh.curves["wall"], 0], np.full((8, 2), 0.25))
    assert mesh.points[mesh.vertex_sets["well"]].tolist() == [[0.125, 0.125]]
    assert np.array_equal(mesh.regions["low"], np.flatnonzero(mesh.centroids[:, 1] < 0.5))
    assert np.array_equal(mesh.regions["west"], np.flatnonzero(mesh.centroids[:, 0] < 0.25))
    assert not mesh.cell_data


@pytest.mark.parametrize(
    ("step", "name"),
    [("vtkDataSetSurfaceFilter", "a.vtp"), ("vtkDataSetTriangleFilter", "a.vtu")],
)
def test_parts_follow_a_filter(grid, tmp_path, read, step, name):
    mesh = read(save(run(getattr(vtk, step)(), grid), tmp_path / name))
    assert_in_place(mesh)
    u = rbvem.solve(mesh, dirichlet={"left": 0, "right": 1})
    assert u([0.375, 0.5]) == pytest.approx(0.375, abs=1e-12)


def test_parts_of_a_cut_mesh(grid, tmp_path, read):
    cells = run(vtk.vtkExtractGeometry(), grid, ImplicitFunction=clip(0.55), ExtractInside=False)
    mesh = read(save(cells, tmp_path / "a.vtu"), "fit its points and cells: right", "cut down")
    assert_in_place(mesh)
    assert len(mesh.boundaries["top"]) == 4
    # This cuts through cells, and so through an edge of the top.
    clipped = run(vtk.vtkClipDataSet(), grid, ClipFunction=clip(0.5625))
    assert_in_place(mesh := read(save(clipped, tmp_path / "b.vtu"), "right, top"))
    assert list(mesh.boundaries) == ["left"]


def test_parts_without_their_point_field_are_dropped(grid, sample, tmp_path, read):
    grid.GetPointData().RemoveArray(0)
    for data in (grid, load(sample.fixtures / "release-0.1" / "mesh.vtu")):
        path = save(run(vtk.vtkDataSetSurfaceFilter(), data), tmp_path / "a.vtp")
        mesh = read(path, "left out, as they no longer fit")
        assert not mesh.boundaries and not mesh.curves and not mesh.vertex_sets


def test_parts_do_not_spread_to_an_appended_mesh(grid, tmp_path, read):
    named = {"boundaries": {"other": [[0, 1]]}, "regions": {"far": [0]}}
    rbvem.Mesh([[5, 0], [6, 0], [5, 1]], [[0, 1, 2]], **named).write(tmp_path / "b.vtu")
    step = vtk.vtkAppendFilter()
    step.AddInputData(grid)
    step.AddInputData(load(tmp_path / "b.vtu"))
    step.Update()
    mesh = read(save(step.GetOutput(), tmp_path / "a.vtu"), "low, west, left")
    assert len(mesh.areas) == 65 and not mesh.regions and not mesh.boundaries


def test_parts_in_a_legacy_file(grid, tmp_path, read):
    assert_in_place(read(save(run(vtk.vtkDataSetSurfaceFilter(), grid), tmp_path / "a.vtk")))


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
@pytest.mark.parametrize(
    ("kind", "nodes", "vertices"),
    [
        (30, 6, 6),
        (34, 7, 6),
        (36, 8, 8),
        (69, 3, 3),
        (69, 7, 6),
        (69, 15, 12),
        (70, 4, 4),
        (70, 25, 16),
    ],
)
def test_cells_of_higher_order(tmp_path, read, suffix, kind, nodes, vertices):
    cell = vtk.vtkGenericCell()
    cell.SetCellType(23 if kind == 36 else kind)
    cell = cell.GetRepresentativeCell()
    cell.GetPointIds().SetNumberOfIds(nodes)
    cell.GetPoints().SetNumberOfPoints(nodes)
    if kind == 70:
        cell.SetUniformOrderFromNumPoints(nodes)
    cell.Initialize()
    places = np.reshape(cell.GetParametricCoords(), (-1, 3))  # VTK's own order of the nodes
    data, points = vtk.vtkUnstructuredGrid(), vtk.vtkPoints()
    points.SetData(support.numpy_to_vtk(places, deep=True))
    data.SetPoints(points)
    data.InsertNextCell(kind, nodes, list(range(nodes)))
    mesh = read(save(data, tmp_path / f"a{suffix}"))
    assert len(mesh.cells[0]) == vertices
    assert mesh.areas[0] == pytest.approx(0.5 if kind in (34, 69) else 1)


def test_ghost_cells(grid, tmp_path, read):
    grid.GetFieldData().Initialize()
    grid.GetCellData().Initialize()
    grid.GetPointData().Initialize()
    pieces = vtk.vtkExtractUnstructuredGridPiece()
    pieces.SetInputData(grid)
    writer = vtk.vtkXMLUnstructuredGridWriter()
    writer.SetInputConnection(pieces.GetOutputPort())
    writer.SetFileName(str(tmp_path / "a.vtu"))
    writer.SetNumberOfPieces(3)
    writer.SetGhostLevel(1)
    writer.Write()
    mesh = read(tmp_path / "a.vtu")
    assert len(mesh.areas) == 64 and len(mesh.boundary_vertices) == 32
    pieces.UpdatePiece(0, 2, 1)
    for name in ("b.vtu", "b.vtk"):
        mesh = read(save(pieces.GetOutput(), tmp_path / name), "8 ghost or hidden cells")
        assert len(mesh.areas) == 32 and not mesh.cell_data


@pytest.mark.parametrize("binary", [False, True])
def test_legacy_arrays_of_every_kind(sample, saved, tmp_path, read, named, binary):
    reader = vtk.vtkDataSetReader()
    reader.SetFileName(str(saved("a.vtk", sample.texts["grid.vtk"])))
    reader.Update()
    data = reader.GetOutput()
    for where, count in [
        (data.GetFieldData(), 3),
        (data.GetCellData(), 7),
        (data.GetPointData(), 9),
    ]:
        words, bits = vtk.vtkStringArray(), vtk.vtkBitArray()
        for k in range(count):
            words.InsertNextValue(["", "# 1", "POINTS" * 20][k % 3])
            bits.InsertNextValue(k % 2)
        stress = support.numpy_to_vtk(np.arange(6.0 * count).reshape(-1, 6), deep=True)
        stress.SetComponentName(4, "yz")  # the others' names are blank lines
        stress.GetRange(-1)
        labels = support.numpy_to_vtk(np.arange(count) // 3 + 1, deep=True)
        for array, name in [
            (words, "words"),
            (bits, "#wet"),
            (stress, "#1 #2"),
            (labels, "mat#id"),
        ]:
            array.SetName(name)
            where.AddArray(array)
    data.GetCellData().SetActiveTensors("#1 #2")
    mesh = read(path := save(data, tmp_path / "b.vtk", binary), "cell fields words are left out")
    assert b"TENSORS6" in path.read_bytes() and b"METADATA" in path.read_bytes()
    assert mesh.cell_data["#wet"].tolist() == [1, 0, 1, 0, 1]
    assert mesh.cell_data["#1 #2"][0].tolist() == [6, 7, 8, 9, 10, 11]
    assert named(mesh.regions) == {"1": [0, 1], "2": [2, 3, 4]}
    assert named(mesh.boundaries) == {"3": [[0, 3]]} and named(mesh.vertex_sets) == {"1": [0]}
    assert read_values(path, mesh, "#1 #2:1").tolist() == list(range(1, 54, 6))


def test_vectors_tensors_and_names_of_results(tmp_path):
    points, tensors = np.array([[0, 0], [1, 0], [0, 1.0]]), np.arange(27.0).reshape(3, 9)
    fields = {"σ <a>": tensors, "d\tx": np.c_[points, [1, 2, 3]], "u\x01": np.arange(3.0)}
    write_vtu(tmp_path / "a.vtu", points, [0, 3], [0, 1, 2], fields, {"K": [[[1, 2], [3, 4]]]})
    data = load(tmp_path / "a.vtu")
    found = data.GetPointData()
    active = [found.GetTensors(), found.GetVectors(), found.GetScalars()]
    assert [array.GetName() for array in active] == ["σ <a>", "d\tx", "u%01"]
    for array, values in zip(active, fields.values(), strict=True):
        assert np.array_equal(support.vtk_to_numpy(array), values)
    assert data.GetCellData().GetTensors().GetTuple(0) == (1, 2, 0, 3, 4, 0, 0, 0, 0)


def test_a_series(tmp_path):
    write_pvd(tmp_path / "u.pvd", np.array([0, 0.1]), ["u&0.vtu", "steps/é.vtu"])
    rows = ElementTree.parse(tmp_path / "u.pvd").findall("Collection/DataSet")
    found = [(float(row.get("timestep")), row.get("file")) for row in rows]
    assert found == [(0, "u&0.vtu"), (0.1, "steps/é.vtu")]
    with pytest.raises(rbvem.RbvemError, match="one finite time"):
        write_pvd(tmp_path / "u.pvd", [0], [])
