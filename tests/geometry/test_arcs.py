"""Arcs and curved cells, against closed forms on circles."""

import numpy as np
import pytest

from rbvem.geometry import arcs
from rbvem.geometry.curved import areas_and_centroids, star_centres, valid_cells
from rbvem.geometry.polygons import Polygons
from rbvem.geometry.quadrature import line_rule, lobatto_points

ANGLES = [1e-9, 0.02, 0.3, np.pi / 2, np.pi, 1.5 * np.pi]


def polar(radius, angle):
    return np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)


def ring_sector(inner, outer, angle):
    """One cell, from the x axis: its points (1, 4, 2) and angles (1, 4)."""
    points = polar(np.array([inner, outer, outer, inner]), np.array([0, 0, angle, angle]))
    return points[None], np.array([[0, angle, 0, -angle]])


@pytest.mark.parametrize("angle", [*ANGLES, -1.0])
def test_an_edge_follows_its_circle(angle):
    t = np.linspace(0, 1, 7)
    edge = *polar(2, np.array([-angle, angle]) / 2), angle
    theta = 2 * np.arctan(np.tan(angle / 4) * (2 * t - 1))
    speed = 8 * np.tan(angle / 4) * np.cos(theta / 2) ** 2
    assert np.allclose(arcs.edge_points(*edge, t), polar(2, theta), 1e-14, 2e-15 * abs(angle))
    tangents = polar(speed, theta)[:, ::-1] * [-1, 1]
    assert np.allclose(arcs.edge_derivatives(*edge, t), tangents, 1e-14, 2e-15 * abs(angle))
    assert arcs.edge_lengths(*edge) == pytest.approx(2 * abs(angle), 1e-14)
    assert np.allclose(arcs.angles_between(angle, t[:-1], t[1:]), np.diff(theta), 1e-14, 0)
    for radius in (0.5, 3):
        assert np.allclose(arcs.nearest_parameters(*edge, polar(radius, theta)), t, 0, 1e-6)
    assert arcs.angles_through(edge[0], polar(2, theta[1]), edge[1]) == pytest.approx(
        angle, abs=1e-9
    )


@pytest.mark.parametrize("order", [1, 2, 5, 12])
@pytest.mark.parametrize("angle", [0, 0.3, -np.pi])
def test_traces_are_nodal_and_hold_the_coordinates(order, angle):
    nodes, t = lobatto_points(order), np.linspace(0, 1, 9)
    assert np.allclose(arcs.trace_functions(order, angle, nodes)[0], np.eye(order + 1))
    values, slopes = arcs.trace_functions(order, np.array([[angle]]), t)
    edge = np.array([0.3, 1]), np.array([2, -1.0]), angle * (order > 1)
    nodal = arcs.edge_points(*edge, nodes)
    assert np.allclose(values[0] @ nodal, arcs.edge_points(*edge, t), 0, 1e-13)
    assert np.allclose(slopes[0] @ nodal, arcs.edge_derivatives(*edge, t), 0, 1e-12)


@pytest.mark.parametrize("angle", ANGLES[1:])
@pytest.mark.parametrize("order", [1, 3, 13])
def test_quadrature_is_exact_on_a_sector(angle, order):
    points = np.array([[[0, 0], [1, 0], polar(1, angle)]])
    batch = Polygons(np.arange(1), points, np.array([[0, angle, 0]]))
    x, weights = batch.quadrature(order)
    z = x[0] @ [1, 1j]
    assert weights.min() > 0 and abs(z).max() < 1 and (np.angle(z) % (2 * np.pi)).max() < angle
    assert batch.areas == pytest.approx(angle / 2, 1e-14)
    for p in range(order):  # z^p conj(z)^q, with p + q = 2 order - 1
        q = 2 * order - 1 - p
        exact = (np.exp(1j * (p - q) * angle) - 1) / (1j * (p - q) * (p + q + 2))
        assert abs(weights[0] @ (z**p * z.conj() ** q) - exact) < 2e-15


def test_projection_of_a_curved_cell():
    points, angles = ring_sector(1, 2, 1.0)
    batch = Polygons(np.arange(1), points, angles)[:1]
    t, weights = line_rule(30)
    edges = points[0, :, None], np.roll(points[0], -1, axis=0)[:, None], angles[0, :, None], t
    steps = arcs.edge_derivatives(*edges) * weights[:, None]
    lengths, nodal = np.linalg.norm(steps, axis=2), np.array([1.0, -2, 4, 0.5])
    trace = nodal[:, None] * (1 - t) + np.roll(nodal, -1)[:, None] * t
    dx, dy = np.einsum("nq,nqk->k", trace, steps) / 1.5
    expected = [(trace * lengths).sum() / 5, dy, -dx]
    assert np.allclose(batch.project(nodal[None, :, None]).ravel(), expected, 0, 1e-14)
    mean = np.einsum("nq,nqk->k", lengths, arcs.edge_points(*edges)) / 5
    assert np.allclose(batch.offsets(mean[None, None]), 0, 0, 1e-14)


@pytest.mark.parametrize("angle", [1e-12, 1e-6])
def test_a_flat_segment_keeps_its_digits(angle):
    points = np.array([[[0, 0], [2, 0], [1, 0.0]]]) + np.array([5e5, 0])
    areas, centroids = areas_and_centroids(points, np.array([[angle, 0, 0]]))
    assert areas == pytest.approx(angle / 3, rel=1e-12, abs=0)  # as under a parabola
    assert centroids[0] == pytest.approx([5e5 + 1, -angle / 10], rel=1e-12, abs=0)


@pytest.mark.parametrize("angle", [1e-3, 0.1, 1, 2.5])
def test_a_ring_sector_is_star_shaped_when_its_inner_tangents_meet_inside(angle):
    gap = 1 / np.cos(angle / 2) - 1
    for share in (0.2, 0.99, 1.05, 2):
        assert (star_centres(*ring_sector(1, 1 + share * gap, angle))[1] > 0) == (share > 1)
    assert valid_cells(*ring_sector(1, 1 + 2 * gap, angle))
    assert not valid_cells(*ring_sector(1, 1 + 1.01 * gap, angle))


def test_cells_that_wind_twice_or_backwards_are_invalid():
    twice = polar(1, np.arange(5) * 0.8 * np.pi)[None]
    assert not valid_cells(twice, np.full((1, 5), 0.1))
    assert not valid_cells(twice[:, [0, 2, 4, 1, 3]], np.full((1, 5), 0.1))
    assert valid_cells(twice[:, [0, 3, 1, 4, 2]], np.full((1, 5), 0.1))
