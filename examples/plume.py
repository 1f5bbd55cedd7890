"""The plume of a leak in a river, and the same in a current that bends round an island."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import k0e

import rbvem
from common import FULL, save

cells = 6000 if FULL else 600
banks = rbvem.Outline([(0, -1), (5, -1), (5, 1), (0, 1)], names=[None, "out", None, "in"])
mixing, leak = 0.01, (0.6, 0.05)
dye = {"diffusion": mixing, "point_sources": [(leak, 1)], "dirichlet": {"in": 0}}


def exact(x, y):
    """The plume in a current of speed 1 with no banks."""
    r = np.hypot(x - leak[0], y - leak[1]) / (2 * mixing)
    return k0e(r) * np.exp((x - leak[0]) / (2 * mixing) - r) / (2 * np.pi * mixing)


straight = rbvem.solve(rbvem.voronoi_mesh(cells, banks, seed=0), order=3, advection=(1, 0), **dye)
y = np.linspace(-1, 1, 401)
error = np.abs(straight(3, y) - exact(3, y)).max() / exact(3, y).max()
print(f"error across the river at x = 3: {error:.1e} of the peak")

# The current round the island is the gradient of a potential, which is a problem of its own.
island = rbvem.Outline.circle((2.2, 0), 0.35)
space = rbvem.Space(rbvem.voronoi_mesh(cells, [banks, island], seed=0), order=3)
potential = rbvem.solve(space, neumann={"in": -1, "out": 1})
bent = rbvem.solve(space, advection=potential.gradient, **dye)
carried = np.mean(bent(5, y[1:] - 0.0025)) * 2
print(f"of the leak's rate of 1, the current carries out {carried:.4f}")

figure, axes = plt.subplots(2, figsize=(8, 5.6), layout="compressed")
for ax, u in zip(axes, (straight, bent), strict=True):
    u.plot(ax=ax, levels=np.arange(0.25, 4.1, 0.25), extend="both", cmap="Blues")
save(figure, "plume.png")
