"""The named parts and cell fields among the variables beside a mesh.

A variable that has the name of a part and other contents is left out, with a note.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array

from ..contents import Contents
from ..tools.labels import are_labels, materials, numbered
from ..tools.limits import whole
from ..tools.lists import Lists
from .structs import column, field_names, matrix

# The struct arrays that rbvem writes, and the field beside `name` in each
STRUCTS = {
    "boundaries": "edges",
    "curves": "edges",
    "regions": "cells",
    "vertex_sets": "vertices",
    "cell_data": "values",
}


def struct_fields(contents: Contents) -> dict[str, str]:
    """`STRUCTS` for a mesh. Polyhedra have faces, which are rows of a matrix padded with zeros."""
    return STRUCTS | ({"boundaries": "faces", "curves": "faces"} if contents.faces else {})


def add_parts(contents: Contents, found: dict[str, Any]) -> None:
    """`found` holds the variables in the mesh's struct, or outside all structs."""
    count, cells, unfit = len(contents.points), len(contents.cells.sizes), []

    def add(member: str, name: str, part: Array, offsets: Array | None = None) -> None:
        most = cells if member == "regions" else count
        fits = ((part >= 1) & (part <= most) & (part == np.rint(part))).all()
        if fits and part.size and (part.ndim == 1 or contents.faces is None):
            part = part.astype(np.int64) - 1
            getattr(contents, member)[name] = part if offsets is None else Lists(offsets, part)
        elif part.size:
            unfit.append(name)

    for name, value in found.items():
        owner, _, field = name.rpartition(".")
        listing = name == "boundary" or owner in ("boundary", "boundary_nodes")
        if listing and isinstance(value, np.ndarray) and 1 in value.shape:
            add("boundaries", field, value.ravel())
            add("vertex_sets", field, value.ravel())
        elif listing and not isinstance(value, dict) and getattr(value, "size", None) != 0:
            unfit.append(field)
    for pairs, tags in _tagged_edges(found):
        if pairs.shape == (len(tags), 2) and are_labels(tags):
            for name, these in numbered(tags, skip=0).items():
                add("boundaries", name, pairs[these])
        elif len(tags):
            unfit.append("of tagged edges")
    for member, field in struct_fields(contents).items():
        for struct in _structs(found.get(member)):
            label, part = struct.get("name"), struct.get(field)
            if not (isinstance(label, str) and isinstance(part, np.ndarray)):
                unfit += [label] if isinstance(label, str) else []
            elif member == "cell_data":
                contents.cell_data[label] = _shaped(part, struct.get("shape"))
            elif field == "faces":
                offsets, vertices = Lists.of_rows(part).only(part.ravel() != 0)
                add(member, label, vertices, offsets)
            else:
                add(
                    member, label, part if field == "edges" and part.shape[1] == 2 else part.ravel()
                )
    for struct in _structs(found.get("periodic")):
        if isinstance(link := struct.get("pairs"), np.ndarray):
            contents.periodic.append(link - 1.0)
    for struct in _structs(found.get("arcs")):
        edges, middles = struct.get("edges"), struct.get("middles")
        if isinstance(edges, np.ndarray) and isinstance(middles, np.ndarray):
            contents.arcs = whole(edges, "the edges of arcs") - 1, middles.astype(float)
        else:
            unfit.append("arcs")
    contents.leave_out("parts", sorted(unfit), "they do not fit the mesh")


def add_fields(contents: Contents, found: dict[str, Any], points: Any, cells: Any) -> None:
    """Add the vectors with a number for each cell, and the markers in struct arrays.

    `points` and `cells` are the variables that the mesh came from.
    """
    count = len(contents.cells.sizes)
    fields = {
        name: value.ravel()
        for name, value in found.items()
        if isinstance(value, np.ndarray) and value is not cells and "." not in name
        if value.shape in [(count, 1), (1, count)] and name not in ("boundary", "bc_tag")
    }
    lymph = fields.get("id") if "bc_tag" in found or "nedges" in found else None
    if count == 1 or count == len(contents.points):  # nothing shows that these are on cells
        fields = {
            name: value for name, value in fields.items() if materials({name: value}) is not None
        }
    for name in field_names(cells):
        if (values := matrix(column(cells, name))) is not None and values.shape == (count, 1):
            fields[name] = values[:, 0]
    contents.cell_data = fields | contents.cell_data
    labels = lymph if lymph is not None and are_labels(lymph) else materials(fields)
    if labels is not None and not contents.regions:
        contents.regions = numbered(labels)

    markers = matrix(column(points, "marker"))
    if markers is not None and markers.shape[1] == 1 and are_labels(markers[:, 0]):
        contents.add_markers(numbered(markers[:, 0], skip=0))


def _tagged_edges(found: dict[str, Any]) -> Iterator[tuple[Array, Array]]:
    """Edges and their tags, as the PDE Toolbox, lymph and struct arrays have them."""
    e, pairs, tags = (found.get(name) for name in ("e", "connectivity_bc", "bc_tag"))
    if isinstance(e, np.ndarray) and len(e) == 7:
        yield e[:2].T, e[4]
    if isinstance(pairs, np.ndarray) and isinstance(tags, np.ndarray):
        yield pairs, tags.ravel()
    for edges in (found.get("edge"), found.get("edges")):
        pairs, tags = matrix(column(edges, "vertices")), matrix(column(edges, "marker"))
        if pairs is not None and tags is not None:
            yield pairs, tags.ravel()


def _structs(value: Any) -> list[dict[str, Any]]:
    return [value] if isinstance(value, dict) else value if isinstance(value, list) else []


def _shaped(values: Array, shape: Any) -> Array:
    """A matrix (cells, components) as an array with the `shape` that each cell's value had."""
    sizes = np.ravel(shape if isinstance(shape, np.ndarray) else [])
    fits = len(sizes) < 9 and are_labels(sizes) and (sizes > 0).all()
    if fits and sizes.prod(dtype=float) == values.shape[1]:
        return values.reshape(len(values), *sizes.astype(int))
    return values
