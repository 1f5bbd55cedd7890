"""Regions, curves, vertex sets, cell data and periodic links; and copies of a mesh."""

import copy
import pickle

import numpy as np
import pytest

from rbvem import Mesh, MeshError, RbvemWarning, voronoi_mesh

# A square, a triangle beside it, and an unused vertex.
POINTS = [[0, 0], [1, 0], [1, 1], [0, 1], [9, 9], [2, 0]]
CELLS = [[0, 1, 2, 3], [1, 5, 2]]
FLAT = POINTS, [0, 4, 7], [0, 1, 2, 3, 1, 5, 2]
NAMED = {
    "boundaries": {"floor": [0, 1, 5]},
    "regions": {"clay": [1]},
    "curves": {"fault": [[2, 1]]},
    "vertex_sets": {"well": [3]},
    "cell_data": {"k": [2.0, 3.0]},
}


def lists(parts):
    return {name: part.tolist() for name, part in parts.items()}


def test_centroids_of_a_non_convex_cell_far_from_the_origin():
    ell = np.array([[2, 1], [1, 1], [1, 2], [0, 2], [0, 0], [2, 0]])
    assert Mesh(ell + 1e8, [range(6)]).centroids - 1e8 == pytest.approx(np.full((1, 2), 5 / 6))
    assert Mesh(POINTS, CELLS).centroids == pytest.approx(np.array([[3, 3], [8, 2]]) / 6)


@pytest.mark.parametrize("part", [[1], [1, 1.0], {1}, 1, [False, True], lambda x, y: x > 1])
def test_every_form_of_a_region(part):
    assert lists(Mesh(POINTS, CELLS, regions={"a": part}).regions) == {"a": [1]}


@pytest.mark.parametrize("part", [[5, 2, 1], np.array(POINTS)[:, 0] > 0, lambda x, y: x > 0])
def test_every_form_of_a_vertex_set(part):
    assert lists(Mesh(POINTS, CELLS, vertex_sets={"a": part}).vertex_sets) == {"a": [1, 2, 5]}


@pytest.mark.parametrize("part", [[[1, 2], [2, 1]], [2, 1, 0], lambda x, y: x <= 1])
def test_every_form_of_a_curve(part):
    assert lists(Mesh(POINTS, CELLS, curves={"a": part}).curves) == {"a": [[1, 2]]}


def test_cell_data_keep_their_type_and_are_copied():
    tags = np.array([4, 7], np.int16)
    fields = {"tag": tags, "K": np.ones((2, 2, 2)), "c": 3.0, "x": lambda x, y: 6 * x}
    data = Mesh(POINTS, CELLS, cell_data=fields).cell_data
    tags[:] = 0
    assert data["tag"].tolist() == [4, 7] and data["tag"].dtype == np.int16
    assert data["K"].shape == (2, 2, 2) and data["c"].tolist() == [3, 3]
    assert data["x"] == pytest.approx([3, 8])


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ({"regions": {"a": [2]}}, "region 'a' has 2, which is no index of the 2 cells"),
        ({"regions": {"a": [True]}}, "region 'a' must be .* a mask of the 2 cells"),
        ({"regions": {"a": []}}, "region 'a' has no cell"),
        ({"regions": {1: [0]}}, "regions must be a dict from names"),
        ({"curves": {"a": [[0, 1]]}}, r"curve 'a' .* \(0, 1\), which is not an interior edge"),
        ({"curves": {"a": lambda x, y: x > 1}}, "curve 'a' has no interior edge"),
        ({"vertex_sets": {"a": [0, 4]}}, "vertex set 'a' has vertex 4, which belongs to no cell"),
        ({"vertex_sets": {"a": lambda x, y: x > 5}}, "vertex set 'a' has no vertex"),
        ({"cell_data": {"a": [1, 2, 3]}}, "cell field 'a' has 3 values for 2 cells"),
        ({"cell_data": {"a": ["x", "y"]}}, "cell field 'a' must be real numbers"),
        ({"periodic": [[0, 1]]}, "periodic link 0 must be vertex pairs"),
        ({"periodic": True}, "periodic must be a list"),
    ],
)
def test_a_bad_part_is_refused_by_name(named, message):
    with pytest.raises(MeshError, match=message):
        Mesh(POINTS, CELLS, **named)


