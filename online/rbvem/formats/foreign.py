"""Every other format, through meshio."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.extras import require

from .contents import Contents
from .tools import child, shapes
from .tools.elements import Elements
from .tools.labels import are_labels, numbered
from .tools.lists import Lists
from .tools.text import as_text, is_marked

# meshio's names of types, and VTK's numbers for them
_TYPES = {"vertex": 1, "line": 3, "triangle": 5, "polygon": 7, "pixel": 8, "quad": 9}
_TYPES |= {"line3": 21, "triangle6": 22, "quad8": 23, "quad9": 28, "triangle7": 34, "line4": 35}
_LABELS = ["gmsh:physical", "medit:ref", "su2:tag", "netgen:index", "cell_tags"]
_LABELS += ["nastran:ref", "ugrid:ref", "avsucd:material"]


def formats(path: Path) -> list[str]:
    """meshio's names for the formats that have the extension of `path`."""
    meshio = require("meshio", "io", f"reading {path}")
    return [
        name
        for extension, names in meshio.extension_to_filetypes.items()
        for name in reversed(names)
        if path.name.lower().endswith(extension) and name in _readers(meshio)
    ]


def read(path: Path) -> Contents:
    require("meshio", "io", f"reading {path}")
    with tempfile.TemporaryDirectory() as folder:
        if is_marked(path):  # meshio reads plain UTF-8 only
            text, path = as_text(path.read_bytes()), Path(folder, path.name)
            path.write_bytes(text)
        return child.isolated(_read, path, "meshio")


def _readers(meshio: Any) -> dict[str, Any]:
    """meshio.read prints the cause of a failure and exits, so its readers are called directly."""
    return meshio._helpers.reader_map  # noqa: SLF001


def _read(path: Path) -> Contents:
    import meshio

    errors = []
    for name in formats(path):
        try:
            mesh = _readers(meshio)[name](str(path))
        except Exception as error:
            errors.append(child.explained(error, f"meshio cannot read it as {name}"))
        else:
            return _contents(mesh)
    raise errors[0]


def _contents(mesh: Any) -> Contents:
    blocks = [k for k, block in enumerate(mesh.cells) if len(block)]
    cells = [mesh.cells[k] for k in blocks]
    if unknown := [block.type for block in cells if block.type not in _TYPES]:
        raise shapes.unsupported(f"the type {unknown[0]}")
    sizes = np.array([len(block) for block in cells], int)
    elements = Elements.of(
        Lists.joined([Lists.of_rows(block.data.astype(np.int64)) for block in cells]),
        np.repeat([_TYPES[block.type] for block in cells], sizes),
        shapes.of_vtk,
    )
    data = {}
    for name, arrays in mesh.cell_data.items() if blocks else ():
        values = np.concatenate([arrays[k] for k in blocks])
        if values.dtype.kind in "biuf" and len(values) == sizes.sum():
            data[name] = values.ravel() if values.size == len(values) else values
    groups = [
        (name, first + np.asarray(members[k], int))
        for name, members in mesh.cell_sets.items()
        for k, first in zip(blocks, np.cumsum(sizes) - sizes, strict=True)
        if not name.startswith("gmsh:") and members[k] is not None
    ]
    for labels in (data.pop(key) for key in _LABELS if key in data):
        groups += _labelled(mesh, labels, elements.dimensions)
    data.pop("gmsh:geometrical", None)
    contents = elements.contents(np.asarray(mesh.points, float), groups, data)

    for name, nodes in mesh.point_sets.items():
        contents.add_vertex_list(name, np.ravel(nodes))
    for labels in (mesh.point_data[key] for key in _LABELS if key in mesh.point_data):
        if are_labels(labels):
            contents.add_vertex_sets(numbered(labels, skip=0))
    contents.fields = {name: v for name, v in mesh.point_data.items() if ":" not in name}.copy
    return contents


def _labelled(mesh: Any, labels: Array, dimensions: Array) -> list[tuple[str, Array]]:
    """The groups of elements with one label. On a line or a point, 0 stands for no label."""
    names = {  # a physical tag and its dimension
        (str(int(value[0])), int(value[1])): name
        for name, value in mesh.field_data.items()
        if np.shape(value) == (2,)
    }
    families = {str(tag): words for tag, words in getattr(mesh, "cell_tags", {}).items()}
    groups = []
    for dimension in range(3):
        (these,) = np.nonzero(dimensions == dimension)
        skip = None if dimension == 2 and labels[these].any() else 0
        for tag, among in numbered(labels[these], skip).items():
            words = families.get(tag) or [names.get((tag, dimension), tag)]
            groups += [(name, these[among]) for name in dict.fromkeys([" ".join(words), *words])]
    return groups
