"""Which basis each cell gets."""

import warnings
from functools import partial
from numbers import Integral, Real

import numpy as np

from rbvem_shared import fan
from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import RbvemError, RbvemWarning
from rbvem_shared.files import PathLike

from ..base.threads import thread_map
from ..geometry.polygons import Polygons
from .affine import UNIT
from .basis import Basis
from .bricks import Bricks
from .data import Tensors
from .direct import DirectBasis
from .fan import FanBasis, serves
from .library import open_library
from .linear import TriangleBasis

_DEFAULT_MODES = 2
_DEFAULT_DIRECT_TOL = 0.1
_LADDER = (1, 2, 4, 6, 8, 12, 16, 24, 40)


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
        """Bases that together cover the batches' cells.

        Cells climb a ladder of modes until one serves them, and the rest are computed directly.
        """
        bases: list[Basis] = [TriangleBasis(b) for b in batches if b.vertices == 3]
        pending, step = [b for b in batches if b.vertices > 3], 0
        ladders = {n: self._ladder(n) for n in {b.vertices for b in pending}}
        direct: list[Polygons] = []
        while pending:
            direct += [b for b in pending if step >= len(ladders[b.vertices])]
            pending = [b for b in pending if step < len(ladders[b.vertices])]
            modes = {b.vertices: ladders[b.vertices][step] for b in pending}
            bricks = {n: self._library.bricks(n, m) for n, m in modes.items()}
            results = thread_map(partial(self._try, bricks), pending)
            bases += [basis for basis, _, _ in results if basis]
            direct += [unserved for _, _, unserved in results if unserved]
            failed = _pooled([failed for _, failed, _ in results if failed])
            pending = [b[rows] for b in failed for rows in chunks(len(b), b.vertices)]
            step += 1
        for batch in _pooled(direct):
            whole = DirectBasis(batch, self._metric(batch), self._tol or _DEFAULT_DIRECT_TOL)
            bases += [whole[rows] for rows in chunks(len(batch), batch.vertices)]
        if self._tol is not None:
            _warn_of_misses(bases, self._tol)
        return bases

    def _ladder(self, n: int) -> list[int]:
        if not (most := self._library.most_modes(n)):
            return []
        if self._tol is None:
            return [int(self._modes or min(most, _DEFAULT_MODES))]
        return [modes for modes in _LADDER if modes < most] + [most]

    def _metric(self, batch: Polygons) -> Array | None:
        return self._metrics.on(batch) if self._metrics else None

    def _try(
        self, bricks: dict[int, Bricks], batch: Polygons
    ) -> tuple[FanBasis | None, Polygons | None, Polygons | None]:
        """Split a batch: the basis of the cells that pass, those that need more modes, and those
        that no number of modes can serve."""
        spokes, metrics, unserved = fan.spokes(batch.points), self._metric(batch), None
        if not (served := serves(spokes, metrics)).all():
            if not served.any():
                return None, None, batch
            unserved, batch, spokes = batch[~served], batch[served], spokes[served]
            metrics = self._metric(batch)
        basis = FanBasis(batch, spokes, bricks[batch.vertices], metrics)
        if self._tol is None or (passed := basis.bounds() <= self._tol).all():
            return basis, None, unserved
        return (
            (basis[passed], batch[~passed], unserved) if passed.any() else (None, batch, unserved)
        )


def _pooled(batches: list[Polygons]) -> list[Polygons]:
    """One batch for each vertex count."""
    return [
        Polygons(
            np.concatenate([b.cells for b in batches if b.vertices == n]),
            np.concatenate([b.points for b in batches if b.vertices == n]),
        )
        for n in sorted({b.vertices for b in batches})
    ]


def _warn_of_misses(bases: list[Basis], tol: float) -> None:
    if not any((basis.bounds() > tol).any() for basis in bases):
        return
    cells = np.concatenate([basis.polygons.cells for basis in bases])
    bounds = np.concatenate([basis.bounds() for basis in bases])
    missed = np.argsort(-bounds)[: (bounds > tol).sum()]
    listed = ", ".join(f"cell {cells[k]} reached {bounds[k]:.2g}" for k in missed[:5])
    warnings.warn(
        f"{len(missed)} of {len(cells)} cells miss tol={tol:g}, even by direct computation: "
        f"{listed}{', ...' * (len(missed) > 5)}",
        RbvemWarning,
        stacklevel=4,
    )
