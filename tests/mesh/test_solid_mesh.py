"""Meshes of polyhedra: their measures, their parts, and what bad input is told."""

import copy
import pickle

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import polyhedra
from polyhedra import HEXAHEDRON, SIDES
from rbvem import Mesh, MeshError, solve

pytestmark = pytest.mark.filterwarnings("error")
CUBE = polyhedra.grid(1)[0]
CORNER, TETRAHEDRON = np.eye(4)[:, 1:], [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]
POINTS, CELLS = polyhedra.hexahedra(2)
OUTSIDE = 6 * [[0, -1]]
U = [[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]]


def moved(points, vertex, place):
    return np.where(np.arange(len(points))[:, None] == vertex, place, points)


def prism(polygon):
    return polyhedra.prisms(np.array(polygon, float), [list(range(len(polygon)))])


def scrambled(cells, rng):
    """The same cells, with their faces in any order, either way round, and from any vertex."""
    return [
        [
            np.roll(cell[k], rng.integers(9))[:: rng.choice([1, -1])]
            for k in rng.permutation(len(cell))
        ]
        for cell in cells
    ]


def area_vectors(mesh, faces):
    rings = [mesh.points[face] - mesh.points[face[0]] for face in faces]
    return np.array([np.cross(ring, np.roll(ring, -1, 0)).sum(axis=0) / 2 for ring in rings])


def hull_measures(points):
    hull, middle = ConvexHull(points), points.mean(axis=0)
    corners = points[hull.simplices] - middle
    volumes = np.abs(np.linalg.det(corners)) / 6
    return hull.volume, middle + volumes @ corners.sum(axis=1) / 4 / volumes.sum()


@pytest.mark.parametrize(("scale", "origin"), [(1, 0), (1e-9, 0), (1e9, 0), (1e3, 5e6)])
def test_volumes_and_centroids_are_those_of_the_convex_hulls(scale, origin):
    rng = np.random.default_rng(0)
    points, cells = polyhedra.voronoi(3, seed=1)
    points = points * [1, 0.3, 0.01] @ Rotation.from_rotvec(rng.normal(size=3)).as_matrix()
    mesh = Mesh(np.vstack([points, [9, 9, 9]]) * scale + origin, scrambled(cells, rng))
    truth = [hull_measures(points[np.unique(np.concatenate(cell))]) for cell in cells]
    assert np.allclose(mesh.volumes / scale**3, [volume for volume, _ in truth], 1e-9, 0)
    assert np.allclose((mesh.centroids - origin) / scale, [centre for _, centre in truth], 0, 1e-10)
    assert len(points) not in mesh.boundary_vertices
    for cell, centroid in zip(mesh.cells, mesh.centroids, strict=True):
        outward = mesh.points[[face[0] for face in cell]] - centroid
        assert ((area_vectors(mesh, cell) * outward).sum(axis=1) > 0).all()


def test_spiky_cells_have_the_measures_of_their_tetrahedra():
    """Each is star-shaped about a point that is far from its centroid."""
    rng, points, cells, volumes, centroids = np.random.default_rng(0), [], [], [], []
    for k in range(0, 40, 3):
        rays = np.vstack([np.eye(3), -np.eye(3), rng.normal(size=(k, 3))])
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        faces, tips = ConvexHull(rays).simplices, rays * 10 ** rng.uniform(-1.5, 0, (k + 6, 1))
        parts = np.abs(np.linalg.det(tips[faces])) / 6
        cells.append(faces + sum(map(len, points)))
        points.append(tips + np.array([3 * k, 0, 0]))
        volumes.append(parts.sum())
        centroids.append(parts @ tips[faces].sum(axis=1) / 4 / parts.sum() + [3 * k, 0, 0])
    mesh = Mesh(np.vstack(points), scrambled(cells, rng))
    assert np.allclose(mesh.volumes, volumes, 1e-10, 0)
    assert np.allclose(mesh.centroids, centroids, 0, 1e-11)


@pytest.mark.parametrize("t", [0.5, 0.1, 1e-2, 1e-4])
def test_an_l_shaped_cell_has_its_apex_in_its_kernel(t):
    points, cells = prism([[0, 0], [1, 0], [1, t], [t, t], [t, 1], [0, 1]])
    mesh = Mesh(points, scrambled(cells, np.random.default_rng(0)))
    centre = (1 + t - t * t) / (4 - 2 * t)
    assert np.allclose([*mesh.volumes, *mesh.centroids[0]], [2 * t - t * t, centre, centre, 0.5])
    assert (np.abs(mesh._solid.apexes[0, :2] / t - 0.5) < 0.4).all()


