"""The cell matrices C + R^T S R of order 1, and the classical diagonal stabilizations S.

C, the consistency term, is the Galerkin matrix of the basis functions' linear projections. R takes
vertex values to what the projection misses of them, and the stabilization S gives that an energy.
For "dofi" S is the identity, and for "d-recipe" it is the diagonal of C, raised to at least 1.
"""

import numpy as np

from rbvem_shared.arrays import Array, times

from ..data.coefficients import Tensors
from ..geometry.polygons import Polygons

STABILIZATIONS = ("rb", "dofi", "d-recipe")
LOADS = ("projected", "boundary-mean")
# A diffusion this many times above or below the stabilization's size spoils the solution.
_MOST_MISMATCH = 20


def consistency(polygons: Polygons, tensors: Array) -> Array:
    """C (B, N, N), for tensors (B or 1, 2, 2). Rows are test functions."""
    gradients = polygons.gradients
    fluxes = times(tensors, gradients)
    fluxes *= polygons.areas[:, None, None]
    return times(gradients.transpose(0, 2, 1), fluxes)


def diagonal_stiffness(polygons: Polygons, diffusion: Tensors, stabilization: str) -> Array:
    """C + R^T S R (B, N, N) with the diagonal S of "dofi" or "d-recipe"."""
    tensors = diffusion.on(polygons)
    if polygons.vertices > 3:
        _warn_of_scale(polygons, diffusion, tensors, stabilization)
    result = consistency(polygons, tensors)
    diagonal, index = np.zeros_like(result), np.arange(polygons.vertices)
    diagonal[:, index, index] = 1 if stabilization == "dofi" else result[:, index, index].clip(1)
    return stabilized(polygons, result, diagonal)


def _warn_of_scale(
    polygons: Polygons, diffusion: Tensors, tensors: Array, stabilization: str
) -> None:
    """S is near 1 whatever K is, so K's eigenvalues must not all be far to one side of that."""
    a, b, d = tensors[:, 0, 0], (tensors[:, 0, 1] + tensors[:, 1, 0]) / 2, tensors[:, 1, 1]
    middle, spread = (a + d) / 2, np.hypot((a - d) / 2, b)
    far = middle + spread < 1 / _MOST_MISMATCH
    if stabilization == "dofi":
        far |= middle - spread > _MOST_MISMATCH
    if far.any():
        k = far.argmax()
        diffusion.warn_once(
            "scale",
            f"stabilization={stabilization!r} is not scaled by the diffusion, which is about "
            f"{middle[k]:.2g} on cell {polygons.cells[k]}, so the solution may be far off. Use "
            "stabilization='rb', or divide the equation by the diffusion's size",
        )


def stabilized(polygons: Polygons, matrices: Array, stabilization: Array) -> Array:
    """Add R^T S R to `matrices`."""
    right = polygons.on_residuals(stabilization)
    matrices += polygons.on_residuals(right.transpose(0, 2, 1)).transpose(0, 2, 1)
    return matrices
