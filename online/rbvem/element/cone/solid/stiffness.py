"""The stiffness matrices of cone functions for a constant K, from integrals over the boundary.

Two traces' functions rho^alpha g give nine fixed matrices, or bricks, in each sector. A bubble is a
monomial q less the function of its own trace, and Green's formula gives q against any function v:

    a(q, v)  =  the integral of  v n . K grad q  over the boundary, less that of  v div(K grad q).

So only the traces' moments against the monomials r of degree up to alpha - 2 are needed. The
integral of rho^alpha g r over a sector is D / (alpha + degree + 3) times that of g r over the
reference triangle, where D is six times the sector's volume.
"""

import numpy as np

from rbvem_shared.arrays import Array

from ....geometry.polyhedra import Polyhedra
from ....geometry.polynomials import dimension
from ....geometry.quadrature import triangle_rule
from ....geometry.solid_polynomials import degrees, derivatives, solid_monomials
from ....geometry.space import dot3
from .lagrange import parts_on_rule, stiffness_bricks
from .pyramids import bases_of
from .traces import Traces


def stiffness_and_moments(
    shapes: Polyhedra, traces: Traces, alpha: int, axes: Array, tensors: Array
) -> tuple[Array, Array]:
    """The matrices (B, n, n) for tensors (B or 1, 3, 3), with a row for each test function; and the
    functions' integrals (B, R, n) times the monomials r, which are in the coordinates `axes`."""
    nodes = traces.nodes.of_cells(shapes.cells)
    energies, sums = _boundary_integrals(shapes, traces, alpha, axes, tensors, nodes)
    (count, size), own, lower = nodes.shape, degrees(alpha - 1), degrees(alpha - 2)[:, None]
    places = axes @ (traces.nodes.points[nodes] - shapes.apexes[:, None]).swapaxes(1, 2)
    scales = (alpha + own) / (alpha - own)
    nodal = solid_monomials(places.swapaxes(0, 1), alpha - 1).transpose(1, 2, 0) * scales
    inside = sums[:, 3] / (alpha + lower + 3)
    of_bubbles = inside @ nodal * ((alpha - own) / (own + lower + 3))

    slopes = derivatives(alpha - 1)
    seconds = (slopes[:, None] @ slopes * scales[:, None])[..., : len(lower)]
    divergences = np.tensordot(axes @ tensors @ axes.swapaxes(1, 2), seconds, 2)
    slopes = (slopes * scales[:, None])[..., : len(lower)].swapaxes(0, 1).reshape(len(own), -1)

    def by_green(tensors: Array) -> Array:
        fluxes = axes @ tensors.swapaxes(1, 2) @ sums[:, :3].reshape(count, 3, -1)
        return slopes @ fluxes.reshape(count, -1, size) - divergences @ inside

    result = np.empty((count, size + len(own), size + len(own)))
    result[:, :size, :size] = energies
    result[:, :size, size:] = by_green(tensors).swapaxes(1, 2) - energies @ nodal
    tests = by_green(tensors.swapaxes(1, 2)) - nodal.swapaxes(1, 2) @ energies
    result[:, size:, :size] = tests
    result[:, size:, size:] = -(divergences @ of_bubbles).swapaxes(1, 2) - tests @ nodal
    return as_symmetric(result, tensors), np.concatenate([inside, of_bubbles], axis=2)


def as_symmetric(matrices: Array, tensors: Array) -> Array:
    """Stiffness matrices (B, n, n), made exactly symmetric if their tensors are. The huge entries
    of a tiny edge leave so much rounding that a solver would take them for unsymmetric."""
    skew = np.abs(tensors - tensors.swapaxes(1, 2)).max(axis=(1, 2))
    if (skew > 1e-14 * np.abs(tensors).max(axis=(1, 2))).any():
        return matrices
    result = matrices + matrices.swapaxes(1, 2)
    result *= 0.5
    return result


def _boundary_integrals(
    shapes: Polyhedra, traces: Traces, alpha: int, axes: Array, tensors: Array, nodes: Array
) -> tuple[Array, Array]:
    """The stiffness matrices (B, L, L) of the traces' functions at the `nodes` (B, L); and the sums
    (B, 4, R, L) over the sectors of the traces' moments, times the normal and times D."""
    (count, size), sectors, points = nodes.shape, shapes.tetrahedra(), (traces.degree + alpha) // 2
    directions = sectors.directions()
    directions[0] = directions.sum(axis=0)
    determinants = sectors.determinants()
    turned = (tensors @ directions.swapaxes(1, 2)).swapaxes(1, 2) * determinants
    weights = np.array([dot3(a, b).ravel() for a in directions for b in turned]).T.copy()
    densities = np.vstack([directions[0] * determinants, determinants[None]]).reshape(4, -1).T
    barycentric, shares = triangle_rule(points)
    tests = shares[:, None] * parts_on_rule(traces.degree, points)[0, 0]
    moments = tests.sum(axis=0)
    if alpha > 2:
        places = axes @ sectors.on_boundary(barycentric).reshape(3, count, -1).swapaxes(0, 1)
        table = solid_monomials(places.swapaxes(0, 1), alpha - 2).reshape(-1, len(tests))
        moments = (table @ tests).reshape(-1, len(weights), tests.shape[1]).swapaxes(0, 1)
    bricks, rows = stiffness_bricks(traces.degree, alpha), 4 * dimension(alpha - 2, 3)

    entries, terms = list[tuple[Array, Array]](), list[tuple[Array, Array]]()
    for facets, own, slots, columns in bases_of(shapes, traces, nodes):
        nodal = traces.on_triangles(facets)
        flat = nodal.reshape(len(nodal), -1, nodal.shape[3])
        triangles = (weights[slots.ravel()] @ bricks).reshape(*slots.shape, -1, nodal.shape[2])
        local = flat.swapaxes(1, 2) @ (triangles @ nodal).reshape(len(own), *flat.shape[1:])
        starts = (own[:, None] * size + columns) * size
        entries.append((starts[..., None] + columns[:, None], local))
        by_sector = moments[slots] @ nodal if alpha > 2 else (moments @ nodal)[:, :, None]
        local = densities[slots].swapaxes(1, 2) @ by_sector.reshape(*by_sector.shape[:2], -1)
        starts = (own[:, None] * rows + np.arange(rows)) * size
        terms.append((starts[..., None] + columns[:, None], local))
    return _summed(entries, (count, size, size)), _summed(terms, (count, 4, rows // 4, size))


def _summed(parts: list[tuple[Array, Array]], shape: tuple[int, ...]) -> Array:
    """The array of this shape that sums pairs of flat places and values."""
    places, values = (np.concatenate(arrays, axis=None) for arrays in zip(*parts, strict=True))
    return np.bincount(places, values, np.prod(shape)).reshape(shape)
