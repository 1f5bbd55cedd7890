"""Small meshes of the unit cube, as points and lists of faces that rbvem had no part in."""

from itertools import permutations, product

import numpy as np
from scipy.spatial import Voronoi

import rbvem

SIDES = {
    name: lambda *x, axis=k // 2, end=k % 2: np.abs(x[axis] - end) < 1e-9
    for k, name in enumerate(["left", "right", "front", "back", "bottom", "top"])
}
# The faces of a hexahedron whose vertex 4 i + 2 j + k is at (i, j, k).
HEXAHEDRON = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]


def grid(n):
    """The points of n^3 cubes, and the vertices (n^3, 8) of each."""
    index = np.arange((n + 1) ** 3).reshape(3 * [n + 1])
    corners = [index[i : i + n, j : j + n, k : k + n].ravel() for i, j, k in np.ndindex(2, 2, 2)]
    return np.array(list(np.ndindex(index.shape))) / n, np.column_stack(corners)


def hexahedra(n, warp=0.0, seed=0):
    """Cubes whose vertices are moved by up to `warp` of their width, but stay on the sides."""
    points, corners = grid(n)
    moves = np.random.default_rng(seed).uniform(-warp, warp, points.shape) / n
    return points + moves * (points % 1 != 0), corners[:, HEXAHEDRON]


def tetrahedra(n):
    """Kuhn's six in each cube."""
    points, corners = grid(n)
    paths = [np.cumsum([0, *steps]) for steps in permutations([1, 2, 4])]
    return points, corners[:, paths].reshape(-1, 4)[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]]


def voronoi(n, seed=0, jitter=0.5):
    """Qhull's cells of n^3 sites, each within `jitter` of a cube's width from its middle."""
    sites = np.array(list(np.ndindex(n, n, n))) + 0.5
    sites = (sites + np.random.default_rng(seed).uniform(-jitter, jitter, sites.shape)) / n
    mirrors = []
    for axis, end in product(range(3), range(2)):
        mirrors.append(sites[np.abs(sites[:, axis] - end) < 2.5 / n])
        mirrors[-1][:, axis] = 2 * end - mirrors[-1][:, axis]
    diagram, cells = Voronoi(np.vstack([sites, *mirrors])), [[] for _ in sites]
    for pair, face in zip(diagram.ridge_points.tolist(), diagram.ridge_vertices, strict=True):
        for cell in pair:
            if cell < len(sites):
                cells[cell].append(face)
    used = np.unique([vertex for cell in cells for face in cell for vertex in face])
    points = diagram.vertices[used]
    points = np.where(np.abs(points - points.round()) < 1e-12, points.round(), points)
    return points, [[used.searchsorted(face).tolist() for face in cell] for cell in cells]


def prisms(points, polygons, layers=1):
    """Polygons of the plane, extruded to z = 1."""
    count = len(points)
    solid = np.vstack([np.c_[points, np.full(count, k / layers)] for k in range(layers + 1)])
    cells = []
    for k, polygon in product(range(layers), polygons):
        low, high = (np.asarray(polygon) + (k + step) * count for step in (0, 1))
        walls = np.column_stack([low, np.roll(low, -1), np.roll(high, -1), high])
        cells.append([low.tolist(), high.tolist(), *walls.tolist()])
    return solid, cells


def dented(layers=2):
    """Thin L-shaped prisms, whose centroids lie outside them, and the prisms that they hold."""
    points = [[0, 0], [1, 0], [1, 0.2], [0.2, 0.2], [0.2, 1], [0, 1], [1, 1], [1, 0.6]]
    return prisms(np.array(points), [[0, 1, 2, 3, 4, 5], [3, 2, 7, 6, 4]], layers)


def tiny_edges(n, length):
    """Prisms over squares whose inner vertices are split in two, `length` of a cell apart."""
    plane = np.array(list(np.ndindex(n + 1, n + 1))) / n
    inner = (plane % 1 != 0).all(axis=1)
    twin = np.where(inner, len(plane) + np.cumsum(inner) - 1, np.arange(len(plane)))
    polygons = []
    for i, j in np.ndindex(n, n):
        a, b, c, d = i * (n + 1) + j + np.array([0, n + 1, n + 2, 1])
        polygons.append(list(dict.fromkeys([twin[a], b, twin[b], c, twin[d], d])))
    return prisms(np.vstack([plane, plane[inner] + length / n / np.sqrt(2)]), polygons, n)


def mesh_of(arrays, **named):
    """The `Mesh`, with the cube's six sides as its boundaries."""
    return rbvem.Mesh(*arrays, boundaries=SIDES, **named)


def shrunk(arrays, length):
    """The mesh with each inner edge that is ten times shorter than its neighbours shrunk to
    `length` of a cell's width. That warps the faces there."""
    points, cells = arrays[0].copy(), arrays[1]
    pairs = [np.column_stack([face, np.roll(face, 1)]) for cell in cells for face in cell]
    edges = np.unique(np.sort(np.vstack(pairs)), axis=0)
    sizes = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    least, second = np.full((2, len(points)), np.inf)  # the two shortest edges at each vertex
    np.minimum.at(least, edges, sizes[:, None])
    np.minimum.at(second, edges, np.where(sizes[:, None] > least[edges], sizes[:, None], np.inf))
    chosen = (points[edges] % 1 != 0).all(axis=(1, 2)) & (10 * sizes < second[edges].min(axis=1))
    (a, b), factors = edges[chosen].T, length * len(cells) ** (-1 / 3) / sizes[chosen, None]
    points[b] = points[a] + factors * (points[b] - points[a])
    return points, cells
