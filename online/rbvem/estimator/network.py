"""Flows that balance a network of resistors exactly, and at nearly the least cost."""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import Constraints, Solver, Structure, System

# Of an iterative solve. What it leaves goes along a tree, at a higher cost, so it must be small.
_TOLERANCE = 1e-4


def solve_roughly(system: System, load: Array, tolerance: float) -> Array:
    """An approximate solution, or zeros. Only the sharpness of the bound depends on it."""
    with suppress(RbvemError):
        if np.isfinite(result := system.estimate(load, tolerance=tolerance)).all():
            return result
    return np.zeros(len(load))


def balance(
    first: Array, second: Array, conductances: Array, excesses: Array, places: Array, solver: Solver
) -> Array:
    """Flows (J, L) from the `first` nodes to the `second`, that add up to minus each of J
    `excesses` (J, n).

    Node n is the ground, which takes any amount, and to which all are connected. The others lie
    at `places` (n, 2). A solve comes near the least sum of flow^2 / conductance. What it leaves
    goes to the ground along a tree, so that the balance does not depend on the solve.
    """
    count, shape = len(places), (len(places) + 1,) * 2
    one_way = sparse.csr_matrix((conductances * (first != second), (first, second)), shape)
    both = (one_way + one_way.T).tocsr()
    # The surplus keeps the matrix definite where the links to the ground are lost in rounding.
    degrees = (both @ np.ones(count + 1))[:count] * (1 + 1e-14)
    matrix = solver.whole((sparse.diags(degrees) - both[:count, :count]).tocsr())
    system = solver.prepare(matrix, Constraints(count), Structure(lambda: places))

    resistances = sparse.triu(both, 1, "csr")
    resistances.data = 1 / resistances.data
    parents = breadth_first_order(minimum_spanning_tree(resistances), count, False)[1]
    parents[count] = count
    upward = parents[first] == second
    tree = np.flatnonzero(upward | ((parents[second] == first) & (second != count)))
    children = np.where(upward, first, second)[tree]
    shares = conductances[tree] / np.bincount(children, conductances[tree])[children]

    def flows_for(excess: Array) -> Array:
        potentials = np.append(solve_roughly(system, -excess, _TOLERANCE), 0)
        flows = conductances * (potentials[first] - potentials[second])
        left = np.append(excess, 0) + np.bincount(first, flows, count + 1)
        left, ancestors = left - np.bincount(second, flows, count + 1), parents
        while (ancestors != count).any():  # each round doubles the generations that a sum holds
            left += np.bincount(ancestors, left, count + 1)
            ancestors = ancestors[ancestors]
        flows[tree] += np.where(upward[tree], -shares, shares) * left[children]
        return flows

    return np.stack([flows_for(excess) for excess in excesses])
