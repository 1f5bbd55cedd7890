"""The mesh generator that users call."""

from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from rbvem_shared.errors import RbvemError

from ..base.memory import require_memory
from ..mesh.mesh import Mesh
from .box import box_mesh
from .clipped import clipped_mesh
from .conforming import conforming_mesh
from .domain import Domain
from .outline import Outline
from .shapes import as_named, is_array
from .site import Site
from .sketch import Sketch
from .strands import plane

_SQUARE = Outline([[0, 0], [1, 0], [1, 1], [0, 1]], names=["bottom", "right", "top", "left"])
_SQUARE_SIDES = {"left": [3], "right": [1], "bottom": [0], "top": [2]}
# More cells than this would overflow the 31 bits that an edge's key has for each vertex.
_MOST_CELLS = 100_000_000
# The peak of memory for each cell, in a clipped mesh, a conforming one, and a box.
_CLIPPED_BYTES, _CONFORMING_BYTES, _BOX_BYTES = 900, 1500, 8000
# An edge or a hole is a small feature, to which cells are graded, below this share of their width.
_SMALL = 0.2


def voronoi_mesh(
    n: int,
    domain: Any = None,
    lloyd: int = 30,
    seed: int | np.random.Generator | None = None,
    *,
    size: Callable[..., Any] | None = None,
    zones: Mapping[str, Any] | None = None,
    lines: Mapping[str, Any] | None = None,
    slits: Mapping[str, Any] | None = None,
    periodic: bool = False,
    box: Any = None,
) -> Mesh:
    """A mesh of `n` Voronoi cells, from random seeds that are smoothed by `lloyd` Lloyd steps.

    `domain` is an outline, or a list of the outline and then its holes. Each is its corners
    (m, 2), an `Outline`, a GeoJSON dict, or anything with `__geo_interface__`, such as a Shapely
    polygon. Edges that no Outline names are the boundary parts "outer", "hole0", "hole1" and so
    on. The default is the unit square, with the parts "left", "right", "bottom" and "top". The
    same `seed` gives the same mesh.

    `size(x, y)` is the relative width of the cells at arrays of points. `zones`, `lines` and
    `slits` are dicts from names to geometry, which the cells follow. A zone becomes a region,
    and the cells in none are the region "rest". A line becomes a curve in its direction. A slit
    becomes a boundary part with two sides. If `periodic`, the opposite sides of a rectangle get
    matching vertices, which `mesh.periodic` pairs.

    With any of these or with arcs, there are about `n` cells, plus those that grade the mesh down
    to small features. Geometry that cannot be meshed raises a MeshError that says where.

    `box` is two corners (low, high) in three dimensions, and takes the place of all those. Its
    sides are the parts "left" and "right" (x), "front" and "back" (y), "bottom" and "top" (z).

    >>> len(rbvem.voronoi_mesh(50, seed=0).cells)
    50
    >>> lens = rbvem.Outline.circle((0.5, 0.5), 0.25)
    >>> mesh = rbvem.voronoi_mesh(50, seed=0, zones={"clay": lens})
    >>> print(f"{mesh.areas[mesh.regions['clay']].sum() * 16:.6f}")
    3.141593
    >>> print(f"{rbvem.voronoi_mesh(20, box=([0, 0, 0], [1, 2, 3]), seed=0).volumes.sum():.6f}")
    6.000000
    """
    for name, value, least in (("n", n, 1), ("lloyd", lloyd, 0)):
        if not isinstance(value, Integral) or isinstance(value, bool) or value < least:
            raise RbvemError(f"{name} must be an integer of at least {least}, not {value!r}")
    if n > _MOST_CELLS:
        raise RbvemError(f"n must be at most {_MOST_CELLS:,}, not {n:,}")
    if size is not None and not callable(size):
        raise RbvemError(f"size must be a function of x and y, not {size!r:.60}")
    if not isinstance(periodic, bool | np.bool_):
        raise RbvemError(f"periodic must be True or False, not {periodic!r:.60}")
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise RbvemError(f"seed must be a non-negative integer or None, not {seed!r}") from error
    n, lloyd = int(n), int(lloyd)

    zones, lines, slits = map(as_named, (zones, lines, slits), ("zones", "lines", "slits"))
    bare = size is None and not (periodic or zones or lines or slits)
    if box is not None:
        if domain is not None or not bare:
            raise RbvemError(
                "domain, size, zones, lines, slits and periodic work only in two dimensions, and "
                "do not go with box"
            )
        require_memory(_BOX_BYTES * n, f"a Voronoi mesh of {n:,} polyhedra")
        return box_mesh(n, box, lloyd, rng)
    if bare and is_array(domain):
        if _are_box_corners(domain):
            raise RbvemError("for two corners of a box in three dimensions, give box=(low, high)")
        polygon = Domain(_SQUARE.points if domain is None else domain)
        parts = _SQUARE_SIDES if domain is None else polygon.ring_sides()
    else:
        sketch = Sketch(_SQUARE if domain is None else domain, zones, lines, slits)
        site = Site(sketch, periodic)
        if not (bare and _is_plain(site, n)):
            require_memory(_CONFORMING_BYTES * n, f"a Voronoi mesh of {n:,} cells")
            return conforming_mesh(site, n, size, lloyd, rng)
        polygon = Domain([plane(ring.strands.a) for ring in sketch.rings])
        parts = polygon.ring_sides([ring.names for ring in sketch.rings])
    require_memory(_CLIPPED_BYTES * n, f"a Voronoi mesh of {n:,} cells")
    return clipped_mesh(polygon, parts, n, lloyd, rng)


def _are_box_corners(domain: Any) -> bool:
    try:
        return np.shape(domain) == (2, 3)
    except ValueError:  # an outline and holes, with unequal numbers of corners
        return False


def _is_plain(site: Site, count: int) -> bool:
    """Whether a site is one polygon, with holes that touch nothing, and no small feature."""
    edges = site.boundary
    corners = sum(len(ring.strands.a) for ring in site.sketch.rings)
    return bool(
        all(ring.hole for ring in site.sketch.rings[1:])
        and not site.angles.any()
        and corners == len(site.points) == len(site.ends)
        and edges.lengths.min() >= _SMALL * np.sqrt(edges.area() / count)
    )
