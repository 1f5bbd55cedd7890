"""The steps that join cells which touch: merging vertices, dividing edges and dividing faces."""

from dataclasses import dataclass, replace

import numpy as np

from rbvem_shared.arrays import Array, ranges
from rbvem_shared.errors import MeshError

from ...formats import Lists
from ...formats.tools.lists import edge_keys
from ...geometry.boxes import in_turns
from ...geometry.proximity import feet_on_segments
from ...geometry.space import cross3, dot3
from ..topology import components, find, offsets_of, pair_keys
from .arguments import face_keys, face_name, faces_of_cells, match_faces
from .topology import SolidTopology


@dataclass(frozen=True)
class Draft:
    """The faces of `count` cells in the course of a repair."""

    faces: Lists
    neighbours: Array  # (faces, 2), as for `build_solid`
    count: int
    merged: Array  # (points,): the vertex that stands for each
    lineage: Array  # (k, 2): a face as it was given, and one that is all or a part of it

    def with_vertices(self, merged: Array) -> "Draft":
        """With vertex merged[k] in the place of vertex k."""
        faces = Lists(self.faces.offsets, merged[self.faces.values])
        return replace(self._with(faces), merged=merged[self.merged])

    def with_nodes(self, points: Array, nodes: Array) -> "Draft":
        """With a vertex added to an edge in all its faces, for each (end, end, vertex) (k, 3)."""
        nodes = np.unique(np.column_stack([np.sort(nodes[:, :2]), nodes[:, 2]]), axis=0)
        feet, keys = feet_on_segments(*points[nodes].transpose(1, 2, 0))[0], edge_keys(nodes[:, :2])
        edges = self.faces.steps(closed=True)
        slots, rows = matches(edge_keys(edges), keys)
        order = np.lexsort((feet[rows] * np.sign(edges[slots, 1] - edges[slots, 0]), slots))
        values = np.insert(self.faces.values, slots + 1, nodes[rows[order], 2])
        return self._with(
            Lists(self.faces.offsets + slots.searchsorted(self.faces.offsets), values)
        )

    def with_overlays(self, points: Array, topology: SolidTopology, sides: Array) -> "Draft":
        """With the faces of boundary `sides` (k, 2), which lie on each other, cut into the pieces
        that they share and the rest. Their edges must meet only at vertices that both list."""
        numbers = topology.fans.faces[sides // 2]
        sides = np.take_along_axis(sides, numbers.argsort(axis=1), 1)
        numbers, first = np.unique(np.sort(numbers), axis=0, return_index=True)
        old, first_use, pairs = np.unique(numbers, return_index=True, return_inverse=True)
        rings = topology.faces_seen(sides[first].ravel()[first_use])[0]
        pieces, parents = _Overlay(points, rings).cut(pairs.reshape(-1, 2))
        kept = np.setdiff1d(np.arange(len(self.neighbours)), old)
        faces = Lists.joined([self.faces.picked(kept), pieces])
        return self._with(faces, np.append(kept, old[parents]))

    def _with(self, faces: Lists, parents: Array | None = None) -> "Draft":
        """With other `faces`, each in the place of its parent. Equal ones become one."""
        parents = np.arange(len(faces.sizes)) if parents is None else parents
        joined, neighbours = match_faces(
            faces, faces_of_cells(self.neighbours[parents], self.count)
        )
        rows, children = matches(self.lineage[:, 1], parents)
        places = find(face_keys(joined), face_keys(faces))
        lineage = np.column_stack([self.lineage[rows, 0], places[children]])
        return replace(self, faces=joined, neighbours=neighbours, lineage=lineage)


def matches(wanted: Array, keys: Array) -> tuple[Array, Array]:
    """All i, ascending, and j with wanted[i] == keys[j]."""
    order = keys.argsort(kind="stable")
    starts, stops = (keys[order].searchsorted(wanted, side) for side in ("left", "right"))
    return np.repeat(np.arange(len(wanted)), stops - starts), order[ranges(starts, stops - starts)]


class _Overlay:
    """Faces whose `rings` run counter-clockwise seen from outside, as sums of directed edges."""

    def __init__(self, points: Array, rings: Lists) -> None:
        self._coordinates, self._rings, self._edges = points.T, rings, rings.steps(closed=True)
        self._owners = np.repeat(np.arange(len(rings.sizes)), rings.sizes)
        self._areas = self._area_vectors(rings)

    def cut(self, pairs: Array) -> tuple[Lists, Array]:
        """The pieces of all faces, and the face of each, given the `pairs` (k, 2) in contact."""
        # What two faces share is bounded by the edges of each that lie in the other.
        rows, ahead = self._within(pairs[:, 0], pairs[:, 1], shared=True)
        others, back = self._within(pairs[:, 1], pairs[:, 0], shared=False)
        rows, edges = np.append(rows, others), np.vstack([ahead, back[:, ::-1]])
        shared, shared_by = self._loops(rows, edges, pairs[:, 0])
        faces = np.concatenate([self._owners, *pairs[rows].T])
        edges = np.vstack([self._edges, edges[:, ::-1], edges])
        # The rest of a face is bounded by those edges that do not cancel.
        sums = np.column_stack([faces, np.sort(edges)])
        sums, places = np.unique(sums, axis=0, return_inverse=True)
        signs = np.bincount(places.ravel(), np.sign(edges[:, 1] - edges[:, 0]))
        edges = np.where(signs[:, None] > 0, sums[:, 1:], sums[:, :0:-1])[signs != 0]
        rest, of = self._loops(sums[signs != 0, 0], edges, np.arange(len(self._rings.sizes)))
        if len(missed := np.setdiff1d(np.arange(len(pairs)), shared_by)):
            raise self._refusal(pairs[missed[0], 0], "has edges that cross those of another")
        return Lists.joined([shared, shared, rest]), np.concatenate([*pairs[shared_by].T, of])

    def _within(self, own: Array, other: Array, shared: bool) -> tuple[Array, Array]:
        """The edges (E, 2) of the faces `own` (k,) whose middles lie in the faces `other` (k,),
        after their rows (E,) among the k. If `shared`, also those that the other has reversed."""
        rows, slots = matches(own, self._owners)
        edges, starts, sizes = self._edges[slots], self._rings.offsets, self._rings.sizes
        inside = np.zeros(len(rows), bool)
        for chosen, steps in in_turns(sizes[other[rows]]):
            faces, (tails, heads) = other[rows[chosen]], edges[chosen].T
            rim = self._edges[starts[faces] + steps].T
            middles = (self._coordinates[:, tails] + self._coordinates[:, heads]) / 2
            a, b = (self._coordinates[:, ends] - middles for ends in rim)
            normals = self._areas[:, faces] / np.linalg.norm(self._areas[:, faces], axis=0)
            cosines = dot3(a, b) - dot3(a, normals) * dot3(b, normals)
            turns = np.arctan2(dot3(cross3(a, b), normals), cosines)
            turns[(rim[0] == tails) & (rim[1] == heads)] = -np.inf
            turns[(rim[0] == heads) & (rim[1] == tails)] = np.inf if shared else -np.inf
            inside |= np.bincount(chosen, turns, len(rows)) > np.pi
        return rows[inside], edges[inside]

    def _loops(self, groups: Array, edges: Array, faces: Array) -> tuple[Lists, Array]:
        """The rings that the `edges` (E, 2) of each of the `groups` (E,) form, and the group of
        each. Group g is a part of the face faces[g]."""
        if not len(groups):
            return Lists.joined([]), groups
        following = find(pair_keys(groups, edges[:, 0]), pair_keys(groups, edges[:, 1]))
        if (loose := following < 0).any():
            face = faces[groups[loose.argmax()]]
            raise self._refusal(face, "has edges that cross those of another")
        if (lone := np.bincount(following, minlength=len(groups)) != 1).any():
            raise self._refusal(faces[groups[lone.argmax()]], "would touch itself at a vertex")
        roots = components(len(groups), np.column_stack([np.arange(len(groups)), following]))
        here, sizes = np.unique(roots, return_counts=True)
        rings, owners = Lists(offsets_of(sizes), np.empty(len(groups), np.intp)), groups[here]
        for step in range(sizes.max()):
            rings.values[rings.offsets[:-1] + step % sizes] = edges[here, 0]
            here = following[here]
        if (holes := dot3(self._area_vectors(rings), self._areas[:, faces[owners]]) <= 0).any():
            raise self._refusal(faces[owners[holes.argmax()]], "would have a hole")
        return rings, owners

    def _area_vectors(self, rings: Lists) -> Array:
        """Twice those (3, rings) of `rings`."""
        firsts = self._coordinates[:, rings.values[rings.offsets[:-1]].repeat(rings.sizes)]
        a, b = (self._coordinates[:, ends] - firsts for ends in rings.steps(closed=True).T)
        return np.add.reduceat(cross3(a, b), rings.offsets[:-1], axis=1)

    def _refusal(self, face: int, cause: str) -> MeshError:
        return MeshError(f"the {face_name(self._rings.picked(np.array([face])).values)} {cause}")
