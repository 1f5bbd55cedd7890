"""Voronoi meshes of polygonal domains, smoothed by Lloyd's iteration."""

from numbers import Integral
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError, RbvemError

from ..base.memory import require_memory
from ..geometry.search import spatial_order
from ..mesh.mesh import Mesh
from ..mesh.topology import take_cells
from .collapse import collapse_short_edges
from .delaunay import Triangulation
from .diagram import Diagram
from .domain import Domain
from .pieces import join, trace

_SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
_SQUARE_SIDES = {"left": 3, "right": 1, "bottom": 0, "top": 2}
# Lloyd's iteration can converge to a symmetric diagram, with an edge through a corner or four
# cells at a vertex. Moving the seeds by this fraction of their spacing keeps it generic.
_JITTER = 1e-7
_ATTEMPTS = 50
_MOST = 100_000_000
_BYTES_PER_CELL = 900  # at the peak


def voronoi_mesh(
    n: int, domain: Any = None, lloyd: int = 30, seed: int | np.random.Generator | None = None
) -> Mesh:
    """A mesh of exactly `n` Voronoi cells, from uniform random seeds and `lloyd` Lloyd steps.

    `domain` is an outline (m, 2), or a list of the outline and then its holes; the boundaries
    of the mesh are named "outer", "hole0", "hole1" and so on. By default it is the unit square,
    with the boundaries "left", "right", "bottom" and "top". The same `seed` gives the same mesh.

    Very short edges are collapsed. A piece that the boundary cuts off from its cell joins a
    neighbour, and a cell that would surround a hole is split.
    """
    for name, value, least in (("n", n, 1), ("lloyd", lloyd, 0)):
        if not isinstance(value, Integral) or isinstance(value, bool) or value < least:
            raise RbvemError(f"{name} must be an integer of at least {least}, not {value!r}")
    if n > _MOST:
        raise RbvemError(f"n must be at most {_MOST:,}, not {n:,}")
    require_memory(_BYTES_PER_CELL * int(n), f"a Voronoi mesh of {n:,} cells")
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise RbvemError(f"seed must be a non-negative integer or None, not {seed!r}") from error
    region = Domain(_SQUARE if domain is None else domain)
    holes = len(region.starts) - 1
    if n == 1 and holes:
        raise MeshError("one cell cannot cover a domain with a hole: n must be at least 2")

    # Only a few cells among many holes need a second attempt. Smoothing would lead every attempt
    # to much the same cells, so each has half the steps of the last.
    for attempt in range(_ATTEMPTS):
        diagram = _cut_holes(_smooth(region, int(n), int(lloyd) >> attempt, rng), region, rng)
        cells = join(diagram.points, *trace(*diagram.edges()), n)
        if cells is not None:
            break
    else:
        raise MeshError(
            f"found no way to fit {n} simple cells around {holes} holes: ask for more cells"
        )
    points, offsets, vertices, arriving, leaving = _finish(diagram, region, *cells)
    if domain is None:
        parts = {name: (arriving == k) | (leaving == k) for name, k in _SQUARE_SIDES.items()}
        boundaries = {name: np.flatnonzero(part) for name, part in parts.items()}
    else:
        nodes = np.flatnonzero(leaving >= 0)
        names = ["outer", *(f"hole{k}" for k in range(holes))]
        rings = region.rings[leaving[nodes]]
        boundaries = {name: nodes[rings == k] for k, name in enumerate(names)}
    return Mesh._from_flat(points, offsets, vertices, boundaries=boundaries, exact=True)


def _smooth(domain: Domain, n: int, steps: int, rng: np.random.Generator) -> Diagram:
    """The diagram of `n` random seeds, each moved `steps` times to the centroid of its cell."""
    seeds = domain.sample(n, rng)
    triangulation = Triangulation(seeds[_order(seeds)])
    jitter = _JITTER / np.sqrt(n) * np.exp(2j * np.pi * rng.random(n))
    diagram = Diagram(triangulation, domain)
    for _ in range(steps):
        triangulation.move(diagram.centroids() + jitter)
        diagram = _occupied(triangulation, domain, diagram.owners, rng)
    return diagram


def _occupied(
    triangulation: Triangulation, domain: Domain, suspects: Array, rng: np.random.Generator
) -> Diagram:
    """A diagram in which every cell meets the domain.

    Only `suspects` may lie outside it, as the centroid of a non-convex cell can. One whose whole
    cell is outside is drawn again.
    """
    while True:
        diagram = Diagram(triangulation, domain)
        inland = np.setdiff1d(suspects, diagram.owners)
        lost = inland[~domain.contains(diagram.seeds[inland])]
        if not len(lost):
            return diagram
        seeds = diagram.seeds.copy()
        seeds[lost] = domain.sample(len(lost), rng)
        triangulation.restart(seeds)


def _cut_holes(diagram: Diagram, domain: Domain, rng: np.random.Generator) -> Diagram:
    """Add seeds until no cell surrounds a hole.

    The bisector of a seed and its reflection in a point of the hole passes through that point.
    """
    while len(holes := diagram.uncut_rings[diagram.uncut_rings > 0]):
        sides = domain.starts[rng.permutation(holes)]
        owners = diagram.owners[np.searchsorted(diagram.sides, sides)]
        owners, first = np.unique(owners, return_index=True)
        sides = sides[first]
        through = domain.corners[sides] + rng.uniform(0.3, 0.7, len(sides)) * domain.sides[sides]
        seeds = np.concatenate([diagram.seeds, 2 * through - diagram.seeds[owners]])
        diagram = _occupied(Triangulation(seeds), domain, np.arange(len(seeds)), rng)
    return diagram


def _finish(diagram: Diagram, domain: Domain, offsets: Array, vertices: Array) -> tuple[Array, ...]:
    """Collapse short edges, and number neighbours alike.

    Returns points (n, 2) in the user's coordinates, offsets, vertices, and the sides of the
    domain that arrive at and leave each point (n,), which are -1 in the interior.
    """
    sides, fractions = diagram.sides, diagram.fractions
    nodes = slice(len(diagram.points) - len(sides), None)
    arriving, leaving = np.full((2, len(diagram.points)), -1)
    leaving[nodes] = sides
    arriving[nodes] = np.where(fractions == 0, np.argsort(domain.following)[sides], sides)
    # Boundary nodes come from the given corners, so that a straight side stays exactly in place.
    points = domain.centre + domain.radius * diagram.points
    corners = domain.points[:, 0] + 1j * domain.points[:, 1]
    points[nodes] = corners[sides] + fractions * (corners[domain.following] - corners)[sides]

    offsets, vertices = collapse_short_edges(points, offsets, vertices, arriving, leaving)
    centres = np.add.reduceat(points[vertices], offsets[:-1]) / np.diff(offsets)
    offsets, vertices = take_cells(offsets, vertices, _order(centres))
    first_use = np.empty(len(points), np.intp)
    first_use[vertices[::-1]] = np.arange(len(vertices))[::-1]
    used = vertices[first_use[vertices] == np.arange(len(vertices))]
    number = np.empty(len(points), np.intp)
    number[used] = np.arange(len(used))
    plane = points[used].view(float).reshape(-1, 2)
    return plane, offsets, number[vertices], arriving[used], leaving[used]


def _order(points: Array) -> Array:
    return spatial_order(points.view(float).reshape(-1, 2))
