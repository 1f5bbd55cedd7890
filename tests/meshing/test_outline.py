"""Outlines and their fillets, against closed forms."""

import numpy as np
import pytest

from rbvem import MeshError, Outline, voronoi_mesh
from sites import length

ELL = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])


def kinks(outline):
    """The turn at each corner."""
    chords = np.diff(outline.points @ [1, 1j], append=outline.points[0] @ [1, 1j])
    half = np.exp(0.5j * outline.angles)
    return np.angle(chords / half / np.roll(chords * half, 1))


@pytest.mark.parametrize("radius", [0.003, 0.5])
@pytest.mark.parametrize("step", [1, -1])
def test_fillets_change_the_area_and_the_length_as_they_should(radius, step):
    outline = Outline(ELL[::step]).rounded(radius)
    assert kinks(outline) == pytest.approx(0, abs=1e-11)
    mesh = voronoi_mesh(20, outline, 1, 0)
    assert mesh.areas.sum() == pytest.approx(3 - (4 - np.pi) * radius**2, rel=1e-13)
    assert length(mesh, mesh.boundaries["outer"]) == pytest.approx(8 - 3 * (4 - np.pi) * radius)
    assert np.abs(mesh._topology.angles).max() < np.pi / 7


def test_a_fillet_between_arcs_is_tangent_to_both_and_has_the_radius():
    outline = Outline([(0, 0), (3, 0), (1, 2)], [0.5, -0.4, 0]).rounded(0.1)
    assert kinks(outline) == pytest.approx(0, abs=1e-12)
    chords = np.linalg.norm(outline.points[1::2] - outline.points[::2], axis=1)
    assert chords / (2 * np.sin(outline.angles[::2] / 2)) == pytest.approx(0.1)


def test_each_corner_may_have_its_own_radius():
    mesh = voronoi_mesh(20, Outline(ELL).rounded([0.1, 0.5], corners=[3, 0]), 1, 0)
    assert mesh.areas.sum() == pytest.approx(3 - (1 - np.pi / 4) * (0.25 - 0.01), rel=1e-13)


def test_each_half_of_a_fillet_has_the_name_of_its_edge():
    outline = Outline(ELL, names=["a", "b", "c", "c", None, "a"]).rounded(0.2, corners=[1, 3])
    mesh, saved = voronoi_mesh(20, outline, 1, 0), 0.2 * (1 - np.pi / 4)
    lengths = {name: length(mesh, edges) for name, edges in mesh.boundaries.items()}
    assert lengths == pytest.approx(
        {"a": 4 - saved, "b": 1 - saved, "c": 2 - 2 * saved, "outer": 1}
    )


def test_an_arc_may_be_most_of_a_circle():
    mesh = voronoi_mesh(20, Outline([(1, 0), (0, 0), (0, 1)], [0, 0, 1.5 * np.pi]), 1, 0)
    assert mesh.areas.sum() == pytest.approx(0.75 * np.pi, rel=1e-13)


def test_repeated_points_and_heights_are_dropped():
    points = [(0, 0, 5), (1, 0, 6), (1, 0, 6), (0, 1), (0, 0, 5)]
    outline = Outline(points, [0, 0, 0.5, 0], ["a", "b", "c", "d"])
    assert outline.points.tolist() == [[0, 0], [1, 0], [0, 1]]
    assert outline.angles.tolist() == [0, 0.5, 0] and outline.names == ("a", "c", "d")


@pytest.mark.parametrize("step", [1, -1])
def test_named_straight_edges_keep_the_exact_count(step):
    hole = Outline((ELL / 4 + 0.2)[::step], names="pit")
    mesh = voronoi_mesh(50, [Outline(ELL[::step], names=list("abcdef")), hole], 2, 0)
    assert len(mesh.cells) == 50 and length(mesh, mesh.boundaries["pit"]) == pytest.approx(2)
    for name, a, b in zip("abcdef", ELL[::step], np.roll(ELL[::step], -1, axis=0), strict=True):
        ends = mesh.points[mesh.boundaries[name]].reshape(-1, 2)
        assert np.array_equal([ends.min(axis=0), ends.max(axis=0)], np.sort([a, b], axis=0))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Outline(ELL[:2]), "needs 3 corners"),
        (lambda: Outline(ELL.T), "transpose"),
        (lambda: Outline(ELL, [0, 1]), "2 angles for 6 points"),
        (lambda: Outline(ELL, names=["a"]), "1 names for 6 points"),
        (lambda: Outline(ELL, names=range(6)), "names must be strings"),
        (lambda: Outline(ELL, [0, 90, 0, 0, 0, 0]), "edge 1 has the angle 90.*radians"),
        (lambda: Outline([(0, 0), (0, 0), (1, 1)], [1, 1, 1]), "edge 0 is an arc whose two ends"),
        (lambda: Outline.circle((0, 0), -1), "radius must be a positive number"),
        (lambda: Outline.circle((0, np.nan), 1), "centre.*not finite"),
        (lambda: Outline(ELL).rounded(0.6), r"too large for edge 1, from \(2, 0\) to \(2, 1\)"),
        (lambda: Outline(ELL).rounded(0.1, [6]), "corners"),
        (lambda: Outline(ELL).rounded([0.1, 0.2]), "2 radii for 6 corners"),
    ],
)
def test_bad_outlines_are_refused(make, message):
    with pytest.raises(MeshError, match=message):
        make()
