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
_IN_A_PYRAMID = 10  # about how many functions are nonzero there, for each order
_kept: dict[Any, tuple[int, Any]] = {}


def cell_rules(
    host: Basis, element: Element, points: int, bases: tuple[Basis, ...]
) -> Iterable[tuple[Array, Quadrature]]:
    """An element's `sparse_tables` as rules for these `bases`, each with its cells' rows."""
    shapes, points = element.shapes, points + element.degree - element.order

    def rules() -> Iterator[tuple[Array, Quadrature]]:
        for table, support in element.sparse_tables(points):
            group = Group(shapes.cells[table.rows], shapes.kind)
            rule = Quadrature(group, table.points, table.weights)
            rule.know(host, table.values, table.gradients, support)
            yield table.rows, rule

    numbers = _numbers(bases, shapes.kind)
    if shapes.dimension == 3 and host.continuous:  # whose tables have few of its functions
        numbers += 4 * _IN_A_PYRAMID * host.order - _numbers((host,), shapes.kind)
    each = shapes.simplices * points**shapes.dimension * numbers
    if each * len(host.mesh.volumes) > _MOST_KEPT:
        return rules()
    return _remembered((element, points, bases), each * len(shapes), lambda: list(rules()))


def facet_rule(facets: Facets, batch: FacetBatch, bases: tuple[Basis, ...]) -> Quadrature:
    """The rule of a batch's `facets`, for these `bases`."""
    facets.cells, group = batch.cells, Group(batch.cells, batch.kind)
    key = np.asarray(batch.pairs, np.intp).tobytes(), facets.count, facets.weights.shape, bases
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
