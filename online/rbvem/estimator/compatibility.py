"""The pieces of a mesh on which only fluxes are given. There the data must add up to zero."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rbvem_shared.arrays import Array

from .problem import Approximations, place, refusal

# The net source that `solve` still takes off, as a share of the data.
_INCOMPATIBLE = 1e-2


class Budgets(NamedTuple):
    """What enters each cell, and where it can go."""

    neighbours: Array  # (2, P): the cells between which a flux can pass
    fixed: Array  # the sides with a Dirichlet condition, as pairs (E, 2) of the `CellComplex`
    fixed_cells: Array  # (E,): and their cells
    sinks: Array  # (2, cells): positive where the least, and the greatest, c or alpha is
    supplies: Array  # (J, cells): the integrals of f and g, in the cells that have no sink
    sizes: Callable[[], Array]  # gives the first function's (cells,), without cancellation


class FloatingPieces:
    """The connected pieces of a mesh on which nothing takes up a net source.

    cells: one cell of each.
    removed (J, cells): the constant that is taken off each source there, to make it solvable.
    unproven (cells,): the pieces whose constant is fixed only by a c or an alpha that falls to 0
        somewhere in every cell or side. Its least value absorbs nothing, so no bound follows.
    pinned: whether a Dirichlet value at a lone vertex fixes the constant of some piece.
    """

    def __init__(self, given: Approximations, budgets: Budgets) -> None:
        volumes = given.mesh.volumes
        links = np.ones(budgets.neighbours.shape[1], bool), tuple(budgets.neighbours)
        pieces = connected_components(sparse.csr_matrix(links, (len(volumes),) * 2), False)[1]

        def totals(by_cell: Array) -> Array:
            return np.bincount(pieces, by_cell)

        fixed = np.bincount(budgets.fixed_cells, minlength=len(volumes))
        floating = totals(fixed + budgets.sinks[0]) == 0
        weak = floating & (totals(budgets.sinks[1]) > 0)
        self.unproven = weak[pieces]
        self.pinned = _check_lone_vertices(given, budgets.fixed, pieces, floating & ~weak)
        self.cells = np.unique(pieces, return_index=True)[1][floating]
        net = np.array(list(map(totals, budgets.supplies))) * floating
        self.removed = (net / totals(volumes))[:, pieces]
        if not floating.any():
            return

        if (bad := ~weak & (np.abs(net[0]) > _INCOMPATIBLE * totals(budgets.sizes()))).any():
            raise refusal(
                f"on the piece of the mesh with cell {(pieces == bad.argmax()).argmax()} only "
                "fluxes are given, and with the source they add up to "
                f"{net[0, bad][0] * given.load_units[0]:.3g}, not to zero. That would have to "
                f"pass through a single vertex{' or edge' * (given.mesh.dimension == 3)}, at "
                "infinite energy"
            )


def _check_lone_vertices(
    given: Approximations, fixed: Array, pieces: Array, floating: Array
) -> bool:
    """Whether there is a value at a lone vertex, which is on none of the `fixed` facets (E, 2).
    It may only fix the constant of one of the `floating` pieces, given by a mask. `pieces`
    (cells,) numbers each cell's."""
    mesh, cells, taken = given.mesh, given.mesh._complex, np.zeros(0, np.intp)
    for part in (part for part in given.problems[0].conditions.parts if part.vertices.size):
        if len(lone := np.setdiff1d(part.vertices, cells.facet_vertices(fixed))):
            taken, around = np.union1d(taken, lone), np.isin(cells.vertices, lone)
            pairs = np.column_stack([np.repeat(pieces, np.diff(cells.offsets)), cells.vertices])
            touching = np.unique(pairs[np.isin(cells.vertices, taken)], axis=0)
            counts = np.bincount(touching[:, 0], minlength=len(floating))
            if (bad := (~floating | (counts > 1))[pairs[around, 0]]).any():
                vertex = pairs[around, 1][bad.argmax()]
                raise refusal(
                    f"{part.label} gives a value at the lone vertex {vertex}, "
                    f"{place(mesh.points[vertex])}. That acts as a point source, whose solution "
                    "has infinite energy. Give the value on "
                    + ("edges" if mesh.dimension == 2 else "faces")
                )
    return bool(len(taken))
