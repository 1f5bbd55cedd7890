"""Periodic partners among the faces of polyhedra, and among the nodes on them.

Only faces are matched by their places. Vertices then follow from the faces that meet at them, and
nodes from the vertices, so an edge may be as short as the rounding of its ends.
"""

from collections.abc import Iterator

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..assembly import facet_runs, rule_on
from ..assembly.basis import Basis
from ..assembly.numbering import Numbering
from ..mesh import Mesh
from .links import OF_PART, Link, cut_differently, no_partner, partner_vertices, ring_steps

_SAME_TRACES = 1e-4  # how far integrals over partners may differ: well above the effect of rounding


class _Side:
    """One of two parts: the boundary facets at the places `rows` (E,)."""

    def __init__(self, mesh: Mesh, rows: Array) -> None:
        self.rows, self.pairs = rows, mesh._solid.boundary_facets[rows]
        rule = rule_on(mesh, self.pairs, 1)
        weights, origin = rule.weights[..., None], rule.points[0, 0]
        self.area = weights.sum()
        self.centre = origin + (weights * (rule.points - origin)).sum(axis=(0, 1)) / self.area
        self.normal = (weights * rule.normals).sum(axis=(0, 1)) / self.area  # the mean one
        self.rings = mesh._solid.fans.rings.picked(self.pairs[:, 0] // 2)
        self.corners = mesh.points[self.rings.values] - self.centre  # (slots, 3)
        sums = np.add.reduceat(self.corners, self.rings.offsets[:-1])
        self.middles = sums / self.rings.sizes[:, None]

    def signatures(self, labels: Array) -> Array:
        """For each slot, a number that tells which facets meet at its vertex, by their `labels`."""
        vertices = self.rings.values
        return np.bincount(vertices, np.repeat(labels, self.rings.sizes))[vertices]


def match_faces(mesh: Mesh, first: Array, second: Array, label: str) -> Link:
    """Pair the facets at these places among the `boundary_facets`, by the first of `_rotations`
    that fits."""
    from scipy.spatial import KDTree

    own, other = _Side(mesh, first), _Side(mesh, second)
    reach = OF_PART * np.linalg.norm(np.ptp(own.corners, axis=0))
    reach += 1e-14 * np.abs(own.centre).max()
    rotations, tree = list(_rotations(own, other)), KDTree(other.middles)
    for rotation in rotations:
        partners = tree.query(own.middles @ rotation.T)[1]
        alike = np.array_equal(own.rings.sizes, other.rings.sizes[partners])
        if not (alike and len(first) == len(second) == len(np.unique(partners))):
            continue
        link = Link(label, first, second[partners], np.zeros(len(first), bool))
        link = link._replace(shifts=_shifts(mesh, link, own, other, partners, rotation))
        a, b = partner_vertices(mesh, link)
        misses = (mesh.points[a] - own.centre) @ rotation.T - (mesh.points[b] - other.centre)
        if np.linalg.norm(misses, axis=2).max() <= reach:
            return link
    raise _mismatch(mesh, label, own, other, rotations, reach)


def _rotations(own: _Side, other: _Side) -> Iterator[Array]:
    """The matrices (3, 3) that may turn one part into the other: the identity; the rotation about
    a fixed axis, which is normal to the way that the centre goes and to the change of the mean
    normal; and the least one that turns the normal, which may go with a slide along its axis.

    A twist about the normal is not tried. It could make a mesh that is not periodic look so.
    """
    from scipy.spatial.transform import Rotation

    yield np.eye(3)
    start, end = own.normal, -other.normal
    # The normals of a closed part add up to 0.
    if min(np.linalg.norm([start, end], axis=1)) < 1e-3 or np.linalg.norm(end - start) < OF_PART:
        return
    for axis in (np.cross(other.centre - own.centre, end - start), np.cross(start, end)):
        if axis.any():
            axis = axis / np.linalg.norm(axis)
            cosine = start @ end - (start @ axis) * (end @ axis)
            angle = np.arctan2(np.cross(start, end) @ axis, cosine)
            yield Rotation.from_rotvec(angle * axis).as_matrix()


def _shifts(
    mesh: Mesh, link: Link, own: _Side, other: _Side, partners: Array, rotation: Array
) -> Array:
    """The `Link.shifts` with which most vertices lie between the same facets as their partners,
    and of those, with which they are nearest to them."""
    labels = np.random.default_rng(0).integers(2**40, size=len(partners))  # Their sums are exact.
    ours, theirs = own.signatures(labels[partners]), other.signatures(labels)
    corners, scale = own.corners @ rotation.T, 4 * np.abs(own.corners).max()
    (sizes, steps), result = ring_steps(mesh, link), np.empty(len(partners), np.intp)
    for size in np.unique(sizes).tolist():
        rows, ring, costs = np.flatnonzero(sizes == size), np.arange(size), []
        slots, starts = own.rings.offsets[rows, None] + ring, other.rings.offsets[partners[rows]]
        for shift in range(size):
            images = starts[:, None] + (shift + steps[rows, None] * ring) % size
            misses = np.abs(corners[slots] - other.corners[images]).max(axis=(1, 2)) / scale
            costs.append((ours[slots] != theirs[images]).sum(axis=1) + misses)
        result[rows] = np.argmin(costs, axis=0)
    return result


def _mismatch(
    mesh: Mesh, label: str, own: _Side, other: _Side, rotations: list[Array], reach: float
) -> RbvemError:
    """The error that names the vertex that is farthest from any partner, or else such a face."""
    from scipy.spatial import KDTree

    def farthest(name: str, rotation: Array) -> tuple[float, _Side, int]:
        ours, theirs = getattr(own, name) @ rotation.T, getattr(other, name)
        gaps = KDTree(theirs).query(ours)[0], KDTree(ours).query(theirs)[0]
        k = int(gaps[1].max() > gaps[0].max())
        return gaps[k].max(), (own, other)[k], int(gaps[k].argmax())

    rotation = min(rotations, key=lambda matrix: farthest("corners", matrix)[0])
    faces = [len(np.unique(mesh._solid.fans.faces[s.pairs[:, 0] // 2])) for s in (own, other)]
    detail = f"they have {faces[0]} and {faces[1]} faces"
    if abs(own.area - other.area) > 10 * OF_PART * own.area:
        detail = f"their areas are {own.area:.6g} and {other.area:.6g}"
    gap, side, slot = farthest("corners", rotation)
    if gap > reach:
        vertex = side.rings.values[slot]
        return no_partner(label, f"vertex {vertex}", mesh.points[vertex], detail)
    _, side, row = farthest("middles", rotation)
    facet, pieces = side.pairs[row], mesh._solid.fans.faces
    if faces[0] == faces[1] and (pieces == pieces[facet[0] // 2]).sum() > 1:
        return cut_differently(label, mesh, facet)
    subject, point = f"the {mesh._solid.facet_name(facet)}", side.centre + side.middles[row]
    return no_partner(label, subject, point, f"here it does, but the faces differ: {detail}")


def partner_nodes(link: Link, numbering: Numbering) -> tuple[Array, Array]:
    """See `Periodic.matched`. The columns are in the order of `FanNodes`."""
    mesh, inner = numbering.mesh, np.arange(numbering.order - 1)
    first, second = (numbering.of_facets(mesh._solid.boundary_facets[side]) for side in link[1:3])
    (sizes, steps), width = ring_steps(mesh, link), first.shape[1]
    columns = np.zeros(first.shape, np.intp)
    for size in np.unique(sizes).tolist():
        rows = np.flatnonzero(sizes == size)
        forward, hub = steps[rows, None] > 0, size * numbering.order
        vertices = (link.shifts[rows, None] + steps[rows, None] * np.arange(size)) % size
        edges = np.where(forward, vertices, (vertices - 1) % size)
        along = (
            size + len(inner) * edges[..., None] + np.where(forward, inner, inner[::-1])[:, None]
        )
        spokes = hub + 1 + len(inner) * vertices[..., None] + inner
        runs = vertices, along, np.full(len(rows), hub), spokes, hub + 1 + size * len(inner) + edges
        table = np.hstack([run.reshape(len(rows), -1) for run in runs])[:, :width]
        columns[rows, : table.shape[1]] = table
    columns = np.where(first == first[:, :1], columns[:, :1], columns)  # the padding
    return first, np.take_along_axis(second, columns, axis=1)


def require_same_traces(link: Link, basis: Basis) -> None:
    """See `Periodic.check`."""
    mesh, options = basis.mesh, basis.family.options
    first, second = (mesh._solid.boundary_facets[side] for side in link[1:3])
    if basis.order > 1:
        planar = mesh._solid.fans.planar
        differ = planar[first[:, 0] // 2] != planar[second[:, 0] // 2]
        cause = (
            "only one of them is planar, as happens when coordinates are rounded. Give the points "
            "with all their digits, or use order 1"
        )
    elif basis.family.metrics or options["modes"] is not None or options["library"] != "joint":
        ours, theirs = _second_moments(basis, first), _second_moments(basis, second)
        differ = np.abs(ours - theirs) > _SAME_TRACES * ours.max()
        cause = "leave out the space's adapt_to, modes and library"
    else:
        return
    if differ.any():
        face = mesh._solid.facet_name(first[differ.argmax()])
        raise RbvemError(
            f"{link.label}: the space has other functions on the {face} than on its partner: "
            + cause
        )


def _second_moments(basis: Basis, pairs: Array) -> Array:
    """The integral (E,) over each of the facets (E, 2) of the interpolant of the squared distance
    from its hub. No rigid motion changes it, but other functions on the facet do."""
    mesh, result = basis.mesh, np.empty(len(pairs))
    for rows in facet_runs(mesh, pairs):
        facets, hubs = (
            rule_on(mesh, pairs[rows], 2),
            mesh._solid.hubs(mesh.points, pairs[rows, 0] // 2),
        )
        arms = mesh.points[basis.numbering.of_facets(facets.pairs)] - hubs[:, None]
        integrals = basis.facet_moments(facets, np.ones(facets.weights.shape))
        result[rows] = (integrals * (arms**2).sum(axis=2)).sum(axis=1)
    return result
