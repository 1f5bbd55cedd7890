"""Which facets of the boundary are periodic partners. `face_links` has more for polyhedra."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.arguments import format_point
from ..formats import Lists
from ..mesh import Mesh
from ..mesh.topology import cells_of, components, next_slots

# A vertex may miss its partner's image by the smaller of these two distances, plus the third.
OF_PART = 1e-5  # of the part's size: mesh files often keep only six digits
OF_FACET = 1e-2  # of an edge's length, so that a neighbour is never taken for the partner
_ROUNDING = 1e-9  # of the part's length, for edges so short that rounding exceeds the above


class Link(NamedTuple):
    """Facets, by their places (E,) among the `boundary_facets`, and their partners.

    u on the `second` is u on the `first`, plus `jump`.
    """

    label: str
    first: Array
    second: Array
    mirrored: Array  # (E,): whether partners run the same way, which a mirror image does
    jump: Array = np.zeros(1)  # (components,), or (1,) if it is 0 in all
    # (E,), for faces: where the partner of a first one's first vertex is in the second's ring
    shifts: Array = np.zeros(0, np.intp)


def partner_vertices(mesh: Mesh, link: Link) -> tuple[Array, Array]:
    """The vertices (E, N) of a link's first facets, and the partner (E, N) of each."""
    cells = mesh._complex
    first, second = (cells.facet_vertices(cells.boundary_facets[side]) for side in link[1:3])
    if mesh.dimension == 2:
        return first, np.where(link.mirrored[:, None], second, second[:, ::-1])
    sizes, steps = ring_steps(mesh, link)
    places = np.arange(first.shape[1]) * (np.arange(first.shape[1]) < sizes[:, None])
    images = (link.shifts[:, None] + steps[:, None] * places) % sizes[:, None]
    return first, np.take_along_axis(second, images, axis=1)


