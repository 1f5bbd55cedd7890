"""Integrals over the facets of polyhedra."""

from functools import cached_property

import numpy as np

from rbvem_shared.arrays import Array

from ..geometry.quadrature import triangle_rule
from ..geometry.space import cross3, norm3
from ..mesh import Mesh
from .facets import Facets


class Faces(Facets):
    """Facets in three dimensions, with `triangle_rule(count)` on each triangle of their fans.

    All have as many points as the facet with the most triangles. The others repeat those of their
    first triangle, with the weight 0.
    """

    def __init__(self, mesh: Mesh, pairs: Array, count: int = 1) -> None:
        super().__init__(mesh, pairs, count)
        self.numbers = pairs[:, 0] // 2  # (E,): those of the facets in the mesh

    def __getitem__(self, rows: Array) -> "Faces":
        result = Faces(self.mesh, self.pairs[rows], self.count)
        vars(result).update(_slots=tuple(slots[rows] for slots in self._slots))
        return result

    def inside(self, *, depth: float = 1e-7) -> Array:
        return self.points + depth * (self.mesh._solid.apexes[self.cells, None] - self.points)

    def from_behind(self, values: Array) -> Array:
        return values

    @cached_property
    def points(self) -> Array:
        origins, corners, _ = self._triangles
        points = corners @ triangle_rule(self.count)[0].T
        return origins[:, None] + self._flat(points).transpose(1, 2, 0)

    @cached_property
    def weights(self) -> Array:
        real = np.not_equal(*self._slots)
        return self._flat(
            (norm3(self._triangles[2]) * real)[..., None] * triangle_rule(self.count)[1]
        )

    @cached_property
    def normals(self) -> Array:
        normals = self._triangles[2] / norm3(self._triangles[2])
        return np.repeat(normals, self.count**2, axis=2).transpose(1, 2, 0)

    @cached_property
    def _slots(self) -> tuple[Array, Array]:
        return self.mesh._solid.padded_slots(self.numbers)

    @cached_property
    def _triangles(self) -> tuple[Array, Array, Array]:
        """Each facet's first vertex (E, 3); from there, the triangles' hubs, tails and heads
        (3, E, N, 3); and their outward normals (3, E, N), times twice their areas."""
        fans, (tails, heads) = self.mesh._solid.fans, self._slots
        heads = np.where(tails == heads, heads[:, :1], heads)
        origins = self.mesh.points[fans.rings.values[tails[:, 0]]]
        a, b = (
            (self.mesh.points[fans.rings.values[slots]] - origins[:, None]).transpose(2, 0, 1)
            for slots in (tails, heads)
        )
        hubs = np.broadcast_to(fans.hubs[self.numbers].T[..., None], a.shape)
        signs = 1 - 2 * (self.pairs[:, :1] % 2)
        return origins, np.stack([hubs, a, b], axis=3), cross3(a - hubs, b - a) * signs

    @staticmethod
    def _flat(array: Array) -> Array:
        """An array (..., N Q) from one (..., N, Q)."""
        return array.reshape(*array.shape[:-2], array.shape[-2] * array.shape[-1])
