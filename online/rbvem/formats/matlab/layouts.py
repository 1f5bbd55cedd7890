"""The points and cells among the variables of a MATLAB file."""

from pathlib import Path
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ...geometry.validity import measure
from ..contents import Contents
from ..tools.labels import are_labels, numbered
from ..tools.limits import whole
from ..tools.lists import Lists
from ..tools.solids import Solids
from ..tools.text import listed
from .files import variables
from .parts import add_fields, add_parts
from .structs import column, field_names, matrix

# Names in lower case. A single letter counts only where no longer name does.
_POINTS = "node nodes vertices vertex verts coords coord coordinates points xy p v node3"
_CELLS = (
    "elem elems element elements cells connect connectivity connectivitylist conn polygons "
    "faces triangles tri t f elem3"
)
_STRUCT_CELLS = "polygon cell face"  # and those above
_VERTICES = "vertices", "vertex", "verts", "nodes", "node", "connectivity", "conn", "v"
# The cells in a matrix, their subdomains if it has them, and whether they are of second order
_Layout = tuple[Lists, Array | None, bool]


def read(path: Path) -> Contents:
    given = variables(path)
    found = {name: _unpacked(name, value) for name, value in given.items()}
    scope, points_name, cells_name = _choose(found)
    points, cells = found[points_name].astype(float), found[cells_name]
    subdomains, is_quadratic = None, False
    upright = points.shape[1] in (2, 3) and points.shape[0] != 2
    if points.shape == (3, 3):
        upright = found[points_name] is not given[points_name] or bool(np.ptp(points[:, 2]) == 0)
    points = points if upright else points.T
    solids = cells if isinstance(cells, Solids) else None
    if solids:
        cells = solids.rings
    elif not isinstance(cells, Lists):
        is_t = cells_name[len(scope) :].lower() == "t"
        cells, subdomains, is_quadratic = _from_matrix(cells, points, upright, is_t)
    numbers = whole(cells.values, f"the vertex numbers in {cells_name}")
    if len(bad := np.flatnonzero((numbers < 1) | (numbers > len(points)))):
        raise RbvemError(
            f"cell {np.searchsorted(cells.offsets, bad[0], 'right')} of {cells_name} has the "
            f"vertex number {numbers[bad[0]]}, but MATLAB counts from 1 and {points_name} "
            f"has {len(points)} points"
        )
    contents = Contents(points, Lists(cells.offsets, numbers - 1))
    if solids:
        contents.cells, contents.faces = solids.cells, Lists(solids.faces.offsets, numbers - 1)
    if subdomains is not None and are_labels(subdomains):
        contents.regions = numbered(subdomains)
    here = {name[len(scope) :]: value for name, value in given.items() if name.startswith(scope)}
    add_parts(contents, here)
    add_fields(contents, here, given[points_name], given[cells_name])
    if is_quadratic:
        contents.quadratic_sides = contents.cells.quadratic_sides()
    elif not solids and (cells.sizes == 6).all():  # perhaps quadratic triangles, nodes in turn
        contents.split_lines(contents.cells.quadratic_sides())
    contents.fields = {name: v for name, v in given.items() if isinstance(v, np.ndarray)}.copy
    return contents


def _unpacked(name: str, value: Any) -> Any:
    """A struct array of points as a matrix, one of cells as lists, and all else as it is."""
    short = name.rpartition(".")[2].lower()
    if short in _POINTS.split():
        axes = [column(value, axis) for axis in "xyz"]
        given = [axis.values for axis in axes if axis is not None]
        if None not in axes[:2] and len(set(map(len, given))) == 1:
            return np.column_stack(given)
        if field_names(value) and (rows := matrix(column(value, *_POINTS.split()))) is not None:
            return rows
    # A lone struct with a matrix of points in it is a whole mesh, and no cell.
    if short in f"{_CELLS} {_STRUCT_CELLS}".split() and (cells := column(value, *_VERTICES)):
        return cells
    return None if short in _STRUCT_CELLS.split() and not isinstance(value, dict) else value


