"""Matrices by sum factorization, for coefficients that vary and for cells with arcs.

A cone function is a profile in rho times a function on the rim, and so are its two derivatives.
There are few profiles. So the sum over rho is taken first, for each pair of them, and only a sum
along the rim is left for each pair of functions.
"""

import numpy as np

from rbvem_shared.arrays import Array

from ...geometry.polynomials import dimension


def separated_products(on_rim: Array, radial: Array, densities: Array) -> Array:
    """The sums (B, n, n), over points and pairs of components (a, b), of f_ia D_ab f_jb.

    `on_rim` (B, n, c, P) holds the c components of the functions f at P places of the rim, and
    `radial` (c, R, alpha + 1) their `Profiles` at R radii. `densities` (B, c, c, R, P) are D.
    """
    (count, size, c, places), alpha = on_rim.shape, radial.shape[2] - 1
    nodes, degrees = size - dimension(alpha - 1), np.repeat(range(alpha), range(1, alpha + 1))
    pairs = np.einsum("ari,brj->abijr", radial, radial).reshape(c, c, (alpha + 1) ** 2, -1)
    kernels = (pairs @ densities).reshape(count, c, c, alpha + 1, alpha + 1, places)
    kernels, on_rim = kernels.transpose(0, 3, 4, 1, 2, 5), np.ascontiguousarray(on_rim)
    result, flat = np.empty((count, size, size)), on_rim.reshape(count, size, -1)
    # The bubbles' columns, for the rows of one profile at a time. The last is that of the traces.
    for d in range(alpha + 1):
        rows = slice(nodes + dimension(d - 1), nodes + dimension(d)) if d < alpha else slice(nodes)
        trial = np.einsum("gjabp,gjbp->gjap", kernels[:, d].take(degrees, 1), on_rim[:, nodes:])
        result[:, rows, nodes:] = flat[:, rows] @ trial.reshape(count, -1, c * places).swapaxes(
            1, 2
        )
    profiles = np.append(np.full(nodes, alpha), degrees)
    tests = np.einsum("giabp,giap->gibp", kernels[:, :, alpha].take(profiles, 1), on_rim)
    result[:, :, :nodes] = tests.reshape(flat.shape) @ flat[:, :nodes].swapaxes(1, 2)
    return result
