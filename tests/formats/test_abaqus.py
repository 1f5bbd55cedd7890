import numpy as np
import pytest

from rbvem import MeshError, read_mesh

PART = """*Part, name=Plate
*Node, nset=all
1, 0., 0.
2, 2., 0.
3, 2., 1.
4, , 1.,
*Element, type=CPS4R,
  elset=body
7, 1, 2,
   3, 4
*Nset, nset=Corner
1,
*Solid Section, elset=BODY, material=Steel
,
*End Part
"""
ASSEMBLY = """*Assembly, name=A
*Instance, name=one, part=plate
*End Instance
*Instance, name="the other", part=Plate
10., 0., 0.
10., 0., 0., 10., 0., 1., 90.
*End Instance
*Node
1, 5., 5., 3.
*Nset, nset=RP
1,
*Nset, nset=ends
one.2, "the other".corner
*Elset, elset=_top_S3, internal, instance="the other"
7,
*Surface, type=ELEMENT, name=top
_top_S3, S3
one.body, S3
*Surface, name=free
one.7,
*Surface, type=NODE, name=base
one.1, 1.
one.2, 1.
*End Assembly
*Step
*Boundary
ends, 1, 2
*End Step
"""


def test_an_assembly(saved, read, named):
    mesh = read(saved("a.inp", PART + ASSEMBLY), "not *STEP, *BOUNDARY", "RP are left out")
    assert mesh.points[4:].tolist() == [[10, 0], [10, 2], [9, 2], [9, 0]]
    assert named(mesh.regions) == {
        "body": [0, 1],
        "Steel": [0, 1],
        "one": [0],
        "one.body": [0],
        "the other": [1],
        "the other.body": [1],
    }
    sets, edges = named(mesh.vertex_sets), named(mesh.boundaries)
    assert (sets["Corner"], sets["the other.Corner"], sets["ends"]) == ([0, 4], [4], [1, 4])
    assert (edges["top"], edges["base"], len(edges["free"])) == ([[2, 3], [6, 7]], [[0, 1]], 4)


def test_a_name_of_the_assembly_wins_over_a_parts(saved, read, named):
    rest = "*Instance, name=i, part=Plate\n*End Instance\n*Nset, nset=corner, instance=i\n3\n"
    sets = named(read(saved("a.inp", PART + rest)).vertex_sets)
    assert (sets["corner"], sets["i.Corner"]) == ([2], [0])


def test_a_part_with_no_instance_is_told(saved, read):
    text = PART + PART.replace("Plate", "Spare") + "*Instance, name=i, part=Plate\n*End Instance\n"
    assert len(read(saved("a.inp", text), "parts Spare are left out").areas) == 1


KINDS = "CPS3 CPE3H CPEG3T DC2D3 CPS4I CPE4RH CPE4P DCC2D4 AC2D4 S4R M3D4 DC2D6 CPE6MH STRI65 CPS8R"


@pytest.mark.parametrize("kind", [*KINDS.split(), "CPE8RHT", "DC2D8E", "S9R5", "CAX4R", "DCAX8"])
def test_element_types(saved, read, kind):
    count = int(
        next(digit for digit in kind.replace("2D", "").replace("3D", "") if digit.isdigit())
    )
    square = [[0, 0], [2, 0], [2, 2], [0, 2], [1, 0], [2, 1], [1, 2], [0, 1], [1, 1]]
    points = np.array(square)[[0, 1, 2, 4, 5, 8] if count == 6 else slice(count)]
    text = "*Node\n" + "".join(f"{k}, {x}, {y}\n" for k, (x, y) in enumerate(points, 1))
    text += f"*Element, type={kind}\n1, {', '.join(map(str, range(1, count + 1)))}\n"
    told = ["axisymmetric"] * ("AX" in kind)
    mesh = read(saved("a.inp", text + "*Surface, name=s\n1, S2\n"), *told)
    assert mesh.areas == pytest.approx([2 if count in (3, 6) else 4])
    assert len(mesh.boundaries["s"]) == 1 + (count > 4)
    assert (mesh.points[mesh.boundaries["s"], 0] == 2).all()


def test_included_files_collapsed_cells_and_springs(saved, read):
    saved("nodes.inp", "1, 0, 0\n2, 1, 0\n3, 0, 1\n")
    saved("cells.inp", "*Element, type=CPS4\n1, 1, 2, 3, 3\n*Element, type=SPRINGA\n2, 1, 3\n")
    mesh = read(saved("a.inp", "*Node, input=nodes.inp\n*Include, input=cells.inp\n"), "SPRINGA")
    assert np.array_equal(mesh.cells, [[0, 1, 2]])
    with pytest.raises(MeshError, match="included files are past the limit"):
        read_mesh(saved("b.inp", "*Include, input=b.inp\n"))