def test_a_face_that_is_not_star_shaped_is_cut_but_stays_one_face():
    """The floor of a box is a U and the square that it holds."""
    points = np.vstack([np.c_[U, np.zeros(8)], [[0, 0, 1], [3, 0, 1], [3, 3, 1], [0, 3, 1]]])
    floor = list(range(8))
    walls = [[0, 1, 9, 8], [1, 2, 10, 9], [2, 3, 6, 7, 11, 10], [7, 0, 8, 11]]
    mesh = Mesh(points, [[floor, [3, 4, 5, 6], [8, 9, 10, 11], *walls]], boundaries={"u": [floor]})
    assert np.allclose([*mesh.volumes, *mesh.centroids[0]], [9, 1.5, 1.5, 0.5])
    assert len(mesh.cells[0]) == 7 < len(mesh._solid.boundary_facets)
    assert np.allclose(area_vectors(mesh, mesh.boundaries["u"]), [[0, 0, -7]])


@pytest.mark.parametrize(("warp", "height"), [(0.1, 0.03), (0.1, 1e-3), (0.25, 1e-6)])
def test_warped_cells_that_are_squashed_flat_pass_the_patch_test(warp, height):
    """Their sides are twisted ribbons."""
    points, cells = polyhedra.hexahedra(5, warp)
    mesh = Mesh(points * [1, 1, height], cells)
    assert mesh.volumes.sum() == pytest.approx(height)
    u = solve(mesh, dirichlet=lambda x, y, z: x + y + z / height)
    assert np.allclose(u(mesh.points), points.sum(axis=1), 0, 1e-10)


@pytest.mark.parametrize("size", [[1, 1, 1e-9], [1, 1e-8, 1e-8]])
def test_plates_and_needles_are_cells(size):
    assert Mesh(CUBE * size, [HEXAHEDRON]).volumes == pytest.approx([np.prod(size)], abs=0)


@pytest.mark.parametrize(
    "cells",
    [
        CELLS.astype(np.uint8),
        CELLS.astype(float),
        list(CELLS),
        [{tuple(face) for face in cell} for cell in CELLS.tolist()],
        CELLS[..., [0, 1, 2, 3, 0]].tolist(),
    ],
)
def test_ways_to_give_cells(cells):
    assert np.allclose(Mesh(POINTS, cells).centroids, CUBE / 2 + 0.25)
    assert np.allclose(Mesh(POINTS, iter(cells)).centroids, CUBE / 2 + 0.25)


def test_from_faces_takes_each_face_once_or_once_for_each_cell():
    points, cells = polyhedra.voronoi(2)
    sides = {}
    for k, cell in enumerate(cells):
        for face in cell:
            sides.setdefault(tuple(face), [-1]).append(k)
    once = list(sides), [pair[-2:] for pair in sides.values()]
    each = zip(*[(face, [k, -1]) for k, cell in enumerate(cells) for face in cell], strict=True)
    for arrays in (once, each):
        assert np.allclose(Mesh.from_faces(points, *arrays).volumes, Mesh(points, cells).volumes)


def as_lists(parts):
    return {name: [face.tolist() for face in faces] for name, faces in parts.items()}


def test_ways_to_give_a_boundary():
    points, cells = polyhedra.voronoi(3)
    faces = [face for cell in cells for face in cell if not points[face, 0].any()]
    vertices = np.flatnonzero(points[:, 0] == 0)
    ways = SIDES["left"], faces, [face[::-1] + face[-1:] for face in faces], vertices, {*vertices}
    mesh = Mesh(points, cells, boundaries=dict(zip("abcde", ways, strict=True)))
    assert all(
        part == as_lists(mesh.boundaries)["a"] for part in as_lists(mesh.boundaries).values()
    )
    assert np.allclose(area_vectors(mesh, mesh.boundaries["a"]).sum(axis=0), [-1, 0, 0])


def test_listed_faces_do_not_bring_in_others_on_their_vertices():
    mesh = Mesh(CUBE, [HEXAHEDRON], boundaries={"ends": HEXAHEDRON[:2]})
    assert len(mesh.boundaries["ends"]) == 2


def test_a_surface_keeps_the_sense_that_it_was_given():
    wall = CELLS[0, 1]
    curves = {"ahead": [wall], "back": [wall[::-1]], "whole": lambda x, y, z: x == 0.5}
    mesh = Mesh(POINTS, CELLS, curves=curves)
    sums = [area_vectors(mesh, faces).sum(axis=0) for faces in mesh.curves.values()]
    assert np.allclose(sums, np.outer([0.25, -0.25, 1], [1, 0, 0]))


