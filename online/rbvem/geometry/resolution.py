"""Quadrature on segments or triangles, subdivided until it resolves some functions."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from .polynomials import dimension, monomials
from .quadrature import line_rule, triangle_rule

_TOLERANCE = 0.02  # of a piece's misfit, as a share of the oscillation on its owner
_CROWD = 50
_HOPELESS = 15  # an owner whose pieces together end this many times over it is not resolved
_INSET = 1e-3  # of the probes from the corners, which may lie on a jump
_MOST_LEVELS = 40
_ROOM = 30_000_000  # for numbers at the points of the pieces


class Simplices(NamedTuple):
    """T segments or triangles, with V = 2 or 3 corners. Each is part of one of B owners."""

    corners: Array  # (V - 1, T, V): their coordinates
    sizes: Array  # (T,): lengths or areas
    owners: Array  # (T,)


class Rule(NamedTuple):
    """Q points in each of G pieces. The last few are probes near its corners, with no weight."""

    roots: Array  # (G,): the simplex that each is a piece of
    points: Array  # (V - 1, G, Q)
    weights: Array  # (G, Q)
    values: list[Array]  # (G, Q) for each function
    unresolved: Array  # (B,): whether an owner has a piece that needed more subdivision


def resolve(
    simplices: Simplices,
    order: int,
    functions: Callable[[Array, Array], list[Array]],
    floors: Sequence[Array | float],
    noise: Array,
    largest: float,
) -> Rule:
    """A rule of degree 2 `order` + 3 on pieces where the functions are nearly polynomials.

    functions(roots, points) gives their values. A piece is subdivided if it is larger than
    `largest`, or if its values miss a polynomial of degree `order` + 1 by a fair share of the
    owner's oscillation: the distance of the function from the degree `order` - 1. A straight jump
    always parts the probes, and so is found. A miss is ignored if it is below the function's floor
    (B,), or the share `noise` (B,) of its size.
    """
    corners, sizes, owners = simplices
    reference = _reference(corners.shape[2], order)
    roots, totals = np.arange(len(sizes)), np.bincount(owners, sizes)
    room = len(sizes) * 8 + _ROOM // (len(reference.weights) * (10 + dimension(order)))
    scales, limits = np.zeros((2, len(floors), len(totals)))
    unresolved, parts = np.zeros(len(totals), bool), []
    for level in range(_MOST_LEVELS):
        points = corners.reshape(-1, corners.shape[2]) @ reference.barycentric.T
        points = points.reshape(len(corners), len(roots), -1)
        values, own = functions(roots, points), owners[roots]
        shares, excess = sizes / totals[own], np.zeros(len(roots))
        for value, floor, scale, limit in zip(values, floors, scales, limits, strict=True):
            if not level:
                limit += floor + noise * np.sqrt(np.bincount(own, shares * value[:, 0] ** 2))
            misfit, oscillation = (
                shares * np.einsum("gk,gk->g", rest, rest)
                for rest in (value @ reference.misfit, value @ reference.oscillation)
            )
            np.maximum(scale, np.sqrt(np.bincount(own, oscillation, len(totals))), out=scale)
            allowed = (_TOLERANCE * scale + limit)[own]
            excess = np.maximum(excess, np.sqrt(misfit) / np.where(allowed > 0, allowed, 1e-150))
        # Many pieces of one owner share a tolerance.
        crowding = np.maximum(np.bincount(own)[own] / _CROWD, 1)
        split = ((excess > crowding**-0.5) | (sizes > largest)) & bool(values)
        room -= split.sum() * (len(reference.children) - 1)
        if room < 0 or level + 1 == _MOST_LEVELS:
            unresolved = np.bincount(own[split], excess[split] ** 2, len(totals)) > _HOPELESS**2
            split[:] = False
        if not split.any():
            parts.append([roots, points, sizes, *values])
            break
        parts.append(
            [roots[~split], points[:, ~split], sizes[~split], *(v[~split] for v in values)]
        )
        many = len(reference.children)
        corners = np.einsum("kij,dgj->dgki", reference.children, corners[:, split])
        corners = corners.reshape(len(corners), -1, corners.shape[3])
        roots, sizes = np.repeat(roots[split], many), np.repeat(sizes[split] / many, many)
    roots, points, sizes, *values = (
        np.concatenate(arrays, axis=int(k == 1)) if len(arrays) > 1 else arrays[0]
        for k, arrays in enumerate(zip(*parts, strict=True))
    )
    return Rule(roots, points, sizes[:, None] * reference.weights, values, unresolved)


class _Reference(NamedTuple):
    barycentric: Array  # (Q, V)
    weights: Array  # (Q,), which sum to 1
    misfit: Array  # (Q, .): takes values to a vector that is as long as their misfit
    oscillation: Array  # (Q, .): likewise
    children: Array  # (2^(V - 1), V, V): their corners, in barycentric coordinates


@cache
def _reference(corners: int, order: int) -> _Reference:
    unit = np.eye(corners)
    middles = (unit[:, None] + unit) / 2
    if corners == 2:
        along, weights = line_rule(order + 2)
        inner, children = np.column_stack([1 - along, along]), middles
    else:
        inner, weights = triangle_rule(order + 2)
        children = np.concatenate([middles, (1 - unit[None]) / 2])
    barycentric = np.vstack([inner, unit + _INSET * (1 - corners * unit)])
    weights = np.r_[weights / weights.sum(), np.zeros(corners)]

    def complement(degree: int, scales: Array) -> Array:
        x, y = (barycentric[:, :2] - 1 / corners).T[:, None]
        table = np.vander(x[0], degree + 1) if corners == 2 else monomials(x, y, degree)[0].T
        basis = np.linalg.qr(scales[:, None] * table, "complete")[0]
        return scales[:, None] * basis[:, table.shape[1] :]

    misfit = complement(order + 1, np.full(len(weights), len(weights) ** -0.5))
    return _Reference(barycentric, weights, misfit, complement(order - 1, weights**0.5), children)
