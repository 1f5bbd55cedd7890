"""A point deep inside the kernel of a polyhedron, from which its whole boundary is seen."""

import numpy as np

from rbvem_shared.arrays import Array

# The barrier's weight falls by this factor in each round, which has so many of Newton's steps. The
# last round finds a kernel that is 1e-9 of the cell across.
_SHRINK, _ROUNDS, _STEPS = 5.0, 15, 8


def deepest_points(normals: Array, distances: Array) -> tuple[Array, Array]:
    """A point x (B, 3) with n . x < d for each of T planes, and its least distance (B,) from them.

    The planes have unit `normals` (B, T, 3), and `distances` (B, T) of about 1. The least distance
    is at least half of the largest possible, or negative if there is no such point.

    This is the linear program for Chebyshev's centre: maximize t with n . x + t <= d. A logarithmic
    barrier solves it for all cells at once, and stops early, while x is still central.
    """
    count, planes = distances.shape
    rows = np.concatenate([normals, np.ones((count, planes, 1))], axis=2)
    unknowns = np.zeros((count, 4, 1))
    unknowns[:, 3, 0] = distances.min(axis=1) - 1
    active, weight = np.arange(count), 1 / planes
    for _ in range(_ROUNDS):
        a, d, x = rows[active], distances[active, :, None], unknowns[active]
        for _ in range(_STEPS):
            scaled = a / (d - a @ x)
            descent = -scaled.sum(axis=1)[..., None]
            descent[:, 3] += 1 / weight
            hessian = scaled.swapaxes(1, 2) @ scaled
            hessian += 1e-14 * np.einsum("cii->c", hessian)[:, None, None] * np.eye(4)
            step = np.linalg.solve(hessian, descent)
            # No step uses up more than 70% of any slack.
            x = x + step * (0.7 / (scaled @ step).max(axis=1, keepdims=True).clip(0.7))
        unknowns[active] = x
        # The best t exceeds this one by at most the duality gap.
        active = active[np.abs(x[:, 3, 0]) < 2 * planes * weight]
        if not active.size:
            break
        weight /= _SHRINK
    points = unknowns[:, :3]
    return points[..., 0], (distances - (normals @ points)[..., 0]).min(axis=1)
