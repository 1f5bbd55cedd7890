"""Forms, and the one function that assembles them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, slices

from ..algebra import Solver
from ..algebra.assembly import Assembler, scatter_add
from ..base.threads import thread_map
from .basis import Basis
from .dofmap import DofMap
from .facets import Facets

_FACETS_AT_ONCE = 500  # which bounds the memory of their cells' matrices


class Form(NamedTuple):
    """An integral over a mesh, for all functions of a `test` space and a `trial` space.

    kernel(batch) gives it on each of the B cells of one batch of `basis.elements`: as matrices
    (B, n, n) with a row for each test function, as vectors (B, n) if there is no trial space, or
    as numbers (B,) if there is neither. A square matrix may also be a pair (A, F) for A + F^T F.
    """

    kernel: Callable[[Any], Any]
    basis: Basis
    test: DofMap | None = None
    trial: DofMap | None = None
    on: Array | None = None  # edges (E, 2) to integrate along: the batches are then `FacetBatch`es
    projected: bool = False  # whether the batches are `basis.projections`
    constants: Array | None = None  # the constant functions (size, k) that the matrix sends to 0


@dataclass
class FacetBatch:
    """Some `edges` (B, 2), whose `cells` (B,) to the left all have this many `vertices`."""

    rows: Array  # (B,): their places among the edges that were sorted into batches
    edges: Array
    cells: Array
    vertices: int

    @property
    def polygons(self) -> "FacetBatch":
        """Itself: it has `cells` and `vertices`, all that assembly needs of a batch's polygons."""
        return self


def assemble(form: Form, solver: Solver | None = None, for_user: bool = False) -> Any:
    """The matrix, the vector (size,), or each cell's number (cells,) of a form.

    With a `solver`, each of its processes takes a share of the cells, and a matrix is a `Matrix`.
    Without one it is a CSR matrix. `for_user` makes it act on `values`, and not on our unknowns.
    """
    batches, assembler = _batches(form, solver)

    def local(k: int) -> Any:
        result = form.kernel(batches[k])
        return _on_values(result, form, batches[k].polygons) if for_user else result

    if assembler is None:
        cells = np.concatenate([np.zeros(0, np.intp), *(b.polygons.cells for b in batches)])
        numbers = np.concatenate([[], *thread_map(local, range(len(batches)))])
        return scatter_add(cells, numbers, len(form.basis.mesh.areas))
    if solver is None:
        return assembler.vector(local) if form.trial is None else assembler.matrix(local)
    if form.trial is None:
        return solver.vector(lambda: assembler.vector(local))
    if form.trial is form.test and form.on is None:
        return solver.assemble(assembler, local, form.constants)
    return solver.matrix(lambda: assembler.matrix(local), form.constants)


def _batches(form: Form, solver: Solver | None) -> tuple[Sequence[Any], Assembler | None]:
    """This process's batches, and what sums their matrices or vectors."""
    basis, test, trial = form.basis.share(solver), form.test, form.trial
    if form.on is None:
        cells = basis.batches(form.projected, solver)
        batches = cells.batches
        if test is not None and trial in (None, test):
            return batches, test.assembler(cells)
    else:
        batches = facet_batches(basis, form.on)
    if test is None:
        return batches, None
    columns = None
    if trial is not None:
        columns = Assembler([trial.of_cells(batch.polygons) for batch in batches], trial.size)
    rows = [test.of_cells(batch.polygons) for batch in batches]
    return batches, Assembler(rows, test.size, trial=columns)


def facet_batches(basis: Basis, edges: Array) -> list[FacetBatch]:
    """Those of the edges (E, 2) whose cells the basis has, in batches."""
    cells = Facets(basis.mesh, edges).cells
    offsets = basis.mesh._topology.offsets
    counts = offsets[cells + 1] - offsets[cells]
    counts *= 1 if basis.mask is None else basis.mask[cells]
    groups = ((int(n), np.flatnonzero(counts == n)) for n in np.unique(counts) if n)
    return [
        FacetBatch(rows[piece], edges[rows[piece]], cells[rows[piece]], n)
        for n, rows in groups
        for piece in slices(len(rows), _FACETS_AT_ONCE)
    ]


def _on_values(local: Any, form: Form, group: Any) -> Array:
    """A batch's matrices or vectors, for the basis functions that go with the user's `values`."""
    if isinstance(local, tuple):
        local = local[0] + local[1].swapaxes(1, 2) @ local[1]
    for dofs, axis in ((form.test, 1), (form.trial, 2)):
        if dofs is None or not any(factor.basis.change for factor in dofs.factors):
            continue
        local = np.require(local, requirements="W")
        rows = local[..., None] if local.ndim == 2 else local.swapaxes(1, axis)
        for part, positions in zip(dofs.components, dofs.positions(group.vertices), strict=True):
            part.factor.basis.change.test_with_values(rows, group.cells, positions)
    return local
