"""The effective conductivity of a periodic composite, from one of its cells.

The temperature u repeats from cell to cell, but for a given rise, and satisfies

    div(K ∇u) = 0.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, save

poor, good = 1.0, 9.0


def box(x, y, width, height):
    return [(x, y), (x + width, y), (x + width, y + height), (x, y + height)]


def near_corners(x, y):
    """The cells' relative width. The flux is infinite at the corners of the middle square."""
    return 0.002 + np.hypot(abs(x - 0.5) - 0.25, abs(y - 0.5) - 0.25)


# Each pattern has the zone of the good conductor, and the size of the cells.
squares = [box(x, y, 0.5, 0.5) for x in (-0.25, 0.75) for y in (-0.25, 0.75)]
patterns = {
    "laminate": (box(0, 0, 0.5, 1), None),
    "round fibres": (rbvem.Outline.circle((0.5, 0.5), 0.25), None),
    "square fibres": (box(0.25, 0.25, 0.5, 0.5), near_corners),
    "checkerboard": ([box(0.25, 0.25, 0.5, 0.5), *squares], near_corners),
}
share, t = np.pi / 16, (good + poor) / (good - poor)  # for Rayleigh's series of 1892
known = {
    "laminate": [2 / (1 / poor + 1 / good), (poor + good) / 2],
    "round fibres": 2 * [poor * (1 + 2 * share / (t - share - 0.305827 * share**4 / t))],
    "square fibres": 2 * [poor * np.sqrt((poor + 3 * good) / (3 * poor + good))],  # Obnosov, 1999
    "checkerboard": 2 * [np.sqrt(poor * good)],  # Keller, 1964
}

effective = {}
figure, axes = plt.subplots(2, 2, figsize=(9, 7.6), layout="constrained")
for ax, (name, (zone, size)) in zip(axes.flat, patterns.items(), strict=True):
    cells = (30 if size is None else 300) * (10 if FULL else 1)
    mesh = rbvem.voronoi_mesh(cells, seed=0, size=size, zones={"good": zone}, periodic=True)
    space, columns = rbvem.Space(mesh, order=3), []
    # The temperature rises by 1 across the cell, along y and then along x. The mean flux that
    # this drives is a column of the effective tensor.
    for along_x, along_y in [(0, 1), (1, 0)]:
        jumps = [("left", "right", along_x), ("bottom", "top", along_y)]
        u = rbvem.solve(space, diffusion={"good": good, "rest": poor}, periodic=jumps)
        columns.insert(0, [u.flux("right"), u.flux("top")])
    effective[name] = np.transpose(columns)
    print(f"{name}: {effective[name].diagonal().round(5)}, known {np.round(known[name], 5)}")
    u.plot(ax=ax, edges=True, cmap="RdBu_r").set_title(name)
save(figure, "composite.png")
