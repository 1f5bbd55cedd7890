"""The choice of element, from the user's options and each cell's shape.

A space is plain if it is not enriched. The columns are the space, the cell and its element.
For polyhedra, see `solid_family`.

any space           a cell with an arc                      cone
plain order 1       a triangle                              linear finite elements
                    a cell that the library serves          reduced
                    any other                               triangulated; with `tol`, adaptively
plain 2 to 4        any other                               triangulated
plain from 5,       well shaped, away from singular corners,
and enriched        and with no strongly anisotropic metric cone
                    any other                               triangulated
"""

from collections.abc import Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import MeshError, RbvemError
from rbvem_shared.files import PathLike
from rbvem_shared.library import LAYOUTS

from ..base.arguments import choice
from ..base.notices import warn
from ..base.threads import thread_map
from ..data.coefficients import Tensors
from ..geometry.polygons import Polygons
from ..mesh import Mesh
from . import lowest
from .cone import cells_at_corners, cone_element, nearly_isotropic, sectors_of, well_shaped
from .element import Element, cell_unknowns, local_size, select
from .matrices import LOADS, STABILIZATIONS
from .reduced.choice import ReducedBases
from .reduced.library import directory_of
from .scaling import HIGHEST_MONOMIAL_ORDER, change_of_basis
from .triangulated import triangulated_elements
from .triangulated.adaptive import MOST_ADAPTIVE_VERTICES, adaptive_elements
from .triangulated.coarse import coarse_elements

HIGHEST_ORDER = 12
# A cell's matrices are dense, so their memory grows with the square of these.
_MOST_VERTICES, MOST_UNKNOWNS = 2000, 4000  # at the plain order 1, and otherwise
_BATCH_ENTRIES = 600_000  # in the matrices of one batch, above order 1
_BATCH_SECTORS = 10_000  # in one batch of polyhedra, whose arrays the cache should hold
# From this order on, cones give the plain functions and their moments sooner than triangles do.
_LOWEST_PLAIN_CONES = 5


def higher_elements(
    polygons: Polygons,
    order: int,
    enriched: bool,
    metrics: Array | None = None,
    corners: Array | None = None,
) -> list[Element]:
    """Elements that cover a batch, in the energy of `metrics` (B or 1, 2, 2), for all but straight
    cells at the plain order 1. `corners` (B,) marks the cells at corners of the domain."""
    if polygons.angles is not None:
        return [cone_element(polygons, sectors_of(polygons), order, enriched, metrics)]
    if not enriched and order < _LOWEST_PLAIN_CONES:
        return triangulated_elements(polygons, order, metrics)
    sectors = sectors_of(polygons)
    suited, elements = well_shaped(sectors, order), []
    if corners is not None and polygons.vertices > 3:  # on a triangle, cones do as well there
        suited &= ~corners
    if metrics is not None:
        suited &= nearly_isotropic(metrics)
    if suited.any():
        cells, own = select(polygons, metrics, suited)
        elements.append(cone_element(cells, sectors.part(suited), order, enriched, own))
    if not suited.all():
        cells, own = select(polygons, metrics, ~suited)
        elements += triangulated_elements(cells, order, own, enriched)
    return elements


