"""The continuous stream function, whose rot brings a balanced flux nearest to the function's own.

It solves a diffusion problem with K / det K, in which Dirichlet and Neumann sides change places.
What it has to correct is mostly local, so in one material a few steps of conjugate gradients do.
Contrasts and anisotropy need a true solve.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg

from rbvem_shared.arrays import Array

from ..algebra import Constraints, Solver
from ..algebra.assembly import Assembler
from ..assembly.plane_numbering import PlaneNumbering
from ..base.threads import thread_map
from .edges import derivative_matrix, from_edges
from .local import CellFluxes
from .network import solve_roughly
from .residual import Residuals

# A few steps of conjugate gradients are tried before a true solve, within these limits.
_FEWEST_NODES = 1000  # on fewer, they would save no time
_HIGHEST_ORDER = 5  # of the stream function
_MOST_CONTRAST = 10.0  # between K's eigenvalues on the whole mesh
_STEPS = 8
# They are enough if one step of Jacobi's method would then gain less than this share of the squared
# distance. Thin cells leave more.
_LEFT = 0.01
# A true solve is to this tolerance. It is repeated, at most this often, while it gains over this
# factor: what a solve leaves matters only if it found much.
_TOLERANCE, _MOST_SOLVES, _GAIN = 3e-2, 4, 10.0


class StreamFunctions:
    """Finds one for each of J fluxes, and adds its rot to the `batches`.

    values (J, size): the functions at the nodes, of which the sides have the `nodes` (S, m + 1).
    misses (J, L, m): what the fluxes then miss of the Robin data on the free sides.
    """

    def __init__(
        self,
        residuals: Residuals,
        batches: list[CellFluxes],
        free: Array,
        misses: Array,
        solver: Solver,
    ) -> None:
        """Of the natural sides, the flux may change on the `free` (E,) alone. There it has the
        `misses`, which cost their squares over the side's conductance."""
        self._residuals, self._batches, self.misses = residuals, batches, misses
        self._numbering = PlaneNumbering(residuals.given.mesh, residuals.order, 0)
        self.nodes, size = self._numbering.of_facets(residuals.sides.ends), self._numbering.nodes
        self._assembler = Assembler(
            [from_edges(self.nodes[s, :-1], 0) for s in residuals.slots], size
        )
        self._robin = self.nodes[residuals.sides.natural[free]]
        self._conductances = residuals.natural.conductances[0, free, None]
        self._derive = derivative_matrix(residuals.order)
        self._edges = self._derive @ self._derive.T / self._conductances[..., None]
        self.values = np.zeros((len(misses), size))

        constraints, (xx, _, yy) = self._constraints(~free), residuals.metric
        contrast = residuals.anisotropy / 2 * (xx + yy).max() / (xx + yy).min()
        if (
            size >= _FEWEST_NODES
            and residuals.order <= _HIGHEST_ORDER
            and contrast < _MOST_CONTRAST
            and self._smooth(constraints.leaders())
        ):
            return

        matrix = solver.assemble(self._assembler, lambda k: batches[k].matrices, np.ones((size, 1)))
        if free.any():
            matrix += solver.whole(Assembler([self._robin], size).matrix(lambda _: self._edges))
        self._pin(constraints, ~free)
        system, before = (
            solver.prepare(matrix, constraints, self._numbering.structure()),
            self._totals(),
        )
        for _ in range(_MOST_SOLVES):
            self._add(np.stack([solve_roughly(system, load, _TOLERANCE) for load in self._loads()]))
            if (_GAIN * (after := self._totals()) >= before).all():
                break
            before = after

    def _smooth(self, leaders: Array) -> bool:
        """Take a few steps of conjugate gradients, and say whether they were enough. Each node
        has the value of one of the `leaders` (size,)."""
        size, matrices = len(leaders), [self._edges, *(batch.matrices for batch in self._batches)]
        tied = Assembler([leaders[own] for own in (self._robin, *self._assembler.unknowns)], size)

        def product(vector: Array) -> Array:
            return tied.vector(lambda k: matrices[k] @ vector[tied.unknowns[k], None])

        diagonal = tied.vector(lambda k: np.einsum("caa->ca", matrices[k]))
        inverse = 1 / np.where(diagonal > 0, diagonal, np.inf)
        matrix, jacobi = (
            LinearOperator((size, size), f, dtype=float) for f in (product, inverse.__mul__)
        )
        loads = [np.bincount(leaders, load, size) for load in self._loads()]
        with np.errstate(all="ignore"):
            steps = [cg(matrix, load, maxiter=_STEPS, M=jacobi, atol=0)[0] for load in loads]
        if not np.isfinite(steps).all():
            return False
        self._add(np.stack(steps)[:, leaders])
        left = [
            (load - product(step)) ** 2 @ inverse for load, step in zip(loads, steps, strict=True)
        ]
        return bool((left <= _LEFT * self._totals()).all())

    def _totals(self) -> Array:
        """The squared distances (J,) that are minimized."""
        cells = sum(np.einsum("jjc->j", batch.products()) for batch in self._batches)
        return cells + (self.misses**2 / self._conductances).sum(axis=(1, 2))

    def _loads(self) -> Iterator[Array]:
        """Half their gradients (size,), negated."""
        slopes = [batch.slopes() for batch in self._batches]
        for j, pulls in enumerate(self.misses @ self._derive.T / self._conductances):
            load = np.bincount(self._robin.ravel(), pulls.ravel(), self._assembler.size)
            yield load - self._assembler.vector([own[j] for own in slopes].__getitem__)

    def _add(self, changes: Array) -> None:
        self.values += changes
        unknowns = self._assembler.unknowns
        thread_map(
            lambda k: self._batches[k].add_stream(changes[:, unknowns[k]]), range(len(unknowns))
        )
        along = changes[:, self._robin]
        self.misses = self.misses - (along - along[..., :1]) @ self._derive

    def _level_sides(self, held: Array) -> Array:
        """Those along which it is constant: the `held` (E,) natural ones, and the periodic ones
        that are mirrored, across which it would have to change its sign."""
        sides = self._residuals.sides
        return np.append(sides.natural[held], sides.periodic[:, sides.mirrored])

    def _constraints(self, held: Array) -> Constraints:
        """It is periodic, and constant along the `_level_sides`."""
        numbering, sides = self._numbering, self._residuals.sides
        result, along = Constraints(numbering.nodes), self.nodes[self._level_sides(held)]
        result.drop(numbering.unused)
        result.tie(along[:, 1:].ravel(), along[:, :-1].ravel())
        first, second = (ends[~sides.mirrored] for ends in sides.partners())
        result.tie(numbering.of_facets(first).ravel(), numbering.of_facets(second).ravel())
        return result

    def _pin(self, constraints: Constraints, held: Array) -> None:
        """It is 0 at one vertex of each piece: on a level side, or else where K is least."""
        sides, mesh, levels = self._residuals.sides, self._numbering.mesh, self._residuals.metric.xx
        first, second = (ends[~sides.mirrored].ravel() for ends in sides.partners())
        links = np.vstack([sides.ends, np.column_stack([first, second])])
        graph = sparse.csr_matrix(
            (np.ones(len(links), bool), tuple(links.T)), (len(mesh.points),) * 2
        )
        # Among like materials the middle holds it more firmly than a corner, which saves precision.
        decades = np.floor(np.log10(levels / levels.min()))
        distances = np.abs(mesh.centroids - mesh.centroids.mean(axis=0)).sum(axis=1)
        ranked = mesh._topology.offsets[np.lexsort((distances, decades))]
        candidates = sides.ends[np.append(self._level_sides(held), ranked), 0]
        pieces = connected_components(graph, False)[1][candidates]
        constraints.pin(candidates[np.unique(pieces, return_index=True)[1]])
