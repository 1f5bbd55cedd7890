"""check_polygons, against exact integer geometry."""

from itertools import combinations

import numpy as np
import pytest

from rbvem import MeshError
from rbvem.geometry.validity import check_polygons
from rbvem.mesh import Mesh


def turn(a, b, c):
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def is_simple(polygon):
    edges = list(zip(polygon, polygon[1:] + polygon[:1], strict=True))
    return (
        len(set(polygon)) == len(polygon)
        and not any(
            turn(a, b, c) == 0 and min(a, b) < c < max(a, b) for a, b in edges for c in polygon
        )
        and not any(
            turn(a, b, c) * turn(a, b, d) < 0 and turn(c, d, a) * turn(c, d, b) < 0
            for (a, b), (c, d) in combinations(edges, 2)
        )
    )


def comb(teeth):
    """Not star-shaped; 4 * teeth vertices and area 5 * teeth - 1."""
    top = [
        [x + dx, y] for x in range(0, 2 * teeth, 2) for dx, y in ((0, 1), (0, 4), (1, 4), (1, 1))
    ]
    return np.array([[0, 0], *top[1:-1], [2 * teeth - 1, 0]], float)[::-1]


@pytest.mark.parametrize("size", [3, 4, 5, 7])
def test_lattice_polygons_are_accepted_exactly_when_simple(size):
    outcomes = set()
    for polygon in np.random.default_rng(size).integers(0, 4, (500, size, 2)):
        corners = list(map(tuple, polygon.tolist()))
        outcomes.add(simple := is_simple(corners))
        if simple:
            area = sum(turn((0, 0), corners[k - 1], corners[k]) for k in range(size)) / 2
            assert check_polygons(polygon[None] * 1.0) == pytest.approx([area])
        else:
            with pytest.raises(MeshError, match=r"polygon 0 is (degenerate|self-intersecting)"):
                check_polygons(polygon[None] * 1.0)
    assert outcomes == {True, False}


def test_a_pentagram_turns_steadily_but_is_refused_by_its_index():
    angles = np.tile(np.arange(5) * 2 * np.pi / 5, (20_000, 1))
    angles[[17_000, 19_000]] *= 2
    with pytest.raises(MeshError, match="polygon 17000 is self-intersecting"):
        check_polygons(np.stack([np.cos(angles), np.sin(angles)], axis=-1))


@pytest.mark.parametrize("teeth", [10, 125])
@pytest.mark.parametrize(
    ("scale", "shift"), [(1, 0), (1e-9, 0), (1, 1e6), ([1e4, 1], 0), ([1, 1e4], 0)]
)
def test_hard_cells_are_accepted_and_one_crossing_is_found(teeth, scale, shift):
    polygon = comb(teeth) * scale @ [[0.6, 0.8], [-0.8, 0.6]] + shift
    area = (5 * teeth - 1) * np.prod(scale * np.ones(2))
    assert Mesh(polygon, [range(4 * teeth)]).areas == pytest.approx([area], rel=1e-8, abs=0)
    polygon[[17, 18]] = polygon[[18, 17]]
    with pytest.raises(MeshError, match="self-intersecting"):
        check_polygons(polygon[None])


def test_straight_angles_and_tiny_edges_are_accepted():
    polygon = comb(3)
    steps = np.array([0, 1e-12, 2e-12, 0.3, 1 - 1e-12])[:, None]
    fine = polygon[:, None] + steps * (np.roll(polygon, -1, axis=0) - polygon)[:, None]
    for angle in np.linspace(0, 3, 20):
        rotation = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
        assert Mesh(fine.reshape(-1, 2) @ rotation, [range(60)]).areas == pytest.approx([14])


@pytest.mark.parametrize("shift", [0, 1e6])
def test_a_triangle_that_is_flat_up_to_rounding_is_refused(shift):
    with pytest.raises(MeshError, match="no area"):
        check_polygons(np.outer([0.1, 0.3, 0.7], [1, np.pi])[None] + shift)
