"""What Mesh takes, what it hands out, and how it refuses bad arguments."""

import pickle

import numpy as np
import pytest

from rbvem import MeshError, RbvemError, solve
from rbvem.mesh import Mesh, select_edges
from rbvem.meshing import voronoi_mesh

# A square, a triangle beside it, and an unused vertex.
POINTS = [[0, 0], [1, 0], [1, 1], [0, 1], [9, 9], [2, 0]]
CELLS = [[0, 1, 2, 3], [1, 5, 2]]


def pairs(edges):
    return sorted(map(tuple, edges.tolist()))


@pytest.mark.parametrize(
    "cells",
    [
        CELLS,
        [[0, 3, 2, 1], [1, 5, 2]],
        [[0, 1, 2, 3, 0], [1, 2, 5, 1]],
        ((0.0, 1.0, 2.0, 3.0), (1, 5, 2)),
        [np.array([0, 1, 2, 3], np.uint8), np.array([1, 5, 2], np.uint64)],
        [range(4), np.array([1, 5, 2])],
        [np.arange(4), [1, 5, 2]],
        np.array([[0, 1, 2, 3], [1, 5, 2, 1]], float),
        np.array(CELLS, object),
    ],
)
def test_every_form_of_cells_gives_the_same_mesh(cells):
    mesh = Mesh(POINTS, cells)
    assert mesh.points.tolist() == POINTS
    assert [cell.tolist() for cell in mesh.cells] == CELLS
    assert mesh.areas == pytest.approx([1, 0.5])
    assert mesh.boundary_vertices.tolist() == [0, 1, 2, 3, 5]
    assert pairs(mesh._topology.boundary_edges) == [(0, 1), (1, 5), (2, 3), (3, 0), (5, 2)]
    groups = {n: (k.tolist(), v.tolist()) for n, (k, v) in mesh._topology.groups.items()}
    assert groups == {3: ([1], CELLS[1:]), 4: ([0], CELLS[:1])}
    assert repr(mesh) == "<Mesh: 6 points, 2 cells of 3 to 4 vertices>"


def test_inputs_are_copied_and_outputs_are_read_only():
    points, cells = np.array(POINTS, float), np.array([[0, 3, 2, 1]])
    mesh = Mesh(points, cells, boundaries={"all": range(4)})
    assert cells.tolist() == [[0, 3, 2, 1]]
    points[:], cells[:] = 0, 0
    assert mesh.points.tolist() == POINTS and mesh.cells[0].tolist() == [0, 1, 2, 3]
    arrays = mesh.points, mesh.cells[0], mesh.areas, mesh.boundary_vertices, mesh.boundaries["all"]
    assert not any(array.flags.writeable for array in arrays)
    assert repr(pickle.loads(pickle.dumps(mesh))) == repr(mesh)


def test_a_constant_z_is_dropped():
    assert Mesh(np.c_[POINTS, np.full(6, 7.0)], CELLS).points.tolist() == POINTS


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (np.c_[POINTS, [0, 0, 0.1, 0, 0, 0]], CELLS, "not planar: vertex 2"),
        ([*POINTS[:5], [np.nan, 0]], CELLS, "vertex 5 .* not finite"),
        ([*POINTS[:5], [1e300, 0]], CELLS, "vertex 5 .* too large"),
        (np.transpose(POINTS), CELLS, "transpose"),
        (np.array(POINTS) * 1j, CELLS, "real numbers"),
        ([[0, 0], [1]], CELLS, "rectangular"),
        (POINTS, [], "no cells"),
        (POINTS, None, "list of sequences"),
        (POINTS, [0, 1, 2], "list of sequences"),
        (POINTS, [["0", "1", "2"]], "real numbers"),
        (POINTS, [[[0, 0], [1, 0], [1, 1]]], "flat sequence"),
        (POINTS, [CELLS[0], []], "cell 1 is degenerate.* has 0"),
        (POINTS, [CELLS[0], [1, 5, 1]], "cell 1 is degenerate.* has 2"),
        (POINTS, [CELLS[0], [1, 5, 2.5]], "cell 1 .* 2.5, which is not an integer"),
        (POINTS, [CELLS[0], [1, 5, np.nan]], "cell 1 .* not an integer"),
        (POINTS, [CELLS[0], [1, -1, 2]], "cell 1 .* -1, which is out of range"),
        (POINTS, [[1, 2, 3, 4], [2, 6, 3]], "cell 1 .* 6, .* indices start at 0"),
        (POINTS, [CELLS[0], [1, 5, 5, 2]], "cell 1 .* lists vertex 5 twice"),
        (POINTS, [CELLS[1], [0, 1, 5]], "cell 1 .* no area"),
        (POINTS, [CELLS[1], [0, 2, 1, 3]], r"cell 1 is self-intersecting.*\(0, 2\) and \(1, 3\)"),
        (POINTS, [[0, 5, 1, 2]], "cell 0 .* folds back on itself at vertex 5"),
        ([*POINTS, [1, 0]], [[0, 1, 6, 2]], "cell 0 .* vertices 1 and 6 coincide"),
    ],
)
def test_bad_input_is_refused_with_its_place_and_cause(points, cells, message):
    with pytest.raises(MeshError, match=message):
        Mesh(points, cells)


