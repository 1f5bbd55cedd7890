"""Which basis each cell gets."""

from numbers import Integral, Real

import numpy as np

from rbvem_shared import fan
from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import MeshError, RbvemError
from rbvem_shared.files import PathLike

from ..base.blas import one_thread
from ..base.notices import warn
from ..base.threads import thread_map
from ..data.coefficients import Tensors
from ..geometry.polygons import Polygons
from .basis import Basis
from .linear import TriangleBasis
from .reduced.affine import UNIT
from .reduced.fan import FanBasis, serves
from .reduced.ladder import Ladder
from .reduced.library import open_library
from .triangulated import MOST_ADAPTIVE_VERTICES, adaptive_basis, coarse_bases

MOST_VERTICES = 2000  # of one cell: its matrices are dense, so memory grows with the square
_DEFAULT_MODES = 2


def chunks(cells: int, vertices: int) -> list[slice]:
    """Batches so long that threads seldom wait for the interpreter lock, and no longer."""
    size = 200_000 // vertices**2
    return list(slices(cells, size, UNIT if size > UNIT else 1))


class Treatment:
    """The user's choice of accuracy, checked for cells with these vertex `counts`."""

    def __init__(
        self,
        counts: list[int],
        modes: int | None,
        tol: float | None,
        library: PathLike,
        metrics: Tensors | None,
    ) -> None:
        if modes is not None and tol is not None:
            raise RbvemError("give modes or tol, not both: tol chooses the modes of each cell")
        if modes is not None and (
            type(modes) is bool or not isinstance(modes, Integral) or modes < 1
        ):
            raise RbvemError(f"modes must be a positive integer, not {modes!r}")
        if tol is not None and not (isinstance(tol, Real) and 0 < tol < np.inf):
            raise RbvemError(f"tol must be a positive number, not {tol!r}")
        self._modes, self._tol, self._metrics = modes, tol, metrics
        self._library = open_library(library)
        for n in counts:
            self._library.check(n, modes or 1)

    def apply(self, batches: list[Polygons]) -> list[Basis]:
        """Bases that together cover the batches' cells: the library's wherever it serves, and
        directly computed ones for the rest."""
        self._refuse_large(batches)
        with one_thread():
            results = thread_map(self._serve, batches)
            bases = [basis for served, _ in results for basis in served]
            rest = _pooled([(b, marked) for b, (_, marked) in zip(batches, results, strict=True)])
            bases += self._compute(rest)
        if self._tol is not None:
            _warn_of_misses(bases, self._tol)
        return bases

    def _compute(self, batches: list[Polygons]) -> list[Basis]:
        if self._tol is None:
            return coarse_bases([(batch, self._metric(batch)) for batch in batches])
        bases: list[Basis] = []
        for batch in batches:
            whole = adaptive_basis(batch, self._metric(batch), self._tol)
            bases += [whole[rows] for rows in chunks(len(batch), batch.vertices)]
        return bases

    def _refuse_large(self, batches: list[Polygons]) -> None:
        most = MOST_VERTICES if self._tol is None else MOST_ADAPTIVE_VERTICES
        if large := [(b.cells.min(), b.vertices) for b in batches if b.vertices > most]:
            cell, vertices = min(large)
            limit = f"{most:,}" if self._tol is None else f"{most:,} with tol="
            raise MeshError(
                f"cell {cell} has {vertices:,} vertices, and the limit is {limit}: split the cell"
            )

    def _metric(self, batch: Polygons) -> Array | None:
        return self._metrics.on(batch) if self._metrics else None

    def _serve(self, batch: Polygons) -> tuple[list[Basis], Array]:
        """The bases of the cells that need no direct computation, and a mask (B,) of the rest."""
        n, rest = batch.vertices, np.ones(len(batch), bool)
        if n == 3:
            return [TriangleBasis(batch)], ~rest
        if not (most := self._library.most_modes(n)):
            return [], rest
        spokes, metrics = fan.spokes(batch.points), self._metric(batch)
        rest = ~(served := serves(spokes, metrics, short_edges=self._tol is None))
        if rest.all():
            return [], rest
        if rest.any():
            batch, spokes = batch[served], np.asfortranarray(spokes[served])
            metrics = metrics if metrics is None or len(metrics) == 1 else metrics[served]
        if self._tol is None:
            bricks = self._library.bricks(n, int(self._modes or min(most, _DEFAULT_MODES)))
            return [FanBasis(batch, spokes, bricks, metrics)], rest
        bases, rest[served] = Ladder(batch, spokes, metrics, self._library).climb(self._tol)
        return list(bases), rest


def _pooled(parts: list[tuple[Polygons, Array]]) -> list[Polygons]:
    """One batch for each vertex count, ascending, of the cells that the masks mark."""
    parts = [(batch, marked) for batch, marked in parts if marked.any()]
    return [
        Polygons(
            np.concatenate([b.cells[marked] for b, marked in parts if b.vertices == n]),
            np.concatenate([b.points[marked] for b, marked in parts if b.vertices == n]),
        )
        for n in sorted({batch.vertices for batch, _ in parts})
    ]


def _warn_of_misses(bases: list[Basis], tol: float) -> None:
    if not any((basis.bounds() > tol).any() for basis in bases):
        return
    cells = np.concatenate([basis.polygons.cells for basis in bases])
    bounds = np.concatenate([basis.bounds() for basis in bases])
    missed = np.argsort(-bounds)[: (bounds > tol).sum()]
    listed = ", ".join(f"cell {cells[k]} reached {bounds[k]:.2g}" for k in missed[:5])
    warn(
        f"{len(missed)} of {len(cells)} cells miss tol={tol:g}, even by direct computation: "
        f"{listed}{', ...' * (len(missed) > 5)}"
    )
