"""The choice of element on polyhedra. Every cell gets cone functions, with these powers of rho:

plain order 1       alpha = 2, in closed form; with `modes` or a `library`, as the next
plain 2 and 3       alpha = order, with the bubbles of least energy that the moments allow
enriched            alpha = order + 1, with all bubbles
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike

from ..base.threads import thread_map
from ..geometry.polyhedra import Polyhedra
from ..mesh import Mesh
from ..mesh.solid.nodes import SurfaceNodes
from .cone.combined import PlainCones, unit_metrics
from .cone.lowest import LowestCones
from .cone.solid import SolidCones, Traces
from .element import Element
from .family import MOST_UNKNOWNS, Family
from .reduced.choice import ReducedBases
from .scaling import change_of_basis

HIGHEST_SOLID_ORDER = 3
_BATCH_ENTRIES = 600_000  # in the matrices of one batch


class SolidFamily(Family):
    """The options of `Space`, checked for a `mesh` of polyhedra."""

    dimension, highest_order = 3, HIGHEST_SOLID_ORDER

    def _open_library(
        self, counts: list[int], modes: int | None, tol: float | None, library: PathLike
    ) -> None:
        mesh = self._mesh
        assert mesh is not None
        if tol is not None:
            raise RbvemError(
                "tol works only in two dimensions, where the library bounds each cell's error: on "
                "polyhedra, give modes"
            )
        self._solid_mesh: Mesh = mesh
        self.nodes = SurfaceNodes(mesh.points, mesh._solid, self.order)
        self._on_faces: ReducedBases | None = None
        self._traces: Traces | None = None
        if self.order > 1:
            for name, default in (("modes", None), ("library", "joint")):
                self._require_lowest(name, self.options[name], default, "needs no reduced basis")
        elif modes is not None or library != "joint":
            fans = mesh._solid.fans
            sizes = np.unique(fans.rings.sizes[fans.planar]).tolist()
            self._on_faces = ReducedBases(sizes, modes, None, library)

    @property
    def traces(self) -> Traces:
        """The functions on the facets, made on first need."""
        if self._traces is None:
            mesh, metrics = self._solid_mesh, None
            if self.metrics is not None and self.order == 1:
                metrics = unit_metrics(self.metrics.means(self.batches(mesh), len(mesh.volumes)))
            self._traces = Traces(mesh, self.nodes, metrics, self._on_faces)
        return self._traces

    def check_stabilization(self, stabilization: str) -> None:
        self._require_default("stabilization", stabilization, "rb")
        super().check_stabilization(stabilization)

    def check_load(self, load: str) -> None:
        self._require_default("load", load, "projected")
        super().check_load(load)

    def change_of_basis(self, element: Element) -> tuple[Array, Array] | None:
        return change_of_basis(element, monomial=False)

    def solid_chunk(self, mesh: Mesh, cell: int) -> int:
        size = self.nodes.of_cells(np.array([cell])).size + self.cell_unknowns
        if size > MOST_UNKNOWNS:
            raise RbvemError(
                f"cell {cell} has {size:,} unknowns at order {self.order}, and the limit is "
                f"{MOST_UNKNOWNS:,}: split the cell"
            )
        return min(_BATCH_ENTRIES // size**2, super().solid_chunk(mesh, cell))

    def elements(self, batches: list[Any]) -> Sequence[Element]:
        traces, alpha = self.traces, max(self.order + self.enriched, 2)

        def build(batch: Polyhedra) -> Element:
            metrics = np.eye(3)[None]
            if self.metrics and not self.enriched:  # An affine map leaves the enriched space alone.
                metrics = unit_metrics(self.metrics.on(batch))
            element: Element
            if traces.degree == 1 and not self.enriched:
                element = LowestCones(batch, traces, metrics)
            else:
                cones = SolidCones(batch, traces, alpha, self.nodes.of_cells(batch.cells[:1]).size)
                element = cones if self.enriched else PlainCones(cones, metrics)
            if self._on_faces is not None:
                element.treatment = f"modes={self._on_faces.modes}"
            return element

        return thread_map(build, batches)

    @staticmethod
    def _require_default(name: str, value: str, default: str) -> None:
        if isinstance(value, str) and value != default:
            raise RbvemError(
                f"{name}={value!r} works only in two dimensions: on polyhedra, every integral is "
                "taken with the basis functions themselves"
            )
