"""The function of a space that has the same unknowns as a datum."""

from collections.abc import Callable

import numpy as np

from rbvem_shared.arrays import Array, slices

from ..base.sampling import Datum, sample
from ..base.threads import thread_map
from ..data.coefficients import Scalars
from ..geometry.polynomials import polynomials_on
from ..geometry.shapes import Shapes
from .basis import Basis

_POINTS_AT_ONCE = 100_000  # of the rule for the moments, which bounds its memory


def interpolate(basis: Basis, datum: Datum, name: str, shape: tuple[int, ...] = ()) -> Array:
    """The unknowns (size, k) of a constant or a function with k components, or with one if
    their `shape` is (). Vertices of no cell get 0."""
    numbering = basis.numbering
    nodes = np.delete(np.arange(numbering.nodes), numbering.unused)

    def values(points: Array, cells: Array | None) -> Array:
        where = None if cells is None else (basis.mesh, cells[:, None])
        inside = (lambda: numbering.inside[nodes]) if cells is None else None
        found = sample(datum, points, name, shape, allow_complex=True, cells=where, inside=inside)
        return found if shape else found[..., None]

    nodal = np.zeros((0, *(shape or (1,))))
    nodal = values(numbering.points[nodes], None) if nodes.size else nodal
    result = np.zeros((numbering.size, nodal.shape[1]), nodal.dtype)
    result[nodes] = nodal
    return _with_moments(basis, result, values)


def average(basis: Basis, data: Scalars) -> Array:
    """The unknowns (size, 1) of data on cells, which may jump. A node gets the mean of its cells'
    values, weighted so that data which are constant on each cell keep their integral."""
    numbering, elements = basis.numbering, basis.elements

    def weighted(k: int, by_data: bool) -> Array:
        shapes, unknowns = elements.batches[k].shapes, elements.unknowns[k]
        # With moments, it is they that keep the integral, and any weights will do.
        weights = shapes.volumes[:, None] if numbering.moments else np.abs(basis.local_integrals[k])
        result, nodes = weights * np.ones(unknowns.shape), unknowns.shape[1] - numbering.moments
        if by_data and nodes:
            values = data.values(numbering.points[unknowns[:, :nodes]], shapes.cells)
            result = result.astype(values.dtype)
            result[:, :nodes] *= values
        return result

    sums = elements.assembler.vector(lambda k: weighted(k, True))
    totals = elements.assembler.vector(lambda k: weighted(k, False))
    nodal = (sums / np.where(totals > 0, totals, 1))[:, None]
    return _with_moments(basis, nodal, lambda points, cells: data.values(points, cells)[..., None])


def _with_moments(basis: Basis, unknowns: Array, values: Callable[[Array, Array], Array]) -> Array:
    """The unknowns (size, k) with the same values at the nodes, and the moments of a function.

    values(points, cells) gives it (B, Q, k) at points (B, Q, d) in cells (B,).
    """
    count = basis.numbering.moments
    if not count:
        return unknowns
    elements = basis.elements
    degree = basis.order if basis.family.enriched or not basis.continuous else basis.order - 2

    def means(shapes: Shapes) -> Array:
        points, _ = rule = shapes.quadrature(basis.order + 2)
        found = values(points, shapes.cells)
        found = np.broadcast_to(found, points.shape[:2] + found.shape[2:])
        return polynomials_on(shapes, degree, rule).means @ found

    def inner_unknowns(k: int) -> Array:
        element = elements.batches[k]
        each = element.shapes.simplices * (basis.order + 2) ** element.shapes.dimension
        parts = slices(len(element.shapes), _POINTS_AT_ONCE // each)
        moments = np.concatenate([means(element.shapes[rows]) for rows in parts])
        if (of_functions := element.moments()) is None:
            return moments
        nodal = of_functions[..., :-count] @ unknowns[elements.unknowns[k][:, :-count]]
        return np.linalg.solve(of_functions[..., -count:], moments - nodal)

    inner = elements.by_cell(thread_map(inner_unknowns, range(len(elements.batches))))
    return np.vstack([unknowns[: basis.numbering.nodes], inner.reshape(-1, inner.shape[2])])
