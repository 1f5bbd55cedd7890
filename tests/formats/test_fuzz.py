"""Damaged files give a result or an RbvemError, in little memory.

RBVEM_FUZZ_ROUNDS sets the number of damaged copies of each file, of which solids get a quarter.
"""

import io
import os
import random
import re
import shutil
import tracemalloc
import warnings
from contextlib import suppress

import numpy as np
import pytest
import scipy.io

from rbvem import RbvemError, RbvemWarning
from rbvem.formats.tools import child
from rbvem.formats.values import read_points
from rbvem.mesh import Mesh
from rbvem.mesh.files import read_mesh, read_values
from solid_files import CASES, CELLS, FLOOR, POINTS, store

ROUNDS = int(os.environ.get("RBVEM_FUZZ_ROUNDS", 60))
FEWER = ROUNDS // 4  # for solids, which take longer to check
WORDS = b'0 -1 2 1.5 nan inf 1e308 1e999 4294967296 999999999 9223372036854775807 x , ; "'.split()


def damaged(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(len(data) + 1)
        numbers, lines = list(re.finditer(rb"\d+", data)), data.splitlines(keepends=True)
        match rng.randrange(7):
            case 0:
                data = data[:at]
            case 1:
                data = data[:at] + rng.randbytes(1) + data[at + 1 :]
            case 2:
                data = data[:at] + data[at + rng.randrange(1, 20) :]
            case 3:
                word = rng.choice([0, 1, 2, 14, 2**16, 2**31 - 1, 2**32 - 1]).to_bytes(4, "little")
                data = data[: at // 4 * 4] + word + data[at // 4 * 4 + 4 :]
            case 4 if lines:
                k = rng.randrange(len(lines))
                data = b"".join([*lines[:k], lines[k] * rng.choice([0, 2]), *lines[k + 1 :]])
            case _ if numbers:
                start, stop = rng.choice(numbers).span()
                data = data[:start] + rng.choice(WORDS) + data[stop:]
    return data


@pytest.fixture
def fuzz(saved, monkeypatch, capfd):
    def not_ours(*_):
        raise RbvemError("left to meshio")

    def run(name, data, *readers, rounds=ROUNDS):
        data = re.sub(rb"(?s)^MATLAB 5.{108}", b"MATLAB 5".ljust(116), data)  # it has the date
        readers[0](saved(name, data))
        rng, refused = random.Random(name), 0
        tracemalloc.start()
        try:
            for _ in range(rounds):
                path = saved(name, damaged(data, rng))
                for read in readers:
                    with warnings.catch_warnings(), suppress(RbvemError):
                        warnings.simplefilter("ignore", RbvemWarning)
                        refused += 1
                        read(path)
                        refused -= 1
            assert tracemalloc.get_traced_memory()[1] < 2**25
        finally:
            tracemalloc.stop()
        assert refused > rounds // 10
        assert capfd.readouterr() == ("", "")

    monkeypatch.setattr(child, "isolated", not_ours)
    return run


@pytest.fixture
def mesh(sample):
    return Mesh(sample.points, sample.cells, boundaries={"left": list(sample.left)})


def test_text_meshes(fuzz, sample, mesh, text_name):
    data = sample.texts[text_name].encode()
    fuzz(text_name, data, read_mesh, lambda path: read_values(path, mesh))


@pytest.mark.parametrize("name", ["freefem.msh", "square.node", "square.ele", "square.edge"])
def test_meshes_of_triangles(fuzz, sample, saved, name):
    paths = {file: saved(file, text) for file, text in sample.triangles.items()}
    fuzz(name, paths[name].read_bytes(), lambda _: read_mesh(paths[name.replace("edge", "ele")]))


@pytest.mark.parametrize(
    "name",
    [
        "gmsh/binary-2.msh",
        "gmsh/parametric-binary-2.msh",
        "gmsh/order-4-incomplete.msh",
        "inputs/partitioned.msh",
        "inputs/two_parts.inp",
        "inputs/lymph.mat",
        "inputs/clipped.vtu",
        "inputs/plate.xml",
    ],
)
@pytest.mark.filterwarnings("ignore::rbvem.RbvemWarning")
def test_fixtures(fuzz, sample, name):
    fuzz(name.partition("/")[2], (sample.fixtures / name).read_bytes(), read_mesh)


@pytest.mark.parametrize("name", ["own.vtu", "own.mat", "own.obj"])
@pytest.mark.filterwarnings("ignore::rbvem.RbvemWarning")
def test_own_files(fuzz, sample, tmp_path, name):
    named = {"regions": {"a": [0, 1], "b": [1]}, "curves": {"c": [[1, 4]]}, "periodic": [[[2, 0]]]}
    named |= {"vertex_sets": {"d\1": [4]}, "cell_data": {"K": np.ones((5, 2, 2))}}
    mesh = Mesh(sample.points, sample.cells, boundaries={"left": list(sample.left)}, **named)
    mesh.write(tmp_path / name)
    fuzz(name, (tmp_path / name).read_bytes(), read_mesh)


@pytest.mark.parametrize("name", ["zlib.vtu", "binary.vtk", "binary.msh"])
def test_binary_files(fuzz, sample, mesh, tmp_path, name):
    meshio = pytest.importorskip("meshio")
    source = meshio.Mesh(np.c_[sample.points, np.zeros(9)], [("quad", sample.cells[3:])])
    source.point_data["u"] = sample.u
    source.write(tmp_path / name, "gmsh" if name.endswith("msh") else None)
    fuzz(name, (tmp_path / name).read_bytes(), read_mesh, lambda path: read_values(path, mesh))


@pytest.mark.parametrize("layout", ["cells", "matrix", "version4"])
def test_uncompressed_matlab(fuzz, sample, mesh, layout):
    cells = np.array([np.uint8(cell) + 1 for cell in sample.cells], object)
    variables = {"m": {"node": sample.points, "elem": cells, "boundary": [1, 4]}, "note": "text"}
    if layout != "cells":
        variables = {"p": sample.points.T, "t": np.add([*sample.cells[1:3], [3, 4, 7]], 1.0).T}
    file, old = io.BytesIO(), layout == "version4"
    scipy.io.savemat(file, variables | {"u": sample.u}, format="4" if old else "5")
    data = file.getvalue()
    fuzz(f"{layout}.mat", data, read_mesh, read_points, lambda path: read_values(path, mesh))


@pytest.mark.parametrize("name", ["table.csv", "table.npy"])
def test_tables(fuzz, sample, mesh, name):
    rows, file = np.c_[sample.points, sample.u], io.BytesIO()
    if name.endswith("csv"):
        np.savetxt(file, rows, "%g", ",", header="x,y,u", comments="")
    else:
        np.save(file, rows)
    fuzz(name, file.getvalue(), lambda path: read_values(path, mesh), read_points)


@pytest.mark.parametrize(
    ("case", "name"),
    [(case, name) for case, (files, _) in CASES.items() for name in files if files[name]],
)
def test_texts_of_solids(fuzz, tmp_path, case, name):
    path = store(tmp_path, files := CASES[case][0])
    fuzz(name, files[name].encode(), lambda _: read_mesh(path), rounds=FEWER)


@pytest.mark.parametrize("name", ["points", "faces", "owner", "boundary", "faceZones"])
@pytest.mark.filterwarnings("ignore::rbvem.RbvemWarning")
def test_binary_openfoam(fuzz, sample, tmp_path, name):
    shutil.copytree(sample.fixtures / "solids/foam/constant/polyMesh", tmp_path, dirs_exist_ok=True)
    data = (tmp_path / name).read_bytes()
    fuzz(name, data[data.index(b"FoamFile") :], lambda _: read_mesh(tmp_path), rounds=FEWER)


@pytest.mark.parametrize("name", ["own.vtu", "own.mat", "binary-2.msh", "text-4.msh"])
@pytest.mark.filterwarnings("ignore::rbvem.RbvemWarning")
def test_other_files_of_solids(fuzz, sample, tmp_path, name):
    path = tmp_path / name if "own" in name else sample.fixtures / "solids" / name
    if "own" in name:
        Mesh(POINTS, CELLS, boundaries={"floor": FLOOR}).write(path)
    data = path.read_bytes()
    if name == "own.mat":  # unpacked, or the checksum would catch all damage
        file, found = io.BytesIO(), scipy.io.loadmat(path)
        scipy.io.savemat(file, {key: found[key] for key in ("node3", "elem3", "boundaries")})
        data = file.getvalue()
    fuzz(name, data, read_mesh, rounds=FEWER)
