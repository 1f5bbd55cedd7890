"""The pieces of a mesh on which only fluxes are given. There the data must add up to zero."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rbvem_shared.arrays import Array

from .calculus import norms
from .problem import place, refusal
from .residual import Residuals

# The net source that `solve` still takes off, as a share of the data.
_INCOMPATIBLE = 1e-2


class FloatingPieces:
    """The connected pieces of a mesh on which nothing takes up a net source.

    cells: one cell of each.
    removed (J, cells): the constant that is taken off each source there, to make it solvable.
    unproven (cells,): the pieces whose constant is fixed only by a c or an alpha that falls to 0
        somewhere in every cell or side. Its least value absorbs nothing, so no bound follows.
    pinned: whether a Dirichlet value at a lone vertex fixes the constant of some piece.
    """

    def __init__(self, residuals: Residuals) -> None:
        sides, natural, areas = residuals.sides, residuals.natural, residuals.given.mesh.areas
        links = np.ones(sides.pairs.shape[1], bool), tuple(sides.cells[sides.pairs])
        pieces = connected_components(sparse.csr_matrix(links, (len(areas),) * 2), False)[1]
        outer = sides.cells[sides.natural]

        def totals(by_cell: Array, by_side: Array) -> Array:
            return np.bincount(pieces, by_cell + np.bincount(outer, by_side, len(areas)))

        fixed = np.bincount(sides.cells[sides.fixed], minlength=len(areas))
        floating = totals(fixed + residuals.rates[0], natural.conductances[0]) == 0
        weak = floating & (totals(residuals.rates[1], natural.conductances[1]) > 0)
        self.unproven = weak[pieces]
        self.pinned = _check_lone_vertices(residuals, pieces, floating & ~weak)
        self.cells = np.unique(pieces, return_index=True)[1][floating]
        net = np.array(list(map(totals, residuals.supplies, natural.fluxes[..., 0]))) * floating
        self.removed = (net / np.bincount(pieces, areas))[:, pieces]
        if not floating.any():
            return

        sources = residuals.by_cell(lambda b: norms(b.calculus.orthonormal(b.data.source[0])))
        sources += residuals.by_cell(lambda b: b.data.source_misses[0])
        sizes = totals(sources * np.sqrt(areas), norms(natural.fluxes[0]) + natural.misses[0])
        if (bad := ~weak & (np.abs(net[0]) > _INCOMPATIBLE * sizes)).any():
            raise refusal(
                f"on the piece of the mesh with cell {(pieces == bad.argmax()).argmax()} only "
                "fluxes are given, and with the source they add up to "
                f"{net[0, bad][0] * residuals.given.load_units[0]:.3g}, not to zero. That would "
                "have to pass through a single vertex, at infinite energy"
            )


def _check_lone_vertices(residuals: Residuals, pieces: Array, floating: Array) -> bool:
    """Whether there is a value at a lone vertex. It may only fix the constant of one of the
    `floating` pieces, given by a mask. `pieces` (cells,) numbers each cell's."""
    sides, taken = residuals.sides, np.zeros(0, np.intp)
    for part in residuals.given.problems[0].conditions.parts:
        if len(lone := np.setdiff1d(part.vertices, sides.ends[sides.fixed])):
            taken, around = np.union1d(taken, lone), np.isin(sides.ends[:, 0], lone)
            pairs = np.column_stack([pieces[sides.cells], sides.ends[:, 0]])
            touching = np.unique(pairs[np.isin(sides.ends[:, 0], taken)], axis=0)
            counts = np.bincount(touching[:, 0], minlength=len(floating))
            if (bad := (~floating | (counts > 1))[pairs[around, 0]]).any():
                vertex = pairs[around, 1][bad.argmax()]
                raise refusal(
                    f"{part.label} gives a value at the lone vertex {vertex}, "
                    f"{place(residuals.given.mesh.points[vertex])}. That acts as a point source, "
                    "whose solution has infinite energy. Give the value on edges"
                )
    return bool(len(taken))
