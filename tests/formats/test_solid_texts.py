"""Meshes of solids in the text formats, and what each format says about them."""

import gzip

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rbvem import MeshError, RbvemError, RbvemWarning, read_mesh
from rbvem.formats import read_contents
from rbvem.formats.contents import NAMED
from rbvem.formats.values import read_points
from rbvem.mesh.files import read_values
from saved_as import SAVED_AS
from solid_files import CASES, CELLS, POINTS, TESS, check, foam_file, lines, store, unordered

FOAM = "constant/polyMesh/"
TETRAHEDRA = "1 1 2 3 4 5\n2 2 3 4 5 6\n"
FIVE = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]]


def changed(case, old, new):
    files = CASES[case][0]
    assert any(old in text for text in files.values())
    return {name: text.replace(old, new, 1) for name, text in files.items()}


@pytest.mark.parametrize("case", CASES)
def test_files_as_people_save_them(tmp_path, case):
    files, floor = CASES[case]
    check(read_mesh(path := store(tmp_path, files)), floor)
    clean = read_contents(path)
    for encode in SAVED_AS.values():
        found = read_contents(store(tmp_path, files, encode))
        for member in ("points", "cells", "faces", *NAMED):
            np.testing.assert_equal(getattr(found, member), getattr(clean, member))


