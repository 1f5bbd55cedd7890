"""The levels of a smoothed aggregation multigrid, with NumPy and SciPy alone.

The method is that of Vaněk, Mandel and Brezina (1996). Nodes that are strongly coupled form
aggregates. The modes of low energy, cut off to each aggregate, span the next level, once a step of
Jacobi's iteration has smoothed them. The smoother is Chebyshev's polynomial of that iteration,
or Gauss-Seidel sweeps if the matrix is not symmetric.

A tiny edge ties its ends by so stiff a spring that an iteration which moves one unknown at a time
cannot move them at all. Such nodes form a *cluster*, which is relaxed as one block, and is never
divided among aggregates.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from rbvem_shared.arrays import Array

from .krylov import Cycle
from .rows import runs

# The coupling of two nodes is -a_ij / sqrt(a_ii a_jj). From the first figure it ties a cluster.
# From the second, as a share of a row's strongest outside the cluster, it may join an aggregate.
_TIED, _STRONG = 0.2, 0.2
# Above order 1, a thin face ties a dozen nodes, each pair of which is coupled more weakly.
_TIED_AT_HIGH_ORDER = 0.1
_LARGEST_CLUSTER = 32  # nodes, since its block is inverted
_DEGREE, _DAMPED = 2, 10  # Chebyshev's degree, and the ratio of the eigenvalues that it damps
_LANCZOS_STEPS, _SAFETY = 8, 1.1  # for the largest eigenvalue, which they approach from below


class AggregationLevel:
    """One level's `matrix`, with its smoother. A node has `width` unknowns in turn, of which the
    first `fields` are a scalar or the components of a displacement. `higher` says that the level is
    a space above order 1."""

    def __init__(
        self,
        matrix: sparse.csr_matrix,
        width: int,
        fields: int,
        symmetric: bool,
        higher: bool = False,
    ) -> None:
        self.matrix, self._width, self._symmetric = matrix, width, symmetric
        own = matrix if symmetric else ((matrix + matrix.T) / 2).real.tocsr()
        self._nodal = own if width == 1 else _traces(own, width, fields)
        self._clusters = _clusters(self._nodal, _TIED_AT_HIGH_ORDER if higher else _TIED)
        self._jacobi = _block_inverse(own, self._clusters.repeat(width))
        self._radius = _SAFETY * _largest_eigenvalue(own, self._jacobi)

    def cycle(self, prolongation: sparse.csr_matrix, below: Cycle) -> Cycle:
        """Smoothing, the correction from the level `below`, and smoothing again."""
        matrix, restriction, (first, *others) = self.matrix, prolongation.T, self._steps()

        def cycle(right: Array) -> Array:
            solution = first(right)
            for step in others:
                solution += step(right - matrix @ solution)
            solution += prolongation @ below(restriction @ (right - matrix @ solution))
            for step in (*others[::-1], first):
                solution += step(right - matrix @ solution)
            return solution

        return cycle

    def coarsen(self, modes: Array, smooth: bool) -> tuple[sparse.csr_matrix, Array]:
        """The prolongation from the next level, and the `modes` (size, m) there. Without `smooth`,
        this is plain aggregation."""
        members = _indicator(self._clusters)
        couplings = _strong(members.T.tocsr() @ (self._nodal @ members))
        tentative, modes = _tentative(_aggregates(couplings)[self._clusters], self._width, modes)
        if not smooth:
            return tentative, modes
        real = self.matrix.real if np.iscomplexobj(self.matrix) else self.matrix
        return (
            tentative - 4 / (3 * self._radius) * self._jacobi @ (real @ tentative)
        ).tocsr(), modes

    def galerkin(self, prolongation: sparse.csr_matrix, width: int) -> sparse.csr_matrix:
        """The matrix of the next level, whose nodes have this `width`."""
        if self._width == 1:
            return prolongation.T.tocsr() @ (self.matrix @ prolongation)
        # Products of small dense blocks are quicker.
        blocks = prolongation.tobsr((self._width, width))
        return (blocks.T @ (self.matrix.tobsr((self._width,) * 2) @ blocks)).tocsr()

    def _steps(self) -> list[Cycle]:
        """Those of the smoother, each from a residual to a correction."""
        if self._symmetric:
            angles = np.pi * (np.arange(_DEGREE) + 0.5) / _DEGREE
            roots = self._radius * (1 + 1 / _DAMPED + (1 - 1 / _DAMPED) * np.cos(angles)) / 2
            return [(self._jacobi / root).dot for root in roots]
        # Advection moves the eigenvalues off the real axis, where Chebyshev's polynomial grows.
        # Gauss-Seidel sweeps follow the flow. SuperLU solves with their nearly triangular matrices.
        blocks = self.matrix.multiply(self._jacobi != 0)
        others = self.matrix - blocks
        triangles = (blocks + half(others) for half in (sparse.tril, sparse.triu))
        return [splu(triangle.tocsc(), "NATURAL", 0, 1).solve for triangle in triangles]


def _traces(matrix: sparse.csr_matrix, width: int, fields: int) -> sparse.csr_matrix:
    """The traces of the nodes' blocks over their first `fields`, which couple as a Laplacian."""
    first, *rest = (matrix[k::width][:, k::width] for k in range(fields))
    return sum(rest, first)