class Family:
    """The options of `Space`, checked for cells with these vertex `counts`.

    If the cells are those of a `mesh`, the corners of its domain count in the choice.
    """

    dimension, highest_order = 2, HIGHEST_ORDER

    def __init__(
        self,
        counts: list[int],
        order: int,
        modes: int | None,
        tol: float | None,
        library: PathLike,
        metrics: Tensors | None,
        enriched: bool = False,
        mesh: Mesh | None = None,
    ) -> None:
        if (
            type(order) is bool
            or not isinstance(order, Integral)
            or not 1 <= order <= self.highest_order
        ):
            limit = f"{self.highest_order}{' in three dimensions' * (self.dimension == 3)}"
            raise RbvemError(f"order must be an integer from 1 to {limit}, not {order!r}")
        if not isinstance(enriched, bool | np.bool_):
            raise RbvemError(f"enriched must be True or False, not {enriched!r}")
        self.order: int = int(order)
        self.enriched: bool = bool(enriched)
        self.cell_unknowns: int = cell_unknowns(self.order, self.enriched, self.dimension)
        # Whether this is the paper's space: order 1 in the plane, without enrichment. There a load
        # is tested against the projection of the basis functions.
        self.projects_load: bool = self.order == 1 and not self.enriched and self.dimension == 2
        self.metrics: Tensors | None = metrics
        self.options: dict[str, Any] = {
            "order": self.order,
            "modes": modes,
            "tol": tol,
            "library": library,
        }
        if self.enriched:
            self.options["enriched"] = True
        self._tol: float | None = tol
        self._mesh: Mesh | None = mesh
        self._open_library(counts, modes, tol, library)
        if library not in LAYOUTS:  # the working directory may change before a copy is made
            self.options["library"] = directory_of(library)

    def _open_library(
        self, counts: list[int], modes: int | None, tol: float | None, library: PathLike
    ) -> None:
        for name, default in (("modes", None), ("tol", None), ("library", "joint")):
            self._require_lowest(name, self.options[name], default, "needs no reduced basis")
        if self.projects_load:
            self._reduced: ReducedBases = ReducedBases(counts, modes, tol, library)

    def check_stabilization(self, stabilization: str) -> None:
        """Refuse one that this order does not have."""
        choice(stabilization, "stabilization", STABILIZATIONS)
        self._require_lowest("stabilization", stabilization, "rb", "needs no stabilization")

    def check_load(self, load: str) -> None:
        """Refuse one that this order does not have."""
        choice(load, "load", LOADS)
        self._require_lowest("load", load, "projected", "integrates against the basis itself")

    def _require_lowest(self, name: str, value: object, default: object, reason: str) -> None:
        """Refuse a value that has a meaning at the plain order 1 alone."""
        if self.projects_load or value == default:
            return
        if self.order == 1:
            raise RbvemError(f"{name}={value!r} does not go with enriched=True, which {reason}")
        raise RbvemError(
            f"{name}={value!r} is for order 1 only: leave it out at order {self.order}, "
            f"which {reason}"
        )

    def change_of_basis(self, element: Element) -> tuple[Array, Array] | None:
        """How the moments that users see relate to an element's own cell unknowns.

        Returns `outward` and `inward`, each (B, m, w), which act on the last w local unknowns: w
        is m, or n if the element has `moments`. The first takes the element's unknowns to the
        user's moments, and the second the user's unknowns to the element's m. It returns None if
        the two are the same.
        """
        monomial = not self.enriched and 2 < self.order <= HIGHEST_MONOMIAL_ORDER
        return change_of_basis(element, monomial)

    def batches(self, mesh: Mesh, mask: Array | None = None) -> list[Any]:
        """The `Shapes` of all cells, or of those in a `mask` (cells,)."""
        points = mesh.points
        if mesh.dimension == 3:
            groups = (
                t.cells if mask is None else t.cells[mask[t.cells]] for t in mesh._solid.tables
            )
            runs = [
                cells[rows]
                for cells in groups
                if len(cells)
                for rows in slices(len(cells), self.solid_chunk(mesh, cells[0]))
            ]
            return thread_map(lambda cells: mesh._solid.polyhedra(points, cells), runs)
        jobs = [
            (cells[rows], vertices[rows], None if angles is None else angles[rows])
            for cells, vertices, angles in mesh._topology.uniform_groups(mask)
            for rows in self.chunks(*vertices.shape)
        ]
        return thread_map(lambda job: Polygons(job[0], points.take(job[1], axis=0), job[2]), jobs)

    def solid_chunk(self, mesh: Mesh, cell: int) -> int:
        """How many polyhedra of this cell's kind make a batch."""
        return int(_BATCH_SECTORS // mesh._solid.tables[mesh._solid.kinds[cell]].tails.shape[1])

    def chunks(self, cells: int, vertices: int) -> list[slice]:
        """How to cut this many polygons with one vertex count into batches."""
        if self.projects_load:
            return lowest.batches(cells, vertices)
        size = local_size(vertices, self.order, self.enriched)
        return list(slices(cells, _BATCH_ENTRIES // size**2))

    def elements(self, batches: list[Polygons]) -> Sequence[Element]:
        """Elements that together cover the batches' cells."""
        self._refuse_large(batches)
        reduced = [batch for batch in batches if self.projects_load and batch.angles is None]
        higher = [batch for batch in batches if not self.projects_load or batch.angles is not None]
        if higher and self._tol is not None:
            warn(
                f"tol={self._tol:g} does not apply to cells with arcs, such as cell "
                f"{higher[0].cells[0]}: their functions come from no library, and have no bound"
            )
        corners = self._corners

        def build(batch: Polygons) -> list[Element]:
            own = None if corners is None else corners[batch.cells]
            return higher_elements(batch, self.order, self.enriched, self._metric(batch), own)

        elements = self._lowest(reduced) if reduced else []
        return elements + [element for part in thread_map(build, higher) for element in part]

    @cached_property
    def _corners(self) -> Array | None:
        """The mask (cells,) of those at corners of the domain, if it matters to the choice."""
        if self._mesh is None or not (self.enriched or self.order >= _LOWEST_PLAIN_CONES):
            return None
        return cells_at_corners(self._mesh, self.order)

    def _lowest(self, batches: list[Polygons]) -> list[Element]:
        """The elements of straight cells at the plain order 1."""
        results = thread_map(self._from_library, batches)
        elements = [element for served, _ in results for element in served]
        others = _pooled([(b, marked) for b, (_, marked) in zip(batches, results, strict=True)])
        if self._tol is None:
            return elements + coarse_elements([(batch, self._metric(batch)) for batch in others])
        for batch in others:
            elements += adaptive_elements(batch, self._metric(batch), self._tol)
        _warn_of_misses(elements, self._tol)
        return elements

    def _from_library(self, batch: Polygons) -> tuple[list[Element], Array]:
        """The elements of order 1 that need no triangulation, and a mask (B,) of the rest."""
        if batch.vertices == 3:
            return [lowest.LinearTriangle(batch)], np.zeros(len(batch), bool)
        if not self._reduced.covers(batch.vertices):
            return [], np.ones(len(batch), bool)
        return self._reduced.elements(batch, self._metric(batch))

    def _refuse_large(self, batches: list[Polygons]) -> None:
        most = _MOST_VERTICES if self._tol is None else MOST_ADAPTIVE_VERTICES
        for cell, n in sorted((batch.cells.min(), batch.vertices) for batch in batches):
            if self.projects_load and n > most:
                limit = f"{most:,}" if self._tol is None else f"{most:,} with tol="
                raise MeshError(
                    f"cell {cell} has {n:,} vertices, and the limit is {limit}: split the cell"
                )
            if (size := local_size(n, self.order, self.enriched)) > MOST_UNKNOWNS:
                raise RbvemError(
                    f"cell {cell} has {n:,} vertices, and so {size:,} unknowns at order "
                    f"{self.order}: the limit is {MOST_UNKNOWNS:,}"
                )

    def _metric(self, batch: Polygons) -> Array | None:
        return self.metrics.on(batch) if self.metrics else None


def _pooled(parts: list[tuple[Polygons, Array]]) -> list[Polygons]:
    """One batch for each vertex count, ascending, of the cells that the masks mark."""
    parts = [(batch, marked) for batch, marked in parts if marked.any()]
    return [
        Polygons(
            np.concatenate([b.cells[marked] for b, marked in parts if b.vertices == n]),
            np.concatenate([b.points[marked] for b, marked in parts if b.vertices == n]),
        )
        for n in sorted({batch.vertices for batch, _ in parts})
    ]


def _warn_of_misses(elements: list[Element], tol: float) -> None:
    if not any((element.bounds() > tol).any() for element in elements):
        return
    cells = np.concatenate([element.polygons.cells for element in elements])
    bounds = np.concatenate([element.bounds() for element in elements])
    missed = np.argsort(-bounds)[: (bounds > tol).sum()]
    listed = ", ".join(f"cell {cells[k]} reached {bounds[k]:.2g}" for k in missed[:5])
    warn(
        f"{len(missed)} of {len(cells)} cells miss tol={tol:g}, even by direct computation: "
        f"{listed}{', ...' * (len(missed) > 5)}"
    )
