"""What a picture shows of a mesh of polyhedra: its surface, or a slice."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.arguments import real_array
from ..geometry.sections import Plane

_THIN = 0.25  # an axis of a surface that is shorter, over the longest, has room for one tick only
_TICKS = 5  # along the longest axis of a surface, at most


class View(NamedTuple):
    """What T triangles in space are to their mesh. They run counter-clockwise, seen from outside or
    in the plane's axes."""

    plane: Plane | None  # that of a slice, or None for the surface
    outlined: Array  # (T,): whether the side opposite the first corner is on the edge of a cell
    facets: Array  # (T,): the facet that holds the triangle, or in a slice its outlined side

    @property
    def cells_in_sight(self) -> float:
        """About how many cells a picture shows. Half of a surface faces away, and in a slice a cell
        has six facets, which it shares."""
        return np.unique(self.facets).size / (2 if self.plane is None else 3)


def as_plane(slice: Any, dimension: int) -> Plane | None:
    """The plane of the argument `slice`: None, an axis and a coordinate, or a point and a normal.

    A plane normal to x, y or z has the other two as its axes. Any other has a level first axis and
    a rising second one, both from the point, and its normal points at the viewer.
    """
    if slice is None:
        return None
    if dimension != 3:
        raise RbvemError("slice is for meshes in three dimensions, and this one has two")
    point = normal = np.zeros(0)
    with suppress(RbvemError, TypeError, ValueError):
        first, second = slice
        if isinstance(first, str):
            normal = np.eye(3)[["x", "y", "z"].index(first)]
            point = np.where(normal, real_array(second, "slice").reshape(()), 0)
        else:
            point, normal = real_array(first, "slice"), real_array(second, "slice")
    if not (point.shape == normal.shape == (3,) and np.isfinite([point, normal]).all()):
        raise RbvemError(
            "slice must be an axis and a coordinate, as in ('z', 0.5), or a point and a normal "
            f"with three coordinates each, not {slice!r:.60}"
        )
    if not normal.any():
        raise RbvemError("the normal of a slice must not be zero")
    if np.count_nonzero(normal) == 1:
        return Plane(np.where(normal, point, 0), np.eye(3)[normal == 0])
    level = np.cross([0, 0, 1], normal)
    axes = np.array([level, np.cross(normal, level)])
    return Plane(point, axes / np.linalg.norm(axes, axis=1, keepdims=True))


def label_slice(ax: Any, plane: Plane) -> None:
    """Say on the axes which plane they show."""

    def vector(values: Array, digits: int) -> str:
        return f"({', '.join(f'{value + 0:.{digits}g}' for value in values)})"

    if np.count_nonzero(plane.axes) == 2:
        across, up, fixed = np.abs([*plane.axes, np.cross(*plane.axes)]).argmax(axis=1)
        where = f"{'xyz'[fixed]} = {plane.origin[fixed]:.8g}"
        ax.set(xlabel=f"{'xyz'[across]}, in the slice {where}", ylabel="xyz"[up])
    else:
        across, up = (f"along {vector(axis.round(2), 2)}" for axis in plane.axes)
        ax.set(xlabel=f"{across}, from {vector(plane.origin, 8)}", ylabel=up)


def add_surface(ax: Any, points: Array, triangles: Array, view: View) -> Any:
    """Add a `Surface` to axes of three dimensions, at its true proportions, and return it."""
    from .surface import Surface

    surface = Surface(points[triangles], view.outlined, view.facets)
    low, high = surface.corners.min(axis=(0, 1)), surface.corners.max(axis=(0, 1))
    if ax.has_data():
        limits = np.sort([ax.get_xlim(), ax.get_ylim(), ax.get_zlim()])
        low, high = np.minimum(low, limits[:, 0]), np.maximum(high, limits[:, 1])
    ax.add_collection(surface, autolim=False)
    for name, start, stop in zip("xyz", low, high, strict=True):
        getattr(ax, f"set_{name}lim")(start, stop)
        _label_axis(ax, name, (stop - start) / (high - low).max())
    # The gap to the label shrinks with the body's thickness, and must still clear the numbers.
    ax.xaxis.labelpad += 14 * (1 - (high - low)[1:].max() / (high - low).max())
    ax.set_box_aspect(high - low, zoom=0.9)
    return surface


def _label_axis(ax: Any, name: str, share: float) -> None:
    """Give ticks and a label to an axis of a surface that has this share of the longest's length.

    matplotlib centres both at a fixed distance from the axis, where long numbers run into the
    label and into those of the next axis. So the gaps, in points, grow with the digits.
    """
    axis, (start, stop) = getattr(ax, f"{name}axis"), getattr(ax, f"get_{name}lim")()
    ax.locator_params(name, nbins=max(round(_TICKS * share), 1))
    if share < _THIN:
        axis.set_ticks([tick for tick in axis.get_majorticklocs() if start <= tick <= stop][-1:])
    extra = 0 if name == "x" else 2.5 * max(len(f"{start:.0f}"), len(f"{stop:.0f}"), 2)
    ax.tick_params(name, pad=2 + extra)
    getattr(ax, f"set_{name}label")(name, labelpad=4 * share + 1.6 * extra + 6 * (name == "x"))
