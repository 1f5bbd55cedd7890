"""A linear field in each cell that is near the exact flux: a gradient, plus a Hessian H times the
distance from its place, all whitened. Only the sharpness of the bound depends on it.

The gradient is the cell's mean. That of a tetrahedron is too rough, and is averaged with its
neighbours' a few times. Its place is averaged in the same way, so that a linear field is kept.

H is fitted by least squares to the changes of the gradient towards the neighbours, and its trace is
what the equation asks. Where K jumps, the gradient along the facet and the flux across it are still
continuous, so those two are compared. A Dirichlet facet tells the first, and a Neumann facet the
second. Without H the bound on Voronoi cells is about a third larger.
"""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ...base.threads import thread_map
from ...geometry.polyhedra import Polyhedra
from ...geometry.space import norm3
from ...mesh import Mesh
from .data import CellConstants, transformed
from .sectors import CellSectors, sides_of
from .surfaces import FacetConditions

# The weight of the guess that the gradient does not change, beside that of a neighbour's word. It
# settles what the neighbours leave open.
_DAMPING = 0.05
_SHIFT = 1e-12  # of the diagonal, which keeps the fit regular in a cell that whitening flattens
# Cells with up to this many facets are averaged, so many times. On Delaunay's tetrahedra that takes
# the bound from 2.2 times the error to 1.08. More sweeps gain little, and hexahedra lose.
_FEW_FACETS, _SWEEPS = 5, 3
# The symmetric matrices (6, 3, 3) of which H is a combination.
_BASIS = np.eye(6)[:, [[0, 5, 4], [5, 1, 3], [4, 3, 2]]]


class _Changes(NamedTuple):
    """What is known of the J gradients beyond the F facets of B cells. All is whitened."""

    steps: Array  # (3, B, F): from the place of the cell's gradient to that of this one
    normals: Array  # (3, B, F): unit ones
    tangential: Array  # (J, 3, B, F): the change of the gradient along the facet
    normal: Array  # (J, B, F): that of the flux across it
    along: Array  # (B, F): the weight of the first, at most 1
    across: Array  # (B, F): that of the second