def ring_steps(mesh: Mesh, link: Link) -> tuple[Array, Array]:
    """For linked faces: their numbers of vertices (E,), and 1 or -1 (E,) as the rings in which the
    mesh keeps them run the same way or not. Vertex i has the partner shift + step i."""
    first, second = (mesh._solid.boundary_facets[side, 0] for side in link[1:3])
    sizes = mesh._solid.fans.rings.sizes[first // 2]
    return sizes, np.where(link.mirrored == (first % 2 == second % 2), 1, -1)


def no_partner(label: str, subject: str, point: Array, detail: str) -> RbvemError:
    """The error for two parts that do not match."""
    return RbvemError(
        f"{label}: {subject}, at {format_point(point, 9)}, has no partner. A translation or a "
        f"rotation must take the vertices of one part to those of the other; {detail}"
    )


def cut_differently(label: str, mesh: Mesh, facet: Array) -> RbvemError:
    """The error for a facet (2,) that is a piece of a face whose partner has other pieces."""
    return RbvemError(
        f"{label}: the {mesh._complex.facet_name(facet)} is not star-shaped, and so is cut into "
        "triangles, but its partner is cut in another way: split both into the same convex faces"
    )


def match_edges(mesh: Mesh, first: Array, second: Array, label: str) -> Link:
    """Pair the edges by the rigid motion that takes one part's centroid to the other's, and turns
    the sum of its edges against the other's."""
    from scipy.spatial import KDTree

    vertices = mesh._topology.boundary_edges[first], mesh._topology.boundary_edges[second][:, ::-1]
    # The edges' ends (E, 2) as complex numbers, so that a rotation is a product.
    ends = [(mesh.points[own] - mesh.points[own[0, 0]]) @ [1, 1j] for own in vertices]
    lengths = [np.abs(z[:, 1] - z[:, 0]) for z in ends]
    ends = [z - w @ z.mean(axis=1) / w.sum() for z, w in zip(ends, lengths, strict=True)]
    sizes, (own, other) = [w.sum() for w in lengths], ((z[:, 1] - z[:, 0]).sum() for z in ends)
    if min(abs(own), abs(other)) > 1e-3 * sizes[0]:  # The edges of a closed part add up to 0.
        ends[0] = ends[0] * (other / own) / abs(other / own)
    places = [np.stack([z.real, z.imag], axis=2) for z in ends]
    floor = _ROUNDING * sizes[0] + 1e-14 * np.abs(mesh.points[vertices[0]]).max()
    reach = [np.minimum(OF_PART * sizes[0], OF_FACET * w) + floor for w in lengths]
    misses, partners = KDTree(places[1].reshape(-1, 4)).query(places[0].reshape(-1, 4))
    if len(first) == len(second) == len(np.unique(partners)) and (misses <= reach[0]).all():
        return Link(label, first, second[partners], np.zeros(len(first), bool))

    # The parts do not match. Name the vertex that is farthest from any partner.
    gaps = [
        KDTree(places[1 - k].reshape(-1, 2)).query(places[k])[0] / reach[k][:, None] for k in (0, 1)
    ]
    side = int(gaps[1].max() > gaps[0].max())
    vertex = vertices[side].flat[gaps[side].argmax()]
    detail = f"they have {len(first)} and {len(second)} edges"
    if abs(sizes[0] - sizes[1]) > OF_PART * sizes[0]:
        detail = f"their lengths are {sizes[0]:.6g} and {sizes[1]:.6g}"
    raise no_partner(label, f"vertex {vertex}", mesh.points[vertex], detail)


def own_links(mesh: Mesh) -> Link:
    """The pairs of boundary facets whose vertices are partners in `mesh.periodic`."""
    if not mesh.periodic:
        raise RbvemError(
            "periodic=True takes the periodic links of the mesh, which has none: give pairs of "
            "parts, such as periodic=[('left', 'right')]"
        )
    label, facets = "periodic=True", mesh._complex.boundary_facets
    if mesh.dimension == 2:
        first, second, mirrored = _linked_edges(mesh, facets).T
        link = Link(label, first, second, mirrored > 0)
    else:
        solid, sides = mesh._solid, facets[:, 0]
        rings, backward = solid.fans.rings.picked(sides // 2), sides % 2 == 1
        first, second, mirrored, shifts = _linked_rings(mesh, rings, backward).T
        link, faces = Link(label, first, second, mirrored > 0, shifts=shifts), solid.fans.faces
        if len(faces) > len(solid.faces.sizes):  # Some faces are cut into several facets.
            whole = solid.faces_seen(sides)
            linked = _linked_rings(mesh, whole[0], np.zeros(len(whole[1]), bool))[:, :2]
            left = np.isin(faces[sides // 2], faces[sides[whole[1][linked]] // 2])
            left[first] = left[second] = False
            if left.any():
                raise cut_differently(label, mesh, facets[left.argmax()])
    if not len(first):
        noun = "edges" if mesh.dimension == 2 else "faces"
        raise RbvemError(f"{label}: the mesh's periodic links pair no {noun} of its boundary")
    return link


def _linked_edges(mesh: Mesh, edges: Array) -> Array:
    """Rows (first, second, mirrored) for the directed `edges` (E, 2) whose ends are partners."""
    return _each_pair_once(np.vstack(_edge_images(mesh, edges)))


def _linked_rings(mesh: Mesh, rings: Lists, backward: Array) -> Array:
    """Rows (first, second, mirrored, shift) for the faces all of whose edges are partners. Seen
    from outside, the `rings` that are `backward` (E,) run clockwise."""
    slots = np.arange(len(rings.values))
    owners, sizes = cells_of(rings.offsets, slots), rings.sizes
    ends = np.column_stack([slots, next_slots(rings.offsets)])
    ends = np.where(backward[owners, None], ends[:, ::-1], ends)
    places, found = ends - rings.offsets[owners, None], []
    for own, other, mirrored in (rows.T for rows in _edge_images(mesh, rings.values[ends])):
        first, second = owners[own], owners[other]
        steps = np.where(mirrored == (backward[first] == backward[second]), 1, -1)
        shifts = (places[other, 1 - mirrored] - steps * places[own, 0]) % sizes[first]
        rows = np.column_stack([first, second, mirrored, shifts])
        rows, counts = np.unique(rows, axis=0, return_counts=True)
        found.append(rows[(counts[:, None] == sizes[rows[:, :2]]).all(axis=1)])
    return _each_pair_once(np.vstack(found))


def _edge_images(mesh: Mesh, edges: Array) -> Sequence[Array]:
    """Rows (edge, partner, mirrored) for directed `edges` (E, 2): first those that run against
    each other, and then for each link those that run the same way."""
    count, (tails, heads) = len(mesh.points), edges.T

    def partners(link: Array, mirrored: bool) -> Array:
        images = sparse.csr_matrix((np.ones(len(link)), tuple(link.T)), (count, count))
        start, end = (tails, heads) if mirrored else (heads, tails)
        first, second = images[tails][:, start].multiply(images[heads][:, end]).nonzero()
        return np.column_stack([first, second, np.full(len(first), mirrored)])

    # A file may give the rim of a part in links of its own.
    against = partners(links := np.vstack(mesh.periodic), False)
    if mesh.dimension == 3:
        # It may also link each vertex only to the first of its images, as Neper does. Two others
        # are then partners too, on edges that a translation matches.
        members = sparse.csr_matrix((np.ones(count), (np.arange(count), components(count, links))))
        implied = partners(np.column_stack((members @ members.T).nonzero()), False)
        vectors = mesh.points[heads] - mesh.points[tails]
        misses = np.abs(vectors[implied[:, 0]] + vectors[implied[:, 1]]).max(axis=1)
        against = np.vstack([against, implied[misses <= OF_PART * np.ptp(mesh.points, 0).max()]])
        against = np.unique(against, axis=0)
    return [against, *(partners(link, True) for link in mesh.periodic)]


def _each_pair_once(rows: Array) -> Array:
    rows = rows[rows[:, 0] != rows[:, 1]]
    return rows[np.unique(np.sort(rows[:, :2], axis=1), return_index=True, axis=0)[1]]
