"""MATLAB's files of version 7.3, which are HDF5 files, through h5py."""

from pathlib import Path
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import require

from ..tools.limits import MOST_BYTES, claimed, limited
from ..tools.lists import Lists
from ..tools.solids import Solids
from .mat5 import DEEPEST
from .structs import FEW, Columns


def read(path: Path) -> dict[str, Any]:
    """The variables of a file, in the form that `mat5.read` gives them."""
    h5py = require("h5py", "io", f"reading {path}, a MATLAB file of version 7.3,")
    try:
        with h5py.File(path, "r") as file:
            return _Reader(h5py, file).value(file, 0)
    except RbvemError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, IndexError) as error:
        raise RbvemError(f"the MATLAB 7.3 file is cut short or damaged: {error}") from None


def _is_text(node: Any) -> bool:
    return node.attrs.get("MATLAB_class") in (b"char", "char")


class _Reader:
    def __init__(self, h5py: Any, file: Any) -> None:
        self.h5py, self.file, self.unpacked = h5py, file, 0
        self.groups: set[Any] = set()

    def value(self, node: Any, depth: int) -> Any:
        if isinstance(node, self.h5py.Group):
            return self._group(node, depth)
        if not isinstance(node, self.h5py.Dataset) or node.ndim > 2:
            return None
        if node.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        if self.h5py.check_dtype(ref=node.dtype):
            references = self._array(node.id).ravel()
            return self._vectors(references) or self._nested(references)
        if node.dtype.kind not in "iuf":
            return None
        values = np.atleast_2d(self._array(node.id)).T  # HDF5 has the axes the other way round
        if _is_text(node):
            return values.astype("<u2").tobytes().decode("utf-16-le", "replace")
        return values

    def _group(self, group: Any, depth: int) -> Any:
        if depth > DEEPEST or group.id in self.groups:
            return None
        self.groups.add(group.id)
        members = {
            name: group[name]
            for name in group
            if not str(name).startswith("#")
            and isinstance(group.get(name, getlink=True), self.h5py.HardLink)
        }
        if "MATLAB_sparse" in group.attrs:
            return self._sparse_column(members, int(group.attrs["MATLAB_sparse"]))
        # A struct array has, for each field, references of no class: one for each struct.
        if depth and members and all(map(self._is_field_of_array, members.values())):
            columns = [self._array(member.id).ravel() for member in members.values()]
            if len(set(map(len, columns))) > 1:
                raise RbvemError("the fields of a struct array have different lengths")
            if len(columns[0]) > FEW:
                fields = dict(zip(members, map(self._vectors, columns), strict=True))
                if all(fields.values()):
                    return Columns({name: lists for name, lists in fields.items() if lists})
            return [
                {
                    name: self.value(self.file[ref], depth + 1)
                    for name, ref in zip(members, refs, strict=True)
                }
                for refs in zip(*columns, strict=True)
            ]
        return {str(name): self.value(member, depth + 1) for name, member in members.items()}

    def _is_field_of_array(self, node: Any) -> bool:
        return (
            isinstance(node, self.h5py.Dataset)
            and self.h5py.check_dtype(ref=node.dtype) is not None
            and "MATLAB_fields" in node.parent.attrs
            and "MATLAB_class" not in node.attrs
        )

    def _spend(self, size: int) -> None:
        self.unpacked += size
        limited(self.unpacked, "bytes of data", MOST_BYTES)

    def _array(self, dataset: Any) -> Array:
        """The values of a low-level dataset, which is far quicker to open than an h5py.Dataset."""
        shape, dtype = dataset.shape, dataset.dtype
        size = int(np.prod(shape, dtype=float)) * dtype.itemsize
        self._spend(claimed(size, 1032 * dataset.get_storage_size(), "bytes"))
        if dataset.get_create_plist().get_external_count():
            raise RbvemError("an array is stored in another file, which MATLAB never does")
        values = np.empty(shape, dtype)
        dataset.read(self.h5py.h5s.ALL, self.h5py.h5s.ALL, values)
        return values

    def _sparse_column(self, members: dict[str, Any], count: int) -> Array | None:
        if members["jc"].size != 2 or ("data" in members and members["data"].dtype.kind != "f"):
            return None
        self._spend(8 * count)
        column = np.zeros((count, 1))
        if "data" in members:
            column[self._array(members["ir"].id), 0] = self._array(members["data"].id)
        return column

    def _nested(self, references: Array) -> Solids | None:
        """Cells that are cell arrays of vectors, as mVEM's polyhedra are."""
        cells = [self.file[reference] for reference in references]
        if not all(self.h5py.check_dtype(ref=getattr(c, "dtype", np.dtype(int))) for c in cells):
            return None
        inner = [self._array(cell.id).ravel() for cell in cells]
        faces = self._vectors(np.concatenate(inner))
        return faces and Solids.of_sizes(faces, np.array(list(map(len, inner))))

    def _vectors(self, references: Array) -> Lists | None:
        """Each cell is an HDF5 object of its own, so they can only be read one by one."""
        vectors = []
        for reference in references:
            cell = self.h5py.h5r.dereference(reference, self.file.id)
            if not isinstance(cell, self.h5py.h5d.DatasetID) or cell.dtype.kind not in "iuf":
                return None
            if cell.dtype == "u2" and _is_text(self.h5py.Dataset(cell)):
                return None
            values = self._array(cell)
            if values.size != max(values.shape, default=1):
                return None
            vectors.append(
                values.ravel()[: 0 if self.h5py.h5a.exists(cell, b"MATLAB_empty") else None]
            )
        sizes = np.fromiter(map(len, vectors), int, len(vectors))
        return Lists.of_sizes(sizes, np.concatenate([np.zeros(0), *vectors]))
