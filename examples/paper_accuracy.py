"""The paper's accuracy statistics: the reconstruction's relative H1 error against modes.

With --full it needs a library of the paper's layout with 60 modes: see docs/paper.md.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, convex_polygons, output, save

count, tol = (500, 0.005) if FULL else (10, 0.03)
libraries = {"paper": output("paper60") if FULL else "paper", "joint": "joint"}
levels = {
    "paper": [1, 2, 3, 5, 8, 16, 30, 60] if FULL else [1, 2, 3],
    "joint": [1, 2, 3, 5, 8, 16][: 5 + FULL],
}
figure, axes = plt.subplots(2, 2, figsize=(10, 6.5), sharey=True, layout="constrained")
means = {}
for ax, (case, n) in zip(axes.flat, [("a", 6), ("a", 11), ("b", 9), ("b", 14)], strict=True):
    polygons = convex_polygons(count, n, seed=n)
    if case == "a":
        values = (polygons**5).sum(axis=2)
    else:
        values = np.random.default_rng(0).random((count, n))

    def energy(*arguments, polygons=polygons, values=values, **options):
        matrices = rbvem.element_stiffness(polygons, *arguments, **options)
        return np.einsum("ci,cij,cj->c", values, matrices, values)

    # Both errors are orthogonal projections, so their squares are differences of energies.
    exact = energy(tol=tol)
    projected = energy(2, stabilization="dofi") - energy(1, stabilization="dofi")
    for k, (layout, modes) in enumerate(levels.items()):
        energies = [projected] + [energy(modes=m, library=libraries[layout]) for m in modes]
        errors = np.sqrt(np.abs(np.array(energies) / exact - 1))
        means[case, n, layout] = errors.mean(axis=1)
        print(f"case {case}, N = {n}, {layout}, M = {[0, *modes]}")
        for name in ("min", "mean", "max"):
            print(f"  {name}:", *(f"{e:.2g}" for e in getattr(errors, name)(axis=1)))
        print(f"  one mode beats the projection on {(errors[1] < errors[0]).mean():.0%}")
        where = np.arange(len(errors)) + 0.2 * k - 0.1
        ax.vlines(where, *np.percentile(errors, [5, 95], axis=1), f"C{k}")
        ax.semilogy(where, errors.mean(axis=1), f"C{k}s", label=layout)
        ax.semilogy(where, errors.max(axis=1), f"C{k}o", fillstyle="none")
    ticks = ["projection", *max(levels.values(), key=len)]
    ax.set_xticks(range(len(ticks)), ticks)
    ax.set(title=f"N = {n}, " + {"a": "$x^5 + y^5$", "b": "random values"}[case], xlabel="modes")
axes[0, 0].legend(loc="lower left", title="mean, 5–95%, maximum")
save(figure, "paper-accuracy.png")
