"""Enriched spaces, arcs, curves, and values on cells, in every command that takes them."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import rbvem
from commandline import table
from samples import layers, squares

# The unit disc as four triangles of the second order.
_RIM = [(np.cos(k * np.pi / 4), np.sin(k * np.pi / 4)) for k in range(8)]
_NODES = [(0, 0), *_RIM, *(np.array(_RIM[::2]) / 2)]
DISC = "\n".join(
    ["*NODE"]
    + [f"{k}, {x:.17g}, {y:.17g}" for k, (x, y) in enumerate(_NODES, 1)]
    + ["*ELEMENT, TYPE=CPS6", "1,1,2,4,10,3,11", "2,1,4,6,11,5,12", "3,1,6,8,12,7,13"]
    + ["4,1,8,2,13,9,10", ""]
)


@pytest.fixture
def grid(run):
    squares(2).write("grid.vtu")


@pytest.mark.parametrize("order", [1, 12])
def test_check_and_reconstruct_in_an_enriched_space(run, grid, order):
    basis, size = (
        f"--order {order} --enriched",
        9 + 12 * (order - 1) + 2 * (order + 1) * (order + 2),
    )
    facts = json.loads(run(f"check grid.vtu {basis} --json"))
    assert (facts["enriched"], facts["unknowns"]) == (True, size)
    assert "worst_bound" not in facts
    space = rbvem.Space(squares(2), order=order, enriched=True)
    np.save("v.npy", space.interpolate(lambda x, y: (x - y) ** order).values)
    run(f"reconstruct grid.vtu v.npy {basis} --at points.csv -o u.csv")
    x, y, u = table("u.csv").T
    assert u == pytest.approx((x - y) ** order, abs=1e-8)


def test_equations_in_an_enriched_space(run):
    squares(4).write("grid.vtu")
    assert re.search(
        r"(?s)cone \(12\).*order 2, enriched", run("check grid.vtu --order 2 --enriched")
    )
    errors = [
        run(f"eigenmodes grid.vtu --count 1 --order 2 {flag}").number("eigenvalue 1:")
        - 2 * np.pi**2
        for flag in ("", "--enriched")
    ]
    assert 0 < errors[1] < errors[0] / 2
    run("solve grid.vtu --enriched --dirichlet x-y -o u.csv")
    run("evolve grid.vtu --enriched --initial x-y --dirichlet x-y --end 1 --steps 1 -o v.csv")
    for x, y, u in (table("u.csv").T, table("v.csv").T[1:]):
        assert u == pytest.approx(x - y, abs=1e-10)


def test_curved_reads_the_true_disc(run):
    Path("disc.inp").write_text(DISC)
    polygon, disc = (json.loads(run(f"check disc.inp --json {flag}")) for flag in ("", "--curved"))
    assert (polygon["area"], polygon["arcs"]) == (pytest.approx(8**0.5), 0)
    assert (disc["area"], disc["arcs"], disc["cells_with_arcs"]) == (pytest.approx(np.pi), 4, 4)
    assert disc["treatments"] == {"cone": 4} and "worst_bound" not in disc
    assert "every cell has an arc" in run("check disc.inp --curved")
    printed = run("solve disc.inp --curved --order 4 --source 4 --integral")
    assert printed.number("integral:") == pytest.approx(np.pi / 2, rel=1e-6)


def test_check_bounds_the_straight_cells_beside_arcs(run):
    """One side bulges out at a square corner, one bulges in, and one makes a corner reflex."""
    points = [[x, y] for y in (0, 1) for x in range(5)] + [[3.5, 0]]
    cells = [[0, 1, 6, 5], [1, 2, 7, 6], [2, 3, 8, 7], [3, 10, 4, 9, 8]]
    arcs = [[0, 1], [6, 7], [3, 10]], [[0.5, -0.1], [1.5, 0.9], [3.25, -0.05]]
    rbvem.Mesh(points, cells, arcs=arcs).write("arcs.vtu")
    facts = json.loads(run("check arcs.vtu --json --plot a.png"), parse_constant=pytest.fail)
    quads, pentagons = facts["by_vertex_count"].values()
    assert (quads["non_convex"], pentagons["non_convex"]) == (1, 1)
    assert quads["treatments"] == {"cone": 2, "modes=2": 1} and "worst_bound" not in pentagons
    bound = rbvem.Space(rbvem.Mesh(points, cells[2:3])).error_bounds()[0]
    assert [facts["worst_bound"], facts["median_bound"]] == pytest.approx([bound, bound])
    assert [cell["cell"] for cell in facts["worst_cells"]] == [2]
    printed = run("check arcs.vtu --tol 0.5", warnings=1)
    assert re.search(r"(?s)arcs: 3, in 3 of.*arcs have none.*--tol 0.5 does not apply", printed)


def test_outside_nearest(run):
    np.savetxt("far.csv", [[2, 0.5], [-1, -1], [0.5, 0.5]], delimiter=",")
    line = "reconstruct mesh.mat values.csv --at far.csv"
    assert "--outside nearest" in run(line, 1)
    found = table(io.StringIO(run(f"{line} --outside nearest --gradient")))
    expected = [[2, 0.5, 1.5, 2, -3], [-1, -1, 1, 2, -3], [0.5, 0.5, 0.5, 2, -3]]
    assert found == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("condition", "peak"), [("--neumann drain:4", 1), ("--robin drain:4,16", 2)]
)
def test_conditions_on_a_curve(run, condition, peak):
    layers().write("site.vtu")
    ends = "--dirichlet left:0 --dirichlet right:0"
    printed = run(f"solve site.vtu {ends} {condition} --flux drain -o u.csv")
    x, _, u = table("u.csv").T
    assert u == pytest.approx(peak * (1 - abs(2 * x - 1)))
    assert printed.number("flux through drain:") == pytest.approx(4 * peak)


@pytest.mark.parametrize("sign", [1, -1])
def test_flux_across_a_curve_with_no_condition(run, sign):
    mesh, upward = squares(2), np.array([[0.5, 0], [0.5, 0.5], [0.5, 1]])
    path = abs(mesh.points - upward[::sign, None]).sum(axis=2).argmin(axis=1)
    rbvem.Mesh(mesh.points, mesh.cells, curves={"cut": [path[:2], path[1:]]}).write("cut.vtu")
    printed = run("solve cut.vtu --diffusion 3 --dirichlet 2*x --flux cut")
    assert printed.number("flux through cut:") == pytest.approx(6 * sign)


@pytest.fixture
def balanced(run):
    """A mesh of as many cells as vertices, with the cell field "heat"."""
    ticks = np.linspace(0, 1, 5)
    corners = [5 * j + i for j in range(4) for i in range(4)]
    quads = [[k, k + 1, k + 6, k + 5] for k in corners]
    cells = [half for a, b, c, d in quads[:9] for half in ([a, b, c], [a, c, d])] + quads[9:]
    points = [[x, y] for y in ticks for x in ticks]
    mesh = rbvem.Mesh(points, cells, cell_data={"heat": np.arange(25.0) ** 2})
    assert len(mesh.cells) == len(mesh.points)
    for name in ("even.vtu", "even.mat"):
        mesh.write(name)
    return mesh


def test_an_initial_cell_field_is_on_cells(run, balanced):
    run("evolve even.vtu --initial heat --neumann 0 --end 100 --steps 4 -o u.csv")
    mean = balanced.areas @ balanced.cell_data["heat"]
    assert table("u.csv")[-25:, 3] == pytest.approx(mean, rel=1e-6)


@pytest.mark.parametrize(
    "source", ["even.vtu --field heat", "even.mat --field heat", "even.mat", "./even.mat even.mat"]
)
def test_reconstruct_refuses_a_cell_field(run, balanced, source):
    assert "'heat' has values on cells" in run(f"reconstruct {source} -o u.csv", 1)


def test_a_vector_that_may_be_on_cells_or_vertices(run, balanced):
    stored = loadmat("even.mat")
    savemat("both.mat", {"node": stored["node"], "elem": stored["elem"], "k": np.arange(25.0)})
    assert "taken for values at the vertices" in run("reconstruct both.mat -o u.csv", warnings=1)
    run("reconstruct both.mat --field k -o u.csv")
    assert table("u.csv")[:, 2].tolist() == list(range(25))
    assert "'k' is not a value" in run("solve both.mat --source k", 2)


SOLID = "elasticity grid.vtu --young 100 --poisson 0.25"


@pytest.mark.parametrize("at", ["", "--at points.csv"])
def test_a_cylinder_under_pressure(run, grid, at):
    """Its radial and hoop stresses are both the pressure, and its ends do not move."""
    ends = "--displacement bottom:free,0 --displacement top:free,0"
    printed = run(
        f"{SOLID} --plane axisymmetric {ends} --pressure right:8 --reaction top {at} -o d.csv"
    )
    assert Path("d.csv").read_text().startswith("x,y,ux,uy,sxx,syy,sxy,szz\n")
    x, _, ux, *rest = table("d.csv").T
    assert ux == pytest.approx(-0.05 * x, abs=1e-10)
    assert np.transpose(rest) == pytest.approx(np.tile([0, -8, -4, 0, -8], (len(x), 1)), abs=1e-9)
    assert float(re.search(r"top: .*, (.*)", printed)[1]) == pytest.approx(-4 * np.pi)


def test_a_warm_bar_between_walls(run, grid):
    walls = "--displacement left:0,free --displacement right:0,free --displacement 0.5,0.5:free,0"
    printed = run(
        f"elasticity grid.vtu --young 100 --poisson 0 --plane stress {walls} --expansion -0.02 "
        "--reaction right --order 2 --enriched -o d.csv"
    )
    _, y, _, uy, *_ = table("d.csv").T
    assert uy == pytest.approx(-0.02 * (y - 0.5), abs=1e-10)
    assert printed.number("reaction on right:") == pytest.approx(2)


def test_a_periodic_body(run, grid):
    cell = f"{SOLID} --plane strain --periodic bottom:top"
    printed = run(f"{cell} --periodic left:right:0.01,0.02 --reaction right")
    force = re.search(r"right: (.*), (.*)", printed).groups()
    assert list(map(float, force)) == pytest.approx([120 * 0.01, 40 * 0.02])
    printed = run(f"{cell} --periodic left:right --order 5 --density 10 --frequencies 3")
    assert printed.number("frequency 2:") == 0  # the second translation; then a wave of shear
    assert printed.number("frequency 3:") == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("solve grid.vtu --dirichlet 0.1,0.1:0", 1, "vertex"),
        ("check grid.vtu --order 13", 1, "from 1 to 12"),
        ("check grid.vtu --enriched --modes 3", 1, "--modes 3 does not go with --enriched"),
        ("check grid.vtu --enriched --tol 0.1", 1, "--tol 0.1 does not go with --enriched"),
        ("solve grid.vtu --enriched --stabilization dofi", 1, "--stabilization dofi does not go"),
        ("reconstruct mesh.mat values.csv --enriched -o u.vtu", 1, "order 1 with --enriched, each"),
        ("solve grid.vtu --at points.csv --outside near", 2, "a number or nearest"),
        ("solve grid.vtu --periodic left:right:1,2", 1, "the jump must be a finite number"),
        (f"{SOLID} --plane stress --periodic left:right:1", 1, "the jump must be 2 finite numbers"),
        (f"{SOLID} --plane stress --expansion 1 --density 1 --frequencies 1", 2, "does not go"),
        (f"{SOLID} --plane stress --traction drain:1,0", 1, "interior curve"),
    ],
)
def test_errors(run, line, code, cause):
    layers().write("grid.vtu")
    assert re.match(f"rbvem: error: .*{cause}", run(line, code))
