"""Forms, and the one function that assembles them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, slices

from ..algebra import Solver
from ..algebra.assembly import Assembler, scatter_add
from ..base.threads import thread_map
from ..mesh import Mesh
from .basis import Basis
from .dofmap import DofMap
from .edges import Edges
from .faces import Faces
from .facets import Facets

_FACETS_AT_ONCE = {2: 500, 3: 30}  # by dimension, which bounds the memory of their cells' tables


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
    on: Array | None = None  # facets (E, 2) to integrate over: the batches are then `FacetBatch`es
    projected: bool = False  # whether the batches are `basis.projections`
    constants: Array | None = None  # the constant functions (size, k) that the matrix sends to 0


@dataclass
class FacetBatch:
    """Some facets `pairs` (B, 2), seen from `cells` (B,) that are all of one `kind`."""

    rows: Array  # (B,): their places among the facets that were sorted into batches
    pairs: Array
    cells: Array
    kind: int

    @property
    def shapes(self) -> "FacetBatch":
        """Itself: it has `cells` and a `kind`, all that assembly needs of a batch's `Shapes`."""
        return self


def assemble(form: Form, solver: Solver | None = None, for_user: bool = False) -> Any:
    """The matrix, the vector (size,), or each cell's number (cells,) of a form.

    With a `solver`, each of its processes takes a share of the cells, and a matrix is a `Matrix`.
    Without one it is a CSR matrix. `for_user` makes it act on `values`, and not on our unknowns.
    """
    batches, assembler = _batches(form, solver)

    def local(k: int) -> Any:
        result = form.kernel(batches[k])
        return _on_values(result, form, batches[k].shapes) if for_user else result

    if assembler is None:
        cells = np.concatenate([np.zeros(0, np.intp), *(b.shapes.cells for b in batches)])
        numbers = np.concatenate([[], *thread_map(local, range(len(batches)))])
        return scatter_add(cells, numbers, len(form.basis.mesh.volumes))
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
        columns = Assembler([trial.of_cells(batch.shapes) for batch in batches], trial.size)
    rows = [test.of_cells(batch.shapes) for batch in batches]
    return batches, Assembler(rows, test.size, trial=columns)


def rule_on(mesh: Mesh, pairs: Array, count: int = 1) -> Facets:
    """The `Facets` of a mesh of either dimension."""
    return (Edges if mesh.dimension == 2 else Faces)(mesh, pairs, count)


def facet_batches(basis: Basis, pairs: Array) -> list[FacetBatch]:
    """Those of the facets (E, 2) whose cells the basis has, in batches."""
    cells = basis.mesh._complex.facet_cells(pairs)
    kinds = np.where(basis.mask is None or basis.mask[cells], basis.mesh._complex.kinds[cells], -1)
    groups = (
        (kind, np.flatnonzero(kinds == kind)) for kind in np.unique(kinds[kinds >= 0]).tolist()
    )
    return [
        FacetBatch(rows[piece], pairs[rows[piece]], cells[rows[piece]], kind)
        for kind, rows in groups
        for piece in slices(len(rows), _FACETS_AT_ONCE[basis.mesh.dimension])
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
        for part, positions in zip(dofs.components, dofs.positions(group.kind), strict=True):
            part.factor.basis.change.test_with_values(rows, group.cells, positions)
    return local
