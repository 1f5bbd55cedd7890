"""Cell matrices for people with a virtual element code of their own."""

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError
from rbvem_shared.files import PathLike

from ..base.arguments import choice, real_array
from ..base.sampling import Datum
from ..base.threads import thread_map
from ..geometry.polygons import Polygons
from ..geometry.validity import check_polygons
from .basis import Basis
from .data import Tensors
from .matrices import STABILIZATIONS, diagonal_stiffness, rb_stiffness
from .treatment import Treatment, chunks


def element_stiffness(
    polygons: ArrayLike,
    diffusion: Datum = 1.0,
    *,
    stabilization: str = "rb",
    modes: int | None = None,
    tol: float | None = None,
    library: PathLike = "joint",
    adapt_to: Datum | None = None,
) -> Array:
    """The stiffness matrices (cells, N, N) of polygons (cells, N, 2), in either orientation.

    Entry (i, j) is a(e_j, e_i), with the vertices in the order given. The other arguments are
    those of `Space` and `Space.stiffness`.
    """
    choice(stabilization, "stabilization", STABILIZATIONS)
    points = real_array(polygons, "polygons")
    if points.ndim != 3 or points.shape[1] < 3 or points.shape[2] != 2:
        raise MeshError(f"polygons must have the shape (cells, N >= 3, 2), not {points.shape}")
    count, n = points.shape[:2]
    if not (finite := np.isfinite(points).all(axis=(1, 2))).all():
        raise MeshError(f"polygon {finite.argmin()} has a coordinate that is not finite")
    tensors = Tensors(diffusion, count, "diffusion")
    metrics = None if adapt_to is None else Tensors(adapt_to, count, "adapt_to")
    treatment = Treatment([n], modes, tol, library, metrics)
    result = np.empty((count, n, n))
    clockwise = check_polygons(points) < 0 if count else np.zeros(0, bool)
    points = np.where(clockwise[:, None, None], points[:, ::-1], points)
    batches = [Polygons(np.arange(r.start, r.stop), points[r]) for r in chunks(count, n)]

    def reduced(basis: Basis) -> None:
        result[basis.polygons.cells] = rb_stiffness(basis, tensors.on(basis.polygons))

    def diagonal(batch: Polygons) -> None:
        result[batch.cells] = diagonal_stiffness(batch, tensors.on(batch), stabilization)

    if stabilization == "rb":
        thread_map(reduced, treatment.apply(batches))
    else:
        thread_map(diagonal, batches)
    result[clockwise] = result[clockwise, ::-1, ::-1]
    return result
