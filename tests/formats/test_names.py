"""What a file names is kept, or a warning says that it was not: the formats that are text."""

from pathlib import Path

import numpy as np
import pytest

from rbvem import MeshError, read_mesh

INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"
EXTRAS = {".nc": "netCDF4", ".e": "netCDF4", ".med": "h5py", "ucd.inp": "meshio"}
BOTTOM = [[0, 1], [1, 2], [2, 3], [3, 4]]


@pytest.mark.parametrize(
    ("name", "cells", "area", "parts", "told"),
    [
        ("abbreviated.inp", 4, 4, [{"STEEL": [1, 2, 3]}, {"BOT": BOTTOM}], []),
        (
            "flags.nc",
            3,
            2,
            [
                {"sand": [0, 1], "clay": [2], "wet": [1, 2]},
                {
                    "open_boundary": [[2, 3]],
                    "closed_boundary": [[0, 1], [0, 5], [1, 2], [3, 4], [4, 5]],
                },
            ],
            [],
        ),
        (
            "blocks.e",
            2,
            2,
            [{"steel": [0], "copper": [1]}, {"cold": [[0, 1]]}, {"10": [0, 3], "20": [2, 5]}],
            [],
        ),
        ("strip.su2", 430, 430, [{}, {"inlet": [[0, 431]], "outlet": [[430, 861]]}], []),
        ("objects.obj", 1, 1, [{"body": [0], "clay": [0]}, {"floor": [[0, 1]]}], []),
        ("plate.xml", 2, 1, [{"1": [0], "2": [1]}], []),
        ("family.med", 1, 1, [], []),
        ("polygon.med", 1, 1, [], []),
        ("reversed.msh", 1, 0.5, [{"sand": [0], "all": [0]}], []),
        ("curves.2dm", 2, 1, [], ["BEGCURVE"]),
        ("upright.off", 1, 1, [], ["y = 0, so its x and z"]),
        ("noisy.off", 1, 10_000, [], []),
        ("ucd.inp", 1, 1, [{"7": [0]}], []),
        ("nastran.dat", 1, 1, [{"1": [0]}], []),
        ("bulk_only.bdf", 1, 1, [{"1": [0]}], []),
    ],
)
def test_small_files(read, named, no_child, name, cells, area, parts, told):
    if extra := EXTRAS.get(name, EXTRAS.get(Path(name).suffix)):
        pytest.importorskip(extra)
    mesh = read(INPUTS / name, *told)
    assert (len(mesh.areas), mesh.areas.sum()) == (cells, area)
    kinds = mesh.regions, mesh.boundaries, mesh.vertex_sets
    assert [named(kind) for kind in kinds[: len(parts)]] == parts


def test_abaqus_spells_out_short_words_and_tells_of_unknown_ones(saved, read, named):
    text = (INPUTS / "abbreviated.inp").read_text()
    short = text.replace("*ELEMENT, TYPE=CPS4", "*ELEM, TY=CPS4, EL=all")
    mesh = read(saved("a.inp", short + "*SOLID SECT, ELS=STEEL, MAT=iron\n"))
    assert named(mesh.regions) == {"all": [0, 1, 2, 3], "STEEL": [1, 2, 3], "iron": [1, 2, 3]}
    read(saved("a.inp", text.replace("BOT, GEN", "BOT, GEN, IN")), "IN of *NSET")
    read(saved("a.inp", text.replace("CPS4", "CPS4, OFFSET=5")), "OFFSET of *ELEMENT")
    read(saved("a.inp", text + "*ELSET, ELSET=void\n"), "sets void are left out")
    for old, new, cause in [
        ("*NODE", "*NODE, SYS=C", "rectangular"),
        ("*NSET", "*INCLUDE", "INPUT"),
    ]:
        with pytest.raises(MeshError, match=cause):
            read_mesh(saved("a.inp", text.replace(old, new)))


def test_modflow_paths_remarks_and_unknown_options(sample, saved, tmp_path, read):
    text = sample.texts["mesh.disv"]
    vertices = text.partition("BEGIN VERTICES\n")[2].partition("END VERTICES")[0]
    for folder in ("gwf", "external", "gwf/external"):
        (tmp_path / folder).mkdir()
    saved("external/vertices.txt", vertices.replace("\n", " corner 7\n", 2))
    text = text.replace(vertices, "OPEN/CLOSE external/vertices.txt\n")
    mesh = read(path := saved("gwf/m.disv", text.replace("3*2 3\n", "3*2 3 metres\n")))
    sample.check(mesh)
    assert mesh.cell_data["top"].tolist() == [2, 4, 4, 4, 6]
    saved("mfsim.nam", "BEGIN MODELS\nEND MODELS\n")
    saved("gwf/external/vertices.txt", "1 0 0\n")
    sample.check(read(path))
    read(saved("gwf/m.disv", "BEGIN OPTIONS\nXORIGN 5\nNOGRB\nEND OPTIONS\n" + text), "XORIGN are")
    read(saved("gwf/m.disv", text.replace("FACTOR", "SCALE")), "keywords SCALE are left out")


