import io
import json
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rbvem
from commandline import LINEAR, MESH, POINTS, table
from public_meshes import FOLDER, every_mesh
from rbvem.cli import main, results
from rbvem.formats import write_vtu
from rbvem.mesh.files import read_values
from rbvem_shared.files import replacing
from samples import layers


@every_mesh
def test_linear_solutions_on_public_meshes(run, row):
    path = shlex.quote(str(FOLDER / row["file"]))
    run(f"solve {path} --diffusion 2,0.5,0.5,1 --dirichlet 1+2*x-3*y -o u.csv")
    x, y, u = table("u.csv").T
    assert len(u) == int(row["points"])
    assert np.abs(u - (1 + 2 * x - 3 * y)).max() < 1e-9


def test_every_example_in_the_help_and_the_manual_runs(run):
    pytest.importorskip("matplotlib")
    np.savetxt("outline.csv", [[0, 0], [2, 0], [2, 1], [0, 1]], delimiter=",")
    np.savetxt("hole.csv", [[0.4, 0.4], [0.6, 0.4], [0.5, 0.6]], delimiter=",")
    write_vtu(
        "result.vtu", MESH.points, MESH._topology.offsets, np.concatenate(MESH.cells), {"u": LINEAR}
    )
    names = ["mesh", "check", "solve", "evolve", "eigenmodes", "elasticity", "reconstruct", ""]
    text = "".join(run(f"{name} --help") for name in names)
    layers().write("site.vtu")
    text += (Path(__file__).parents[2] / "docs" / "cli.md").read_text()
    examples = dict.fromkeys(re.findall(r"(?m)^ *rbvem (\w+ .*)", text))
    assert len(examples) >= 10
    for line in examples:
        MESH.write("mesh.mat")
        run(line)
    assert Path("u.png").read_bytes().startswith(b"\x89PNG")


def test_mesh(run):
    printed = run("mesh --cells 30 --seed 0 -o a.vtu -o a.OFF", warnings=1)
    assert printed.startswith("30 cells") and "no place for mesh.boundaries" in printed
    for name in ("a.vtu", "a.OFF"):
        assert np.array_equal(rbvem.read_mesh(name).points, MESH.points)


@pytest.mark.parametrize(
    ("options", "basis", "problem"),
    [
        ("--modes 4 --reaction 1+x", {"modes": 4}, {"reaction": lambda x, y: 1 + x}),
        ("--tol 0.2 --solver direct", {"tol": 0.2}, {}),
        ("--library paper", {"library": "paper"}, {}),
        (
            "--stabilization dofi --load boundary-mean",
            {},
            {"stabilization": "dofi", "load": "boundary-mean"},
        ),
        (
            "--diffusion 1,0,0,0.1 --adapt",
            {"adapt_to": np.diag([1, 0.1])},
            {"diffusion": np.diag([1, 0.1])},
        ),
        ("--diffusion 1+x,0.2,-0.1,2", {}, {"diffusion": lambda x, y: [[1 + x, 0.2], [-0.1, 2]]}),
    ],
)
def test_solve_is_the_library_call(run, options, basis, problem):
    run(f"solve mesh.mat --source -x*y {options} --at points.csv --gradient -o u.csv")
    u = rbvem.solve(rbvem.Space(MESH, **basis), source=lambda x, y: -x * y, **problem)
    expected = np.c_[POINTS, u(POINTS), u.gradient(POINTS)]
    np.testing.assert_allclose(table("u.csv"), expected, rtol=1e-11, atol=1e-15)


def test_mixed_conditions(run):
    run(
        "solve mesh.mat --dirichlet LEFT:1-3*y --neumann right=2 --neumann 'y >= 0.999: -3' "
        "--robin '5, 3+5*(1+2*x)' -o u.csv"
    )
    np.testing.assert_allclose(table("u.csv")[:, 2], LINEAR, atol=1e-10)


def test_reconstruct(run):
    printed = run("reconstruct mesh.mat --at points.csv values.csv --gradient")
    assert printed.startswith("x,y,u,dudx,dudy\n")
    expected = np.c_[POINTS, 1 + POINTS @ [2, -3], [[2, -3]] * 3]
    np.testing.assert_allclose(table(io.StringIO(printed)), expected, atol=1e-10)

    run("reconstruct mesh.mat values.csv --polygons -o cells.vtu")
    run("reconstruct cells.vtu --refine 3 -o fine.vtu")
    fine = rbvem.read_mesh("fine.vtu")
    assert len(fine.cells) > 9 * len(MESH.cells)
    np.testing.assert_allclose(read_values("fine.vtu", fine), 1 + fine.points @ [2, -3], atol=1e-10)


def test_projection_and_outside(run):
    values = MESH.points[:, 0] ** 2
    np.save("v.npy", values)
    np.save("p.npy", [[0.25, 0.5], [2, 2]])
    line = "reconstruct mesh.mat v.npy --at p.npy --projection -o u.npy"
    assert re.search(r"p\.npy: .*outside.*--outside nan", run(line, 1))
    run(f"{line} --outside -1e3")
    expected = rbvem.Space(MESH).function(values).projection([0.25, 0.5])
    np.testing.assert_allclose(np.load("u.npy")[:, 2], [expected, -1000])


