"""The points and cells that users ask results about."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..assembly import Basis
from ..base.arguments import number_array, real_array
from ..mesh import Mesh
from ..mesh.selections import select


def at_points(
    basis: Basis,
    field: Callable[[Array, Array], Array],
    points: ArrayLike,
    y: ArrayLike | None,
    outside: Any,
) -> Array:
    """field(cells, points) for the arguments of `Function.__call__`."""
    nearest = isinstance(outside, str) and outside == "nearest"
    if (
        not nearest
        and outside is not None
        and (isinstance(outside, str) or number_array(outside, "outside").ndim)
    ):
        raise RbvemError(f"outside must be one number or 'nearest', not {outside!r:.60}")
    flat, cells, shape = basis.locator.find(_as_points(points, y), outside)
    if (inside := cells >= 0).all():
        result = field(cells, flat)
    else:
        found = field(cells[inside], flat[inside])
        result = np.full((len(flat), *found.shape[1:]), outside, np.result_type(found, outside))
        result[inside] = found
    return result.reshape(shape + result.shape[1:])


def region_cells(mesh: Mesh, region: Any) -> Array:
    """The cells of a name in `mesh.regions`, of indices, a mask or a predicate; for None, all."""
    if region is None:
        return np.arange(len(mesh.areas))
    if not isinstance(region, str):
        return select(region, len(mesh.areas), lambda: mesh.centroids, "region", "cells")
    if region not in mesh.regions:
        known = ", ".join(map(repr, mesh.regions)) or "none"
        raise RbvemError(f"the mesh has no region {region!r}: it has {known}")
    return mesh.regions[region]


def _as_points(points: ArrayLike, y: ArrayLike | None) -> ArrayLike:
    if y is None:
        return points
    x, y = real_array(points, "x"), real_array(y, "y")
    try:
        return np.stack(np.broadcast_arrays(x, y), axis=-1)
    except ValueError:
        raise RbvemError(f"x and y must have one shape, not {x.shape} and {y.shape}") from None