def test_gmsh_tells_of_lost_groups_and_reverses_a_curve(sample, saved, read):
    text = (INPUTS / "reversed.msh").read_text().partition("$Elements")[0]
    elements = "$Elements\n1\n1 2 2 0 1 1 2 3\n$EndElements\n"
    read(saved("a.msh", text + elements), "groups sand, all are left out")
    read(saved("a.msh", text + elements * 2), "sand, all", "only the last of each")
    text = sample.texts["version4.msh"].replace("1 1 4\n2 4 7", "1 2 5\n2 5 8")
    curves = read(saved("a.msh", text.replace("0 1 5 0\n", "0 2 5 -8 0\n"))).curves
    assert curves["left"].tolist() == [[1, 4], [4, 7]] == curves["8"][:, ::-1].tolist()


def test_a_mesh_off_its_plane_is_refused_but_an_unused_point_may_be(saved, read):
    text = "OFF\n5 1 0\n3 0 0\n3 2 0\n3 2 1\n3 0 1\n9 9 9\n4 0 1 2 3\n"
    assert read(saved("a.off", text), "x = 3, so its y and z").points[2].tolist() == [2, 1]
    with pytest.raises(MeshError, match="not planar"):
        read_mesh(saved("a.off", (INPUTS / "noisy.off").read_text().replace("1e-6", "1e-2")))


def test_nastran_fields_includes_and_systems(saved, read, named):
    saved(
        "points.blk",
        "GRID    1               0.      0.      0.\n"
        "GRID*   2                               2.0D0           0.              +A\n"
        "*A      0.\n"
        "GRID\t3\t\t.2+1\t10.-1\n"
        "grid,4,,0.,1.\nGRID,5,,1.,-.5 $ the middle of the first side\n",
    )
    text = "SET 4 = 1\nBEGIN BULK\nINCLUDE 'points.blk'\nCQUAD8,1,3,1,2,3,4,5,,+\n+,,,30.\n"
    text += "CROD,2,8,2,3\nPSHELL,3,1,.1\n"
    mesh = read(saved("a.nas", text + "ENDDATA\n"), "SET 4, PSHELL", "further fields of CQUAD8")
    assert mesh.points[mesh.cells[0]].tolist() == [[0, 0], [1, -0.5], [2, 0], [2, 1], [0, 1]]
    assert (named(mesh.regions), named(mesh.boundaries)) == ({"3": [0]}, {"8": [[1, 2]]})
    for end, cause in [
        ("GRID,6,2,1.,90.\nCORD2C,2\nENDDATA\n", "GRID 6 is in the coordinate system 2"),
        ("CHEXAL,3,1\nENDDATA\n", "CHEXAL"),
        ("", "cut short"),
    ]:
        with pytest.raises(MeshError, match=cause):
            read_mesh(saved("a.nas", text + end))


def test_su2_medit_and_kratos_tell_what_they_skip(sample, saved, read, named):
    texts = sample.texts
    read(saved("a.su2", texts["mesh.su2"] + "FFD_NBOX= 1\nFFD_TAG= wing\n"), "FFD_NBOX, FFD_TAG")
    with pytest.raises(MeshError, match="several zones"):
        read_mesh(saved("a.su2", "NZONE= 2\n" + texts["mesh.su2"] * 2))
    read(saved("a.mesh", texts["mesh.mesh"].replace("End", "Corners 1 1\nRidges 0")), "Corners are")
    inner = "Begin SubModelPart top\nBegin SubModelPartNodes\n70 80\nEnd SubModelPartNodes\n"
    inner += "Begin SubModelPartElements\n4\nEnd SubModelPartElements\nEnd SubModelPart\n"
    text = texts["mesh.mdpa"].removesuffix("End SubModelPart\n") + inner + "End SubModelPart\n"
    mesh = read(saved("a.mdpa", text + "Begin NodalData T\n10 0 1\nEnd NodalData\n"), "NodalData T")
    assert named(mesh.regions) == {"left.top": [3]}
    assert named(mesh.boundaries) == {"left": [[0, 3], [3, 6]], "left.top": [[6, 7]]}


def test_dolfin_markers(saved, read, named):
    def collection(dimension, *rows):
        values = "".join(
            f'<value cell_index="{c}" local_entity="{e}" value="{v}"/>' for c, e, v in rows
        )
        return (
            f'<mesh_value_collection type="uint" dim="{dimension}">{values}</mesh_value_collection>'
        )

    domains = collection(2, (1, 0, 4)) + collection(1, (0, 2, 5), (1, 0, 6), (1, 1, 2**64 - 1))
    text = (INPUTS / "plate.xml").read_text()
    path = saved("a.xml", text.replace("</mesh>", f"<domains>{domains}</domains></mesh>"))
    saved("a_fine.xml", text)
    saved("a_pins.xml", f"<dolfin>{collection(0, (1, 2, 9))}</dolfin>")
    facets = '<mesh_function type="uint" dim="1"><entity index="0" value="1"/></mesh_function>'
    saved("a_facet_region.xml", f"<dolfin>{facets}</dolfin>")
    mesh = read(path, "'facet_region' is left out")
    assert (named(mesh.regions), named(mesh.vertex_sets)) == ({"4": [1]}, {"9": [3]})
    assert named(mesh.boundaries) == {"5": [[0, 1]], "6": [[2, 3]]}


