"""Voronoi meshes in a box."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import rbvem

UNIT = [0, 0, 0], [1, 1, 1]


@pytest.mark.parametrize(
    ("count", "low", "high", "lloyd"),
    [
        (1, *UNIT, 30),
        (2, *UNIT, 30),
        (60, [-1, 2, 5e6], [0, 4, 5e6 + 3], 0),
        (40, [0, 0, 0], [1e-6, 1e-6, 1e-9], 30),
        (20, [0, 0, 0], [1, 1000, 1], 5),
    ],
)
def test_convex_cells_fill_the_box_and_its_sides_are_named(count, low, high, lloyd):
    mesh = rbvem.voronoi_mesh(count, box=(low, high), lloyd=lloyd, seed=0)
    sizes = np.subtract(high, low)
    unit = (mesh.points - low) / sizes
    hulls = [ConvexHull(unit[np.unique(np.hstack(cell))]).volume for cell in mesh.cells]
    assert len(hulls) == count
    np.testing.assert_allclose(mesh.volumes / sizes.prod(), hulls, rtol=1e-7)
    assert sum(hulls) == pytest.approx(1, rel=1e-7)
    assert list(mesh.boundaries) == ["left", "right", "front", "back", "bottom", "top"]
    for k, (name, faces) in enumerate(mesh.boundaries.items()):
        assert (mesh.points[np.hstack(faces), k // 2] == (low, high)[k % 2][k // 2]).all()
        area = rbvem.Space(mesh).assemble(lambda x: 1 + 0 * x[0], on=name)
        assert area == pytest.approx(sizes.prod() / sizes[k // 2], rel=1e-8)


def test_lloyd_steps_even_out_the_cells_and_a_seed_repeats_them():
    rough, smooth, again = (rbvem.voronoi_mesh(200, box=UNIT, lloyd=k, seed=3) for k in (0, 30, 30))
    assert smooth.volumes.std() < rough.volumes.std() / 3
    np.testing.assert_array_equal(smooth.points, again.points)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"box": ([0, 0], [1, 1])}, "with x, y and z each"),
        ({"box": ([0, 0, 0], [1, np.nan, 1])}, "with x, y and z each"),
        ({"box": ([0, 0, 0], [1, -1, 1])}, "must lie beyond its first"),
        ({"box": ([0, 0, 0], [1, 1, 0])}, "must lie beyond its first"),
        ({"box": UNIT, "periodic": True}, "do not go with box"),
        ({"box": UNIT, "domain": [[0, 0], [1, 0], [0, 1]]}, "do not go with box"),
    ],
)
def test_bad_boxes_are_refused(options, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        rbvem.voronoi_mesh(10, **options)


def test_a_box_given_as_the_domain_points_to_the_keyword():
    with pytest.raises(rbvem.RbvemError, match=r"give box=\(low, high\)"):
        rbvem.voronoi_mesh(10, UNIT)
