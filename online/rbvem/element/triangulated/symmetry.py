"""Symmetric meshes for symmetric polygons, so that mirroring or turning one changes nothing.

One wedge of the polygon is meshed, between two cuts from its centre, and copied round.
"""

import copy
from collections.abc import Iterator

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.fan import following, preceding

from .meshes import FoldedError, corner_points
from .triangulation import Triangulation

_SAME = 1e-9  # a symmetry may change angles and the logarithms of lengths by this much
_SHORTEST = 1e-5  # copies have the precision of one float, which a shorter edge would notice


class Region:
    """The part that is meshed of polygons with the edge vectors `edges` (C, N, 2): here, all."""

    copies = 1

    def __init__(self, edges: Array) -> None:
        self._high, self._low = corner_points(edges)

    def start(self, limits: Array) -> Triangulation:
        """A first mesh, with triangles no longer than `limits` (C, N) at the vertices."""
        mesh = Triangulation(self._high, self._low)
        mesh.refine(np.full(len(mesh.owner), np.inf), limits.ravel())
        return mesh

    def match(self, mesh: Triangulation) -> None:
        """Refine a mesh until its copies fit together."""

    def unfold(self, mesh: Triangulation) -> Triangulation:
        """The mesh of the whole polygons, with each triangle's copies in a row."""
        return mesh


class _Wedge(Region):
    """Polygons that are the same after 1 / `turns` of a turn and, if `mirrored`, a reflection.

    The wedge starts at the boundary position `first`: a vertex, or a midpoint on a mirror's axis.
    """

    def __init__(self, edges: Array, turns: int, mirrored: bool, first: float) -> None:
        super().__init__(edges)
        self._corners, self._turns, self._mirrored = self._high + self._low, turns, mirrored
        self.copies = turns * (1 + mirrored)
        last = first + edges.shape[1] / self.copies
        self._places = np.r_[first, np.arange(np.floor(first) + 1, last), last]
        self._outline = self._at(np.arange(len(edges))[:, None], self._places)
        self._centres = (self._corners if turns > 1 else self._outline[:, [0, -1]]).mean(axis=1)

    def start(self, limits: Array) -> Triangulation:
        points = np.column_stack([self._centres, self._outline])
        limits = limits.take(self._places.astype(int), axis=1, mode="wrap")
        limits = np.insert(np.where(self._places % 1, np.inf, limits), 0, np.inf, axis=1)
        mesh = Triangulation(points, 0 * points)
        mesh.refine(np.full(len(mesh.owner), np.inf), limits.ravel())
        return mesh

    def match(self, mesh: Triangulation) -> None:
        if self._mirrored:  # each cut meets its own image
            return
        for _ in range(1000):
            triangle, k = np.divmod(np.flatnonzero(mesh.twin < 0), 3)
            start, end = (mesh.position[mesh.triangles[triangle, (k + j) % 3]] for j in (1, 2))
            end, base = np.where(end == 0, mesh.vertices, end), 2 * mesh.vertices * mesh.owner
            # An edge of one cut must be halved if the other cut has a point facing its middle.
            on_cut = (start < 1) | (end > mesh.vertices - 1)
            facing = base[triangle] + mesh.vertices - (start + end) / 2
            marked = triangle[on_cut & np.isin(facing, base[triangle] + start)]
            if not marked.size:
                return
            limits = np.full(len(mesh.owner), np.inf)
            limits[marked] = 0.97 * mesh.diameters[marked]
            mesh.refine(limits)
        raise FoldedError(mesh.owner[marked[0]])

    def unfold(self, mesh: Triangulation) -> Triangulation:
        n, sides, copies = self._corners.shape[1], mesh.vertices, np.arange(self.copies)
        steps, flipped = copies // (1 + self._mirrored), self._mirrored & (copies % 2 == 1)
        owners = np.empty((len(mesh.high), 1), int)
        owners[mesh.triangles, 0] = mesh.owner[:, None]
        centres, position = self._centres[owners], mesh.position[:, None]
        arms, axes = (mesh.high + mesh.low)[:, None] - centres, self._outline[owners, -1] - centres
        arms = np.where(flipped, axes * (arms / axes).conj(), arms)
        points = centres + arms * np.exp(2j * np.pi * steps / self._turns)
        places = np.interp(position, np.arange(1, sides), self._places, np.nan, np.nan)
        places = np.where(flipped, 2 * self._places[-1] - places, places) + steps * n / self._turns
        on_boundary = ~np.isnan(places)
        points[on_boundary] = self._at(
            np.broadcast_to(owners, on_boundary.shape)[on_boundary], places[on_boundary]
        )

        # A point on a cut is known by its polygon, the cut, and its distance along it.
        numbers, second = np.arange(points.size).reshape(points.shape), position >= sides - 1
        distance = np.where(second, sides - position, position)
        cuts = (copies + (second != flipped)) % self.copies * (distance > 0)
        shared = np.broadcast_to(distance <= 1, points.shape)
        keys = (owners * self.copies + cuts + 1j * distance)[shared]
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        numbers[shared] = numbers[shared][first][same]
        triangles = numbers[mesh.triangles].transpose(0, 2, 1)
        triangles[:, flipped] = triangles[:, flipped, ::-1]
        used, triangles = np.unique(triangles, return_inverse=True)

        whole = copy.copy(mesh)
        whole.vertices, whole.triangles = n, triangles.reshape(-1, 3)
        whole.high, whole.low = points.ravel()[used], np.zeros(len(used), complex)
        whole.position, whole.owner = places.ravel()[used] % n, np.repeat(mesh.owner, self.copies)
        whole.connect()
        return whole

    def _at(self, polygons: Array, places: Array) -> Array:
        """The points at positions on the boundary."""
        edge, n = np.floor(places).astype(int), self._corners.shape[1]
        start, end = self._corners[polygons, edge % n], self._corners[polygons, (edge + 1) % n]
        return start + (places - edge) * (end - start)


