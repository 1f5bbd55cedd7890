"""The rigid motions that the supports leave free.

Cells that share an edge move as one piece. Pieces that share a vertex have a hinge there. A
motion of a piece is three numbers: its centre's velocity, and its rate of turning times its size.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ...mesh import Mesh
from ...mesh.topology import components, key_pairs, pair_keys
from .smoothing import twins

# The shift of the inverse iteration, a little above rounding. Two supports that are closer than its
# root, 3e-7 of their piece's size, count as one, and do not stop a turn.
_SHIFT = 1e-13
_STEPS = 8  # of that iteration
# The iteration starts from motions of size 1. Free ones keep that size, and others fall below this.
_LEAST_MOTION = 1e-4
_MOST_LISTED = 4  # loose pieces that an error message describes


def require_held(mesh: Mesh, fixed: Array, ties: Array) -> None:
    """Raise if anything can move while the components `fixed` (vertices, 2) stay in place, and
    the pairs of vertices `ties` (T, 2) move alike."""
    pieces = _Pieces(mesh)
    motions = pieces.motions(fixed, ties)
    if not (loose := np.flatnonzero(np.abs(motions).max(axis=(1, 2)) > _LEAST_MOTION)).size:
        return
    clauses = []
    for piece in loose[:_MOST_LISTED]:
        subject = "it" if len(motions) == 1 else f"the piece with cell {pieces.cells[piece]}"
        how = _describe(motions[piece], pieces.centres[piece], pieces.sizes[piece])
        hinges = pieces.hinges[(pieces.hinges[:, 1:] == piece).any(axis=1), 0]
        joint = f", which is joined to another at vertex {hinges[0]} alone," if hinges.size else ""
        clauses.append(f"{subject}{joint} can {how}")
    if len(loose) > _MOST_LISTED:
        clauses.append(f"{len(loose) - _MOST_LISTED:,} more pieces can move too")
    raise RbvemError(
        f"the body is not held: {'; '.join(clauses)}. Give a displacement that prevents this"
    )


def count_motions(mesh: Mesh, fixed: Array, ties: Array, most: int) -> int:
    """How many independent rigid motions, up to `most`, the supports of `require_held` leave."""
    motions = _Pieces(mesh).motions(fixed, ties, most + 6)
    return min(int(np.linalg.matrix_rank(motions.reshape(-1, most + 6), _LEAST_MOTION)), most)


class _Pieces:
    """The P pieces of a mesh: the first `cells` (P,), `centres` (P, 2) and `sizes` (P,) of each,
    and the `hinges` (H, 3), each a vertex and two pieces."""

    def __init__(self, mesh: Mesh) -> None:
        offsets, tails = mesh._topology.offsets, mesh._topology.vertices
        owners = np.repeat(np.arange(len(mesh.areas)), np.diff(offsets))
        links = owners[twins(offsets, tails)]
        self.cells, labels = np.unique(components(len(mesh.areas), links), return_inverse=True)
        self._points, self._pieces = mesh.points, np.full(len(mesh.points), -1)
        self._pieces[tails] = labels[owners]

        # The boundary's vertices are enough to find each piece's extent and its hinges.
        slots = mesh._topology.boundary_slots
        vertices, pieces = key_pairs(np.unique(pair_keys(tails[slots], labels[owners[slots]])))
        low, high = (np.full((len(self.cells), 2), start) for start in (np.inf, -np.inf))
        np.minimum.at(low, pieces, mesh.points[vertices])
        np.maximum.at(high, pieces, mesh.points[vertices])
        self.centres, self.sizes = (low + high) / 2, (high - low).max(axis=1)
        shared = np.flatnonzero(np.diff(vertices) == 0)
        self.hinges = np.column_stack([vertices[shared], pieces[shared], pieces[shared + 1]])

    def motions(self, fixed: Array, ties: Array, count: int = 6) -> Array:
        """A sample (P, 3, count) of random motions that the supports, hinges and ties allow.

        Each of those is a linear constraint, so this samples the null space of their matrix.
        """
        rows, ties = [], ties[(self._pieces[ties] >= 0).all(axis=1)]
        for axis in range(2):
            # Of the vertices that hold one component of a piece, the outermost two are enough.
            held = np.flatnonzero(fixed[:, axis] & (self._pieces >= 0))
            held = held[np.lexsort((self._points[held, 1 - axis], self._pieces[held]))]
            changes = np.diff(self._pieces[held], prepend=-1, append=-1) != 0
            held = held[changes[:-1] | changes[1:]]
            rows.append(self._velocities(held, self._pieces[held], axis))
            vertices, first, second = self.hinges.T
            rows.append(
                self._velocities(vertices, first, axis) - self._velocities(vertices, second, axis)
            )
            first, second = (self._velocities(ends, self._pieces[ends], axis) for ends in ties.T)
            rows.append(first - second)
        constraints = sparse.vstack(rows)
        # Inverse iteration keeps the null space, and damps all else.
        size = constraints.shape[1]
        factor = splu((constraints.T @ constraints + _SHIFT * sparse.identity(size)).tocsc())
        result = np.random.default_rng(0).standard_normal((size, count))
        for _ in range(_STEPS):
            result = _SHIFT * factor.solve(result)
        return result.reshape(-1, 3, count)

    def _velocities(self, vertices: Array, pieces: Array, axis: int) -> sparse.csr_matrix:
        """The matrix (V, 3 P) from the motions to one component at vertices of these pieces."""
        arms = (self._points[vertices] - self.centres[pieces]) / self.sizes[pieces, None]
        entries = np.column_stack([np.ones(len(arms)), arms[:, 0] if axis else -arms[:, 1]])
        columns = 3 * pieces[:, None] + [axis, 2]
        arrays = entries.ravel(), columns.ravel(), np.arange(0, entries.size + 1, 2)
        return sparse.csr_matrix(arrays, (len(arms), 3 * len(self.cells)))


def _describe(motions: Array, centre: Array, size: float) -> str:
    """In words, the span of some motions (3, k) of one piece."""
    basis, weights, _ = np.linalg.svd(motions)
    basis = basis[:, : (weights > 1e-5 * weights[0]).sum()]
    count, turns = basis.shape[1], np.linalg.norm(basis[2]) > 1e-5
    if count - turns == 2:
        return "slide in any direction" + ", and turn" * bool(turns)
    words = []
    if count > turns:
        x, y = (basis @ [basis[2, 1], -basis[2, 0]] if turns else basis[:, 0])[:2]
        x, y = np.round(np.array([x, y]) / np.copysign(np.hypot(x, y), x), 4) + 0.0
        words.append(f"slide along {'x' if y == 0 else 'y' if x == 0 else f'({x:g}, {y:g})'}")
    if turns:
        u, v, rate = basis @ basis[2]
        x, y = np.round(centre + size * np.array([-v, u]) / rate, 5 - int(np.log10(size))) + 0.0
        words.append(f"turn about ({x:.12g}, {y:.12g})")
    return ", and ".join(words)
