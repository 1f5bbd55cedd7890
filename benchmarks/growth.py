"""Time and peak memory of a whole solve for each unknown, at 100,000 and 1,000,000 of them; the
memory of a solid with 500,000; and Stokes flow with 300,000.

The arguments name the cases to run, each of which takes about a minute. The default is order8.
"""

import sys
from functools import partial

from timing import best, medians, peak_memory

# isort: split
import numpy as np

import rbvem
from foreign import plain_voronoi


def tiled(cells):
    """Nine mirror images of a Voronoi mesh, which are sooner made than one of that size."""
    points, tile = plain_voronoi(round(cells / 9), lloyd=10)
    copies = [np.where(k % 2, 1 - points, points) + k for k in np.argwhere(np.ones((3, 3)))]
    points, index = np.unique(np.vstack(copies) / 3, axis=0, return_inverse=True)
    return rbvem.Mesh(points, [own[cell] for own in index.reshape(9, -1) for cell in tile])


def growth(order, unknowns_a_cell, **options):
    meshes = [tiled(unknowns / unknowns_a_cell) for unknowns in (100_000, 1_000_000)]
    sizes = {}

    def solve(k, repeats=1):
        for _ in range(repeats):
            sizes[k] = len(rbvem.solve(meshes[k], source=1, order=order, **options).values)

    peaks = [peak_memory(partial(solve, k)) / sizes[k] for k in (0, 1)]
    # The two take turns, and the small one is repeated, for the machine's speed drifts.
    turns = medians({0: partial(solve, 0, 5), 1: partial(solve, 1)}, 2)
    times = [1e6 * turns[0] / 5 / sizes[0], 1e6 * turns[1] / sizes[1]]
    for k in (0, 1):
        print(f"order {order}, {sizes[k]:9,} unknowns: {times[k]:.1f} µs, {peaks[k]:.0f} bytes")
    print(f"growth: time {times[1] / times[0] - 1:.0%}, memory {peaks[1] / peaks[0] - 1:.0%}")


def solid():
    for order, cells in ((1, 125_000), (3, 23_000)):
        mesh = tiled(cells)
        data = {"young": 1.0, "poisson": 0.4999, "plane": "strain", "body_force": (0, -1)}
        data |= {"displacement": {lambda x, y: x < 1e-9: (0, 0)}, "order": order}
        memory = peak_memory(lambda mesh=mesh, data=data: rbvem.elasticity.solve(mesh, **data))
        print(f"solid of order {order}, {cells:,} cells: {memory / 1e9:.2f} GB", flush=True)


def stokes():
    mesh = tiled(20_000)
    flow = partial(
        rbvem.flow.solve, mesh, viscosity=1.0, velocity=(0, 0), body_force=lambda x, y: (y, -x)
    )
    results = []
    seconds = best(lambda: results.append(flow()), 1)
    size = results[0].velocity.values.size + results[0].pressure.values.size
    print(f"Stokes flow, {size:,} unknowns: {seconds:.1f} s, {peak_memory(flow) / 1e9:.2f} GB")


CASES = {
    "order1": lambda: growth(1, 2),
    "order3": lambda: growth(3, 11),
    "order8": lambda: growth(8, 68, enriched=True),
    "solid": solid,
    "stokes": stokes,
}
rbvem.solve(tiled(900), source=1)  # reads the library
for name in sys.argv[1:] or ["order8"]:
    CASES[name]()
