"""Bricks: the sector's forms between its hats and its modes."""

import numpy as np
from scipy import sparse

from rbvem_shared import fan
from rbvem_shared.arrays import Array
from rbvem_shared.library import pack
from rbvem_shared.sector import Sector


def bricks(sector: Sector, modes: Array) -> Array:
    """The packed bricks (sectors, 4, packed 3 + R) of modes (sectors, R, nodes)."""
    result = []
    for values in modes:
        functions = np.vstack([sector.hats, values])
        terms = np.array([pack(functions @ (form @ functions.T)) for form in sector.forms])
        # Symmetry makes half of the joint layout's entries zero. Exact zeros compress.
        terms[np.abs(terms) < 1e-14 * np.abs(terms).max(axis=1, keepdims=True)] = 0
        result.append(terms)
    return np.array(result)


def reference_product(sector: Sector, vertices: int) -> sparse.csr_matrix:
    """The matrix of the H1 seminorm on one sector of the regular polygon."""
    weights = fan.coefficients(fan.regular_polygon(vertices)[None])[0, :, 0]
    return weights[0] * sector.forms[0] + weights[2] * sector.forms[2]
