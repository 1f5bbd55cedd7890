"""A flux that balances the source, and is close to the function's own."""

import numpy as np

from rbvem_shared.arrays import Array

from ..algebra import Solver
from ..base.threads import thread_map
from ..data.coefficients import Tensors
from .cells import Cells
from .contacts import Contacts
from .line import line
from .network import balance
from .stream import stir
from .survey import Survey

# Below this product of a side's resistance and Robin's conductance, the side keeps its flux.
_LEAST_BIOT = 0.03


def equilibrate(survey: Survey, diffusion: Tensors, solver: Solver) -> tuple[Array, Array, Array]:
    """Give each of the survey's batches its flux.

    Returns the squared norms (E,) of what it misses of the projected Robin data, in 1 / alpha; and
    the sides (V,) over which it has a part that passes a vertex, with that part's norms (V,).
    """
    outer, natural = survey.sides.natural, survey.natural
    resistances = survey.by_side([batch.resistances for batch in survey.batches])
    conductances = natural.rates[0] * natural.lengths
    biot = conductances * resistances[outer]
    outflows = _averaged(survey, resistances, biot)
    contacts, robin = Contacts(survey), conductances / (1 + biot)
    flows = _correct(survey, contacts, outflows[:, 0], resistances, robin, solver)
    if diffusion.varies:
        xx, xy, yy = survey.metric
        means = np.stack([xx, xy, xy, yy], axis=1).reshape(-1, 2, 2)
        diffusion = Tensors(means, len(means), "diffusion")

    def take(job: tuple[Cells, Array]) -> None:
        job[0].balance(outflows[job[1]], survey.removed[job[0].cells], diffusion)

    thread_map(take, zip(survey.batches, survey.slots, strict=True))
    misses, loose = natural.fluxes - outflows[outer], biot > _LEAST_BIOT
    misses[loose] = stir(survey, loose, misses[loose], conductances[loose], solver)
    squares = (misses**2).sum(axis=1) / np.where(conductances > 0, conductances, np.inf)
    return squares, contacts.sides, contacts.norms * np.abs(flows[contacts.paths])


def _averaged(survey: Survey, resistances: Array, biot: Array) -> Array:
    """Outflows (S, order) that agree on every edge: a mean of what its two sides ask for."""
    sides, given = survey.sides, survey.natural.fluxes
    outflows = survey.by_side([batch.outflows for batch in survey.batches])
    first, second = sides.pairs
    reverse = np.tile(line(outflows.shape[1]).reverse, (len(first), 1))
    reverse[len(first) - len(sides.mirrored) :][sides.mirrored] = -1
    near, far = resistances[sides.pairs][..., None]
    mean = (near * outflows[first] + far * reverse * outflows[second]) / (near + far)
    outflows[first], outflows[second] = mean, mean * reverse
    shares = (biot / (1 + biot))[:, None]
    outflows[sides.natural] = given + shares * (outflows[sides.natural] - given)
    return outflows


def _correct(
    survey: Survey,
    contacts: Contacts,
    totals: Array,
    resistances: Array,
    robin: Array,
    solver: Solver,
) -> Array:
    """Change the sides' total outflows (S,), in place, so that they balance every cell.

    The cells are the nodes of a network. Its ground lies behind the Dirichlet sides, behind the
    natural ones with their conductances `robin` (E,), and behind the reaction. Returns the flows
    (C,) through the contacts.
    """
    sides, mesh = survey.sides, survey.mesh
    (first, second), fixed = sides.pairs, np.flatnonzero(sides.fixed)
    count, offsets = len(mesh.areas), mesh._topology.offsets[:-1]
    sinks = survey.rates * mesh.areas
    # A floating piece has no net source, so its link to the ground carries nothing.
    sinks[survey.floating] = 1 / np.minimum.reduceat(resistances, offsets)[survey.floating]
    exits = np.r_[contacts.exits, first, fixed, sides.natural[robin > 0]]
    entries = np.append(contacts.entries, second)
    starts = np.append(sides.cells[exits], np.flatnonzero(sinks))
    ends = np.append(sides.cells[entries], np.full(len(starts) - len(entries), count))
    series = np.r_[
        contacts.resistances, resistances[first] + resistances[second], resistances[fixed]
    ]
    conductances = np.r_[1 / series, robin[robin > 0], sinks[sinks > 0]]
    excess = survey.supplies - survey.removed * mesh.areas + np.bincount(sides.cells, totals)
    places = mesh.points[mesh._topology.vertices[offsets]]
    flows = balance(starts, ends, conductances, excess, places, solver)
    totals += np.bincount(exits, flows[: len(exits)], len(totals))
    totals -= np.bincount(entries, flows[: len(entries)], len(totals))
    return flows[: len(contacts.exits)]
