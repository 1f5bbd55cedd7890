"""The named parts of a mesh, and their legend."""

from collections.abc import Callable, Mapping
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ..geometry.arcs import polylines
from .canvas import literal, matplotlib

# Arcs are drawn in steps of 2°, which stray by a third of a pixel from a circle of radius 2,000.
ARC_STEP = np.radians(2)
AnglesOf = Callable[[Array], Array]

# Regions are pale, so that the lines and markers on them stand out.
_FILLS = (
    *("#fbe3a6", "#b9d7ee", "#c5e6b8", "#f6c1bd", "#d8cbe9", "#b7e6e0"),
    *("#e3cdb5", "#f8cfe6", "#e4eaa0", "#d6d6d6", "#fdc58f", "#a9b8e8"),
)
_INKS = (
    *("#1f63b4", "#e66a00", "#1e8c2e", "#d62728", "#8545bd"),
    *("#7c4a32", "#d63fa8", "#00a0ad", "#8f9100", "#000000"),
)
_TINT = 0.3  # the share of a boundary's ink in the colour of its faces, the rest being white
_MARKERS = "os^Dv"
# A legend of so many rows and characters fits beside a figure of the default size.
_MOST_ROWS = 22
_LONGEST_NAME = 28

_Row = tuple[Any, str]  # of the legend: an artist or None, and its label


class Names(NamedTuple):
    """Dicts from names to cells (k,), to edges (k, 2), to edges again, and to vertices (k,)."""

    regions: Mapping[str, Array]
    boundaries: Mapping[str, Array]
    curves: Mapping[str, Array]
    vertex_sets: Mapping[str, Array]


def draw_names(
    ax: Any, points: Array, names: Names, cells: Any, angles_of: AnglesOf | None
) -> None:
    """Draw the parts and a legend. Regions fill the collection `cells`, unless that is None."""
    colours = _inks(names)
    kinds = {
        "regions": [] if cells is None else _fill(cells, names.regions),
        "boundaries": _trace(ax, points, names.boundaries, colours, 2.5, angles_of),
        "curves": _trace(ax, points, names.curves, colours, 1.6, angles_of),
        "vertex sets": _mark(ax, points, names.vertex_sets, colours),
    }
    _legend(ax, kinds)


def draw_surface_names(ax: Any, points: Array, names: Names, surface: Any, fill: bool) -> None:
    """The same on a `Surface`, whose triangles the boundaries list. A boundary has its edges in
    its own colour. If `fill`, regions colour the faces, or without any the boundaries do."""
    colours, count = _inks(names), len(surface.get_paths())
    inks, widths = np.tile(surface.get_edgecolor()[0], (count, 1)), np.zeros(count)
    fills, width = np.zeros((count, 4)), surface.get_linewidth()[0]
    for name in _largest_first(names.boundaries):
        own, ink = names.boundaries[name], np.array(matplotlib("colors").to_rgba(colours[name]))
        inks[own], fills[own], widths[own] = ink, 1 - _TINT * (1 - ink), width
    surface.set(edgecolor=inks, linewidth=width + widths)
    if fill:
        surface.set_facecolor(fills)
    line = matplotlib("lines").Line2D
    kinds: dict[str, list[_Row]] = {
        "regions": _fill(surface, names.regions) if fill else [],
        "boundaries": [
            (line([], [], color=colours[k], linewidth=2.5), k) for k in names.boundaries
        ],
        "curves": [(None, f"{name} (inside)") for name in names.curves],
        "vertex sets": _mark(ax, points, names.vertex_sets, colours),
    }
    _legend(ax, kinds)


def _inks(names: Names) -> dict[str, str]:
    """The colour of each part that is no region."""
    return dict(zip({**names.boundaries, **names.curves, **names.vertex_sets}, cycle(_INKS)))


def _largest_first(parts: Mapping[str, Array]) -> list[str]:
    """The order of drawing in which no part is hidden by one that holds it."""
    return sorted(parts, key=lambda name: -len(parts[name]))


