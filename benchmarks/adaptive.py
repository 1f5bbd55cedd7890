"""Adaptive runs: their time beside release 0.2, NGSolve and scikit-fem; their rates; their cells.

python benchmarks/adaptive.py [automatic] [times] [shapes] [rates]
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from timing import best, medians

# isort: split
import numpy as np
import skfem
from skfem.helpers import dot, grad
from skfem.models import laplace, unit_load

import rbvem
from common import TEST_1
from release import RELEASE, ROOT

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from solutions import L_ENERGY, L_SHAPE, kellogg_error, kellogg_problem, torsion_error, wave_front

START = rbvem.voronoi_mesh(30, L_SHAPE, seed=0)


def rates():
    """The slopes of the bound and of the true error against the unknowns, over several runs."""
    exact, gradient, source = wave_front(1000)
    corner = START, {"source": 1.0}, partial(torsion_error, energy=L_ENERGY)
    front = (
        rbvem.voronoi_mesh(30, seed=0),
        {"source": source, "dirichlet": exact},
        lambda u: u.errors(exact, gradient).energy,
    )
    cases = [
        ("L-shape", 1, corner, 5e-2, 1e-2),
        ("L-shape", 2, corner, 4e-3, 1.5e-4),
        ("L-shape", 3, corner, 2e-4, 1e-5),
        ("steep wave front", 1, front, 0.2, 0.07),
        ("steep wave front", 2, front, 1e-2, 2.5e-3),
        ("Kellogg", 1, (*kellogg_problem(), kellogg_error), 4e-2, 1.5e-2),
    ]
    for name, order, (mesh, data, error), first, last in cases:
        runs = [
            rbvem.solve(mesh, **data, order=order, accuracy=a) for a in np.geomspace(first, last, 3)
        ]
        sizes = [u.space.size for u in runs]
        norms = np.array([(u.certify().bound, error(u)) for u in runs])
        slopes = -np.polyfit(np.log(sizes), np.log(norms), 1)[0]
        print(
            f"{name}, order {order}, {sizes[0]:,} to {sizes[-1]:,} unknowns: rate {slopes[0]:.3f} "
            f"for the bound, {slopes[1]:.3f} for the error; their ratio ends at "
            f"{norms[-1, 0] / norms[-1, 1]:.2f}"
        )


def shapes():
    """The cells after 15 rounds that each split those with 60% of the squared bound."""
    mesh = START
    for _ in range(15):
        squares = rbvem.solve(mesh, source=1.0).certify().cells ** 2
        ranked = np.argsort(-squares)
        mesh = mesh.refine(ranked[: squares[ranked].cumsum().searchsorted(0.6 * squares.sum()) + 1])
    kinds = rbvem.Space(mesh).treatments()
    triangles, direct = np.mean(kinds == "triangle"), np.mean(kinds == "direct")
    print(f"15 rounds: {len(kinds):,} cells, {triangles:.2%} triangles, {direct:.2%} direct")


def with_skfem(order, accuracy):
    """Mark by the jumps of the gradient. That proves nothing, so the loop is told the true error,
    at no cost, and stops as soon as that meets the accuracy. Returns the unknowns."""
    mesh = skfem.MeshTri.init_lshaped().refined(2)
    element = {1: skfem.ElementTriP1, 3: skfem.ElementTriP3}[order]()
    jumps = skfem.Functional(lambda w: w.h * dot(grad(w.near) - grad(w.far), w.n) ** 2)
    while True:
        basis = skfem.Basis(mesh, element)
        load = unit_load.assemble(basis)
        u = skfem.solve(*skfem.condense(laplace.assemble(basis), load, D=basis.get_dofs()))
        if 1 - load @ u / L_ENERGY <= accuracy**2:
            return len(u)
        near, far = (skfem.InteriorFacetBasis(mesh, element, side=side) for side in (0, 1))
        by_edge = np.zeros(mesh.facets.shape[1])
        by_edge[near.find] = jumps.elemental(near, near=near.interpolate(u), far=far.interpolate(u))
        squares = by_edge[mesh.t2f].sum(axis=0)
        ranked = np.argsort(-squares)
        count = squares[ranked].cumsum().searchsorted(0.6 * squares.sum()) + 1
        finer = mesh.refined(ranked[:count])
        mesh = skfem.MeshTri(finer.p, finer.t)  # sorts the corners, as order 3 needs


def times():
    """The time to a relative error on the L-shape with f = 1."""
    for order, accuracy in (1, 2e-2), (3, 1e-4), (1, 5e-3), (3, 1e-5):
        ours = partial(rbvem.solve, START, source=1.0, order=order, accuracy=accuracy)
        theirs, u = partial(with_skfem, order, accuracy), ours()
        seconds = medians({"ours": ours, "theirs": theirs}, 3 if u.space.size < 1e5 else 1)
        print(
            f"order {order}, {accuracy:g}: proved {u.certify().relative:.3g} with "
            f"{u.space.size:,} unknowns in {seconds['ours']:.2f} s; scikit-fem reached it with "
            f"{theirs():,} in {seconds['theirs']:.2f} s"
        )


def seconds_of_release(orders):
    """The times that the release needs to prove 1e-6 on the L-shape, at each of these orders."""
    program = f"""
