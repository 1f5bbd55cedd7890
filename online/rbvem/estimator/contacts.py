"""Flux through a vertex at which two good conductors touch, as in a checkerboard.

No polynomial flux passes a point: it would have to cross the poor conductor between them. Let rho
run from 0 at the vertex to 1 on the far side of each triangle there. The rot of 1 - rho^power
crosses those cells at a cost that is small with the power. In either good conductor, the rot of
rho - rho^power, fading across one triangle, spreads that flux evenly over a side.
"""

import numpy as np

from rbvem_shared.arrays import Array

from ..mesh.topology import next_slots
from .residual import Residuals

# Below this ratio of two conductivities, a polynomial flux through the poor one costs little more.
_CONTRAST = 400


class Contacts:
    """C paths round a vertex, out through the sides `exits` (C,) and in through the `entries`.

    A unit flow along each costs about its `resistances` (C,) in squares. It is made of terms in
    the triangles over the `sides` (E,), with the `norms` (E,), that belong to the `paths` (E,).
    """

    def __init__(self, residuals: Residuals) -> None:
        self._residuals = residuals
        self.exits, self.entries, self.sides, self.paths = np.zeros((4, 0), np.intp)
        self.resistances, self.norms = np.zeros((2, 0))
        levels = np.sqrt(residuals.metric.determinant())
        if levels.max() > _CONTRAST * levels.min():
            self._weigh(*self._find(levels[residuals.sides.cells]))

    def _find(self, levels: Array) -> tuple[Array, Array, Array]:
        """Walk round vertices, from each good conductor across poor ones to the next.

        Returns the sides that start and that end at the vertex in the cells crossed, and their
        paths.
        """
        sides, count = self._residuals.sides, len(levels)
        before, twins = (
            np.argsort(next_slots(self._residuals.given.mesh._topology.offsets)),
            np.full(count, -1),
        )
        inner = sides.pairs[:, : sides.pairs.shape[1] - len(sides.jumps)]
        inner = inner[:, self._residuals.fanned[sides.cells[inner]].all(axis=0)]
        twins[inner] = inner[::-1]
        onward = twins[before]  # the side that starts at the same vertex, in the next cell
        starts = np.flatnonzero((onward >= 0) & (levels > _CONTRAST * levels[onward]))
        vertices = sides.ends[starts, 0]
        # On a plain interface a vertex has one such step down, and the flux has another way.
        outer = np.isin(vertices, sides.ends[twins < 0])
        starts = starts[(np.bincount(vertices)[vertices] > 1) | outer]

        paths, here, ends = np.arange(len(starts)), onward[starts], np.full(len(starts), -1)
        highest, crossed = levels[here], [np.zeros((2, 0), np.intp)]
        while len(paths):
            crossed.append(np.stack([here, paths]))
            here = onward[here]
            arrived = (here >= 0) & (levels[here] > _CONTRAST * highest)
            ends[paths[arrived]] = here[arrived]
            going = (here >= 0) & ~arrived & (_CONTRAST * levels[here] < levels[starts[paths]])
            paths, here, highest = (
                paths[going],
                here[going],
                np.maximum(highest, levels[here])[going],
            )
        found = (ends >= 0) & (ends != starts)
        self.exits, self.entries = before[starts[found]], ends[found]
        corners, paths = np.hstack(crossed)
        corners, paths = corners[found[paths]], (np.cumsum(found) - 1)[paths[found[paths]]]
        return corners, before[corners], paths

    def _weigh(self, leaving: Array, arriving: Array, paths: Array) -> None:
        """Choose each path's power, and find the norms."""
        count = len(self.exits)
        self.sides = np.r_[leaving, arriving, self.entries, self.exits]
        self.paths = np.r_[paths, paths, np.arange(count), np.arange(count)]
        # 0 and 1 lie in poor conductors, 2 and 3 in good ones. Odd kinds end at the vertex.
        kinds = np.repeat(np.arange(4), [len(paths), len(paths), count, count])
        edges, apexes = self._residuals.triangles.at(self.sides)[:2]
        inverse = self._residuals.metric.at(self._residuals.sides.cells[self.sides]).inverse()
        # From the vertex, to the other two corners of each triangle.
        near, far = np.where(kinds % 2, -edges, edges), np.where(kinds % 2, apexes - edges, apexes)
        fourfold = 2 * np.abs(edges[0] * apexes[1] - edges[1] * apexes[0])
        across, poor = inverse.square(far - near) / fourfold, kinds < 2
        mean = inverse.square((near + far) / 2) / fourfold + across / 12
        powers = np.sqrt(
            np.bincount(self.paths, mean * ~poor) / np.bincount(self.paths, across * poor)
        )
        powers = powers[self.paths]

        def fading(power: Array | float) -> Array:
            """The norm for rho^power times a linear function, 1 at `near` and 0 at `far`."""
            start = power * (far - near) + near
            squares = inverse.square((start + far) / 2) + inverse.square(far - start) / 12
            return np.sqrt(squares / (power * fourfold))

        self.norms = np.where(poor, np.sqrt(powers * across), fading(powers) + fading(1.0))
        self.resistances = np.bincount(self.paths, self.norms**2).astype(float)
