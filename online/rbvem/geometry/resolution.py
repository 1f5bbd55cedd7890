"""Adaptive quadrature on segments or triangles, subdivided until it resolves some functions.

A piece is judged by its *misfit*: how far the samples on it are from a polynomial of degree
`order` + 1. That is compared with the *oscillation* on the piece's owner: the distance of the
function from the degree `order` - 1, which is the scale of a solution's error there.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from .features import Integrands, exceeds, expected_range, hidden
from .intervals import Interval
from .polynomials import dimension, monomials
from .quadrature import line_rule, triangle_rule
from .simplices import Simplices, at_barycentric, subdivide

# A piece is subdivided if its misfit is over this share of the oscillation.
_TOLERANCE = 0.02
# Beyond this many pieces in one owner, they share that tolerance, in squares.
_CROWD = 50
# An owner is unresolved if its misfit ends this many times over the tolerance, at a third of the
# oscillation: the samples then say nothing of the function.
_HOPELESS = 15
# Each piece is also probed this near to its corners, so that a straight jump always parts two
# samples. The corners themselves may lie on a jump that the mesh follows.
_INSET = 1e-3
_JUMP_LEVEL = 3  # from which on the subdivision is taken to be that of a jump
_MOST_LEVELS = 40  # after which a piece is 1e-12 of its simplex
_ROOM = 10_000_000  # numbers that the caller keeps at the points of the added pieces: 80 MB


class Rule(NamedTuple):
    """Q points in each of G pieces. The last few are the probes, which have no weight."""

    roots: Array  # (G,): the simplex that each is a piece of
    coordinates: Array  # (V - 1, G, Q), in that simplex
    weights: Array  # (G, Q)
    values: list[Array]  # (G, Q) for each function
    unresolved: Array  # (B,): whether an owner has a piece that needed more subdivision
    # (F, G): a piece's size times its misfit, if it is part of a jump or a narrow feature, and else
    # 0. There a finer Gauss rule is no better, so its difference from this one shows no error.
    doubts: Array


def resolve(
    simplices: Simplices,
    integrands: Integrands,
    order: int,
    noise: Array,
    largest: float,
    extra: int = 0,
    hulls: Array | None = None,
) -> Rule:
    """A Gauss rule of degree 2 (`order` + `extra`) + 3 on pieces where the functions are smooth.

    A piece is subdivided if its misfit is too large, if its size is over `largest`, or if it has
    a feature that is `hidden` from its samples. A misfit is ignored if it is below the function's
    floor, or the share `noise` (B,) of the function's size. `hulls` (2, N, B) are points whose
    convex hull holds each owner. They spare most owners the search for features.
    """
    corners, sizes, owners = simplices[:3]
    reference, many = _reference(corners.shape[2], order, extra), 2 ** len(corners)
    roots, totals = np.arange(len(sizes)), np.bincount(owners, sizes)
    room = len(sizes) * 8 + _ROOM // (len(reference.weights) * (10 + dimension(order)))
    floors, scales = integrands.floors.copy(), np.zeros(integrands.floors.shape)
    unresolved, parts = np.zeros(len(totals), bool), []
    sharp, suspect = np.ones((2, len(totals)), bool)
    failures = np.zeros(len(sizes), int)  # how many ancestors of a piece were split for its data
    for level in range(_MOST_LEVELS):
        coordinates, own = at_barycentric(corners, reference.barycentric), owners[roots]
        points, ratios = simplices.place(roots, coordinates)
        values = integrands.values(own, simplices.absolute(roots, points))
        shares, excess = sizes / totals[own], np.zeros(len(roots))
        bent = None if simplices.bent is None or many == 2 else simplices.bent[roots]
        squares = _squared_distances(values, reference, points, bent) * shares
        lenient = integrands.leniencies and level >= _JUMP_LEVEL
        factors = integrands.leniencies if lenient else [1.0] * len(values)
        for value, (misfit, oscillation), floor, scale, factor in zip(
            values, squares, floors, scales, factors, strict=True
        ):
            if not level:
                floor += noise * np.sqrt(np.bincount(own, shares * value[:, 0] ** 2))
            np.maximum(scale, np.sqrt(np.bincount(own, oscillation, len(totals))), out=scale)
            allowed = (factor * _TOLERANCE * scale + floor)[own]
            excess = np.maximum(excess, np.sqrt(misfit) / np.where(allowed > 0, allowed, 1e-150))
        split = excess > np.maximum(np.bincount(own)[own] / _CROWD, 1) ** -0.5
        if not level and hulls is not None:
            sharp, suspect = _screen(integrands, hulls, own, values, floors)
        suspect[own[split]] = sharp[own[split]]  # One feature may hide another from the screen.
        failed = split.copy()
        split |= sizes > largest
        if len(asked := np.flatnonzero(suspect[own] & ~split)):
            expected = expected_range([v[asked] for v in values], floors[:, own[asked]])
            found = asked[hidden(simplices, integrands, roots[asked], corners[:, asked], expected)]
            split[found], failed[found], excess[found] = True, True, np.inf
        room -= split.sum() * (many - 1)
        if room < 0 or level + 1 == _MOST_LEVELS:
            unresolved = np.bincount(own[split], excess[split] ** 2, len(totals)) > _HOPELESS**2
            split[:] = False
        weights = sizes[:, None] * reference.weights * ratios
        kept = ~split if split.any() else np.s_[:]
        doubts = np.sqrt(squares[:, 0] / shares) * sizes * (failures >= _JUMP_LEVEL)
        parts.append([coordinates[:, kept], doubts[:, kept]])
        parts[-1] += [v[kept] for v in (roots, weights, *values)]
        if not split.any():
            break
        corners = subdivide(corners[:, split])
        roots, sizes = np.repeat(roots[split], many), np.repeat(sizes[split] / many, many)
        failures = np.repeat((failures + failed)[split], many)
    coordinates, doubts, roots, weights, *values = (
        np.concatenate(arrays, axis=int(k < 2)) if len(arrays) > 1 else arrays[0]
        for k, arrays in enumerate(zip(*parts, strict=True))
    )
    return Rule(roots, coordinates, weights, values, unresolved, doubts)


def _screen(
    integrands: Integrands, hulls: Array, owners: Array, values: list[Array], floors: Array
) -> Array:
    """Two masks (2, B): the owners on which a function may have a narrow feature, and those on
    which it may also go far beyond the samples (G, Q) of their pieces."""
    count = hulls.shape[2]
    # One probe in each of six pieces of an owner shows its range well enough.
    order, sizes = np.argsort(owners, kind="stable"), np.bincount(owners)
    chosen = order[(np.cumsum(sizes) - sizes)[:, None] + np.arange(6) % sizes[:, None]]
    expected = expected_range([v[chosen, -1] for v in values], floors)
    with np.errstate(all="ignore"):
        enclosures = integrands.enclosures(np.arange(count), *map(Interval.affine, hulls))
    masks = ~np.isnan(enclosures[1]), exceeds(enclosures, expected)
    return np.array([mask.any(axis=0) for mask in masks])


class _Reference(NamedTuple):
    """The rule on one piece."""

    order: int
    barycentric: Array  # (Q, V)
    weights: Array  # (Q,), which sum to 1
    complements: list[Array]  # (Q, .): they take values to vectors as long as the two distances


def _squared_distances(
    values: list[Array], reference: _Reference, points: Array, bent: Array | None
) -> Array:
    """The squares (F, 2, G) of the misfits and the oscillations of values (G, Q).

    On the `bent` pieces (G,), polynomials in the `points` (2, G, Q) are not those of the reference
    triangle, so each has its own least-squares fit.
    """
    rests = ([value @ complement for complement in reference.complements] for value in values)
    result = np.array([[np.einsum("gk,gk->g", rest, rest) for rest in pair] for pair in rests])
    if bent is not None and bent.any():
        local = points[:, bent] - points[:, bent].mean(axis=2, keepdims=True)
        x, y = local / np.abs(local).max(axis=2, keepdims=True)
        table = monomials(x, y, reference.order + 1)
        basis = np.linalg.qr(table.swapaxes(1, 2))[0]
        samples = np.stack([value[bent] for value in values], axis=2)
        for k, size in enumerate([len(table[0]), dimension(reference.order - 1)]):
            rest = samples - basis[..., :size] @ (basis[..., :size].swapaxes(1, 2) @ samples)
            result[:, k, bent] = (rest**2).mean(axis=1).T
    return result


@cache
def _reference(corners: int, order: int, extra: int) -> _Reference:
    unit = np.eye(corners)
    if corners == 2:
        along, weights = line_rule(order + 2 + extra)
        inner = np.column_stack([1 - along, along])
    else:
        inner, weights = triangle_rule(order + 2 + extra)
    barycentric = np.vstack([inner, unit + _INSET * (1 - corners * unit)])
    weights = np.r_[weights / weights.sum(), np.zeros(corners)]

    def complement(degree: int, scales: Array) -> Array:
        x, y = (barycentric[:, :2] - 1 / corners).T[:, None]
        table = np.vander(x[0], degree + 1) if corners == 2 else monomials(x, y, degree)[0].T
        basis = np.linalg.qr(scales[:, None] * table, "complete")[0]
        return scales[:, None] * basis[:, table.shape[1] :]

    # The misfit counts the probes too.
    misfit = complement(order + 1, np.full(len(weights), len(weights) ** -0.5))
    return _Reference(order, barycentric, weights, [misfit, complement(order - 1, weights**0.5)])
