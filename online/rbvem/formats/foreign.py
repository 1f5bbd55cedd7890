"""Every other format, through meshio, with a note of whatever meshio passes over."""

import io
import re
import tempfile
import warnings
from contextlib import redirect_stderr, suppress
from pathlib import Path
from typing import Any

import numpy as np

from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import require

from .contents import Contents
from .tools import child, shapes
from .tools.converted import Labels, converted
from .tools.elements import ElementList
from .tools.lists import Lists
from .tools.packed import gunzipped
from .tools.text import as_name, as_text, listed

# meshio's names of types, and VTK's numbers for them
_TYPES = {"vertex": 1, "line": 3, "triangle": 5, "polygon": 7, "pixel": 8, "quad": 9}
_TYPES |= {"line3": 21, "triangle6": 22, "quad8": 23, "quad9": 28, "triangle7": 34, "line4": 35}
_TYPES |= {"tetra": 10, "voxel": 11, "hexahedron": 12, "wedge": 13, "pyramid": 14}
_TYPES |= {"penta_prism": 15, "hexa_prism": 16}
# The solids of higher orders, whose names end in their numbers of nodes, as Lagrange cells
_HIGHER = {"tetra": 71, "hexahedron": 72, "wedge": 73, "pyramid": 74}
# What meshio skips without a word: the format, a pattern that finds it, and the note on it.
# The first zone or solid alone is the whole mesh, so those patterns ask for a second.
_SKIPPED = [
    ("gmsh", rb"^\$(Periodic|ElementNodeData)", "the sections {} are left out"),
    ("h5m", rb"((?:MATERIAL|DIRICHLET|NEUMANN)_SET)", "the sets of the tags {} are left out"),
    ("netgen", rb"^(identifications|singular_\w+)\s+[1-9]", "the sections {} are left out"),
    ("permas", rb"(?i)^\s*\$[NE]SET\b[^\n=]*=\s*(\S+)", "the sets {} are left out"),
    ("permas", rb"(?i)^\$COOR\w*[ \t]+(\S.*)", "$COOR is read as Cartesian, in spite of {}"),
    ("stl", rb"^\s*endsolid.*\s+solid[ \t]*(.*)", "its solids, such as {}, make one unnamed mesh"),
    (
        "tecplot",
        rb"(?i)^\s*ZONE\b(?s:.*?)(?=^\s*(ZONE\b.*))",
        "only its first zone is read, not {}",
    ),
]
# What is valid and stops meshio: the format, a pattern, and what means the same for the mesh.
_RESPELLED = [
    ("ply", rb"(?m)^(property list \w+ \w+) vertex_index\b", rb"\1 vertex_indices"),
    ("tecplot", rb"(?i)\b(?:(?:STRANDID|SOLUTIONTIME)\s*=\s*[^\s,]+|DT\s*=\s*\([^)]*\))", b","),
]
_MOST_MESSAGES = 5  # of meshio's own, which may come once for each line of a file


def kind_of(path: Path) -> str | None:
    """meshio's name for the format that has the extension of `path`, if it reads one."""
    meshio = require("meshio", "io", f"reading {path}")
    for extension, kinds in meshio.extension_to_filetypes.items():
        if path.name.lower().endswith(extension) and kinds[0] in _readers(meshio):
            return kinds[0]
    return None


def read(path: Path, kind: str) -> Contents:
    """Read a file of the format that meshio calls `kind`."""
    require("meshio", "io", f"reading {path}")
    data, name = path.read_bytes(), path.name.lower()
    if name.endswith(".gz"):  # meshio writes some of those without packing them
        data, name = gunzipped(data), name.removesuffix(".gz")
    # meshio needs plain UTF-8, and can lose its place in lines that end as on Windows.
    with suppress(RbvemError):  # it is binary
        data = as_name(as_text(data)).encode()
    for owner, pattern, replacement in _RESPELLED:
        data = re.sub(pattern, replacement, data) if owner == kind else data
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_bytes(data)
        return child.isolated(_read, Path(folder, name), "meshio", kind)


