"""Whether polyhedra fit together: no overlap, duplicate vertex, hanging node or hanging face.

Interior faces cancel in pairs, so the number of cells that cover a point is the winding number of
the boundary about it. Every question here is therefore put to the boundary alone.
"""

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError

from ...formats.tools.lists import edge_keys
from ...geometry.proximity import feet_on_segments
from ...geometry.validity import ROUNDING
from ..conformity import DUPLICATES, HANGING_NODES, exact_twins
from ..contacts import TOLERANCE
from ..topology import cells_of, components, pair_keys
from .arguments import faces_of_cells
from .contacts import FaceContacts, Touches
from .joining import Draft, matches
from .topology import SolidTopology, build_solid

_HANGING_FACES = "hanging faces", "the {} of cell {} lies on cell {}, which does not list it"


class Mender:
    """Joins the cells of a mesh, and keeps the `draft` up to date."""

    def __init__(self, points: Array, draft: Draft) -> None:
        self._points, self.draft = points, draft
        self._defects: dict[str, tuple[str, int]] = {}

    def build(self) -> SolidTopology:
        """The draft, checked cell by cell."""
        return build_solid(self._points, self.draft.faces, self.draft.neighbours, self.draft.count)

    def repair(self) -> SolidTopology:
        """The mesh with all defects mended; a MeshError if cells overlap or cannot be joined."""
        try:
            topology = self.build()
        except MeshError:
            self._close_cells()
            topology = self.build()
        return self._mend(topology)

    def _close_cells(self) -> None:
        """Add to each edge the hanging nodes that other faces of the same cell list on it."""
        while True:
            own = faces_of_cells(self.draft.neighbours, self.draft.count)
            rings = self.draft.faces.picked(own.values)
            cells = np.arange(self.draft.count).repeat(own.sizes).repeat(rings.sizes)
            edges = rings.steps(closed=True)
            numbers = np.unique(edge_keys(edges), return_inverse=True)[1]
            _, first, counts = np.unique(pair_keys(cells, numbers), True, return_counts=True)
            cells, edges = cells[first[counts == 1]], edges[first[counts == 1]]
            rows, ends = matches(cells, cells.repeat(2))
            nodes = np.column_stack([edges[rows], edges.ravel()[ends]])
            a, b, c = corners = self._points[nodes].transpose(1, 2, 0)
            feet, gaps = feet_on_segments(a, b, c)
            nearer = np.minimum(feet, 1 - feet) * np.linalg.norm(b - a, axis=0)
            reach = TOLERANCE * nearer + ROUNDING * np.abs(corners).max(axis=(0, 1))
            if not (on := (gaps <= reach) & (nearer > reach)).any():
                return
            self.draft = self.draft.with_nodes(self._points, nodes[on])

    def _mend(self, topology: SolidTopology) -> SolidTopology:
        """The cells of the draft, which are those of `topology`, joined wherever they touch."""
        while True:
            try:
                outcome = self._join(topology)
                if outcome is None:
                    topology = self.build()
                    continue
            except MeshError as error:
                raise MeshError(f"{error}, once coincident vertices and faces are joined") from None
            outcome[0].refuse_overlap(outcome[1])
            return topology

    def diagnose(self, topology: SolidTopology) -> str:
        """The warning, if any, for a mesh that stays as it is; a MeshError if cells overlap."""
        advice = "Unless a slit is intended, pass repair=True"
        try:
            self._mend(topology)
        except MeshError as error:
            if not self._defects:
                raise
            contacts = FaceContacts(self._points, topology, TOLERANCE)
            contacts.refuse_overlap(contacts.touches())
            advice = f"repair=True cannot join them: {error}"
        found = "; ".join(
            f"{kind}: {example} ({count} in all)"
            for kind, (example, count) in self._defects.items()
        )
        return found and (
            f"{found}. The cells are not joined there, and their faces count as boundary. {advice}"
        )

    def _join(self, topology: SolidTopology) -> tuple[FaceContacts, Touches] | None:
        """Mend one kind of defect in the draft; or if there is none, return what was searched."""
        points, sides = self._points, topology.boundary_facets[:, 0]
        # Exact copies come first: in a soup of cells they take most of the boundary away.
        twins = exact_twins(points, np.unique(topology.fans.rings.picked(sides // 2).values))
        if not len(twins):
            contacts = FaceContacts(points, topology, TOLERANCE)
            if len((touches := contacts.touches()).crossing):
                return contacts, touches
            twins, nodes, cells = _sort_out(points, topology, self.draft.neighbours, touches)
        if len(twins):
            merged = components(len(points), twins)
            gone = np.flatnonzero(merged != np.arange(len(points)))
            self._note(DUPLICATES, len(gone), merged[gone[0]], gone[0])
            self.draft = self.draft.with_vertices(merged)
        elif len(nodes):
            self._note(HANGING_NODES, len(np.unique(nodes[:, 2])), nodes[0, 2], cells[0])
            self.draft = self.draft.with_nodes(points, nodes)
        elif len(touches.facing):
            pair = touches.facing[0][contacts.cells[touches.facing[0]].argsort()]
            name = topology.facet_name(sides[pair[:1]])
            self._note(_HANGING_FACES, len(touches.facing), name, *contacts.cells[pair])
            self.draft = self.draft.with_overlays(points, topology, sides[touches.facing])
        else:
            return contacts, touches
        return None

    def _note(self, defect: tuple[str, str], count: int, *place: object) -> None:
        kind, example = defect
        example, earlier = self._defects.get(kind, (example.format(*place), 0))
        self._defects[kind] = example, earlier + count


def _sort_out(
    points: Array, topology: SolidTopology, neighbours: Array, touches: Touches
) -> tuple[Array, Array, Array]:
    """Among the vertices that touch edges: pairs (k, 2) that coincide; the `Touches.nodes` (m, 3)
    that are hanging nodes; and for each of these a cell (m,) that leaves it out."""
    nodes, reach = touches.nodes, touches.reaches
    if not len(nodes):
        return nodes[:, :2], nodes, nodes[:, 0]
    involved, faces = np.zeros(len(points), bool), topology.faces
    involved[nodes] = True
    near = np.unique(cells_of(faces.offsets, np.flatnonzero(involved[faces.values])))
    rings = faces.picked(near)
    edges, beside = rings.steps(closed=True), neighbours[near].repeat(rings.sizes, axis=0)
    # A vertex never reaches along its own edges, however short they are.
    limits = np.full(len(points), np.inf)
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    np.minimum.at(limits, edges.ravel(), lengths.repeat(2) / 4)
    feet, gaps = feet_on_segments(*points[nodes].transpose(1, 2, 0))
    vertices, ends = nodes[:, 2], np.where(feet < 0.5, nodes[:, 0], nodes[:, 1])
    reach = np.minimum(reach, limits[vertices])
    # A cell is known to be sound, however near it comes to itself.
    rows, slots = matches(edge_keys(nodes[:, :2]), edge_keys(edges))
    members = pair_keys(beside, edges[:, :1])[beside >= 0]
    own = np.isin(pair_keys(beside[slots], vertices[rows, None]), members).any(axis=1)
    close = (gaps <= reach) & (np.bincount(rows, own, len(nodes)) == 0)
    apart = np.linalg.norm(points[vertices] - points[ends], axis=1)
    same = close & (apart <= 2 * np.minimum(reach, limits[ends]))
    inner = np.flatnonzero(close & (feet > 0) & (feet < 1))
    cells = beside[slots[rows.searchsorted(inner)], 0]
    return np.column_stack([vertices, ends])[same], nodes[inner], cells
