"""The commands for each equation, against closed forms."""

import io
import json
import os
import re
from pathlib import Path

import meshio
import numpy as np
import pytest

import rbvem
from commandline import MESH, POINTS, table
from rbvem.cli import outputs
from samples import layers, squares


@pytest.mark.parametrize(
    "diffusion",
    ["sand:1 --diffusion CLAY=10+0*x", "10^log_k", "'[K (m/s)],0,0,1'", "2 --diffusion 10^log_k"],
)
def test_materials_by_region_and_by_field(run, diffusion):
    layers().write("site.vtu")
    ends = "--dirichlet left:0 --dirichlet right:1"
    printed = run(f"solve site.vtu --diffusion {diffusion} --adapt {ends} --flux right -o u.csv")
    x, _, u = table("u.csv").T
    assert u[x == 0.5] == pytest.approx(10 / 11)
    assert printed.number("flux through right:") == pytest.approx(20 / 11)


def test_curves_orders_and_names(run):
    layers().write("site.vtu")
    printed = run(
        "solve site.vtu --order 2 --source sand:2 --source clay:0 --dirichlet drain:3 --integral "
        "--name head -o u.csv -o u.vtu"
    )
    x, _, u = table("u.csv").T
    assert u == pytest.approx(3 + np.maximum(0.25 - x * x, 0))
    assert printed.number("integral:") == pytest.approx(3 + 1 / 12)
    assert Path("u.csv").read_text().startswith("x,y,head\n")
    assert "head" in meshio.read("u.vtu").point_data


def test_check_lists_what_the_mesh_names(run):
    layers().write("site.vtu")
    for order, unknowns in ((1, 25), (2, 81)):
        facts = json.loads(run(f"check site.vtu --json --order {order} --plot a.png"))
        named = facts["regions"], facts["curves"], facts["vertex_sets"], list(facts["cell_data"])
        assert named == ({"sand": 8, "clay": 8}, {"drain": 4}, {"well": 1}, ["log_k", "K (m/s)"])
        assert facts["unknowns"] == unknowns
        printed = run(f"check site.vtu --order {order}")
        assert re.search(r"(?s)sand \(8\).*drain \(4\).*well \(1\).*log_k", printed)


def test_accuracy(run):
    printed = run("solve mesh.mat --source 1 --order 2 --accuracy 1e-3 --integral -o u.vtu")
    true = np.sqrt(1 - printed.number("integral:") / 0.03514425374)
    assert true < printed.number("relative error at most") <= 1e-3
    assert "error_indicator" in meshio.read("u.vtu").cell_data
    printed = run("solve mesh.mat --source 1 --accuracy 1e-3 --max-unknowns 5e2", warnings=1)
    assert "--max-unknowns 500" in printed
    assert 0.05 < run("solve mesh.mat --source 1 --certify").number("relative error at most") < 0.4


def test_point_source_advection_and_periodic(run):
    squares(8).write("grid.vtu")
    np.savetxt("at.csv", [[0.5, 0.25]], delimiter=",")
    printed = run("solve grid.vtu --order 3 --point-source 0.5,0.5:1 --at at.csv")
    assert table(io.StringIO(printed))[2] == pytest.approx(0.12164, rel=1e-3)
    run("solve mesh.mat --advection -2,y --source -4-3*y --dirichlet 1+2*x-3*y -o u.csv")
    x, y, u = table("u.csv").T
    assert u == pytest.approx(1 + 2 * x - 3 * y)
    run("solve grid.vtu --periodic left:right:2 --periodic bottom:top -o u.csv")
    x, _, u = table("u.csv").T
    assert u == pytest.approx(2 * x - 1)


def test_evolve(run):
    run(
        "evolve mesh.mat --initial x --capacity 2 --source 4*t --dirichlet x+t^2-1 --start -1 "
        "--end 1 --steps 4 --at points.csv -o u.csv -o u.pvd --plot u.png"
    )
    t, x, _, u = table("u.csv").T
    assert np.unique(t).tolist() == [-1, -0.5, 0, 0.5, 1]
    assert u == pytest.approx(x + t * t - 1, abs=1e-9)
    last = meshio.read(re.findall(r'file="(.*?)"', Path("u.pvd").read_text())[-1])
    assert last.point_data["u"] == pytest.approx(last.points[:, 0], abs=1e-9)


def test_eigenmodes(run):
    printed = run("eigenmodes mesh.mat --count 3 --order 4 --at points.csv -o u.csv -o u.vtu")
    found = [printed.number(f"eigenvalue {k}:") for k in (1, 2, 3)]
    assert found == pytest.approx(np.pi**2 * np.array([2, 5, 5]), rel=1e-5)
    first = 2 * np.sin(np.pi * POINTS).prod(axis=1)
    assert abs(table("u.csv")[:, 2]) == pytest.approx(first, abs=1e-4)
    assert list(meshio.read("u.vtu").point_data) == ["u1", "u2", "u3"]


