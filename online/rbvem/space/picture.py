"""From a function to the arrays of its picture."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array

from ..base.arguments import choice
from ..drawing import KINDS, draw_field
from ..mesh import Mesh
from .cover import Cover
from .subdivision import Subdivision


def plot_function(
    mesh: Mesh,
    cover: Cover[Any],
    values: Array,
    subdivide: Callable[[int], Subdivision],
    ax: Any,
    kind: str,
    edges: bool,
    refine: int | None,
    colorbar: bool,
    style: dict[str, Any],
) -> Any:
    """See `Function.plot`."""
    surface = choice(kind, "kind", KINDS) == "surface"
    if refine is None:
        wanted = 20_000 if surface else 100_000
        refine = int(np.clip(np.sqrt(wanted / len(mesh.topology.vertices)), 1, 16))
    points, triangles, _, heights = subdivide(refine)
    lines = _raised_edges(cover, values) if edges else None
    return draw_field(
        points, triangles, heights, ax=ax, kind=kind, edges=lines, colorbar=colorbar, style=style
    )


def _raised_edges(cover: Cover[Any], values: Array) -> Array:
    """Every cell's edges (edges, 2, 3) at the function's height, which is linear along them."""
    segments = []
    for batch, vertices in zip(cover.batches, cover.vertices, strict=True):
        points, cells = batch.polygons.points, np.repeat(batch.polygons.cells, vertices.shape[1])
        heights = cover.evaluate(values, cells, points.reshape(-1, 2), False)
        ring = np.concatenate([points, heights.reshape(*vertices.shape, 1)], axis=2)
        segments.append(np.stack([ring, np.roll(ring, -1, axis=1)], axis=2).reshape(-1, 2, 3))
    return np.concatenate(segments)