def _fill(cells: Any, regions: Mapping[str, Array]) -> list[_Row]:
    if not regions:
        return []
    numbers = {name: k for k, name in enumerate(regions)}
    shown = np.full(len(cells.get_paths()), -1)
    for name in _largest_first(regions):
        shown[regions[name]] = numbers[name]
    visible = np.isin(np.arange(len(regions)), shown)
    fills = matplotlib("colors").to_rgba_array(_FILLS)[(np.cumsum(visible) - 1) % len(_FILLS)]
    cells.set_facecolor(np.vstack([fills, np.zeros(4)])[shown])
    patch = matplotlib("patches").Patch
    return [
        (patch(facecolor=fill, edgecolor="0.4"), name) if seen else (None, f"{name} (covered)")
        for name, fill, seen in zip(regions, fills, visible, strict=True)
    ]


def _trace(
    ax: Any,
    points: Array,
    parts: Mapping[str, Array],
    colours: dict[str, str],
    width: float,
    angles_of: AnglesOf | None,
) -> list[_Row]:
    lines = {}
    for name in _largest_first(parts):
        tails, heads = points[parts[name].T]
        angles = np.zeros(len(tails)) if angles_of is None else angles_of(parts[name])
        starts, counts = polylines(tails, heads, angles, ARC_STEP)
        # Each edge ends in its head and a NaN, at which matplotlib lifts the pen.
        ends = np.stack([heads, np.full_like(heads, np.nan)], axis=1).reshape(-1, 2)
        broken = np.insert(starts, np.repeat(np.cumsum(counts), 2), ends, axis=0)
        (lines[name],) = ax.plot(
            *broken.T, color=colours[name], linewidth=width, solid_capstyle="round"
        )
    return [(lines[name], name) for name in parts]


def _mark(
    ax: Any, points: Array, parts: Mapping[str, Array], colours: dict[str, str]
) -> list[_Row]:
    markers, lines = dict(zip(parts, cycle(_MARKERS))), {}
    for name in _largest_first(parts):
        size = float(np.clip(25 / np.sqrt(len(parts[name])), 1.5, 7))
        (lines[name],) = ax.plot(
            *points[parts[name]].T,
            markers[name],
            color=colours[name],
            markersize=size,
            markeredgecolor="white",
            markeredgewidth=size / 10,
        )
    return [(lines[name], name) for name in parts]


def _legend(ax: Any, kinds: dict[str, list[_Row]]) -> None:
    """Each kind under its heading. The longest lists are cut short so that all fit."""
    if not (kinds := {kind: rows for kind, rows in kinds.items() if rows}):
        return
    most = _MOST_ROWS
    while sum(1 + min(len(rows), most) for rows in kinds.values()) > _MOST_ROWS:
        most -= 1
    handles: list[Any] = []
    labels, headings = [], []
    blank = matplotlib("patches").Patch(visible=False)
    for kind, rows in kinds.items():
        if len(rows) > most:
            rows = [*rows[: most - 1], (None, f"and {len(rows) - most + 1} more")]
        headings.append(len(handles))
        for handle, name in [(None, kind), *rows]:
            handles.append(handle or blank)
            labels.append(name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…")
    # Only a layout engine makes room beside the axes; without one, the room is made in them.
    beside: dict[str, Any] = {
        "loc": "upper left",
        "bbox_to_anchor": (1.15 if ax.name == "3d" else 1.01, 1),
    }
    beside["frameon"] = False
    place = beside if ax.figure.get_layout_engine() else {"loc": "upper right"}
    # Texts are set afterwards, as matplotlib skips a label that starts with an underscore.
    legend = ax.legend(handles, ["-"] * len(handles), fontsize="small", labelspacing=0.35, **place)
    for k, (text, label) in enumerate(zip(legend.get_texts(), labels, strict=True)):
        text.set(text=literal(label), fontweight="bold" if k in headings else "normal")
    if place is not beside and ax.name != "3d":
        share, data = min(1.1 * legend.get_window_extent().width / ax.bbox.width, 0.6), ax.dataLim
        width = max(data.width / (1 - share), data.height * ax.bbox.width / ax.bbox.height)
        ax.update_datalim([(data.x1 + share * width, data.y1)])
