"""Flows that balance a network exactly, and at nearly the least cost."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from rbvem_shared.arrays import Array

from ...algebra import Constraints, Solver, Structure

_TOLERANCE = 1e-4


def balance(
    links: Array, conductances: Array, excess: Array, places: Array, solver: Solver
) -> Array:
    """Flows (L,) along `links` (2, L), whose sum out of each node is minus its `excess` (n,).

    Node n is the ground, which takes any amount, and to which all are connected. The others lie
    at `places` (n, 2). A solve comes near the least sum of flow^2 / conductance. What it leaves
    goes to the ground along a tree, so that the balance does not depend on the solve.
    """
    count, (first, second) = len(excess), links
    shape = count + 1, count + 1
    one_way = sparse.csr_matrix((conductances * (first != second), (first, second)), shape)
    both = (one_way + one_way.T).tocsr()
    # The small excess keeps the matrix definite where the links to the ground are lost in rounding.
    degrees = (both @ np.ones(count + 1))[:count] * (1 + 1e-14)
    matrix = solver.whole((sparse.diags(degrees) - both[:count, :count]).tocsr())
    system = solver.prepare(matrix, Constraints(count), Structure(lambda: places))
    potentials = np.append(system.estimate(-excess, tolerance=_TOLERANCE), 0)
    flows = conductances * (potentials[first] - potentials[second])

    left = np.append(excess, 0) + np.bincount(first, flows, count + 1)
    left -= np.bincount(second, flows, count + 1)
    resistances = sparse.triu(both, 1, "csr")
    resistances.data = 1 / resistances.data
    parents = breadth_first_order(minimum_spanning_tree(resistances), count, False)[1]
    parents[count], ancestors = count, parents
    while (ancestors != count).any():  # each round doubles the generations that a sum holds
        left += np.bincount(ancestors, left, count + 1)
        ancestors = ancestors[ancestors]
    upward = parents[first] == second
    tree = np.flatnonzero(upward | ((parents[second] == first) & (second != count)))
    children = np.where(upward, first, second)[tree]
    shares = conductances[tree] / np.bincount(children, conductances[tree])[children]
    flows[tree] += np.where(upward[tree], -shares, shares) * left[children]
    return flows
