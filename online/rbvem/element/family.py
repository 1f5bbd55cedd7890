"""From the user's order and options to the elements of a batch of cells."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from rbvem_shared import fan
from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike
from rbvem_shared.library import LAYOUTS

from ..base.arguments import choice
from ..base.threads import thread_map
from ..data.coefficients import Tensors
from ..geometry.polygons import Polygons
from .element import Element, cell_unknowns, local_size
from .lowest import LowestElement
from .matrices import LOADS, STABILIZATIONS
from .reduced.library import directory_of
from .scaling import HIGHEST_MONOMIAL_ORDER, change_of_basis
from .treatment import Treatment, chunks
from .triangulated.fans import fan_element, fits
from .triangulated.graded import graded_elements

HIGHEST_ORDER = 8
_MOST_UNKNOWNS = 4000  # of one cell, above order 1


class Family:
    """The options of `Space`, checked for cells with these vertex `counts`."""

    def __init__(
        self,
        counts: list[int],
        order: int,
        modes: int | None,
        tol: float | None,
        library: PathLike,
        metrics: Tensors | None,
        enriched: bool = False,
    ) -> None:
        if (
            type(order) is bool
            or not isinstance(order, Integral)
            or not 1 <= order <= HIGHEST_ORDER
        ):
            raise RbvemError(f"order must be an integer from 1 to {HIGHEST_ORDER}, not {order!r}")
        if not isinstance(enriched, bool | np.bool_):
            raise RbvemError(f"enriched must be True or False, not {enriched!r}")
        self.order: int = int(order)
        self.enriched: bool = bool(enriched)
        self.cell_unknowns: int = cell_unknowns(self.order, self.enriched)
        # At the plain order 1, a load is tested against the projection of the basis functions.
        self.projects_load: bool = self.order == 1 and not self.enriched
        self.metrics: Tensors | None = metrics
        self.options: dict[str, Any] = {
            "order": self.order,
            "modes": modes,
            "tol": tol,
            "library": library,
        }
        if self.enriched:
            self.options["enriched"] = True
        for name, default in (("modes", None), ("tol", None), ("library", "joint")):
            self._require_lowest(name, self.options[name], default, "needs no reduced basis")
        if library not in LAYOUTS:  # the working directory may change before a copy is made
            self.options["library"] = directory_of(library)
        self._treatment: Treatment | None = None
        if self.projects_load:
            self._treatment = Treatment(counts, modes, tol, library, metrics)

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

    def chunks(self, cells: int, vertices: int) -> list[slice]:
        """How to cut this many cells with one vertex count into batches."""
        if self.projects_load:
            return chunks(cells, vertices)
        return list(slices(cells, 600_000 // local_size(vertices, self.order, self.enriched) ** 2))

    def elements(self, batches: list[Polygons]) -> Sequence[Element]:
        """Elements that together cover the batches' cells."""
        if self._treatment is not None:
            return [LowestElement(basis) for basis in self._treatment.apply(batches)]
        if self.enriched:
            raise RbvemError("enriched=True is not available")
        for batch in batches:
            if (size := local_size(batch.vertices, self.order)) > _MOST_UNKNOWNS:
                raise RbvemError(
                    f"cell {batch.cells[0]} has {batch.vertices:,} vertices, and so {size:,} "
                    f"unknowns at order {self.order}: the limit is {_MOST_UNKNOWNS:,}"
                )
        return [element for part in thread_map(self._higher, batches) for element in part]

    def _higher(self, batch: Polygons) -> list[Element]:
        spokes = fan.spokes(batch.points)
        star = fits(spokes, self.order)
        elements: list[Element] = []
        if star.any():
            part = batch if star.all() else batch[star]
            elements.append(fan_element(part, spokes[star], self.order, self._metric(part)))
        if not star.all():
            part = batch[~star]
            elements += graded_elements(part, self.order, self._metric(part))
        return elements

    def _metric(self, batch: Polygons) -> Array | None:
        return self.metrics.on(batch) if self.metrics else None
