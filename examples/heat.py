"""Heat that evens out in an insulated square, as a series for ParaView."""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, output, save, voronoi


def exact(x, y, t):
    """Two modes of an insulated square; the finer one dies first."""
    slow = np.cos(np.pi * x) * np.exp(-(np.pi**2) * t)
    return slow + np.cos(2 * np.pi * x) * np.cos(2 * np.pi * y) * np.exp(-8 * np.pi**2 * t)


mesh = voronoi(10_000 if FULL else 1000)
series = rbvem.evolve(mesh, [0, 0.01, 0.02, 0.03], substeps=10, initial=exact, neumann=0)
series.write(output("heat.pvd"), name="temperature", fields={"exact": exact})

heat = [u.integral() for u in series]
error = series[-1].errors(lambda x, y: exact(x, y, 0.03)).relative.l2
print(f"relative L2 error at the end: {error:.1e}; change in total heat: {np.ptp(heat):.1e}")

figure, axes = plt.subplots(1, 3, figsize=(12, 3.3), layout="constrained")
for ax, t, u in zip(axes, series.times[1:], series[1:], strict=True):
    u.plot(ax=ax, cmap="RdBu_r").set_title(f"t = {t:g}")
save(figure, "heat.png")
