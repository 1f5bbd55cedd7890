"""From a displacement to the arrays of its file and its picture."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike

from ...assembly import Basis, Edges
from ...base.arguments import choice, real_array
from ...drawing import draw_field, draw_view
from ...space.output import write_cells, write_pieces
from ...space.subdivision import (
    Subdivision,
    cells_grid,
    edge_lines,
    file_refine,
    subdivide,
    visible,
)
from .stresses import Stresses, von_mises

FIELDS = {
    "von_mises": "von Mises stress",
    "xx": r"stress $\sigma_{xx}$",
    "yy": r"stress $\sigma_{yy}$",
    "xy": r"stress $\sigma_{xy}$",
    "zz": r"stress $\sigma_{zz}$",
    "yz": r"stress $\sigma_{yz}$",
    "xz": r"stress $\sigma_{xz}$",
    "pressure": "pressure",
    "displacement": "displacement",
}


class DeformedGrid(NamedTuple):
    """A `Subdivision` with fields at its n points. Each side of a seam has its own points."""

    points: Array  # (n, d)
    corners: Array
    cells: Array
    displacement: Array  # (n, d)
    stress: Array  # (n, 3, 3)

    def field(self, name: str) -> Array:
        """One of the `FIELDS` (n,)."""
        if name == "displacement":
            return np.hypot.reduce(self.displacement, axis=1)
        if name == "von_mises":
            return von_mises(self.stress)
        if name == "pressure":
            return -np.trace(self.stress, axis1=1, axis2=2) / 3
        return self.stress[:, "xyz".index(name[0]), "xyz".index(name[1])]


class DisplacementWriter:
    """The field with the `unknowns` (size, d), and its stresses, on their way out."""

    def __init__(self, basis: Basis, unknowns: Array, stresses: Stresses) -> None:
        self._basis, self._unknowns, self._stresses = basis, unknowns, stresses

    def write(self, path: PathLike, refine: int | None, polygons: bool) -> None:
        """See `Displacement.write`."""
        if Path(path).suffix.lower() != ".vtu":
            raise RbvemError(f"cannot write {path}: a displacement is written as a .vtu file")
        basis, mesh = self._basis, self._basis.mesh
        if polygons:
            grid = self._deformed(cells_grid(mesh, False))
        else:
            refine = file_refine(basis) if refine is None else refine
            grid = self._deformed(subdivide(basis, refine, False))
        on_points = {"displacement": grid.displacement, "stress": grid.stress}
        on_points["von_mises"] = von_mises(grid.stress)
        arrays = grid.points, grid.corners, on_points, {"cell": grid.cells}
        if polygons:
            write_cells(path, mesh, *arrays)
        else:
            write_pieces(path, *arrays)

    def plot(
        self,
        field: str,
        scale: float | None,
        ax: Any,
        edges: bool,
        refine: int | None,
        colorbar: bool,
        slice: Any,
        style: dict[str, Any],
    ) -> Any:
        """See `Displacement.plot`."""
        mesh = self._basis.mesh
        known = tuple(name for name in FIELDS if mesh.dimension == 3 or name not in ("yz", "xz"))
        title = FIELDS[choice(field, "field", known)]
        if scale is not None and (real_array(scale, "scale").ndim or not np.isfinite(scale)):
            raise RbvemError(f"scale must be a finite number, not {scale!r:.60}")
        pieces, view = visible(self._basis, refine, False, slice)
        grid = self._deformed(pieces)
        if scale is None:
            size = np.ptp(mesh.points[mesh.boundary_vertices], axis=0).max()
            longest = np.nanmax(grid.field("displacement"))
            scale = float(f"{0.1 * size / (longest or 0.1 * size):.1g}")
        shown = grid.points + scale * grid.displacement, grid.corners, grid.field(field)
        options = {"ax": ax, "colorbar": colorbar, "style": style}
        options["magnitude"] = 0.0 if field == "displacement" else np.nanmax(np.abs(grid.stress))
        if view is not None:
            ax = draw_view(*shown, view, edges=edges, **options)
        else:
            ax = draw_field(*shown, edges=self._moved_edges(scale) if edges else None, **options)
        if scale and view is None:
            outline = Edges(mesh, mesh._topology.boundary_edges).at(np.linspace(0, 1, 9))
            outline = np.pad(outline, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
            ax.plot(*outline.reshape(-1, 2).T, color="0.6", linewidth=0.8, zorder=0)
            ax.use_sticky_edges = False
            ax.margins(0.02)
        ax.set_title(title + f", deformed × {scale:g}" * bool(scale))
        return ax

    def _deformed(self, grid: Subdivision) -> DeformedGrid:
        corners, basis = grid.corners, self._basis
        sizes = corners.shape[1] if corners.ndim == 2 else np.diff(basis.mesh._complex.offsets)
        owners = np.repeat(grid.cells, sizes)
        nodes, stress = self._stresses.smoothed(grid.points, corners.ravel(), owners)
        moves = grid.values(basis.elements, self._unknowns)[nodes.points]
        corners = nodes.numbers.reshape(corners.shape)
        return DeformedGrid(grid.points[nodes.points], corners, grid.cells, moves, stress)

    def _moved_edges(self, scale: float) -> Array:
        """The edges of the deformed cells, as polylines (E, P, 2)."""
        points, displacements = edge_lines(self._basis.elements, self._unknowns)
        return points + scale * displacements
