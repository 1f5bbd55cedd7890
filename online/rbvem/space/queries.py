"""The points and cells that users ask results about."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..assembly import Basis
from ..base.arguments import coordinate_names, number_array, real_array
from ..mesh import Mesh
from ..mesh.selections import select


def at_points(
    basis: Basis,
    field: Callable[[Array, Array], Array],
    given: tuple[Any, ...],
    outside: Any,
) -> Array:
    """field(cells, points) for the arguments of `Function.__call__`: `given` is (points, y, z)."""
    nearest = isinstance(outside, str) and outside == "nearest"
    if (
        not nearest
        and outside is not None
        and (isinstance(outside, str) or number_array(outside, "outside").ndim)
    ):
        raise RbvemError(f"outside must be one number or 'nearest', not {outside!r:.60}")
    flat, cells, shape = basis.locator.find(_as_points(given, basis.mesh.dimension), outside)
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
        return np.arange(len(mesh.volumes))
    if not isinstance(region, str):
        return select(region, len(mesh.volumes), lambda: mesh.centroids, "region", "cells")
    if region not in mesh.regions:
        known = ", ".join(map(repr, mesh.regions)) or "none"
        raise RbvemError(f"the mesh has no region {region!r}: it has {known}")
    return mesh.regions[region]


def _as_points(given: tuple[Any, ...], dimension: int) -> ArrayLike:
    present = [part is not None for part in given]
    if not any(present[1:]):
        return given[0]
    names = coordinate_names(dimension)
    if present != [True, True, dimension == 3]:
        raise RbvemError(
            f"the mesh has {dimension} dimensions: give {names}, or an array of points"
        )
    arrays = [real_array(part, name) for part, name in zip(given[:dimension], "xyz", strict=False)]
    try:
        return np.stack(np.broadcast_arrays(*arrays), axis=-1)
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise RbvemError(f"{names} must have one shape, not {shapes}") from None