ZONE = 'ZONE T="{}" N=4 E=1 F=FEPOINT ET=QUADRILATERAL\n0 0\n1 0\n1 1\n0 1\n1 2 3 3\n'
SOLID = "solid {0}\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex {1}\nvertex 1 1 0\n"
SOLID += "endloop\nendfacet\nendsolid {0}\n"
PERMAS = "$COOR\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$ELEMENT TYPE=TRIA3\n1 1 2 3\n$FIN\n"
FLUENT = "(2 2)\n(10 (1 1 3 1 2)(\n0 0\n1 0\n0 1\n))\n"


@pytest.mark.parametrize(
    ("name", "text", "told"),
    [
        ("a.dat", 'VARIABLES = "X" "Y"\n' + ZONE.format("a") + ZONE.format("clay"), "clay"),
        ("a.stl", SOLID.format("sand", "1 0 0") + SOLID.format("clay", "0 1 0"), "clay"),
        ("a.dat", PERMAS + "  $NSET NAME = tip\n3\n", "sets tip are left out"),
        ("a.dato", PERMAS.replace("$COOR", "$COOR CYL"), "in spite of CYL"),
        ("a.msh", FLUENT + "(12 (1 1 1 1 1)(\n1 2 3\n))\n(45 (1 fluid air)())\n", "fluid, air"),
    ],
)
def test_what_meshio_skips_is_told(saved, read, no_child, name, text, told):
    pytest.importorskip("meshio")
    assert read(saved(name, text.replace("\n", "\r\n")), told).areas[0] == 0.5


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.msh", FLUENT + "(13 (3 1 3 3 2)(\n1 2 1 0\n2 3 1 0\n3 1 1 0\n))\n", "Fluent.*faces"),
        (
            "a.tec",
            "VARIABLES = X Y\n" + ZONE.replace("N=4", "N=4 PARENTZONE=1"),
            "know.*PARENTZONE",
        ),
    ],
)
def test_what_meshio_cannot_read_has_a_cause(saved, no_child, name, text, cause):
    pytest.importorskip("meshio")
    with pytest.raises(MeshError, match=cause) as caught:
        read_mesh(saved(name, text))
    assert "KeyError" not in str(caught.value)


def test_todays_tecplot_and_the_other_spelling_of_ply(saved, read, no_child):
    pytest.importorskip("meshio")
    zone = 'ZONE T="a"\n STRANDID=0, SOLUTIONTIME=0\n Nodes=3, Elements=1, ZONETYPE=FETriangle\n'
    zone += " DATAPACKING=BLOCK\n DT=(SINGLE SINGLE )\n0 1 0\n0 0 1\n1 2 3\n"
    ply = "ply\nformat ascii 1.0\nelement vertex 3\n"
    ply += "".join(f"property float {axis}\n" for axis in "xyz") + "element face 1\n"
    ply += "property list uchar int vertex_index\nend_header\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n"
    for path in (saved("a.dat", 'VARIABLES = "X"\n"Y"\n' + zone), saved("a.ply", ply)):
        assert read(path).areas.tolist() == [0.5]


def test_netgen_gives_one_name_to_several_labels(saved, read, named, no_child):
    pytest.importorskip("meshio")
    text = "mesh3d\ndimension\n2\nsurfaceelements\n1\n2 1 0 0 3 1 2 3\nedgesegments\n3\n1 0 1 2\n"
    text += "2 0 2 3\n3 0 3 1\npoints\n3\n0 0 0\n1 0 0\n0 1 0\nmaterials\n1\n1 air\n\n"
    mesh = read(saved("a.vol", text + "bcnames\n3\n1\twall\n2\tin let\n3\twall\n\nendmesh\n"))
    assert named(mesh.boundaries) == {"wall": [[0, 1], [0, 2]], "in let": [[1, 2]]}
    assert list(mesh.regions) == ["air"]


def test_flac3d_groups_in_a_second_block(saved, read, named, no_child):
    pytest.importorskip("meshio")
    text = "".join(f"G {k} {x} {y} 0\n" for k, (x, y) in enumerate(np.ndindex(3, 2), 1))
    text += 'F Q4 1 1 3 4 2\nF T3 2 3 5 6\nF T3 3 3 6 4\nFGROUP "clay" SLOT 1\n2\n'
    assert list(named(read(saved("a.f3grid", text)).regions).values()) == [[1]]


def test_colours_on_the_cells_of_a_vtk_file_are_told(sample, saved, read):
    colours = "CELL_DATA 7\nCOLOR_SCALARS paint 1\n" + "0.5 " * 7 + "\n"
    read(saved("a.vtk", sample.texts["grid.vtk"] + colours), "paint are left out")


def test_a_field_on_lines_that_makes_no_part_is_told(sample, saved, read):
    field = "CELL_DATA 7\nSCALARS wall_type int\n0 0 0 0 0 0 4\n"
    read(saved("a.vtk", sample.texts["grid.vtk"] + field), "lines and points of wall_type")
