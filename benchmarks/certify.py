"""Certificates and brackets: that they hold, how sharp they are, and what they cost.

python benchmarks/certify.py [cost] [search] [sharpness] [widths] [validity] [all-2000]
"""

import sys
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

from timing import medians

# isort: split
import numpy as np
from numpy import pi

import rbvem
from foreign import plain_voronoi
from rbvem.estimator import lifting
from rbvem.geometry import resolution

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import solutions as known
from trials import Trial

EXACT, GRADIENT, SOURCE = known.wave_front(20)


def validity(count=20, first=0):
    """The bound over the true error, and a random goal's bracket, for problems of every kind."""
    ratios, misses, endless = [], 0, 0
    warnings.filterwarnings("ignore", "no finite bound")
    for seed in range(first, first + count):
        trial = Trial(seed)
        (error, norm), (goal, truth) = trial.norms(), trial.goal()
        certificate, (low, high) = trial.u.certify(), trial.u.bracket(goal)
        ratios.append((certificate.bound / error, certificate.relative * norm / error))
        misses, endless = misses + (not low <= truth <= high), endless + (high == np.inf)
        if min(ratios[-1]) < 1 or not low <= truth <= high:
            print(f"seed {seed}: {ratios[-1]}, {truth!r} in {low, high}? {trial.kinds}", flush=True)
    bounds, relatives = np.transpose(ratios)
    print(
        f"{count:,} problems: bound over error is {bounds.min():.6f} at least, "
        f"{np.median(bounds):.2f} in the median, {np.sort(bounds)[count * 19 // 20]:.1f} at the "
        f"95th percentile and infinite in {np.isinf(bounds).sum()}; for the relative bound "
        f"{relatives.min():.6f} at least. {misses} brackets miss, and {endless} are infinite"
    )


def sharpness():
    """Bound over error at orders 1 to 4, on about 400 cells, or 2,048 for the wave front."""
    coarse, fine = (rbvem.Mesh(*plain_voronoi(cells, 10)) for cells in (400, 2048))
    corner, (board, black) = rbvem.voronoi_mesh(400, known.L_SHAPE, seed=0), known.tiled(100)
    nine, dark = known.tiled(44, 3)
    ring = rbvem.voronoi_mesh(400, [rbvem.Outline.circle((0, 0), r) for r in (1, 0.4)], seed=0)
    contrast, inner = np.where(black, 1e6, 1.0), np.where(dark, 1e6, 1.0)
    energy = known.torsion_energy(
        rbvem.solve(board, diffusion=contrast, source=1, order=8), contrast
    )

    def smooth(mesh, ratio=1, enriched=False):
        exact, gradient, source = known.smooth_solution(ratio)
        data = {"diffusion": np.diag([1, 1 / ratio]), "source": source, "dirichlet": exact}
        return mesh, data | {"enriched": enriched}, lambda u: u.errors(exact, gradient).energy

    cases = {
        "smooth": smooth(coarse),
        "smooth, anisotropy 1,000": smooth(coarse, 1000),
        "smooth, enriched": smooth(coarse, enriched=True),
        "smooth, on an annulus": smooth(ring),
        "square": (coarse, {"source": 1}, partial(known.torsion_error, energy=known.SQUARE_ENERGY)),
        "L-shape": (corner, {"source": 1}, partial(known.torsion_error, energy=known.L_ENERGY)),
        "mild wave front": (
            fine,
            {"source": SOURCE, "dirichlet": EXACT},
            lambda u: u.errors(EXACT, GRADIENT).energy,
        ),
        "2 x 2 checkerboard, contrast 1e6": (
            board,
            {"source": 1, "diffusion": contrast},
            lambda u: np.sqrt(energy - known.torsion_energy(u, contrast)),
        ),
        "3 x 3 checkerboard, contrast 1e6": (
            nine,
            {"source": 1, "diffusion": inner},
            lambda u: np.sqrt(known.nine_tiles_energy(1e6) - known.torsion_energy(u, inner)),
        ),
        "Kellogg": (*known.kellogg_problem(100), known.kellogg_error),
    }
    for name, (mesh, data, error) in cases.items():
        solutions = (rbvem.solve(mesh, **data, order=order) for order in (1, 2, 3, 4))
        print(f"{name}:", *(f"{u.certify().bound / error(u):.2f}" for u in solutions), flush=True)


def widths():
    """The rates at which the brackets of a smooth problem narrow, from 100 cells to 400."""
    meshes = [rbvem.Mesh(*plain_voronoi(cells, 10)) for cells in (100, 400)]
    right = lambda x, y: x > 1 - 1e-9  # noqa: E731
    data = {
        "diffusion": 1,
        "reaction": 10,
        "source": lambda x, y: np.exp(x) * np.cos(pi * y) + 1,
        "dirichlet": {lambda x, y: x < 1e-9: 0, right: 1},
    }
    for goal in rbvem.goals.flux(right), rbvem.goals.integral(), rbvem.goals.value((0.5, 0.45)):
        rates = []
        for order in 1, 2, 3, 4:
            coarse, fine = (
                np.ptp(rbvem.solve(m, **data, order=order).bracket(goal)) for m in meshes
            )
            rates.append(f"{np.log2(coarse / fine):.2f} (to {fine:.0e})")
        print(f"{goal}, orders 1 to 4:", *rates, flush=True)


def cost():
    """The time of `certify` over that of `solve`, with 30,000 / k² cells at order k."""
    for order in 1, 2, 3, 4:
        mesh = rbvem.Mesh(*plain_voronoi(30_000 // order**2, 2))
        for name, data in (
            ("f = 1", {"source": 1}),
            ("wave front", {"source": SOURCE, "dirichlet": EXACT}),
        ):
            u = rbvem.solve(mesh, **data, order=order)
            jobs = {
                "solve": partial(rbvem.solve, mesh, **data, order=order),
                "certify": partial(u._origin.certify, u),  # u.certify() would remember
            }
            solve, certify = medians(jobs, 1).values()
            print(
                f"order {order}, {name}: {certify:.2f} s after {solve:.2f} s, {certify / solve:.2f}"
            )


def search():
    """The time of `certify` for smooth data, over that with the search for features left out."""

    def blind(u):
        nothing = {
            "hidden": lambda _, __, roots, *___: np.zeros(len(roots), bool),
            "_screen": lambda _, hulls, *__: np.zeros((2, hulls.shape[2]), bool),
        }
        with (
            patch.multiple(resolution, **nothing),
            patch.object(lifting, "hidden", nothing["hidden"]),
        ):
            u._origin.certify(u)

    exact, _, source = known.smooth_solution()
    cases = {
        "waves": {
            "source": source,
            "dirichlet": exact,
            "diffusion": lambda x, y: 2 + np.sin(x * y),
        },
        "wave front": {"source": SOURCE, "dirichlet": EXACT},
    }
    for (name, data), (cells, order) in product(cases.items(), [(100, 1), (100, 3), (3000, 1)]):
        u = rbvem.solve(rbvem.Mesh(*plain_voronoi(cells, 2)), **data, order=order)
        jobs = {"with": partial(u._origin.certify, u), "without": partial(blind, u)}
        seconds = medians(jobs, 3)
        print(f"{name}, {cells} cells, order {order}: {seconds['with'] / seconds['without']:.2f}")


PARTS = {part.__name__: part for part in (cost, search, sharpness, widths, validity)}
if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        (PARTS | {"all-2000": partial(validity, 2000)})[part]()
