"""From a displacement to the arrays of its file and its picture."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike

from ...assembly import Basis, Edges
from ...base.arguments import choice, real_array
from ...drawing import draw_field
from ...formats import write_vtu
from ...space.subdivision import edge_lines, refine_for, subdivide
from .stresses import Stresses, von_mises

FIELDS = {
    "von_mises": "von Mises stress",
    "xx": r"stress $\sigma_{xx}$",
    "yy": r"stress $\sigma_{yy}$",
    "xy": r"stress $\sigma_{xy}$",
    "zz": r"stress $\sigma_{zz}$",
    "pressure": "pressure",
    "displacement": "displacement",
}


class DeformedGrid(NamedTuple):
    """C polygons with fields at their n points. Each side of a seam has its own points."""

    points: Array  # (n, 2); the mesh's own come first
    offsets: Array  # (C + 1,)
    vertices: Array  # (offsets[-1],)
    cells: Array  # (C,): the cell of the mesh that each lies in
    displacement: Array  # (n, 2)
    stress: Array  # (n, 3, 3)


class DisplacementWriter:
    """The field with the `unknowns` (size, 2), and its stresses, on their way out."""

    def __init__(self, basis: Basis, unknowns: Array, stresses: Stresses) -> None:
        self._basis, self._unknowns, self._stresses = basis, unknowns, stresses

    def write(self, path: PathLike, refine: int | None, polygons: bool) -> None:
        """See `Displacement.write`."""
        if Path(path).suffix.lower() != ".vtu":
            raise RbvemError(f"cannot write {path}: a displacement is written as a .vtu file")
        refine = 2 * self._basis.order if refine is None else refine
        grid = self._grid(None if polygons else refine)
        fields = {"displacement": grid.displacement, "stress": grid.stress}
        fields["von_mises"] = von_mises(grid.stress)
        write_vtu(path, grid.points, grid.offsets, grid.vertices, fields, {"cell": grid.cells})

    def plot(
        self,
        field: str,
        scale: float | None,
        ax: Any,
        edges: bool,
        refine: int | None,
        colorbar: bool,
        style: dict[str, Any],
    ) -> Any:
        """See `Displacement.plot`."""
        mesh, title = self._basis.mesh, FIELDS[choice(field, "field", tuple(FIELDS))]
        if scale is not None and (real_array(scale, "scale").ndim or not np.isfinite(scale)):
            raise RbvemError(f"scale must be a finite number, not {scale!r:.60}")
        if refine is None:
            refine = refine_for(self._basis, 50_000, 12)
        grid = self._grid(refine)
        lengths = np.hypot(*grid.displacement.T)
        if scale is None:
            size = np.ptp(mesh.points[mesh.boundary_vertices], axis=0).max()
            scale = float(f"{0.1 * size / (np.nanmax(lengths) or 0.1 * size):.1g}")
        if field == "displacement":
            values = lengths
        elif field == "von_mises":
            values = von_mises(grid.stress)
        elif field == "pressure":
            values = -np.trace(grid.stress, axis1=1, axis2=2) / 3
        else:
            values = grid.stress[:, "xyz".index(field[0]), "xyz".index(field[1])]
        ax = draw_field(
            grid.points + scale * grid.displacement,
            grid.vertices.reshape(-1, 3),
            values,
            ax=ax,
            edges=self._moved_edges(scale) if edges else None,
            colorbar=colorbar,
            style=style,
            magnitude=0.0 if field == "displacement" else np.nanmax(np.abs(grid.stress)),
        )
        if scale:
            outline = Edges(mesh, mesh._topology.boundary_edges).at(np.linspace(0, 1, 9))
            outline = np.pad(outline, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
            ax.plot(*outline.reshape(-1, 2).T, color="0.6", linewidth=0.8, zorder=0)
            ax.use_sticky_edges = False
            ax.margins(0.02)
        ax.set_title(title + f", deformed × {scale:g}" * bool(scale))
        return ax

    def _grid(self, refine: int | None) -> DeformedGrid:
        """The triangles of a subdivision, or for None the cells themselves."""
        mesh = self._basis.mesh
        if refine is None:
            points, offsets, vertices = mesh.points, mesh._topology.offsets, mesh._topology.vertices
            cells, values = np.arange(len(mesh.areas)), self._unknowns[: len(points)]
        else:
            fine = subdivide(self._basis, refine, False)
            points, vertices, cells = fine.points, fine.corners.ravel(), fine.cells
            offsets = np.arange(0, len(vertices) + 1, 3)
            values = fine.values(self._basis.elements, self._unknowns)
        nodes, stress = self._stresses.smoothed(points, offsets, vertices, cells)
        return DeformedGrid(
            points[nodes.points], offsets, nodes.numbers, cells, values[nodes.points], stress
        )

    def _moved_edges(self, scale: float) -> Array:
        """The edges of the deformed cells, as polylines (E, P, 2)."""
        points, displacements = edge_lines(self._basis.elements, self._unknowns)
        return points + scale * displacements
