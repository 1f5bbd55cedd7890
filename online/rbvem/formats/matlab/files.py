"""The variables of a MATLAB file of any version, and a mesh as variables."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..contents import Contents
from ..tools.lists import Lists
from . import mat5, mat73
from .cell_arrays import cell_array
from .parts import struct_fields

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


def write(path: Path, contents: Contents) -> None:
    """`node` and `elem`, or `node3` and `elem3`, as mVEM has them, and the parts in structs."""
    from scipy.io import savemat

    for name in contents.names():
        if re.search("[\0\ud800-\udfff]", name):
            raise RbvemError(f"a .mat file cannot hold the name {name!r}: write a .vtu file")
    arrays, rows = {"node3" if contents.faces else "node": contents.points}, list[tuple[Any, ...]]()
    for member, field in struct_fields(contents).items():
        parts, names = getattr(contents, member).items(), ["name", field]
        if member == "cell_data":
            names.append("shape")
            rows = [
                (name, v.reshape(len(v), -1), np.array(v.shape[1:], float)) for name, v in parts
            ]
        else:
            rows = [(name, _from_one(part)) for name, part in parts]
        if rows:
            arrays[member] = np.array(rows, [(name, object) for name in names])
    if contents.periodic:
        links = [(link + 1.0,) for link in contents.periodic]
        arrays["periodic"] = np.array(links, [("pairs", object)])
    if contents.arcs:
        arrays["arcs"] = np.array(
            [(contents.arcs[0] + 1.0, contents.arcs[1])], [("edges", object), ("middles", object)]
        )
    name, (lists, groups) = "elem", (contents.cells, None)
    if contents.faces:
        name, (lists, groups) = "elem3", contents.solids()
    with open(path, "wb") as file:
        savemat(file, arrays)
        file.write(cell_array(name, Lists(lists.offsets, lists.values + 1), groups))


def _from_one(part: Array | Lists) -> Array:
    """Indices as MATLAB counts. Faces become the rows of a matrix, padded with zeros."""
    if not isinstance(part, Lists):
        return part + 1.0
    rows = np.zeros((len(part.sizes), part.sizes.max()))
    rows[np.arange(rows.shape[1]) < part.sizes[:, None]] = part.values + 1
    return rows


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
