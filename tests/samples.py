"""Meshes and polygons made for the tests."""

import numpy as np

import rbvem

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
U_SHAPE = np.array([[0.0, 0], [3, 0], [3, 3], [2.2, 3], [2, 1], [1, 1.1], [1, 2.7], [0, 3]])
SKEW = np.array([[2.0, 0.7], [-0.3, 0.5]])
SIDES = {
    "left": lambda x, y: x < 1e-12,
    "right": lambda x, y: x > 1 - 1e-12,
    "bottom": lambda x, y: y < 1e-12,
    "top": lambda x, y: y > 1 - 1e-12,
}


def grid(xs, ys):
    points = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=2)
    index = np.arange(len(xs) * len(ys)).reshape(len(xs), -1)
    cells = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=2)
    return points.reshape(-1, 2), cells.reshape(-1, 4)


def squares(n):
    return rbvem.Mesh(*grid(*[np.linspace(0, 1, n + 1)] * 2), boundaries=SIDES)


def dented(n, noise=0.0):
    """Non-convex octagons on the unit square: a grid whose inner edges' midpoints are pushed."""
    points, _ = grid(*[np.linspace(0, 1, 2 * n + 1)] * 2)
    i, j = np.divmod(np.arange(len(points)), 2 * n + 1)
    inner = (i % (2 * n) > 0) & (j % (2 * n) > 0)
    points += inner[:, None] * np.c_[j % 2, i % 2] * 0.22 / n
    points += inner[:, None] * np.random.default_rng(0).uniform(-noise, noise, points.shape) / n
    ring = np.array([[0, 0], [1, 0], [2, 0], [2, 1], [2, 2], [1, 2], [0, 2], [0, 1]])
    corners = np.flatnonzero((i % 2 == 0) & (j % 2 == 0) & (i < 2 * n) & (j < 2 * n))
    return rbvem.Mesh(points, corners[:, None] + ring @ [2 * n + 1, 1], boundaries=SIDES)


def hooked(n):
    """The unit square in n x n tiles. Each is a U, which is not star-shaped, and its filling."""
    tile = [[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3], [1, 0], [2, 0]]
    corners = np.stack(np.divmod(np.arange(n * n), n), axis=1)[:, None] * 3
    points, index = np.unique((corners + tile).reshape(-1, 2), axis=0, return_inverse=True)
    index = index.reshape(n * n, -1)
    cells = [*index[:, [0, 8, 9, 1, 2, 3, 4, 5, 6, 7]], *index[:, [5, 4, 3, 6]]]
    return rbvem.Mesh(points / (3 * n), cells, boundaries=SIDES)


def layers():
    """The unit square with sand on the left, clay on the right, and a drain between them."""
    return rbvem.Mesh(
        *grid(*[np.linspace(0, 1, 5)] * 2),
        boundaries=SIDES,
        regions={"sand": lambda x, y: x < 0.5, "clay": lambda x, y: x > 0.5},
        curves={"drain": lambda x, y: x == 0.5},
        vertex_sets={"well": [12]},
        cell_data={
            "log_k": lambda x, y: 1.0 * (x > 0.5),
            "K (m/s)": lambda x, y: 1 + 9 * (x > 0.5),
        },
    )


def zoo():
    """A triangle, convex cells, a cell that is not star-shaped, a hanging node, an edge of
    1e-12, a clockwise cell and an unused vertex, on the square [0, 3] x [0, 4]."""
    points = [*U_SHAPE, [0, 4], [1.4, 4], [3, 4], [1.6, 2], [1.4 + 1e-12, 4], [9, 9], [3, 1.7]]
    cells = [
        [0, 1, 14, 2, 3, 4, 5, 6, 7],
        [4, 11, 5],
        [5, 11, 9, 8, 7, 6],
        [11, 9, 12, 10, 2, 3, 4],
    ]
    return rbvem.Mesh(points, cells)


def linear(x, y):
    return 0.3 + 2 * x - 1.5 * y


def inner_points(mesh, count=300, seed=0):
    """Random points of the mesh's bounding box that lie in the mesh."""
    used = mesh.points[np.concatenate(mesh.cells)]
    points = np.random.default_rng(seed).uniform(used.min(0), used.max(0), (count, 2))
    return points[holders(mesh, points) >= 0]


def holders(mesh, points):
    """The cell of each point, or -1, by winding numbers."""
    result = np.full(len(points), -1)
    for k, cell in enumerate(mesh.cells):
        corners = mesh.points[cell]
        in_box = np.flatnonzero(((points >= corners.min(0)) & (points <= corners.max(0))).all(1))
        if len(in_box):
            z = (corners - points[in_box, None]) @ [1, 1j]
            result[in_box[np.abs(np.angle(np.roll(z, -1, axis=1) / z).sum(axis=1)) > 3]] = k
    return result


def apart(polygons):
    """A space's worth of separate polygons (B, N, 2), side by side: the mesh and the shifts."""
    polygons = np.asarray(polygons)
    step, side = 1.5 * np.ptp(polygons), int(np.sqrt(len(polygons))) + 1
    shifts = step * np.stack(np.divmod(np.arange(len(polygons)), side), axis=1)[:, None]
    cells = np.arange(polygons.size // 2).reshape(polygons.shape[:2])
    return rbvem.Mesh((polygons + shifts).reshape(-1, 2), cells), shifts


def rates(sizes, errors):
    """Least-squares convergence rates against the mesh size, from cell counts."""
    return np.polyfit(-0.5 * np.log(sizes), np.log(errors), 1)[0]


def fan_quadrature(polygon, centre, sector):
    """Points and weights, on the physical cell, that are exact for a library's functions."""
    a, b, wa, wb = 0.445948490915965, 0.091576213509771, 0.223381589678011, 0.109951743655322
    rule = np.vstack([c + (1 - 3 * c) * np.eye(3) for c in (a, b)])
    spokes = np.stack([polygon, np.roll(polygon, -1, axis=0)], axis=1) - centre
    corners = centre + sector.nodes[sector.elements[:, :3]] @ spokes[:, None]
    areas = np.abs(np.linalg.det(corners[:, :, 1:] - corners[:, :, :1])) / 2
    return (rule @ corners).reshape(-1, 2), (areas[..., None] * np.repeat([wa, wb], 3)).ravel()
