import numpy as np
import pytest

from rbvem import RbvemError, RbvemWarning
from rbvem.formats.values import read_points, write_table
from rbvem.mesh import Mesh
from rbvem.mesh.files import read_values

POINTS = [[0.0, 0.0], [1.5, 0.0], [0.25, -1250.5]]
VALUES = [0.5, -2.0, 1250.25]
MESH = Mesh(POINTS, [[0, 1, 2]])


@pytest.mark.parametrize(
    "content",
    [
        "0.5\n-2\n1250.25",
        "u\r\n0.5\r\n\r\n-2\r\n1250.25\r\n".encode("utf-16"),
        "température\n5D-1\n−2\n1.25025E+03\n".encode("utf-8-sig"),
        "0.5,-2,1250.25\n",
        "   5.0000000e-01  -2.0000000e+00   1.2502500e+03\n",
        "% from MATLAB\n0.5 # first\n-2\n1250.25\n",
        'Results\n\n"u"\n"0,5"\n"-2"\n"1250,25"\n',
        ",u\n0,0.5\n1,-2\n2,1250.25\n",
        "id,u\n-,K\n0,0.5\n1,-2\n2,1250.25\n",
        "1 0.5\n2 -2\n3 1250.25\n",
        "sep=;\nNode;u (K);\n1;0,5;\n;;\n2;-2;\n3;1250,25;\n",
        "0 0 0.5\n1.5 0 -2\n0.25 -1250.5 1250.25\n",
        '"u","Points:0","Points:1","Points:2"\n0.5,0,0,0\n-2,1.5,0,0\n1250.25,0.25,-1250.5,0\n',
        "x,y,z\n0,0,0.5\n1.5,0,-2\n0.25,-1250.5,1250.25\n",
        'label,u\n"a, b",0.5\nc,-2\nd,1250.25\n',
    ],
)
def test_values(saved, content):
    assert read_values(saved("a.CSV", content), MESH).tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0.5\n-2\n", "2 values, but the mesh has 3"),
        ("0.5\nn/a\n1\n", "line 2: 'n/a' is not a number"),
        ("0.5\n#DIV/0!\n1\n2\n", "line 2: '#DIV/0!' is not a number"),
        ("0.5\nnan\n1\n", "vertex 1 .* is nan"),
        ("id,u\n1,0.5\n2,\n3,1\n", "line 3: a value is missing"),
        ("u\n0,5\n-2\n1250,25\n", "decimal marks"),
        ('u\n0.5\n-2\n"1,250"\n', "line 4 has '1,250'"),
        ("u;\n1;\n-2;\n1,250;\n", "line 4 has '1,250': is that a decimal comma"),
        ("u,v\n1,2\n3,4\n5,6\n", "columns u, v: choose one with --field"),
        ("id,u\n2,1\n1,2\n3,3\n", "'id' does not rise"),
        ("x,y,u\n1.5,0,1\n0,0,2\n0.25,-1250.5,3\n", "order of the vertices"),
        ("u\nabout 1\n1\n2\n", "line 2, 'about 1', is not a row of numbers"),
        ("n/a\n1\n2\n", "line 1: 'n/a' is not a number"),
        ("id,u\n0,\n1,\n2,\n", "line 2: a value is missing"),
        ("id,u\n0,1\n1,1\n2,1\nTotal,3\n", "line 5: 'Total' is not a number"),
        ("u\n", "no row of numbers"),
    ],
)
def test_bad_values(saved, content, cause):
    with pytest.raises(RbvemError, match=rf"a\.csv: .*{cause}"):
        read_values(saved("a.csv", content), MESH)


def test_long_rows(saved):
    points = np.random.default_rng(0).random((2, 3000))
    text = "".join(",".join(map(repr, row)) + ",\n" for row in points.tolist())
    assert np.array_equal(read_points(saved("a.csv", text)), points.T)
    with pytest.raises(RbvemError, match="line 2: 'x' is not a number"):
        read_points(saved("a.csv", text.rsplit(",", 2)[0] + ",x"))


def test_choosing_a_column(saved):
    assert read_values(saved("a.csv", "u,V (m)\n1,2\n3,4\n5,6\n"), MESH, "v").tolist() == [2, 4, 6]
    assert read_values(saved("a.txt", "1 2\n3 4\n5 6\n"), MESH, "0").tolist() == [1, 3, 5]
    with pytest.raises(RbvemError, match="0 columns are named 'w'; it has u, v"):
        read_values(saved("a.csv", "u,v\n1,2\n3,4\n5,6\n"), MESH, "w")


def test_unused_vertices_may_have_no_value(saved):
    mesh = Mesh([*POINTS, [9, 9]], [[0, 1, 2]])
    assert np.isnan(read_values(saved("a.txt", "1\n2\n3\nNaN\n"), mesh)[3])


@pytest.mark.parametrize("name", ["polydata.vtk", "mesh.vtu", "version4.msh"])
def test_a_field_of_a_mesh_file(sample, saved, name):
    path, mesh = saved(name, sample.texts[name]), Mesh(sample.points, sample.cells)
    assert np.array_equal(read_values(path, mesh), sample.u)
    with pytest.raises(RbvemError, match="no real field 'v', but u"):
        read_values(path, mesh, "v")
    with pytest.raises(RbvemError, match="order of the vertices"):
        read_values(path, Mesh(sample.points[:, ::-1], sample.cells))


