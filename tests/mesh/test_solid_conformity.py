"""Polyhedra that overlap, or touch without sharing their faces, and valid ones that come close."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import polyhedra
import rbvem
from polyhedra import HEXAHEDRON, SIDES
from rbvem import Mesh, MeshError, RbvemWarning

pytestmark = pytest.mark.filterwarnings("error")
CUBE = polyhedra.grid(1)[0]
TURN = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()
PLACEMENTS = {
    "as it is": lambda x: x,
    "turned and far": lambda x: x @ TURN + [4e5, 5e6, 100],
    "tiny": lambda x: x @ TURN * 1e-9,
}
placed = pytest.mark.parametrize("place", PLACEMENTS.values(), ids=PLACEMENTS)


def boxes(*extents, merge=True):
    """Hexahedra from pairs of a low corner and a size."""
    points = np.vstack([low + CUBE * size for low, size in extents])
    numbers = np.arange(len(points))
    if merge:
        points, numbers = np.unique(points, axis=0, return_inverse=True)
    return points, numbers.reshape(-1, 8)[:, HEXAHEDRON]


def octree(depth=2):
    """The unit cube in eighths, of which the one at its middle is split again and again."""
    extents, low, size = [], np.zeros(3), 1.0
    for level in range(depth):
        size /= 2
        chosen = CUBE[7 if level else 0]
        last = level == depth - 1
        extents += [(low + size * c, size) for c in CUBE if last or (c != chosen).any()]
        low = low + size * chosen
    return boxes(*extents)


def together(*meshes):
    starts = np.cumsum([0] + [len(points) for points, _ in meshes])
    cells = [
        [np.add(face, start) for face in cell]
        for (_, own), start in zip(meshes, starts, strict=False)
        for cell in own
    ]
    return np.vstack([points for points, _ in meshes]), cells


def soup(points, cells):
    """Each cell with vertices of its own."""
    used = [np.unique(np.concatenate(cell)) for cell in cells]
    return together(
        *((points[u], [[u.searchsorted(f) for f in c]]) for u, c in zip(used, cells, strict=True))
    )


def area(mesh, faces):
    rings = [mesh.points[face] - mesh.points[face[0]] for face in faces]
    return sum(np.linalg.norm(np.cross(r, np.roll(r, -1, 0)).sum(axis=0)) / 2 for r in rings)


def surface(points, cells, **options):
    mesh = Mesh(points, cells, boundaries={"all": lambda x, y, z: x == x}, **options)
    return area(mesh, mesh.boundaries["all"])


def without(arrays, *cells):
    return arrays[0], [cell for k, cell in enumerate(arrays[1]) if k not in cells]


def shell():
    """Three layers, far thinner than their faces are warped."""
    points, cells = polyhedra.hexahedra(3)
    x, y, z = points.T
    return np.column_stack([x, y, 1e-3 * z + 0.3 * x * y]), cells


def notch(width):
    """Two prisms on a third, with a wedge of air between them."""
    plane = [[-1, -1], [1, -1], [1, 0], [0, 0], [-1, 0], [1, 1], [width, 1], [-width, 1], [-1, 1]]
    return polyhedra.prisms(np.array(plane), [[0, 1, 2, 3, 4], [3, 2, 5, 6], [4, 3, 7, 8]], 2)


def crumpled():
    points, cells = without(polyhedra.hexahedra(4), 0, 5, 21, 22, 42, 63)
    return points + np.random.default_rng(0).uniform(-0.06, 0.06, points.shape), cells


def thin_layer():
    points, cells = polyhedra.hexahedra(3)
    return np.interp(points, [0, 1 / 3, 2 / 3, 1], [0, 0.5, 0.5 + 1e-5, 1]), cells


VALID = {
    "voronoi": lambda: polyhedra.voronoi(3),
    "porous voronoi": lambda: without(polyhedra.voronoi(3), *range(1, 27, 3)),
    "porous tetrahedra": lambda: without(polyhedra.tetrahedra(2), *range(0, 48, 5)),
    "crumpled": crumpled,
    "tiny edges": lambda: without(polyhedra.tiny_edges(3, 1e-7), 4, 13),
    "thin layer": thin_layer,
    "shell": shell,
    "dented": polyhedra.dented,
    "notch": lambda: notch(1e-3),
    "slit": lambda: boxes((0, 1), ([1.001, 0.3, 0], 1)),
    "island in a cavity": lambda: together(without(polyhedra.hexahedra(3), 13), boxes((0.4, 0.2))),
    "joined at an edge and a vertex": lambda: boxes((0, 1), ([1, 1, 0], 1), ([2, 2, 1], 1)),
}


@placed
@pytest.mark.parametrize("name", VALID)
def test_valid_meshes_raise_no_alarm(name, place):
    points, cells = VALID[name]()
    assert len(Mesh(place(points), cells).volumes) == len(cells)  # Warnings are errors here.


def test_a_valid_mesh_is_its_own_repair():
    mesh, repaired = (Mesh(*crumpled(), repair=repair) for repair in (False, True))
    assert np.array_equal(mesh._solid.faces.values, repaired._solid.faces.values)


def spiral():
    """A ring of prisms that goes round more than once."""
    angles = np.arange(10) * 0.75
    plane = np.vstack([np.c_[np.cos(angles), np.sin(angles)] * r for r in (1, 2)])
    return polyhedra.prisms(plane, [[k, k + 1, k + 11, k + 10] for k in range(9)])


def wound_twice():
    """Prisms that go round their common edge twice, on two different rims."""
    angles = np.arange(8) * np.pi / 2
    rim = np.c_[np.cos(angles), np.sin(angles)] * np.repeat([1, 2], 4)[:, None]
    return polyhedra.prisms(np.vstack([rim, [0, 0]]), [[8, k, (k + 1) % 8] for k in range(8)])


def needle():
    tip = [[0.21, 0.13, 0.99], [0.1, 0.1, 2], [0.3, 0.1, 2], [0.2, 0.3, 2]]
    return together(boxes((0, 1)), (np.array(tip), [[[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]]))


OVERLAPS = {
    "inside": (lambda: together(polyhedra.hexahedra(3), boxes((0.4, 0.2))), "13 and 27"),
    "inside, at a corner": (lambda: boxes((0, 1), (0, 0.5)), "0 and 1"),
    "poking": (needle, "0 and 1"),
    "shifted along an edge": (lambda: boxes((0, 1), ([0.9, 0, 0], 1)), "0 and 1"),
    "shifted in a plane": (lambda: boxes((0, 1), ([0.5, 0.5, 0], 1)), "0 and 1"),
    "crossed bars": (lambda: boxes(([0, 1, 0], [9, 1, 1]), ([1, 0, 0], [1, 9, 1])), "0 and 1"),
    "copied": (lambda: together(*2 * [polyhedra.hexahedra(2)]), r"\d+"),
    "spiral": (spiral, "0 and 8"),
    "wound twice": (wound_twice, r"\d and \d"),
}


@placed
@pytest.mark.parametrize("name", OVERLAPS)
def test_overlaps_are_errors_that_name_the_cells(name, place):
    make, named = OVERLAPS[name]
    points, cells = make()
    for repair in (False, True):
        with pytest.raises(MeshError, match=rf"cells {named}.* overlap|which overlap: \d"):
            Mesh(place(points), cells, repair=repair)


def noisy_soup():
    points, cells = soup(*polyhedra.hexahedra(2, 0.2))
    return points + np.random.default_rng(0).uniform(-1e-7, 1e-7, points.shape), cells


def bricks():
    rows = [(0, 0, 0.5), (0.5, 0, 0.5), (0, 0.5, 0.3), (0.3, 0.5, 0.7)]
    return boxes(*(([x, 0, z], [length, 1, 0.5]) for x, z, length in rows))


def quadrilateral_on_triangles():
    plane = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    points = polyhedra.prisms(plane, [], 2)[0]
    below = polyhedra.prisms(plane, [[0, 1, 2, 3]], 2)[1][:1]
    return points, below + polyhedra.prisms(plane, [[0, 1, 2], [0, 2, 3]], 2)[1][2:]


TOUCHING = {
    "soup": (lambda: soup(*polyhedra.voronoi(2)), "duplicate vertices: vertices"),
    "noisy soup": (noisy_soup, r"duplicate vertices: .*\(37 in all\)"),
    "octree": (lambda: octree(3), "hanging nodes: .*; hanging faces: the face"),
    "bricks": (bricks, "hanging faces"),
    "quadrilateral on triangles": (quadrilateral_on_triangles, "^hanging faces: .* of cell 0"),
}


@placed
@pytest.mark.parametrize("name", TOUCHING)
def test_cells_that_touch_are_warned_of_or_joined(name, place):
    make, message = TOUCHING[name]
    points, cells = make()
    unit = np.linalg.norm(np.subtract(*place(np.eye(3)[:2]))) ** 2 / 2
    with pytest.warns(RbvemWarning, match=f"{message}.*pass repair=True"):
        assert surface(place(points), cells) > 7 * unit
    assert surface(place(points), cells, repair=True) / unit == pytest.approx(6, rel=1e-5)


def test_a_warped_octree_is_joined_and_passes_the_patch_test():
    points, cells = octree()
    x, y, z = points.T
    points = points + 0.3 * np.column_stack([y * z, x * z, -x * y])
    with pytest.warns(RbvemWarning, match="hanging faces.*pass repair=True"):
        Mesh(points, cells)
    mesh = Mesh(points, cells, repair=True)
    inner = np.flatnonzero((x % 1 != 0) & (y % 1 != 0) & (z % 1 != 0))
    assert np.array_equal(np.setdiff1d(np.arange(len(x)), mesh.boundary_vertices), inner)
    u = rbvem.solve(mesh, dirichlet=lambda x, y, z: x - 2 * y + z)
    assert np.allclose(u(points), points @ [1, -2, 1], 0, 1e-12)


def test_a_face_that_is_partly_covered_keeps_the_rest():
    assert surface(*boxes((0, 1), ([1, 0, 0], 0.5)), repair=True) == pytest.approx(7)


@pytest.mark.parametrize(
    ("low", "cause"), [(0.25, "would have a hole"), (0.75, "has edges that cross")]
)
def test_contacts_that_cannot_be_joined_say_why(low, cause):
    arrays = boxes((0, 1), ([1, low, low], 0.5))
    with pytest.warns(RbvemWarning, match=f"hanging faces.*cannot join them: the face .* {cause}"):
        Mesh(*arrays)
    with pytest.raises(MeshError, match=cause):
        Mesh(*arrays, repair=True)


def test_a_hanging_node_that_one_face_leaves_out():
    points, cells = polyhedra.hexahedra(2)
    points, cells = np.vstack([points, [0.5, 0.5, 0.2], [0.5, 0.5, 0.3]]), cells.tolist()
    cells[0][1] = [9, 12, 27, 13, 10]
    cells[2][1] = [12, 15, 16, 13, 28]
    with pytest.raises(MeshError, match=r"cell 0 is open.*hanging node.*repair=True"):
        Mesh(points, cells)
    mesh = Mesh(points, cells, curves={"wall": [cells[0][1]]}, repair=True)
    assert len(mesh.boundary_vertices) == 26 and np.allclose(mesh.volumes, 1 / 8)
    assert sorted(mesh.curves["wall"][0]) == [9, 10, 12, 13, 27, 28]


def test_named_parts_follow_a_repair():
    points, cells = soup(*octree())
    faces = [face for cell in cells for face in cell]
    floor = [face for face in faces if not points[face, 2].any()]
    middle = [face for face in faces if (points[face, 0] == 0.5).all()]
    large = next(cell for cell in cells if points[cell[0]].min(axis=0).tolist() == [0.5, 0, 0])
    boundaries = {"floor": floor, "all": faces, "by vertices": large[4], "top": SIDES["top"]}
    origin = np.flatnonzero((points == 0.5).all(axis=1))
    mesh = Mesh(
        points,
        cells,
        boundaries=boundaries,
        curves={"middle": middle, "one side": [large[0]]},
        vertex_sets={"centre": origin},
        repair=True,
    )
    found = {name: area(mesh, part) for name, part in (mesh.boundaries | mesh.curves).items()}
    expected = {"floor": 1, "all": 6, "by vertices": 0.25, "top": 1, "middle": 1, "one side": 0.25}
    assert found == pytest.approx(expected)
    assert len(mesh.curves["one side"]) == 4 and len(origin) == 8
    assert mesh.vertex_sets["centre"].tolist() == [origin[0]]
