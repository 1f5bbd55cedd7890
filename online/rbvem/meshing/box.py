"""Voronoi cells in a box, in three dimensions.

A seed and its mirror image in a side of the box have that side for their common face. So Qhull's
diagram of the seeds, and of the images of those near a side, needs no clipping.
"""

from itertools import chain
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import MeshError, RbvemError

from ..base.arguments import real_array
from ..base.threads import thread_map
from ..formats import Lists
from ..mesh import Mesh

SIDES = "left", "right", "front", "back", "bottom", "top"
_NORMALS = np.kron(np.eye(3), [[-1], [1]])  # (6, 3): outward, in the same order
# A Lloyd step looks along so many rays from each seed, at the bisectors of so many neighbours. The
# neighbours are found anew every few steps. That gives centroids to about 1% of a cell's width, in
# a tenth of the time of the diagram.
_RAYS, _NEIGHBOURS, _STEPS_BETWEEN_SEARCHES = 128, 22, 3
_SEEDS_AT_ONCE = 128  # whose rays the cache should hold
_THINNEST = 1e-6  # side over the longest, beyond which Qhull's rounding spoils the cells
_ATTEMPTS = 4


def box_mesh(count: int, box: Any, lloyd: int, rng: np.random.Generator) -> Mesh:
    """See `voronoi_mesh`."""
    corners = real_array(box, "box")
    if corners.shape != (2, 3) or not np.isfinite(corners).all():
        raise RbvemError(
            f"box must be two corners (low, high) with x, y and z each, not {box!r:.60}"
        )
    extents = corners[1] - corners[0]
    if not extents.min() > _THINNEST * np.abs(extents).max():
        raise RbvemError(
            f"the box's second corner must lie beyond its first in x, y and z, by at least "
            f"{_THINNEST:g} of its longest side, but the sides are {extents.tolist()}"
        )
    half = extents / extents.max()  # The work is done in a box about the origin, of size 2.
    seeds = _relaxed(rng.uniform(-half, half, (count, 3)), half, lloyd, rng)
    for _ in range(_ATTEMPTS - 1):
        try:
            return _mesh_of(seeds, half, corners)
        except MeshError:  # Five seeds lie on one sphere within rounding. That ends if they move.
            seeds = seeds * rng.uniform(1 - 1e-3 / count, 1, seeds.shape)
    return _mesh_of(seeds, half, corners)


