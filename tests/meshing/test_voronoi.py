"""voronoi_mesh, against half-plane clipping, Qhull and the geometry of its domain."""

import numpy as np
import pytest
from scipy.spatial import Delaunay, cKDTree

from rbvem import MeshError, RbvemError
from rbvem.meshing import clipped, voronoi_mesh
from rbvem.meshing.delaunay import MovingDelaunay
from rbvem.meshing.domain import Domain


def circle(x, y, radius, corners):
    angles = np.arange(corners) * 2 * np.pi / corners
    return np.c_[x + radius * np.cos(angles), y + radius * np.sin(angles)]


def as_complex(points):
    return np.asarray(points) @ [1, 1j]


def area_and_centroid(polygon):
    a, b = polygon - polygon[0], np.roll(polygon, -1) - polygon[0]
    sectors = (a.conj() * b).imag
    return abs(sectors.sum()) / 2, polygon[0] + (sectors * (a + b)).sum() / (3 * sectors.sum())


def clipped_cell(ring, seeds, k):
    """The part of a ring that is nearest to seed k, by Sutherland and Hodgman's method."""
    for other in np.delete(seeds, k):
        beyond = ((ring - (seeds[k] + other) / 2) * np.conj(other - seeds[k])).real
        kept = []
        for a, b, s, t in zip(ring, np.roll(ring, -1), beyond, np.roll(beyond, -1), strict=True):
            kept += [a] if s <= 0 else []
            kept += [a + (b - a) * s / (s - t)] if s * t < 0 else []
        ring = np.array(kept)
    return ring


SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
ELL = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]])
TURNS = np.linspace(0, 6 * np.pi, 60)
SPIRAL = np.r_[(TURNS + 2) * np.exp(1j * TURNS), ((TURNS + 0.5) * np.exp(1j * TURNS))[::-1]]
DOMAINS = {
    "clockwise": [ELL[::-1]],
    "far": [ELL + 1e6],
    "spiral": [np.c_[SPIRAL.real, SPIRAL.imag]],
    "strip": [SQUARE * [1e4, 1] @ [[0.6, 0.8], [-0.8, 0.6]]],
    "crack": [np.array([[0, 0], [1, 0], [1, 0.5], [0.3, 0.5], [1, 0.5 + 1e-7], [1, 1], [0, 1]])],
    "annulus": [circle(0, 0, 1, 40), circle(0, 0, 0.9, 30)],
    "tiny": [SQUARE * 1e-9, circle(0.3, 0.5, 0.1, 4) * 1e-9, circle(0.7, 0.5, 1e-3, 3) * 1e-9],
}


def assert_tiles(mesh, rings):
    areas = [area_and_centroid(as_complex(ring))[0] for ring in rings]
    assert mesh.areas.sum() == pytest.approx(areas[0] - sum(areas[1:]), rel=1e-9, abs=0)
    assert list(mesh.boundaries) == ["outer", *(f"hole{k}" for k in range(len(rings) - 1))]
    assert sum(map(len, mesh.boundaries.values())) == len(mesh.boundary_vertices)
    for ring, edges in zip(map(as_complex, rings), mesh.boundaries.values(), strict=True):
        ends = as_complex(mesh.points)[edges]
        assert np.isin(ring, ends).all()
        length = np.abs(ring - np.roll(ring, 1)).sum()
        assert np.abs(np.diff(ends)).sum() == pytest.approx(length, rel=1e-9, abs=0)


@pytest.mark.parametrize(("n", "lloyd"), [(2, 30), (3, 0), (7, 5), (120, 0), (120, 10)])
@pytest.mark.parametrize("name", DOMAINS)
def test_any_domain_is_tiled_by_exactly_n_cells(name, n, lloyd):
    mesh = voronoi_mesh(n, DOMAINS[name], lloyd, seed=n)
    assert len(mesh.cells) == n
    assert_tiles(mesh, DOMAINS[name])


def test_more_holes_than_cells():
    rings = [SQUARE, *(circle(i / 9, j / 9, 0.01, 4) for i in range(1, 9) for j in range(1, 9))]
    mesh = voronoi_mesh(40, rings, seed=0)
    assert len(mesh.cells) == 40
    assert_tiles(mesh, rings)


def test_one_cell_is_the_outline_which_may_be_closed():
    mesh = voronoi_mesh(1, [*ELL.tolist(), [0, 0]])
    assert len(mesh.points) == 6 and mesh.areas == pytest.approx([3])


@pytest.mark.parametrize(("n", "domain", "area"), [(4, SQUARE, 0.25), (3, ELL, 1)])
def test_convergence_to_a_degenerate_diagram_gives_squares(n, domain, area):
    mesh = voronoi_mesh(n, domain, lloyd=300, seed=0)
    assert [len(cell) for cell in mesh.cells] == [4] * n
    assert mesh.areas == pytest.approx(area, rel=1e-4)