def _indicator(labels: Array) -> sparse.csr_matrix:
    """The matrix (n, groups) with a 1 for the label of each row."""
    return sparse.csr_matrix((np.ones(len(labels)), labels, np.arange(len(labels) + 1)))


def _couplings(
    matrix: sparse.csr_matrix, least: Callable[[Array, Array], Array | float]
) -> sparse.coo_matrix:
    """The positive couplings from least(couplings, starts of rows) on, for a run of rows."""
    scales, pointers, parts = np.abs(matrix.diagonal()).clip(1e-300) ** -0.5, matrix.indptr, []
    for low, high, span in runs(pointers):
        rows = np.arange(low, high).repeat(np.diff(pointers[low : high + 1]))
        columns = matrix.indices[span]
        values = -matrix.data[span] * scales[rows] * scales[columns]
        kept = (values > 0) & (values >= least(values, pointers[low : high + 1] - span.start))
        parts.append((values[kept], rows[kept], columns[kept]))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.coo_matrix((values, (rows, columns)), matrix.shape)


def _clusters(matrix: sparse.csr_matrix, tied: float) -> Array:
    """The cluster of each node. One that is too large loses its weakest ties until it splits."""
    ties = _couplings(matrix, lambda *_: tied)
    values, rows, columns = ties.data, ties.row, ties.col
    while True:
        graph = sparse.coo_matrix((values, (rows, columns)), matrix.shape)
        labels = connected_components(graph, directed=False)[1]
        if not (crowded := (np.bincount(labels) > _LARGEST_CLUSTER)[labels[rows]]).any():
            return labels
        # Equal ties, as in a thin layer of a regular grid, are told apart by their nodes' numbers.
        ranks = values * (1 + 1e-3 * np.sin(1.0 * rows * columns + rows + columns))
        kept = ~crowded | (ranks > np.quantile(ranks[crowded], 0.1))
        values, rows, columns = values[kept], rows[kept], columns[kept]


def _block_inverse(matrix: sparse.csr_matrix, labels: Array) -> sparse.csr_matrix:
    """The inverse of the matrix's blocks of the unknowns with one label."""
    order, sizes, parts = np.argsort(labels, kind="stable"), np.bincount(labels), []
    starts, diagonal = np.cumsum(sizes) - sizes, matrix.diagonal()
    for size in np.unique(sizes):
        members = order[starts[sizes == size, None] + np.arange(size)]
        rows, columns = (
            a.ravel() for a in np.broadcast_arrays(members[..., None], members[:, None])
        )
        entries = diagonal[rows] if size == 1 else np.asarray(matrix[rows, columns])
        parts.append((np.linalg.inv(entries.reshape(-1, size, size)).ravel(), rows, columns))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_matrix((values, (rows, columns)), matrix.shape)


