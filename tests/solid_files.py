"""One small mesh of solids, written out in each text format as the format's description has it.

A unit cube with a wedge beside it, a pyramid on the cube, and a tetrahedron on the wedge. The part
"floor" is the two faces at z = 0. Some formats name it "7".
"""

import numpy as np

_CUBE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
POINTS = np.array([*_CUBE, [2, 0, 0], [2, 0, 1], [0.5, 0.5, 2], [1.25, 0.25, 2]]) - [0, 0.5, 0]
CORNERS = [[0, 1, 2, 3, 4, 5, 6, 7], [1, 8, 2, 5, 9, 6], [4, 5, 6, 7, 10], [5, 9, 6, 11]]
CELLS = [
    [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]],
    [[1, 2, 8], [5, 9, 6], [1, 8, 9, 5], [8, 2, 6, 9], [2, 1, 5, 6]],
    [[7, 6, 5, 4], [4, 5, 10], [5, 6, 10], [6, 7, 10], [7, 4, 10]],
    [[6, 9, 5], [5, 9, 11], [9, 6, 11], [6, 5, 11]],
]
FLOOR = [[0, 3, 2, 1], [1, 2, 8]]
VOLUMES = [1, 1 / 2, 1 / 3, 1 / 6]
COLLAPSED = [CORNERS[0], [1, 8, 2, 2, 5, 9, 6, 6], [4, 5, 6, 7, *4 * [10]], [5, 9, 6, 6, *4 * [11]]]


def flat(lists):
    return [item for items in lists for item in items]


def unordered(faces):
    return sorted(sorted(map(int, face)) for face in faces)


def check(mesh, floor=None):
    assert np.array_equal(mesh.points, POINTS)
    assert list(map(unordered, mesh.cells)) == list(map(unordered, CELLS))
    np.testing.assert_allclose(mesh.volumes, VOLUMES, rtol=1e-14)
    assert {n: unordered(part) for n, part in mesh.boundaries.items()} == (
        {floor: unordered(FLOOR)} if floor else {}
    )


def lines(rows, between=" "):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def from_1(lists):
    return [[int(k) + 1 for k in row] for row in lists]


def stream(cell):
    return [len(cell), *(k for face in cell for k in [len(face), *face])]


XYZ = lines(POINTS.tolist())
NUMBERED = [[k, *p] for k, p in enumerate(POINTS.tolist(), 1)]
FACES = list({frozenset(face): face for face in FLOOR + flat(CELLS)}.values())  # each once
PLACES = [[unordered([f])[0] for f in FACES].index(sorted(face)) for face in flat(CELLS)]
CELL_FACES = [part.tolist() for part in np.split(PLACES, np.cumsum(list(map(len, CELLS)))[:-1])]
SIDES = [[k for k, cell in enumerate(CELL_FACES) if face in cell] for face in range(len(FACES))]
VTK_TYPES = [12, 13, 14, 10]


def _vtu(cells, **arrays):
    arrays = {"connectivity": flat(cells), "offsets": np.cumsum(list(map(len, cells)))} | arrays
    return (
        '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="0.1">\n'
        '<UnstructuredGrid><Piece NumberOfPoints="12" NumberOfCells="4">\n<Points>\n'
        f'<DataArray type="Float64" NumberOfComponents="3">\n{XYZ}</DataArray></Points>\n<Cells>\n'
        + "".join(
            f'<DataArray type="Int64" Name="{name}">\n{lines([values])}</DataArray>\n'
            for name, values in arrays.items()
        )
        + "</Cells></Piece></UnstructuredGrid>\n</VTKFile>\n"
    )


def _vtk(cells, types):
    return (
        "# vtk DataFile Version 3.0\nA hut\nASCII\nDATASET UNSTRUCTURED_GRID\n"
        f"POINTS 12 double\n{XYZ}CELLS {len(cells)} {len(cells) + len(flat(cells))}\n"
        f"{lines([len(c), *c] for c in cells)}CELL_TYPES {len(cells)}\n{lines([types])}"
    )