def test_the_three_forms_of_a_named_boundary():
    parts = {"pairs": [[1, 0], [1, 5], [0, 1]], "vertices": [5, 0, 1], "where": lambda x, y: y == 0}
    mesh = Mesh(POINTS, CELLS, boundaries=parts)
    assert {k: pairs(v) for k, v in mesh.boundaries.items()} == {k: [(0, 1), (1, 5)] for k in parts}


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ([[1, 2]], r"\(1, 2\), which is not a boundary edge"),
        ([0, 6], "6, which is no index"),
        ([[0, 1, 2]], "vertex pairs"),
        ([True, False], "not of bool"),
        ([0, 2], "no boundary edge"),
        (lambda x, y: x > 5, "no boundary edge"),
        (lambda x, y: x, "booleans, not float64"),
        (lambda x, y: None, "booleans, not None"),
        (lambda x, y: x[:2] > 0, "shape"),
        (lambda x, y: x > 0 and y > 0, "with & and"),
    ],
)
def test_a_bad_boundary_is_refused_by_name(part, message):
    with pytest.raises(RbvemError, match=f"boundary 'wall'.*{message}"):
        Mesh(POINTS, CELLS, boundaries={"wall": part})


def test_a_predicate_may_be_constant():
    mask = select_edges(np.array(POINTS), np.array([[0, 1], [1, 5]]), lambda x, y: True, "part")
    assert mask.tolist() == [True, True]


def test_a_files_interfaces_are_no_boundaries_and_it_is_named_in_errors():
    parts = {"mixed": [[1, 2], [1, 0]], "interface": [[2, 1]]}
    mesh = Mesh._from_flat(POINTS, [0, 4, 7], [0, 1, 2, 3, 1, 5, 2], boundaries=parts, source="a")
    assert {k: pairs(v) for k, v in mesh.boundaries.items()} == {"mixed": [(0, 1)]}
    with pytest.raises(MeshError, match=r"^a\.off: cell 0"):
        Mesh._from_flat(POINTS, [0, 3], [0, 1, 5], source="a.off")


def test_threads_and_chunks_change_nothing(monkeypatch):
    mesh = voronoi_mesh(15_000, lloyd=0, seed=0)
    cells = [np.r_[c[0], c[:0:-1]] if k % 3 else c for k, c in enumerate(mesh.cells)]
    monkeypatch.setenv("RBVEM_NUM_THREADS", "3")
    again = Mesh(mesh.points, cells)
    assert np.array_equal(again._topology.vertices, mesh._topology.vertices)
    assert again.areas == pytest.approx(mesh.areas, rel=1e-12)


class Tensor:
    """An array of another library, whose entries are arrays of no dimensions."""

    def __init__(self, array):
        self.array, self.ndim = array, array.ndim

    def __len__(self):
        return len(self.array)

    def __iter__(self):
        return map(Tensor, self.array)

    def __index__(self):
        return int(self.array)


@pytest.mark.parametrize(
    "wrap", [lambda a: a.view(np.matrix), Tensor, lambda a: [row[:, None] for row in a]]
)
def test_polygons_in_other_containers_are_not_taken_for_polyhedra(wrap):
    cells = np.array([[0, 1, 2], [0, 2, 3]])
    assert np.array_equal(Mesh(POINTS, wrap(cells)).cells, cells)


@pytest.mark.parametrize("kind", ["boundaries", "curves"])
def test_parts_cannot_be_replaced(kind):
    with pytest.raises(AttributeError):
        setattr(Mesh(POINTS, CELLS), kind, {})


def test_a_curve_without_a_direction_runs_one_way_whatever_the_numbering():
    numbers, points = np.random.default_rng(0).permutation(25).reshape(5, 5), np.empty((25, 2))
    points[numbers] = np.indices((5, 5)).transpose(1, 2, 0) / 4
    corners = numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]
    curves = {
        "line": lambda x, y: x == 0.5,
        "listed": numbers[2],
        "loop": lambda x, y: np.maximum(abs(x - 0.5), abs(y - 0.5)) == 0.25,
    }
    mesh = Mesh(points, np.stack(corners, axis=2).reshape(-1, 4), curves=curves)
    u = solve(mesh, source=-2, dirichlet=lambda x, y: x * x, order=2)
    assert np.allclose([u.flux(name) for name in curves], [1, 1, 0.5])
