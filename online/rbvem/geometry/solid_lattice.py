"""Evenly numbered points in tetrahedra, shared wherever tetrahedra meet.

The small tetrahedra are those of Freudenthal's subdivision. It leaves the same triangles on a face
from both sides, so a conforming mesh stays conforming.
"""

from functools import cache
from itertools import combinations, permutations

import numpy as np

from rbvem_shared.arrays import Array


@cache
def solid_lattice(steps: int) -> tuple[Array, Array]:
    """The points (L, 4) of a tetrahedron with `steps` pieces on an edge, as barycentric coordinates
    times `steps` in lexicographic order, and the small tetrahedra (steps^3, 4) between them, which
    are oriented like the large one."""
    # The tetrahedron 0 <= a <= b <= c <= steps is a union of the six into which each cube is cut.
    grid = np.indices(3 * [steps + 1]).reshape(3, -1).T
    grid = grid[(np.diff(grid) >= 0).all(axis=1)]
    number = np.full(3 * [steps + 2], -1)
    number[tuple(grid.T)] = np.arange(len(grid))
    paths = np.array(
        [np.cumsum([[0, 0, 0], *p], axis=0) for p in permutations(np.eye(3, dtype=int))]
    )
    pieces = number[tuple((grid[:, None, None] + paths).reshape(-1, 4, 3).transpose(2, 0, 1))]
    pieces = pieces[(pieces >= 0).all(axis=1)]
    points = np.diff(grid, prepend=0, append=steps)
    return points, _mirrored(pieces, np.linalg.det(points[pieces]) < 0)


def split_tetrahedra(points: Array, tetrahedra: Array, steps: int) -> tuple[Array, Array]:
    """Cut each of the `tetrahedra` (T, 4) among `points` (n, 3) into steps^3 of its orientation.

    Returns the points, with the old ones first, and the pieces (T steps^3, 4) of each in turn.
    """
    if steps == 1:
        return points, tetrahedra
    # With ascending corners, all tetrahedra at an edge or a face list its points in one order.
    ordered, (weights, pattern) = np.sort(tetrahedra, axis=1), solid_lattice(steps)
    nodes, fine = np.empty((len(ordered), len(weights)), np.intp), [points]
    nodes[:, weights.argmax(axis=0)] = ordered
    numbers: dict[tuple[int, ...], Array] = {(k,): ordered[:, k] for k in range(4)}
    for size in range(2, min(steps, 4) + 1):  # the edges, the faces and the insides
        subsets = list(combinations(range(4), size))
        keys = [numbers[s[:-1]].astype(np.int64) * len(points) + ordered[:, s[-1]] for s in subsets]
        _, first, found = np.unique(np.ravel(keys), return_index=True, return_inverse=True)
        numbers = dict(zip(subsets, found.reshape(len(subsets), -1), strict=True))
        start = sum(map(len, fine))
        for subset in subsets:
            own = np.flatnonzero(((weights > 0) == np.isin(range(4), subset)).all(axis=1))
            nodes[:, own] = start + numbers[subset][:, None] * len(own) + np.arange(len(own))
        corners = points[
            ordered[first[:, None] % len(ordered), np.array(subsets)[first // len(ordered)]]
        ]
        shares = weights[own][:, subsets[-1][1:]] / steps
        fine.append((corners[:, :1] + shares @ (corners[:, 1:] - corners[:, :1])).reshape(-1, 3))
    swaps = np.sum([tetrahedra[:, i] > tetrahedra[:, j] for i, j in combinations(range(4), 2)], 0)
    return np.vstack(fine), _mirrored(nodes[:, pattern], swaps % 2 == 1).reshape(-1, 4)


def _mirrored(tetrahedra: Array, which: Array) -> Array:
    """The tetrahedra (T, ..., 4), with the orientation of some (T,) reversed in place."""
    tetrahedra[which] = tetrahedra[which][..., [0, 1, 3, 2]]
    return tetrahedra
