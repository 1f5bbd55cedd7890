"""The MED files of Salome and Code_Aster, through h5py.

Each node and element is in one family, and a family lists the groups that its members are in.
meshio fails on polygons and on a family with no group, and drops the groups of nodes.
"""

from pathlib import Path
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import require

from .contents import Contents
from .tools import child, shapes
from .tools.converted import labelled
from .tools.elements import ElementList
from .tools.labels import TagIndex, last_step, runs, scattered
from .tools.lists import Lists, delimited
from .tools.solids import Solids
from .tools.text import as_label, listed, quoted

# MED's types, and VTK's numbers for those with the same order of nodes
_TYPES = {"PO1": 1, "SE2": 3, "SE3": 21, "SE4": 35, "TR3": 5, "TR6": 22, "TR7": 34}
_TYPES |= {"QU4": 9, "QU8": 23, "QU9": 28, "POG": 7, "PO2": 36}
_TYPES |= {"TE4": 10, "T10": 24, "PY5": 14, "P13": 27, "PE6": 13, "P15": 26, "P18": 32}
_TYPES |= {"HE8": 12, "H20": 25, "H27": 29, "O12": 16, "POE": shapes.VTK_POLYHEDRON}
_NAME_BYTES = 80  # of a group


def read(path: Path) -> Contents:
    require("h5py", "io", f"reading {path}")
    return child.isolated(_read, path, "h5py")


def _read(path: Path) -> Contents:
    import h5py

    with h5py.File(path, "r") as file:
        if len(names := list(file.get("ENS_MAA", []))) != 1:
            raise RbvemError(f"a MED file must hold one mesh, and it has {listed(names) or 'none'}")
        mesh = file["ENS_MAA"][names[0]]
        if mesh.attrs.get("TYP", 0) or mesh.attrs.get("REP", 0) > 0:
            raise RbvemError("only an unstructured MED mesh in Cartesian coordinates can be read")
        steps = [] if "NOE" in mesh else sorted(mesh)
        state = mesh[steps[0]] if steps else mesh
        families = mesh.get("FAS", file.get(f"FAS/{names[0]}", {}))
        contents = _mesh(state, families, file)
        contents.leave_out("later states of the mesh", steps[1:])
        return contents


def _mesh(state: Any, families: Any, file: Any) -> Contents:
    points = _columns(state["NOE/COO"]).astype(float)
    parts, labels, blocks, first = [], [np.zeros(0, int)], {}, 0
    for kind, group in state.get("MAI", {}).items():
        if kind not in _TYPES:
            raise shapes.unsupported(f"the MED type {quoted(kind)}")
        if "NOD" not in group:
            raise RbvemError(
                "it gives its cells by their edges or faces: save it with nodal connectivity"
            )
        if "INN" in group:
            nodes = delimited(group["INN"][()] - 1, group["NOD"][()])
        else:
            nodes = Lists.of_rows(_columns(group["NOD"]))
        if kind == "POE":  # the lists are faces, and IFN says where each cell's start
            starts = delimited(group["IFN"][()] - 1, nodes.sizes).offsets
            parts.append(ElementList.of_solids(Solids(nodes, starts)))
        else:
            types = np.full(len(nodes.sizes), _TYPES[kind])
            parts.append(ElementList.of(nodes, types, shapes.of_vtk))
        count = len(parts[-1].dimensions)
        labels.append(group["FAM"][()] if "FAM" in group else np.zeros(count, int))
        blocks[f"MAI.{kind}"], first = first + np.arange(count), first + count
    elements = ElementList.joined(parts).renumbered(TagIndex(np.arange(len(points)) + 1, "node"))

    # A family of several groups is also a part, under their names together.
    names = {
        (dimension, number): list(dict.fromkeys([" ".join(groups), *groups]))
        for number, groups in _groups(families.get("ELEME", {})).items()
        for dimension in range(4)
    }
    groups = labelled(np.concatenate(labels), elements.dimensions, names)
    on_points, on_elements, notes = _fields(file, blocks, len(points), first)
    contents = elements.contents(points, groups, on_elements)
    contents.fields = on_points.copy
    contents.notes += notes
    if "FAM" in state["NOE"]:
        on_nodes = _groups(families.get("NOEUD", {}))
        for number, members in runs(state["NOE/FAM"][()]):
            for name in on_nodes.get(number, []):
                contents.add_vertex_list(name, members)
            if number and number not in on_nodes:
                contents.add_vertex_sets({str(number): members})
    return contents


def _columns(dataset: Any) -> Array:
    """MED stores a matrix (rows, columns) one column after the other."""
    return dataset[()].reshape(-1, int(dataset.attrs["NBR"])).T


def _groups(families: Any) -> dict[int, list[str]]:
    """The names of the groups of each family that has any, by the family's number."""
    found = {}
    for family in families.values():
        if "GRO" in family:
            text = family["GRO/NOM"][()].tobytes()
            names = (text[k : k + _NAME_BYTES] for k in range(0, len(text), _NAME_BYTES))
            found[int(family.attrs["NUM"])] = [
                as_label(n.partition(b"\0")[0]).strip() for n in names
            ]
    return found


def _fields(
    file: Any, blocks: dict[str, Array], nodes: int, elements: int
) -> tuple[dict[str, Array], dict[str, Array], list[str]]:
    """The last step of the fields on the nodes and of those on the elements, and notes."""
    on_points, on_elements, unread, series = {}, {}, [], []
    places = blocks | {"NOE": np.arange(nodes)}
    for name, field in file.get("CHA", {}).items():
        try:
            step = field[max(field, key=lambda key: field[key].attrs.get("NDT", 0))]
            parts = {key: _values(step[key], places[key], file) for key in step}
            if "NOE" in parts:
                on_points[name] = scattered(nodes, parts.pop("NOE"))
            if parts:
                found = [part for profiles in parts.values() for part in profiles]
                on_elements[name] = scattered(elements, found)
            series += [name] * (len(field) > 1)
        except (KeyError, ValueError, IndexError):
            unread.append(name)
    notes = [f"the fields {listed(unread)} are left out: they are not one value a node or cell"]
    return on_points, on_elements, last_step(series) + notes * bool(unread)


def _values(support: Any, places: Array, file: Any) -> list[tuple[Array, Array]]:
    """The indices and the values under each profile, which is a subset of the `places`."""
    parts = []
    for profile, group in support.items():
        if group.attrs.get("NGA", 1) != 1:
            raise ValueError("values at Gauss points")
        subset = file.get(f"PROFILS/{profile}/PFL")
        these = places if subset is None else places[subset[()] - 1]
        values = group["CO"][()].reshape(-1, len(these)).T
        parts.append((these, values[:, 0] if values.shape[1] == 1 else values))
    return parts
