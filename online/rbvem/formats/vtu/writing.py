"""Meshes and results as .vtu files, and series of them as .pvd files."""

import base64
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike, replacing

from ..contents import Contents
from ..tools.lists import Lists
from ..tools.solids import Solids
from ..tools.text import escaped
from ..tools.vtk_parts import NOT_XML, stored
from .cells import of_polygons, of_solids, of_tetrahedra
from .document import TYPES

Arrays = Mapping[str, Array]


def write_vtu(
    path: PathLike,
    points: Array,
    offsets: Array,
    vertices: Array,
    point_fields: Arrays | None = None,
    cell_fields: Arrays | None = None,
    *,
    cells: Literal["polygons", "tetrahedra"] | Array = "polygons",
) -> None:
    """Write cells, and fields on them, for ParaView.

    `points` is (n, 2) or (n, 3), and list k is vertices[offsets[k]:offsets[k + 1]]. `cells` says
    what the lists are. If it is an array, they are faces that run counter-clockwise from outside,
    and polyhedron k has those from cells[k] up to cells[k + 1].

    For each point or cell a field has a number, a vector (2,) or (3,), or a tensor (2, 2), (3, 3)
    or (9,); plane ones are padded with zeros. A complex field "u" becomes the two fields "u_real"
    and "u_imag". The first field of each kind is marked as the active one.
    """
    points, lists = np.asarray(points, float), Lists(np.asarray(offsets), np.asarray(vertices))
    if not isinstance(cells, str):
        arrays = of_solids(Solids(lists, cells))
    elif cells == "tetrahedra":
        arrays = of_tetrahedra(points, lists.values.reshape(-1, 4))
    else:
        arrays = of_polygons(lists)
    on_points, on_cells = (
        {name: _spatial(name, values, count) for name, values in _real(data or {}).items()}
        for data, count in [(point_fields, len(points)), (cell_fields, len(arrays["types"]))]
    )
    with replacing(path) as temporary:
        _write(temporary, points, arrays, on_points, on_cells, {})


def write_pvd(path: PathLike, times: Iterable[float], file_names: Iterable[PathLike]) -> None:
    """Write a time series for ParaView: a file for each time, named relative to `path`'s folder."""
    times, names = list(map(float, times)), [Path(name).as_posix() for name in file_names]
    if len(times) != len(names) or not np.isfinite(times).all():
        raise RbvemError(f"cannot write {path}: each file needs one finite time")
    if bad := [name for name in names if re.search(NOT_XML, name)]:
        raise RbvemError(f"cannot write {path}: XML cannot hold the file name {bad[0]!r}")
    rows = "".join(
        f'<DataSet timestep="{time!r}" part="0" file={_attribute(name)}/>\n'
        for time, name in zip(times, names, strict=True)
    )
    with replacing(path) as temporary:
        temporary.write_bytes(
            '<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n'
            f"<Collection>\n{rows}</Collection>\n</VTKFile>\n".encode()
        )


def write(path: Path, contents: Contents) -> None:
    cells = of_solids(contents.solids()) if contents.faces else of_polygons(contents.cells)
    _write(path, contents.points, cells, *stored(contents))


def _real(fields: Arrays) -> Arrays:
    """`fields`, with each complex one split in two, since VTK has no complex numbers."""
    real: dict[str, Array] = {}
    for name, given in fields.items():
        values = np.asarray(given)
        parts = {name: values}
        if np.iscomplexobj(values):
            parts = {f"{name}_real": values.real, f"{name}_imag": values.imag}
            if taken := sorted(parts.keys() & fields.keys()):
                raise RbvemError(f"the complex field {name!r} needs the name {taken[0]!r}")
        real |= parts
    return real


def _spatial(name: str, values: Array, count: int) -> Array:
    """A field with the three or nine components that viewers expect of vectors and tensors."""
    each = values.shape[1:]
    known = values.shape[:1] == (count,) and each in [(), (2,), (3,), (9,), (2, 2), (3, 3)]
    if not known or values.dtype.kind not in "biuf":
        raise RbvemError(
            f"{name!r} must be real numbers of shape ({count},), or {count} vectors or tensors, "
            f"not {values.dtype} of shape {values.shape}"
        )
    if 2 in each:
        values = np.pad(values, [(0, 0)] + [(0, 1)] * len(each))
    return values.reshape(count, 9) if len(each) == 2 else values


def _write(
    path: Path, points: Array, cells: Arrays, on_points: Arrays, on_cells: Arrays, general: Arrays
) -> None:
    counts = len(points), len(cells["types"])
    with open(path, "wb") as file:
        file.write(
            b'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" '
            b'byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n'
        )
        if general:
            _write_group(file, "FieldData", general)
        file.write(b'<Piece NumberOfPoints="%d" NumberOfCells="%d">\n' % counts)
        _write_group(file, "Points", {"Points": _spatial("points", points, len(points))})
        _write_group(file, "Cells", cells)
        _write_group(file, "PointData", on_points, _active(on_points))
        _write_group(file, "CellData", on_cells, _active(on_cells))
        file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _active(fields: Arrays) -> str:
    """The attributes that name the first scalar, vector and tensor among `fields`."""
    first = {values.shape[1:]: name for name, values in reversed(list(fields.items()))}
    roles = {"Scalars": (), "Vectors": (3,), "Tensors": (9,)}
    return "".join(f" {role}={_attribute(first[s])}" for role, s in roles.items() if s in first)


def _attribute(name: str) -> str:
    """A name in quotation marks. What XML cannot hold at all is spelled like %01."""
    name = escaped(name, NOT_XML) if re.search(NOT_XML, name) else name
    return '"' + re.sub(r'[&<>"]|[^ -~\w]', lambda match: f"&#{ord(match[0])};", name) + '"'


def _write_group(file: BinaryIO, tag: str, arrays: Arrays, attributes: str = "") -> None:
    file.write(f"<{tag}{attributes}>\n".encode())
    for name, values in arrays.items():
        if values.dtype.str[1:] not in TYPES.values():
            values = values.astype(np.uint8 if values.dtype == bool else float)
        _write_array(file, name, values)
    file.write(f"</{tag}>\n".encode())


def _write_array(file: BinaryIO, name: str, values: Array) -> None:
    kind = next(kind for kind, code in TYPES.items() if code == values.dtype.str[1:])
    width = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
    file.write(
        f'<DataArray type="{kind}" Name={_attribute(name)}{width} '
        f'NumberOfTuples="{len(values)}" format="binary">\n'.encode()
    )
    data = np.ascontiguousarray(values, "<" + TYPES[kind]).ravel().view(np.uint8).data
    # Pieces of 3k bytes encode without padding: the first is the length and one byte of data.
    file.write(base64.b64encode(len(data).to_bytes(8, "little") + data[:1]))
    for start in range(1, len(data), 3 * 2**20):
        file.write(base64.b64encode(data[start : start + 3 * 2**20]))
    file.write(b"\n</DataArray>\n")
