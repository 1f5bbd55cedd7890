"""Meshes of exactly n Voronoi cells, clipped to a polygon and smoothed by Lloyd's iteration."""

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError

from ..geometry.search import spatial_order
from ..mesh.mesh import Mesh
from ..mesh.topology import next_slots
from .collapse import collapse_short_edges
from .delaunay import MovingDelaunay
from .diagram import Diagram
from .domain import Domain
from .ordering import order_by_place
from .pieces import join, trace
from .strands import plane

# Lloyd's iteration can converge to a symmetric diagram, with an edge through a corner or four
# cells at a vertex. Moving the seeds by this fraction of their spacing keeps it generic.
_JITTER = 1e-7
# How often to start again when the cells cannot be kept simple, before asking for more cells.
_ATTEMPTS = 50


def clipped_mesh(
    domain: Domain, parts: dict[str, list[int]], n: int, steps: int, rng: np.random.Generator
) -> Mesh:
    """`n` cells after `steps` Lloyd steps. `parts` names sides of the domain, by their indices."""
    holes = len(domain.starts) - 1
    if n == 1 and holes:
        raise MeshError("one cell cannot cover a domain with a hole: n must be at least 2")

    # Only a few cells among many holes need a second attempt. Smoothing would lead every attempt
    # to much the same cells, so each has half the steps of the last.
    for attempt in range(_ATTEMPTS):
        diagram = _cut_holes(_smooth(domain, n, steps >> attempt, rng), domain, rng)
        cells = join(diagram.points, *trace(*diagram.edges()), n)
        if cells is not None:
            break
    else:
        raise MeshError(
            f"found no way to fit {n} simple cells around {holes} holes: ask for more cells"
        )
    points, offsets, vertices, arriving, leaving = _finish(diagram, domain, *cells)
    slots = np.flatnonzero(leaving[vertices] >= 0)
    edges = np.column_stack([vertices[slots], vertices[next_slots(offsets, slots)]])
    sides = leaving[edges[:, 0]]
    # An edge between two points of one side lies along it, and is in one cell only.
    on_side = sides == arriving[edges[:, 1]]
    boundaries = {name: edges[on_side & np.isin(sides, part)] for name, part in parts.items()}
    return Mesh._from_flat(points, offsets, vertices, boundaries=boundaries, exact=True)


def _smooth(domain: Domain, n: int, steps: int, rng: np.random.Generator) -> Diagram:
    """The diagram of `n` random seeds, each moved `steps` times to the centroid of its cell."""
    seeds = domain.sample(n, rng)
    triangulation = MovingDelaunay(seeds[spatial_order(plane(seeds))])
    jitter = _JITTER / np.sqrt(n) * np.exp(2j * np.pi * rng.random(n))
    diagram = Diagram(triangulation, domain)
    for _ in range(steps):
        triangulation.move(diagram.centroids() + jitter)
        diagram = _occupied(triangulation, domain, diagram.owners, rng)
    return diagram


def _occupied(
    triangulation: MovingDelaunay, domain: Domain, suspects: Array, rng: np.random.Generator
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
        diagram = _occupied(MovingDelaunay(seeds), domain, np.arange(len(seeds)), rng)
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
    *_, offsets, used, vertices = order_by_place(points, offsets, vertices)
    return plane(points[used]), offsets, vertices, arriving[used], leaving[used]