def test_check(run):
    facts, bounds = json.loads(run("check mesh.mat --json")), rbvem.Space(MESH).error_bounds()
    assert facts["valid"] and facts["cells"] == 30 and facts["area"] == pytest.approx(1)
    assert facts["worst_cells"][0]["cell"] == bounds.argmax()
    assert facts["worst_bound"] == pytest.approx(bounds.max())
    sizes = [len(cell) for cell in MESH.cells]
    counts = {int(size): group["cells"] for size, group in facts["by_vertex_count"].items()}
    assert counts == {size: sizes.count(size) for size in sizes}
    assert f"cell {bounds.argmax()}: {bounds.max():.3g}" in run("check mesh.mat")

    rbvem.Mesh([[0, 0], [2, 1], [0, 2], [0.5, 1], [9, 9]], [[0, 1, 2, 3], [0, 3, 2]]).write("a.off")
    facts = json.loads(run("check a.off --json"))
    assert facts["unused_points"] == 1 and facts["treatments"]["triangle"] == 1
    assert [group["non_convex"] for group in facts["by_vertex_count"].values()] == [0, 1]


def test_check_of_a_slit_and_of_an_invalid_mesh(run):
    Path("a.off").write_text("OFF\n5 2 0\n0 0\n1 0\n1 1\n0 1\n1 1\n3 0 1 2\n3 0 4 3\n")
    assert re.search(r"(?s)with warnings.*warning: a\.off: .*--repair", run("check a.off", 0, 1))
    assert "rbvem: warning: a.off" in run("solve a.off", warnings=1)
    assert "4 boundary edges" in run("check a.off --repair")
    Path("a.off").write_text("OFF\n4 1 0\n0 0\n2 0\n0 1\n1 1\n4 0 1 2 3\n")
    facts, _ = json.JSONDecoder().raw_decode(run("check a.off --json", 1))
    assert facts["valid"] is False and "cell 0" in facts["error"]


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("", 2, "COMMAND"),
        ("mesh --cells 0 -o a.vtu", 2, "at least 1"),
        ("mesh --cells 5", 2, "nothing to write"),
        ("solve mesh.mat --source 'sin(z)'", 2, "--source: .*'z' is not a value"),
        ("solve mesh.mat --source 0,5", 2, "one expression"),
        ("solve mesh.mat --source -o u.vtu", 2, "expected one argument"),
        ("solve mesh.mat --diffusion 1,2", 2, "or four"),
        ("solve mesh.mat --robin 1", 2, "ALPHA,G"),
        ("solve mesh.mat --modes 2 --tol 0.1", 2, "not allowed"),
        ("solve mesh.mat --outside 0", 2, "needs --at"),
        ("solve absent.mat -o u.vtu", 1, "cannot read absent.mat"),
        ("solve absent.mat -o nowhere/u.vtu", 1, "no folder nowhere"),
        ("solve absent.mat -o u.stl", 1, "must end in"),
        ("solve absent.mat -o u.vtu -o ./u.vtu", 1, "another output"),
        ("reconstruct mesh.mat values.csv -o values.csv", 1, "also an input"),
        ("reconstruct mesh.mat points.csv -o u.vtu", 1, "points.csv: it has 3 values"),
        ("reconstruct mesh.mat -o u.vtu", 1, "no field"),
        ("solve mesh.mat --dirichlet lft:0 -o u.vtu", 1, "no boundary part 'lft'; it has 'left'"),
        ("solve mesh.mat --dirichlet 0 --dirichlet top:1", 1, "part of its own"),
        ("solve mesh.mat --dirichlet 0 --neumann 1", 1, "whole boundary: give one a part"),
        ("solve mesh.mat --dirichlet 'x>2:0'", 1, "no boundary edge"),
        ("solve mesh.mat --dirichlet 'sqrt(x-0.5)<1:0'", 1, "undefined"),
        ("solve mesh.mat --source 'log(x-0.5)' -o u.vtu", 1, "source is not finite"),
        ("solve mesh.mat --diffusion -1 -o u.vtu", 1, "positive definite"),
    ],
)
def test_errors(run, line, code, cause):
    assert re.match(f"rbvem: error: .*{cause}", run(line, code))


@pytest.mark.parametrize(
    ("failure", "code"),
    [(OSError(28, "No space"), 1), (MemoryError(), 1), (KeyboardInterrupt(), 130), (KeyError(), 3)],
)
def test_a_late_failure_leaves_no_output(run, monkeypatch, failure, code):
    def fail(path, columns):
        with replacing(path) as temporary:
            temporary.write_text("half")
            raise failure

    Path("u.vtu").write_text("old")
    monkeypatch.delenv("RBVEM_DEBUG", raising=False)
    monkeypatch.setattr(results, "write_table", fail)
    assert ".part" not in run("solve mesh.mat -o u.vtu -o u.csv", code)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGTERM")
def test_termination_leaves_no_output(run, monkeypatch):
    monkeypatch.setattr(results, "write_table", lambda *_, **__: signal.raise_signal(15))
    assert main(["solve", "mesh.mat", "-o", "u.vtu", "-o", "u.csv"]) == 143
    assert sorted(os.listdir()) == ["mesh.mat", "points.csv", "values.csv"]


def test_missing_matplotlib_is_found_first(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "'plot' extra" in run("solve absent.mat --plot u.png", 1)


def test_as_a_module(tmp_path):
    command = [sys.executable, "-m", "rbvem", "check", "absent.off"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("rbvem: error: cannot read absent.off")
