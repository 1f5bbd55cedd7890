"""Adaptive runs: their rates, their cells, and their time beside a loop in scikit-fem."""

import sys
from functools import partial
from pathlib import Path

from timing import medians

# isort: split
import numpy as np
import skfem
from skfem.helpers import dot, grad
from skfem.models import laplace, unit_load

import rbvem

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


for part in sys.argv[1:] or ["times", "shapes", "rates"]:
    {"times": times, "shapes": shapes, "rates": rates}[part]()
