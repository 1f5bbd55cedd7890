import struct
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from rbvem import MeshError, RbvemError
from rbvem.formats import Lists
from rbvem.formats.matlab import mat5
from rbvem.formats.values import read_points
from rbvem.mesh.files import read_mesh, read_values


def cell_array(cells, types=(float,), shape=(1, -1)):
    array = np.empty((len(cells), 1), object)
    for k, cell in enumerate(cells):
        array[k, 0] = np.add(cell, 1).astype(types[k % len(types)]).reshape(shape)
    return array


def padded(cells, fill):
    return np.array([[v + 1 for v in cell] + [fill] * (6 - len(cell)) for cell in cells], float)


def save_73(path, variables):
    """The layout that MATLAB gives to save -v7.3."""
    h5py = pytest.importorskip("h5py")

    def store(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), b"struct"
            for key, item in value.items():
                store(node, key, item)
        elif value.dtype.names:
            node, kind, pool = (
                group.create_group(name),
                b"struct",
                group.file.require_group("#refs#"),
            )
            node.attrs["MATLAB_fields"] = list(value.dtype.names)
            for key in value.dtype.names:
                refs = [store(pool, str(len(pool)), item).ref for item in value[key]]
                node[key] = np.array([refs], h5py.ref_dtype)
        elif value.dtype == object:
            pool = group.file.require_group("#refs#")
            refs = [store(pool, str(len(pool)), item).ref for item in value.ravel()]
            refs = np.array(refs, h5py.ref_dtype).reshape(value.shape).T
            node, kind = group.create_dataset(name, data=refs), b"cell"
        else:
            node, kind = group.create_dataset(name, data=value.T, compression="gzip"), b"double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


LAYOUTS = {
    "mVEM": lambda p, c: {"node": p, "elem": cell_array(c, (np.uint8, np.uint16, float, np.int32))},
    "PolyMesher": lambda p, c: {"Node": p, "Element": cell_array(c).T},
    "Sutton": lambda p, c: {"vertices": p, "elements": cell_array(c, shape=(-1, 1))},
    "zeros": lambda p, c: {"node": p, "elem": padded(c, 0)},
    "NaN": lambda p, c: {"Vertices": np.c_[p, np.ones(9)], "Faces": padded(c, np.nan)},
    "transposed": lambda p, c: {"p": p.T, "t": padded(c, 0).T},
    "only cells transposed": lambda p, c: {"node": p, "elem": padded(c, 0)[:, :4].T},
    "struct": lambda p, c: {"a": {"mesh": {"coords": p, "connect": cell_array(c)}}},
    "workspace": lambda p, c: {
        "node": p,
        "elem": cell_array(c),
        "t": np.arange(7.0)[None],
        "aux": {"node": 2 * p, "elem": cell_array(c)},
    },
}
SAVERS = {
    "6": scipy.io.savemat,
    "7": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "7.3": save_73,
}


