"""The paper's local reconstruction: values along the line y = x."""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, save, voronoi


def exact(x, y):
    cubic = x**3 - x * y**2 + y * x**2 + x**2 - x * y - x + y - 1
    return cubic + np.sin(5 * x) * np.sin(7 * y) + np.log(1 + x**2 + y**4)


def source(x, y):
    g = 1 + x**2 + y**4
    logarithm = (2 + 12 * y**2) / g - (4 * x**2 + 16 * y**6) / g**2
    return 74 * np.sin(5 * x) * np.sin(7 * y) - (4 * x + 2 * y + 2) - logarithm


mesh = voronoi(100)
u = rbvem.solve(mesh, source=source, dirichlet=exact, stabilization="dofi")
t = np.linspace(0, 1, 4001 if FULL else 401)
line = np.c_[t, t]

virtual = rbvem.Space(mesh, tol=0.01 if FULL else 0.03).function(u.values)(line)
curves = {"projection": u.projection(line)}
for modes in (1, 3):
    space = rbvem.Space(mesh, library="paper", modes=modes)
    curves[f"RB, M = {modes}"] = space.function(u.values)(line)
misses = {name: np.abs(curve - virtual).max() for name, curve in curves.items()}
print("largest distance from the virtual function:", {k: f"{v:.4f}" for k, v in misses.items()})

figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for ax, shown in zip(axes, (t >= 0, np.abs(t - 0.5) <= 0.1), strict=True):
    ax.plot(t[shown], virtual[shown], "k", linewidth=3, alpha=0.3, label="virtual function")
    for name, curve in curves.items():
        ax.plot(t[shown], curve[shown], linewidth=1, label=name)
    ax.set(xlabel="x = y", xticks=np.linspace(t[shown][0], t[shown][-1], 5).round(2))
axes[0].legend()
save(figure, "paper-line.png")
