"""The stream function, whose rot brings a balanced flux nearest to the function's own."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rbvem_shared.arrays import Array

from ..algebra import Constraints, Solver
from .line import line
from .network import roughly
from .survey import Survey

_TOLERANCE = 3e-2
_MOST_SOLVES = 4


def stir(survey: Survey, loose: Array, misses: Array, conductances: Array, solver: Solver) -> Array:
    """Add to the batches' flux the rot of a function of the space that nearly minimizes the bound.

    Of the natural sides, it changes the flux on the `loose` (E,) alone. There it misses the Robin
    data by `misses` (L, order), at the cost of their squares over the `conductances` (L,). Returns
    the misses that remain.
    """
    numbering, cover = survey.numbering, survey.cover
    batches = dict(zip(cover.batches, survey.batches, strict=True))
    derive, unknowns = line(numbering.order).derive, survey.natural.unknowns[loose]
    rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None])
    entries = (derive @ derive.T / conductances[:, None, None]).ravel()
    robin = sparse.csr_matrix((entries, (rows.ravel(), columns.ravel())), (numbering.size,) * 2)
    energy = cover.assembler.matrix(lambda k: survey.batches[k].matrices())
    matrix = solver.matrix(lambda: energy, numbering.constant[:, None]) + solver.whole(robin)
    system = solver.prepare(matrix, _constraints(survey, ~loose), numbering.structure())

    def total() -> float:
        squares = sum(batch.squares().sum() for batch in survey.batches)
        return float(squares + (misses**2 / conductances[:, None]).sum())

    before = total()
    for _ in range(_MOST_SOLVES):
        pulls = misses @ derive.T / conductances[:, None]
        load = -cover.vector(lambda element: batches[element].slopes())
        load += np.bincount(unknowns.ravel(), pulls.ravel(), numbering.size)
        change = roughly(system, load, _TOLERANCE)
        for batch, own in zip(survey.batches, cover.unknowns, strict=True):
            batch.stir(change[own])
        misses = misses - (change[unknowns] - change[unknowns[:, :1]]) @ derive
        # A solve leaves a share of what it finds, which matters only if it found much.
        if (after := total()) >= before / 10:
            break
        before = after
    return misses


def _constraints(survey: Survey, held: Array) -> Constraints:
    """The stream function is periodic, and constant along the `held` (E,) natural sides."""
    numbering, sides, mesh = survey.numbering, survey.sides, survey.mesh
    result = Constraints(numbering.size)
    result.drop(numbering.unused)
    # Across a mirror it would have to change its sign, and so is held there too.
    level = np.append(sides.natural[held], sides.periodic[:, sides.mirrored])
    along = numbering.of_edges(sides.ends[level])
    result.tie(along[:, 1:].ravel(), along[:, :-1].ravel())
    first, second = (ends[~sides.mirrored] for ends in sides.partners())
    result.tie(numbering.of_edges(first).ravel(), numbering.of_edges(second).ravel())

    # It is 0 at one vertex of each piece: on a held side, or else where the diffusion is least.
    links = np.vstack([sides.ends, np.column_stack([first.ravel(), second.ravel()])])
    graph = sparse.csr_matrix((np.ones(len(links), bool), tuple(links.T)), (len(mesh.points),) * 2)
    # Among like materials the middle holds it more firmly than a corner, which saves precision.
    decades = np.floor(np.log10(survey.metric.xx / survey.metric.xx.min()))
    distances = np.abs(mesh.centroids - mesh.centroids.mean(axis=0)).sum(axis=1)
    ranked = mesh._topology.offsets[np.lexsort((distances, decades))]
    candidates = sides.ends[np.append(level, ranked), 0]
    pieces = connected_components(graph, False)[1][candidates]
    result.pin(candidates[np.unique(pieces, return_index=True)[1]])
    return result
