"""Integrals over facets: the edges of polygons, or the faces of polyhedra."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from rbvem_shared.arrays import Array, slices

from ..mesh import Mesh

_TRIANGLES_AT_ONCE = 4_000  # in one run of faces, which bounds the memory of their tables


class Facets(ABC):
    """Some facets of a mesh, named by `pairs` (E, 2) as in `CellComplex`, with a rule of Q points
    on each that is exact to degree 2 `count` - 1. `rule_on` makes one."""

    def __init__(self, mesh: Mesh, pairs: Array, count: int) -> None:
        self.mesh, self.pairs, self.count = mesh, pairs, count

    @abstractmethod
    def __getitem__(self, rows: Array) -> "Facets":
        """Some of them, with the same rule."""

    @abstractmethod
    def inside(self, *, depth: float = 1e-7) -> Array:
        """The rule's points, moved into the `cells` by a share of their width."""

    @abstractmethod
    def from_behind(self, values: Array) -> Array:
        """Values (E, Q) at our points, from those on the same facets seen from the other side."""

    @cached_property
    @abstractmethod
    def points(self) -> Array:
        """Those of the rule (E, Q, d)."""

    @cached_property
    @abstractmethod
    def weights(self) -> Array:
        """Those of the rule (E, Q)."""

    @cached_property
    @abstractmethod
    def normals(self) -> Array:
        """The unit normals (E, Q, d), which point out of the `cells`."""

    @cached_property
    def cells(self) -> Array:
        """The cell (E,) from which each is seen."""
        return self.mesh._complex.facet_cells(self.pairs)


def facet_runs(mesh: Mesh, pairs: Array) -> list[Array]:
    """The ascending places in `pairs` (E, 2) of each run of facets that should share one `Facets`.

    Faces are padded to one size, so a run has faces of about the same size, and not too many.
    """
    if mesh.dimension == 2 or not len(pairs):
        return [np.arange(len(pairs))]
    classes = np.ceil(np.log2(mesh._solid.fans.rings.sizes[pairs[:, 0] // 2])).astype(int)
    groups = ((2**k, np.flatnonzero(classes == k)) for k in np.unique(classes).tolist())
    return [rows[run] for n, rows in groups for run in slices(len(rows), _TRIANGLES_AT_ONCE // n)]
