"""One small mesh, written out in each text format as the format's description has it."""

import numpy as np
import pytest

# A quadrilateral, two triangles and a quadrilateral, in that order, on [0, 2.5] x [-0.5, 1.25].
POINTS = np.array([[x, y] for y in (-0.5, 0.375, 1.25) for x in (0.0, 1.125, 2.5)])
CELLS = [[0, 1, 4, 3], [1, 2, 5], [1, 5, 4], [3, 4, 7, 6], [4, 5, 8, 7]]
LEFT = {(0, 3), (3, 6)}
U = np.array([0.5, -1.25, 2.0, 3.5, 4.75, -5.0, 6.125, 7.0, 8.5])


def lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


XY = lines(POINTS.tolist())
XYZ = lines([*p, 0] for p in POINTS.tolist())
FROM_0 = lines([len(c), *c] for c in CELLS)
FROM_1 = lines([len(c), *np.add(c, 1)] for c in CELLS)
FIELD = f"POINT_DATA 9\nSCALARS u double\nLOOKUP_TABLE default\n{lines(U[:, None])}"
NAMES = '$PhysicalNames\n2\n1 5 "left"\n2 6 "plate"\n$EndPhysicalNames\n'
TEXTS = {
    "mesh.off": f"OFF\n9 5 0\n{XYZ}{FROM_0}",
    "mesh.obj": lines(["v", *p, 0] for p in POINTS.tolist())
    + lines(["f", *np.add(c, 1)] for c in CELLS)
    + "g left\nl 1 4 7\n",
    "mesh.typ2": f"Vertices\n9\n{XY}cells\n5\n{FROM_1}centers\n" + "0.5 0.5\n" * 5,
    "mesh.txt": f"# domain type\nCustom\n# nodal coordinates: the number first\n9\n{XY}"
    f"# element connectivity: the number first\n5\n{FROM_1}"
    "# indices of nodes located on the left boundary\n1 4 7\n"
    "# indices of nodes located on the Neumann boundary\n0\n"
    "# xmin, xmax, ymin, ymax of the bounding box\n0 2.5 -0.5 1.25\n",
    "polydata.vtk": "# vtk DataFile Version 3.0\nA plate\nASCII\nDATASET POLYDATA\n"
    f"POINTS 9 double\n{XYZ}LINES 1 3\n2 0 3\nPOLYGONS 5 23\n{FROM_0}{FIELD}",
    "grid.vtk": "# vtk DataFile Version 3.0\nA plate\nASCII\nDATASET UNSTRUCTURED_GRID\n"
    f"POINTS 9 double\n{XYZ}CELLS 7 28\n1 0\n{FROM_0}2 0 3\nCELL_TYPES 7\n1 9 5 5 7 9 3\n{FIELD}",
    "mesh.vtu": f"""<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="0.1">
<UnstructuredGrid><Piece NumberOfPoints="9" NumberOfCells="6">
<Points><DataArray type="Float64" NumberOfComponents="3" format="ascii">
{XYZ}</DataArray></Points>
<Cells><DataArray type="Int32" Name="connectivity" format="ascii">
0 3
{lines(CELLS)}</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">2 6 9 12 16 20</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">3 7 5 5 9 7</DataArray></Cells>
<PointData><DataArray type="Float64" Name="u" format="ascii">{lines([U])}</DataArray></PointData>
</Piece></UnstructuredGrid>
</VTKFile>
""",
    "version2.msh": f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{NAMES}$Nodes\n9\n"
    + lines([10 * k + 10, *p, 0] for k, p in enumerate(POINTS.tolist()))
    + "$EndNodes\n$Elements\n8\n1 15 2 0 1 10\n2 1 2 5 1 10 40\n3 1 2 5 1 40 70\n"
    + lines([4 + k, len(c) - 1, 2, 6, 1, *(10 * np.add(c, 1))] for k, c in enumerate(CELLS))
    + "$EndElements\n",
    # The surface is in no physical group, as after Mesh.SaveAll.
    "version4.msh": f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n{NAMES}"
    "$Entities\n0 1 1 0\n1 0 -0.5 0 0 1.25 0 1 5 0\n1 0 -0.5 0 2.5 1.25 0 0 0\n$EndEntities\n"
    f"$Nodes\n1 9 1 9\n2 1 0 9\n{lines([k] for k in range(1, 10))}{XYZ}$EndNodes\n"
    "$Elements\n4 7 1 7\n1 1 1 2\n1 1 4\n2 4 7\n2 1 3 1\n3 1 2 5 4\n2 1 2 2\n4 2 3 6\n5 2 6 5\n"
    "2 1 3 2\n6 4 5 8 7\n7 5 6 9 8\n$EndElements\n"
    f'$NodeData\n1\n"u"\n1\n0.0\n3\n0\n1\n9\n{lines(list(enumerate(U, 1))[::-1])}$EndNodeData\n',
}


class Sample:
    points, cells, left, u, texts = POINTS, CELLS, LEFT, U, TEXTS

    def check(self, mesh, left=False):
        assert np.array_equal(mesh.points, POINTS)
        assert [list(cell) for cell in mesh.cells] == CELLS
        if left:
            edges = {name: np.sort(part).tolist() for name, part in mesh.boundaries.items()}
            assert {name: set(map(tuple, part)) for name, part in edges.items()} == {"left": LEFT}


@pytest.fixture(scope="session")
def sample():
    return Sample()


@pytest.fixture(params=TEXTS)
def text_name(request):
    return request.param


@pytest.fixture
def saved(tmp_path):
    """Store text or bytes under a name, and return the path."""

    def save(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
