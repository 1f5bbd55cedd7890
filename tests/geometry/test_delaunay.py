import numpy as np
import pytest

from rbvem.geometry import ears
from rbvem.geometry.delaunay import triangulate
from rbvem_shared.quadratic import double_areas, opposite_sides


def spiral(n, seed):
    """Its walls hide many vertices that are close to an edge."""
    rng = np.random.default_rng(seed)
    outer, inner = np.linspace(0, 14, 24), np.sort(rng.uniform(0, 14, n))
    inner = np.r_[0, inner, 14]
    return np.r_[(6.1 + outer) * np.exp(1j * outer), ((1 + inner) * np.exp(1j * inner))[::-1]]


def star(n, seed):
    rng = np.random.default_rng(seed)
    return np.exp(2j * np.pi * (np.arange(n) + rng.random(n) / 2) / n) * rng.uniform(0.05, 1, n)


def test_polygons_of_all_sizes_are_tiled_by_delaunay_triangles():
    polygons = [star(n, n) for n in range(3, 60)] + [spiral(150, seed) for seed in range(8)]
    polygons += [np.roll(polygon, 7) for polygon in polygons]
    points, counts = np.concatenate(polygons), np.array([len(p) for p in polygons])
    triangles = triangulate(points, 0 * points, counts)
    a, b, c = points[triangles].T
    areas = ((b - a).conj() * (c - a)).imag
    assert areas.min() > 0
    totals = np.add.reduceat(areas, np.cumsum(counts - 2) - counts + 2)
    assert np.allclose(totals, [(p.conj() * np.roll(p, -1)).imag.sum() for p in polygons])
    facing = {}
    for triangle in triangles:
        for p, q, r in (np.roll(triangle, k) for k in range(3)):
            facing[q, r] = np.angle((points[r] - points[p]) / (points[q] - points[p]))
    assert max(angle + facing.get((r, q), 0) for (q, r), angle in facing.items()) < np.pi + 1e-9


@pytest.mark.parametrize("spoilt", [False, True])
def test_a_batch_is_tiled_even_if_delaunay_fails(monkeypatch, spoilt):
    if spoilt:
        monkeypatch.setattr(ears, "triangulate", lambda *points: triangulate(*points)[:, ::-1])
    outlines = np.array([star(12, seed) for seed in range(30)])
    polygons = np.stack([outlines.real, outlines.imag], axis=2)
    corners = polygons[np.arange(30)[:, None, None], ears.clip_ears(polygons)]
    areas = double_areas(opposite_sides(corners))
    assert areas.min() > 0
    assert np.allclose(areas.sum(1), (outlines.conj() * np.roll(outlines, -1, 1)).imag.sum(1))