@pytest.mark.parametrize(
    ("case", "old", "new", "cause"),
    [
        ("vtu, old layout", "\n5 3 1 2 8", "\n4 3 1 2 8", "do not fit their counts"),
        ("vtu, old layout", "\n5 3 1 2 8", "\n5 3 1 2 12", "uses vertex 12"),
        ("vtu, new layout", "0 5 10 10", "0 0 10 10", "has no face"),
        ("vtk", " 5 3 1 2 8", " 5 999999999 1 2 8", "do not fit their counts"),
        ("vtk", " 5 3 1 2 8", " 5 3 1 2 9", "cell 1 is open"),
        ("Abaqus", "2, S1", "2, S6", "has no face 'S6'"),
        ("Abaqus", "C3D8R", "C3D15V", "the type 'C3D15V'"),
        ("RF, folded", "\n1 5\n", "\n1 6\n", "line 16: the faces of this cell"),
        ("RF, a line a face", "\n4 0\n", "\n4000000000 0\n", "claims 4000000000 cells"),
        ("Neper", "***end", "", "cut short"),
        ("Neper", " **polyhedron\n 4", " **polyhedron\n 1e9", r"\*\*polyhedron do not fit"),
        ("Neper", "   3 standard", "   1 standard", "two or three dimensions"),
        ("Neper", "2 1 2\n***", "2 1 99\n***", "face 99 is used but not defined"),
        ("OpenFOAM", "12\n(\n(", "999999999\n(\n(", "in the file points, a list of 999999999"),
        ("OpenFOAM", "nFaces 2", "nFaces 99", "in the file boundary, the patches go past"),
        ("OpenFOAM", "2(2 3)", "999999999{0}", "in the file cellZones, the header claims"),
        ("OpenFOAM", "2(2 3)", "2(2 4)", "cell 4 is used but not defined"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, case, old, new, cause):
    path = store(tmp_path, changed(case, old, new))
    with pytest.raises(MeshError, match=f"{path.name}: .*{cause}"):
        read_mesh(path)


def test_arcs_are_for_the_plane(tmp_path):
    with pytest.raises(MeshError, match="curved=True is for meshes in the plane"):
        read_mesh(store(tmp_path, CASES["gmsh"][0]), curved=True)


def test_the_surface_of_a_volume_is_not_taken_for_a_mesh(saved, read):
    text = CASES["gmsh"][0]["a.msh"].replace("$Elements\n6", "$Elements\n2")
    text = text[: text.index("3 5 2 0")] + '$EndElements\n$PhysicalNames\n1\n3 1 "rock"\n'
    text += "$EndPhysicalNames\n"
    assert read(saved("a.msh", text), "Only a plane surface").dimension == 2
    with pytest.raises(MeshError, match="add a Physical Volume"):
        read_mesh(saved("a.msh", text.replace("1 2 3 9", "1 2 3 10")))


def test_abaqus_numbers_the_faces_of_each_solid_as_its_manual_does(tmp_path):
    manual = [
        "1234 5876 1562 2673 3784 4851",
        "123 465 1452 2563 3641",
        "1234 152 253 354 451",
        "123 142 243 341",
    ]
    text = CASES["Abaqus"][0]["a.inp"].partition("*Surface")[0]
    corners = [line.split(", ")[1:] for line in text.splitlines()[14::2]]
    wanted = {
        f"{cell + 1}, S{side}": unordered([[int(corners[cell][int(k) - 1]) - 1 for k in face]])
        for cell, faces in enumerate(manual)
        for side, face in enumerate(faces.split(), 1)
    }
    text += "".join(f'*Surface, name="{name}"\n{name}\n' for name in wanted)
    text += "*Elset, elset=low\n1, 2\n*Surface, name=free\nlow,\n*Nset, nset=tips\n11, 12\n"
    mesh = read_mesh(store(tmp_path, {"a.inp": text}))
    found = {name: unordered(part) for name, part in (mesh.boundaries | mesh.curves).items()}
    assert found.pop("free") == unordered(
        CELLS[0][::2] + CELLS[0][5:] + CELLS[1][::2][:2] + CELLS[1][3:4]
    )
    assert found == wanted
    assert (mesh.regions["low"].tolist(), mesh.vertex_sets["tips"].tolist()) == ([0, 1], [10, 11])


def test_abaqus_instances_of_solids_are_placed_and_joined(saved, read):
    nodes = lines([[k, *p] for k, p in enumerate(POINTS[:8].tolist(), 1)], ", ")
    text = (
        f"*Part, name=P\n*Node\n{nodes}*Element, type=C3D8, elset=all\n1, 1, 2, 3, 4,\n5, 6, 7, 8\n"
    )
    text += "*End Part\n*Assembly, name=A\n*Instance, name=low, part=P\n*End Instance\n"
    text += "*Instance, name=high, part=P\n0, 0, 1\n0, 0, 1, 1, 0, 1, 0\n*End Instance\n"
    text += "*Surface, name=lid\nhigh.all, S2\n*End Assembly\n"
    mesh = read(saved("a.inp", text), repair=True)
    assert len(mesh.boundary_vertices) == 12 and mesh.regions["high"].tolist() == [1]
    assert (mesh.points[mesh.boundaries["lid"][0], 2] == 2).all()


@pytest.mark.parametrize(
    "files",
    [
        {
            "a.ele": f"2 4 1\n{TETRAHEDRA}",
            "a.node": "5 3 0 0\n" + lines([k, *p] for k, p in enumerate(FIVE, 1)),
            "a.face": "2 1\n1 1 2 3 7\n2 1 2 4 0\n",
        },
        {"a.msh": "5 2 1\n" + lines([*p, 0] for p in FIVE) + "1 2 3 4 5\n2 3 4 5 6\n1 2 3 7\n"},
        {
            "a.xml": '<dolfin><mesh celltype="tetrahedron" dim="3"><vertices>'
            + "".join(
                '<vertex index="{}" x="{}" y="{}" z="{}"/>'.format(k, *FIVE[k]) for k in range(5)
            )
            + '</vertices><cells><tetrahedron index="0" v0="3" v1="1" v2="2" v3="0"/>'
            '<tetrahedron index="1" v0="1" v1="2" v2="3" v3="4"/></cells><domains>'
            '<mesh_value_collection type="uint" dim="2">'
            '<value cell_index="0" local_entity="3" value="7"/></mesh_value_collection>'
            '<mesh_value_collection type="uint" dim="3">'
            '<value cell_index="0" local_entity="0" value="5"/>'
            '<value cell_index="1" local_entity="0" value="6"/></mesh_value_collection>'
            "</domains></mesh></dolfin>"
        },
    ],
    ids=["TetGen", "FreeFEM", "DOLFIN"],
)
def test_formats_of_tetrahedra(tmp_path, read, named, files):
    mesh = read(store(tmp_path, files))
    np.testing.assert_allclose(mesh.volumes, [1 / 6, 1 / 3])
    assert named(mesh.regions) == {"5": [0], "6": [1]}
    assert {name: unordered(part) for name, part in mesh.boundaries.items()} == {"7": [[0, 1, 2]]}


def test_an_openfoam_mesh_is_found_from_any_of_its_folders_and_unpacked(tmp_path):
    files = {name + ".gz" * bool(text): text for name, text in CASES["OpenFOAM"][0].items()}
    path = store(tmp_path, files, lambda text: (text and gzip.compress(text.encode())) or b"")
    for place in (path, tmp_path, tmp_path / "constant", tmp_path / FOAM):
        check(mesh := read_mesh(place), "floor")
        assert mesh.regions["roof"].tolist() == [2, 3]
    (tmp_path / "0.5/polyMesh").mkdir(parents=True)
    with pytest.warns(RbvemWarning, match=r"meshes at the times 0\.5 are left out"):
        read_mesh(path)
    (tmp_path / FOAM / "faces.gz").unlink()
    with pytest.raises(MeshError, match="it needs the file faces"):
        read_mesh(path)
    (tmp_path / "constant/air").mkdir()
    (tmp_path / FOAM).rename(tmp_path / "constant/air/polyMesh")
    with pytest.raises(MeshError, match="name one of constant/air/polyMesh"):
        read_mesh(path)


@pytest.mark.parametrize("arch", ["", "MSB;label=64;scalar=32"])
def test_compact_faces_of_openfoam_as_text_and_with_other_words(tmp_path, arch):
    path = store(tmp_path, CASES["OpenFOAM"][0])
    data = foam_file("faceCompactList", "").encode()
    if arch:
        data = data.replace(b"ascii;", f'binary; arch "{arch}";'.encode())
    for numbers in read_contents(path).faces:
        body = numbers.astype(">i8").tobytes() if arch else lines([numbers]).encode()
        data += b"%d\n(%s)\n" % (len(numbers), body)
    (tmp_path / FOAM / "faces").write_bytes(data)
    check(read_mesh(path), "floor")


def test_openfoam_tells_of_baffles_and_of_cyclic_patches_that_do_not_match(tmp_path, read):
    files = CASES["OpenFOAM"][0] | {}
    patches = "(a{type cyclic; neighbourPatch b; startFace 0; nFaces 1;}"
    patches += " b{type cyclicAMI; startFace 0; nFaces 2;} c{type wall; startFace 9; nFaces 0;})"
    files[f"{FOAM}boundary"] = foam_file("polyBoundaryMesh", patches)
    mesh = read(store(tmp_path, files), "periodic links of a, b are left out", "baffles (1 in all)")
    assert not mesh.periodic and list(mesh.curves) == ["a", "b"]


TURN = Rotation.from_euler("ZXZ", [20, 50, 70], degrees=True)  # from a crystal's axes to the mesh's
ANGLE, AXIS = TURN.magnitude(), TURN.as_rotvec() / TURN.magnitude()


@pytest.mark.parametrize(
    ("descriptor", "values"),
    [
        ("rodrigues", np.tan(ANGLE / 2) * AXIS),
        ("euler-bunge", [20, 50, 70]),
        ("euler-roe", [20 - 90, 50, 70 + 90]),
        ("euler-kocks", [20 - 90, 50, 90 - 70]),
        ("axis-angle", [*AXIS, np.degrees(ANGLE)]),
        ("quaternion", np.roll(TURN.as_quat(), 1)),
        ("rotmat", TURN.as_matrix().T.ravel()),
    ],
)
def test_neper_orientations_become_rotations(saved, descriptor, values):
    text = TESS.replace("0.0 0.0 1.0\n" * 1, lines([values]), 4)
    conventions = [("3.5", ":passive"), ("3.4", ":active"), ("2.0", ""), ("3.5", ":active")]
    for k, (version, word) in enumerate(conventions):
        source = text.replace("3.5", version, 1).replace("rodrigues:passive", descriptor + word)
        data = read_mesh(saved("a.tess", source)).cell_data
        wanted = (TURN.inv() if k == 3 else TURN).as_matrix()
        np.testing.assert_allclose(data["rotation"], 4 * [wanted], atol=1e-14)
        assert np.array_equal(data[descriptor][3], values)


def test_neper_groups_corners_edges_and_unknown_fields(saved, read, named):
    mesh = read(saved("a.tess", TESS.replace("  *group", "  *colour\n red\n  *group")), "colour")
    assert named(mesh.regions) == {"1": [0, 1], "2": [2, 3]}
    assert named(mesh.vertex_sets) == {"x0y0z0": [0], "y0z0": [0, 1]}


def test_a_plane_tessellation(saved, read, named):
    text = "***tess\n**format\n3.4\n**general\n2 standard\n**cell\n1\n*id\n8\n**vertex\n3\n"
    text += "1 0 0 0 0\n2 2 0 0 0\n3 0 1 0 0\n**edge\n3\n1 1 2 0\n2 2 3 0\n3 3 1 0\n**face\n1\n"
    text += "1 3 1 2 3\n3 1 2 3\n0 0 0 1\n0 0 0 0 0\n**domain\n*general\npoly\n*edge\n2\n"
    text += "1 2 1 2\nline\n0\ny0\n1 1\n2 2 3 1\nline\n0\nx0\n1 3\n***end\n"
    mesh = read(saved("a.tess", text))
    assert (mesh.areas.tolist(), mesh.cell_data["id"].tolist()) == ([1], [8])
    assert named(mesh.boundaries) == {"y0": [[0, 1]], "x0": [[0, 2]]}


def test_values_and_points_in_space(tmp_path, saved):
    text = CASES["vtk"][0]["a.vtk"] + f"POINT_DATA 12\nSCALARS u double\n{lines([range(12)])}"
    mesh, table = read_mesh(saved("a.vtk", text)), np.c_[POINTS, range(12)].tolist()
    for name, content in [
        ("a.vtk", text),
        ("a.csv", "x,y,z,u\n" + lines(table, ",")),
        ("a.txt", lines(table)),
    ]:
        assert read_values(saved(name, content), mesh).tolist() == list(range(12))
    assert np.array_equal(read_points(tmp_path / "a.csv", 3), POINTS)
    with pytest.raises(RbvemError, match="value 10 is at"):
        read_values(saved("b.vtk", text.replace("0.5 0.0 2.0", "0.5 0.0 3.0")), mesh)
    with pytest.raises(RbvemError, match="need three columns"):
        read_points(saved("b.txt", lines(POINTS[:, :2])), 3)
