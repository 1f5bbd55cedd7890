"""One direction for interior facets that were named without any, by a predicate or by vertices.

A *ridge* is where facets meet: a vertex in the plane, and an edge in space. A *sheet* is a set of
facets that are connected by ridges at which exactly two of them meet.
"""

import numpy as np

from rbvem_shared.arrays import Array

from .topology import components

_CLOSED = 1e-5  # a sum of area vectors below this share of their areas is 0, but for rounded input
_TIE = 1e-4  # of two coordinates that differ by less than this share, the first counts as larger


def find_sheets(ridges: Array, owners: Array, forward: Array) -> tuple[Array, Array]:
    """The first facet (E,) of each facet's sheet, and whether (E,) it must be turned to agree.

    Facet owners[s] has the ridge ridges[s], and runs `forward` (S,) along it or not. Two facets
    agree if they run along their ridge in opposite directions.
    """
    _, numbers, uses = np.unique(ridges, return_inverse=True, return_counts=True)
    paired = np.flatnonzero(uses[numbers] == 2)
    slots = paired[numbers[paired].argsort()].reshape(-1, 2)
    nodes = 2 * owners[slots]  # Node 2 k stands for facet k as it is, and 2 k + 1 for it turned.
    nodes[:, 1] += np.equal(*forward[slots].T)
    roots = components(2 * (owners.max(initial=-1) + 1), np.vstack([nodes, nodes ^ 1]))[::2]
    return roots // 2, roots % 2 == 1


def to_turn(sheets: Array, turned: Array, areas: Array, middles: Array) -> Array:
    """The mask (E,) of the facets to turn, given `find_sheets`, their area vectors (E, d), and a
    point (E, d) on each.

    The normals of a sheet then point to where the largest coordinate of their sum is positive. If
    that sum vanishes, as on a closed sheet or a tube, they point outward.
    """

    def sums(terms: Array) -> Array:
        return np.bincount(sheets, terms, len(sheets))[sheets]

    areas = np.where(turned[:, None], -areas, areas)
    normals = np.column_stack([sums(part) for part in areas.T])
    axes = (np.abs(normals) * (1 - _TIE * np.arange(areas.shape[1]))).argmax(axis=1)
    largest = normals[np.arange(len(axes)), axes]
    outward = sums(((middles - middles[sheets]) * areas).sum(axis=1))
    closed = np.abs(largest) < _CLOSED * sums(np.linalg.norm(areas, axis=1))
    return turned ^ (np.where(closed, outward, largest) < 0)