def test_a_component_of_a_vector(sample, saved):
    vectors = "".join(f"{k} {-k} 0\n" for k in range(9))
    path = saved("a.vtk", sample.texts["grid.vtk"] + "VECTORS my%20flux float\n" + vectors)
    mesh = Mesh(sample.points, sample.cells)
    assert np.array_equal(read_values(path, mesh, "my flux:1"), -np.arange(9))
    with pytest.raises(RbvemError, match="choose a component"):
        read_values(path, mesh, "my flux")


def test_npy(tmp_path, saved):
    for array in [np.array(VALUES), np.array([VALUES], ">f4"), np.array([VALUES]).T]:
        np.save(tmp_path / "a.npy", array)
        assert read_values(tmp_path / "a.npy", MESH).tolist() == VALUES
    data = (tmp_path / "a.npy").read_bytes()
    np.save(tmp_path / "objects.npy", np.array([1, 2, None]))
    np.save(tmp_path / "complex.npy", np.ones(3, complex))
    saved("false.npy", data.replace(b"(3, 1), }" + b" " * 10, b"(30000000000, 1), }"))
    for name in ["objects.npy", "complex.npy", "false.npy"]:
        with pytest.raises(RbvemError, match=f"{name}: it (is not a whole|holds complex)"):
            read_values(tmp_path / name, MESH)


@pytest.mark.parametrize(
    "content",
    [
        "0,0\n1.5,0\n0.25,-1250.5\n",
        "0, 0, 7\n1.5, 0, 7\n0.25, -1250.5, 7\n",
        "# y x\n0 0\n0 1.5\n-1250.5 0.25\n",
        "y [m] x [m]\n0 0\n0 1.5\n-1250.5 0.25\n",
        "Probes of run 3\nname;Y (m);X (m)\na;0;0\nb;0;1,5\nc;-1250,5;0,25\n",
        "0\t0\n1,5\t0\n0,25\t-1250,5\n",
        "0,0 0,0\n1,5 0,0\n0,25 -1250,5\n",
        "0 1.5 0.25\n0 0 -1250.5\n",
        "id,Northing (m),Easting (m)\n1,0,0\n2,0,1.5\n3,-1250.5,0.25\n",
        "lat,lon\n0,0\n0,1.5\n-1250.5,0.25\n",
        "lat,lon,UTM_Y,UTM_X\n5,6,0,0\n5,6,0,1.5\n5,6,-1250.5,0.25\n",
        "y_m;x_m\n0;0\n0;1.5\n-1250.5;0.25\n",
        "name,x,y\n#1,0,0\n# closed in 2019\n#2,1.5,0\n#3,0.25,-1250.5\n",
        'Well #,x,y\n"Well #1 north",0,0\nSite 5 #2,1.5,0 # dry, 3 m\nWell # 3,0.25,-1250.5\n',
        "x,name,y\n0, #1, 0\n1.5,B #2,0\n0.25,#3,-1250.5\n",
        "#1 0 0\nW2 1.5 0\n#3 0.25 -1250.5\n",
        "x,y\n0,0 #first, 1\n#7,7\n1.5,0\n0.25,-1250.5\n",
    ],
)
def test_points(saved, content):
    assert read_points(saved("a.txt", content)).tolist() == POINTS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("oops,0.5\n1,2\n", "line 1: 'oops' is not a number"),
        ("0.5m,0.5m\n1,2\n", "line 1: '0.5m' is not a number"),
        ("x,y\n1,2\n3\n", "line 3: a value is missing"),
        ("x,y\n1,2\n3,4,5\n", "line 3 has 3 columns"),
        ("x,y\n0,5,0,25\n1,5,2,5\n3,1,4,1\n", "two columns"),
        ("1,2,3\n4,5,6\n7,8,9\n", "two columns"),
        ("id,x,y\n1,2,3\nTotal,2,3\n", "line 3 sums up"),
        ("id,x\n1,2\n", "two columns"),
        ("y,depth\n1,2\n", "y, depth are not x and y"),
        ("x,x,y\n1,2,3\n", "2 columns are named x"),
        ("1,2\n3,inf\n", "point 1 "),
        ('1,2\n"3,4\n5,6\n', "line 2: a quotation mark"),
    ],
)
def test_bad_points(saved, content, cause):
    with pytest.raises(RbvemError, match=cause):
        read_points(saved("a.csv", content))


@pytest.mark.parametrize("suffix", [".csv", ".txt", ".npy"])
def test_tables_keep_every_digit(tmp_path, suffix):
    points = np.random.default_rng(0).normal(size=(150_000, 2))
    write_table(tmp_path / f"a{suffix}", {"x": points[:, 0], "y": points[:, 1]})
    assert np.array_equal(read_points(tmp_path / f"a{suffix}"), points)


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("id,r,depth\n1,25,50\n2,75,50\n", "r, depth are taken for x and y"),
        ("id,x,y\n1,25,50\n#2,0,0\n3,75,50\n", "line 3 is skipped"),
        ("north well A,1,2,3\nB,25,50\nC,75,50\n", "line 1 is skipped"),
    ],
)
def test_a_guess_at_the_points_is_told(saved, content, told):
    with pytest.warns(RbvemWarning, match=told):
        assert read_points(saved("a.csv", content)).tolist() == [[25, 50], [75, 50]]


def test_a_first_column_that_may_number_the_points(saved):
    with pytest.warns(RbvemWarning, match="may number the points"):
        read_points(saved("a.csv", "1,25,50\n2,75,50\n"))
