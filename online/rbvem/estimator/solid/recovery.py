"""A linear field in each cell that is near the exact flux: the mean gradient, plus a Hessian H
times the distance from the centroid, all whitened. Only the sharpness of the bound depends on it.

H is fitted by least squares to the changes of the gradient towards the neighbours, and its trace is
what the equation asks. Where K jumps, the gradient along the facet and the flux across it are still
continuous, so those two are compared. A Dirichlet facet tells the first, and a Neumann facet the
second. Without H the bound on Voronoi cells is about a third larger.
"""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ...geometry.space import dot3, norm3
from ...mesh.solid.topology import SolidTopology
from .data import CellConstants, transformed
from .sectors import CellSectors, SectorFunctions
from .surfaces import FacetConditions

# The weight of the guess that the gradient does not change, beside that of a neighbour's word. It
# settles what the neighbours leave open.
_DAMPING = 0.05
_SHIFT = 1e-12  # of the diagonal, which keeps the fit regular in a cell that whitening flattens
# The symmetric matrices (6, 3, 3) of which H is a combination.
_BASIS = np.eye(6)[:, [[0, 5, 4], [5, 1, 3], [4, 3, 2]]]


class CellMeans(NamedTuple):
    """What the neighbours of some cells need to know of J functions there."""

    values: Array  # (J, cells)
    gradients: Array  # (J, cells, 3): whitened
    conductances: Array  # (sides,): the flux through a side for a unit rise from the apex to it

    def fill(self, sectors: CellSectors, functions: SectorFunctions) -> None:
        """Enter those of some cells."""
        self.values[:, sectors.cells], self.gradients[:, sectors.cells] = functions.means()
        each = dot3(sectors.normals, sectors.normals) / (12 * sectors.volumes)
        self.conductances[sectors.sides] = sectors.by_facet(each)


class _Changes(NamedTuple):
    """What is known of the J gradients beyond the F facets of B cells. All is whitened."""

    steps: Array  # (3, B, F): from the centroid to the place where it is known
    normals: Array  # (3, B, F): unit ones
    along: Array  # (B, F): the weight of the gradient along the facet
    across: Array  # (B, F): that of the flux across it
    weighted: Array  # (J, 3, B, F): the gradients less the cell's own, with those weights


def hessians(
    sectors: CellSectors,
    topology: SolidTopology,
    data: CellConstants,
    facets: FacetConditions,
    means: CellMeans,
    traces: Array,
    trust: Array,
) -> Array:
    """H (J, B, 3, 3). The fit's trace is moved towards the `traces` (J, B) by the share `trust`
    (B,)."""
    steps, normals, along, across, changes = _changes(sectors, topology, data, facets, means)
    count, areas = len(sectors.cells), sectors.by_facet(norm3(sectors.normals))
    weights = areas / areas.sum(axis=1, keepdims=True) / norm3(steps)
    design = np.tensordot(_BASIS, steps, 1).transpose(2, 0, 1, 3)  # (B, 6, 3, F)
    outward = np.einsum("cmkf,kcf->cmf", design, normals) * (weights * (across - along))[:, None]
    weighted = design * (weights * (along + _DAMPING))[:, None, None]
    weighted += outward[:, :, None] * normals.swapaxes(0, 1)[:, None]
    matrices = weighted.reshape(count, 6, -1) @ design.reshape(count, 6, -1).swapaxes(1, 2)
    np.einsum("cii->ci", matrices)[...] *= 1 + _SHIFT
    # The last load is that of Lagrange's multiplier for the trace.
    loads = np.zeros((count, 6, len(traces) + 1))
    loads[..., :-1], loads[:, :3, -1] = np.einsum("cmkf,jkcf->cmj", design, changes * weights), 1
    solutions = np.linalg.solve(matrices, loads).transpose(2, 0, 1)
    found = solutions[..., :3].sum(axis=2)
    multipliers = trust * (traces - found[:-1]) / found[-1]
    return np.tensordot(solutions[:-1] + multipliers[..., None] * solutions[-1], _BASIS, 1)


def _changes(
    sectors: CellSectors,
    topology: SolidTopology,
    data: CellConstants,
    facets: FacetConditions,
    means: CellMeans,
) -> _Changes:
    shapes, cells, numbers = sectors.shapes, sectors.cells, sectors.shapes.facets
    others, fixed = topology.side_cells[sectors.sides ^ 1], facets.fixed[numbers]
    inner = (others >= 0) & ~fixed
    others = np.where(inner, others, cells[:, None])
    steps = topology.centroids[others] - topology.centroids[cells, None]
    steps = np.where(inner[..., None], steps, shapes.hubs - shapes.centroids[:, None])
    outward = topology.fans.areas[numbers] * (shapes.signs / facets.areas[numbers])[..., None]
    lengths = norm3(normals := transformed(sectors.transposes, outward.transpose(2, 0, 1)))
    normals /= lengths

    theirs = means.gradients[:, others]
    their_normals = np.einsum("cfik,cfi->cfk", data.factors[others], outward)
    slopes = np.einsum("cfik,jcfi->jkcf", data.inverses[others], theirs)
    slopes = transformed(sectors.transposes, np.where(fixed, facets.slopes[..., numbers], slopes))
    fluxes = np.einsum("cfk,jcfk->jcf", their_normals, theirs)
    fluxes = np.where(inner, fluxes, facets.fluxes[:, numbers])
    # A poorer conductor knows the gradient less well than we do, and a better one the flux.
    ratios = np.einsum("cfk,cfk->cf", their_normals, their_normals) / lengths**2
    loaded = (facets.alphas[numbers] > 0) | (inner & facets.fluxes[:, numbers].any(axis=0))
    along = np.minimum(ratios, 1) * (inner | fixed)
    across = ~(fixed | loaded | facets.periodic[numbers]) / np.maximum(ratios, 1)

    own = means.gradients[:, cells].swapaxes(1, 2)[..., None]
    weighted = along * (slopes - own)
    wanted = across * (fluxes / lengths - np.einsum("jkcf,kcf->jcf", own, normals))
    weighted += (wanted - np.einsum("jkcf,kcf->jcf", weighted, normals))[:, None] * normals
    steps = transformed(sectors.inverses, steps.transpose(2, 0, 1))
    return _Changes(steps, normals, along, across, weighted)
