"""A flux that balances the source, and is close to the function's own."""

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ...algebra import Constraints, Solver
from ...base.threads import thread_map
from ...element.data import Tensors
from .cells import Cells
from .line import line
from .network import balance
from .survey import Survey

# Below this product of a side's resistance and Robin's conductance, the side keeps its flux.
_LEAST_BIOT = 0.03
_TOLERANCE = 3e-2
_MOST_SOLVES = 4


def equilibrate(survey: Survey, diffusion: Tensors, solver: Solver) -> Array:
    """Give each of the survey's batches its flux.

    Returns the squared norms (E,) of what it misses of the projected Robin data, in 1 / alpha.
    """
    sides, natural = survey.sides, survey.natural
    resistances = survey.by_side([batch.resistances for batch in survey.batches])
    outflows = _outflows(survey, resistances, solver)
    if diffusion.varies:
        xx, xy, yy = survey.metric
        means = np.stack([xx, xy, xy, yy], axis=1).reshape(-1, 2, 2)
        diffusion = Tensors(means, len(means), "diffusion")

    def take(job: tuple[Cells, Array]) -> None:
        job[0].balance(outflows[job[1]], survey.removed[job[0].cells], diffusion)

    thread_map(take, zip(survey.batches, survey.slots, strict=True))
    conductances = natural.rates[0] * natural.lengths
    loose = conductances * resistances[sides.natural] > _LEAST_BIOT
    misses = natural.fluxes - outflows[sides.natural]
    misses[loose] = _stir(survey, loose, misses[loose], conductances[loose], solver)
    return (misses**2).sum(axis=1) / np.where(conductances > 0, conductances, np.inf)


def _outflows(survey: Survey, resistances: Array, solver: Solver) -> Array:
    """One flux (S, order) for each edge: a mean of its cells', corrected to balance every cell.

    A reaction or a Robin condition may take up a part of the balance, at its price.
    """
    sides, natural, mesh = survey.sides, survey.natural, survey.mesh
    outflows = survey.by_side([batch.outflows for batch in survey.batches])
    (first, second), outer, reverse = sides.pairs, sides.natural, line(outflows.shape[1]).reverse
    across = 1 / (resistances[first] + resistances[second])
    mean = outflows[first] * (resistances[first] * across)[:, None]
    mean += outflows[second] * (resistances[second] * across)[:, None] * reverse
    outflows[first], outflows[second] = mean, mean * reverse
    biot = natural.rates[0] * natural.lengths * resistances[outer]
    shares = biot / (1 + biot)
    outflows[outer] = natural.fluxes + shares[:, None] * (outflows[outer] - natural.fluxes)

    count, fixed = len(mesh.areas), np.flatnonzero(sides.fixed)
    open_ = np.r_[first, fixed, outer[biot > 0]]
    sinks = survey.rates * mesh.areas
    sinks[survey.floating] = (
        1 / np.minimum.reduceat(resistances, mesh.topology.offsets[:-1])[survey.floating]
    )
    links = np.full((2, len(open_) + np.count_nonzero(sinks)), count)
    links[0], links[1, : len(first)] = (
        np.r_[sides.cells[open_], sinks.nonzero()[0]],
        sides.cells[second],
    )
    robin = (shares / resistances[outer])[biot > 0]
    conductances = np.r_[across, 1 / resistances[fixed], robin, sinks[sinks > 0]]
    excess = (
        survey.supplies - survey.removed * mesh.areas + np.bincount(sides.cells, outflows[:, 0])
    )
    places = mesh.points[mesh.topology.vertices[mesh.topology.offsets[:-1]]]
    flows = balance(links, conductances, excess, places, solver)
    outflows[open_, 0] += flows[: len(open_)]
    outflows[second, 0] = -outflows[first, 0]
    return outflows


def _stir(
    survey: Survey, loose: Array, misses: Array, conductances: Array, solver: Solver
) -> Array:
    """Add the rot of the function of the space that lowers the bound most, or of one near it.

    It changes the flux on the `loose` (E,) natural sides alone. Returns their new `misses`.
    """
    numbering, cover = survey.numbering, survey.cover
    batches = dict(zip(cover.batches, survey.batches, strict=True))
    derive, unknowns = line(numbering.order).derive, survey.natural.unknowns[loose]
    rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None])
    entries = derive @ derive.T / conductances[:, None, None]
    penalty = sparse.csr_matrix(
        (entries.ravel(), (rows.ravel(), columns.ravel())), (numbering.size,) * 2
    )
    matrix = solver.matrix(
        lambda: cover.matrix(lambda element: batches[element].matrices()),
        numbering.constant[:, None],
    )
    system = solver.prepare(
        matrix + solver.whole(penalty), _constraints(survey, ~loose), numbering.structure()
    )

    def total() -> float:
        squares = sum(batch.squares().sum() for batch in survey.batches)
        return float(squares + (misses**2 / conductances[:, None]).sum())

    before = total()
    for _ in range(_MOST_SOLVES):
        pulls = misses @ derive.T / conductances[:, None]
        load = np.bincount(unknowns.ravel(), pulls.ravel(), numbering.size)
        load = load - cover.vector(lambda element: batches[element].slopes())
        change = system.estimate(load, tolerance=_TOLERANCE)
        for batch, own in zip(survey.batches, cover.unknowns, strict=True):
            batch.stir(change[own])
        misses = misses - (change[unknowns] - change[unknowns[:, :1]]) @ derive
        # A solve leaves a share of what it finds, which matters only if it found much.
        if (after := total()) >= before / 10:
            break
        before = after
    return misses


def _constraints(survey: Survey, held: Array) -> Constraints:
    """The stream function is constant along the `held` (E,) natural sides."""
    numbering, sides = survey.numbering, survey.sides
    result, unknowns = Constraints(numbering.size), survey.natural.unknowns[held]
    result.drop(numbering.unused)
    result.tie(unknowns[:, 1:].ravel(), unknowns[:, :-1].ravel())
    # It is 0 at one vertex of each piece: on a held side, or else where the diffusion is least.
    candidates = np.r_[
        sides.natural[held],
        survey.mesh.topology.offsets[:-1][np.argsort(survey.metric.xx, kind="stable")],
    ]
    first = np.unique(survey.pieces[sides.cells[candidates]], return_index=True)[1]
    result.pin(sides.ends[candidates[first], 0])
    return result
