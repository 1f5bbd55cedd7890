"""From the cells of a site to a mesh with open slits and named parts."""

import numpy as np

from rbvem_shared.arrays import Array, ranges

from ..mesh.building import build_generated
from ..mesh.mesh import Mesh
from ..mesh.parts import Parts
from ..mesh.topology import components, find, next_slots, pair_keys
from .dual import SiteCells
from .ordering import order_by_place
from .site import Site
from .strands import plane


def named_mesh(site: Site, cells: SiteCells, faces: Array) -> Mesh:
    """`faces` (cells,) has for each cell a side of the site that is in the same zones."""
    points, vertices = _open_slits(site, cells)
    order, slots, offsets, used, vertices = order_by_place(points, cells.offsets, vertices)
    points, angles, sides = (
        plane(site.sketch.restore(points[used])),
        cells.angles[slots],
        cells.sides[slots],
    )
    edges = np.column_stack([vertices, vertices[next_slots(offsets)]])

    # The slots on the site's edges, side by side, and in each side's direction.
    on_site = np.flatnonzero(sides >= 0)
    progress = cells.stations[slots[on_site]] * (1 - 2 * (sides[on_site] % 2))
    on_site = on_site[np.lexsort((progress, sides[on_site]))]
    starts = np.searchsorted(sides[on_site], np.arange(len(site.inside) + 1))

    def along(chosen: Array) -> Array:
        """The vertex pairs (k, 2) along the `chosen` sides."""
        return edges[on_site[ranges(starts[chosen], starts[chosen + 1] - starts[chosen])]]

    parts = Parts()
    for axis, link in enumerate(site.links):
        # The partner of a side runs the other way.
        pairs = np.column_stack([along(link[:, 0]).ravel(), along(link[::-1, 1]).ravel()[::-1]])
        parts.periodic.append(np.unique(pairs, axis=0))
        points[pairs[:, 1], 1 - axis] = points[pairs[:, 0], 1 - axis]
    bounding = np.repeat(site.slit | (site.inside[::2] != site.inside[1::2]), 2)
    for name, part in site.parts.items():
        part = part[np.sort(np.unique(part // 2, return_index=True)[1])]
        if len(outer := part[bounding[part]]):
            parts.boundaries[name] = along(np.append(outer, outer ^ 1))
        if len(inner := part[~bounding[part]]):
            parts.curves[name] = along(inner)
    parts.regions = _regions(site, faces[order])

    return Mesh._from_checked(*build_generated(points, offsets, vertices, angles, parts))


def _regions(site: Site, faces: Array) -> dict[str, Array]:
    """The cells of each zone, and those of none as "rest"."""
    members = site.zones[faces]
    rest, by_zone = members.getnnz(axis=1) == 0, members.tocsc()
    cells = np.split(by_zone.indices.astype(np.intp), by_zone.indptr[1:-1])
    regions = dict(zip(site.sketch.zone_names, cells, strict=False))
    if regions and rest.any():
        regions["rest"] = np.union1d(np.flatnonzero(rest), regions.get("rest", cells[0][:0]))
    return regions


def _open_slits(site: Site, cells: SiteCells) -> tuple[Array, Array]:
    """The points and the cells' vertices, with a vertex on a slit repeated for each fan of cells
    around it that no slit crosses. So the tip of a slit stays one vertex."""
    tails, following = cells.vertices, next_slots(cells.offsets)
    on_slit = np.append(np.repeat(site.slit, 2), False)[cells.sides]
    if not on_slit.any():
        return cells.points, tails
    heads, affected = tails[following], np.zeros(len(cells.points), bool)
    affected[tails[on_slit]] = True
    leaving, arriving = (np.flatnonzero(affected[ends]) for ends in (tails, heads))
    twins = find(
        pair_keys(heads[arriving], tails[arriving]), pair_keys(tails[leaving], heads[leaving])
    )
    joined = np.flatnonzero((twins >= 0) & ~on_slit[leaving])
    links = np.column_stack([joined, np.searchsorted(leaving, following[arriving[twins[joined]]])])
    vertices = tails.copy()
    vertices[leaving] = len(cells.points) + components(len(leaving), links)
    return np.append(cells.points, cells.points[tails[leaving]]), vertices
