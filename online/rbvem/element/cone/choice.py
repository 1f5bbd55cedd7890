"""Which cells cone functions serve well. The triangulated element takes the others."""

import numpy as np

from rbvem_shared import fan
from rbvem_shared.arrays import Array

from ...geometry.polygons import Polygons
from ...mesh import Mesh
from ..element import Element
from .combined import CombinedCones, PlainCones, orthogonalized, unit_metrics
from .element import ConeElement
from .sectors import Sectors, as_complex

# These two are measured in a cell's own coordinates, in which it fills about [-1, 1]^2. An edge
# that the centre sees at a grazing angle approximates badly. A short one does not, but the
# rounding error grows as its sector's area shrinks.
_LEAST_CLEARANCE, _LEAST_JACOBIAN = 0.02, 1e-5
# Monomials are nearly dependent on a cell that fills little of that square. The least eigenvalue
# of the bubbles' scaled matrix stays above 1e-11 on convex cells up to order 12, and on dented ones
# within these limits. A cell is dented if its right turns sum to more than _DENT, in radians.
_DENT, _LEAST_FILL, _HIGHEST_DENTED_ORDER = 0.3, 0.2, 8
# A cell's length over its width, beyond which cones of order 1 can lose to the reduced basis.
_MOST_ASPECT = 4
# The ratio of a metric's eigenvalues. Beyond it, solutions tend to vary so fast across a cell that
# triangles follow them better: at 1,600, on a coarse mesh, by 1.4 times at order 4 and 2.4 at 8.
_MOST_ANISOTROPY = 20
# No other element serves a cell with an arc. Up to this order, monomials do even on a crescent.
_HIGHEST_CRESCENT_ORDER = 4
# A smaller turn of the domain's boundary is taken for rounding in the coordinates.
_LEAST_CORNER = 1e-4
# From this order on, cones also serve at corners that point outwards. Triangles there would double
# the time of a small solve, for an error that two more orders make up for.
_LOWEST_OUTWARD_ORDER = 9


def sectors_of(polygons: Polygons) -> Sectors:
    """The cones from the centre of each cell's kernel. Without a kernel, some sector is folded."""
    if polygons.angles is None:
        return Sectors.of(polygons, fan.spokes(polygons.points))
    return Sectors.of(polygons, polygons.points - polygons.centres()[:, None])


def cone_element(
    polygons: Polygons, sectors: Sectors, order: int, enriched: bool, metrics: Array | None = None
) -> Element:
    """The element of star-shaped cells. The plain one has the least energy in the `metrics`
    (B or 1, 2, 2). The enriched one needs none: an affine map does not change its space."""
    cones: ConeElement | CombinedCones = (raw := ConeElement(polygons, sectors, order))
    if polygons.angles is not None and order > _HIGHEST_CRESCENT_ORDER:
        cones = orthogonalized(raw)
    if enriched:
        return cones
    return PlainCones(cones, np.eye(2)[None] if metrics is None else unit_metrics(metrics))


def well_shaped(sectors: Sectors, order: int) -> Array:
    """Whether cone functions of this order suit the shape of each straight cell (B,)."""
    xi, eta = sectors.coordinates(sectors.starts[..., None])[..., 0]
    spokes = xi + 1j * eta
    edges = fan.following(spokes) - spokes
    jacobians = (spokes.conj() * edges).imag
    least = np.maximum(_LEAST_CLEARANCE * np.abs(edges), _LEAST_JACOBIAN)
    dents = -np.angle(edges.conj() * fan.following(edges)).clip(None, 0).sum(axis=1)
    full = jacobians.sum(axis=1) > 8 * _LEAST_FILL
    conditioned = full & ((dents < _DENT) | (order <= _HIGHEST_DENTED_ORDER))
    length, width = 1 / np.abs(sectors.axes).T
    stout = (length < _MOST_ASPECT * width) | (order > 1) | (jacobians.shape[1] == 3)
    return (jacobians > least).all(axis=1) & conditioned & stout


def nearly_isotropic(metrics: Array) -> Array:
    """Whether each of the metrics (B, 2, 2) is isotropic enough for cone functions (B,)."""
    (a, b), (c, d) = metrics.transpose(1, 2, 0) / (metrics[:, 0, 0] + metrics[:, 1, 1])
    return a * d - ((b + c) / 2) ** 2 > _MOST_ANISOTROPY / (1 + _MOST_ANISOTROPY) ** 2


def cells_at_corners(mesh: Mesh, order: int) -> Array:
    """The mask (cells,) of those that a corner of the domain keeps from cones of this order.

    Solutions are singular where the boundary turns, even if the corner points outwards. Cone
    functions have little freedom near a single vertex: at order 8 their error there is two to three
    times that of all the polynomials on the same sectors.
    """
    topology = mesh._topology
    tails, heads = topology.boundary_edges.T
    chords = as_complex(mesh.points[heads] - mesh.points[tails])
    turns = (
        1.0 if topology.angles is None else np.exp(0.5j * topology.angles[topology.boundary_slots])
    )
    arriving = np.zeros(len(mesh.points), complex)
    arriving[heads] = chords * turns
    left = np.angle(chords / turns * arriving[tails].conj())
    # A slit's tip turns by half a circle, to either side as rounding has it.
    harmless = np.pi - _LEAST_CORNER if order >= _LOWEST_OUTWARD_ORDER else _LEAST_CORNER
    corners = np.zeros(len(mesh.points), bool)
    corners[tails[(left < -_LEAST_CORNER) | (left > harmless)]] = True
    return np.logical_or.reduceat(corners[topology.vertices], topology.offsets[:-1])
