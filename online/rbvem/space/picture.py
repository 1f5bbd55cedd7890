"""From a function to the arrays of its picture."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.fan import following

from ..base.arguments import choice
from ..drawing import KINDS, draw_field
from .cover import Cover
from .subdivision import subdivide


def plot_function(
    cover: Cover[Any],
    values: Array,
    broken: bool,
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
        refine = int(np.clip(np.sqrt(wanted / len(cover.numbering.mesh._topology.vertices)), 1, 16))
    points, triangles, _, heights = subdivide(cover, values, refine, broken)
    lines = _raised_edges(cover, values) if edges else None
    return draw_field(
        points, triangles, heights, ax=ax, kind=kind, edges=lines, colorbar=colorbar, style=style
    )


def _raised_edges(cover: Cover[Any], values: Array) -> Array:
    """Every cell's edges (edges, P, 3) at the function's height."""
    along, lines = np.linspace(0, 1, 3 * cover.numbering.order - 1)[:, None], []
    for batch in cover.batches:
        start = batch.polygons.points[:, :, None]
        points = (start + along * (following(start) - start)).reshape(-1, 2)
        cells = np.repeat(batch.polygons.cells, batch.polygons.vertices * len(along))
        heights = cover.evaluate(values, cells, points, False)
        lines.append(np.hstack([points, heights]).reshape(-1, len(along), 3))
    return np.concatenate(lines)
