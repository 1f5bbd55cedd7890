"""Overlaps, duplicate vertices and hanging nodes."""

import warnings

import numpy as np
import pytest

from rbvem import MeshError, RbvemWarning
from rbvem.geometry import search
from rbvem.mesh import Mesh
from rbvem.meshing import voronoi_mesh

ROTATION = np.array([[0.6, 0.8], [-0.8, 0.6]])


def boxes(rows, share=True):
    """Points and cells of rectangles (left, bottom, right, top)."""
    corners = np.array(rows, float)[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 2)
    if not share:
        return corners, np.arange(len(corners)).reshape(-1, 4)
    points, cells = np.unique(corners, axis=0, return_inverse=True)
    return points, cells.reshape(-1, 4)


def perimeter(mesh, name=None):
    edges = mesh.boundaries[name] if name else mesh._topology.boundary_edges
    return np.linalg.norm(np.diff(mesh.points[edges], axis=1), axis=2).sum()


RING = [(i, j, i + 1, j + 1) for i in range(5) for j in range(5) if {i, j} & {0, 4}]


@pytest.mark.parametrize(
    "rows",
    [
        RING,
        [*RING, (2, 2, 3, 3)],
        [(0, 0, 1, 1), (3, 0, 4, 1)],
        [(i, j, i + 1, j + 1) for i in range(8) for j in range(8) if (i + j) % 2],
        [(0, k * 1e-7, 1, (k + 1) * 1e-7) for k in range(5)],
        [(0, 0, 1, 1), (1, 0, 1 + 1e-12, 1), (1 + 1e-12, 0, 2, 1)],
        [(2.0**-k, 0, 1.5 * 2.0**-k, 2.0**-k) for k in range(100)],
    ],
    ids=["hole", "island", "pieces", "checkerboard", "layers", "sliver", "graded"],
)
def test_valid_meshes_pass_in_silence(rows):
    points, cells = boxes(rows)
    area = sum((right - left) * (top - bottom) for left, bottom, right, top in rows)
    for repair in (False, True):
        mesh = Mesh(points @ ROTATION, cells, repair=repair)
        assert np.array_equal(mesh.cells, cells) and mesh.areas.sum() == pytest.approx(area)


def test_a_tiny_edge_between_two_boundary_vertices_is_no_duplicate():
    points = [[-1, -1], [0, 0], [0, 1e-12], [-1, 1], [1, -1], [1, 1]]
    assert len(Mesh(points, [[0, 1, 2, 3], [1, 4, 5, 2]]).boundary_vertices) == 6


@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.parametrize(
    ("rows", "share", "message"),
    [
        ([(0, 0, 1, 1), (0, 0, 1, 2)], True, "cells 0 and 1 overlap.* same side"),
        ([(0, 0, 1, 1), (0, 0, 1, 1)], False, "cells 0 and 1 overlap"),
        ([(0, 0, 1, 1), (1, 0, 2, 1), (1, 0, 3, 1)], True, "shared by 3 cells.* 0, 1, 2"),
        ([(5, 5, 6, 6), (0, 0, 2, 2), (1, 1, 3, 3)], True, "cells 1 and 2 overlap.* cross"),
        ([(0, 0, 2, 1), (1, 0, 3, 1)], True, "cells 0 and 1 overlap"),
        ([*RING, (0.2, 0.2, 0.8, 0.8)], True, "cells 0 and 16 overlap: both cover"),
    ],
)
def test_overlaps_are_refused(rows, share, message, repair):
    with pytest.raises(MeshError, match=message):
        Mesh(*boxes(rows, share), repair=repair)


def test_a_fan_that_goes_round_twice_is_refused():
    rim = (1 + np.arange(10) / 10) * np.exp(
        0.4j * np.pi * (np.arange(10) + 0.1 * np.arange(10) / 10)
    )
    points = np.c_[np.r_[rim.real, 0], np.r_[rim.imag, 0]]
    with pytest.raises(MeshError, match="overlap"):
        Mesh(points, [[10, k, (k + 1) % 10] for k in range(10)])


def test_scrambled_cells_are_refused_without_listing_their_crossings():
    points = np.random.default_rng(0).random((30_000, 2))
    with pytest.raises(MeshError, match=r"overlap.* cross"):
        Mesh(points, np.arange(30_000).reshape(-1, 3))


