"""Files that VTK and meshio write."""

import sys

import numpy as np
import pytest

from rbvem import MeshError, RbvemError
from rbvem.formats.tools import child
from rbvem.mesh.files import read_mesh, read_values


@pytest.fixture
def meshio():
    return pytest.importorskip("meshio")


@pytest.fixture
def source(meshio, sample):
    cells = sample.cells
    blocks = [("line", list(sample.left)), ("quad", cells[:1]), ("triangle", cells[1:3])]
    blocks.append(("quad", cells[3:]))
    tags = [np.full(len(block), 5 if kind == "line" else 6) for kind, block in blocks]
    return meshio.Mesh(
        np.c_[sample.points, np.zeros(9)],
        blocks,
        point_data={"u": sample.u},
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vtu", {"binary": False}),
        ("a.vtu", {"compression": None}),
        ("a.vtu", {"compression": "zlib"}),
        ("a.vtu", {"compression": "lzma", "header_type": "UInt64"}),
        ("a.vtk", {"binary": True}),
        ("a.vtk", {"binary": False}),
        ("a.vtk", {"file_format": "vtk42", "binary": True}),
        ("a.xdmf", {"data_format": "XML"}),
    ],
)
def test_meshio_files(sample, source, tmp_path, name, options):
    source.write(tmp_path / name, **options)
    sample.check(mesh := read_mesh(tmp_path / name))
    assert np.array_equal(read_values(tmp_path / name, mesh), sample.u)


@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_binary_gmsh(meshio, sample, source, tmp_path, version):
    source.field_data = {"left": np.array([5, 1])}
    source.cell_data["gmsh:geometrical"] = [np.full(len(b), k) for k, b in enumerate(source.cells)]
    source.point_data["gmsh:dim_tags"] = np.array([[1, 0], [2, 1], [2, 2], *[[2, 3]] * 6])
    meshio.gmsh.write(tmp_path / "a.msh", source, version, binary=True)
    sample.check(mesh := read_mesh(tmp_path / "a.msh"), left=True)
    assert np.array_equal(read_values(tmp_path / "a.msh", mesh), sample.u)


def test_binary_gmsh_2_with_a_cell_in_two_groups(meshio, sample, tmp_path):
    cells = [sample.cells[k] for k in (1, 1, 2)]
    tags = {"gmsh:physical": [[1, 2, 1]], "gmsh:geometrical": [[1, 1, 1]]}
    source = meshio.Mesh(sample.points, [("triangle", cells)], cell_data=tags)
    meshio.gmsh.write(tmp_path / "a.msh", source, "2.2", binary=True)
    assert np.array_equal(read_mesh(tmp_path / "a.msh").cells, cells[1:])


def test_second_order_cells_become_polygons(meshio, tmp_path):
    square = [[0, 0], [2, 0], [2, 2], [0, 2], [1, -0.5], [2, 1], [1, 2], [0, 1], [1, 1]]
    points = np.c_[[*square, [4, 1], [3, 0.5], [3, 1.5]], np.zeros(12)]
    blocks = [("quad9", [list(range(9))]), ("triangle6", [[1, 9, 2, 10, 11, 5]])]
    meshio.Mesh(points, blocks).write(tmp_path / "a.vtu")
    assert read_mesh(tmp_path / "a.vtu").areas == pytest.approx([4.5, 2])


@pytest.mark.parametrize("suffix", [".vtu", ".vtp", ".vtk"])
def test_vtk_files(sample, saved, tmp_path, suffix):
    xml = pytest.importorskip("vtkmodules.vtkIOXML")
    from vtkmodules import vtkIOLegacy as legacy

    reader = legacy.vtkDataSetReader()
    name = "grid.vtk" if suffix == ".vtu" else "polydata.vtk"
    reader.SetFileName(str(saved(name, sample.texts[name])))
    reader.Update()
    reader.GetOutput().GetPoints().GetData().GetRange(-1)  # adds metadata to the file
    writer = legacy.vtkDataSetWriter() if suffix == ".vtk" else xml.vtkXMLDataSetWriter()
    writer.SetInputData(reader.GetOutput())
    writer.SetFileName(str(path := tmp_path / f"a{suffix}"))
    steps = ["SetFileTypeToASCII", "SetFileTypeToBinary"]
    if suffix != ".vtk":
        writer.SetBlockSize(64)
        steps = [
            "SetDataModeToAscii",
            "SetDataModeToBinary",
            "SetDataModeToAppended",
            "EncodeAppendedDataOff",
            "SetByteOrderToBigEndian",
            "SetHeaderTypeToUInt64",
            "SetCompressorTypeToLZMA",
            "SetCompressorTypeToNone",
            "EncodeAppendedDataOn",
            "SetDataModeToBinary",
        ]
    for step in steps:
        getattr(writer, step)()
        writer.Write()
        sample.check(mesh := read_mesh(path))
        assert np.array_equal(read_values(path, mesh), sample.u), step


def test_medit_labels_and_silence(meshio, saved, capfd):
    path = saved(
        "a.MESH",
        "MeshVersionFormatted 2\nDimension 2\nVertices\n3\n0 0 0\n1 0 0\n0 1 0\n"
        "Edges\n1\n1 2 7\nTriangles\n1\n1 2 3 0\nEnd\n".replace("\n", "\r\n").encode("utf-16"),
    )
    assert read_mesh(path).boundaries["7"].tolist() == [[0, 1]]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mesh", "nonsense\n", "meshio cannot read it as medit"),
        ("a.mesh", "MeshVersionFormatted 2\nDimension 2\nVertices\n900000000\n0 0 0\n", "header"),
        ("a.ply", "ply\nformat ascii 1.0\nelement vertex 3\n", "cut short"),
        ("a.docx", "text", "extension '.docx'"),
    ],
)
def test_meshio_neither_prints_exits_nor_hangs(
    meshio, saved, capfd, monkeypatch, name, content, cause
):
    if name == "a.ply":
        monkeypatch.setattr(child, "SECONDS", 2.0)
    if cause == "header" and sys.platform != "linux":
        pytest.skip("memory is limited on Linux only")
    with pytest.raises(MeshError, match=f"{name}: .*{cause}"):
        read_mesh(saved(name, content))
    assert capfd.readouterr() == ("", "")


def test_missing_meshio_names_its_extra(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "meshio", None)
    with pytest.raises(RbvemError, match="'io' extra"):
        read_mesh(saved("a.ply", "ply"))