def test_a_closed_surface_named_by_a_predicate_faces_outward():
    def shell(*x):
        return np.isclose(np.abs(np.array(x) - 0.5).max(axis=0), 0.25)

    mesh = Mesh(*polyhedra.hexahedra(4), curves={"shell": shell})
    faces = mesh.curves["shell"]
    arms = mesh.points[np.array(faces)].mean(axis=1) - 0.5
    assert np.allclose((arms * area_vectors(mesh, faces)).sum(axis=1), 1 / 64)
    u = solve(mesh, source=-2, dirichlet=lambda x, y, z: x * x, order=2)
    assert np.isclose(u.flux("shell"), 2 / 8)


def rebuilt(mesh):
    names = "boundaries", "curves", "regions", "vertex_sets", "cell_data", "periodic"
    return Mesh(mesh.points, mesh.cells, **{name: getattr(mesh, name) for name in names})


@pytest.mark.parametrize("again", [rebuilt, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))])
def test_a_mesh_made_again_is_the_same_and_read_only(again):
    mesh = polyhedra.mesh_of(
        polyhedra.dented(),
        curves={"middle": lambda x, y, z: np.isclose(z, 0.5)},
        regions={"upper": lambda x, y, z: z > 0.5},
        cell_data={"height": lambda x, y, z: z},
    )
    other = again(mesh)
    for kind in ("boundaries", "curves"):
        for name, faces in getattr(mesh, kind).items():
            theirs = getattr(other, kind)[name]
            assert sorted(map(sorted, faces)) == sorted(map(sorted, theirs))
            assert np.allclose(area_vectors(mesh, faces).sum(0), area_vectors(other, theirs).sum(0))
    assert other.regions["upper"].tolist() == [2, 3] and repr(other) == repr(mesh)
    assert np.allclose(other.cell_data["height"], [0.25, 0.25, 0.75, 0.75])
    arrays = (
        other.points,
        other.volumes,
        other.centroids,
        other.cells[0][0],
        other.curves["middle"][0],
    )
    assert not any(array.flags.writeable for array in arrays)


def with_face(face):
    return CUBE, [[*HEXAHEDRON[:5], face]]


def two_cubes(second):
    return np.vstack([CUBE, second]), [np.vstack([HEXAHEDRON, np.add(HEXAHEDRON, 8)])]


def ring():
    """Eight cubes round a hole, as one cell."""
    points, cells = polyhedra.hexahedra(3)
    faces = cells[[0, 1, 2, 3, 5, 6, 7, 8]].reshape(-1, 4)
    _, first, counts = np.unique(np.sort(faces), True, return_counts=True, axis=0)
    return points, [faces[first[counts == 1]]]


def wrapped():
    """A double pyramid whose waist goes round twice."""
    angles = np.arange(7) * 4 * np.pi / 7
    points = np.vstack([np.c_[np.cos(angles), np.sin(angles), np.zeros(7)], [0, 0, 1], [0, 0, -1]])
    return points, [[[k, (k + 1) % 7, tip] for k in range(7) for tip in (7, 8)]]


# The projective plane, which has only one side.
ONE_SIDED = [[k, (k + 1) % 5, third] for k in range(5) for third in (5, (k + 3) % 5)]
BAD_CELLS = [
    ((CORNER, [[0, 1, 2, 3]]), r"not planar.*list of its faces.*tetrahedra\[:, \[\[0, 1, 2\]"),
    ((CUBE[:, :2], [HEXAHEDRON]), r"must have shape \(n, 3\)"),
    ((moved(CUBE, 3, np.nan), [HEXAHEDRON]), "vertex 3 has a coordinate that is not finite"),
    ((CUBE, [HEXAHEDRON, []]), "cell 1 has no faces"),
    ((CUBE, [HEXAHEDRON, [0, 1, 2, 3]]), "each cell must be a list of faces"),
    ((CUBE, np.zeros((2, 6, 0), int)), "a face of cell 0 is degenerate: it needs 3 .* has 0"),
    (with_face([1, 5]), "a face of cell 0 is degenerate: it needs 3 vertices and has 2"),
    (with_face([1, 5, 7, 3.5]), "a face of cell 0 has the vertex index 3.5"),
    (with_face([1, 5, 7, np.nan]), "a face of cell 0 has the vertex index nan"),
    ((CUBE, np.add([HEXAHEDRON], 1)), "index 8, .* indices start at 0"),
    (with_face([1, 5, 5, 7, 3]), "in cell 0, the face .* lists vertex 5 twice"),
    (with_face([1, 7, 5, 3]), "in cell 0, the face .* 1, 7, 5, 3 is self-intersecting"),
    (with_face(HEXAHEDRON[0]), "in cell 0, the face .* 0, 1, 3, 2 is listed twice"),
    ((moved(CUBE, 7, CUBE[6]), [HEXAHEDRON]), "its vertices 6 and 7 coincide"),
    ((moved(CORNER, 3, [0.5, 0, 0]), [TETRAHEDRON]), "0, 1, 3 is degenerate: it has no area"),
    ((moved(CORNER, 3, [0.3, 0.3, 0]), [TETRAHEDRON]), "cell 0 is degenerate: it has no volume"),
    ((CUBE, [HEXAHEDRON[:3]]), "cell 0 is open: it needs 4 faces and has 3"),
    ((CUBE, [HEXAHEDRON[:5]]), r"cell 0 is open: .* edge \(1, 3\)"),
    ((CUBE, 2 * [HEXAHEDRON]), "cells 0 and 1 overlap, or one is inverted"),
    ((CUBE, 3 * [HEXAHEDRON]), "0, 1, 3, 2 is shared by 3 cells, which overlap: 0, 1, 2"),
    (
        (moved(POINTS, 13, [1.2, 0.5, 0.5]), polyhedra.tetrahedra(2)[1]),
        r"cells \d+ and \d+ overlap, or one is inverted: .* 13",
    ),
    (prism(U), "cell 0 is not star-shaped: no point inside sees"),
    (two_cubes(CUBE + 2), "cell 0 is not star-shaped: .* several pieces"),
    (two_cubes(CUBE / 2 + 0.25), "cell 0 is not star-shaped: it has a cavity"),
    (ring(), "cell 0 is not star-shaped: it has a tunnel"),
    ((POINTS, [np.vstack(CELLS[[0, 3]])]), r"cell 0 touches itself: 4 .* edge \(4, 13\)"),
    (wrapped(), "cell 0 intersects itself: it wraps round twice"),
    ((np.random.default_rng(0).random((6, 3)), [ONE_SIDED]), "cell 0 .* no inside and outside"),
]


