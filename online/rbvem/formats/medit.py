"""The .mesh files of Medit, Mmg and FreeFEM as text: keywords, each with a count and its numbers.

meshio reads no cell of the second order, and fails on a keyword that it does not know.
"""

from pathlib import Path

import numpy as np

from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools import shapes
from .tools.converted import converted
from .tools.elements import ElementList
from .tools.labels import TagIndex
from .tools.limits import claimed
from .tools.sections import sections
from .tools.text import Rows, as_text, uncommented

_SHAPES = {
    "Edges": shapes.line(),
    "EdgesP2": shapes.line(2),
    "Triangles": shapes.triangle(1),
    "TrianglesP2": shapes.triangle(2),
    "Quadrilaterals": shapes.quadrilateral(1),
    "QuadrilateralsQ2": shapes.quadrilateral(2),
    "Tetrahedra": shapes.solid(4),
    "TetrahedraP2": shapes.solid(4, 10),
    "Pyramids": shapes.solid(5),
    "Prisms": shapes.solid(6),
    "Pentahedra": shapes.solid(6),
    "Hexahedra": shapes.solid(8),
    "HexahedraQ2": shapes.solid(8, 27),
}
_REFUSED = "Tetra", "Prism", "Pyramid", "Hexa", "Triangles", "Quadrilaterals", "Poly", "Penta"
# These have no bearing on the mesh. Text follows the first two.
_QUIET = "Identifier Geometry MeshVersionFormatted End Normals NormalAtVertices"
_QUIET += " VertexOnGeometricVertex VertexOnGeometricEdge EdgeOnGeometricEdge"


def read(path: Path) -> Contents:
    text = uncommented(as_text(path.read_bytes()))
    dimension, vertices, parts, labels, unread = 0, None, [], [np.zeros(0)], []
    for keyword, body, line in sections(text, rb"\n[ \t]*([A-Z][a-z]\w+)"):
        if keyword in _QUIET.split():
            continue
        if keyword not in ("Dimension", "Vertices", *_SHAPES):
            if body.split(maxsplit=1)[:1] != [b"0"]:
                if keyword.startswith(_REFUSED):
                    raise shapes.unsupported(f"the type {keyword}")
                unread.append(keyword)
            continue
        if not len(numbers := Rows.parse(body, line).values):
            raise RbvemError(f"line {line}: a number must follow {keyword}")
        if keyword == "Dimension":
            dimension = claimed(numbers[0], 3, "dimensions")
            continue
        width = 1 + (_SHAPES[keyword].nodes if keyword in _SHAPES else dimension)
        if len(numbers) - 1 != numbers[0] * width:
            raise RbvemError(
                f"line {line}: the header claims {numbers[0]:.15g} {keyword} of {width} numbers "
                f"each, but {len(numbers) - 1} numbers follow"
            )
        table = numbers[1:].reshape(-1, width)  # the last column is a label
        if keyword == "Vertices":
            vertices = table
        else:
            parts.append(ElementList.alike(table[:, :-1], _SHAPES[keyword]))
            labels.append(table[:, -1])
    if vertices is None:
        raise RbvemError("it has no section Vertices")
    elements = ElementList.joined(parts).renumbered(
        TagIndex(np.arange(len(vertices)) + 1, "vertex")
    )
    on_elements, on_points = {"medit:ref": np.concatenate(labels)}, {"medit:ref": vertices[:, -1]}
    contents = converted(vertices[:, :-1], elements, on_elements, on_points, {})
    contents.leave_out("sections", unread)
    return contents
