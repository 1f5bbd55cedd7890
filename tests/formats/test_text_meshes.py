import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from public_meshes import FOLDER, every_mesh, needs_meshes
from rbvem import MeshError, RbvemWarning
from rbvem.formats.tools import lists, text
from rbvem.mesh.files import read_mesh
from saved_as import SAVED_AS


@every_mesh
def test_public_meshes(row):
    mesh = read_mesh(FOLDER / row["file"])
    assert len(mesh.points) == int(row["points"])
    assert len(mesh.cells) == int(row["cells"])
    assert len(np.unique(np.concatenate(mesh.cells))) == int(row["used_points"])
    assert len(mesh.boundary_vertices) == int(row["boundary_vertices"])
    assert max(map(len, mesh.cells)) == int(row["max_vertices"])
    assert mesh.areas.sum() == pytest.approx(float(row["area"]), rel=1e-9)


@needs_meshes
def test_public_boundaries_and_the_invalid_mesh():
    annulus = read_mesh(FOLDER / "skfem/annulus.msh")
    for name, radius in [("inter", 0.1), ("exter", 0.5)]:
        assert np.allclose(np.hypot(*annulus.points[annulus.boundaries[name]].T), radius)
    cook = read_mesh(FOLDER / "vemlab/cook_membrane_gunelvemesh_5x5.txt")
    assert list(cook.boundaries) == ["bottom", "top", "left", "right"]
    assert np.allclose(cook.points[cook.boundaries["right"], 0], 48)
    with pytest.raises(MeshError, match=r"unicorn\.txt: .*cell.*(overlap|self-intersect)"):
        read_mesh(FOLDER / "vemlab/unicorn.txt")


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_people_save_them(sample, saved, text_name, form, capfd):
    mesh = read_mesh(saved(text_name.upper(), SAVED_AS[form](sample.texts[text_name])))
    sample.check(mesh, left="left" in sample.texts[text_name])
    assert capfd.readouterr() == ("", "")


def test_comments(sample, saved, text_name):
    comment = "<!-- é -->" if text_name.endswith(".vtu") else "# née 1 2 3"
    source = re.sub("1.125,? 0.375", r"@\g<0>", sample.texts[text_name]).splitlines()
    source.insert(next(k for k, line in enumerate(source) if "@" in line), comment)
    source = "\n".join(source).replace("@", "")
    sample.check(read_mesh(saved(text_name, source.encode("cp1252"))))


@pytest.mark.parametrize("name", ["mesh.obj", "mesh.txt", "version4.msh", "mesh.inp", "mesh.2dm"])
def test_a_name_in_a_code_page_is_not_guessed_silently(sample, saved, name):
    source = sample.texts[name].replace("left", "côté")
    assert list(read_mesh(saved(name, source)).boundaries) == ["côté"]
    with pytest.warns(RbvemWarning, match="not in UTF-8"):
        assert list(read_mesh(saved(name, source.encode("cp1252"))).boundaries) == ["côté"]


def test_many_chunks_and_line_numbers(sample, saved, monkeypatch):
    monkeypatch.setattr(text, "_CHUNK", 7)
    sample.check(read_mesh(saved("a.off", sample.texts["mesh.off"])))
    with pytest.raises(MeshError, match="line 14: '1_0' is not a number"):
        read_mesh(saved("a.off", sample.texts["mesh.off"].replace("3 1 5 4", "3 1_0 5 4")))


def test_obj_extras(saved):
    source = (
        "mtllib a.mtl\no a\nv 0 0 2 1 0 0\nv 1 0 2 1 0 0\nv 1 1 2 1 0 0\nvt 0 0\nvn 0 0 1\ns off\n"
        "usemtl red\nf -3/1/1 -2/1/1 -1/1/1 # first\nv 0 1 2 1 0 0\np 1\nl 1 2\n"
        "f 1//1 -2//1 \\\n -1//1\n"
    )
    mesh = read_mesh(saved("a.obj", source))
    assert np.array_equal(mesh.cells, [[0, 1, 2], [0, 2, 3]])
    assert not mesh.boundaries


def test_off_extras(saved):
    source = "COFF 3 2 0\n0 0 0 9 9 9 1\n1 0 0 9 9 9 1\n0 1 0 9 9 9 1\n2 0 1\n3 0 1 2 0.5 0.5 1\n"
    assert np.array_equal(read_mesh(saved("a.off", source)).cells, [[0, 1, 2]])


