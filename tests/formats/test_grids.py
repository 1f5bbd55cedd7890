"""Triangle, FreeFEM, Veamy, Medit, and the grids of water modellers."""

import sys

import numpy as np
import pytest

from rbvem import MeshError, RbvemError, read_mesh
from rbvem.formats.tools import child
from rbvem.mesh.files import read_values


@pytest.mark.parametrize("name", ["freefem.msh", "square.node", "square.ele"])
def test_labels_of_triangles_edges_and_points(sample, saved, read, named, name):
    paths = {file: saved(file, text) for file, text in sample.triangles.items()}
    mesh = read(paths[name])
    assert named(mesh.regions) == {"0": [0], "7": [1]}
    assert named(mesh.boundaries) == {"1": [[0, 1]], "2": [[1, 2], [2, 3]]}
    assert named(mesh.curves) == {"9": [[0, 2]]}
    assert named(mesh.vertex_sets) == {"1": [0, 1], "2": [2]}


def test_triangle_from_1_of_second_order_with_segments(saved, read, named):
    saved("a.node", "6 2 1 0\n1 0 0 1\n2 2 0 2\n3 0 2 3\n4 1 1 4\n5 0 1 5\n6 1 0 6\n")
    saved("a.poly", "0 2 0 1\n1 1\n1 1 2 4\n0\n")
    mesh = read(path := saved("a.ele", "1 6 0\n1 1 2 3 4 5 6 # made by hand\n"))
    assert np.array_equal(mesh.cells, [[0, 5, 1, 3, 2, 4]])
    assert named(mesh.boundaries) == {"4": [[0, 5], [1, 5]]}
    assert read_values(path, mesh).tolist() == [1, 2, 3, 4, 5, 6]


def test_triangle_names_the_file_at_fault(sample, saved):
    path = saved("a.node", sample.triangles["square.node"])
    with pytest.raises(MeshError, match=r"needs the file a\.ele"):
        read_mesh(path)
    saved("a.ele", "1 3 0\n1 1 2 4\n")
    with pytest.raises(MeshError, match=r"in a\.ele, node 4 is used but not defined"):
        read_mesh(path)


def test_veamy_with_conditions_and_as_it_writes(sample, saved, read):
    sample.check(read(saved("a.txt", sample.texts["veamy.txt"] + "1\n1 1 0\n0\n"), "supports"))
    written = "3\n0 0\n1 0\n0 1\n3\n0 1\n1 2\n2 0\n1\n3 0 1 2 0.33 0.33\n"
    assert np.array_equal(read(saved("a.txt", written)).cells, [[0, 1, 2]])


def test_2dm_materials_and_what_is_left_out(sample, saved, read, named):
    text = sample.texts["mesh.2dm"].replace("9 8 1\n", "9 8 2\n").replace("1.25 0\n", "1.25 7\n")
    path = saved("a.2dm", text + 'MAT 2 "reed #1"\nNS -5\nBEGPARAMDEF\n')
    sample.check(mesh := read(path, "elevations", "BEGPARAMDEF"), left=True)
    assert named(mesh.regions) == {"1": [0, 1, 2, 3], "reed #1": [4]}
    assert named(mesh.vertex_sets) == {"2": [4]}
    assert read_values(path, mesh).tolist() == [0] * 6 + [7] * 3


def test_disv_is_placed_and_has_its_arrays(sample, saved, read, named):
    mesh = read(saved("a.disv", sample.texts["mesh.disv"]))
    assert named(mesh.cell_data) == {"top": [2, 4, 4, 4, 6], "botm": [-1] * 5}
    saved("the base.txt", "1 2 3\n4 5\n")
    text = "begin options\n xorigin 100\n yorigin 200 ! m\n angrot 90\nend options\n"
    text += sample.texts["mesh.disv"].replace("NLAY 1", "NLAY 2").replace("3 2 3 6", "4 2 6 3 2")
    layers = "botm LAYERED\nCONSTANT 0\nOPEN/CLOSE 'the base.txt' FACTOR -1\n"
    text = text.replace("botm\nCONSTANT -1", layers + "idomain\nOPEN/CLOSE a.bin (BINARY)")
    mesh = read(saved("a.disv", text), "idomain are left out")
    assert np.array_equal(mesh.points, [100, 200] + sample.points[:, ::-1] * [-1, 1])
    assert mesh.cell_data["botm_2"].tolist() == [-1, -2, -3, -4, -5]


@pytest.mark.parametrize(("form", "turned"), [("NETCDF3_CLASSIC", True), ("NETCDF4", False)])
def test_ugrid(sample, ugrid, read, named, monkeypatch, form, turned):
    path = ugrid(form, turned)
    if turned:  # once through the child process is enough
        monkeypatch.setattr(child, "isolated", lambda read, path, _: read(path))
    sample.check(mesh := read(path, "last time step of depth"), left=True)
    assert named(mesh.regions) == {"3": [0, 1, 2], "4": [3, 4], "pond": [4]}
    np.testing.assert_array_equal(mesh.cell_data["depth"], [5, 6, 7, 8, np.nan])
    if turned:
        assert np.array_equal(read_values(path, mesh), sample.u)
        path.write_bytes(path.read_bytes()[:-8])
        with pytest.raises(MeshError, match="cut short"):
            read_mesh(path)


def test_ugrid_names_its_extra(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(RbvemError, match="'netcdf' extra"):
        read_mesh(saved("a.nc", "CDF"))


def test_medit_references(saved, read, named):
    pytest.importorskip("meshio")
    text = "MeshVersionFormatted 2\nDimension 2\nVertices\n4\n0 0 7\n1 0 0\n1 1 0\n0 1 3\n"
    mesh = read(saved("a.mesh", text + "Edges\n1\n1 3 3\nTriangles\n2\n1 2 3 0\n1 3 4 2\nEnd\n"))
    assert named(mesh.regions) == {"0": [0], "2": [1]} and named(mesh.curves) == {"3": [[0, 2]]}
    assert named(mesh.vertex_sets) == {"7": [0], "vertices 3": [3]}