def regions(edges: Array) -> Iterator[tuple[Array, Region]]:
    """Group polygons with the edge vectors (C, N, 2) by symmetry: their rows, and the region."""
    steps, n = edges @ np.array([1, 1j]), edges.shape[1]
    index = np.arange(n)
    lengths, bends = np.log(np.abs(steps)), np.angle(steps / preceding(steps))

    def alike(edge: Array, vertex: Array) -> Array:
        change = np.abs(lengths[:, edge % n] - lengths) + np.abs(bends[:, vertex % n] - bends)
        return (change.max(axis=1) < _SAME) & (np.ptp(lengths, axis=1) < -np.log(_SHORTEST))

    turns = np.ones(len(edges), int)
    for count in index[1:][n % (index[1:] + 1) == 0] + 1:
        turns[alike(index + n // count, index + n // count)] = count
    mirrors = np.array([alike(k - index - 1, k - index) for k in index])
    mirrored = mirrors.any(axis=0)
    doubled = mirrors.argmax(axis=0)  # twice the position at which the wedge starts
    if (turning := (turns > 1) & ~mirrored).any():
        doubled[turning] = 2 * _visible(preceding(np.cumsum(steps[turning], axis=1)))
    kinds = np.column_stack([turns, mirrored, doubled])
    for kind in np.unique(kinds, axis=0):
        rows = np.flatnonzero((kinds == kind).all(axis=1))
        if kind[0] > 1 or kind[1]:
            yield rows, _Wedge(edges[rows], int(kind[0]), bool(kind[1]), kind[2] / 2)
        else:
            yield rows, Region(edges[rows])


def _visible(corners: Array) -> Array:
    """For polygons (C, N), complex, the first vertex in clear view of the mean of the vertices."""
    arms = corners - corners.mean(axis=1, keepdims=True)
    start = arms[:, :, None] / arms[:, None]  # each line of sight becomes [0, 1]
    end = following(start)
    crosses = start.imag * end.imag < -1e-20
    share = start.imag / np.where(crosses, start.imag - end.imag, np.inf)
    at = start.real + share * (end.real - start.real)
    blocks = (crosses | (np.abs(start.imag) < 1e-7)) & (at > 0) & (at < 1 - 1e-9)
    return blocks.any(axis=1).argmin(axis=1)
