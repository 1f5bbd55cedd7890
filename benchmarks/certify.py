"""The certificate: that it holds, how sharp it is, and what it costs beside the solve."""

import sys
from functools import partial
from pathlib import Path

from timing import medians

# isort: split
import numpy as np

import rbvem
from foreign import plain_voronoi

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import solutions as known

EXACT, GRADIENT, SOURCE = known.wave_front(20)


def validity(count=2000):
    """The bound over the true error, for random problems of every kind."""
    ratios = []
    for seed in range(count):
        u, error, norm, kinds = known.random_trial(seed)
        ratios.append((u.certify().bound / error, u.certify().relative * norm / error))
        if min(ratios[-1]) < 1 or ratios[-1][0] == np.inf:
            print(f"seed {seed} has the ratios {ratios[-1]}: {kinds}")
    bounds, relatives = np.transpose(ratios)
    print(
        f"{count:,} problems: bound over error is {bounds.min():.6f} at least, "
        f"{np.median(bounds):.2f} in the median and {np.quantile(bounds, 0.95):.1f} at the 95th "
        f"percentile; for the relative bound {relatives.min():.6f} at least"
    )


def sharpness():
    """The same on the classical problems, with about 1,000 cells, or 4,096 for the wave front."""
    coarse, fine = (rbvem.Mesh(*plain_voronoi(cells, 10)) for cells in (1024, 4096))
    corner, (board, black) = rbvem.voronoi_mesh(1024, known.L_SHAPE, seed=0), known.tiled(256)
    nine, dark = known.tiled(100, 3)
    contrast, inner = np.where(black, 1e6, 1.0), np.where(dark, 1e6, 1.0)
    energy = known.torsion_energy(
        rbvem.solve(board, diffusion=contrast, source=1, order=6), contrast
    )
    cases = {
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
        "Kellogg": (*known.kellogg_problem(256), known.kellogg_error),
    }
    for name, (mesh, data, error) in cases.items():
        solutions = (rbvem.solve(mesh, **data, order=order) for order in (1, 2, 3))
        print(
            f"{name}, orders 1 to 3:", *(f"{u.certify().bound / error(u):.2f}" for u in solutions)
        )


def cost(orders):
    """The time of `certify` over that of `solve`, at 100,000 cells."""
    mesh = rbvem.Mesh(*plain_voronoi(100_000, 2))
    cases = {"f = 1": {"source": 1}, "wave front": {"source": SOURCE, "dirichlet": EXACT}}
    cases["variable K, c = 1"] = {
        "source": SOURCE,
        "diffusion": lambda x, y: 1 + x * y,
        "reaction": 1,
    }
    for order in orders:
        for name, data in list(cases.items())[: 3 if order == 1 else 1]:
            u = rbvem.solve(mesh, **data, order=order)
            jobs = {
                "solve": partial(rbvem.solve, mesh, **data, order=order),
                "certify": partial(u._origin.certify, u),  # u.certify() would remember
            }
            solve, certify = medians(jobs, 3 if order == 1 else 1).values()
            print(
                f"order {order}, {name}: {certify:.2f} s after {solve:.2f} s, {certify / solve:.2f}"
            )


PARTS = {
    "cost": partial(cost, [1]),
    "higher": partial(cost, [2, 3]),
    "sharpness": sharpness,
    "validity": validity,
}
for part in sys.argv[1:] or PARTS:
    PARTS[part]()
