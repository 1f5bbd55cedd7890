"""The variants of gmsh's format, as gmsh itself wrote them (see fixtures/gmsh/make.py)."""

import numpy as np
import pytest

from rbvem import RbvemWarning
from rbvem.mesh.files import read_values


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("binary-2.msh", 1),
        ("binary-4.msh", 1),
        ("parametric-2.msh", 1),
        ("parametric-binary-2.msh", 1),
        ("order-3.msh", 3),
        ("order-4-incomplete.msh", 4),
        ("partitions-2.msh", 1),
        ("partitions-4.msh", 1),
        ("gmsh.inp", 2),
    ],
)
def test_files_that_gmsh_wrote(sample, read, name, order):
    periodic = name.endswith(".msh")
    mesh = read(sample.fixtures / "gmsh" / name, *["periodic=True"] * periodic)
    assert sorted(map(len, mesh.cells)) == [3 * order] * 14 + [4 * order] * 6
    assert np.array_equal(mesh.regions["sand"], np.flatnonzero(mesh.centroids[:, 0] < 1))
    assert mesh.areas[mesh.regions["clay"]].sum() == pytest.approx(1)
    assert mesh.points[mesh.vertex_sets["well"]].tolist() == [[1, 0]]
    for x, edges in enumerate(
        [mesh.boundaries["left"], mesh.curves["drain"], mesh.boundaries["right"]]
    ):
        assert len(edges) == 2 * order and np.allclose(mesh.points[edges, 0], x)
    if periodic:
        pairs = np.concatenate(mesh.periodic)
        assert np.allclose(mesh.points[pairs[:, 0]] - mesh.points[pairs[:, 1]], [2, 0])
        assert set(pairs[:, 0]) == set(mesh.boundaries["right"].flat)


@pytest.mark.parametrize("order", "<>")
def test_binary_2_with_sparse_tags_and_long_blocks(sample, saved, read, order):
    tags = 10**8 * np.arange(9, 0, -1)
    nodes = np.zeros(9, [("tag", order + "i4"), ("point", order + "f8", 3)])
    nodes["tag"], nodes["point"][:, :2] = tags, sample.points
    words = []
    for cells in (sample.cells[:1], sample.cells[1:3], sample.cells[3:]):
        words += [len(cells[0]) - 1, len(cells), 2]
        words += [word for cell in cells for word in (77, len(cell), 1, *tags[cell])]
    data = b"$MeshFormat\n2.2 1 8\n%b\n$EndMeshFormat\n$Nodes\n9\n%b\n$EndNodes\n" % (
        np.array(1, order + "i4").tobytes(),
        nodes.tobytes(),
    )
    data += b"$Elements\n5\n%b\n$EndElements\n" % np.array(words, order + "i4").tobytes()
    sample.check(mesh := read(saved("a.msh", data)))
    assert mesh.regions["3"].tolist() == [1, 2]


def test_views_keep_their_last_step_and_say_so(sample, saved, read):
    def view(kind, name, step, rows):
        body = "".join(f"{tag} {value}\n" for tag, value in rows)
        return f'${kind}\n1\n"{name}"\n1\n{step}.0\n3\n{step}\n1\n{len(rows)}\n{body}$End{kind}\n'

    text = sample.texts["version4.msh"] + view("NodeData", "u", 1, [(k + 1, k) for k in range(9)])
    text += view("ElementData", "K", 0, [(7, 5), (3, 1)])  # in two sections, with a cell missing
    text += view("ElementData", "K", 0, [(4, 2), (6, 4), (1, 9)])
    mesh = read(path := saved("a.msh", text), "only the last time step of u")
    np.testing.assert_array_equal(mesh.cell_data["K"], [1, 2, np.nan, 4, 5])
    with pytest.warns(RbvemWarning, match="only the last time step of u"):
        assert read_values(path, mesh).tolist() == list(range(9))


def test_a_point_and_a_line_with_one_number_stay_apart(sample, saved, read, named):
    text = sample.texts["version2.msh"].replace('1 5 "left"', '1 4 "none"')
    mesh = read(saved("a.msh", text.replace("1 15 2 0 1 10", "1 15 2 5 1 90")))
    assert list(mesh.boundaries) == ["5"] and named(mesh.vertex_sets) == {"vertices 5": [8]}
