"""The effective conductivity of a periodic composite, from one of its cells."""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, save

n, poor, good = 64 if FULL else 16, 1.0, 9.0
ticks, index = np.linspace(0, 1, n + 1), np.arange((n + 1) ** 2).reshape(n + 1, -1)
points = np.stack(np.meshgrid(ticks, ticks, indexing="ij"), axis=2).reshape(-1, 2)
cells = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=2)
sides = {"left": index[0], "right": index[-1], "bottom": index[:, 0], "top": index[:, -1]}
space = rbvem.Space(rbvem.Mesh(points, cells.reshape(-1, 4), boundaries=sides), order=3)

# Each pattern says where the good conductor is.
patterns = {
    "laminate": lambda x, y: x < 0.5,
    "square fibres": lambda x, y: np.maximum(abs(x - 0.5), abs(y - 0.5)) < 0.25,
    "checkerboard": lambda x, y: (abs(x - 0.5) < 0.25) == (abs(y - 0.5) < 0.25),
}
known = {
    "laminate": [2 / (1 / poor + 1 / good), (poor + good) / 2],
    "square fibres": 2 * [poor * np.sqrt((poor + 3 * good) / (3 * poor + good))],  # Obnosov, 1999
    "checkerboard": 2 * [np.sqrt(poor * good)],  # Keller, 1964
}

effective = {}
figure, axes = plt.subplots(1, 3, figsize=(12, 3.3), layout="constrained")
for ax, (name, pattern) in zip(axes, patterns.items(), strict=True):
    conductivity, columns = np.where(pattern(*space.mesh.centroids.T), good, poor), []
    # The temperature rises by 1 across the cell, along y and then along x. The mean flux that
    # this drives is a column of the effective tensor.
    for along_x, along_y in [(0, 1), (1, 0)]:
        jumps = [("left", "right", along_x), ("bottom", "top", along_y)]
        u = rbvem.solve(space, diffusion=conductivity, periodic=jumps)
        columns.insert(0, [u.flux("right"), u.flux("top")])
    effective[name] = np.transpose(columns)
    print(f"{name}: {effective[name].diagonal().round(5)}, known {np.round(known[name], 5)}")
    u.plot(ax=ax, cmap="RdBu_r").set_title(name)
save(figure, "composite.png")
