"""Refinement gives a valid mesh of well-shaped cells, with all its names."""

import numpy as np
import pytest

import rbvem
from public_meshes import FOLDER, every_mesh
from rbvem import Mesh, MeshError, RbvemWarning, voronoi_mesh
from rbvem_shared import fan
from samples import SQUARE, U_SHAPE, grid, squares

ELL = [[-1, -1], [0, -1], [0, 0], [1, 0], [1, 1], [-1, 1]]


def length(mesh, edges):
    return np.linalg.norm(np.diff(mesh.points[edges], axis=1), axis=2).sum()


def distortions(mesh):
    """The length over the width of each cell's worst sector; infinite if it is not star-shaped."""
    result = np.empty(len(mesh.areas))
    for cells, vertices in mesh._topology.groups.values():
        result[cells] = fan.distortion(fan.spokes(mesh.points[vertices])).max(axis=1)
    return result


def checked_split(mesh, marked=None):
    finer, parents = mesh._split(marked)
    again = Mesh(finer.points, finer.cells)  # It would warn of a slit, and refuse an overlap.
    assert np.array_equal(finer.points[: len(mesh.points)], mesh.points)
    assert np.bincount(parents, again.areas) == pytest.approx(mesh.areas, rel=1e-9, abs=0)
    outlines = [length(m, m._topology.boundary_edges) for m in (mesh, again)]
    assert outlines[0] == pytest.approx(outlines[1], rel=1e-12)
    pieces = np.bincount(parents)
    assert pieces[slice(None) if marked is None else marked].min() > 1
    assert np.diff(finer._topology.offsets)[pieces[parents] > 1].max() <= 14
    return finer


def around(mesh, vertex):
    slots = np.flatnonzero(mesh._topology.vertices == vertex)
    return np.searchsorted(mesh._topology.offsets, slots, "right") - 1


def ring(radii):
    turns = np.exp(2j * np.pi * np.arange(len(radii)) / len(radii))
    return np.column_stack([turns.real, turns.imag]) * np.reshape(radii, (-1, 1))


@pytest.mark.filterwarnings("error")
@every_mesh
def test_public_meshes(row):
    mesh = rbvem.read_mesh(FOLDER / row["file"])
    finer = checked_split(mesh)
    assert distortions(finer).max() < 1e3 or float(row["shortest_edge"]) < 1e-3
    rng = np.random.default_rng(0)
    for _ in range(3):
        mesh = checked_split(mesh, rng.choice(len(mesh.areas), 12))


_TURNS = np.linspace(0, 6 * np.pi, 90)
_SPIRAL = np.r_[(_TURNS + 4) * np.exp(1j * _TURNS), ((_TURNS + 1) * np.exp(1j * _TURNS))[::-1]]
_TEETH = [p for k in range(20, 0, -2) for p in ([k, 9], [k - 1, 9], [k - 1, 0], [k - 2, 0])]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "polygon",
    [
        U_SHAPE,
        U_SHAPE * 1e-30,
        U_SHAPE + 1e5,
        ring(np.ones(500)),
        ring(np.random.default_rng(0).uniform(0.1, 1, 60)),
        np.column_stack([_SPIRAL.real, _SPIRAL.imag]),
        [[0, -1], [20, -1], *_TEETH],
        [*([x, 0] for x in np.linspace(0, 1, 100)), [1, 1], [0, 1]],
        [[0, 0], [1, 1], [0, 0.95], [-1, 1]],
        [[0, 0], [1, 0], [2, 0.1], [1, 0.1]],
    ],
)
def test_any_polygon_gives_pieces_that_the_library_serves(polygon):
    mesh = checked_split(Mesh(polygon, [range(len(polygon))]))
    assert distortions(mesh).max() < 200
    assert distortions(checked_split(mesh)).max() < 200


def test_a_tiny_edge_is_neither_cut_nor_chased():
    notched = [[0, 0], [1, 0], [1 - 1e-12, 1e-13], [0.3, 0.5], [0, 1]]
    mesh = checked_split(checked_split(Mesh(notched, [range(5)])))
    assert mesh.areas.min() > 1e-3
    assert [1, 2] in mesh._topology.boundary_edges.tolist()


def test_a_grid_stays_a_grid_whatever_the_order_of_marking():
    mesh = squares(2).refine([0])
    assert sorted(map(len, mesh.cells)) == [4] * 5 + [5] * 2
    mesh = mesh.refine(mesh.areas > 0.1)
    assert sorted(mesh.points.tolist()) == sorted(squares(4).points.tolist())
    assert mesh.areas.tolist() == [1 / 16] * 16


