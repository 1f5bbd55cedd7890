"""Vertex values and lists of points from files, and tables of results to files."""

import re
import tokenize
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike, replacing

from . import matlab
from .catalogue import read_contents
from .tools import tables
from .tools.headers import COUNTS, INDEX_NAMES, axes_of, plain, points_of
from .tools.printing import formatted
from .tools.tables import NumberTable
from .tools.text import blaming, check_file, listed, tell

TABLE_SUFFIXES = (".csv", ".txt", ".npy")
_TEXT = (".csv", ".tsv", ".txt", ".dat", ".xy", ".xyz")
_BOOKKEEPING = re.compile(r"(?i)(^|\.)(boundary|vtk[A-Z]\w+)$")


def read_field(path: PathLike, points: Array, used: Array, field: str | None) -> Array:
    """One value for each of `points` (n, 2 or 3), finite where the mask `used` (n,) holds.

    The file is a table, a .npy or .mat file, or a mesh with fields on its points. If it offers
    a choice, `field` names the column, variable or field; columns without names count from 0.
    Coordinates that come with the values must be those of `points`, in their order.
    """
    path = Path(path)
    suffix, count = path.suffix.lower(), len(points)
    with blaming(path):
        check_file(path)
        if suffix == ".mat":
            values = _field(matlab.variables(path), field, count)
        elif suffix in (*_TEXT, ".npy"):
            values = _column(_table(path), field, points)
        else:
            contents = read_contents(path)
            values = _field(contents.fields(), field, count)
            tell(path, contents.field_notes)
            _check_places(contents.points[:, : points.shape[1]], points)
        if len(bad := np.flatnonzero(used & ~np.isfinite(values))):
            raise RbvemError(f"the value at vertex {bad[0]} (counted from 0) is {values[bad[0]]}")
        return values.astype(float)


def read_points(path: PathLike, dimension: int = 2) -> Array:
    """Points (n, dimension) from a table, a .npy file, or a .mat file with one matrix of them.

    The columns that a header names as x, y and z are taken. Otherwise there must be a column of
    numbers for each coordinate. In the plane, a constant third may follow.
    """
    path = Path(path)
    with blaming(path):
        check_file(path)
        is_mat = path.suffix.lower() == ".mat"
        table = _matrix_of_points(path, dimension) if is_mat else _table(path)
        points, notes = points_of(table, dimension)
        if len(bad := np.flatnonzero(~np.isfinite(points).all(axis=1))):
            raise RbvemError(f"point {bad[0]} (counted from 0) is {points[bad[0]].tolist()}")
    tell(path, notes)
    return points


def write_table(path: PathLike, columns: Mapping[str, Array]) -> None:
    """Write columns of one length in full precision: .csv or .txt with a header, or .npy."""
    suffix = Path(path).suffix.lower()
    if suffix not in TABLE_SUFFIXES:
        raise RbvemError(f"cannot write {path}: the name must end in {', '.join(TABLE_SUFFIXES)}")
    with replacing(path) as temporary, open(temporary, "wb") as file:
        if suffix == ".npy":
            # np.save hands a real file to C's buffered output, which can miss a full disk.
            rows = np.ascontiguousarray(np.column_stack(list(columns.values())))
            header = np.lib.format.header_data_from_array_1_0(rows)
            np.lib.format.write_array_header_1_0(file, header)
            file.write(rows.data)
        else:
            file.writelines(map(str.encode, table_lines(columns, "," if suffix == ".csv" else " ")))


def table_lines(columns: Mapping[str, Array], delimiter: str = ",") -> Iterator[str]:
    """A header, as a comment if spaces separate the columns, then blocks of rows."""
    yield "# " * (delimiter == " ") + delimiter.join(columns) + "\n"
    rows = np.column_stack(list(columns.values()))
    yield from formatted(delimiter.join(["%r"] * len(columns)), rows)


def _table(path: Path) -> NumberTable:
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise RbvemError("a spreadsheet cannot be read: save it as CSV")
    if path.suffix.lower() != ".npy":
        return tables.parse(path.read_bytes())
    try:  # mapping the file compares its header with its size, and never unpickles
        array = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, TypeError, OverflowError, SyntaxError, tokenize.TokenError) as error:
        raise RbvemError(f"it is not a whole .npy file of numbers: {error}") from None
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or not array.size:
        raise RbvemError(f"it holds {array.dtype} of shape {array.shape}, not a real matrix")
    return NumberTable(np.array(array, float).reshape(len(array), -1))


def _matrix_of_points(path: Path, width: int) -> NumberTable:
    found = matlab.variables(path)
    names = [n for n, v in found.items() if isinstance(v, np.ndarray) and width in v.shape]
    if len(names) != 1:
        raise RbvemError(
            f"it must hold one matrix of {COUNTS[width]} columns, not: {listed(names) or 'none'}"
        )
    return NumberTable(found[names[0]].astype(float))