@pytest.mark.parametrize("ring", [SQUARE, ELL])
def test_cells_are_those_of_true_lloyd_steps(ring, monkeypatch):
    monkeypatch.setattr(clipped, "collapse_short_edges", lambda *arguments: arguments[1:3])
    domain = Domain(ring)
    seeds = domain.centre + domain.radius * domain.sample(25, np.random.default_rng(0))
    for _ in range(4):
        cells = [clipped_cell(as_complex(ring), seeds, k) for k in range(25)]
        areas, seeds = map(np.array, zip(*map(area_and_centroid, cells), strict=True))
    mesh = voronoi_mesh(25, ring, lloyd=3, seed=0)
    assert np.sort(mesh.areas) == pytest.approx(np.sort(areas), rel=1e-5)


def test_seeds_are_uniform():
    domain = Domain([[[0, 0], [4, 0], [0, 4]], SQUARE + 0.5])
    seeds = domain.centre + domain.radius * domain.sample(70_000, np.random.default_rng(0))
    counts = np.histogram2d(seeds.real, seeds.imag, [np.arange(9) / 2] * 2)[0]
    expected = 2500 * np.clip(7.5 - np.add.outer(np.arange(8), np.arange(8)), 0, 1)
    expected[1:3, 1:3] = 0
    assert (np.abs(counts - expected) <= 5 * np.sqrt(expected)).all()


def test_flips_keep_the_triangulation_delaunay(monkeypatch):
    rng = np.random.default_rng(0)
    seeds = as_complex(rng.random((4000, 2)) - 0.5)
    triangulation = MovingDelaunay(seeds)
    monkeypatch.delattr(MovingDelaunay, "restart")
    for _ in range(3):
        plane = np.c_[seeds.real, seeds.imag]
        room = cKDTree(plane).query(plane, 2)[0][:, 1]
        seeds = seeds + 0.45 * room * np.exp(2j * np.pi * rng.random(4000))
        triangulation.move(seeds)
        assert np.array_equal(triangulation.seeds, seeds)
        qhull = Delaunay(np.c_[triangulation.points.real, triangulation.points.imag]).simplices
        ours = triangulation.tails.reshape(-1, 3)
        assert sorted(np.sort(ours).tolist()) == sorted(np.sort(qhull).tolist())


@pytest.fixture(scope="module")
def smooth():
    return voronoi_mesh(3000, seed=0)


def test_the_sides_of_the_square_are_named_and_exact(smooth):
    sides = {"left": (0, 0), "right": (0, 1), "bottom": (1, 0), "top": (1, 1)}
    assert list(smooth.boundaries) == list(sides)
    assert smooth.areas.sum() == pytest.approx(1, rel=1e-14)
    for name, (axis, level) in sides.items():
        ends = smooth.points[smooth.boundaries[name]]
        assert (ends[..., axis] == level).all()
        assert np.abs(np.diff(ends, axis=1)).sum() == pytest.approx(1)


def test_no_short_edge_is_left(smooth):
    for cell in smooth.cells:
        spokes = as_complex(smooth.points[cell] - smooth.points[cell].mean(axis=0))
        assert np.angle(np.roll(spokes, -1) / spokes).min() >= 0.1 * 2 * np.pi / len(cell)


def test_neighbours_have_near_numbers(smooth):
    centres = np.array([smooth.points[cell].mean(axis=0) for cell in smooth.cells])
    for points in (centres, smooth.points):
        assert np.linalg.norm(np.diff(points, axis=0), axis=1).mean() < 3 / np.sqrt(3000)
    assert len(np.unique(np.concatenate(smooth.cells))) == len(smooth.points)


def test_the_seed_decides_the_mesh(smooth):
    again = voronoi_mesh(3000, seed=0)
    assert np.array_equal(again.points, smooth.points)
    assert np.array_equal(again._topology.vertices, smooth._topology.vertices)
    assert not np.array_equal(voronoi_mesh(9, seed=1).points, voronoi_mesh(9, seed=2).points)


@pytest.mark.parametrize(
    "bad", [{"n": 0}, {"n": 2.5}, {"n": True}, {"n": 10**12}, {"lloyd": -1}, {"seed": -1}]
)
def test_bad_numbers_are_refused_by_name(bad):
    with pytest.raises(RbvemError, match=f"^{next(iter(bad))} must be"):
        voronoi_mesh(**{"n": 5} | bad)


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        ([], "domain must be an outline"),
        (3, "domain must be an outline"),
        (SQUARE[:2], "needs 3 corners"),
        (SQUARE[[0, 2, 1, 3]], "the outline is self-intersecting"),
        ([ELL, SQUARE * np.nan], "hole 0: vertex 0 .* not finite"),
        ([ELL, SQUARE / 2], "hole 0 touches or crosses the outline"),
        ([ELL, SQUARE + 1.5], "hole 0 is outside"),
        ([ELL * 3, SQUARE + 1, SQUARE / 2 + 1.2], "hole 1 is .* inside another hole"),
        ([ELL * 3, SQUARE + 1], "n must be at least 2"),
    ],
)
def test_bad_domains_are_refused(domain, message):
    with pytest.raises(MeshError, match=message):
        voronoi_mesh(1, domain)
