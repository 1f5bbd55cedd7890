"""One small mesh, written out in each text format as the format's description has it."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import rbvem
from rbvem.formats.tools import child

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
    "veamy.txt": f"9\n{XY}5\n{FROM_1}",
    "mesh.inp": "*Heading\n** A plate\n*Node\n"
    + lines([f"{k},", f"{x},", y] for k, (x, y) in enumerate(POINTS.tolist(), 1))
    + "*Element, type=CPS4R\n1, 1, 2, 5, 4\n*Element, type=DC2D3\n2, 2, 3, 6\n3, 2, 6, 5\n"
    "*Element, type=CPE4H\n4, 4, 5, 8, 7\n5, 5, 6, 9, 8\n*Elset, elset=a, generate\n1, 4, 3\n"
    "*Surface, name=left\na, S4\n",
    "mesh.2dm": "MESH2D\n"
    + lines([f"E{len(c)}{'TQ'[len(c) - 3]}", k, *np.add(c, 1), 1] for k, c in enumerate(CELLS, 1))
    + lines(["ND", k, *p, 0] for k, p in enumerate(POINTS.tolist(), 1))
    + "NS 1 4\nNS -7 1 left\n",
    "mesh.su2": "NDIME= 2\nNELEM= 5\n"
    + lines([4 * len(c) - 7, *c, k] for k, c in enumerate(CELLS))
    + f"NPOIN= 9 9\n{XY}NMARK= 1\nMARKER_TAG= left\nMARKER_ELEMS= 2\n3 0 3\n3 3 6\n",
    "mesh.mesh": "MeshVersionFormatted 2\nDimension\n2\nVertices 9\n"
    + lines([*p, 0] for p in POINTS.tolist())
    + "Quadrilaterals\n1\n1 2 5 4 0\nTriangles\n2\n2 3 6 0\n2 6 5 0\n"
    "Quadrilaterals\n2\n4 5 8 7 0\n5 6 9 8 0\nEnd\n",
    "mesh.bdf": "BEGIN BULK\n"
    + "".join(f"GRID, {k},, {x}, {y} ,0.\n" for k, (x, y) in enumerate(POINTS.tolist(), 1))
    + "".join(
        f"{('CTRIA3', 'CQUAD4')[len(c) - 3]},{k},1,{','.join(map(str, np.add(c, 1)))}\n"
        for k, c in enumerate(CELLS, 1)
    )
    + "ENDDATA\n",
    "mesh.mdpa": "Begin Nodes\n"
    + lines([10 * k + 10, *p, 0] for k, p in enumerate(POINTS.tolist()))
    + "End Nodes\n"
    + "".join(
        f"Begin Elements Element2D{len(c)}N\n{lines([[k, 0, *(10 * np.add(c, 1))]])}End Elements\n"
        for k, c in enumerate(CELLS, 1)
    )
    + "Begin Conditions LineCondition2D2N\n1 0 10 40\n2 0 40 70\nEnd Conditions\n"
    "Begin SubModelPart left\nBegin SubModelPartConditions\n1\n2\nEnd SubModelPartConditions\n"
    "End SubModelPart\n",
    "mesh.disv": "BEGIN DIMENSIONS\nNLAY 1\nNCPL 5\nNVERT 9\nEND DIMENSIONS\nBEGIN GRIDDATA\n"
    "top\nINTERNAL FACTOR 2\n1 3*2 3\nbotm\nCONSTANT -1\nEND GRIDDATA\nBEGIN VERTICES\n"
    + lines([k, *p] for k, p in enumerate(POINTS.tolist(), 1))
    + "END VERTICES\nBEGIN CELL2D\n"
    + lines([k, 0, 0, len(c), *np.add(c, 1)] for k, c in enumerate(CELLS, 1))
    + "END CELL2D\n",
}
# The formats that hold triangles only, with the unit square in two of them
TRIANGLES = {
    "freefem.msh": "4 2 4\n0 0 1\n1.0 0 1\n1.0 1.0 2\n0 1.0 0\n1 2 3 0\n1 3 4 7\n"
    "1 2 1\n2 3 2\n3 4 2\n1 3 9\n",
    "square.node": "4 2 1 1\n0 0 0 0.5 1\n1 1.0 0 1.5 1\n2 1.0 1.0 2.5 2\n3 0 1.0 3.5 0\n",
    "square.ele": "2 3 1\n0 0 1 2 0\n1 0 2 3 7\n",
    "square.edge": "5 1\n0 0 1 1\n1 1 2 2\n2 2 3 2\n3 3 0 0\n4 0 2 9\n",
}


class Sample:
    points, cells, left, u, texts, triangles = POINTS, CELLS, LEFT, U, TEXTS, TRIANGLES
    fixtures = Path(__file__).parents[1] / "fixtures"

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


@pytest.fixture
def no_child(monkeypatch):
    """Run the readers of other libraries in this process, which saves the start of another."""
    monkeypatch.setattr(child, "isolated", lambda read, path, _, *options: read(path, *options))


@pytest.fixture
def read():
    """Read a mesh that gives just the warnings that match `told`, and make the patch test on it."""

    def read(path, *told, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            mesh = rbvem.read_mesh(path, **options)
        messages = [str(w.message) for w in caught if w.category is rbvem.RbvemWarning]
        assert len(messages) == len(told), messages
        for message, words in zip(messages, told, strict=True):
            assert words in message and path.name in message

        def linear(x, y, z=0):
            return 1 + 2 * x - 3 * y + z

        used = np.unique(mesh._complex.vertices)
        exact = linear(*mesh.points[used].T)
        error = rbvem.solve(mesh, dirichlet=linear).values[used] - exact
        assert np.abs(error).max() < 1e-9 * np.ptp(exact)
        return mesh

    return read


@pytest.fixture(scope="session")
def named():
    """One kind of a mesh's parts as plain lists, in order, with edges in rising direction."""

    def named(parts):
        return {
            name: sorted(np.sort(part).tolist()) if part.ndim == 2 else part.tolist()
            for name, part in parts.items()
        }

    return named


