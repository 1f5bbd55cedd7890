"""Meshes that rbvem did not make. One of the unit square is points (n, 2), and a list of cells,
each an array of vertex numbers in counter-clockwise order. One of the unit cube is the arguments of
`Mesh.from_faces`."""

from itertools import chain, product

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


def cube_voronoi(cells, lloyd, seed=0):
    """SciPy's Voronoi diagram of random seeds in the unit cube, after `lloyd` steps."""
    seeds = np.random.default_rng(seed).random((cells, 3))
    for step in range(lloyd + 1):
        reach, images = 2.5 / cells ** (1 / 3), [seeds]
        for axis, side in product(range(3), range(2)):
            images.append(seeds[np.abs(seeds[:, axis] - side) < reach])
            images[-1][:, axis] = 2 * side - images[-1][:, axis]
        diagram = Voronoi(np.vstack(images))
        pairs = np.sort(diagram.ridge_points, axis=1)
        kept = np.argsort(pairs[:, 0], kind="stable")[: (pairs[:, 0] < cells).sum()]
        faces, pairs = [diagram.ridge_vertices[k] for k in kept], pairs[kept]
        pairs[pairs >= cells] = -1
        sizes, flat = np.array(list(map(len, faces))), np.fromiter(chain(*faces), np.intp)
        starts = np.cumsum(sizes) - sizes
        if step < lloyd:
            seeds = _centroids(seeds, diagram.vertices[flat], starts, sizes, pairs)
    used, flat = np.unique(flat, return_inverse=True)
    points = diagram.vertices[used]
    points[np.abs(points) < 1e-11], points[np.abs(points - 1) < 1e-11] = 0, 1
    return points, np.split(flat, starts[1:]), pairs


def _centroids(seeds, corners, starts, sizes, pairs):
    """Those of the cells, from the tetrahedra between each seed and its faces' triangles."""
    firsts, sums = np.repeat(corners[starts], sizes, axis=0), np.zeros((len(seeds) + 1, 4))
    ahead = np.roll(corners, -1, axis=0)
    ahead[starts + sizes - 1] = corners[starts]
    normals = np.cross(corners - firsts, ahead - firsts)
    for owners in np.repeat(pairs, sizes, axis=0).T:
        volumes = np.abs((normals * (firsts - seeds[owners])).sum(axis=1, keepdims=True))
        middles = (firsts + corners + ahead + seeds[owners]) / 4
        np.add.at(sums, owners, np.hstack([volumes * middles, volumes]))
    return sums[:-1, :3] / sums[:-1, 3:]


def cube_hexahedra(n, warp=0.0, seed=0):
    """n^3 cubes whose vertices are moved by up to `warp` of their width along each axis, within the
    sides; as points, and the faces (n^3, 6, 4) of each cell."""
    index = np.arange((n + 1) ** 3).reshape(3 * [n + 1])
    corners = [index[i : i + n, j : j + n, k : k + n].ravel() for i, j, k in np.ndindex(2, 2, 2)]
    points = np.array(list(np.ndindex(index.shape))) / n
    points += np.random.default_rng(seed).uniform(-warp, warp, points.shape) / n * (points % 1 != 0)
    faces = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    return points, np.column_stack(corners)[:, faces]
