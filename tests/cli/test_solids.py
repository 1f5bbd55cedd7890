"""The commands on meshes of polyhedra."""

import json
from pathlib import Path

import numpy as np
import pytest

import polyhedra
import rbvem
from commandline import table
from public_meshes import FOLDER, needs_meshes

MESH = polyhedra.mesh_of(polyhedra.voronoi(2))
POINTS = np.array([[0.25, 0.5, 0.75], [0.7, 0.1, 0.2], [1, 1, 1], [0.3, 0.3, 0]])


@pytest.fixture
def run(run):
    MESH.write("cube.vtu")
    np.savetxt("xyz.csv", POINTS[:, ::-1], delimiter=",", header="z,y,x", comments="")
    return run


def header(path):
    return Path(path).read_text().splitlines()[0]


def test_mesh_and_check(run):
    assert run("mesh --cells 9 --box -1,0,0,1,1,3/2 --seed 0 -o a.vtu").startswith("9 cells")
    facts = json.loads(run("check a.vtu --json"))
    assert (facts["volume"], facts["dimension"]) == (pytest.approx(3), 3)
    assert sum(facts["boundaries"].values()) == facts["boundary_faces"]
    groups = facts["by_face_count"]
    assert sum(int(k) * group["cells"] for k, group in groups.items()) == (
        2 * facts["faces"] - facts["boundary_faces"]
    )
    assert not any(group["non_convex"] for group in groups.values())
    polyhedra.mesh_of(polyhedra.dented()).write("dented.vtu")
    groups = json.loads(run("check dented.vtu --json"))["by_face_count"]
    assert {k: group["non_convex"] for k, group in groups.items()} == {"7": 0, "8": 2}
    polyhedra.mesh_of(polyhedra.hexahedra(2, 0.3)).write("warped.vtu")
    printed = run("check warped.vtu --plot a.png")
    assert "volume 1\n24 boundary faces" in printed and "not planar: 12 of 36" in printed


def test_solve(run):
    """u = x + z^2. K is not symmetric, so that its rows cannot pass for its columns."""
    printed = run(
        "solve cube.vtu --order 2 --diffusion 2,0,0,0,1,0,0.5,0,3 --advection 1,0,z "
        "--source 2*z^2-5 --dirichlet x+z^2 --neumann 'z>0.999:6.5' --at xyz.csv --gradient "
        "--flux top --integral -o u.csv -o u.vtu"
    )
    x, y, z = POINTS.T
    assert header("u.csv") == "x,y,z,u,dudx,dudy,dudz"
    assert np.allclose(table("u.csv").T, [x, y, z, x + z**2, 1 + 0 * x, 0 * x, 2 * z])
    assert printed.number("top:") == pytest.approx(6.5)
    assert printed.number("integral:") == pytest.approx(5 / 6)
    printed = run("solve cube.vtu --point-source .5,.4,.3:2 --dirichlet left:0 --flux left")
    assert printed.number("left:") == pytest.approx(-2)


def test_proofs(run):
    """Between two sides at u = 0, the source 12 gives u = 6 z (1 - z), whose integral is 1."""
    printed = run(
        "solve cube.vtu --source 12 --dirichlet top:0 --dirichlet bottom:0 --certify "
        "--bracket integral --integral"
    )
    assert printed.number("between") <= 1 <= printed.number("and") < 1.5
    assert printed.number("energy error at most") ** 2 >= 12 * (1 - printed.number("integral:"))


@needs_meshes
def test_an_openfoam_case_is_a_folder(run):
    case = FOLDER.parent / "solids" / "dual" / "lshape"
    printed = run(f"solve '{case}' --source 2 --flux walls")
    assert printed.number("walls:") == pytest.approx(-2 * 0.75)


def test_evolve_and_eigenmodes(run):
    run("evolve cube.vtu --initial z --source 2 --dirichlet z+2*t --end 1 --steps 2 -o u.csv")
    t, _, _, z, u = table("u.csv").T
    assert header("u.csv") == "t,x,y,z,u" and np.allclose(u, z + 2 * t)
    printed = run("eigenmodes cube.vtu --count 1 --order 2 --dirichlet top:0 -o u.vtu")
    assert printed.number("eigenvalue 1:") == pytest.approx(np.pi**2 / 4, rel=2e-3)