def _choose(found: dict[str, Any]) -> tuple[str, str, str]:
    """The struct's prefix and the two names of the one mesh, outside structs if there is one."""
    scopes: dict[str, tuple[list[str], list[str]]] = {}
    for name, value in found.items():
        short = name.rpartition(".")[2]
        points, cells = scopes.setdefault(name.removesuffix(short), ([], []))
        shape = sorted(value.shape) if isinstance(value, np.ndarray) else [0]
        if short.lower() in _POINTS.split() and shape[0] in (2, 3) and shape[-1] > 2:
            points.append(name)
        known = short.lower() in f"{_CELLS} {_STRUCT_CELLS}".split()
        if known and (isinstance(value, Lists | Solids) or shape[-1] > 2):
            cells.append(name)
    ranked: dict[tuple[int, int], list[tuple[str, str, str]]] = {}
    for scope, (points, cells) in scopes.items():
        for pair in ((p, c) for p in points for c in cells):
            letters = sum(len(name) == len(scope) + 1 for name in pair)
            ranked.setdefault((letters, scope.count(".")), []).append((scope, *pair))
    if not ranked:
        names = [name for name, value in found.items() if not isinstance(value, dict)]
        raise RbvemError(
            "no mesh was found: it needs points (n × 2) and cells under names such as node and "
            "elem, vertices and elements, or p and t, or mVEM's node3 and elem3, "
            f"and has {listed(names) or 'no arrays'}"
        )
    best = ranked[min(ranked)]
    if len(best) > 1:
        pairs = listed([f"{points} with {cells}" for _, points, cells in best])
        raise RbvemError(f"it holds several meshes ({pairs}): save one of them alone")
    return best[0]


def _from_matrix(table: Array, points: Array, upright: bool, is_t: bool) -> _Layout:
    """Cells from the rows or the columns of a matrix padded with 0 or NaN."""
    table = np.where(np.isnan(table), 0, table)
    # Most often there are more cells than vertices in a cell, laid out as the points are.
    first = table.shape[0] > table.shape[1] if len(set(table.shape)) > 1 else upright
    layouts = [table, table.T] if first else [table.T, table]
    options = [_unpadded(rows, points, is_t) for rows in layouts if rows.shape[1] > 2]
    if len(options) == 1 or max(table.shape) > 256:
        return options[0]

    # A small matrix may be either. The wrong way round it is invalid, or falls into pieces.
    return min(options, key=lambda option: _boundary_size(option[0], points))


def _boundary_size(cells: Lists, points: Array) -> float:
    """How many edges belong to one cell only, or infinity if the cells make no mesh."""
    if cells.sizes.min() < 3 or not np.isin(cells.values, np.arange(len(points)) + 1).all():
        return np.inf
    edges: list[tuple[int, int]] = []
    for size in np.unique(cells.sizes).tolist():
        rows = cells.where(cells.sizes == size).values.astype(np.int64).reshape(-1, size) - 1
        areas, simple = measure(*points[rows, :2].T)
        if not simple.all():
            return np.inf
        rows = np.where(areas[:, None] > 0, rows, rows[:, ::-1])
        edges += zip(rows.ravel().tolist(), np.roll(rows, -1, 1).ravel().tolist(), strict=True)
    if len(directed := set(edges)) < len(edges):
        return np.inf
    return sum((b, a) not in directed for a, b in edges)


def _unpadded(rows: Array, points: Array, is_t: bool) -> _Layout:
    """The PDE Toolbox puts a subdomain number after the nodes of each triangle."""
    width = rows.shape[1]
    if 6 <= width <= 9 and (outline := _quadratic(rows[:, : width // 2 * 2], points)):
        return Lists.of_rows(rows[:, outline]), rows[:, 6] if width == 7 else None, True
    if is_t and width == 4:
        labels = np.unique(rows[:, 3])
        if len(labels) <= max(len(rows) // 2, 2) and np.isin(labels, rows[:, :3]).all():
            return Lists.of_rows(rows[:, :3]), rows[:, 3], False
    used = np.logical_or.accumulate(rows[:, ::-1] != 0, axis=1)[:, ::-1]
    return Lists.of_sizes(used.sum(axis=1), rows[used]), None, False


def _quadratic(rows: Array, points: Array) -> list[int]:
    """The order round the cell, if `rows` (cells, 6 or 8) list corners and then mid-edge nodes.

    In no simple polygon is the last half of the vertices near the middles between the first.
    """
    if not ((rows >= 1) & (rows <= len(points))).all():
        return []
    corners, middles = np.split(points[rows.astype(np.int64) - 1], 2, axis=1)
    ends, count = np.roll(corners, -1, axis=1), corners.shape[1]
    for shift in range(count):  # some codes start with the edge opposite the first corner
        gaps = np.roll(middles, shift, axis=1) - (corners + ends) / 2
        if ((gaps**2).sum(axis=2) < 0.1 * ((ends - corners) ** 2).sum(axis=2)).all():
            return [
                k for corner in range(count) for k in (corner, count + (corner - shift) % count)
            ]
    return []