def test_a_files_parts_are_kept_as_what_they_are():
    mesh = Mesh._from_flat(
        *FLAT,
        boundaries={"mixed": [[2, 1], [1, 0]], "pins": [0, 2]},
        curves={"shore": [[3, 2]]},
    )
    assert lists(mesh.boundaries) == {"shore": [[2, 3]], "mixed": [[0, 1]]}
    assert lists(mesh.curves) == {"mixed": [[2, 1]]}
    assert lists(mesh.vertex_sets) == {"pins": [0, 2]}


def test_what_a_file_loses_is_told():
    message = r"^a: region 'r' has no cell.*vertex 4, .*'b' has the pair \(0, 2\).*\(1 in all\)"
    with pytest.warns(RbvemWarning, match=message):
        mesh = Mesh._from_flat(
            *FLAT,
            boundaries={"b": [[0, 2], [0, 1]]},
            regions={"r": []},
            vertex_sets={"v": [4, 5]},
            source="a",
        )
    assert lists(mesh.boundaries) == {"b": [[0, 1]]} and lists(mesh.vertex_sets) == {"v": [5]}
    assert not mesh.regions and not mesh.curves


def test_names_follow_a_repair():
    # A square, and beside it two cells with their own copies of its corners and a hanging node.
    points = [[0, 0], [2, 0], [2, 2], [0, 2], [2, 0], [3, 0], [3, 1], [2, 1], [3, 2], [2, 2]]
    mesh = Mesh(
        points,
        [[0, 1, 2, 3], [4, 5, 6, 7], [7, 6, 8, 9]],
        regions={"right": [1, 2]},
        curves={"seam": [[2, 1]], "shelf": [[6, 7]], "lower": [[4, 7]]},
        vertex_sets={"top": [2, 9, 8]},
        cell_data={"k": [1, 2, 3]},
        periodic=[[[4, 9]]],
        repair=True,
    )
    assert sorted(mesh.curves["seam"].tolist()) == [[2, 7], [7, 1]]
    assert mesh.curves["shelf"].tolist() == [[6, 7]] and mesh.curves["lower"].tolist() == [[1, 7]]
    assert lists(mesh.vertex_sets) == {"top": [2, 8]} and mesh.periodic[0].tolist() == [[1, 2]]
    assert lists(mesh.regions) == {"right": [1, 2]} and lists(mesh.cell_data) == {"k": [1, 2, 3]}


@pytest.mark.parametrize(
    "duplicate", [lambda m: m, copy.copy, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_a_mesh_and_its_copies_are_whole_and_read_only(duplicate):
    original = Mesh(POINTS, CELLS, periodic=[[[0, 3]]], **NAMED)
    mesh = duplicate(original)
    arrays = [mesh.points, mesh.areas, mesh.centroids, *mesh.cells, *mesh.periodic]
    arrays += [array for group in mesh._topology.groups.values() for array in group]
    for kind in NAMED:
        assert isinstance(getattr(mesh, kind), dict)
        assert lists(getattr(mesh, kind)) == lists(getattr(original, kind))
        arrays += getattr(mesh, kind).values()
    assert not any(array.flags.writeable for array in arrays)
    assert mesh._topology.groups[3][1].tolist() == CELLS[1:]
    with pytest.raises(TypeError, match="read-only"):
        mesh.regions["sand"] = [0]
    assert list(mesh.regions | {"sand": [0]}) == ["clay", "sand"]


def test_a_pickle_holds_no_cache():
    mesh = voronoi_mesh(100, lloyd=0, seed=0)
    size = len(pickle.dumps(mesh))
    assert len(mesh.cells) == len(mesh.centroids) == 100
    assert len(pickle.dumps(mesh)) == size