def _column(table: NumberTable, field: str | None, points: Array) -> Array:
    (rows, width), names = table.values.shape, table.names
    if rows == 1 and width > 1 and field is None:
        table, rows, width = NumberTable(table.columns(*range(width)).T), width, 1
    if rows != len(points):
        table.columns(*np.flatnonzero(np.isfinite(table.values[0]) | (width == 1)))
        raise RbvemError(
            f"it has {rows} values, but the mesh has {len(points)} points"
            + (f"; {table.above}, is not a row of numbers" if table.above else "")
            + "; blank lines are skipped" * (rows < len(points))
        )

    def counts(k: int) -> bool:
        return any((table.values[:, k] == np.arange(rows) + first).all() for first in (0, 1))

    known, dimension = [], points.shape[1]
    if names and width > 1:
        known = [k for k, name in enumerate(names) if plain(name) in INDEX_NAMES]
        for k in known:
            if (
                k not in table.faults
                and names[k] != field
                and (np.diff(table.values[:, k]) < 0).any()
            ):
                raise RbvemError(f"the column {names[k]!r} does not rise: sort the rows by vertex")
        if axes := axes_of(names, "xyz"[:dimension]):
            _check_places(table.columns(*axes), points)
            known += axes + (axes_of(names, "z") if width > len(known) + 3 else [])
    elif width == 2 and counts(0):
        known = [0]
    elif width == dimension + 1 and not _misplaced(table.values[:, :-1], points).any():
        known = list(range(dimension))

    labels = names or [str(k) for k in range(width)]
    if field is None:
        choices = [k for k in range(width) if k not in known]
        choices = [k for k in choices if np.isfinite(table.values[0, k])] or choices
    else:
        choices = [k for k in range(width) if labels[k] == field]
        choices = choices or [k for k in range(width) if plain(labels[k]) == plain(field)]
    if len(choices) == 1:
        return table.columns(*choices)[:, 0]
    if field is not None:
        raise RbvemError(f"{len(choices)} columns are named {field!r}; it has {listed(labels)}")
    if not choices:
        raise RbvemError(f"it has no column of values, only {listed(labels)}")
    raise RbvemError(
        f"it has the columns {listed(labels)}: choose one with --field"
        + " (or, if its commas are decimal marks, use points)" * (width == 2 and not names)
    )


def _field(found: Mapping[str, object], field: str | None, count: int) -> Array:
    arrays = {name: value for name, value in found.items() if isinstance(value, np.ndarray)}
    fitting = [
        name for name, value in arrays.items() if value.size == count and count in value.shape
    ]
    if field is None:
        choices = [name for name in fitting if not _BOOKKEEPING.search(name)]
        if len(choices) > 1:
            raise RbvemError(f"it has the fields {listed(choices)}: choose one with --field")
        if not choices:
            shapes = [f"{name} {value.shape}" for name, value in arrays.items()]
            raise RbvemError(
                f"it has no field with one real number for each of the {count} points"
                + (f", only {listed(shapes)}" if shapes else "")
            )
        field = choices[0]
    if field in fitting:
        return arrays[field].ravel()
    name, _, part = field.rpartition(":")
    if name in arrays and arrays[name].shape[:-1] == (count,):
        components = {str(k): column for k, column in enumerate(arrays[name].T)}
        if part in components:
            return components[part]
    if field in arrays:
        raise RbvemError(
            f"{field!r} has the shape {arrays[field].shape}, and the mesh has {count} points"
            + f": choose a component, as in {field}:0" * (arrays[field].shape[:-1] == (count,))
        )
    raise RbvemError(f"it has no real field {field!r}, but {listed(list(arrays)) or 'none'}")


def _misplaced(given: Array, points: Array) -> Array:
    """Coordinates are often printed with few digits, so only a clear difference counts."""
    tolerance = 1e-3 * np.ptp(points, axis=0).max() + 1e-5 * np.abs(points)
    return ~(np.abs(given - points) <= tolerance).all(axis=1)


def _check_places(given: Array, points: Array) -> None:
    if given.shape[1] != points.shape[1]:
        raise RbvemError("its mesh lies in a plane, and this one has three dimensions")
    if given.shape != points.shape:
        raise RbvemError(f"it has {len(given)} points, but the mesh has {len(points)}")
    if len(bad := np.flatnonzero(_misplaced(given, points))):
        k = bad[0]
        raise RbvemError(
            f"value {k} is at {given[k].tolist()}, but vertex {k} of the mesh is at "
            f"{points[k].tolist()}: values must follow the order of the vertices"
        )
