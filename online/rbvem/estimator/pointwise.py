"""The value at a point as a goal, by the mean value property.

A value is not bounded by the energy. But take a disc around the point in which K and c are
constant; for a tensor K it is an ellipse. In coordinates in which it is the unit disc, the equation
is  -Laplace u + kappa^2 u = R^2 f.  For a radial weight w that is scaled to give I0(kappa r) the
mean 1,

    u(point) = integral of w u  +  R^2 integral of f G,

where  -Laplace G + kappa^2 G = delta - w,  and G vanishes outside the disc. The first term is a
goal like an integral, and the second is known. With no reaction I0 is 1, and a constant f gives
f R^2 / 32.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import i0, k0

from rbvem_shared.arrays import Array, dot
from rbvem_shared.errors import RbvemError

from ..base.arguments import real_array
from ..data.coefficients import Scalars
from ..geometry.arcs import edge_points
from ..geometry.features import Integrands
from ..geometry.quadrature import line_rule
from ..geometry.resolution import resolve
from ..geometry.simplices import Simplices
from .cells import QUADRATURE_MARGIN
from .dual import DualProblem, Goal, homogeneous, no_bracket
from .integrands import datum_enclosures
from .problem import NEGLIGIBLE, SteadyProblem, place
from .sides import Sides

# The weight is (1 - r^2)^6. A higher power is smoother at the disc's edge, but narrower.
_POWER = 6
# kappa is at most the second, or I0 would make the weight's mean small. The first stands for 0.
_KAPPA = 1e-9, 4.0
# A disc that is smaller than this share of its cell is taken for a point on an edge.
_SMALLEST = 1e-6
# The disc is integrated over rings that halve towards the singularity of G, in this many sectors,
# by rules of this order. That leaves about 1e-13.
_RINGS, _SECTORS, _ORDER = 26, 8, 6
_ARC_PIECES = 32  # chords of an arc, for its distance from the point


class Value(Goal):
    """See `rbvem.goals.value`."""

    def __init__(self, point: ArrayLike) -> None:
        array = real_array(point, "point")
        if array.shape not in ((2,), (3,)) or not np.isfinite(array).all():
            raise RbvemError(f"point must be a pair (x, y) of finite numbers, not {point!r:.60}")
        super().__init__(tuple(array.tolist()))

    def _dual(self, problem: SteadyProblem) -> DualProblem:
        mesh, point = problem.space.mesh, np.array(self._argument)
        if mesh.dimension == 3:
            raise no_bracket(
                self,
                "a value at a point has one only in two dimensions. Ask for the integral over a "
                "small region",
            )
        if len(point) == 3:
            raise RbvemError(f"{self!r}: the mesh is plane, so the point must be a pair (x, y)")
        cell = int(problem.conditions.dofs.basis.locator.find(point, None)[1][0])
        advice = "Ask for the integral over a small region, or for a point nearby"
        for datum in (problem.diffusion, problem.reaction):
            if _function_numbers(datum, len(mesh.areas))[cell] >= 0:
                raise no_bracket(
                    self,
                    f"the {datum.name} must be constant around {place(point)}, and it is a "
                    "function. Give it by region, or ask for the integral over a small region",
                )
        own = np.array([cell])
        root, rate = np.linalg.cholesky(problem.diffusion.of(own)[0]), problem.reaction.of(own)[0]
        radius = _clearance(problem, cell, point, np.linalg.inv(root))
        radius = min(radius, _KAPPA[1] / np.sqrt(rate)) if rate > 0 else radius
        axes = radius * root  # They take the unit disc to the ellipse.
        if not (radius > 0 and np.linalg.det(axes) > _SMALLEST**2 * mesh.areas[cell]):
            raise no_bracket(
                self,
                f"{place(point)} is on the boundary, or on an edge where the data change. {advice}",
            )
        kappa = max(radius * np.sqrt(abs(rate)), _KAPPA[0])
        height = 1 / (_bump_mean(kappa) * np.linalg.det(axes))
        weight = partial(_weight, *point, *np.linalg.inv(axes).ravel(), height)
        source, known = (
            Scalars(weight, mesh, "the goal"),
            _green_integrals(problem, cell, point, axes, kappa),
        )
        constant, error, per_source = (radius**2 * known).tolist()
        return DualProblem(
            self, source, homogeneous(problem.conditions), 1, constant, error, per_source, cell
        )


def _weight(*arguments: Any) -> Any:
    """w, from the point, the map to the unit disc, the height, and last x and y."""
    x0, y0, a, b, c, d, height, x, y = arguments
    x, y = x - x0, y - y0
    return height * np.maximum(1 - (a * x + b * y) ** 2 - (c * x + d * y) ** 2, 0) ** _POWER


def _function_numbers(datum: Scalars, cells: int) -> Array:
    """Which of a datum's functions serves each cell (cells,), or -1."""
    result = np.full(cells, -1)
    for k, (_, mask) in enumerate(datum.functions()):
        result[np.s_[:] if mask is None else mask] = k
    return result