@pytest.mark.parametrize("version", SAVERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(sample, tmp_path, layout, version):
    SAVERS[version](tmp_path / "a.mat", LAYOUTS[layout](sample.points, sample.cells))
    sample.check(read_mesh(tmp_path / "a.mat"))


def test_version_4(sample, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", LAYOUTS["zeros"](sample.points, sample.cells), format="4")
    sample.check(read_mesh(tmp_path / "a.mat"))


def grid(nx, ny):
    points = np.array([[x, y] for y in range(ny + 1) for x in range(nx + 1)], float)
    corners = np.array([y * (nx + 1) + x for y in range(ny) for x in range(nx)])
    return points, corners[:, None] + [0, 1, nx + 2, nx + 1]


@pytest.mark.parametrize("size", [(1, 1), (2, 1), (3, 1), (4, 1), (2, 2), (3, 3), (20, 20)])
@pytest.mark.parametrize("kind", ["quadrilaterals", "triangles", "toolbox"])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_matrices_either_way_round(tmp_path, size, kind, turn):
    points, cells = grid(*size)
    if kind != "quadrilaterals":
        cells = cells[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    t = np.c_[cells + 1, 1 + np.arange(len(cells)) % 2] if kind == "toolbox" else cells + 1
    scipy.io.savemat(tmp_path / "a.mat", {"p": turn(points), "t": turn(t)})
    assert np.array_equal(read_mesh(tmp_path / "a.mat").cells, cells)


def test_three_squares_are_not_four_triangles(tmp_path):
    points, cells = grid(2, 2)
    scipy.io.savemat(tmp_path / "a.mat", {"node": points, "elem": cells[:3] + 1})
    assert np.array_equal(read_mesh(tmp_path / "a.mat").cells, cells[:3])


def test_boundaries(sample, tmp_path):
    mesh = {"coords": sample.points, "connect": cell_array(sample.cells)}
    scipy.io.savemat(tmp_path / "a.mat", {"m": mesh | {"boundary_nodes": {"left": [1, 4, 7]}}})
    sample.check(read_mesh(tmp_path / "a.mat"), left=True)
    e = np.array([[1, 4, 0, 1, 3, 1, 0], [4, 7, 0, 1, 3, 1, 0], [1, 2, 0, 1, 5, 1, 0]]).T
    scipy.io.savemat(tmp_path / "a.mat", mesh | {"e": e})
    parts = read_mesh(tmp_path / "a.mat").boundaries
    assert {name: len(edges) for name, edges in parts.items()} == {"3": 2, "5": 1}


def test_refusals(sample, tmp_path, saved):
    p, c = sample.points, cell_array(sample.cells)
    for variables, cause in [
        ({"A": p, "B": c}, "no mesh was found.* has A, B"),
        ({"a": {"node": p, "elem": c}, "b": {"node": p, "elem": c}}, "a.node with a.elem, b.node"),
        ({"node": p, "elem": c - 1}, "cell 1 of elem has the vertex number 0.*counts from 1"),
        ({"node": p, "elem": c / 2}, "whole numbers"),
        ({"node": p * 1j, "elem": c}, "no mesh was found"),
    ]:
        scipy.io.savemat(tmp_path / "a.mat", variables)
        with pytest.raises(MeshError, match=cause):
            read_mesh(tmp_path / "a.mat")
    with pytest.raises(MeshError, match="-v7"):
        read_mesh(saved("a.mat", "# Created by Octave\n# name: node\n"))


def test_false_sizes(sample, tmp_path, saved):
    scipy.io.savemat(tmp_path / "a.mat", {"elem": cell_array(sample.cells), "node": sample.points})
    data = (tmp_path / "a.mat").read_bytes()
    with pytest.raises(MeshError, match="does not hold the 2000000000 cells"):
        read_mesh(saved("b.mat", data[:160] + struct.pack("<i", 2 * 10**9) + data[164:]))
    packed = zlib.compress(struct.pack("<2I", 14, 2 * 10**9))
    with pytest.raises(MeshError, match="claims 2000000000 bytes"):
        read_mesh(saved("b.mat", data[:128] + struct.pack("<2I", 15, len(packed)) + packed))

    h5py = pytest.importorskip("h5py")
    save_73(tmp_path / "c.mat", {"elem": cell_array(sample.cells)})
    with h5py.File(tmp_path / "c.mat", "r+") as file:
        file.create_dataset("node", (2, 10**10), float, chunks=(2, 1000))
    with pytest.raises(MeshError, match="claims 160000000000 bytes"):
        read_mesh(tmp_path / "c.mat")


def test_version_73_struct_array_and_sparse_vector(sample, tmp_path):
    h5py, path = pytest.importorskip("h5py"), tmp_path / "a.mat"
    save_73(path, LAYOUTS["mVEM"](sample.points, sample.cells))
    with h5py.File(path, "r+") as file:
        pool, parts, u = file["#refs#"], file.create_group("boundaries"), file.create_group("u")
        pool["name"], pool["edges"] = np.uint16([[ord(c)] for c in "left"]), [[1.0, 4], [4, 7]]
        pool["name"].attrs["MATLAB_class"] = np.bytes_(b"char")
        parts.attrs["MATLAB_fields"] = ["name", "edges"]
        for name in ("name", "edges"):
            parts[name] = np.array([[pool[name].ref] * 2], h5py.ref_dtype)
        u.attrs["MATLAB_sparse"] = 9
        u["jc"], u["ir"], u["data"] = np.uint64([0, 2]), np.uint64([1, 8]), [0.5, -2.0]
    sample.check(mesh := read_mesh(path), left=True)
    assert read_values(path, mesh).tolist() == [0, 0.5, 0, 0, 0, 0, 0, 0, -2]


def test_version_73_names_its_extra(sample, tmp_path, monkeypatch):
    save_73(tmp_path / "a.mat", {"node": sample.points})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(RbvemError, match="'io' extra"):
        read_mesh(tmp_path / "a.mat")


def test_values_and_points(sample, tmp_path):
    path, mesh = tmp_path / "a.mat", LAYOUTS["Sutton"](sample.points, sample.cells)
    scipy.io.savemat(path, mesh | {"uh": scipy.sparse.csc_matrix(sample.u[:, None]), "h": 0.1})
    mesh = read_mesh(path)
    assert np.array_equal(read_values(path, mesh), sample.u)
    assert np.array_equal(read_points(path), sample.points)
    scipy.io.savemat(path, {"u": sample.u, "s": {"v": -sample.u}, "w": 1j * sample.u})
    assert np.array_equal(read_values(path, mesh, "s.v"), -sample.u)
    for field, cause in [(None, r"fields u, s\.v: choose"), ("w", "no real field 'w'")]:
        with pytest.raises(RbvemError, match=cause):
            read_values(path, mesh, field)


def test_parser_agrees_with_scipy_on_files_that_matlab_wrote():
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    paths = [p for p in folder.glob("test*_[567].*.mat") if p.read_bytes()[124:126] in b"\0\1\0"]
    if not paths:
        pytest.skip("SciPy was installed without its test data")
    kinds = set()

    def compare(ours, theirs):
        kinds.add(type(ours))
        if isinstance(ours, np.ndarray):
            assert np.array_equal(ours, theirs.toarray() if hasattr(theirs, "toarray") else theirs)
        elif isinstance(ours, str):
            assert ([ours] if ours else []) == theirs.tolist()
        elif isinstance(ours, Lists):
            assert ours.sizes.tolist() == [cell.size for cell in theirs.ravel("F")]
            assert ours.values.tolist() == [v for cell in theirs.ravel("F") for v in cell.flat]
        elif ours is not None:
            structs = [ours] if isinstance(ours, dict) else ours
            for fields, record in zip(structs, theirs.ravel("F"), strict=True):
                for name, value in fields.items():
                    compare(value, record[name])

    for path in paths:
        theirs = scipy.io.loadmat(path)
        for name, value in mat5.read(path.read_bytes()).items():
            compare(value, theirs[name])
    assert kinds >= {np.ndarray, str, Lists, dict, list}


def structs(**fields):
    rows = [
        tuple(np.array(v, float, ndmin=2) for v in row)
        for row in zip(*fields.values(), strict=True)
    ]
    return np.array(rows, [(name, object) for name in fields])


@pytest.mark.parametrize("version", SAVERS)
@pytest.mark.parametrize("size", [(2, 1), (11, 10)])
def test_struct_arrays(tmp_path, read, named, version, size):
    points, cells = grid(*size)
    material = 1 + np.arange(len(cells)) % 2
    mesh = {
        "vertex": structs(x=points[:, 0], y=points[:, 1], marker=5 * (points.sum(axis=1) == 0)),
        "polygon": structs(vertices=cells + 1, marker=material, k=material / 4),
        "edge": structs(vertices=[[1, 2], [2, 3], cells[0, 1:3] + 1], marker=[5, 0, 8]),
    }
    SAVERS[version](tmp_path / "a.mat", {"mesh": mesh})
    mesh = read(tmp_path / "a.mat")
    assert np.array_equal(mesh.points, points) and np.array_equal(mesh.cells, cells)
    assert np.array_equal(mesh.regions["2"], np.arange(1, len(cells), 2))
    assert np.array_equal(mesh.cell_data["k"], material / 4)
    assert named(mesh.boundaries) == {"5": [[0, 1]]} and named(mesh.vertex_sets) == {"5": [0]}
    assert named(mesh.curves) == {"8": [cells[0, 1:3].tolist()]}


@pytest.mark.parametrize("middles", [[5, 6, 7], [6, 7, 5]])
def test_quadratic_triangles_with_subdomains_and_edges(tmp_path, read, named, middles):
    p = np.array([[0, 2, 2, 0, 1, 2.2, 1, 1, 0], [0, 0, 2, 2, 0, 1, 1, 2, 1]])
    second = [7, 8, 9] if middles[0] == 5 else [8, 9, 7]
    t = np.array([[1, 2, 3, *middles, 4], [1, 3, 4, *second, 6]]).T
    e = np.array([[1, 2, 0, 1, 1, 4, 0], [1, 3, 0, 1, 2, 4, 6]]).T
    scipy.io.savemat(tmp_path / "a.mat", {"p": p, "e": e, "t": t})
    mesh = read(tmp_path / "a.mat")
    assert mesh.areas == pytest.approx([2.2, 2])
    assert named(mesh.regions) == {"4": [0], "6": [1]}
    assert named(mesh.boundaries) == {"1": [[0, 4], [1, 4]]}
    assert named(mesh.curves) == {"2": [[0, 6], [2, 6]]}


def test_vectors_on_cells(sample, tmp_path, read, named):
    variables = LAYOUTS["mVEM"](sample.points, sample.cells)
    fields = {"K": np.arange(5.0), "material": [3, 3, 3, 4, 4], "u": sample.u, "h": 0.1}
    scipy.io.savemat(tmp_path / "a.mat", variables | fields | {"boundary": [1, 40]})
    mesh = read(tmp_path / "a.mat", "parts boundary are left out")
    assert list(mesh.cell_data) == ["K", "material"]
    assert named(mesh.regions) == {"3": [0, 1, 2], "4": [3, 4]}