BODY = "elasticity mesh.mat --young 100 --poisson 0.25 --plane stress"


@pytest.mark.parametrize("at", ["", "--at points.csv"])
@pytest.mark.parametrize("load", ["--traction right:5,0", "--pressure right:-5"])
def test_elasticity(run, at, load):
    printed = run(
        f"{BODY} --displacement left:0,free --displacement bottom:free,0 {load} --reaction left "
        f"{at} -o d.csv -o d.vtu --plot d.png --field xx --scale 2"
    )
    x, y, *found = table("d.csv").T
    expected = [0.05 * x, -0.0125 * y, 5 + 0 * x, 0 * x, 0 * x]
    assert np.array(found) == pytest.approx(np.array(expected), abs=1e-10)
    assert printed.number("reaction on left:") == pytest.approx(-5)


def test_forces_and_frequencies(run):
    printed = run(
        f"{BODY} --displacement left:0,0 --body-force -2,0 --point-load 1,1:-1,0 --reaction left"
    )
    assert printed.number("reaction on left:") == pytest.approx(3)
    # Between sliding walls, the first wave across the square is one of shear.
    walls = " ".join(
        f"--displacement {side}" for side in ("left:0,0", "top:0,free", "bottom:0,free")
    )
    printed = run(
        f"{BODY} {walls} --displacement right:0,free --order 3 --density 10 --frequencies 2"
    )
    assert printed.number("frequency 1:") == pytest.approx(np.sqrt(40 / 10) / 4, rel=1e-5)


def test_reconstruct_above_order_1(run):
    np.save("v.npy", rbvem.Space(MESH, order=3).interpolate(lambda x, y: x * x * y).values)
    run("reconstruct mesh.mat v.npy --order 3 --at points.csv -o u.csv")
    x, y, u = table("u.csv").T
    assert u == pytest.approx(x * x * y)
    assert "each unknown counts" in run("reconstruct mesh.mat v.npy --order 2 -o u.csv", 1)


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("solve site.vtu --diffusion silt:1", 1, "no region 'silt'; it has 'sand', 'clay'"),
        ("solve site.vtu --diffusion sand:1", 1, "leaves 8 of the 16 cells"),
        ("solve site.vtu --source 1 --source sand:2", 1, "region of its own"),
        ("solve site.vtu --source logk", 2, "'logk' is not a value: there are x, y, log_k"),
        ("solve site.vtu --source x*log_k", 2, "cannot be mixed with x"),
        ("solve site.vtu --source t", 2, "'t' is not a value"),
        ("solve site.vtu --dirichlet log_k", 2, "'log_k' is not a value"),
        ("solve site.vtu --point-source 1", 2, "must start with a point"),
        ("solve site.vtu --periodic left", 2, "PART:PART"),
        ("solve site.vtu --periodic file", 1, "--periodic file takes the periodic links"),
        ("solve site.vtu --order 2 --modes 3", 1, "for order 1 only"),
        ("solve site.vtu --max-unknowns 9", 2, "needs --accuracy"),
        ("solve site.vtu --name x", 2, "other than x"),
        ("solve site.vtu --advection 1,0 --certify -o u.vtu", 1, "cannot be certified"),
        ("evolve site.vtu --end 1 --steps 2", 2, "--initial"),
        ("evolve site.vtu --initial 0 --end 1 --steps 2 -o u.vtu", 1, "must end in .pvd"),
        (f"{BODY} --displacement left:0,free -o d.vtu", 1, "can slide along y"),
        (f"{BODY} --frequencies 2", 2, "needs --density"),
        (f"{BODY} --frequencies 2 --density 1 --pressure 1", 2, "does not go with"),
    ],
)
def test_errors(run, line, code, cause):
    layers().write("site.vtu")
    assert re.match(f"rbvem: error: .*{cause}", run(line, code))


def test_names_that_differ_in_case_alone(run, monkeypatch):
    MESH.write("Mesh.vtu")
    run("solve Mesh.vtu -o u.csv -o U.csv")
    os.link("Mesh.vtu", "mesh.vtu")  # as on a disk that ignores case
    assert "also an input" in run("solve Mesh.vtu -o mesh.vtu", 1)
    monkeypatch.setattr(outputs, "_ignores_case", lambda folder: True)
    assert "another output" in run("solve Mesh.vtu -o v.csv -o V.csv", 1)
