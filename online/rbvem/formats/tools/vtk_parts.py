"""A mesh's named parts in a VTK file, in a form that VTK's filters cannot make wrong.

The parts are field data, which add no cell for a viewer to draw. A filter copies field data as
it is, but renumbers points and cells. So the parts refer to two fields that travel with the
points and cells: each point's original number, and a number for each cell's set of regions.
Their names end in a checksum of the parts, so that they do not survive being appended to those
of another mesh.

A part of faces has a row for each vertex of each face: the face's number and the vertex's.

Arcs are field data too, so a viewer draws their chords. Each is stored with the places of its
ends, which show whether a filter has moved the mesh since.
"""

import re
import zlib
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, ranges
from rbvem_shared.errors import RbvemError

from ..contents import Contents
from .labels import TagIndex
from .limits import whole
from .lists import Lists
from .text import escaped, listed, unescaped

NOT_XML = "[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]"
PREFIX = re.compile("((boundary|curve)(_faces)?|vertices|periodic|arcs|region|shape|rbvem):")
OWN, VERTEX, _REGION, _ESCAPED = "rbvem:", "rbvem:vertex:", "rbvem:region:", "rbvem:escaped"
_FACES = "_faces"  # after the kind of a part
_ARC_POINTS = "arcs:points"  # x and y of each arc's start, end and middle
_UNSAFE = f"{NOT_XML}|^rbvem:|^vtk(?=Ghost)|^Higher(?=OrderDegrees)"
_KEY = np.array([2**32, 1], np.int64)  # makes one number of an edge and its direction
Arrays = dict[str, Array]


def stored(contents: Contents) -> tuple[Arrays, Arrays, Arrays]:
    """The point data, cell data and field data that hold what `contents` names."""
    general: Arrays = {}
    if any(re.search(_UNSAFE, name) for name in contents.names()):
        contents = contents.renamed(lambda name: escaped(name, _UNSAFE))
        general[_ESCAPED] = np.ones(1, np.uint8)
    suffix = _FACES * (contents.faces is not None)
    on_vertices = {
        f"boundary{suffix}": {name: _as_rows(part) for name, part in contents.boundaries.items()},
        f"curve{suffix}": {name: _as_rows(part) for name, part in contents.curves.items()},
        "vertices": contents.vertex_sets,
        "arcs": {"edges": contents.arcs[0]} if contents.arcs else {},
        "periodic": {str(k): link for k, link in enumerate(contents.periodic)},
    }
    on_points, on_cells = {}, {}
    for kind, parts in on_vertices.items():
        general |= {f"{kind}:{name}": part for name, part in parts.items() if len(part)}
    if contents.arcs:
        edges, middles = contents.arcs
        general[_ARC_POINTS] = np.hstack([contents.points[edges].reshape(-1, 4), middles])
    if any(on_vertices.values()):
        # With its square beside it, a number that a filter has interpolated gives itself away.
        on_points[VERTEX] = np.arange(len(contents.points), dtype=float)[:, None] ** [1, 2]
    if contents.regions:
        classes, count = np.zeros(len(contents.cells.sizes)), 1
        for cells in contents.regions.values():
            distinct, which = np.unique(classes[cells], return_inverse=True)
            classes[cells], count = count + which, count + len(distinct)
        on_cells[_REGION] = classes
        for name, cells in contents.regions.items():
            general[f"region:{name}"] = np.unique(classes[cells]).astype(np.int64)
    checksum = 0
    for name, part in general.items():
        checksum = zlib.crc32(name.encode() + part.tobytes(), checksum)
    on_points, on_cells = (
        {f"{name}{checksum:08x}": values for name, values in fields.items()}
        for fields in (on_points, on_cells)
    )
    for name, values in contents.cell_data.items():
        if not values.size:
            raise RbvemError(f"the cell field {name!r} has no component")
        on_cells[name] = values.reshape(len(values), -1) if values.ndim > 1 else values
        if values.ndim > 2 or values.shape[1:] == (1,):
            general[f"shape:{name}"] = np.array(values.shape[1:])
    return on_points, on_cells, general


def _as_rows(part: Array | Lists) -> Array:
    if not isinstance(part, Lists):
        return part
    return np.column_stack([np.repeat(np.arange(len(part.sizes)), part.sizes), part.values])


