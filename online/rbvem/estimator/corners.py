"""Geometric grading towards the vertices at which a solution is singular.

At a corner, the solution behaves like r^exponent, so each halving of the cells there divides their
error by 2^exponent. The exponent is first guessed from the angle, and then observed. All of this
only steers the refinement: no bound rests on it.
"""

import math

import numpy as np

from rbvem_shared.arrays import Array

from ..geometry.arcs import edge_derivatives
from ..mesh import Mesh
from .certificate import total
from .marking import cells_at
from .problem import SteadyProblem
from .sides import Sides

# A line is taken for straight where it turns by less than this, in radians.
_STRAIGHT = 1e-3
_MOST_LEVELS = 60  # in one round: 2^-60 is beyond floating point, except at the origin
# Corners that hold less than this share of the bound may well be smooth, and get one level.
_DOMINANT = 0.6
_LEAST_EXPONENT = 0.05  # half of that in Kellogg's problem
# A cell of width w, at the distance d from a corner, has about (w / (w + _REACH d))^order of the
# error that it would have at the corner. The number was fitted on the L-shape.
_REACH = 4.5
_MOST_CORNERS = 16  # whose neighbourhoods are checked so, the strongest first


class Grading:
    """The V corners that one round grades towards.

    vertices (V,), levels (V,): where, and how often the cells there are halved.
    errors (V,): those of these cells, before the grading.
    dominant: whether a few such cells hold most of the error.
    """

    vertices: Array
    levels: Array
    errors: Array

    def __init__(
        self, problem: SteadyProblem, indicators: Array, aim: float, before: "Grading | None"
    ) -> None:
        """Together the corners are to keep an error of `aim`, of the `indicators` (cells,).
        `before` is the last round's grading."""
        mesh = problem.space.mesh
        sides = Sides(mesh, problem.conditions)
        vertices, exponents = _singular_vertices(problem, sides)
        squares = (indicators[sides.cells] / aim) ** 2
        errors = aim * np.sqrt(np.bincount(sides.ends[:, 0], squares)[vertices])
        if before is not None:
            _, now, then = np.intersect1d(vertices, before.vertices, return_indices=True)
            seen = np.log2(before.errors[then] / errors[now].clip(1e-300)) / before.levels[then]
            seen = np.where(before.levels[then] > 1, seen.clip(_LEAST_EXPONENT), np.inf)
            exponents[now] = np.minimum(seen, exponents[now])

        # Those that have more than an even share of the aim divide it among them.
        count = max((errors * math.sqrt(len(errors)) > aim).sum(), 1)
        wanted = errors * math.sqrt(count) > aim
        self.vertices, self.errors, self._exponents = (
            vertices[wanted],
            errors[wanted],
            exponents[wanted],
        )
        halvings = np.log2(self.errors * math.sqrt(count) / aim) / self._exponents
        around = cells_at(mesh, self.vertices)
        self.dominant = 0 < len(around) <= len(indicators) / 2
        self.dominant = self.dominant and total(indicators[around]) > _DOMINANT * total(indicators)
        self.levels = np.ceil(halvings).astype(int).clip(1, _MOST_LEVELS if self.dominant else 1)
        widths = np.zeros(len(mesh.points))
        np.maximum.at(widths, sides.ends[:, 0], _widths(mesh)[sides.cells])
        self._widths = widths[self.vertices]

    def too_near(self, mesh: Mesh, order: int, tolerance: float) -> Array:
        """The cells of the graded mesh that do not touch a corner, but are so wide beside their
        distance from it that their error will be over the `tolerance`."""
        topology, widths, found = mesh._topology, _widths(mesh), np.zeros(len(mesh.areas), bool)
        for k in np.argsort(-self.errors)[:_MOST_CORNERS]:
            gaps = np.linalg.norm(mesh.points - mesh.points[self.vertices[k]], axis=1)
            distances = np.minimum.reduceat(gaps[topology.vertices], topology.offsets[:-1])
            errors = self.errors[k] * np.minimum(widths / self._widths[k], 1) ** self._exponents[k]
            errors *= (widths / (widths + _REACH * distances)) ** order
            found |= (errors > tolerance) & (distances > 0)
        return np.flatnonzero(found)


def _widths(mesh: Mesh) -> Array:
    """The longer sides (cells,) of the boxes around the cells."""
    corners, starts = mesh.points[mesh._topology.vertices], mesh._topology.offsets[:-1]
    return (np.maximum.reduceat(corners, starts) - np.minimum.reduceat(corners, starts)).max(axis=1)


def _singular_vertices(problem: SteadyProblem, sides: Sides) -> tuple[Array, Array]:
    """The vertices (V,) at which the solution may be singular, and a guess (V,) at its exponents.

    They are where the boundary turns or changes its condition, and where a line between materials
    or a Dirichlet curve turns, ends or branches. For Laplace's equation in a wedge, the exponent is
    pi over the angle, and half of that if only one of its sides is a Dirichlet side.
    """
    mesh, count = problem.space.mesh, len(problem.space.mesh.points)
    tensors = problem.diffusion.of(np.arange(len(mesh.areas))).reshape(-1, 4)
    ends = sides.cells[sides.pairs] % len(tensors)
    lines = np.ones(len(sides.cells), bool)
    lines[sides.pairs] = (tensors[ends[0]] != tensors[ends[1]]).any(axis=1)
    own = np.flatnonzero(lines)
    (tails, heads), (starts, stops) = sides.ends[own].T, sides.points(own)
    leaving, arriving = (
        edge_derivatives(starts, stops, sides.angles[own], t) @ [1, 1j] for t in (0, 1)
    )
    rays = np.append(leaving, -arriving)
    at, rays = np.append(tails, heads), rays / np.abs(rays)
    sums = np.hypot(np.bincount(at, rays.real, count), np.bincount(at, rays.imag, count))
    degrees = np.bincount(tails, minlength=count)
    mixed = np.bincount(at, np.tile(sides.fixed[own], 2), count) == 1
    singular = (sums > _STRAIGHT) | (degrees > 2) | mixed

    # A plain vertex of the boundary has one line that leaves it, and one that arrives.
    onward, backward = np.ones((2, count), complex)
    onward[tails], backward[heads] = leaving, -arriving
    angles = 2 * np.pi - np.angle(onward / backward) % (2 * np.pi)
    angles = np.where(angles < _STRAIGHT, 2 * np.pi, angles)  # the tip of a slit
    exponents = np.where(degrees == 1, np.pi / angles / (1 + mixed), 1.0)
    return np.flatnonzero(singular), exponents[singular]
