"""Error and cost against modes for both libraries, and the bound on 10,000 polygons.

The truth is the tests' boundary element method. A library directory may be given, in the paper's
layout, to take the place of the shipped one with its three modes.
"""

import sys
from functools import partial
from pathlib import Path

from timing import best

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import save, voronoi
from reference import KINDS, cell_error, true_stiffness, valtr_polygons
from samples import apart


def errors(polygons, truths, **options):
    matrices = rbvem.element_stiffness(polygons, **options)
    return np.array([cell_error(a, b) for a, b in zip(matrices, truths, strict=True)])


mesh = voronoi(8000)
smooth = mesh.points[np.array([cell for cell in mesh.cells if len(cell) == 6])]
sets = {
    "Smoothed Voronoi hexagons": smooth[:: len(smooth) // 500][:500],
    "Valtr hexagons": valtr_polygons(6, 500, seed=100),
    "Valtr 9-gons": valtr_polygons(9, 500, seed=100),
}
truths = {name: [true_stiffness(p) for p in polygons] for name, polygons in sets.items()}
layouts = {"joint": ("joint", [1, 2, 3, 5, 8, 16]), "paper": ("paper", [1, 2, 3])}
if len(sys.argv) > 1:
    layouts["paper"] = (sys.argv[1], [1, 2, 3, 5, 8, 16, 60])

# Once the larger arrays of this call are freed, the allocator keeps its memory for those to come.
rbvem.element_stiffness(smooth, modes=5)

figure, axes = plt.subplots(1, 4, figsize=(13, 3.4), layout="constrained")
print("| library | modes |", " | ".join(sets), "| µs a hexagon |")
for k, (layout, (library, levels)) in enumerate(layouts.items()):
    table, costs = [], []
    for modes in levels:
        options = {"library": library, "modes": modes}
        table.append(
            [np.percentile(errors(sets[s], truths[s], **options), [50, 95, 100]) for s in sets]
        )
        costs.append(
            best(partial(rbvem.element_stiffness, smooth, **options), 5 if modes < 20 else 2)
            / len(smooth)
            * 1e6
        )
        cells = " | ".join(" / ".join(f"{e:.2g}" for e in three) for three in table[-1])
        print(f"| {layout} | {modes} | {cells} | {costs[-1]:.1f} |")
    for ax, name, (median, high, _) in zip(
        axes, sets, np.transpose(table, (1, 2, 0)), strict=False
    ):
        ax.loglog(levels, median, f"C{k}o-", label=f"{layout}, median")
        ax.loglog(levels, high, f"C{k}:", label=f"{layout}, 95th percentile")
        ax.set(title=name, xlabel="modes", ylim=(2e-3, 3))
    axes[3].loglog(levels, costs, f"C{k}o-")
axes[0].set_ylabel("cell error")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
axes[3].set(title="µs a hexagon", xlabel="modes")
save(figure, "accuracy.png")

ratios = {}
for kind in KINDS:
    for n in range(5, 10):
        polygons = kind(n, 500, seed=200 + n)
        truth, space = (
            [true_stiffness(p) for p in polygons],
            partial(rbvem.Space, apart(polygons)[0]),
        )
        for modes in (2, 8):
            ratio = space(modes=modes).error_bounds() / errors(polygons, truth, modes=modes)
            ratios.setdefault(modes, []).extend(ratio)
for modes, ratio in ratios.items():
    low, median, high = np.percentile(ratio, [0, 50, 100])
    print(
        f"bound / error, {len(ratio)} cells, {modes} modes: {low:.2f} / {median:.2f} / {high:.2f}"
    )
