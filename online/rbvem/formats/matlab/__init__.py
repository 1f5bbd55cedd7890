"""The mesh among the variables of a MATLAB file."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ...geometry.validity import measure
from ..contents import Contents
from ..tools.limits import MOST_PARTS, whole
from ..tools.lists import Lists
from ..tools.text import listed
from . import mat5, mat73

# Names in lower case. A single letter counts only where no longer name does.
_POINTS = "node nodes vertices vertex verts coords coord coordinates points xy p v"
_CELLS = (
    "elem elems element elements cells connect connectivity connectivitylist conn polygons "
    "faces triangles tri t f"
)
_HDF5 = b"\x89HDF\r\n\x1a\n"


def variables(path: Path) -> dict[str, Any]:
    """Every variable and, under a name such as mesh.node, every field of a struct."""
    with open(path, "rb") as file:
        head = file.read(520)
    if _HDF5 in (head[:8], head[512:]) or head.startswith(b"MATLAB 7.3"):
        return _flat(mat73.read(path))
    if head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return _flat(mat5.read(path.read_bytes()))
    if 0 in head[:4]:
        return _version_4(path.read_bytes())
    raise RbvemError(
        "it is not a binary MATLAB file: in MATLAB or Octave, save it with save('-v7', ...)"
    )


def read(path: Path) -> Contents:
    found = variables(path)
    scope, points_name, cells_name = _choose(found)
    points, cells = found[points_name].astype(float), found[cells_name]
    upright = points.shape[1] in (2, 3) and points.shape[0] != 2
    if points.shape == (3, 3):
        upright = bool(np.ptp(points[:, 2]) == 0)
    points = points if upright else points.T
    if not isinstance(cells, Lists):
        cells = _from_matrix(cells, points, upright, cells_name[len(scope) :].lower() == "t")
    numbers = whole(cells.values, f"the vertex numbers in {cells_name}")
    if len(bad := np.flatnonzero((numbers < 1) | (numbers > len(points)))):
        raise RbvemError(
            f"cell {np.searchsorted(cells.offsets, bad[0], 'right')} of {cells_name} has the "
            f"vertex number {numbers[bad[0]]}, but MATLAB counts from 1 and {points_name} "
            f"has {len(points)} points"
        )
    here = {name[len(scope) :]: value for name, value in found.items() if name.startswith(scope)}
    boundaries = _boundaries(here, len(points))
    fields = {name: value for name, value in found.items() if isinstance(value, np.ndarray)}
    return Contents(points, Lists(cells.offsets, numbers - 1), boundaries, fields=lambda: fields)


def write(path: Path, contents: Contents) -> None:
    """`node` and the cell array `elem`, as mVEM has them, and a struct array `boundaries`."""
    from scipy.io import savemat

    points, cells, boundaries = contents.points, contents.cells, contents.boundaries
    arrays = {"node": points}
    if boundaries:
        parts = [(name, edges + 1.0) for name, edges in boundaries.items()]
        arrays["boundaries"] = np.array(parts, [("name", object), ("edges", object)])
    with open(path, "wb") as file:
        savemat(file, arrays)
        file.write(mat5.cell_array("elem", Lists(cells.offsets, cells.values + 1)))


def _version_4(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="error"):
            found = loadmat(io.BytesIO(data))
    except Exception as error:  # SciPy raises a dozen kinds
        raise RbvemError(f"it is not a MATLAB file, or is damaged: {error}") from None
    return {
        name: value if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" else None
        for name, value in found.items()
    }


def _flat(struct: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for name, value in struct.items():
        flat[prefix + name] = value
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{name}.")
    return flat


def _choose(found: dict[str, Any]) -> tuple[str, str, str]:
    """The struct's prefix and the two names of the one mesh, outside structs if there is one."""
    scopes: dict[str, tuple[list[str], list[str]]] = {}
    for name, value in found.items():
        short = name.rpartition(".")[2]
        points, cells = scopes.setdefault(name.removesuffix(short), ([], []))
        shape = sorted(value.shape) if isinstance(value, np.ndarray) else [0]
        if short.lower() in _POINTS.split() and shape[0] in (2, 3) and shape[-1] > 2:
            points.append(name)
        if short.lower() in _CELLS.split() and (isinstance(value, Lists) or shape[-1] > 2):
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
            f"elem, vertices and elements, or p and t, and has {listed(names) or 'no arrays'}"
        )
    best = ranked[min(ranked)]
    if len(best) > 1:
        pairs = listed([f"{points} with {cells}" for _, points, cells in best])
        raise RbvemError(f"it holds several meshes ({pairs}): save one of them alone")
    return best[0]


def _from_matrix(matrix: Array, points: Array, upright: bool, is_t: bool) -> Lists:
    """Cells from the rows or the columns of a matrix padded with 0 or NaN."""
    matrix = np.where(np.isnan(matrix), 0, matrix)
    # Most often there are more cells than vertices in a cell, laid out as the points are.
    first = matrix.shape[0] > matrix.shape[1] if len(set(matrix.shape)) > 1 else upright
    layouts = [matrix, matrix.T] if first else [matrix.T, matrix]
    options = [_unpadded(rows, is_t) for rows in layouts if rows.shape[1] > 2]
    if len(options) == 1 or max(matrix.shape) > 256:
        return options[0]

    # A small matrix may be either. The wrong way round it is invalid, or falls into pieces.
    return min(options, key=lambda cells: _boundary_size(cells, points))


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
        edges += zip(rows.flat, np.roll(rows, -1, axis=1).flat, strict=True)
    if len(directed := set(edges)) < len(edges):
        return np.inf
    return sum((b, a) not in directed for a, b in edges)


def _unpadded(rows: Array, is_t: bool) -> Lists:
    if is_t and rows.shape[1] == 4:
        # The PDE Toolbox puts a subdomain number after the three vertices of each triangle.
        labels = np.unique(rows[:, 3])
        if len(labels) <= max(len(rows) // 2, 2) and np.isin(labels, rows[:, :3]).all():
            rows = rows[:, :3]
    used = np.logical_or.accumulate(rows[:, ::-1] != 0, axis=1)[:, ::-1]
    return Lists.of_sizes(used.sum(axis=1), rows[used])


def _boundaries(found: dict[str, Any], count: int) -> dict[str, Array]:
    """Named parts. A variable with the name of one and other contents is left alone."""
    parts = {}
    for name, value in found.items():
        owner, _, field = name.rpartition(".")
        if name == "boundary" or owner in ("boundary", "boundary_nodes"):
            if isinstance(value, np.ndarray) and 1 in value.shape:
                parts[field] = value.ravel()
        elif name == "boundaries" and isinstance(value, dict | list):
            for struct in [value] if isinstance(value, dict) else value:
                label, edges = struct.get("name"), struct.get("edges")
                if isinstance(label, str) and isinstance(edges, np.ndarray):
                    parts[label] = edges if edges.shape[1] == 2 else edges.ravel()
        elif name == "e" and isinstance(value, np.ndarray) and len(value) == 7:
            segments = np.unique(value[4])  # the PDE Toolbox's edges
            for segment in segments if len(segments) <= MOST_PARTS else []:
                parts[f"{segment:g}"] = value[:2, value[4] == segment].T
    return {
        name: part.astype(np.int64) - 1
        for name, part in parts.items()
        if part.size and ((part >= 1) & (part <= count) & (part == np.rint(part))).all()
    }