def _abaqus(kinds, cells, sides):
    return (
        f"*Node\n{lines(NUMBERED, ', ')}"
        + "".join(
            f"*Element, type={kind}\n{lines([[k, *cell]], ', ')}"
            for k, (kind, cell) in enumerate(zip(kinds, from_1(cells), strict=True), 1)
        )
        + f"*Surface, name=floor\n{sides}"
    )


def foam_file(kind, body):
    return (
        f"/* a banner\n(1 2) */\nFoamFile\n{{\n version 2.0;\n format ascii;\n class {kind};\n}}\n"
        f"// * * * //\n{body}\n// *** //\n"
    )


def foam_list(items):
    return f"{len(items)}\n(\n{lines([item] for item in items)})"


def _foam():
    order = sorted(range(len(FACES)), key=lambda face: -len(SIDES[face]))
    owners, neighbours = ([SIDES[f][k] for f in order if SIDES[f][k:]] for k in (0, 1))
    faces = [f"{len(FACES[f])}({lines([FACES[f]]).strip()})" for f in order]
    patch = "floor\n{\n type wall;\n inGroups List<word> 1(wall);\n nFaces 2;\n startFace 3;\n}"
    return {
        "points": foam_file("vectorField", foam_list([f"({p})" for p in XYZ.splitlines()])),
        "faces": foam_file("faceList", foam_list(faces)),
        "owner": foam_file("labelList", foam_list(owners)),
        "neighbour": foam_file("labelList", foam_list(neighbours)),
        "boundary": foam_file("polyBoundaryMesh", foam_list([patch])),
        "cellZones": foam_file("regIOobject", "1(roof{type cellZone; cellLabels 2(2 3);})"),
    }


