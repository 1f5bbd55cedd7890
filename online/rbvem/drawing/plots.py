"""The binding to matplotlib: pictures of meshes and functions."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import require

from ..base.arguments import choice, real_array
from ..mesh import Mesh

if TYPE_CHECKING:
    from ..space import Function


def plot_mesh(
    mesh: Mesh, values: ArrayLike | None, *, ax: Any, colorbar: bool = True, **style: Any
) -> Any:
    """See `Mesh.plot`. `style` goes to matplotlib's `PolyCollection`."""
    if values is not None:
        values = real_array(values, "values")
        if values.shape != mesh.areas.shape:
            raise RbvemError(
                f"values must be one number for each of the {len(mesh.areas)} cells, not an array "
                f"of shape {values.shape}; vertex values are drawn by Function.plot"
            )
    ax = _axes(ax, False)
    polygons = np.split(mesh.points[mesh.topology.vertices], mesh.topology.offsets[1:-1])
    collection = _matplotlib("collections").PolyCollection(
        polygons, array=values, cmap=style.pop("cmap", None), norm=style.pop("norm", None)
    )
    collection.set(edgecolor="0.15", linewidth=_line_width(mesh))
    if values is None:
        collection.set_facecolor("none")
    collection.set_clim(style.pop("vmin", None), style.pop("vmax", None))
    collection.set(**style)
    ax.add_collection(collection)
    ax.margins(0.02)
    ax.autoscale_view()
    ax.set_aspect("equal")
    if colorbar and values is not None:
        ax.figure.colorbar(collection, ax=ax)
    return ax


def plot_function(
    function: "Function",
    ax: Any,
    kind: str,
    edges: bool,
    refine: int | None,
    colorbar: bool,
    style: dict[str, Any],
) -> Any:
    """See `Function.plot`."""
    surface = choice(kind, "kind", ("contour", "surface")) == "surface"
    mesh = function.space.mesh
    if refine is None:
        triangles = 20_000 if surface else 100_000
        refine = int(np.clip(np.sqrt(triangles / len(mesh.topology.vertices)), 1, 16))
    points, triangles_, _, values = function._subdivide(refine)
    used, corners = np.unique(triangles_, return_inverse=True)
    grid = _matplotlib("tri").Triangulation(*points[used].T, corners.reshape(-1, 3))
    values = values[used]
    low, high = values.min(), values.max()
    if high - low <= 1e-12 * max(-low, high):  # a constant: show it, not its rounding errors
        low, high = low - 0.1 * (abs(low) or 1), high + 0.11 * (abs(low) or 1)
    ax = _axes(ax, surface)
    if surface:
        defaults = {"cmap": "viridis", "linewidth": 0, "antialiased": False}
        limits = {} if "norm" in style else {"vmin": low, "vmax": high}
        artist = ax.plot_trisurf(grid, values, **(defaults | limits | style))
        ax.set_zlim(low, high)
        if edges:
            lines = _matplotlib("mplot3d.art3d").Line3DCollection(
                _raised_edges(function), colors="0.15", linewidths=_line_width(mesh)
            )
            # matplotlib cannot hide a line behind part of a surface: draw them all on top.
            ax.computed_zorder = False
            ax.add_collection3d(lines)
    else:
        # Levels that end exactly on the values would leave flat parts blank after rounding.
        slack = 1e-9 * (high - low)
        steps = _matplotlib("ticker").MaxNLocator(24).tick_values(low + slack, high - slack)
        levels = style.pop("levels", steps)
        if np.ndim(levels):
            for end, inward in ((levels[0], slack), (levels[-1], -slack)):
                values = np.where(np.abs(values - end) <= 2 * slack, end + inward, values)
        artist = ax.tricontourf(grid, values, levels=levels, **style)
        ax.set_aspect("equal")
        if edges:
            plot_mesh(mesh, None, ax=ax)
    if colorbar:
        ax.figure.colorbar(artist, ax=ax, **({"shrink": 0.6, "pad": 0.12} if surface else {}))
    return ax


def _raised_edges(function: "Function") -> Array:
    """Every cell's edges (edges, 2, 3) at the function's height, which is linear along them."""
    cover, segments = function._cover, []
    for batch, vertices in zip(cover.batches, cover.vertices, strict=True):
        points, cells = batch.polygons.points, np.repeat(batch.polygons.cells, vertices.shape[1])
        heights = cover.evaluate(function.values, cells, points.reshape(-1, 2), False)
        ring = np.concatenate([points, heights.reshape(*vertices.shape, 1)], axis=2)
        segments.append(np.stack([ring, np.roll(ring, -1, axis=1)], axis=2).reshape(-1, 2, 3))
    return np.concatenate(segments)


def _axes(ax: Any, surface: bool) -> Any:
    if ax is None:
        return _matplotlib("pyplot").figure().add_subplot(projection="3d" if surface else None)
    if surface != (ax.name == "3d"):
        raise RbvemError(
            f"this picture needs axes made with{'' if surface else 'out'} projection='3d'"
        )
    return ax


def _line_width(mesh: Mesh) -> float:
    return float(np.clip(12 / np.sqrt(len(mesh.areas)), 0.03, 0.6))


def _matplotlib(module: str) -> Any:
    package = "mpl_toolkits" if module.startswith("mplot3d") else "matplotlib"
    return require(f"{package}.{module}", "plot", "plotting")
