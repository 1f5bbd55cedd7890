"""Cell matrices for people with a virtual element code of their own."""

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError
from rbvem_shared.files import PathLike

from ..base.arguments import real_array
from ..base.sampling import Datum
from ..base.threads import thread_map
from ..data.coefficients import Tensors
from ..geometry.polygons import Polygons
from ..geometry.validity import check_polygons
from .element import Element, local_size
from .family import Family
from .matrices import diagonal_stiffness


def element_stiffness(
    polygons: ArrayLike,
    diffusion: Datum = 1.0,
    *,
    stabilization: str = "rb",
    modes: int | None = None,
    tol: float | None = None,
    library: PathLike = "joint",
    adapt_to: Datum | None = None,
    order: int = 1,
    enriched: bool = False,
) -> Array:
    """The stiffness matrices (cells, n, n) of single cells. Entry (i, j) is a(e_j, e_i).

    polygons: their vertices (cells, N, 2), in either orientation.
    diffusion, stabilization: as for `Space.stiffness`.
    modes, tol, library, adapt_to, order, enriched: as for `Space`.

    The unknowns are the vertices in the order given, then the points of each edge in that
    direction, then the moments; by default, n = N. From order 5, and if `enriched`, a `Space` may
    take other functions on the cells at corners of its domain, so its matrix differs there.

    >>> square = [[0, 0], [1, 0], [1, 1], [0, 1]]
    >>> rbvem.element_stiffness([square], order=2).shape
    (1, 9, 9)
    """
    points = real_array(polygons, "polygons")
    if points.ndim != 3 or points.shape[1] < 3 or points.shape[2] != 2:
        raise MeshError(f"polygons must have the shape (cells, N >= 3, 2), not {points.shape}")
    count, n = points.shape[:2]
    if not (finite := np.isfinite(points).all(axis=(1, 2))).all():
        raise MeshError(f"polygon {finite.argmin()} has a coordinate that is not finite")
    tensors = Tensors(diffusion, count, "diffusion")
    metrics = None if adapt_to is None else Tensors(adapt_to, count, "adapt_to")
    family = Family([n], order, modes, tol, library, metrics, enriched)
    family.check_stabilization(stabilization)
    size = local_size(n, order, enriched)
    result = np.empty((count, size, size))
    clockwise = check_polygons(points) < 0 if count else np.zeros(0, bool)
    points = np.where(clockwise[:, None, None], points[:, ::-1], points)
    batches = [Polygons(np.arange(r.start, r.stop), points[r]) for r in family.chunks(count, n)]

    def galerkin(element: Element) -> None:
        local = element.stiffness(tensors)
        if change := family.change_of_basis(element):
            # The user's unknowns give the element's by [[I, 0], inward], which acts on both sides.
            (_, m, w), inward = change[1].shape, change[1]
            for side in (local, local.swapaxes(1, 2)):
                moved = side[..., -m:] @ inward
                side[..., -m:] = 0
                side[..., -w:] += moved
        result[element.polygons.cells] = local

    def diagonal(batch: Polygons) -> None:
        result[batch.cells] = diagonal_stiffness(batch, tensors, stabilization)

    if stabilization == "rb":
        thread_map(galerkin, family.elements(batches))
    else:
        thread_map(diagonal, batches)
    # Walked backwards, the last edge stays last and the others come in reverse.
    along = np.roll(np.arange(n, n * order)[::-1], 1 - order)
    back = np.r_[np.arange(n)[::-1], along, np.arange(n * order, size)]
    result[clockwise] = result[clockwise][:, back[:, None], back]
    return result