@pytest.fixture
def ugrid(tmp_path):
    """Write the sample as a UGRID file: if `turned`, with a column for each cell, from 0."""
    netcdf = pytest.importorskip("netCDF4")

    def write(form, turned):
        first = int(not turned)
        faces = np.array([np.r_[np.add(cell, first), [-9] * (4 - len(cell))] for cell in CELLS])
        with netcdf.Dataset(tmp_path / "grid.nc", "w", format=form) as file:
            for name, size in {"n": 9, "f": 5, "e": 3, "k": 4, "two": 2, "1": 1, "t": None}.items():
                file.createDimension(name, size)

            def add(name, dimensions, values, kind="i4", **attributes):
                variable = file.createVariable(name, kind, dimensions.split(), fill_value=-9)
                variable.setncatts(attributes)
                variable[...] = values

            roles = {"face_node_connectivity": "faces", "edge_node_connectivity": "edges"}
            roles |= {"node_coordinates": "x y", "face_dimension": "f", "topology_dimension": 2}
            add("grid", "", 0, cf_role="mesh_topology", **roles)
            for name, values in zip("xyu", [*POINTS.T, U], strict=True):
                add(name, "n", values, "f8")
            add("faces", *(("k f", faces.T) if turned else ("f k", faces)), start_index=first)
            add("edges", "e two", [[0, 3], [3, 6], [1, 4]])
            add("kind", "e", [2, 2, 1], flag_values=np.int32([1, 2]), flag_meanings="internal left")
            add("material", "f", [3, 3, 3, 4, 4])
            add("pond", "1", [4], cf_role="location_index_set", mesh="grid", location="face")
            add("depth", "t f", [[0, 1, 2, 3, 4], [5, 6, 7, 8, -9]], "f8")
        return tmp_path / "grid.nc"

    return write
