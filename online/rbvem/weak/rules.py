"""The quadrature rules of a form's batches. Those of a small mesh are kept for the next form.

On a small mesh, tabulating the basis functions would take most of each step of Newton's method,
or of a loop in time.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array

from ..assembly import Basis, Facets
from ..assembly.form import FacetBatch
from ..element.element import Element
from .quadrature import Group, Quadrature

_MOST_KEPT = 8_000_000  # numbers in all the tables that are kept: 64 MB
_kept: dict[Any, tuple[int, Any]] = {}


def cell_rules(
    host: Basis, element: Element, points: int, bases: tuple[Basis, ...]
) -> Iterable[tuple[Array, Quadrature]]:
    """An element's `tables` as rules for these `bases`, each with its cells' rows."""
    shapes, points = element.shapes, points + element.degree - element.order

    def rules() -> Iterator[tuple[Array, Quadrature]]:
        for table in element.tables(points):
            group = Group(shapes.cells[table.rows], shapes.kind)
            rule = Quadrature(group, table.points, table.weights)
            rule.know(host, table.values, table.gradients)
            yield table.rows, rule

    each = shapes.simplices * points**shapes.dimension * _numbers(bases, shapes.kind)
    if each * len(host.mesh.volumes) > _MOST_KEPT:
        return rules()
    return _remembered((element, points, bases), each * len(shapes), lambda: list(rules()))


def facet_rule(facets: Facets, batch: FacetBatch, bases: tuple[Basis, ...]) -> Quadrature:
    """The rule of a batch's `facets`, for these `bases`."""
    facets.cells, group = batch.cells, Group(batch.cells, batch.kind)
    key = np.asarray(batch.pairs, np.intp).tobytes(), facets.weights.shape, bases
    size = facets.weights.size * _numbers(bases, batch.kind)
    return _remembered(key, size, lambda: Quadrature(group, facets.points, facets.weights, facets))


def _numbers(bases: tuple[Basis, ...], kind: int) -> int:
    """How many the tables have for each point."""
    return sum((1 + b.mesh.points.shape[1]) * b.numbering.local_size(kind) for b in bases)


def _remembered(key: Any, size: int, make: Callable[[], Any]) -> Any:
    if (entry := _kept.get(key)) is None:
        if size + sum(known for known, _ in list(_kept.values())) > _MOST_KEPT:
            _kept.clear()
        entry = _kept[key] = size, make()
    return entry[1]
