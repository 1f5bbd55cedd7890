"""Time and peak memory of a whole solve for each unknown, at 100,000 and 1,000,000 of them, and
the memory of a solid with 500,000. The arguments, if any, name the cases to run."""

import sys

from timing import medians, peak_memory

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


def growth(order, unknowns_a_cell):
    rows = []
    for unknowns in (100_000, 1_000_000):
        mesh = tiled(unknowns / unknowns_a_cell)

        def solve(mesh=mesh):
            return rbvem.solve(mesh, source=1, order=order)

        sizes = []
        memory = peak_memory(lambda sizes=sizes: sizes.append(len(solve().values)))
        time = medians({0: solve}, 7 if unknowns < 500_000 else 3)[0]
        rows.append(np.array([1e6 * time, memory]) / sizes[0])
        print(
            f"order {order}, {sizes[0]:9,} unknowns: {rows[-1][0]:.1f} µs, {rows[-1][1]:.0f} bytes"
        )
    time, memory = rows[1] / rows[0] - 1
    print(f"order {order}: time grows by {time:.0%}, memory by {memory:.0%}", flush=True)


def solid():
    for order, cells in ((1, 125_000), (3, 23_000)):
        mesh = tiled(cells)
        data = {"young": 1.0, "poisson": 0.4999, "plane": "strain", "body_force": (0, -1)}
        data |= {"displacement": {lambda x, y: x < 1e-9: (0, 0)}, "order": order}
        memory = peak_memory(lambda mesh=mesh, data=data: rbvem.elasticity.solve(mesh, **data))
        print(f"solid of order {order}, {cells:,} cells: {memory / 1e9:.2f} GB", flush=True)


CASES = {"order1": lambda: growth(1, 2), "order3": lambda: growth(3, 11), "solid": solid}
rbvem.solve(tiled(900), source=1)  # reads the library
for name in sys.argv[1:] or CASES:
    CASES[name]()
