"""Meshes with circular arcs are those of the true shape, and are checked as such."""

import copy
import pickle

import numpy as np
import pytest

from rbvem import Mesh, MeshError, RbvemError, RbvemWarning, voronoi_mesh
from rbvem.geometry.arcs import edge_lengths, edge_points
from rbvem.mesh.building import build_generated
from rbvem.mesh.locator import Locator
from rbvem.mesh.parts import Parts
from samples import SQUARE

pytestmark = pytest.mark.filterwarnings("error")
UTM = np.array([5e5, 4e6])


def polar(radius, angle):
    return np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)


def annulus(radii, count, shift=0.0):
    """The points, cells and arcs of `count` sectors between each two radii."""
    radius, step = np.repeat(radii, count), 2 * np.pi / count
    k = np.arange(len(radius))
    ahead = k - k % count + (k + 1) % count
    cells = np.column_stack([k, k + count, ahead + count, ahead])[:-count]
    arcs = np.column_stack([k, ahead]), polar(radius, (k + 0.3) * step) + shift
    return polar(radius, k * step) + shift, cells, arcs


def ring(radii, count, shift=0.0, **names):
    points, cells, arcs = annulus(radii, count, shift)
    return Mesh(points, cells, arcs=arcs, **names)


def generated(points, cells, angles, **parts):
    """A mesh of cells with one vertex count, in which the invalid ones are split."""
    cells = np.array(cells)
    flat = np.arange(len(cells) + 1) * cells.shape[1], cells.ravel(), np.ravel(angles)
    return Mesh._from_checked(*build_generated(np.array(points, float), *flat, Parts(**parts)))


def one_cell(points, angles):
    points, k = np.array(points, float), np.arange(len(points))
    middles = edge_points(points, np.roll(points, -1, axis=0), np.array(angles, float), 0.5)
    arcs = np.column_stack([k, np.roll(k, -1)]), middles
    return Mesh(points, [k], arcs=arcs)


def length(mesh, edges):
    return edge_lengths(*mesh.points[edges.T], mesh._topology.angles_of(edges)).sum()


def checked_split(mesh, marked=None, levels=None):
    finer, parents = mesh._split(marked, levels)
    again = Mesh(finer.points, finer.cells, arcs=finer.arcs)  # It refuses any invalid cell.
    assert np.bincount(parents, again.areas) == pytest.approx(mesh.areas, rel=1e-9, abs=0)
    perimeters = [length(m, m._topology.boundary_edges) for m in (mesh, again)]
    assert perimeters[0] == pytest.approx(perimeters[1], rel=1e-12)
    assert (np.bincount(parents)[slice(None) if marked is None else marked] > 1).all()
    return finer


@pytest.mark.parametrize(("shift", "digits"), [(0.0, 1e-14), (UTM, 1e-8)])
def test_areas_and_centroids_of_an_annulus(shift, digits):
    points, cells, arcs = annulus([1, 2], 6, shift)
    cells[::2] = cells[::2, ::-1]
    mesh = Mesh(points, cells, arcs=arcs)
    middles = (np.arange(6) + 0.5) * np.pi / 3
    for kept in (mesh, pickle.loads(pickle.dumps(mesh)), copy.deepcopy(mesh)):
        assert np.allclose(kept.areas, np.pi / 2, 0, digits)
        assert np.allclose(kept.centroids - shift, polar(14 / (3 * np.pi), middles), 0, digits)
        assert np.array_equal(kept.arcs[0], arcs[0]) and not kept.arcs[0].flags.writeable
        assert np.allclose(kept.arcs[1][6:] - shift, polar(2, middles), 0, digits)
    assert "12 arcs" in repr(mesh)