@pytest.mark.parametrize("at", ["", "--at xyz.csv --plot d.png --slice y=0.5"])
def test_elasticity(run, at):
    printed = run(
        "elasticity cube.vtu --young 10 --poisson 0.25 --displacement left:0,free,free "
        "--displacement front:free,0,free --displacement bottom:free,free,0 --traction top:0,0,2 "
        f"--reaction bottom -o d.csv {at}"
    )
    assert header("d.csv") == "x,y,z,ux,uy,uz,sxx,syy,szz,syz,sxz,sxy"
    rows = table("d.csv")
    assert np.allclose(rows[:, 3:6], rows[:, :3] * [-0.05, -0.05, 0.2])
    assert np.allclose(rows[:, 6:], [0, 0, 2, 0, 0, 0])
    assert printed.endswith(", -2\n")


@pytest.mark.parametrize("columns", ["x,y,z,head", ""])
def test_reconstruct(run, columns):
    rows = np.column_stack([MESH.points, MESH.points @ [1, 2, 3]])
    np.savetxt("head.csv", rows, delimiter=",", header=columns, comments="")
    np.savetxt("bare.txt", POINTS)
    run("reconstruct cube.vtu head.csv --at bare.txt -o u.csv")
    assert np.allclose(table("u.csv")[:, 3], POINTS @ [1, 2, 3])
    rbvem.Space(MESH).function(rows[:, 3]).write("u.vtu", polygons=True)
    run("reconstruct u.vtu --at bare.txt -o v.csv")
    assert np.allclose(table("v.csv"), table("u.csv"))


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("solve cube.vtu --diffusion 1,0,0,1", 2, "--diffusion must have 1 or 9 expressions"),
        ("solve cube.vtu --advection 1,0", 2, "--advection must have 3 expressions, not 2"),
        ("solve mesh.mat --advection 1,0,0", 2, "--advection must have 2 expressions, not 3"),
        ("solve cube.vtu --point-source 0.5,0.5:1", 2, "as in 0.5,0.5,0.5:"),
        ("solve cube.vtu --accuracy 0.1", 2, "polyhedra cannot be refined"),
        ("solve cube.vtu --tol 0.1", 2, "give --modes"),
        ("solve cube.vtu --stabilization dofi", 1, "only in two dimensions"),
        ("solve cube.vtu --name z", 2, "must not be z"),
        ("solve cube.vtu --at points.csv", 1, "points need three columns"),
        ("solve cube.vtu --plot u.png --slice z=-1", 1, "the slice misses the mesh"),
        ("solve cube.vtu --plot u.png --slice -1,0,0:0,0", 2, "must be a plane"),
        ("solve cube.vtu --slice z=0", 2, "--slice needs --plot"),
        ("solve mesh.mat --plot u.png --slice z=0", 2, "--slice is for three dimensions"),
        ("solve mesh.mat --dirichlet 'z<1:0'", 1, "'z' is not a value"),
        ("elasticity cube.vtu --young 1 --poisson 0 --plane stress", 2, "leave it out"),
        ("elasticity mesh.mat --young 1 --poisson 0", 2, "needs --plane"),
        ("mesh --cells 5 --box 0,0,1,1 -o a.vtu", 2, "six numbers"),
        ("mesh --cells 5 --box 0,0,0,1,1,1 --periodic -o a.vtu", 2, "does not go with --box"),
        ("mesh --cells 5 --plot a.png --slice z=0", 2, "needs --box"),
    ],
)
def test_refusals(run, line, code, cause):
    assert cause in run(line, code)


@pytest.mark.parametrize(
    ("diffusion", "flux"),
    [("K", 3), ("2*K", 6), ("K[1]", 2), ("[K (m/s)][8]+K[0]", 6), ("[K (m/s)]", 5)],
)
def test_cell_fields_with_several_numbers(run, diffusion, flux):
    fields = {
        "K": np.tile([1.0, 2, 3], (8, 1)),
        "K (m/s)": np.tile(np.diag([7.0, 6, 5]), (8, 1, 1)),
    }
    polyhedra.mesh_of(polyhedra.hexahedra(2), cell_data=fields).write("rock.vtu")
    line = "solve rock.vtu --dirichlet bottom:0 --dirichlet top:1 --flux top"
    assert run(f"{line} --diffusion '{diffusion}'").number("top:?") == pytest.approx(flux)
    assert "choose one, as in K[0]" in run(f"{line} --reaction K", 1)
    assert "'K[3]' is not a value" in run(f"{line} --reaction K[3]", 2)