class RecoveredFields:
    """Those of J functions, from their whitened mean `gradients` (J, cells, 3).

    offsets (cells, 3): from the centroids to the gradients' places.
    """

    def __init__(
        self, mesh: Mesh, data: CellConstants, facets: FacetConditions, gradients: Array
    ) -> None:
        self._topology, self._data, self._facets = mesh._solid, data, facets
        self.gradients, self.offsets = gradients, np.zeros(gradients.shape[1:])
        self.hessians = np.empty((*gradients.shape, 3))

    def smooth(self, batches: list[Polyhedra]) -> None:
        """Average the rough gradients with their neighbours', weighted by the volumes."""
        rough = [shapes for shapes in batches if shapes.facets.shape[1] <= _FEW_FACETS]

        def moves(shapes: Polyhedra) -> tuple[Array, Array]:
            found, others = self._changes(shapes), self._topology.side_cells[sides_of(shapes) ^ 1]
            weights = found.along * found.across * self._topology.volumes[others]
            weights /= (shapes.volumes + weights.sum(axis=1))[:, None]
            changes = found.tangential + found.normal[:, None] * found.normals
            shifts = np.einsum(
                "cik,kcf,cf->ci", self._data.factors[shapes.cells], found.steps, weights
            )
            return np.einsum("jkcf,cf->jck", changes, weights), shifts

        for _ in range(_SWEEPS):
            for shapes, (changes, shifts) in zip(rough, thread_map(moves, rough), strict=True):
                self.gradients[:, shapes.cells] += changes
                self.offsets[shapes.cells] += shifts

    def fit(self, sectors: CellSectors, traces: Array, trust: Array) -> None:
        """Find H in a batch. Its trace is moved towards the `traces` (J, B) by the share `trust`
        (B,)."""
        steps, normals, tangential, normal, along, across = self._changes(sectors.shapes)
        count, areas = len(sectors.cells), sectors.by_facet(norm3(sectors.normals))
        widths = 2 * transformed(sectors.inverses, sectors.shapes.hubs.transpose(2, 0, 1))
        weights = areas / areas.sum(axis=1, keepdims=True) / norm3(widths)
        along, across = along * weights, across * weights
        design = np.tensordot(_BASIS, steps, 1).transpose(2, 0, 1, 3)  # (B, 6, 3, F)
        outward = np.einsum("cmkf,kcf->cmf", design, normals) * (across - along)[:, None]
        weighted = design * along[:, None, None]
        weighted += outward[:, :, None] * normals.swapaxes(0, 1)[:, None]
        matrices = weighted.reshape(count, 6, -1) @ design.reshape(count, 6, -1).swapaxes(1, 2)
        spread = np.einsum("icf,kcf->cik", widths * weights, widths)
        matrices += _DAMPING * np.tensordot(spread, np.einsum("mai,nak->ikmn", _BASIS, _BASIS), 2)
        np.einsum("cii->ci", matrices)[...] *= 1 + _SHIFT
        changes = along * tangential + (across * normal)[:, None] * normals
        # The last load is that of Lagrange's multiplier for the trace.
        loads = np.zeros((count, 6, len(traces) + 1))
        loads[..., :-1], loads[:, :3, -1] = np.einsum("cmkf,jkcf->cmj", design, changes), 1
        solutions = np.linalg.solve(matrices, loads).transpose(2, 0, 1)
        found = solutions[..., :3].sum(axis=2)
        multipliers = trust * (traces - found[:-1]) / found[-1]
        entries = solutions[:-1] + multipliers[..., None] * solutions[-1]
        self.hessians[:, sectors.cells] = np.tensordot(entries, _BASIS, 1)

    def on(self, sectors: CellSectors) -> tuple[Array, Array]:
        """The fields at the apexes (J, 3, B, 1), and their rises (J, 3, 3, B, T) from there to the
        corners of the sectors."""
        cells, matrices = sectors.cells, self.hessians[:, sectors.cells]
        places = sectors.inverses @ (sectors.shapes.centroids + self.offsets[cells])[..., None]
        at_apex = self.gradients[:, cells, :, None] - matrices @ places
        return at_apex.swapaxes(1, 2), np.stack([transformed(h, sectors.corners) for h in matrices])

    def _changes(self, shapes: Polyhedra) -> _Changes:
        topology, data, facets = self._topology, self._data, self._facets
        cells, numbers = shapes.cells, shapes.facets
        others, fixed = topology.side_cells[sides_of(shapes) ^ 1], facets.fixed[numbers]
        inner, transposes = (others >= 0) & ~fixed, data.factors[cells].swapaxes(1, 2)
        others = np.where(inner, others, cells[:, None])
        steps = topology.centroids[others] - topology.centroids[cells, None] + self.offsets[others]
        steps = np.where(inner[..., None], steps, shapes.hubs - shapes.centroids[:, None])
        steps = (steps - self.offsets[cells, None]).transpose(2, 0, 1)
        outward = topology.fans.areas[numbers] * (shapes.signs / facets.areas[numbers])[..., None]
        lengths = norm3(normals := transformed(transposes, outward.transpose(2, 0, 1)))
        normals /= lengths

        own, theirs = self.gradients[:, cells].swapaxes(1, 2)[..., None], self.gradients[:, others]
        slopes = np.einsum("cfik,jcfi->jkcf", data.inverses[others], theirs)
        slopes = transformed(transposes, np.where(fixed, facets.slopes[..., numbers], slopes)) - own
        their_normals = np.einsum("cfik,cfi->cfk", data.factors[others], outward)
        fluxes = np.einsum("cfk,jcfk->jcf", their_normals, theirs)
        fluxes = np.where(inner, fluxes, facets.fluxes[:, numbers]) / lengths
        # A poorer conductor knows the gradient less well than we do, and a better one the flux.
        ratios = np.einsum("cfk,cfk->cf", their_normals, their_normals) / lengths**2
        loaded = (facets.alphas[numbers] > 0) | (inner & facets.fluxes[:, numbers].any(axis=0))
        return _Changes(
            transformed(data.inverses[cells], steps),
            normals,
            slopes - np.einsum("jkcf,kcf->jcf", slopes, normals)[:, None] * normals,
            fluxes - np.einsum("jkcf,kcf->jcf", own, normals),
            np.minimum(ratios, 1) * (inner | fixed),
            ~(fixed | loaded | facets.periodic[numbers]) / np.maximum(ratios, 1),
        )
