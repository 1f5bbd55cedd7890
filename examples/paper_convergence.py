"""The paper's convergence test: projection, reconstruction, and the virtual function itself."""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, SMOOTH, save, voronoi

sizes = [256, 1024, 4096, 16_384] if FULL else [256, 1024, 2048]
errors = {}
for cells in sizes:
    mesh = voronoi(cells)
    u = SMOOTH.solve(rbvem.Space(mesh, library="paper", modes=1), stabilization="dofi")
    virtual = rbvem.Space(mesh, modes=8).function(u.values)
    for name, function in {"projection": u.projection, "RB, M = 1": u, "virtual": virtual}.items():
        e = SMOOTH.errors(function)
        errors.setdefault(name, []).append([e.l2, e.h1, e.max])

rates = {name: -2 * np.polyfit(np.log(sizes), np.log(e), 1)[0] for name, e in errors.items()}
figure, axes = plt.subplots(1, 3, figsize=(10, 3.3), layout="constrained")
for (name, table), marker in zip(errors.items(), ("o-", "s--", "x:"), strict=True):
    print(f"{name}: L2, H1, max {np.round(table[-1], 5)}, at rates {rates[name].round(2)}")
    for ax, column, title in zip(axes, np.transpose(table), ("L²", "H¹", "maximum"), strict=True):
        ax.loglog(sizes, column, marker, label=name)
        ax.set(title=f"Relative error, {title}", xlabel="cells", xticks=sizes, xticklabels=sizes)
        ax.set_xticks([], minor=True)
axes[0].legend()
save(figure, "paper-convergence.png")
