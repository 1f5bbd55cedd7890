"""From a function to the arrays of its picture."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..assembly import Basis
from ..base.arguments import choice
from ..drawing import KINDS, draw_field
from .subdivision import edge_lines, refine_for, subdivide

_PARTS: dict[str, Any] = {"real": np.real, "imag": np.imag, "abs": np.abs}
_TRIANGLES = {"contour": 100_000, "surface": 20_000}  # that matplotlib draws in about a second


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
    **style: Any,
) -> Any:
    """See `Function.plot`, and for `magnitude` see `draw_field`. The `unknowns` are (size,), or
    of a vector (size, components)."""
    vector = unknowns.ndim > 1
    part = choice(("abs" if vector else "real") if part is None else part, "part", tuple(_PARTS))
    if vector and part != "abs":
        raise RbvemError("a vector is drawn by its length: for a component, unpack it as x, y = u")

    def shown(values: Array) -> Array:
        return np.linalg.norm(values, axis=-1) if vector else _PARTS[part](values)

    triangles = _TRIANGLES[choice(kind, "kind", KINDS)]
    refine = refine_for(basis, triangles, 16) if refine is None else refine
    batches = basis.projections if broken else basis.elements
    grid, lines = subdivide(basis, refine, broken or not basis.continuous), None
    if edges:
        points, values = edge_lines(batches, unknowns)
        lines = np.dstack([points, shown(values)])
    field = grid.points, grid.corners, shown(grid.values(batches, unknowns))
    return draw_field(
        *field,
        ax=ax,
        kind=kind,
        edges=lines,
        colorbar=colorbar,
        style=style,
        magnitude=magnitude or np.nanmax(np.abs(unknowns)),
    )
