"""Every other format, through meshio.

meshio runs in a process of its own: on a damaged file its readers may print, exit, loop for ever
at the end of the file, or allocate whatever a header claims.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import require

from .contents import Contents
from .tools import shapes
from .tools.lists import Lists
from .tools.text import as_text, is_marked

# What a reader may use: a fixed part, and a part for each byte of the file and its companions.
SECONDS, SECONDS_PER_BYTE = 20.0, 1e-5
MEMORY, MEMORY_PER_BYTE = 2**30, 200

_TYPES = {
    "vertex": shapes.VERTEX,
    "line": shapes.LINE,
    "line3": shapes.LINE3,
    "triangle": shapes.TRIANGLE,
    "triangle6": shapes.TRIANGLE6,
    "polygon": shapes.POLYGON,
    "pixel": shapes.PIXEL,
    "quad": shapes.QUAD,
    "quad8": shapes.QUAD8,
    "quad9": shapes.QUAD9,
}
_LABELS = ["gmsh:physical", "medit:ref", "su2:tag", "netgen:index", "cell_tags"]


def formats(path: Path) -> list[str]:
    """meshio's names for the formats that have the extension of `path`."""
    meshio = require("meshio", "io", f"reading {path}")
    return [
        name
        for extension, names in meshio.extension_to_filetypes.items()
        for name in reversed(names)
        if path.name.lower().endswith(extension) and name in meshio._helpers.reader_map
    ]


def read(path: Path) -> Contents:
    names = formats(path)
    family = [other for other in path.parent.iterdir() if other.stem == path.stem]
    size = sum(other.stat().st_size for other in family if other.is_file())
    seconds, memory = SECONDS + SECONDS_PER_BYTE * size, MEMORY + MEMORY_PER_BYTE * size
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer")
        if is_marked(path):  # meshio reads plain UTF-8 only
            text, path = as_text(path.read_bytes()), Path(folder, path.name)
            path.write_bytes(text)
        program = f"import sys, {__name__} as foreign; foreign.serve(*sys.argv[1:])"
        try:
            child = subprocess.run(
                [sys.executable, "-P", "-c", program, path, answer, str(memory), *names],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                timeout=seconds,
            )
        except subprocess.TimeoutExpired:
            raise RbvemError(
                f"meshio did not finish reading it in {seconds:.0f} s: is the file cut short?"
            ) from None
        if child.returncode:
            raise RbvemError(f"meshio crashed on it (status {child.returncode}): is it damaged?")
        result = pickle.loads(answer.read_bytes())  # written by `serve`, in a private folder
    if isinstance(result, str):
        raise RbvemError(result)
    points, cells, boundaries, fields = result
    return Contents(points, cells, boundaries, fields=lambda: fields)


def serve(path: str, answer: str, memory: str, *formats: str) -> None:
    """In the child process: store the mesh's arrays, or the reason for having none."""
    import meshio

    with suppress(ImportError, OSError, ValueError):  # only Linux has both
        import resource

        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + int(memory),) * 2)
    result: Any = None
    for name in formats:
        try:
            result = _arrays(meshio._helpers.reader_map[name](path))
            break
        except RbvemError as error:
            result = str(error)
            break
        except MemoryError:
            result = result or "its header claims far more data than the file holds"
        except Exception as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:200].rstrip(": ")
            result = result or f"meshio cannot read it as {name} ({cause})"
    Path(answer).write_bytes(pickle.dumps(result))


def _arrays(mesh: Any) -> tuple[Array, Lists, dict[str, Array], dict[str, Array]]:
    names = {}
    for name, value in mesh.field_data.items():
        if np.shape(value) == (2,) and value[1] == 1:  # a physical tag and its dimension
            names[int(value[0])] = name
    names |= {tag: " ".join(words) for tag, words in getattr(mesh, "cell_tags", {}).items()}
    cells, types = [], [np.zeros(0, int)]
    parts: dict[str, list[Array]] = {}
    for k, block in enumerate(mesh.cells):
        if not len(block):
            continue
        if block.type not in _TYPES:
            raise shapes.unsupported(f"the type {block.type}")
        nodes = block.data.astype(np.int64)
        if block.dim == 2 and "gmsh:physical" in mesh.cell_data:  # written once for each group
            repeated = (nodes[1:] == nodes[:-1]).all(axis=1)
            repeated &= np.diff(mesh.cell_data["gmsh:physical"][k]) != 0
            nodes = nodes[np.append(True, ~repeated)]
        cells.append(Lists.of_rows(nodes))
        types.append(np.full(len(nodes), _TYPES[block.type]))
        if block.dim == 1:
            members = {
                name: np.asarray(blocks[k], int)
                for name, blocks in mesh.cell_sets.items()
                if not name.startswith("gmsh:") and blocks[k] is not None
            }
            for labels in (mesh.cell_data[key][k] for key in _LABELS if key in mesh.cell_data):
                for tag in np.unique(labels[labels != 0]).tolist():
                    members[names.get(tag, str(tag))] = np.flatnonzero(labels == tag)
            for name, lines in members.items():
                if len(lines):
                    parts.setdefault(name, []).append(shapes.segments(nodes[lines]))
    boundaries = {name: np.ravel(nodes) for name, nodes in mesh.point_sets.items() if len(nodes)}
    boundaries |= {name: np.concatenate(edges) for name, edges in parts.items()}
    fields = {name: values for name, values in mesh.point_data.items() if ":" not in name}
    polygons = shapes.polygons(Lists.joined(cells), np.concatenate(types))
    return np.asarray(mesh.points, float), polygons, boundaries, fields
