"""Where in the tree of fronts the Lagrange multipliers of a saddle point are eliminated.

A front pivots only among its own unknowns. Were all the pressures of a subdomain eliminated before
the velocities around it, nothing would fix their constant, and the front would be singular. So
some must wait for a front nearer the root.
"""

import numpy as np

from rbvem_shared.arrays import Array

from ..rows import over_neighbours
from ..scaling import Scaling
from ..unassembled import Unassembled

# The least share of its largest scaled entry by which a multiplier may hang. Its pivot is the
# square of that, so a very short edge, or a much stiffer neighbour, would cost digits.
_STRONG = 0.05


def delay(matrix: Unassembled, scaling: Scaling, depths: Array, places: Array) -> Array:
    """The `depths` (size,) of all unknowns in the tree, with the `scaling`'s multipliers moved
    towards the root. The unknowns are at `places` (d, size).

    It is always safe for a multiplier to wait for all its neighbours. But that makes separators
    half as long again, which the common case avoids: see `_along_a_tree`.
    """
    multipliers = scaling.multipliers
    if not matrix.cells:
        nearby = over_neighbours(np.minimum, matrix.entries, depths)
        return np.where(multipliers, np.minimum(depths, nearby), depths)
    depths, multipliers = np.append(depths, depths.max()), np.append(multipliers, False)
    nearby, entries = depths.copy(), matrix.entries.tocoo()
    for unknowns, _, _ in matrix.cells:
        least = depths[unknowns].min(axis=1).repeat(unknowns.shape[1])
        np.minimum.at(nearby, unknowns.ravel(), least)
    _along_a_tree(matrix, scaling, depths, places, nearby)
    np.minimum.at(nearby, entries.row, depths[entries.col])
    return np.where(multipliers, nearby, depths)[:-1]


def _along_a_tree(
    matrix: Unassembled, scaling: Scaling, depths: Array, places: Array, result: Array
) -> None:
    """Improve on the safe depths in `result` (size + 1,), if no cell has two multipliers and no two
    cells share one. They are then the mean pressures of a flow.

    Each waits only for one velocity that its cell shares with a cell that lies lower along a fixed
    direction. These links form a tree, so every subdomain keeps a pressure that is not eliminated,
    and the others are fixed relative to it.
    """
    multipliers, scales = np.append(scaling.multipliers, False), np.append(scaling.scales, 0)
    masks = [multipliers[batch.unknowns] for batch in matrix.cells]
    if sum(mask.sum() for mask in masks) != multipliers.sum() or any(
        mask.sum(axis=1).max() > 1 for mask in masks
    ):
        return
    direction = 0.618 ** np.arange(len(places))  # along no grid line
    heights = np.append(direction @ places, 0)
    lowest, batches = np.full(len(depths), np.inf), []
    for (unknowns, matrices, _), mask in zip(matrix.cells, masks, strict=True):
        cells, slots = np.nonzero(mask)
        pressures = unknowns[cells, slots]
        levels = np.full(len(unknowns), -np.inf)  # A cell whose pressure is given is a root.
        levels[cells] = heights[pressures]
        np.minimum.at(lowest, unknowns.ravel(), levels.repeat(unknowns.shape[1]))
        batches.append((pressures, unknowns[cells], np.abs(matrices[cells, slots])))
    lowest[-1] = np.inf
    for pressures, unknowns, sizes in batches:
        sizes *= scales[unknowns]
        links = lowest[unknowns] < heights[pressures, None]
        strong = sizes > _STRONG * sizes.max(axis=1, keepdims=True)
        waits = np.where(strong, depths[unknowns], result[pressures, None])
        result[pressures] = np.where(links, waits, 0).max(axis=1)