def _clearance(problem: SteadyProblem, cell: int, point: Array, whiten: Array) -> float:
    """The distance from a point of a cell, after the map `whiten` (2, 2), to the nearest edge with
    a condition, or with other data beyond it."""
    mesh, sides = problem.space.mesh, Sides(problem.space.mesh, problem.conditions)
    cells, alike = np.arange(len(mesh.areas)), np.ones(len(mesh.areas), bool)
    for datum in (problem.diffusion, problem.reaction, problem.source):
        values, numbers = datum.of(cells), _function_numbers(datum, len(cells))
        equal = (values == datum.of(cells[[cell]])).reshape(len(values), -1).all(axis=1)
        alike &= (numbers == numbers[cell]) & (equal | (numbers >= 0))
    inner, stops = sides.pairs[:, : sides.pairs.shape[1] - len(sides.jumps)], alike[sides.cells]
    stops[inner[:, stops[inner].all(axis=0)]] = False
    starts, ends = sides.points(np.flatnonzero(stops))[:, :, None] - point
    t = np.linspace(0, 1, 2 * _ARC_PIECES + 1 if sides.angles[stops].any() else 3)
    along = edge_points(starts, ends, sides.angles[stops, None], t) @ whiten.T
    tails, middles, chords = along[:, :-1:2], along[:, 1::2], np.diff(along[:, ::2], axis=1)
    nearest = tails + (-dot(tails, chords) / dot(chords, chords)).clip(0, 1)[..., None] * chords
    bulges = np.linalg.norm(middles - tails - chords / 2, axis=2)
    return float((np.linalg.norm(nearest, axis=2) - 1.1 * bulges).min())


def _bump_mean(kappa: float) -> float:
    """The integral of (1 - r^2)^6 I0(kappa r) over the unit disc."""
    r, weights = line_rule(24)
    return float(2 * np.pi * weights @ ((1 - r * r) ** _POWER * i0(kappa * r) * r))


def _green(radii: Array, kappa: float) -> Array:
    """G at the radii (...), by variation of parameters."""
    r, places = np.unique(radii, return_inverse=True)
    (t, weights), r = line_rule(64), r[:, None]
    s = r**t  # from 1 to r
    kernel = k0(kappa * r) * i0(kappa * s) - i0(kappa * r) * k0(kappa * s)
    values = -np.log(r) * (1 - s * s) ** _POWER * kernel * s * s @ weights / _bump_mean(kappa)
    return values[places].reshape(radii.shape)


def _green_integrals(
    problem: SteadyProblem, cell: int, point: Array, axes: Array, kappa: float
) -> Array:
    """Over the unit disc: the integral of f G, how well that is known, and the integral of G."""
    source, edges = problem.source, 0.5 ** np.arange(_RINGS + 1)
    t, weights = line_rule(2 * _ORDER)
    r = edges[1:, None] * (1 + t)
    plain = 2 * np.pi * edges[1:] @ (_green(r, kappa) * r) @ weights
    if _function_numbers(source, len(problem.space.mesh.areas))[cell] < 0:
        constant = source.of(np.array([cell]))[0] * plain
        return np.array([constant, 1e-13 * abs(constant), plain])

    def warp(_roots: Array, polar: Array) -> tuple[Array, Array]:
        disc = polar[0] * np.stack([np.cos(polar[1]), np.sin(polar[1])])
        return np.einsum("ab,bgq->agq", axes, disc), polar[0]

    # Each box of radius and angle is two triangles, and each ring is an owner.
    rings, sectors, upper = (a.ravel() for a in np.indices((_RINGS, _SECTORS, 2)))
    steps = np.array([[[0, 1, 0], [0, 0, 1]], [[1, 0, 1], [1, 1, 0]]])[upper]
    turn = 2 * np.pi / _SECTORS
    corners = np.stack(
        [edges[rings[:, None] + steps[:, 0]], turn * (sectors[:, None] + steps[:, 1])]
    )
    origins, sizes = np.tile(point[:, None], _RINGS), edges[rings + 1] * turn / 2
    simplices = Simplices(corners, sizes, rings, origins, warp, np.ones(len(rings), bool))
    integrands = Integrands(
        lambda rows, points: [source.at(points, np.full(len(rows), cell))],
        lambda rows, x, y: datum_enclosures(source, np.full(len(rows), cell), x, y),
        np.zeros((1, _RINGS)),
    )
    noise = NEGLIGIBLE * (1 + np.abs(point).sum() / np.abs(axes).max() * 1e-4) / edges[1:]
    rules = [resolve(simplices, integrands, _ORDER, noise, np.inf, extra) for extra in (0, 2)]
    terms = [rule.weights * rule.values[0] * _green(rule.coordinates[0], kappa) for rule in rules]
    first, second = (np.bincount(r.roots, s.sum(axis=1)) for r, s in zip(rules, terms, strict=True))
    error = QUADRATURE_MARGIN * np.abs(first - second).sum() + 1e-13 * np.abs(second).sum()
    radii = rules[1].coordinates[0]  # The area is r dr dθ.
    error += np.linalg.norm(rules[1].doubts[0] * np.abs(radii * _green(radii, kappa)).max(axis=1))
    return np.array([second.sum(), np.inf if rules[1].unresolved.any() else error, plain])
