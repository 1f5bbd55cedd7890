"""Arcs from the middle nodes of second-order cells, and arcs in the files that rbvem writes."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io

from rbvem import Mesh, RbvemWarning, read_mesh

CURVED = Path(__file__).resolve().parents[3] / "shared" / "curved"
# A quarter of the unit disc. The middle node of its arc is not halfway along.
QUARTER = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0], [0.8, 0.6], [0, 0.5]])


def nodes(pattern):
    return "".join(pattern.format(k, x, y) for k, (x, y) in enumerate(QUARTER.tolist(), 1))


TEXTS = {  # each names the arc "7"
    "a.msh": "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6\n"
    + nodes("{} {} {} 0\n")
    + "$EndNodes\n$Elements\n2\n1 8 2 7 1 2 3 5\n2 9 2 1 1 1 2 3 4 5 6\n$EndElements\n",
    "a.inp": "*Node\n"
    + nodes("{}, {}, {}\n")
    + "*Element, type=CPS8\n1, 1, 2, 3, 3, 4, 5, 3, 6\n*Nset, nset=7\n2, 5, 3\n",
    "a.vtk": "# vtk DataFile Version 3.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 6 double\n"
    + nodes("{1} {2} 0\n")
    + "CELLS 2 11\n3 1 2 4\n6 0 1 2 3 4 5\nCELL_TYPES 2\n21 22\n"
    "CELL_DATA 2\nSCALARS marker int\n7 1\n",
    "a.2dm": "MESH2D\nE6T 1 1 4 2 5 3 6 1\n" + nodes("ND {} {} {} 0\n") + "NS 2 -3 7\n",
    "a.bdf": nodes("GRID,{},,{},{}\n") + "CTRIA6,1,1,1,2,3,4,5,6\nCROD,2,7,2,3\n",
    "a.mesh": "MeshVersionFormatted 2\nDimension 2\nVertices 6\n"
    + nodes("{1} {2} 0\n")
    + "EdgesP2 1\n2 3 5 7\nTrianglesP2 1\n1 2 3 4 5 6 1\nEnd\n",
    "a.su2": "NDIME= 2\nNELEM= 1\n22 0 1 2 3 4 5\nNPOIN= 6\n"
    + nodes("{1} {2}\n")
    + "NMARK= 1\nMARKER_TAG= 7\nMARKER_ELEMS= 1\n21 1 2 4\n",
    "a.mdpa": "Begin Nodes\n"
    + nodes("{} {} {} 0\n")
    + "End Nodes\nBegin Elements Element2D6N\n1 0 1 2 3 4 5 6\nEnd Elements\n"
    "Begin SubModelPart 7\nBegin SubModelPartNodes\n2 3 5\nEnd SubModelPartNodes\n"
    "End SubModelPart\n",
}


def check(path, name="7"):
    mesh = read_mesh(path, curved=True)
    assert np.array_equal(mesh.cells, [[0, 1, 2]]) and np.array_equal(mesh.points, QUARTER)
    assert mesh.areas == pytest.approx([np.pi / 4], rel=1e-14)
    assert mesh.arcs[1] == pytest.approx(np.full((1, 2), 0.5**0.5))
    straight = read_mesh(path)
    assert straight.areas == pytest.approx([0.7]) and not len(straight.arcs[0])
    if name:
        assert mesh.boundaries[name].tolist() == [[1, 2]] and len(straight.boundaries[name]) == 2


@pytest.mark.parametrize("name", TEXTS)
def test_text_formats(saved, name):
    check(saved(name, TEXTS[name]))


def test_triangle_and_matlab(saved, tmp_path):
    saved("a.node", "6 2 0 0\n" + nodes("{} {} {}\n"))
    saved("a.edge", "1 1\n1 2 3 7\n")
    check(saved("a.ele", "1 6 0\n1 1 2 3 5 6 4\n"))
    toolbox = {"p": QUARTER.T, "t": np.c_[[1, 2, 3, 4, 5, 6, 1]], "e": np.c_[[2, 3, 0, 1, 7, 1, 0]]}
    scipy.io.savemat(tmp_path / "a.mat", toolbox)
    check(tmp_path / "a.mat")


@pytest.mark.parametrize("suffix", [".vtu", ".xdmf", ".med", ".e", ".vol"])
def test_files_that_meshio_writes(tmp_path, no_child, suffix):
    meshio = pytest.importorskip("meshio")
    pytest.importorskip("netCDF4" if suffix == ".e" else "h5py")
    source = meshio.Mesh(np.c_[QUARTER, np.zeros(6)], [("triangle6", [list(range(6))])])
    source.write(tmp_path / f"a{suffix}")
    check(tmp_path / f"a{suffix}", name=None)


@pytest.mark.skipif(not CURVED.is_dir(), reason="the public meshes (../shared/curved) are absent")
@pytest.mark.parametrize(
    ("name", "cells", "radius"),
    [
        ("skfem/quadratic_tri.msh", 119, 0.5),
        ("skfem/quadratic_quad.msh", 237, 0.5),
        ("libmesh/circle.msh", 14, 1),
    ],
)
def test_public_discs(name, cells, radius):
    mesh = read_mesh(CURVED / name, curved=True)
    assert len(mesh.areas) == cells and len(mesh.arcs[0]) == len(mesh.boundary_vertices)
    assert mesh.areas.sum() == pytest.approx(np.pi * radius**2, rel=1e-10)


def test_straight_sides_keep_their_names_and_directions(sample):
    path = sample.fixtures / "gmsh" / "gmsh.inp"
    mesh, fine = read_mesh(path, curved=True), read_mesh(path)
    assert not len(mesh.arcs[0]) and mesh.areas == pytest.approx(fine.areas)
    assert {len(cell) for cell in mesh.cells} == {3, 4}
    assert np.array_equal(mesh.curves["Line7"], fine.curves["Line7"].reshape(-1, 4)[:, ::3])
    assert set(mesh.vertex_sets["left"]) == set(mesh.boundaries["left"].ravel())


def test_other_orders_and_hanging_middle_nodes_stay_polygons(sample, saved, read):
    path = sample.fixtures / "gmsh" / "order-3.msh"
    mesh = read(path, "only cells of the second order", "periodic=True", curved=True)
    assert {len(cell) for cell in mesh.cells} == {9, 12}
    beside = "GRID,7,,1.,1.\nCTRIA3,3,1,2,7,5\nCTRIA3,4,1,5,7,3\n"
    mesh = read(saved("a.bdf", TEXTS["a.bdf"] + beside), "vertex 4 is the middle", curved=True)
    assert mesh.cells[0].tolist() == [0, 1, 4, 2] and mesh.areas.sum() == pytest.approx(1)


@pytest.fixture
def lens():
    """A square with an arc on its boundary, and one between its cells."""
    arcs = [[1, 2], [2, 0]], [[1.2, 0.5], [0.45, 0.55]]
    return Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]], arcs=arcs)


@pytest.mark.parametrize("suffix", [".vtu", ".mat"])
def test_arcs_are_written_and_read_back(lens, tmp_path, suffix):
    lens.write(tmp_path / f"a{suffix}")
    again = read_mesh(tmp_path / f"a{suffix}")
    assert np.array_equal(again.arcs[0], lens.arcs[0])
    assert again.arcs[1] == pytest.approx(lens.arcs[1], abs=1e-15)
    assert again.areas == pytest.approx(lens.areas, rel=1e-14)


@pytest.mark.parametrize("suffix", [".obj", ".off"])
def test_other_formats_tell_that_arcs_are_lost(lens, tmp_path, suffix):
    with pytest.warns(RbvemWarning, match="no place for mesh.arcs"):
        lens.write(tmp_path / f"a{suffix}")
    assert read_mesh(tmp_path / f"a{suffix}").areas.tolist() == [0.5, 0.5]


def test_arcs_survive_vtk_unless_it_moves_the_mesh(lens, tmp_path, read):
    xml = pytest.importorskip("vtkmodules.vtkIOXML")
    lens.write(path := tmp_path / "a.vtu")
    reader, writer = xml.vtkXMLUnstructuredGridReader(), xml.vtkXMLUnstructuredGridWriter()
    reader.SetFileName(str(path))
    reader.Update()
    writer.SetInputData(grid := reader.GetOutput())
    writer.SetFileName(str(path))
    writer.Write()
    assert read_mesh(path).areas == pytest.approx(lens.areas, rel=1e-14)
    grid.GetPoints().SetPoint(1, 2, 0, 0)
    writer.Write()
    assert read(path, "the arcs").areas.tolist() == [1, 0.5]