TESS = (
    "***tess\n **format\n   3.5\n **general\n   3 standard\n **cell\n  4\n  *group\n   1 1 2 2\n"
    "  *ori\n   rodrigues:passive\n" + 4 * "   0.0 0.0 1.0\n" + " **vertex\n 12\n"
    f"{lines([*row, 0] for row in NUMBERED)} **edge\n 1\n 1 1 2 0\n **face\n {len(FACES)}\n"
    + "".join(
        lines([[k, len(f), *f], [len(f), *len(f) * [-1]], [0, 0, 0, 1], 5 * [0]])
        for k, f in enumerate(from_1(FACES), 1)
    )
    + " **polyhedron\n 4\n"
    + lines([k, len(c), -c[0], *c[1:]] for k, c in enumerate(from_1(CELL_FACES), 1))
    + " **domain\n  *general\n   poly\n  *vertex\n   1\n   1 0 0 0 x0y0z0\n    1 1\n"
    "  *edge\n   1\n   1 2 1 2\n    line\n    0\n    y0z0\n    1 1\n"
    "  *face\n   1\n   1 3 1 2 3\n    3 1 2 3\n    plane\n    4 0 0 0 1\n    floor\n    2 1 2\n"
    "***end\n"
)
_STREAMS = [stream(cell) for cell in CELLS[1:3]]
_MEDIT = "Quadrilaterals", "Triangles", "Hexahedra", "Prisms", "Pyramids", "Tetrahedra"
_RF_NODES = "# RF\n12 3 0 0\n" + lines([k, *p] for k, p in enumerate(POINTS.tolist()))
# For each case: its files, of which the first is the one to read, and the name of its floor
CASES = {
    "vtu, old layout": (
        {
            "a.vtu": _vtu(
                CORNERS,
                types=[12, 42, 42, 10],
                faces=flat(_STREAMS),
                faceoffsets=[-1, *np.cumsum(list(map(len, _STREAMS))), -1],
            )
        },
        None,
    ),
    "vtu, new layout": (
        {
            "a.vtu": _vtu(
                CORNERS,
                types=[12, 42, 42, 10],
                face_connectivity=flat(FACES),
                face_offsets=np.cumsum(list(map(len, FACES))),
                polyhedron_to_faces=flat(CELL_FACES[1:3]),
                polyhedron_offsets=[0, 5, 10, 10],
            )
        },
        None,
    ),
    "vtk": (
        {
            "a.vtk": _vtk([[0, 1, 3, 2, 4, 5, 7, 6], *_STREAMS, CORNERS[3]], [11, 42, 42, 10]),
        },
        None,
    ),
    "vtk, collapsed": ({"a.vtk": _vtk(COLLAPSED, 4 * [12])}, None),
    "gmsh": (
        {
            "a.msh": "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
            f"$Nodes\n12\n{lines(NUMBERED)}$EndNodes\n$Elements\n6\n"
            + lines(
                [k, kind, 2, 7 * (kind < 4), 1, *nodes]
                for k, (kind, nodes) in enumerate(
                    zip([3, 2, 5, 6, 7, 4], from_1(FLOOR + CORNERS), strict=True), 1
                )
            )
            + "$EndElements\n"
        },
        "7",
    ),
    "Abaqus": (
        {"a.inp": _abaqus(["C3D8R", "DC3D6", "C3D5", "C3D4H"], CORNERS, "1, S1\n2, S1\n")},
        "floor",
    ),
    "Abaqus, collapsed": ({"a.inp": _abaqus(4 * ["C3D8"], COLLAPSED, "1, S1\n2, S1\n")}, "floor"),
    "Medit": (
        {
            "a.mesh": "MeshVersionFormatted 2\nDimension 3\nVertices 12\n"
            + lines([*p, 0] for p in POINTS.tolist())
            + "".join(
                f"{kind} 1\n{lines([[*nodes, 7 * (nodes in from_1(FLOOR))]])}"
                for kind, nodes in zip(
                    _MEDIT,
                    from_1(FLOOR + CORNERS),
                    strict=True,
                )
            )
        },
        "7",
    ),
    "SU2": (
        {
            "a.su2": "NDIME= 3\nNELEM= 4\n"
            + lines([kind, *c] for kind, c in zip(VTK_TYPES, CORNERS, strict=True))
            + f"NPOIN= 12\n{XYZ}NMARK= 1\nMARKER_TAG= floor\nMARKER_ELEMS= 2\n9 0 3 2 1\n5 1 2 8\n"
        },
        "floor",
    ),
    "Nastran": (
        {
            "a.bdf": "".join(f"GRID,{k},,{x},{y},{z}\n" for k, x, y, z in NUMBERED)
            + "CHEXA,1,0,1,2,3,4,5,6,+\n+,7,8\nCPENTA,2,0,2,9,3,6,10,7\nCPYRAM,3,0,5,6,7,8,11\n"
            "CTETRA,4,0,6,10,7,12\nCQUAD4,5,7,1,2,3,4\nCTRIA3,6,7,2,9,3\n"
        },
        "7",
    ),
    "Kratos": (
        {
            "a.mdpa": f"Begin Nodes\n{lines(NUMBERED)}End Nodes\n"
            + "".join(
                f"Begin Elements Element3D{len(c)}N\n{lines([[k, 0, *c]])}End Elements\n"
                for k, c in enumerate(from_1(CORNERS), 1)
            )
            + "".join(
                f"Begin Conditions SurfaceCondition3D{len(c)}N\n{k} 0 {lines([c])}End Conditions\n"
                for k, c in enumerate(from_1(FLOOR), 1)
            )
            + "Begin SubModelPart floor\nBegin SubModelPartConditions\n1\n2\n"
            "End SubModelPartConditions\nEnd SubModelPart\n"
        },
        "floor",
    ),
    **{
        f"RF, {name}": (
            {
                "a.ele": "# RF\n4 0\n"
                + "".join(
                    f"{k} {len(c)}\n"
                    + "".join(f" {j} {len(f)}{gap}{lines([f])}" for j, f in enumerate(c))
                    for k, c in enumerate(CELLS)
                ),
                "a.node": _RF_NODES,
            },
            None,
        )
        for name, gap in [("a line a face", " "), ("folded", "\n")]
    },
    "Neper": ({"a.tess": TESS}, "floor"),
    "OpenFOAM": (
        {"a.foam": ""} | {f"constant/polyMesh/{name}": text for name, text in _foam().items()},
        "floor",
    ),
}


def store(folder, files, encode=str.encode):
    """Write the files of a case, and return the path of the first."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(encode(text))
    return folder / next(iter(files))