def _largest_eigenvalue(matrix: sparse.csr_matrix, jacobi: sparse.csr_matrix) -> float:
    """That of jacobi @ matrix, by Lanczos's recurrence in the inner product of `jacobi`."""
    vector = np.random.default_rng(0).normal(size=matrix.shape[0]) * np.sqrt(matrix.diagonal())
    before, tridiagonal = 0 * vector, np.zeros((_LANCZOS_STEPS, _LANCZOS_STEPS))
    for k in range(_LANCZOS_STEPS):
        image = jacobi @ vector
        if not (norm := np.sqrt(abs(vector @ image))) > 1e-10:
            break
        tridiagonal[k, k - 1] = norm * (k > 0)
        vector, image = vector / norm, image / norm
        product = matrix @ image
        tridiagonal[k, k] = product @ image
        vector, before = product - tridiagonal[k, k] * vector - norm * before, vector
    return float(np.linalg.eigvalsh(tridiagonal)[-1])


def _strong(matrix: sparse.csr_matrix) -> sparse.csr_matrix:
    """The symmetric graph of strong couplings, in which every node is its own neighbour."""

    def least(values: Array, starts: Array) -> Array:
        return _STRONG * np.maximum.reduceat(values, starts[:-1]).repeat(np.diff(starts))

    graph = _couplings(matrix, least)
    return (graph + graph.T + sparse.identity(matrix.shape[0])).tocsr()


def _aggregates(graph: sparse.csr_matrix) -> Array:
    """The aggregate of each node. Their roots are a maximal set of nodes that are more than two
    links apart, found by Luby's method, and each other node joins a root near it."""

    def spread(values: Array) -> Array:
        return np.maximum.reduceat(values[graph.indices], graph.indptr[:-1])

    size = graph.shape[0]
    ranks, roots = 1 + np.random.default_rng(0).permutation(size), np.zeros(size, bool)
    while ranks.any():
        roots |= (ranks > 0) & (ranks == spread(spread(ranks)))
        ranks[spread(spread(roots))] = 0
    labels = spread(np.where(roots, np.cumsum(roots) - 1, -1))
    # The rest are next to such a node, and join the one with which their coupling is strongest.
    links = graph[labels < 0].multiply(labels >= 0).tocsr()
    order = np.lexsort((links.data, np.repeat(np.arange(links.shape[0]), np.diff(links.indptr))))
    labels[labels < 0] = labels[links.indices[order[links.indptr[1:] - 1]]]
    return labels


def _tentative(labels: Array, width: int, modes: Array) -> tuple[sparse.csr_matrix, Array]:
    """The `modes` (size, m), cut off to each aggregate of nodes and made orthonormal there by Gram
    and Schmidt's process; and their coefficients. One that depends on those before it becomes 0."""
    labels, count, basis = labels.repeat(width), modes.shape[1], modes.T.copy()
    coefficients = np.zeros((labels.max() + 1, count, count))
    for k, vector in enumerate(basis):
        whole = np.bincount(labels, vector**2)
        for j in range(k):
            coefficients[:, j, k] = np.bincount(labels, basis[j] * vector)
            vector -= coefficients[labels, j, k] * basis[j]
        left = np.bincount(labels, vector**2)
        coefficients[:, k, k] = norms = np.sqrt(left) * (left > 1e-20 * whole)
        vector /= np.where(norms > 0, norms, np.inf)[labels]
    columns = labels[:, None] * count + np.arange(count)
    result = sparse.csr_matrix(
        (basis.T.ravel(), columns.ravel(), count * np.arange(len(labels) + 1))
    )
    return result, coefficients.reshape(-1, count)
