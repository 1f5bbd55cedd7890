"""Meshes whose cells follow a site's arcs, zones, lines and slits.

The construction is a conforming Voronoi diagram. Fixed seeds, the posts, stand on the site's
edges, so close together that the chords between them are Delaunay edges. Free seeds fill the
rest, and are smoothed by Lloyd's iteration. The cells are dual to the triangles, and the site's
edges cut the cell of each post into sectors. So the cells tile every zone whatever the seeds are.
Their shapes are then checked, and where one is not star-shaped its spans are halved.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, slices

from ..geometry.curved import GOOD_CLEARANCE, LEAST_CLEARANCE, valid_cells
from ..geometry.validity import CHUNK
from ..mesh.mesh import Mesh
from ..mesh.topology import group_cells
from .chains import Chains
from .dual import Dual, SiteCells
from .naming import named_mesh
from .posts import feature_spacing, protect, spread, unmeshable
from .relaxation import relax
from .site import Site
from .sizing import scatter, wanted_spacing
from .strands import plane

# The clearance asked of the cells in each attempt. One attempt is usual, and three are rare.
_CLEARANCES = [GOOD_CLEARANCE] * 6 + [2 * LEAST_CLEARANCE] * 10
# The Lloyd steps that let the free seeds settle around the posts that an attempt has added.
_SETTLING_STEPS = 2


def conforming_mesh(
    site: Site, count: int, size: Callable[..., Any] | None, steps: int, rng: np.random.Generator
) -> Mesh:
    """About `count` cells of the relative `size`, after `steps` Lloyd steps."""
    chains, wanted = Chains(site), wanted_spacing(site, count, size)
    spacing = feature_spacing(site, chains, wanted)
    posts = protect(spread(chains, spacing), site, spacing, wanted)
    seeds = scatter(site, posts.graded(spacing), rng)
    for clearance in _CLEARANCES:
        triangulation = relax(posts, seeds, posts.graded(spacing), steps)
        dual = Dual(site, posts, triangulation)
        cells = dual.cells(dual.gaps)
        poor = _poor_cells(cells, clearance)
        if (parted := np.isin(dual.owners_of(dual.gaps), poor)).any():
            cells = dual.cells(dual.gaps[~parted])
            poor = _poor_cells(cells, clearance)
        if not len(poor):
            return named_mesh(site, cells, dual.faces[cells.owners // 3])
        seeds, steps = triangulation.seeds[len(posts.points) :], _SETTLING_STEPS
        spans = np.unique(np.nonzero(np.isin(posts.ends, dual.tails[poor]))[0])
        posts = protect(posts.halved(spans), site, spacing, wanted)
    raise unmeshable(site, triangulation.points[dual.tails[poor[0]]])


def _poor_cells(cells: SiteCells, clearance: float) -> Array:
    """The owners of the cells that are not star-shaped with this `clearance`."""
    good = np.zeros(len(cells.owners), bool)
    for size, members in group_cells(cells.offsets).items():
        for part in slices(len(members) * (size >= 3), CHUNK // max(size, 1)):
            slots = cells.offsets[members[part], None] + np.arange(size)
            corners, angles = cells.points[cells.vertices[slots]], cells.angles[slots]
            # Most cells are straight and convex, which is much quicker to tell.
            edges = np.roll(corners, -1, axis=1) - corners
            turns = np.angle(np.roll(edges, -1, axis=1) * edges.conj())
            plain = (turns > -1e-9).all(axis=1) & (np.abs(turns.sum(axis=1) - 2 * np.pi) < 1)
            plain &= (turns < np.pi - 1e-9).all(axis=1) & edges.all(axis=1) & ~angles.any(axis=1)
            rest = plane(corners[~plain]).reshape(-1, size, 2), angles[~plain]
            plain[~plain] = valid_cells(*rest, clearance)
            good[members[part]] = plain
    return cells.owners[~good]