def test_a_cell_inscribed_in_another_is_refused():
    angles = np.arange(6) * np.pi / 3
    with pytest.raises(MeshError, match="cells 0 and 1 overlap"):
        Mesh(np.c_[np.cos(angles), np.sin(angles)], [range(6), [0, 2, 4]])


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (0.1, 1e6)])
def test_random_rectangles_against_a_count_of_pixels(scale, shift):
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(150):
        low = rng.integers(1, 7, (rng.integers(2, 6), 2))
        rows = np.hstack([low, low + rng.integers(1, 4, low.shape)])
        cover = np.zeros((11, 11), int)
        for left, bottom, right, top in rows:
            cover[left:right, bottom:top] += 1
        points, cells = boxes(rows, share=rng.random() < 0.5)
        points = points @ ROTATION * scale + shift
        outcomes.add(cover.max() > 1)
        if cover.max() > 1:
            with pytest.raises(MeshError, match="overlap"):
                Mesh(points, cells)
            continue
        mended = Mesh(points, cells, repair=True)
        outline = sum(np.abs(np.diff(cover, axis=axis)).sum() for axis in (0, 1))
        assert perimeter(mended) / scale == pytest.approx(outline)
        Mesh(points, mended.cells)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            Mesh(points, cells)
        assert bool(caught) == ([cell.tolist() for cell in mended.cells] != cells.tolist())
    assert outcomes == {True, False}


@pytest.mark.parametrize("noise", [0, 1e-8])
def test_a_soup_of_polygons_is_joined_again(noise):
    mesh = voronoi_mesh(500, lloyd=3, seed=1)
    offsets, vertices = mesh._topology.offsets, mesh._topology.vertices
    points = mesh.points[vertices] + noise * np.random.default_rng(0).normal(
        size=(len(vertices), 2)
    )
    cells = np.split(np.arange(len(vertices)), offsets[1:-1])
    with pytest.warns(RbvemWarning, match="duplicate vertices.*repair=True") as caught:
        assert len(Mesh(points, cells).boundary_vertices) == len(points)
    assert caught[0].filename == __file__
    left = np.flatnonzero(mesh.points[vertices, 0] == 0)
    mended = Mesh(points, cells, boundaries={"left": left}, repair=True)
    first_copy = np.unique(vertices, return_index=True)[1]
    assert np.array_equal(mended.points, points)
    assert np.array_equal(np.concatenate(mended.cells), first_copy[vertices])
    assert np.array_equal(mended.boundaries["left"], first_copy[mesh.boundaries["left"]])


@pytest.mark.parametrize("digits", [6, 17])
def test_hanging_nodes_are_listed_in_order_and_names_follow(digits):
    points, cells = boxes([(0, 0, 1, 4), (1, 0, 2, 1), (1, 1, 2, 2), (1, 2, 2, 3)])
    points = np.round(points @ ROTATION / 7, digits)
    with pytest.warns(RbvemWarning, match=r"^a\.obj: hanging nodes: vertex 3 .* cell 0.*3 in all"):
        Mesh._from_flat(points, np.arange(0, 17, 4), cells.ravel(), source="a.obj")
    mesh = Mesh(points, cells, boundaries={"wall": [[2, 6]]}, repair=True)
    assert mesh.cells[0].tolist() == [0, 2, 3, 4, 5, 6, 1]
    assert mesh.boundaries["wall"].tolist() == [[5, 6]]


def test_a_narrow_crack_that_ends_inside_a_cell_is_no_error():
    points = [[0, -1], [1, -1], [1, 0], [0.5, 0], [1, 1e-7], [1, 1], [0, 1], [2, 0], [2, 2e-7]]
    cells = [range(7), [1, 7, 2], [4, 8, 5]]
    with pytest.warns(RbvemWarning, match="nearly closed"):
        Mesh(points, cells)
    with pytest.raises(MeshError, match=r"cell 0 is degenerate.* joined"):
        Mesh(points, cells, repair=True)


@pytest.mark.parametrize("count", [1, 2, 3, 64, 65, 700])
def test_the_search_tree_finds_what_trying_every_pair_does(count):
    rng = np.random.default_rng(count)
    a = rng.random((count, 2)) ** 8
    b = a + a * rng.normal(size=a.shape)
    low, high = np.minimum(a, b) - 1e-6, np.maximum(a, b) + 1e-6
    meet = ((low[:, None] <= high) & (low <= high[:, None])).all(axis=2)
    found = np.hstack([np.sort(pair, axis=0) for pair in search.close_pairs(a, b, 1e-6)])
    assert sorted(found.T.tolist()) == np.argwhere(np.triu(meet, 1)).tolist()
