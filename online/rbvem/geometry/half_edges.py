"""The connectivity of triangle meshes, and the edge flip.

Triangles (T, 3) are counter-clockwise. Half-edge 3 t + k is the side of triangle t opposite its
corner k. `twin` (3 T,) has the same side as seen from the next triangle, or -1 on the boundary.
"""

import numpy as np

from rbvem_shared.arrays import Array

_AHEAD, _BACK = np.array([[1, 1, -2], [2, -1, -1]])


def after(halves: Array) -> Array:
    """The next half-edges in their triangles. In flat triangles, that is where `halves` start."""
    return halves + _AHEAD[halves % 3]


def before(halves: Array) -> Array:
    """The previous ones. In flat triangles, that is where `halves` end."""
    return halves + _BACK[halves % 3]


def join(twin: Array, left: Array, right: Array) -> None:
    """Make half-edges each other's twins."""
    twin[left], twin[right] = right, left


def renumber(twin: Array, sources: list[Array], targets: list[Array]) -> None:
    """Give half-edges new numbers, keeping their twins, which may be moving too."""
    old, new = np.concatenate(sources), np.concatenate(targets)
    across = twin[old]
    inner = across >= 0
    moved = np.empty(len(twin), int)
    moved[across[inner]] = across[inner]
    moved[old] = new
    twin[new] = -1
    join(twin, new[inner], moved[across[inner]])


def flip(triangles: Array, twin: Array, halves: Array) -> tuple[Array, Array, Array]:
    """One round of Lawson's flips, in place: inner edges become their quadrilaterals' other
    diagonals. No triangle takes part in two at once; the last of `halves` to ask for it has it.

    Returns the two triangles of each flip, and all triangles that had asked, each once.
    """
    h, g = np.maximum(halves, twin[halves]), np.minimum(halves, twin[halves])
    t, u, turns = h // 3, g // 3, np.arange(len(halves))
    winner = np.empty(len(triangles), int)
    winner[np.array([t, u]).T.ravel()] = np.repeat(turns, 2)
    free, asked = (winner[t] == turns) & (winner[u] == turns), np.concatenate([t, u])
    asked = asked[np.tile(turns, 2) == winner[asked]]
    t, u, h, g = t[free], u[free], h[free], g[free]
    sides = [after(g), before(h), after(h), before(g)]
    p, a, b, q = triangles.ravel()[[h, sides[2], sides[1], g]]
    triangles[t], triangles[u] = np.array([p, a, q]).T, np.array([q, b, p]).T
    renumber(twin, sides, [3 * t, 3 * t + 2, 3 * u, 3 * u + 2])
    join(twin, 3 * t + 1, 3 * u + 1)
    return t, u, asked
