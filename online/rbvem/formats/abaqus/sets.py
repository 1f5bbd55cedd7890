"""The node sets, element sets and surfaces of an assembly."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from rbvem_shared.arrays import Array, ranges
from rbvem_shared.errors import RbvemError

from ..tools.elements import ElementList
from ..tools.limits import MOST_ITEMS, MOST_PARTS, limited, whole
from ..tools.lists import Lists, edge_keys
from ..tools.text import quoted
from .deck import Block
from .instances import Instance

_PARAMETERS = {"node": "NSET", "element": "ELSET"}


@dataclass
class _Set:
    name: str  # as first spelled
    members: Array
    is_helper: bool = False  # an element set that Abaqus/CAE made, to define something else


def _rows(faces: Lists) -> Array:
    """Triangles and quadrilaterals as rows (k, 4)."""
    return faces.values[
        faces.offsets[:-1, None] + np.minimum(np.arange(4), faces.sizes[:, None] - 1)
    ]


def _keys(faces: Lists) -> Array:
    """A key (k,) for each of these, whatever the order of its nodes, and whichever repeats."""
    rows = np.sort(_rows(faces), axis=1)
    rows[:, 1:][np.diff(rows) == 0] = -1
    return np.sort(rows, axis=1).view(f"V{4 * rows.itemsize}").ravel()


class Assembly:
    """All instances in one numbering. The last holds what is defined outside the others.

    A set is of a kind: "node", "element", "material" (elements), "points" (a surface of nodes)
    or "facets": pairs of nodes, or among solids four nodes, of which a triangle repeats its last.
    Its name is matched in either case.
    """

    def __init__(self, instances: list[Instance]) -> None:
        self._instances = instances
        self._by_name = {instance.name.upper(): k for k, instance in enumerate(instances)}
        self.first = {
            noun: np.cumsum([0] + [len(instance.tags[noun]) for instance in instances])
            for noun in _PARAMETERS
        }
        self.points = np.concatenate([instance.points for instance in instances])
        self.elements = ElementList.joined(
            [
                instance.elements.renumbered(partial(np.add, first))
                for instance, first in zip(instances, self.first["node"].tolist(), strict=False)
            ]
        )
        self.notes = [note for instance in instances for note in instance.notes]
        self._sets: dict[tuple[str, int, str], _Set] = {}
        for owner, instance in enumerate(instances):
            for place, block in enumerate(instance.blocks):
                self._define(owner, block, instance.defined.get(place))
            for block in instance.blocks:  # these may come before the sets that they use
                self._use(owner, block)

    def named(self, kind: str) -> Iterator[tuple[str, Array]]:
        """The sets of a kind. A name may repeat, and then stands for the union.

        Among several instances, a part's set is `instance.name`. It also keeps its bare name,
        unless the assembly or another part uses that too.
        """
        sets = {key[1:]: s for key, s in self._sets.items() if key[0] == kind and not s.is_helper}
        parts = {(self._instances[owner].part, name) for owner, name in sets}
        users, top = Counter(name for _, name in parts), len(self._instances) - 1
        for (owner, name), found in sets.items():
            bare = owner == top or kind == "material" or users[name] == 1
            if bare:
                yield found.name, found.members
            if not bare or (owner < top and top > 1 and kind != "material"):
                yield f"{self._instances[owner].name}.{found.name}", found.members

    def _add(self, kind: str, owner: int, name: str, members: Array, helper: bool = False) -> None:
        limited(len(self._sets), "sets", 4 * MOST_PARTS)
        known = self._sets.setdefault((kind, owner, name.upper()), _Set(name, members[:0], helper))
        known.members = np.unique(np.concatenate([known.members, members]), axis=0)

    def _define(self, owner: int, block: Block, defined: Array | None) -> None:
        noun = "node" if block.keyword in ("NODE", "NSET") else "element"
        parameter, given = _PARAMETERS[noun], block.parameters
        if defined is not None and given.get(parameter):
            self._add(noun, owner, given[parameter], self._numbered(noun, owner, defined))
        if block.keyword != parameter:
            return
        source = self._instance(block, given["INSTANCE"]) if "INSTANCE" in given else owner
        if "GENERATE" in given:
            members = self._generated(noun, source, block)
        elif noun == "node" and "ELSET" in given:
            elements = self._members("element", source, block, [given["ELSET"]])
            members = self.elements.outlines.picked(elements).values
        elif re.search(rb"[^\d\s,]", block.text):
            members = self._members(noun, source, block, [w for ws in block.lines() for w in ws])
        else:
            tags = block._replace(text=block.text.replace(b",", b" ")).rows().values
            members = self._numbered(noun, source, tags)
        helper = noun == "element" and "INTERNAL" in given
        self._add(noun, owner, block.required(parameter), members, helper)

    def _use(self, owner: int, block: Block) -> None:
        given = block.parameters
        if block.keyword.endswith("SECTION") and given.get("MATERIAL") and given.get("ELSET"):
            elements = self._members("element", owner, block, [given["ELSET"]])
            self._add("material", owner, given["MATERIAL"], elements)
        if block.keyword != "SURFACE":
            return
        name, kind = block.required("NAME"), given.get("TYPE", "ELEMENT").upper()
        if kind == "NODE":
            words = [words[0] for words in block.lines()]
            self._add("points", owner, name, self._members("node", owner, block, words))
            return
        if kind != "ELEMENT" or {"COMBINE", "CROP"} & set(given):
            self.notes.append(f"the surface {quoted(name)} is left out: it lists no elements")
            return
        faces: dict[str, list[str]] = {}
        for word, *face in block.lines():
            faces.setdefault("".join(face[:1]).upper(), []).append(word)
        for label, words in faces.items():
            facets = self._faces if self.elements.dimension == 3 else self._edges
            rows = facets(self._members("element", owner, block, words), label, block)
            self._add("facets", owner, name, rows[np.ptp(rows, axis=1) > 0])

    def _faces(self, elements: Array, face: str, block: Block) -> Array:
        """The nodes (k, 4) of one face of `elements`, or with no face named, of the free ones."""
        dimensions = self.elements.dimensions[elements]
        shells = self.elements.faces(elements[dimensions == 2]).mirrored(face == "SNEG")
        faces, starts = solids = self.elements.solids(elements[dimensions == 3])
        if not face:
            faces = faces.where(np.isin(_keys(faces), self._free_faces))
        elif len(starts) > 1:
            if not re.fullmatch("S[1-6]", face) or int(face[1]) > solids.counts.min():
                raise block.error(f"an element of this surface has no face {quoted(face)}")
            faces = faces.picked(starts[:-1] + int(face[1]) - 1)
        if (dimensions < 2).any() or (face[:1] == "E" and len(shells.sizes)):
            self.notes.append(
                f"in the surface {quoted(block.required('NAME'))}, edges are left out"
            )
        return _rows(faces if face[:1] == "E" else Lists.joined([shells, faces]))

    @cached_property
    def _free_faces(self) -> Array:
        faces = self.elements.solids(np.flatnonzero(self.elements.dimensions == 3)).faces
        keys, counts = np.unique(_keys(faces), return_counts=True)
        return keys[counts == 1]

    def _edges(self, elements: Array, face: str, block: Block) -> Array:
        """The edges (k, 2) on one face of `elements`, or with no face named, on the free ones."""
        outlines, dimensions = self.elements.outlines, self.elements.dimensions[elements]
        lines, cells = outlines.picked(elements[dimensions == 1]).steps(), elements[dimensions == 2]
        if face in ("SPOS", "SNEG") and len(cells):
            self.notes.append(f"in the surface {quoted(block.required('NAME'))}, {face} is no edge")
        if face in ("SPOS", "SNEG") or not len(cells):
            return lines
        if face in ("", "EDGE"):
            edges = outlines.picked(cells).steps(closed=True)
            return np.concatenate([lines, edges[np.isin(edge_keys(edges), self._free_edges)]])
        if not re.fullmatch("[SE][1-4]", face) or int(face[1]) > self.elements.corners(cells).min():
            raise block.error(f"an element of this surface has no face {quoted(face)}")
        return np.concatenate([lines, self.elements.sides(cells, int(face[1]) - 1)])

    @cached_property
    def _free_edges(self) -> Array:
        cells = self.elements.outlines.where(self.elements.dimensions == 2)
        keys, counts = np.unique(edge_keys(cells.steps(closed=True)), return_counts=True)
        return keys[counts == 1]

    def _instance(self, block: Block, name: str) -> int:
        if name.upper() not in self._by_name:
            raise block.error(f"there is no instance {quoted(name)}")
        return self._by_name[name.upper()]

    def _numbered(self, noun: str, owner: int, tags: Array) -> Array:
        return self.first[noun][owner] + self._instances[owner].index[noun](tags)

    def _generated(self, noun: str, owner: int, block: Block) -> Array:
        """Each line is a first tag, a last one and a step. Tags that do not exist are skipped."""
        rows, instance = block.rows(), self._instances[owner]
        first, last = whole(rows.columns(0, 2), "the ends of a range").T
        step = np.ones(len(rows), np.int64)
        step[rows.sizes > 2] = whole(rows[rows.sizes > 2].columns(2, 3)[:, 0], "steps")
        rows.refuse((step < 1) | (last < first) | (rows.sizes > 3), "this is not a rising range")
        tags = np.sort(instance.tags[noun]).astype(np.int64)
        low, high = np.searchsorted(tags, first), np.searchsorted(tags, last, "right")
        limited((high - low).sum(), "members of a set", MOST_ITEMS)
        inside, row = tags[ranges(low, high - low)], np.repeat(np.arange(len(rows)), high - low)
        return self._numbered(noun, owner, inside[(inside - first[row]) % step[row] == 0])

    def _members(self, noun: str, owner: int, block: Block, words: list[str]) -> Array:
        """A word is a tag or the name of a set, and may start with an instance's name and a dot."""
        found, tags = [np.zeros(0, np.int64)], dict[int, list[int]]()
        for word in dict.fromkeys(words):
            source, name = owner, word.upper()
            prefix, dot, rest = name.rpartition(".")
            if dot and (noun, owner, name) not in self._sets:
                source, name = self._instance(block, prefix), rest
            if re.fullmatch("[0-9]{1,15}", name):
                tags.setdefault(source, []).append(int(name))
            elif (noun, source, name) in self._sets:
                found.append(self._sets[noun, source, name].members)
            else:
                raise block.error(f"there is no {noun} set {quoted(word)}")
        try:
            found += [self._numbered(noun, k, np.array(these)) for k, these in tags.items()]
        except RbvemError as error:
            raise block.error(str(error)) from None
        return np.concatenate(found)