def test_middles_on_the_chord_give_a_straight_mesh():
    points = polar(3.0, np.arange(3.0)) + UTM
    arcs = [[0, 1], [2, 1]], [0.3 * points[0] + 0.7 * points[1], points[1:].mean(axis=0)]
    for given in (arcs, None, ([], []), Mesh(SQUARE, [range(4)]).arcs):
        mesh = Mesh(points, [[0, 1, 2]], arcs=given)
        assert mesh._topology.angles is None
        assert mesh.arcs[0].shape == mesh.arcs[1].shape == (0, 2)


AWKWARD = {
    "half disc": ([[-1, 0], [0, 0], [1, 0]], [0, 0, np.pi], np.pi / 2),
    "three quarters": ([[0, 0], [1, 0], [0, -1]], [0, 1.5 * np.pi, 0], 0.75 * np.pi),
    "disc": (polar(1, np.arange(3) * 2 * np.pi / 3), [2 * np.pi / 3] * 3, np.pi),
    "bitten square": (
        [[1, 0], [2, 0], [2, 2], [0, 2], [0, 1]],
        [0] * 4 + [-np.pi / 2],
        4 - np.pi / 4,
    ),
    "boundary layer": (
        polar(np.array([1, 1.001, 1.001, 1, 1]), np.array([0, 0, 0.06, 0.06, 0.03])),
        [0, 0.06, 0, -0.03, -0.03],
        0.03 * 0.002001,
    ),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_cells_whose_chords_are_degenerate_or_inverted(name):
    points, angles, area = AWKWARD[name]
    for mesh in (one_cell(points, angles), one_cell(np.array(points) * [1, -1], -np.array(angles))):
        assert mesh.areas == pytest.approx(area, rel=1e-11)
        assert len(checked_split(checked_split(mesh)).areas) < 60


@pytest.mark.parametrize(
    ("arcs", "message"),
    [
        (np.zeros((2, 2)), "must be a pair"),
        (([[0, 1]],), "must be a pair"),
        (([0, 1], [0.5, -0.1]), r"not arrays of shapes \(2,\) and \(2,\)"),
        (([[0, 1], [1, 2]], [[0.5, -0.1]]), r"shapes \(2, 2\) and \(1, 2\)"),
        (([[0, 4]], [[0.5, -0.1]]), "has 4, which is no index of the 4 points"),
        (([[0, 1]], [[0.5, np.nan]]), "arc 0, .* not finite"),
        (([[0, 2]], [[0.5, 0.4]]), r"arc 0, from vertex 0 through \(0.5, 0.4\) to 2, is no edge"),
        (([[0, 1]], [[2, 0]]), "not between its ends"),
        (([[0, 1]], [[1, 0]]), "not between its ends"),
        (([[0, 1]], [[0.5, -5]]), "more than three quarters of a circle"),
        (([[0, 1], [1, 0]], [[0.5, -0.1], [0.5, 0.1]]), "different curvature join the vertices"),
        (([[0, 1]], [[0.5, 0.45]]), r"cell 0 is invalid with its arc \(0, 1\).* cut the cell"),
        (([[0, 1]], [[0.5, 0.9]]), r"cell 0 is self-intersecting.* \(0, 1\) and \(1, 2\) cross"),
    ],
)
def test_bad_arcs(arcs, message):
    with pytest.raises(MeshError, match=message):
        Mesh(SQUARE, [range(4)], arcs=arcs)


def test_arcs_that_reach_other_cells():
    def beside(other, middle):
        return Mesh(np.vstack([SQUARE, other]), [range(4), range(4, 8)], arcs=([[1, 2]], [middle]))

    square = np.array(SQUARE, float)
    beside(square + np.array([1.25, 0]), [1.25, 0.5])  # It touches.
    with pytest.raises(MeshError, match=r"cells 0 and 1 overlap: .* cross, as one is an arc"):
        beside(square + np.array([1.25, 0]), [1.26, 0.5])
    with pytest.raises(MeshError, match="cells 0 and 1 overlap: both cover"):
        beside(square / 10 + [1.1, 0.45], [1.4, 0.5])
    for x in (0.85, 0.95):  # In the bite, on one side of its chord or on both
        assert len(beside(square / 10 + [x, 0.45], [0.8, 0.5]).boundary_vertices) == 8


def test_repair_joins_arcs_and_lists_nodes_that_hang_on_them():
    inner, outer = annulus([1, 2], 4), annulus([2, 3], 12)
    points, cells = np.vstack([inner[0], outer[0]]), np.vstack([inner[1], outer[1] + 8])
    arcs = np.vstack([inner[2][0], outer[2][0] + 8]), np.vstack([inner[2][1], outer[2][1]])
    with pytest.warns(RbvemWarning, match=r"duplicate .*4 in all.* hanging .*8 in all"):
        Mesh(points, cells, arcs=arcs)
    mesh = Mesh(points, cells, arcs=arcs, curves={"seam": [[4, 5]]}, repair=True)
    assert mesh.areas == pytest.approx([0.75 * np.pi] * 4 + [5 * np.pi / 12] * 12, rel=1e-13)
    assert length(mesh, mesh._topology.boundary_edges) == pytest.approx(8 * np.pi, rel=1e-13)
    assert length(mesh, mesh.curves["seam"]) == pytest.approx(np.pi, rel=1e-13)
    with pytest.raises(MeshError, match="different curvature"):  # The outer ring is straight.
        Mesh(points, cells, arcs=inner[2], repair=True)


def test_predicates_are_asked_on_the_arcs():
    def circle(radius):
        return lambda x, y: np.isclose(np.hypot(x, y), radius)

    mesh = ring([1, 2, 3], 5, boundaries={"hole": circle(1)}, curves={"seam": circle(2)})
    for _ in range(3):
        assert length(mesh, mesh.boundaries["hole"]) == pytest.approx(2 * np.pi, rel=1e-14)
        assert length(mesh, mesh.curves["seam"]) == pytest.approx(4 * np.pi, rel=1e-14)
        assert np.allclose(np.hypot(*mesh.points[mesh.curves["seam"]].T), 2, 0, 1e-14)
        mesh = checked_split(mesh)


def test_quadrilaterals_and_triangles_keep_their_kind():
    finer = ring([1, 2], 8).refine().refine()
    assert list(finer._topology.groups) == [4] and len(finer.areas) == 128
    finer = one_cell([[0, 0], [1, 0], polar(1, 1.0)], [0, 1, 0]).refine().refine()
    assert list(finer._topology.groups) == [3] and len(finer.areas) == 16


def test_periodic_arcs_are_halved_together():
    arcs = [[0, 3], [1, 2]], [[0.1, 0.5], [1.1, 0.5]]
    mesh = Mesh(SQUARE, [range(4)], arcs=arcs, periodic=[[[0, 1], [3, 2]]])
    mesh = checked_split(mesh, [], np.array([5, 0, 0, 0]))
    assert len(mesh.periodic[0]) > 5
    assert np.allclose(np.diff(mesh.points[mesh.periodic[0]], axis=1), [1, 0], 0, 1e-15)


def test_grading_is_repeated_refinement():
    mesh = finer = ring([1, 2], 6)
    for level in range(12):
        at = {0, 8} if level < 3 else {0}
        finer = finer.refine([k for k, cell in enumerate(finer.cells) if at & set(cell)])
    graded = checked_split(mesh, [], np.bincount([0] * 12 + [8] * 3, minlength=12))
    assert np.array_equal(graded.points, finer.points) and graded.areas.min() < 1e-7


@pytest.mark.parametrize(
    ("outer", "count", "most"), [(1.3, 3, 12), (1.01, 4, 70), (1.0001, 5, 700)]
)
def test_invalid_cells_are_refused_or_split(outer, count, most):
    with pytest.raises(MeshError, match="cell 0 is invalid"):
        ring([1, outer], count)
    angles = np.tile([0, 1, 0, -1], count) * 2 * np.pi / count
    mesh = generated(*annulus([1, outer], count)[:2], angles, regions={"first": np.arange(1)})
    assert len(Mesh(mesh.points, mesh.cells, arcs=mesh.arcs).areas) <= most
    area = mesh.areas[mesh.regions["first"]].sum()
    assert area == pytest.approx(np.pi * (outer**2 - 1) / count, rel=1e-10)


def test_a_thin_cell_whose_vertices_do_not_see_each_other():
    points = polar(np.array([1, 1.0005, 1.0005, 1, 1]), np.array([0, 0, 1, 1, 0.2]))
    mesh = generated(points, [range(5)], [0, 1, 0, -0.8, -0.2])
    assert mesh.areas.sum() == pytest.approx((1.0005**2 - 1) / 2, rel=1e-11)
    assert len(Mesh(mesh.points, mesh.cells, arcs=mesh.arcs).areas) < 60


def test_a_cusp_cannot_be_split():
    with pytest.raises(MeshError, match="cusp"):
        generated([[1, 0], [1, 1], [0, 1]], [range(3)], [0, 0, -np.pi / 2])


@pytest.mark.parametrize("seed", range(12))
def test_random_cells_split_into_valid_ones(seed):
    rng = np.random.default_rng(seed)
    while True:
        size = rng.integers(3, 9)
        points = polar(rng.uniform(0.2, 1, size), np.sort(rng.uniform(0, 2 * np.pi, size)))
        try:
            mesh = generated(
                points, [range(size)], rng.uniform(-2, 2, size) * (rng.random(size) < 0.7)
            )
            break
        except MeshError as error:
            assert str(error).startswith("cell 0 is self-intersecting")
    checked_split(mesh)


@pytest.mark.parametrize("shift", [0.0, UTM])
def test_points_are_found_in_the_true_cells(shift):
    mesh, rng = ring([1, 2, 3], 5, shift), np.random.default_rng(0)
    radius, turns = rng.uniform(0, 4, 3000), rng.uniform(0, 5, 3000)
    points = polar(radius, 2 * np.pi * turns / 5) + shift
    inside, locator = (radius > 1) & (radius < 3), Locator(mesh)
    cells = 5 * (radius > 2) + turns.astype(int)
    assert np.array_equal(locator(points), np.where(inside, cells, -1))
    assert (locator(np.vstack([mesh.points, mesh.arcs[1]])) >= 0).all()
    on_chords = mesh.points[mesh.arcs[0]].mean(axis=1)
    assert locator(on_chords).tolist() == [-1] * 5 + list(range(10))

    given = points.copy()
    moved, found, _ = locator.find(given, "nearest")
    assert np.array_equal(found, cells) and np.array_equal(given, points)
    assert np.allclose(moved - shift, polar(radius.clip(1, 3), 2 * np.pi * turns / 5), 0, 1e-6)
    distances = np.minimum(abs(radius - 1), abs(radius - 3))
    assert np.allclose(locator.nearest_on_boundary(points)[2], distances, 0, 1e-8)


def test_the_nearest_point_of_a_square_from_any_distance():
    locator, rng = Locator(voronoi_mesh(300, lloyd=2, seed=0)), np.random.default_rng(0)
    points = rng.normal(size=(2, 500, 2)) * 10 ** rng.uniform(-9, 3, (2, 500, 1))
    moved, cells, shape = locator.find(points, "nearest")
    assert shape == (2, 500) and np.allclose(moved, points.reshape(-1, 2).clip(0, 1), 0, 1e-8)
    assert (locator._measure(moved, cells, True) < 1e-8).all()
    assert locator.find([1e300, -1e300], "nearest")[1] >= 0
    assert locator.nearest_on_boundary(np.empty((0, 2)))[0].shape == (0, 2)
    with pytest.raises(RbvemError, match="outside must be a number or 'nearest', not 'near'"):
        locator.find(points, "near")