def _readers(meshio: Any) -> dict[str, Any]:
    """meshio.read prints the cause of a failure and exits, so its readers are called directly."""
    return meshio._helpers.reader_map  # noqa: SLF001


def _read(path: Path, kind: str) -> Contents:
    import meshio

    try:
        with redirect_stderr(io.StringIO()) as printed, warnings.catch_warnings(action="ignore"):
            mesh = _readers(meshio)[kind](str(path))
    except Exception as error:
        raise child.explained(error, f"meshio cannot read it as {kind}") from None
    data = path.read_bytes()
    contents = _contents(mesh, kind, _netgen_names(data) if kind == "netgen" else None)
    if kind == "ansys" and not len(contents.cells.sizes):
        raise RbvemError(
            "it is a mesh of ANSYS Fluent that gives its cells only by their faces, which rbvem "
            "does not read: export it as Nastran, Abaqus or VTK"
        )
    for owner, pattern, note in _SKIPPED:
        if owner == kind and (found := re.findall(pattern, data, re.MULTILINE)):
            contents.notes.append(note.format(listed(list(dict.fromkeys(map(as_name, found))))))
    messages = re.sub(r"\x1b\[[\d;]*m", "", printed.getvalue()).split("Warning:")[1:]
    messages = list(dict.fromkeys(" ".join(message.split()) for message in messages))
    contents.notes += [f"meshio says: {message}" for message in messages[:_MOST_MESSAGES]]
    return contents


def _contents(mesh: Any, kind: str, names: Labels | None) -> Contents:
    blocks = [k for k, block in enumerate(mesh.cells) if len(block)]
    cells = [mesh.cells[k] for k in blocks]
    types = [_TYPES.get(b.type, _HIGHER.get(b.type.rstrip("0123456789"), -1)) for b in cells]
    if -1 in types:
        raise shapes.unsupported(f"the type {cells[types.index(-1)].type}")
    sizes = np.array([len(block) for block in cells], int)
    elements = ElementList.of(
        Lists.joined([Lists.of_rows(block.data.astype(np.int64)) for block in cells]),
        np.repeat(types, sizes),
        shapes.of_vtk,
    )
    data = {
        name: np.concatenate([arrays[k] for k in blocks])
        for name, arrays in (mesh.cell_data.items() if blocks else ())
    }
    # A set counts within each block, but meshio's reader of FLAC3D counts through them all.
    firsts = (np.cumsum(sizes) - sizes) * (kind != "flac3d")
    groups = [
        (name, first + np.asarray(members[k], int))
        for name, members in mesh.cell_sets.items()
        for k, first in zip(blocks, firsts, strict=True)
        if not name.startswith("gmsh:") and members[k] is not None
    ]
    names = names or {
        (int(value[1]), int(value[0])): [name]
        for name, value in mesh.field_data.items()
        if np.shape(value) == (2,)
    }
    points = np.asarray(mesh.points, float)
    contents = converted(points, elements, data, mesh.point_data, names, groups)
    contents.cells = contents.cells.without_repeats()
    for name, nodes in mesh.point_sets.items():
        contents.add_vertex_list(name, np.ravel(nodes))
    return contents


def _netgen_names(text: bytes) -> Labels:
    """Netgen gives one name to many labels, and meshio keeps only the last of those."""
    found = re.search(rb"(?m)^dimension\s+(\d)", text)
    top, names = int(found[1]) if found else 3, {}
    for codimension, title in enumerate([b"materials", b"bcnames", b"cd2names", b"cd3names"]):
        for section in re.findall(rb"(?m)^%s\s+\d+[ \t]*((?:\n[ \t]*\d.*)*)" % title, text):
            for label, name in re.findall(rb"\n[ \t]*(\d+)[ \t]+(\S.*)", section):
                names[top - codimension, int(label)] = [as_name(name).strip()]
    return names