import time, rbvem
mesh = rbvem.voronoi_mesh(30, {L_SHAPE.tolist()}, seed=0)
rbvem.solve(mesh, source=1.0, order=3, accuracy=1e-2)
for order in {orders}:
    start = time.perf_counter()
    rbvem.solve(mesh, source=1.0, order=order, accuracy=1e-6)
    print(time.perf_counter() - start)
"""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "online", "shared"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        environment = os.environ | {"PYTHONPATH": f"{folder}/online:{folder}/shared"}
        lines = subprocess.check_output(
            [sys.executable, "-c", program], env=environment, cwd=folder
        )
    return dict(zip(orders, map(float, lines.split()), strict=True))


def with_ngsolve(order, width):
    """A mesh graded by hand towards the corners, and a solve with no proof. Returns the relative
    error, which is known here from the exact energy."""
    import ngsolve as ng
    from netgen.geom2d import SplineGeometry

    geometry = SplineGeometry()
    depths = [0.4, 0.4, 1, 0.4, 0.4, 0.4]  # shares of the levels
    points = [geometry.AppendPoint(*p, hpref=n) for p, n in zip(L_SHAPE, depths, strict=True)]
    for pair in zip(points, points[1:] + points[:1], strict=True):
        geometry.Append(["line", *pair])
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=width))
    mesh.RefineHP(16, 0.4)
    space = ng.H1(mesh, order=order, dirichlet=".*")
    u, v = space.TnT()
    a = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx, symmetric=True).Assemble()
    f = ng.LinearForm(v * ng.dx).Assemble()
    solution = ng.GridFunction(space).vec
    solution.data = a.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky") * f.vec
    return np.sqrt(abs(1 - ng.InnerProduct(f.vec, solution) / L_ENERGY))


def automatic():
    """order="auto", beside the time T that the release needs for 1e-6 at its best order."""
    old = seconds_of_release([5, 6])
    unit = min(old.values())
    print("the release proves 1e-6:", *(f"{t:.2f} s at order {k};" for k, t in old.items()))
    circles = [rbvem.Outline.circle((0, 0), *c) for c in ((1, "shield"), (0.3, "core"))]
    cable = {"dirichlet": {"core": 1, "shield": 0}, "goal": rbvem.goals.flux("core")}
    waves = {"diffusion": TEST_1.diffusion, "source": TEST_1.source, "dirichlet": TEST_1.exact}
    cases = [
        ("L-shape", START, {"source": 1.0}, 1e-6),
        ("L-shape", START, {"source": 1.0}, 1e-9),
        ("Test 1", rbvem.voronoi_mesh(30, seed=0), waves, 1e-3),
        ("coaxial cable", rbvem.voronoi_mesh(30, circles, seed=0), cable, 1e-10),
    ]
    rbvem.solve(START, source=1.0, order="auto", accuracy=1e-2)
    for name, mesh, data, accuracy in cases:
        start = time.perf_counter()
        u = rbvem.solve(mesh, **data, order="auto", accuracy=accuracy)
        seconds = time.perf_counter() - start
        print(
            f"{name}, {accuracy:g}: order {u.space.order}, {u.space.size:,} unknowns, "
            f"{seconds:.2f} s = {seconds / unit:.2f} T",
            flush=True,
        )
    runs = {pair: with_ngsolve(*pair) for pair in itertools.product((9, 10, 11), (0.5, 0.25))}
    times = {p: best(partial(with_ngsolve, *p), 2) for p, error in runs.items() if error <= 1e-6}
    order, width = pair = min(times, key=times.get)
    print(
        f"NGSolve, graded by hand at order {order} from cells of {width}, reaches {runs[pair]:.1e} "
        f"with no proof in {times[pair]:.2f} s = {times[pair] / unit:.2f} T"
    )


PARTS = {part.__name__: part for part in (automatic, times, shapes, rates)}
if __name__ == "__main__":
    for part in sys.argv[1:] or ["automatic"]:
        PARTS[part]()