def restored(contents: Contents, general: Arrays, on_points: Arrays, ours: bool) -> Contents:
    """`contents` with the parts in the field data `general`, as far as they still hold.

    Without our field among those `on_points`, parts hold only if the file is `ours`: exactly as
    rbvem wrote it.
    """
    found: dict[str, Arrays] = {}
    for label, values in general.items():
        kind, _, name = label.partition(":")
        if label != _ARC_POINTS:
            found.setdefault(kind, {})[name] = whole(values, "the numbers in a named part")
    lost = _restore_regions(contents, found.get("region", {}))
    for name, shape in found.get("shape", {}).items():
        values = contents.cell_data.get(name, np.zeros(0))
        fits = shape.ndim == 1 and len(shape) < 9 and (shape > 0).all()
        if fits and len(values) and len(values) * shape.prod(dtype=float) == values.size:
            contents.cell_data[name] = values.reshape(len(values), *shape)

    count, cut = len(contents.points), []
    old = np.arange(count) if ours else np.full(count, -1)
    if len(stamps := _only(on_points, VERTEX)) and not general:
        lost.append("the lines and vertex sets")
    if stamps.shape == (count, 2):
        first, square = stamps.astype(float).T
        exact = (first >= 0) & (first < 2**31) & (first % 1 == 0) & (first * first == square)
        old = np.where(exact, first, -1).astype(np.int64)
    trace = _Trace(contents, old)
    kinds = {"boundary": contents.boundaries, "curve": contents.curves}
    kinds |= {kind + _FACES: parts for kind, parts in kinds.items()}
    for kind, parts in (kinds | {"vertices": contents.vertex_sets}).items():
        for name, part in found.get(kind, {}).items():
            if part.shape[1:] not in ((), (2,)):
                raise RbvemError(f"the part {name!r} has {part.shape[1]} components")
            if kind != "vertices" and kind.endswith(_FACES) != (contents.faces is not None):
                lost.append(name)
                continue
            remains: Any
            follow = trace.follow_faces if kind.endswith(_FACES) else trace.follow
            remains, complete = follow(part)
            count_left = len(remains.values if isinstance(remains, Lists) else remains)
            if complete or (count_left and not trace.has_new_points):
                parts[name] = remains
                cut += [name] * (not complete)
            else:
                lost.append(name)
    if links := list(found.get("periodic", {}).values()):
        try:
            (known,) = np.nonzero(old >= 0)
            index = TagIndex(old[known], "vertex")
            contents.periodic = [known[index(link)] for link in links]
        except RbvemError:
            lost.append("the periodic links")
    if "arcs" in found and contents.faces is None:
        contents.arcs = _arcs(contents, trace, found["arcs"].get("edges"), general.get(_ARC_POINTS))
        lost += [] if contents.arcs else ["the arcs"]
    for names, fate in [(lost, "left out, as they no longer fit"), (cut, "cut down to fit")]:
        if names:
            contents.notes.append(
                f"another program has changed the file since rbvem wrote it, and these parts "
                f"are {fate} its points and cells: {listed(names)}"
            )
    return contents.renamed(unescaped) if _ESCAPED in general else contents


def _arcs(
    contents: Contents, trace: "_Trace", edges: Array | None, places: Array | None
) -> tuple[Array, Array] | None:
    """The stored arcs, if every one of them is still there and in its place."""
    if edges is None or places is None or edges.shape[1:] != (2,) or places.shape[1:] != (6,):
        return None
    edges, _ = trace.follow(edges)
    edges = edges[np.sort(np.unique(edges, axis=0, return_index=True)[1])]  # once, not per cell
    ends = contents.points.take(edges, axis=0, mode="clip")[..., :2].reshape(-1, 4)
    return (edges, places[:, 4:]) if np.array_equal(ends, places[:, :4]) else None


def _only(fields: Arrays, prefix: str) -> Array:
    """The one field whose name has `prefix`, or an empty one."""
    found = [values for name, values in fields.items() if name.startswith(prefix)]
    return found[0] if len(found) == 1 else np.zeros(0)


def _restore_regions(contents: Contents, regions: Arrays) -> list[str]:
    """Add the regions, and return the names of those that are gone."""
    classes = _only(contents.cell_data, _REGION)
    contents.cell_data = {n: v for n, v in contents.cell_data.items() if not n.startswith(OWN)}
    if len(classes) and not regions:
        return ["the regions"]
    if classes.ndim != 1 or (classes % 1 != 0).any():  # a filter has averaged them
        return list(regions)
    if regions:
        table = _KeyIndex(classes)
        found = {name: table.places(np.unique(part))[0] for name, part in regions.items()}
        contents.regions = {name: cells for name, cells in found.items() if len(cells)}
    return [name for name in regions if name not in contents.regions]


class _KeyIndex:
    """Keys (n,) that may repeat."""

    def __init__(self, keys: Array) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._rising = keys[self._order]

    def places(self, wanted: Array) -> tuple[Array, bool]:
        """Every place of each key in `wanted`, and whether each has one."""
        first, last = (np.searchsorted(self._rising, wanted, side) for side in ("left", "right"))
        return self._order[ranges(first, last - first)], bool((last > first).all())


class _Trace:
    """From original vertices and edges to a file's, whose points were `old` (n,), or -1 if new."""

    def __init__(self, contents: Contents, old: Array) -> None:
        self._unchanged = bool((old == np.arange(len(old))).all())
        self._contents, self._old = contents, old
        self.has_new_points = bool((old < 0).any())
        if not self._unchanged:
            is_needed = (old >= 0).any() and contents.faces is None
            edges = contents.cells.steps(closed=True) if is_needed else np.zeros((0, 2), int)
            edges = edges[((edges >= 0) & (edges < len(old))).all(axis=1)]  # `Mesh` refuses others
            self._edges = np.concatenate([edges, edges[:, ::-1]])
            self._tables = _KeyIndex(old), _KeyIndex(old[self._edges] @ _KEY)

    def follow(self, part: Array) -> tuple[Array, bool]:
        """What is left of vertices (k,) or edges (k, 2), and whether that is all of them."""
        if self._unchanged:
            return part, True
        if (part < 0).any():
            raise RbvemError("a named part has a negative vertex number")
        if part.ndim == 1:
            return self._tables[0].places(np.unique(part))
        places, complete = self._tables[1].places(part @ _KEY)
        return self._edges[places], complete

    def follow_faces(self, rows: Array) -> tuple[Lists, bool]:
        """As `follow`, for the rows (k, 2) of a part of faces."""
        if rows.ndim != 2 or (rows < 0).any():
            raise RbvemError("a named part of faces is damaged")
        starts = np.flatnonzero(np.diff(rows[:, 0], prepend=-1))
        faces = Lists(np.append(starts, len(rows)), rows[:, 1])
        if self._unchanged:
            return faces, True
        (known,) = np.nonzero(self._contents.used & (self._old >= 0))
        tags, first = np.unique(self._old[known], return_index=True)
        new = np.append(known[first], -1)[TagIndex(tags, "vertex").find(faces.values)]
        stays = np.minimum.reduceat(new, starts) >= 0
        return Lists(faces.offsets, new).where(stays), bool(stays.all())
