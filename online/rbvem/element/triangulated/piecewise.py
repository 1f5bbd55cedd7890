"""Continuous piecewise polynomials on the triangles of a batch of cells."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array, slices

from ...geometry.boxes import BoxTree, least
from .lagrange import Lagrange
from .triangles import Triangles

PIECE = 150_000  # numbers in the largest array of one piece of work, which the cache should hold
_LEAST_SPAN = 32  # triangles of a large cell in one piece, so that its products pay for BLAS
_MANY_FUNCTIONS = 16  # for each node of a triangle: beyond that, a sum over the nodes is quicker
_FEW_TRIANGLES = 24  # up to this many, trying them all finds a point sooner than a tree does
_OUTSIDE = 1e-6  # a point with a barycentric coordinate below minus this has missed its triangle


@dataclass
class PiecewisePolynomials:
    """n functions on each of B cells, by their values at the S nodes of Lagrange triangles.

    At each of the first `implied` nodes, the function of that number is 1 and the others are 0.
    """

    reference: Lagrange
    triangles: Triangles
    nodes: Array  # (B or 1, T, L): each triangle's, numbered within its cell
    weights: Array  # (B, S - implied, n): the values at the other nodes
    implied: int = 0

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: Array | slice) -> "PiecewisePolynomials":
        nodes = self.nodes[rows] if len(self.nodes) > 1 else self.nodes
        triangles, weights = self.triangles.part(rows), self.weights[rows]
        return PiecewisePolynomials(self.reference, triangles, nodes, weights, self.implied)

    def nodal(self, values: Array | None = None) -> Array:
        """The functions (B, S, n) at all nodes, or their combinations by `values` (B, n, k)."""
        if values is not None:
            return np.concatenate([values[:, : self.implied], self.weights @ values], axis=1)
        count, _, n = self.weights.shape
        identity = np.broadcast_to(np.eye(self.implied, n), (count, self.implied, n))
        return np.concatenate([identity, self.weights], axis=1) if self.implied else self.weights

    def slots(self) -> tuple[Array, int]:
        """The triangles' nodes (B, T, L) numbered through all cells, and how many there are."""
        width = self.implied + self.weights.shape[1]
        return self.nodes + width * np.arange(len(self))[:, None, None], len(self) * width

    def gather(self, nodal: Array, span: slice = np.s_[:]) -> Array:
        """The values (B, S, k) at the nodes, for each of a span of triangles: (B, T, L, k)."""
        if len(self.nodes) == 1:
            return nodal.take(self.nodes[0, span], axis=1)
        slots = self.nodes[:, span] + nodal.shape[1] * np.arange(len(nodal))[:, None, None]
        return nodal.reshape(-1, nodal.shape[2]).take(slots, axis=0)

    def batches(self, count: int, each: int) -> Iterator[slice]:
        """Slices of `count` such cells, in which `each` numbers a triangle fill one piece."""
        return slices(count, PIECE // (each * self.nodes.shape[1]))

    def spans(self, each: int) -> Iterator[slice]:
        """Slices of the triangles, for a cell that alone is more than one piece."""
        return slices(self.nodes.shape[1], max(PIECE // each, _LEAST_SPAN))

    def galerkin(self, matrices: Callable[[Triangles, slice], Array]) -> Array:
        """The matrices (B, n, n) of a form, of which matrices(triangles, rows) gives the (L, L)
        ones on some triangles of the cells `rows`."""
        n, size = self.weights.shape[2], self.reference.size
        result = np.zeros((len(self), n, n))
        for rows in self.batches(len(self), size * n):
            part = self[rows]
            nodal = part.nodal()
            if n > _MANY_FUNCTIONS * size:
                slots, total = part.slots()
                matrix = assemble(matrices(part.triangles, rows), slots, slots, (total, total))
                images = (matrix @ nodal.reshape(-1, n)).reshape(nodal.shape)
                np.matmul(nodal.swapaxes(1, 2), images, out=result[rows])
                continue
            for span in self.spans(size * n):
                local = part.gather(nodal, span)
                terms = matrices(self.triangles.part(rows, span), rows)
                images = (terms.reshape(len(local), -1, size, size) @ local).reshape(
                    len(part), -1, n
                )
                result[rows] += local.reshape(images.shape).swapaxes(1, 2) @ images
        return result

    def stiffness(self, tensors: Array) -> Array:
        """The matrices (B, n, n) for tensors (B or 1, 2, 2) that are constant on each cell."""

        def matrices(triangles: Triangles, rows: slice) -> Array:
            given = tensors[rows] if len(tensors) > 1 else tensors
            coefficients = triangles.coefficients(given[:, None, None])
            return coefficients.reshape(-1, 4) @ self.reference.stiffness

        return self.galerkin(matrices)

    def mass(self) -> Array:
        """The mass matrices (B, n, n)."""
        return self.galerkin(lambda part, _: part.measures[..., None] * self.reference.mass)

    def moments(self, shares: Array) -> Array:
        """The functions' moments (B, m, n), from those (B, m, T, L) of the Lagrange functions."""
        (slots, size), m = self.slots(), shares.shape[1]
        sums = np.array([np.bincount(slots.ravel(), shares[:, k].ravel(), size) for k in range(m)])
        return sums.reshape(m, len(self), -1).swapaxes(0, 1) @ self.nodal()

    def tabulate(self, nodal: Array, points: int) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Points, weights, values (B, T Q, k) and gradients (B, 2, T Q, k) of the functions with
        the values (B, S, k) at the nodes, span by span, on `triangle_rule(points)`."""
        values, derivatives = self.reference.on_rule(points)
        count, _, k = nodal.shape
        for span in self.spans(2 * points**2 * k):
            local, triangles = self.gather(nodal, span), self.triangles.part(np.s_[:], span)
            slopes = derivatives.reshape(-1, local.shape[2]) @ local
            slopes = slopes.reshape(*local.shape[:2], 2, -1)
            gradients = np.empty((count, 2, local.shape[1], slopes.shape[3]))
            np.matmul(triangles.gradients().swapaxes(2, 3), slopes, out=gradients.swapaxes(1, 2))
            heights = (values @ local).reshape(count, -1, k)
            yield *triangles.rule(points), heights, gradients.reshape(count, 2, -1, k)

    def locate(self, rows: Array, high: Array, low: Array) -> tuple[Array, Array]:
        """For points high + low (P, 2) in the cells `rows`: the triangle (P,) that each is deepest
        in, and its barycentric coordinates (P, 3) there."""
        many, found, lost = self.nodes.shape[1], np.empty(len(rows), int), np.arange(len(rows))

        def depth(points: Array, flat: Array) -> Array:
            triangles = self.triangles.part(*np.divmod(flat, many))
            return -triangles.barycentric(high[points], low[points]).min(axis=0)

        if many > _FEW_TRIANGLES:
            tree, real = self._tree
            flat, misses = least(depth, lost, *tree.lookup(high + low, rows), real[tree.items])
            found, lost = flat % many, lost[misses > _OUTSIDE]
        for piece in slices(len(lost), PIECE // (4 * many)):
            points = lost[piece]
            around = self.triangles.part(rows[points])
            inside = around.barycentric(high[points, None], low[points, None]).min(axis=0)
            found[points] = inside.argmax(axis=1)
        return found, self.triangles.part(rows, found).barycentric(high, low).T

    def interpolation(
        self, rows: Array, found: Array, barycentric: Array, gradient: bool
    ) -> tuple[Array, Array]:
        """For located points: their triangles' nodes (P, L), and those nodes' weights in the
        value (P, 1, L) or the gradient (P, 2, L)."""
        nodes = self.nodes[rows if len(self.nodes) > 1 else 0, found]
        if not gradient:
            return nodes, self.reference.values(barycentric)[:, None]
        gradients = self.triangles.part(rows, found).gradients().swapaxes(1, 2)
        return nodes, gradients @ self.reference.derivatives(barycentric).swapaxes(0, 1)

    @cached_property
    def _tree(self) -> tuple[BoxTree, Array]:
        """The boxes of the triangles that are not padding, and those triangles' flat indices."""
        many, real = self.nodes.shape[1], np.flatnonzero(self.triangles.measures)
        high, low, sides, _, _ = self.triangles.part(*np.divmod(real, many))
        corners = high + low + np.stack([0 * high, sides[:, 0], sides[:, 1]])
        margin = 1e-14 * np.abs(corners).max(axis=(0, 2))[:, None]  # for the corners' rounding
        return BoxTree(
            corners.min(axis=0) - margin, corners.max(axis=0) + margin, real // many
        ), real


def assemble(
    matrices: Array, rows: Array, columns: Array, shape: tuple[int, int]
) -> sparse.csr_matrix:
    """The sum of the triangles' (L, L) matrices, in their `rows` and `columns` (..., L).

    Rows numbered -1 are left out. Entries in one place stay apart, which does for products.
    """
    width, kept = rows.shape[-1], np.flatnonzero(rows >= 0)
    rows = rows.take(kept)
    kept = kept[np.argsort(rows)]
    ends = width * np.append(0, np.cumsum(np.bincount(rows, minlength=shape[0])))
    columns = columns.reshape(-1, width).take(kept // width, axis=0)
    entries = matrices.reshape(-1, width).take(kept, axis=0)
    return sparse.csr_matrix((entries.ravel(), columns.ravel(), ends), shape)
