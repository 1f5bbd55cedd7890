"""The rigid motions that the supports leave free.

Cells that share a facet move as one piece. Pieces that share a vertex have a hinge there, and in
space two such hinges make one along an edge. A motion of a piece is its centre's velocity, and its
rate of turning times its size: R = 3 numbers in the plane, and 6 in space.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ...mesh import Mesh
from ...mesh.topology import components, key_pairs, pair_keys
from .smoothing import inner_facets

# The shift of the inverse iteration, a little above rounding. Two supports that are closer than its
# root, 3e-7 of their piece's size, count as one, and do not stop a turn.
_SHIFT = 1e-13
_STEPS = 8  # of that iteration
# The iteration starts from motions of size 1. Free ones keep that size, and others fall below this.
_LEAST_MOTION = 1e-4
_MOST_LISTED = 4  # loose pieces that an error message describes


def require_held(mesh: Mesh, fixed: Array, ties: Array) -> None:
    """Raise if anything can move while the components `fixed` (vertices, d) stay in place, and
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
        if mesh.dimension == 3 and len(hinges := np.unique(hinges)) > 1:
            places = f"the vertices {hinges[0]} and {hinges[-1]}"
            joint = f", which has no face in common with those that it meets, as at {places},"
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
    """The P pieces of a mesh: the first `cells` (P,), `centres` (P, d) and `sizes` (P,) of each,
    and the `hinges` (H, 3), each a vertex and two pieces."""

    def __init__(self, mesh: Mesh) -> None:
        topology, count = mesh._complex, len(mesh.volumes)
        roots = components(count, inner_facets(mesh)[1])
        self.cells, labels = np.unique(roots, return_inverse=True)
        self._points, self._pieces = mesh.points, np.full(len(mesh.points), -1)
        self._pieces[topology.vertices] = np.repeat(labels, np.diff(topology.offsets))

        # The boundary's vertices are enough to find each piece's extent and its hinges.
        corners = topology.facet_vertices(topology.boundary_facets)
        owners = np.repeat(labels[topology.facet_cells(topology.boundary_facets)], corners.shape[1])
        vertices, pieces = key_pairs(np.unique(pair_keys(corners.ravel(), owners)))
        low, high = (np.full((len(self.cells), mesh.dimension), x) for x in (np.inf, -np.inf))
        np.minimum.at(low, pieces, mesh.points[vertices])
        np.maximum.at(high, pieces, mesh.points[vertices])
        self.centres, self.sizes = (low + high) / 2, (high - low).max(axis=1)
        shared = np.flatnonzero(np.diff(vertices) == 0)
        self.hinges = np.column_stack([vertices[shared], pieces[shared], pieces[shared + 1]])

    def motions(self, fixed: Array, ties: Array, count: int = 6) -> Array:
        """A sample (P, R, count) of random motions that the supports, hinges and ties allow.

        Each of those is a linear constraint, so this samples the null space of their matrix.
        """
        rows, ties = [], ties[(self._pieces[ties] >= 0).all(axis=1)]
        for axis in range(fixed.shape[1]):
            held = self._outermost(np.flatnonzero(fixed[:, axis] & (self._pieces >= 0)), axis)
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
        return result.reshape(len(self.cells), -1, count)

    def _outermost(self, held: Array, axis: int) -> Array:
        """Of the vertices that hold one component, d for each piece that do as much as all: seen
        along that axis, each is the farthest from the span of those before it."""
        pieces, chosen = self._pieces[held], []
        arms = np.delete(self._points[held] - self.centres[pieces], axis, axis=1)
        runs = np.unique(pieces, return_inverse=True)[1]
        for step in range(self._points.shape[1]):
            order = np.lexsort(((arms**2).sum(axis=1), pieces))
            best = order[np.diff(pieces[order], append=-1) != 0]
            chosen.append(held[best])
            pivots = arms[best][runs]
            if step:
                squares = (pivots**2).sum(axis=1, keepdims=True)
                pivots *= (arms * pivots).sum(axis=1, keepdims=True) / np.where(squares, squares, 1)
            arms = arms - pivots
        return np.unique(np.concatenate(chosen))

    def _velocities(self, vertices: Array, pieces: Array, axis: int) -> sparse.csr_matrix:
        """The matrix (V, R P) from the motions to one component at vertices of these pieces."""
        arms = (self._points[vertices] - self.centres[pieces]) / self.sizes[pieces, None]
        entries = _rigid_velocities(arms)[:, axis]
        size = entries.shape[1]
        columns = size * pieces[:, None] + np.arange(size)
        arrays = entries.ravel(), columns.ravel(), np.arange(0, entries.size + 1, size)
        return sparse.csr_matrix(arrays, (len(arms), size * len(self.cells)))


def _rigid_velocities(arms: Array) -> Array:
    """The matrices (V, d, R) from a motion to the velocities at the `arms` (V, d)."""
    count, d = arms.shape
    turns = np.cross(np.eye(3)[-1 if d == 2 else 0 :], np.pad(arms, [(0, 0), (0, 3 - d)])[:, None])
    return np.concatenate([np.tile(np.eye(d), (count, 1, 1)), turns[..., :d].swapaxes(1, 2)], 2)


def _describe(motions: Array, centre: Array, size: float) -> str:
    """In words, the span of some motions (R, k) of one piece."""
    d, (basis, weights, _) = len(centre), np.linalg.svd(motions, full_matrices=False)
    basis = basis[:, weights > 1e-5 * weights[0]]
    # Turned so, the first vectors of the basis are turns, and the others slide at right angles.
    _, rates, mixes = np.linalg.svd(basis[d:])
    turns, slides = np.split(basis @ mixes.T, [(rates > 1e-5).sum()], axis=1)
    if slides.shape[1] == d and turns.shape[1] in (0, len(basis) - d):
        return "slide in any direction" + ", and turn" * bool(turns.size)
    words = []
    if slides.shape[1] == d:
        words.append("slide in any direction")
    elif slides.shape[1] == 2:
        words.append(f"slide at right angles to {_direction(np.cross(*slides[:3].T))}")
    elif slides.size:
        words.append(f"slide along {_direction(slides[:d, 0])}")
    if turns.size:
        # The point that moves least, and of those the nearest to the centre.
        slopes = (_rigid_velocities(np.eye(d))[..., d:] @ turns[d:]).reshape(d, -1).T
        arm = np.linalg.lstsq(slopes, -turns[:d].ravel(), rcond=1e-9)[0]
        place = np.round(centre + size * arm, 5 - int(np.log10(size))) + 0.0
        point = f"({', '.join(f'{x:.12g}' for x in place)})"
        if d == 2 or (turns.shape[1] == 3 and not slides.size):
            words.append(f"turn about {point}")
        elif turns.shape[1] == 1:
            words.append(f"turn about the axis along {_direction(turns[3:, 0])} through {point}")
        else:
            words.append(f"turn about {turns.shape[1]} axes")
    return ", and ".join(words)


def _direction(vector: Array) -> str:
    """The name of an axis, or else the unit vector."""
    unit = np.round(vector / np.linalg.norm(vector), 4)
    along = np.flatnonzero(unit)
    if len(along) == 1:
        return "xyz"[along[0]]
    return f"({', '.join(f'{x:g}' for x in unit * np.sign(unit[along[0]]) + 0.0)})"