def test_gmsh_2_element_in_two_groups(sample, saved):
    source = sample.texts["version2.msh"].replace("$Elements\n8", "$Elements\n10")
    source = source.replace("$EndElements", "9 3 2 7 1 50 60 90 80\n10 1 2 8 1 10 40\n$EndElements")
    mesh = read_mesh(saved("a.msh", source))
    sample.check(mesh)
    assert {name: len(edges) for name, edges in mesh.boundaries.items()} == {"left": 2, "8": 1}


def test_repair_is_passed_on(saved):
    path = saved("a.off", "OFF\n5 2 0\n0 0\n1 0\n1 1\n0 1\n1 1\n3 0 1 2\n3 0 4 3\n")
    with pytest.warns(RbvemWarning, match=r"a\.off"):
        assert len(read_mesh(path).boundary_vertices) == 5
    assert len(read_mesh(path, repair=True).boundary_vertices) == 4


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("mesh.off", "9 5 0", "900000000000 5 0", "claims 900000000000 points"),
        ("mesh.off", "9 5 0", "9 4 0", "line 16: the header announces only 4"),
        ("mesh.off", "9 5 0", "-9 5 0", "given as -9"),
        ("mesh.off", "3 1 2 5", "4000000000 1 2 5", "line 13: .* too few"),
        ("mesh.off", "3 1 2 5", "3 1 2.5 5", "line 13: 2.5 stands where a whole number"),
        ("mesh.off", "1.125 0.375", "1,125 0,375", "line 7: '1,125' .*decimal points"),
        ("mesh.off", "1.125 0.375 0", "1.125 0", "line 7: the other points have 3"),
        ("mesh.off", "1.125 0.375 0", "1.125 0.375 1", "plan"),
        ("mesh.obj", "f 2 3 6", "f 2 3 0", "line 11: there is no vertex 0"),
        ("mesh.obj", "f 2 3 6", "f 2 3 -10", "line 11: there is no vertex -10"),
        ("mesh.obj", "f 2 3 6", "F 2 3 6", "line 11: 'F' does not start"),
        ("mesh.typ2", "cells\n5", "cells\n4", "claims 4 cells, but the file holds 5"),
        ("mesh.typ2", "4 5 6 9 8", "4 5 6 9", "cell 4 claims 4 vertices"),
        ("mesh.typ2", "\n9\n", "\n8\n", "claims 8 points"),
        ("mesh.txt", "\n5\n", "\n5000000000\n", "claims 5000000000 cells"),
        ("mesh.txt", "1 4 7", "1 4 70", "'left' has 69"),
        ("mesh.txt", "element connectivity", "elements", "one section 'element connectivity'"),
        ("polydata.vtk", "POINTS 9", "POINTS 9000000000", "claims 27000000000 coordinates"),
        ("polydata.vtk", "POINTS 9", "POINTS 8", "3 numbers more than the header"),
        ("polydata.vtk", "LINES", "TRIANGLE_STRIPS", "triangle strip"),
        ("grid.vtk", "1 9 5 5", "1 41 5 5", "VTK type 41"),
        ("grid.vtk", "1 9 5 5", "1 9 9 5", "cell 2 has 3 vertices, but its type has 4"),
        ("mesh.vtu", 'Points="9"', 'Points="9000000"', "claims 27000000 numbers"),
        ("mesh.vtu", 'Points="9"', 'Points="9000000000"', "past the limit"),
        ("mesh.vtu", "2 6 9 12", "2 9 6 12", "offsets do not rise"),
        ("mesh.vtu", "</VTKFile>", "", "cut short"),
        ("mesh.vtu", "<VTKFile", '<!DOCTYPE a [<!ENTITY b "c">]><VTKFile', "entities"),
        ("version2.msh", "$Nodes\n9", "$Nodes\n9000000000", "claims 9000000000 nodes"),
        ("version2.msh", "20 30 60", "20 30 61", "node 61 is used but not defined"),
        ("version2.msh", "\n20 1.125", "\n10 1.125", "node 10 is defined twice"),
        ("version4.msh", "2 1 0 9", "2 1 0 9000000000", "claims 9000000000 nodes"),
        ("version2.msh", "2.2 0 8", "4 0 8\n$Nodes\n1 9", "format 4.0"),
        ("version4.msh", "2 1 3 1", "3 1 35 1", "gmsh type 35"),
        ("version4.msh", "4 2 3 6", "4 2 3 0", "node 0 is used"),
        ("veamy.txt", "3 2 3 6", "3 2 3 0", "point 0 is used but not defined"),
        ("veamy.txt", "3 2 3 6", "3 2 3 6 5", "line 13: the cell has more vertices"),
        ("veamy.txt", "\n5\n", "\n4\n", "line 16: the number of supports or loads"),
        ("mesh.inp", "DC2D3", "CCL9", "line 15: it has cells of the type 'CCL9'"),
        ("mesh.inp", "2, 2, 3, 6", "2, 2, 3", "line 17: a DC2D3 has 3 nodes"),
        ("mesh.inp", "2, 2, 3, 6", "2, 2, 3, 66", "node 66 is used but not defined"),
        ("mesh.inp", "a, S4", "b, S4", "line 23: there is no element set 'b'"),
        ("mesh.inp", "a, S4", "2, S4", "no face 'S4'"),
        ("mesh.inp", "1, 4, 3", "1, 4, 0", "line 22: this is not a rising range"),
        ("mesh.inp", "*Node", "*Node, system=C", "rectangular coordinates"),
        ("mesh.inp", "*Node", "*System\n1, 2, 0\n*Node", "SYSTEM cannot be read"),
        ("mesh.inp", "*Node", "*Part, name=p\n*Node", "ends before .END PART"),
        ("mesh.inp", "*Node", "*Include, input=absent.inp\n*Node", "needs the file absent.inp"),
        ("mesh.2dm", "MESH2D", "MESH3D", "needs the line MESH2D"),
        ("mesh.2dm", "E3T 2", "E4T 2", "'E4T'"),
        ("mesh.2dm", "NS -7", "NS 7 #", "does not end in a negative"),
        ("mesh.2dm", "ND 9", "ND 8", "node 8 is defined twice"),
        ("mesh.disv", "NCPL 5", "NCPL 5000000000", "claims 5000000000 cells"),
        ("mesh.disv", "NLAY 1", "NLAY 1000000000", "layers are past the limit"),
        ("mesh.disv", "3*2", "3000000000*2", "the array has 3000000002 numbers"),
        ("mesh.disv", "0 0 3 2 3 6", "0 0 4 2 3 6", "line 26: the vertices do not fit"),
        ("mesh.disv", "END CELL2D", "", "CELL2D does not end"),
    ],
)
def test_refusals_name_file_and_cause_and_allocate_little(sample, saved, name, old, new, cause):
    assert old in sample.texts[name]
    path = saved(name, sample.texts[name].replace(old, new))
    tracemalloc.start()
    try:
        with pytest.raises(MeshError, match=f"{re.escape(name)}: .*{cause}"):
            read_mesh(path)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_paths_that_hold_no_mesh(tmp_path, saved, monkeypatch, sample):
    (tmp_path / "folder.off").mkdir()
    for path, cause in [
        (tmp_path / "absent.off", "cannot read .*absent.off: No such file"),
        (tmp_path / "folder.off", "a folder"),
        (saved("empty.vtu", ""), "empty"),
        (saved("binary.off", b"OFF\n\0\1\2"), "binary data"),
        (saved("numbers.txt", "1 2\n3 4\n"), "VEMLAB"),
        (saved("cloud.obj", "v 0 0 0\n"), "no two-dimensional cells"),
    ]:
        with pytest.raises(MeshError, match=cause):
            read_mesh(path)
    monkeypatch.setattr(text, "MOST_BYTES", 100)
    with pytest.raises(MeshError, match="bytes are past the limit of 100"):
        read_mesh(saved("large.off", sample.texts["mesh.off"]))


def test_record_starts_against_a_loop():
    lengths = np.random.default_rng(0).integers(0, 9, 1000)
    expected = [0]
    while (following := expected[-1] + 1 + lengths[expected[-1]]) < len(lengths):
        expected.append(following)
    assert lists.record_starts(lengths).tolist() == expected


def test_own_formats_import_no_extra(sample, saved, tmp_path):
    paths = [saved(name, source) for name, source in sample.texts.items()]
    program = (
        "import sys, rbvem as io\n"
        "for path in sys.argv[2:]: mesh = io.read_mesh(path)\n"
        "mesh.write(sys.argv[1]); io.read_mesh(sys.argv[1])\n"
        "assert not {'meshio', 'h5py', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path / "a.mat", *paths], check=True)
