"""From a function to the arrays of its picture."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..assembly import Basis
from ..base.arguments import choice
from ..drawing import KINDS, draw_field, draw_view
from .subdivision import edge_lines, visible

_PARTS: dict[str, Any] = {"real": np.real, "imag": np.imag, "abs": np.abs}
_TRIANGLES = {"contour": 100_000, "surface": 20_000}  # that matplotlib draws in about a second
_TRIANGLES_IN_SPACE = 50_000  # likewise, of the surface of polyhedra or of a slice through them


def plot_function(
    basis: Basis,
    unknowns: Array,
    broken: bool,
    magnitude: float = 0.0,
    /,
    *,
    ax: Any = None,
    kind: str = "contour",
    edges: bool = False,
    refine: int | None = None,
    colorbar: bool = True,
    part: str | None = None,
    slice: Any = None,
    **style: Any,
) -> Any:
    """See `Function.plot`, and for `magnitude` see `draw_field`. The `unknowns` are (size,), or
    of a vector (size, components)."""
    vector = unknowns.ndim > 1
    part = choice(("abs" if vector else "real") if part is None else part, "part", tuple(_PARTS))
    if vector and part != "abs":
        names = ", ".join("xyz"[: basis.mesh.dimension])
        raise RbvemError(
            f"a vector is drawn by its length: for a component, unpack it as {names} = u"
        )

    def shown(values: Array) -> Array:
        return np.linalg.norm(values, axis=-1) if vector else _PARTS[part](values)

    triangles = _TRIANGLES[choice(kind, "kind", KINDS)]
    if basis.mesh.dimension == 3:
        triangles = min(triangles, _TRIANGLES_IN_SPACE)
    batches = basis.projections if broken else basis.elements
    grid, view = visible(basis, refine, broken or not basis.continuous, slice, triangles, 16)
    field = grid.points, grid.corners, shown(grid.values(batches, unknowns))
    options = {"ax": ax, "kind": kind, "colorbar": colorbar, "style": style}
    options["magnitude"] = magnitude or np.nanmax(np.abs(unknowns))
    if view is not None:
        return draw_view(*field, view, edges=edges, **options)
    lines = None
    if edges:
        points, values = edge_lines(batches, unknowns)
        lines = np.dstack([points, shown(values)])
    return draw_field(*field, edges=lines, **options)
