"""Meshes of the unit square that rbvem did not make: points (n, 2), and a list of cells, each an
array of vertex numbers in counter-clockwise order."""

import numpy as np
from scipy.spatial import Voronoi


def plain_voronoi(cells, lloyd, seed=0):
    """SciPy's Voronoi diagram of random seeds after `lloyd` steps, with its short edges left in."""
    seeds = np.random.default_rng(seed).random((cells, 2))
    for _ in range(lloyd + 1):
        points, vertices, owners, starts = _diagram(seeds)
        ahead = np.arange(1, len(vertices) + 1)
        ahead[np.append(starts[1:], len(vertices)) - 1] = starts
        a, b = points[vertices] - seeds[owners], points[vertices[ahead]] - seeds[owners]
        areas = a[:, :1] * b[:, 1:] - a[:, 1:] * b[:, :1]
        seeds += np.add.reduceat(areas * (a + b), starts) / (3 * np.add.reduceat(areas, starts))
    used, vertices = np.unique(vertices, return_inverse=True)
    points = points[used]
    points[np.abs(points) < 1e-11], points[np.abs(points - 1) < 1e-11] = 0, 1
    return points, np.split(vertices, starts[1:])


def _diagram(seeds):
    """The points, all cells' vertices in a row, the cell of each, and where each cell starts.

    The mirror images of the seeds near a side make that side an edge of the diagram.
    """
    reach, images = 6 / np.sqrt(len(seeds)), [seeds]
    for axis in (0, 1):
        for side in (0, 1):
            image = seeds[np.abs(seeds[:, axis] - side) < reach]
            image[:, axis] = 2 * side - image[:, axis]
            images.append(image)
    diagram = Voronoi(np.vstack(images))
    regions = [diagram.regions[k] for k in diagram.point_region[: len(seeds)]]
    counts = np.array([len(region) for region in regions])
    vertices, owners = np.concatenate(regions), np.repeat(np.arange(len(seeds)), counts)
    arms = diagram.vertices[vertices] - seeds[owners]
    order = np.lexsort((np.arctan2(arms[:, 1], arms[:, 0]), owners))
    return diagram.vertices, vertices[order], owners, np.cumsum(counts) - counts


def not_star_shaped(cells, seed=0):
    """Distinct cells with 7 to 9 vertices, none of them star-shaped; `cells` is rounded up to even.

    Each rectangle of a grid is cut in two, from corner to corner, by a random zigzag.
    """
    random, boxes = np.random.default_rng(seed), -(-cells // 2)
    rows = max(k for k in range(1, int(boxes**0.5) + 1) if boxes % k == 0)
    columns = boxes // rows
    points = [(i, j) for i in range(columns + 1) for j in range(rows + 1)]
    result = []
    for i, j in np.ndindex(columns, rows):
        count, corner = random.integers(4, 7), i * (rows + 1) + j
        turns = np.arange(count)
        x = np.where(turns % 2, 0.2, 0.8) + random.uniform(-0.08, 0.08, count)
        y = (turns + 1 + random.uniform(-0.15, 0.15, count)) / (count + 1)
        zigzag = len(points) + turns
        points += zip(i + x, j + y, strict=True)
        result.append(np.r_[corner, corner + rows + 1, corner + rows + 2, zigzag[::-1]])
        result.append(np.r_[corner, zigzag, corner + rows + 2, corner + 1])
    return np.array(points, float) / [columns, rows], result