def test_triangles_stay_triangles_and_stretched_cells_are_cut_across():
    mesh = Mesh(SQUARE, [[0, 1, 2], [0, 2, 3]]).refine().refine()
    assert list(mesh._topology.groups) == [3] and mesh.areas.tolist() == [1 / 32] * 32
    mesh = Mesh(*grid([0, 4], [0, 1])).refine().refine()
    assert sorted(mesh.points.tolist()) == sorted(grid(range(5), [0, 1])[0].tolist())


def test_every_form_of_marking():
    mesh = squares(2)
    left = mesh.centroids[:, 0] < 0.5
    for marked in (left, np.flatnonzero(left), lambda x, y: x < 0.5):
        assert np.array_equal(np.bincount(mesh._split(marked)[1]), 1 + 3 * left)
    assert np.array_equal(mesh.refine([])._topology.vertices, mesh._topology.vertices)
    with pytest.raises(MeshError, match="marked has 4, which is no index of the 4 cells"):
        mesh.refine([4])
    with pytest.raises(MeshError, match=r"marked must be .* a mask of the 4 cells"):
        mesh.refine([True, False])
    with pytest.raises(MeshError, match="a mask must be of booleans"):
        mesh.refine([0, 0, 1, 1])


def test_names_and_data_carry_over():
    def named(mesh):
        return Mesh(
            mesh.points,
            mesh.cells,
            boundaries={"floor": lambda x, y: y == 0, "left": lambda x, y: x == 0},
            regions={"clay": lambda x, y: y < 0.5},
            curves={"fault": lambda x, y: y == 0.5},
            vertex_sets={"well": lambda x, y: (x == 1) & (y == 1)},
            cell_data={"k": lambda x, y: np.column_stack([x > 0.5, y > 0.5])},
        )

    def rows(array):
        return sorted(np.sort(array.reshape(len(array), -1)).tolist())

    mesh = named(squares(2))
    for _ in range(6):
        mesh = mesh.refine(np.hypot(*(mesh.centroids - [0.1, 0.4]).T).argsort()[:3])
    expected = named(mesh)
    for kind in ("boundaries", "regions", "curves", "vertex_sets"):
        assert list(getattr(mesh, kind)) == list(getattr(expected, kind))
        for name, part in getattr(mesh, kind).items():
            assert rows(part) == rows(getattr(expected, kind)[name]) and not part.flags.writeable
    assert np.array_equal(mesh.cell_data["k"], expected.cell_data["k"])
    assert (np.diff(mesh.points[mesh.boundaries["left"], 1]) < 0).all()


@pytest.mark.parametrize("together", [False, True])
def test_periodic_sides_still_match(together):
    mesh = squares(3)
    sides = [[np.flatnonzero(mesh.points[:, k] == end) for end in (0, 1)] for k in (0, 1)]
    links = [np.column_stack(pair) for pair in sides]
    mesh = Mesh(mesh.points, mesh.cells, periodic=[np.vstack(links)] if together else links)
    for corner in [0] * 8 + [15] * 3:
        mesh = checked_split(mesh, around(mesh, corner))
    pairs = np.vstack(mesh.periodic)
    shifts = np.diff(mesh.points[pairs], axis=1)[:, 0]
    assert set(map(tuple, shifts.tolist())) == {(0, 1), (1, 0)}
    assert np.array_equal(np.unique(pairs), mesh.boundary_vertices)
    assert distortions(mesh).max() < 20


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("lloyd", "cells"), [(30, None), (0, 1)])
def test_a_corner_can_be_refined_for_ever(lloyd, cells):
    mesh = voronoi_mesh(30, ELL, lloyd=lloyd, seed=0)
    corner, worst = np.hypot(*mesh.points.T).argmin(), distortions(mesh).max()
    for _ in range(120):
        mesh = mesh.refine(around(mesh, corner)[:cells])
    mesh = Mesh(mesh.points, mesh.cells)
    assert np.sqrt(mesh.areas.min()) < 1e-30 and len(mesh.areas) < 2000
    assert max(mesh._topology.groups) <= 14 and distortions(mesh).max() < max(worst, 50)


def test_a_cell_too_small_for_floating_point_stays_whole():
    mesh = squares(1)
    with pytest.warns(RbvemWarning, match="too small to split in floating point"):
        for _ in range(60):
            mesh = mesh.refine(around(mesh, 3))
    assert 1e-13 < np.sqrt(Mesh(mesh.points, mesh.cells).areas.min()) < 1e-11


def test_uniform_refinement_halves_the_error():
    mesh, errors = voronoi_mesh(20, seed=0).refine(), []
    for _ in range(3):
        u = rbvem.solve(mesh := mesh.refine(), source=1.0, dirichlet=0.0)
        errors.append(np.sqrt(0.03514425374 - u.values @ u.space.stiffness() @ u.values))
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx(2, abs=0.15)
