"""The heat equation by Crank and Nicolson's method, from the stiffness and mass matrices."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.linalg import factorized

import rbvem
from common import FULL, save, voronoi


def exact(x, y, t):
    """Two modes of an insulated square; the finer one dies first."""
    slow = np.cos(np.pi * x) * np.exp(-(np.pi**2) * t)
    return slow + np.cos(2 * np.pi * x) * np.cos(2 * np.pi * y) * np.exp(-8 * np.pi**2 * t)


space = rbvem.Space(voronoi(10_000 if FULL else 1000))
stiffness, mass, step = space.stiffness(), space.mass(), 5e-4
advance = factorized((mass + step / 2 * stiffness).tocsc())

values = exact(*space.mesh.points.T, 0)
heat = [(mass @ values).sum()]
figure, axes = plt.subplots(1, 3, figsize=(12, 3.3), layout="constrained")
for k, ax in enumerate(axes, 1):
    for _ in range(20):
        values = advance(mass @ values - step / 2 * (stiffness @ values))
    heat.append((mass @ values).sum())
    space.function(values).plot(ax=ax, cmap="RdBu_r").set_title(f"t = {20 * k * step:g}")
save(figure, "heat.png")

error = space.function(values).errors(lambda x, y: exact(x, y, 60 * step)).relative.l2
print(f"relative L2 error at the end: {error:.1e}; change in total heat: {np.ptp(heat):.1e}")