@pytest.mark.parametrize(("arrays", "message"), BAD_CELLS)
def test_bad_cells_are_named_with_the_cause(arrays, message):
    for repair in (False, True):
        with pytest.raises(MeshError, match=message):
            Mesh(*arrays, repair=repair)


@pytest.mark.parametrize(
    ("faces", "cells", "message"),
    [
        ([], [], "the mesh has no cells"),
        (None, OUTSIDE, "faces must be a list"),
        (HEXAHEDRON, 6 * [0], r"must have the shape \(6, 2\)"),
        (HEXAHEDRON, 6 * [[1, -1]], "cell 0 has no faces: cells are numbered from 0 without gaps"),
        (HEXAHEDRON, 6 * [[10**12, -1]], r"face 0 has the cells \[1000000000000, -1\]"),
        (HEXAHEDRON, [*OUTSIDE[1:], [-1, -1]], "face 5 has the cells"),
        (HEXAHEDRON, 6 * [[0, np.nan]], "face 0 has the cells"),
        ([*HEXAHEDRON[:5], [1, 5, 9]], OUTSIDE, "face 5 has the vertex index 9"),
    ],
)
def test_bad_faces_are_named_with_the_cause(faces, cells, message):
    with pytest.raises(MeshError, match=message):
        Mesh.from_faces(CUBE, faces, cells)


@pytest.mark.parametrize(
    ("kind", "part", "message"),
    [
        ("boundaries", [], "no boundary face in it"),
        ("boundaries", [[0, 1]], "must be a list of faces with at least 3 vertices"),
        ("boundaries", CELLS, "must be a list of faces"),
        ("boundaries", [[0, 1, 2]], "0, 1, 2, which is no face of a cell"),
        ("boundaries", [[0, 1, 99]], "99, which is no index"),
        ("boundaries", CELLS[0], "9, 12, 13, 10, which is no boundary face"),
        ("curves", CELLS[0], "0, 1, 4, 3, which is no interior face"),
        ("curves", lambda x, y, z: x == 7, "no interior face in it"),
        ("cell_data", lambda x, y: x, "failed on arrays x, y and z"),
    ],
)
def test_bad_parts_are_named_with_the_cause(kind, part, message):
    with pytest.raises(MeshError, match=f"'a'.*{message}"):
        Mesh(POINTS, CELLS, **{kind: {"a": part}})


def test_damaged_meshes_are_refused_or_keep_their_volume():
    """Nothing but a MeshError may come of changed indices or a vertex that is thrown far."""
    rng, refused = np.random.default_rng(0), 0
    for points, cells in 15 * [polyhedra.hexahedra(2), polyhedra.tetrahedra(2)]:
        points, cells = moved(points, 13, rng.normal(0.5, 0.2, 3)), cells.copy()
        cells.flat[rng.integers(cells.size, size=rng.integers(3))] = rng.integers(27)
        try:
            assert Mesh(points, cells, repair=bool(rng.integers(2))).volumes.sum() == pytest.approx(
                1
            )
        except MeshError:
            refused += 1
    assert 0 < refused < 30