def _relaxed(seeds: Array, half: Array, steps: int, rng: np.random.Generator) -> Array:
    """The seeds after Lloyd's steps, in an order that keeps neighbours close in memory."""
    from scipy.spatial import KDTree
    from scipy.spatial.transform import Rotation

    heights = (2 * np.arange(_RAYS // 2) + 1) / _RAYS  # a Fibonacci lattice, and its opposite
    around = np.sqrt(1 - heights**2) * np.exp(2j * np.pi * np.arange(_RAYS // 2) * (5**0.5 - 1) / 2)
    lattice = np.column_stack([around.real, around.imag, heights])
    # The cells of a thin box are as thin, and the rays must spread as they do.
    widths = np.minimum(half, _cell_width(half, len(seeds)) / 2)
    seeds = seeds[KDTree(seeds).indices]
    for step in range(steps):
        if step % _STEPS_BETWEEN_SEARCHES == 0:
            nearest = np.arange(2, min(_NEIGHBOURS + 1, len(seeds)) + 1)
            neighbours = np.zeros((1, 0), np.intp)
            neighbours = KDTree(seeds).query(seeds, nearest)[1] if len(nearest) else neighbours
        rays = np.vstack([lattice, -lattice]) @ Rotation.from_quat(rng.normal(size=4)).as_matrix()
        seeds = _centroids(seeds, neighbours, half, rays * widths)
    return seeds[KDTree(seeds).indices]


def _cell_width(half: Array, count: int) -> float:
    """That of `count` equal cubes that fill the box, or of squares or slices if it is thin."""
    sides = np.sort(2 * half)[::-1]
    return max(float(sides[:k].prod() / count) ** (1 / k) for k in (1, 2, 3))


def _centroids(seeds: Array, neighbours: Array, half: Array, rays: Array) -> Array:
    """Those (n, 3) of the cells, by quadrature over the `rays` (R, 3).

    A cell is where q . x <= 1 for each of its planes q, with x from the seed. So it reaches to
    r = 1 / max(q . w) along the ray w, and its centroid is 3/4 of sum(r^4 w) / sum(r^3).
    """
    single = rays.T.astype(np.float32)

    def work(rows: slice) -> Array:
        own = seeds[rows]
        steps = seeds[neighbours[rows].T] - own
        bisectors = 2 * steps / np.einsum("kci,kci->kc", steps, steps)[..., None]
        sides = _NORMALS[:, None] / (half.repeat(2)[:, None] - _NORMALS @ own.T)[..., None]
        planes = np.concatenate([bisectors, sides], dtype=np.float32)
        radii = 1 / (planes.reshape(-1, 3) @ single).reshape(len(planes), len(own), -1).max(axis=0)
        volumes = radii * radii * radii
        return own + 0.75 * (volumes * radii) @ rays / volumes.sum(axis=1, keepdims=True)

    return np.vstack(thread_map(work, slices(len(seeds), _SEEDS_AT_ONCE)))


def _images(seeds: Array, half: Array) -> tuple[Array, Array, Array]:
    """The mirror images (m, 3) of all seeds whose cells may touch a side; and their seeds (m,) and
    sides (m,). No such seed is farther from the side than some point there is from all seeds."""
    from scipy.spatial import KDTree

    tree, spacing, chosen = KDTree(seeds), _cell_width(half, len(seeds)) / 2, []
    for normal, distance in zip(_NORMALS, half.repeat(2), strict=True):
        axes = [
            [distance * sign] if sign else np.linspace(-h, h, int(2 * h / spacing) + 2)
            for sign, h in zip(normal, half, strict=True)
        ]
        reach = tree.query(np.stack(np.meshgrid(*axes), axis=-1))[0].max() + spacing / 2**0.5
        chosen.append(np.flatnonzero(distance - seeds @ normal <= reach))
    sources, sides = np.concatenate(chosen), np.repeat(np.arange(6), list(map(len, chosen)))
    gaps = half[sides // 2] - (seeds[sources] * _NORMALS[sides]).sum(axis=1)
    return seeds[sources] + 2 * gaps[:, None] * _NORMALS[sides], sources, sides


def _mesh_of(seeds: Array, half: Array, corners: Array) -> Mesh:
    """The cells of seeds in the box from -half to half, moved to the box with these `corners`."""
    from scipy.spatial import QhullError, Voronoi

    (images, sources, sides), count = _images(seeds, half), len(seeds)
    try:
        diagram = Voronoi(np.vstack([seeds, images]))
    except QhullError as error:
        raise MeshError("the box is too thin for Voronoi cells in floating point") from error
    cells, ridges = np.sort(diagram.ridge_points, axis=1), diagram.ridge_vertices
    sizes = np.fromiter(map(len, ridges), np.intp, len(ridges))
    faces = Lists.of_sizes(sizes, np.fromiter(chain.from_iterable(ridges), np.intp, sizes.sum()))
    kept = np.argsort(cells[:, 0], kind="stable")[: (cells[:, 0] < count).sum()]
    faces, cells = faces.picked(kept), cells[kept]
    outer = np.flatnonzero(cells[:, 1] >= count)
    mirrored = cells[outer, 1] - count
    if (sources[mirrored] != cells[outer, 0]).any() or faces.values.min() < 0:
        raise MeshError("rounding keeps the Voronoi cells from meeting the sides of the box")
    cells[outer, 1] = -1

    used = faces.values[np.sort(np.unique(faces.values, return_index=True)[1])]
    numbers = np.empty(len(diagram.vertices), np.intp)
    numbers[used] = np.arange(len(used))
    faces = Lists(faces.offsets, numbers[faces.values])
    points = corners[0] + (diagram.vertices[used] + half) / (2 * half) * (corners[1] - corners[0])
    parts = {name: faces.picked(outer[sides[mirrored] == k]) for k, name in enumerate(SIDES)}
    for k, part in enumerate(parts.values()):
        points[part.values, k // 2] = corners[k % 2, k // 2]
    return Mesh.from_faces(points, faces, cells, boundaries=parts)
