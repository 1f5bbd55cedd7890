"""Closed outlines of straight edges and circular arcs."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError

from ..mesh.arguments import as_numbers, as_points
from ..mesh.selections import as_indices
from .strands import Strands, plane

# Angles and fractions of an edge below this are rounding: there is no corner, or no edge is left.
_NEGLIGIBLE = 1e-9
# Newton's method places a fillet between arcs. It is exact at once between straight edges.
_NEWTON_STEPS = 20


class Outline:
    """A closed outline, for the domain of `voronoi_mesh`, a hole, a zone or a line.

    `points` (m, 2) are its corners, in either order round it. Edge i runs from point i to the
    next. It is a circular arc that turns left by `angles[i]` radians, or is straight for 0, which
    is the default. It belongs to the boundary part `names[i]`. One name may stand for all edges,
    and an edge whose name is None belongs to "outer", or to "hole0", "hole1" and so on.

    >>> half = rbvem.Outline([(-1, 0), (1, 0)], angles=[0, np.pi], names=["base", "dome"])
    >>> print(f"{rbvem.voronoi_mesh(20, half, seed=0).areas.sum():.6f}")
    1.570796
    """

    def __init__(
        self,
        points: ArrayLike,
        angles: ArrayLike | None = None,
        names: Sequence[str | None] | str | None = None,
    ) -> None:
        corners = as_corners(points, "Outline: points")
        count, closed = len(corners), len(corners) > 1 and corners[0] == corners[-1]

        def for_each_edge(values: list[Any], label: str, filler: Any) -> list[Any]:
            if len(values) not in (count, count - closed):
                raise MeshError(f"Outline: there are {len(values)} {label} for {count} points")
            return values + [filler] * (count - len(values))

        turns = as_numbers(0.0 if angles is None else angles, "Outline: angles").astype(float)
        turns = turns.ravel() if turns.ndim else np.full(count - closed, turns)
        turns = np.array(for_each_edge(turns.tolist(), "angles", 0.0))
        if not (valid := np.abs(turns) < 2 * np.pi).all():
            raise MeshError(
                f"Outline: edge {np.argmin(valid)} has the angle {turns[np.argmin(valid)]:g}, "
                "which is not between -2 pi and 2 pi: angles are in radians"
            )
        labels = list(names) if isinstance(names, list | tuple | np.ndarray) else [names] * count
        labels = for_each_edge(labels, "names", None)
        if not all(name is None or isinstance(name, str) for name in labels):
            raise MeshError(f"Outline: names must be strings or None, not {names!r:.60}")

        kept = corners != np.roll(corners, -1)
        if (lost := ~kept & (turns != 0)).any():
            raise MeshError(f"Outline: edge {np.argmax(lost)} is an arc whose two ends coincide")
        if kept.sum() < (2 if turns.any() else 3):
            raise MeshError(f"Outline: it needs 3 corners, or 2 and an arc, and has {kept.sum()}")
        self._corners, self._angles = corners[kept], turns[kept]
        self._corners.flags.writeable = self._angles.flags.writeable = False
        self._names = tuple(labels[k] and str(labels[k]) for k in np.flatnonzero(kept))

    @property
    def points(self) -> Array:
        """The corners (m, 2), without any that repeats the one after it."""
        return plane(self._corners)

    @property
    def angles(self) -> Array:
        """The angle (m,) by which each edge turns left."""
        return self._angles

    @property
    def names(self) -> tuple[str | None, ...]:
        """The name of each edge."""
        return self._names

    @classmethod
    def circle(cls, centre: ArrayLike, radius: float, name: str | None = None) -> "Outline":
        """The circle of `radius` about the point `centre`, as the boundary part `name`.

        It is four arcs, counter-clockwise from the rightmost point.

        >>> well = rbvem.Outline.circle((310, 40), 0.5, name="well")
        >>> well.points[0].tolist(), well.names[0]
        ([310.5, 40.0], 'well')
        """
        middle = as_corners([centre], "Outline.circle: centre")
        corners = middle + _as_radius(radius, "Outline.circle") * np.array([1, 1j, -1, -1j])
        return cls(plane(corners), np.pi / 2, name)

    def rounded(self, radius: ArrayLike, corners: ArrayLike | None = None) -> "Outline":
        """The outline with a fillet of `radius` in place of each of `corners`.

        `corners` are indices into `points`; by default, all at which the direction changes.
        `radius` is a number, or a list with one for each of `corners`. A fillet is an arc that is
        tangent to both edges. Each half of it has the name of its edge.

        >>> plate = rbvem.Outline([(0, 0), (2, 0), (2, 1), (0, 1)]).rounded(0.25, corners=[2])
        >>> plate.points[2:4].round(6).tolist()
        [[2.0, 0.75], [1.75, 1.0]]
        """
        count, label = len(self._corners), "Outline.rounded"
        asked = np.arange(count)
        if corners is not None:
            asked = as_indices(np.ravel(corners), count, f"{label}: corners")
        given = list(radius) if isinstance(radius, list | tuple) else np.ravel(radius).tolist()
        if len(given) not in (1, len(asked)):
            raise MeshError(f"{label}: there are {len(given)} radii for {len(asked)} corners")
        radii = np.zeros(count)
        radii[asked] = [_as_radius(value, label) for value in given]
        edges = Strands(self._corners, np.roll(self._corners, -1), self._angles)
        turns = np.angle(edges.tangents(0) / np.roll(edges.tangents(1), 1))
        chosen = (np.abs(turns) > _NEGLIGIBLE) & (radii > 0)
        k = np.flatnonzero(chosen)
        # What is left of edge i lies between the fractions starts[i] and stops[i] of it.
        starts, stops = np.zeros(count), np.ones(count)
        stops[k - 1], starts[k] = _tangent_points(edges[k - 1], edges[k], turns[k], radii[k])
        if not (fits := (starts >= 0) & (stops <= 1) & (stops - starts > -_NEGLIGIBLE)).all():
            edge = np.argmin(fits)
            largest = max(radii[edge], radii[(edge + 1) % count])
            raise MeshError(
                f"{label}: the radius {largest:g} is too large for edge {edge}, from "
                f"{place(edges.a[edge])} to {place(edges.b[edge])}"
            )
        turns += starts * self._angles + np.roll((1 - stops) * self._angles, 1)
        fillets = Strands(np.roll(edges.at(stops), 1), edges.at(starts), turns)
        middles, pieces = fillets.at(0.5), []
        for i, name in enumerate(self._names):
            if chosen[i] and name == self._names[i - 1]:
                pieces.append((fillets.a[i], turns[i], name))
            elif chosen[i]:
                pieces.append((fillets.a[i], turns[i] / 2, self._names[i - 1]))
                pieces.append((middles[i], turns[i] / 2, name))
            if stops[i] - starts[i] > _NEGLIGIBLE:
                pieces.append((fillets.b[i], (stops[i] - starts[i]) * self._angles[i], name))
        points, angles, names = zip(*pieces, strict=True)
        return Outline(plane(np.array(points)), angles, names)

    def __repr__(self) -> str:
        names = "".join(f", {name!r}" for name in dict.fromkeys(self._names) if name)
        return f"<Outline: {len(self._angles)} edges, {np.count_nonzero(self._angles)} arcs{names}>"


def as_corners(points: Any, label: str) -> Array:
    """Points (m, 2) as complex numbers (m,). A height or a measure after x and y is dropped."""
    if isinstance(points, list | tuple) and all(isinstance(p, list | tuple) for p in points):
        points = [point[:2] if len(point) <= 4 else point for point in points]
    array = as_numbers(points, label)
    array = array[:, :2] if array.ndim == 2 and array.shape[1] <= 4 else array
    return as_points(array, label).view(complex)[:, 0]


def place(point: complex) -> str:
    """A point as an error shows it, with the digits that map coordinates need."""
    x, y = np.round([point.real, point.imag], 12 - int(np.log10(abs(point) or 1))) + 0.0
    return f"({x:.10g}, {y:.10g})"


def _as_radius(radius: Any, label: str) -> float:
    if not isinstance(radius, Real) or isinstance(radius, bool) or not 0 < float(radius) < np.inf:
        raise MeshError(f"{label}: radius must be a positive number, not {radius!r:.60}")
    return float(radius)


def _tangent_points(before: Strands, after: Strands, turns: Array, radius: Array) -> Array:
    """The fractions (2, n) of two edges at which the fillet between them touches; NaN if none does.

    They are the two points whose normals of length `radius` end at one centre.
    """
    setback, offset = radius * np.abs(np.tan(turns / 2)), 1j * radius * np.sign(turns)
    s, t = 1 - setback / before.lengths, setback / after.lengths
    rounding = 1e-14 * (radius + before.lengths + after.lengths + np.abs(after.a))
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            u, v = before.tangents(s), after.tangents(t)
            miss = (after.at(t) - before.at(s)) + offset * (v - u)
            if (found := np.abs(miss) < rounding).all():
                break
            u = u * (before.lengths + 1j * offset * before.angles)
            v = v * (after.lengths + 1j * offset * after.angles)
            s = s + (miss.conj() * v).imag / (u.conj() * v).imag
            t = t + (miss.conj() * u).imag / (u.conj() * v).imag
    return np.where(found, [s, t], np.nan)
