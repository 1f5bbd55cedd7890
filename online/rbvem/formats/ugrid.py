"""netCDF files that follow the UGRID conventions, through netCDF4."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools import netcdf
from .tools.labels import TagIndex, last_step, materials, numbered, scattered
from .tools.limits import MOST_BYTES, limited
from .tools.lists import Lists
from .tools.netcdf import attribute
from .tools.text import listed

_Subset = tuple[str, str, Array]  # the variable that defines a set, the set's name, its members


def read(path: Path) -> Contents:
    return netcdf.isolated(_read, path)


def _read(path: Path) -> Contents:
    with netcdf.opened(path) as file:
        return _Grid(file.variables).contents()


class _Grid:
    def __init__(self, variables: dict[str, Any]) -> None:
        self._variables, self._bytes = variables, 0
        meshes = [v for v in variables.values() if attribute(v, "cf_role") == "mesh_topology"]
        planes = [mesh for mesh in meshes if int(attribute(mesh, "topology_dimension", 2)) == 2]
        if len(planes) != 1:
            raise RbvemError(
                "it must hold one two-dimensional mesh by the UGRID conventions (a variable whose "
                f"cf_role is mesh_topology), and has {listed([m.name for m in planes]) or 'none'}"
            )
        self._mesh = planes[0]
        geometry = " ".join(str(self._mesh.getncattr(key)) for key in self._mesh.ncattrs()).split()
        geometry += [attribute(variable, "bounds") for variable in variables.values()]
        self._geometry = {self._mesh.name, *geometry}
        # What belongs to a mesh, and is crossed off when it is kept
        self._unread = dict.fromkeys(
            name
            for name, variable in variables.items()
            if name not in self._geometry
            and {"cf_role", "mesh", "location_index_set"} & set(variable.ncattrs())
            and attribute(variable, "cf_role") not in ("timeseries_id", "profile_id")
        )

    def contents(self) -> Contents:
        x, y = self._coordinates()
        points = np.column_stack([self._values(x), self._values(y)]).astype(float)
        faces, along = self._connectivity("face", len(points))
        contents = Contents(points, faces.without_repeats())
        contents.cell_data, sets = self._on("face", along, len(faces.sizes), contents.notes)
        if (labels := materials(contents.cell_data)) is not None:
            contents.regions = numbered(labels)
        contents.regions |= _unique_names(sets)
        fields, sets = self._on("node", x.dimensions[0], len(points), contents.field_notes)
        contents.fields, contents.vertex_sets = fields.copy, _unique_names(sets)
        lines: list[_Subset] = []
        for location in ("edge", "boundary"):
            if attribute(self._mesh, f"{location}_node_connectivity") in self._variables:
                edges, along = self._connectivity(location, len(points))
                fields, sets = self._on(location, along, len(edges.sizes), [])
                self._unread |= {name: None for name in fields if not _flags(self._variables[name])}
                lines += [(owner, name, edges.picked(these).steps()) for owner, name, these in sets]
        # D-Flow FM calls an ordinary edge "internal".
        contents.boundaries = _unique_names([line for line in lines if line[1] != "internal"])
        contents.leave_out("variables", self._unread)
        if "degree" in str(attribute(x, "units")):
            contents.notes.append("its longitudes and latitudes are taken as plane coordinates")
        return contents

    def _variable(self, name: str, role: str) -> Any:
        if name not in self._variables:
            raise RbvemError(f"the {role} of its mesh, {name[:40]!r}, is not among its variables")
        return self._variables[name]

    def _coordinates(self) -> list[Any]:
        names = str(attribute(self._mesh, "node_coordinates")).split()
        found = [self._variable(name, "node_coordinates") for name in [*names, "", ""][:2]]
        if found[0].ndim != 1 or found[0].dimensions != found[1].dimensions:
            raise RbvemError("its node_coordinates must be two vectors of one length")
        y_first = attribute(found[0], "standard_name") in ("latitude", "projection_y_coordinate")
        return found[::-1] if y_first else found

    def _values(self, variable: Any, where: Any = ...) -> Array:
        """With NaN for what is missing."""
        size = variable.size // (variable.shape[0] if where == -1 else 1)
        self._bytes += 8 * int(size)
        limited(self._bytes, "bytes of data", MOST_BYTES)
        values = variable[where]
        return (
            np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else values.data
        )

    def _connectivity(self, location: str, count: int) -> tuple[Lists, str]:
        """The nodes of each face or edge, and the dimension that runs along those."""
        role = f"{location}_node_connectivity"
        variable = self._variable(str(attribute(self._mesh, role)), role)
        if variable.ndim != 2:
            raise RbvemError(f"its {role} is not a matrix")
        turned = attribute(self._mesh, f"{location}_dimension") == variable.dimensions[1]
        rows = np.asarray(self._values(variable))
        rows, first = rows.T if turned else rows, int(attribute(variable, "start_index", 0))
        used = np.logical_or.accumulate((rows >= 0)[:, ::-1], axis=1)[:, ::-1]
        index = TagIndex(np.arange(count) + first, "node")
        return Lists.of_sizes(used.sum(axis=1), index(rows[used])), variable.dimensions[turned]

    def _on(
        self, location: str, along: str, count: int, notes: list[str]
    ) -> tuple[dict[str, Array], list[_Subset]]:
        """The fields and the sets on the `count` nodes, edges or faces of the dimension `along`.

        A set is an index set, which lists its members, or a meaning of a field's flags. A field
        that is given on an index set is NaN elsewhere.
        """
        fields, sets = self._fields(along, notes), []
        for name, variable in self._variables.items():
            roles = [attribute(variable, key) for key in ("cf_role", "mesh", "location")]
            if roles == ["location_index_set", self._mesh.name, location]:
                first = int(attribute(variable, "start_index", 0))
                members = TagIndex(np.arange(count) + first, location)(self._values(variable))
                sets.append((name, name, members.ravel()))
                self._unread.pop(name, None)
                for key, values in self._fields(variable.dimensions[0], notes, name).items():
                    fields[key] = scattered(count, [(members, values)])
        for name, values in fields.items():
            for meaning, (mask, flag) in _flags(self._variables[name]).items():
                if values.ndim == 1 and (mask, flag) != (None, None):
                    sets.append((name, meaning, np.flatnonzero(_flagged(values, mask, flag))))
                else:
                    self._unread[f"{name}.{meaning}"] = None
        return fields, [subset for subset in sets if len(subset[2])]

    def _fields(self, along: str, notes: list[str], index_set: str = "") -> dict[str, Array]:
        """The variables along a dimension, or those of an index set. Of a series, the last."""
        fields, series = {}, []
        for name, variable in self._variables.items():
            if along not in variable.dimensions or name in self._geometry:
                continue
            is_index = attribute(variable, "cf_role") == "location_index_set"
            if is_index or attribute(variable, "location_index_set") != index_set:
                continue
            if np.dtype(variable.dtype).kind not in "biuf" or not variable.size:
                self._unread[name] = None
                continue
            axis, first = variable.dimensions.index(along), variable.get_dims()[0]
            timed = axis > 0 and (first.isunlimited() or "time" in first.name.lower())
            series += [name] * (timed and len(first) > 1)
            values = np.asarray(self._values(variable, -1 if timed else ...))
            fields[name] = np.moveaxis(values, axis - timed, 0)
            self._unread.pop(name, None)
        notes += last_step(series)
        return fields


def _flags(variable: Any) -> dict[str, tuple[Any, Any]]:
    """The bit mask and the value of each meaning, by the CF conventions. One may be None."""
    meanings = str(attribute(variable, "flag_meanings")).split()
    masks, values = (
        np.ravel(attribute(variable, key, [None] * len(meanings))).tolist()
        for key in ("flag_masks", "flag_values")
    )
    # Some writers give the numbers as one text.
    masks, values = (
        list(map(float, str(given[0]).replace(",", " ").split()))
        if given and isinstance(given[0], str)
        else given
        for given in (masks, values)
    )
    pairs = [*zip(masks, values, strict=False), *[(None, None)] * len(meanings)]
    return dict(zip(meanings, pairs, strict=False))


def _flagged(values: Array, mask: int | None, flag: float | None) -> Array:
    """Where a meaning holds: the bits of the mask equal the flag, or with no flag, one is set."""
    if mask is None:
        return values == flag
    bits = np.nan_to_num(values).astype(np.int64) & int(mask)
    return np.isfinite(values) & (bits != 0 if flag is None else bits == flag)


def _unique_names(sets: list[_Subset]) -> dict[str, Array]:
    """A meaning that several variables share is named like "soil.wet"."""
    uses = Counter(name for _, name, _ in sets)
    return {
        name if uses[name] == 1 or owner == name else f"{owner}.{name}": members
        for owner, name, members in sets
    }
