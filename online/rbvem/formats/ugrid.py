"""netCDF files that follow the UGRID conventions, through netCDF4."""

from pathlib import Path
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import require

from .contents import Contents
from .tools import child
from .tools.labels import Numbering, materials, numbered
from .tools.limits import MOST_BYTES, limited, whole
from .tools.lists import Lists
from .tools.text import listed


def read(path: Path) -> Contents:
    require("netCDF4", "netcdf", f"reading {path}")
    # An absolute path is never taken for an address on the network.
    return child.isolated(_read, path.absolute(), "netCDF4")


def _read(path: Path) -> Contents:
    import netCDF4

    with netCDF4.Dataset(path) as file:
        if file.data_model.startswith("NETCDF3") and _is_cut_short(netCDF4, path):
            raise RbvemError("its variables do not fit in the file: it is cut short or damaged")
        return _Grid(file.variables).contents()


def _is_cut_short(netcdf: Any, path: Path) -> bool:
    """The library reads zeros past the end of a classic file: see if other bytes there matter."""
    size, ends = path.stat().st_size, []
    for padding in (b"\0", b"\1"):
        with netcdf.Dataset("padded", memory=path.read_bytes() + padding * (size + 2**16)) as file:
            file.set_auto_maskandscale(False)
            file.set_auto_chartostring(False)
            variables = [variable for variable in file.variables.values() if variable.size]
            if sum(v.dtype.itemsize * int(v.size) for v in variables) > size:
                return True
            ends.append([np.asarray(v[(-1,) * v.ndim]).tobytes() for v in variables])
    return ends[0] != ends[1]


def _attribute(variable: Any, name: str, default: Any = "") -> Any:
    return variable.getncattr(name) if name in variable.ncattrs() else default


class _Grid:
    def __init__(self, variables: dict[str, Any]) -> None:
        self._variables, self._bytes = variables, 0
        meshes = [v for v in variables.values() if _attribute(v, "cf_role") == "mesh_topology"]
        planes = [mesh for mesh in meshes if int(_attribute(mesh, "topology_dimension", 2)) == 2]
        if len(planes) != 1:
            raise RbvemError(
                "it must hold one two-dimensional mesh by the UGRID conventions (a variable whose "
                f"cf_role is mesh_topology), and has {listed([m.name for m in planes]) or 'none'}"
            )
        self._mesh = planes[0]
        self._unread = [mesh.name for mesh in meshes if mesh is not self._mesh]

    def contents(self) -> Contents:
        x, y = self._coordinates()
        points = np.column_stack([self._values(x), self._values(y)]).astype(float)
        faces, along_faces = self._connectivity("face", len(points))
        contents = Contents(points, faces.without_repeats())
        contents.cell_data = self._fields(along_faces, contents.notes)
        contents.fields = self._fields(x.dimensions[0], contents.field_notes).copy
        if (labels := materials(contents.cell_data)) is not None:
            contents.regions = numbered(labels)
        contents.regions |= self._sets("face", along_faces, contents.cell_data)
        contents.vertex_sets = self._sets("node", x.dimensions[0], contents.fields())
        if _attribute(self._mesh, "edge_node_connectivity") in self._variables:
            edges, along_edges = self._connectivity("edge", len(points))
            fields = self._fields(along_edges, [])
            for name, these in self._sets("edge", along_edges, fields).items():
                if name != "internal":  # what D-Flow FM calls an ordinary edge
                    contents.boundaries[name] = edges.picked(these).steps()
            self._unread += [name for name in fields if not _flags(self._variables[name])]
        if self._unread:
            contents.notes.append(f"the variables {listed(self._unread)} are left out")
        if "degree" in str(_attribute(x, "units")):
            contents.notes.append("its longitudes and latitudes are taken as plane coordinates")
        return contents

    def _variable(self, name: str, role: str) -> Any:
        if name not in self._variables:
            raise RbvemError(f"the {role} of its mesh, {name[:40]!r}, is not among its variables")
        return self._variables[name]

    def _coordinates(self) -> list[Any]:
        names = str(_attribute(self._mesh, "node_coordinates")).split()
        found = [self._variable(name, "node_coordinates") for name in [*names, "", ""][:2]]
        if found[0].ndim != 1 or found[0].dimensions != found[1].dimensions:
            raise RbvemError("its node_coordinates must be two vectors of one length")
        y_first = _attribute(found[0], "standard_name") in ("latitude", "projection_y_coordinate")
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
        variable = self._variable(str(_attribute(self._mesh, role)), role)
        if variable.ndim != 2:
            raise RbvemError(f"its {role} is not a matrix")
        turned = _attribute(self._mesh, f"{location}_dimension") == variable.dimensions[1]
        rows = np.asarray(self._values(variable))
        rows, first = rows.T if turned else rows, int(_attribute(variable, "start_index", 0))
        used = np.logical_or.accumulate((rows >= 0)[:, ::-1], axis=1)[:, ::-1]
        index = Numbering(np.arange(count) + first, "node")
        return Lists.of_sizes(used.sum(axis=1), index(rows[used])), variable.dimensions[turned]

    def _fields(self, along: str, notes: list[str]) -> dict[str, Array]:
        """The variables on nodes, edges or faces. Of a series in time, the last."""
        geometry = " ".join(str(self._mesh.getncattr(key)) for key in self._mesh.ncattrs()).split()
        geometry += [_attribute(variable, "bounds") for variable in self._variables.values()]
        fields, series = {}, []
        for name, variable in self._variables.items():
            if along not in variable.dimensions or name in geometry:
                continue
            if np.dtype(variable.dtype).kind not in "biuf" or not variable.size:
                self._unread.append(name)
                continue
            axis, first = variable.dimensions.index(along), variable.get_dims()[0]
            timed = axis > 0 and (first.isunlimited() or "time" in first.name.lower())
            series += [name] * (timed and len(first) > 1)
            values = np.asarray(self._values(variable, -1 if timed else ...))
            fields[name] = np.moveaxis(values, axis - timed, 0)
        if series:
            notes.append(f"only the last time step of {listed(series)} is read")
        return fields

    def _sets(self, location: str, along: str, fields: dict[str, Array]) -> dict[str, Array]:
        """Named sets: those that list their members, and the meanings of a field's flags."""
        sets = {}
        for name, variable in self._variables.items():
            if variable.dimensions == (along,) and name in fields:
                for meaning, flag in _flags(variable).items():
                    sets[meaning] = np.flatnonzero(fields[name] == flag)
            elif _attribute(variable, "cf_role") == "location_index_set" and (
                _attribute(variable, "location"),
                _attribute(variable, "mesh"),
            ) == (location, self._mesh.name):
                members = whole(np.ravel(self._values(variable)), f"the members of {name}")
                sets[name] = members - int(_attribute(variable, "start_index", 0))
        return {name: members for name, members in sets.items() if len(members)}


def _flags(variable: Any) -> dict[str, float]:
    meanings = str(_attribute(variable, "flag_meanings")).split()
    return dict(zip(meanings, np.ravel(_attribute(variable, "flag_values", [])), strict=False))
