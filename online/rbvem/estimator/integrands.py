"""The user's functions as adaptive quadrature takes them: checked, scaled, and on intervals too."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array

from ..base.sampling import sample
from ..data.coefficients import Scalars
from ..geometry.features import Integrands
from ..geometry.intervals import Interval, enclose
from .metric import Metric
from .problem import NEGLIGIBLE, Approximations, in_units, place, refusal

# Where K jumps in a cell, its least and greatest values make the bound, more than its integrals do.
_DIFFUSION_LENIENCY = 3.0


def cell_integrands(given: Approximations, cells: Array) -> Integrands:
    """On some `cells` (B,), those of the data that vary: each f, then c, then K as its squares in
    the directions (1, 0), (0, 1) and (1, 1)."""
    rates = NEGLIGIBLE * given.typical[cells, 0, 0] / given.area
    sources = zip(given.problems, given.load_units, given.ranges, strict=True)
    scalars = [(problem.source, unit, rates * size) for problem, unit, size in sources]
    scalars = [s for s in [*scalars, (given.reaction, given.conductivity, rates)] if s[0].varies]
    diffusion, conductivity = given.diffusion, given.conductivity

    def values(rows: Array, points: Array) -> list[Array]:
        result = [in_units(datum.at(points, cells[rows]), unit) for datum, unit, _ in scalars]
        if given.reaction.varies:
            require_not_negative(result[-1] * conductivity, points)
        if diffusion.varies:
            tensors = diffusion.at(points, cells[rows]) / conductivity
            xx, xy, yy = symmetric(tensors, points, conductivity)
            result += [xx, yy, xx + yy + 2 * xy]
        return result

    def enclosures(rows: Array, x: Interval, y: Interval) -> Array:
        result = [datum_enclosures(datum, cells[rows], x, y) / unit for datum, unit, _ in scalars]
        if diffusion.varies:
            xx, xy, _, yy = datum_enclosures(diffusion, cells[rows], x, y, 4).swapaxes(0, 1)
            result.append(np.stack([xx, yy, xx + yy + 2 * xy], axis=1) / conductivity)
        return np.concatenate(result, axis=1)

    floors = [floor for *_, floor in scalars] + [0 * rates] * 3 * diffusion.varies
    leniencies = [1.0] * len(scalars) + [_DIFFUSION_LENIENCY] * 3 * diffusion.varies
    return Integrands(values, enclosures, np.array(floors), leniencies)


def edge_integrands(data: list[tuple[Any, str, float]], floors: Array) -> Integrands:
    """Boundary data, each a constant or a function with its name and its unit."""

    def values(_sides: Array, points: Array) -> list[Array]:
        return [in_units(sample(datum, points, name), unit) for datum, name, unit in data]

    def enclosures(_sides: Array, x: Interval, y: Interval) -> Array:
        result = np.full((2, len(data), len(x)), np.nan)
        for k, (datum, _, unit) in enumerate(data):
            if callable(datum) and (found := enclose(datum, x, y, smooth=False)) is not None:
                result[:, k] = found[:, 0] / unit
        return result

    return Integrands(values, enclosures, floors)


def datum_enclosures(
    datum: Scalars, cells: Array, x: Interval, y: Interval, entries: int = 1
) -> Array:
    """Bounds (2, entries, G) on a number, or on the 4 entries of a matrix, in the `cells` (G,)."""
    result = np.full((2, entries, len(cells)), np.nan)
    for function, mask in datum.functions():
        own = np.ones(len(cells), bool) if mask is None else mask[cells]
        if own.any() and (found := enclose(function, x, y, smooth=False)) is not None:
            if found.shape[1] < entries:  # a number stands for a multiple of the identity
                found = np.where(np.eye(2).reshape(4, 1) > 0, found, 0)
            result[..., own] = found[..., own]
    return result


def symmetric(tensors: Array, points: Array, unit: float) -> Metric:
    """Tensors (..., 2, 2) at points (..., 2), which must be symmetric and positive definite."""
    (xx, xy), (yx, yy) = np.moveaxis(tensors, (-2, -1), (0, 1)).copy()
    product = xx * yy
    skew = (xy - yx) ** 2 > 1e-24 * np.abs(product)
    if (bad := skew | (xx <= 0) | (product <= xy * xy)).any():
        kind = "symmetric" if skew[bad][0] else "positive definite"
        raise refusal(
            f"the bound needs a {kind} diffusion, and at {place(points[bad][0])} it is "
            f"{(unit * tensors[bad][0]).tolist()}"
        )
    return Metric(xx, xy, yy)


def require_not_negative(rates: Array, points: Array) -> None:
    """Refuse a reaction (...) that is negative at one of the points (..., 2)."""
    if (bad := rates < 0).any():
        raise refusal(
            f"the reaction is negative ({rates[bad][0]:.3g}) at {place(points[bad][0])}, so the "
            "energy is no norm"
        )
