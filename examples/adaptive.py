"""Solve -Δu = 1 on an L-shaped domain to a proven accuracy, and compare with the true error."""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, save

ENERGY = 0.2140758026865  # the exact solution's squared norm
start = rbvem.voronoi_mesh(30, [(-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1)], seed=0)
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")

runs = {}
for order, first, last in (1, 0.3, 1e-2), (2, 5e-2, 3e-4), (3, 3e-2, 2e-5):
    mesh, rows = start, []
    for accuracy in np.geomspace(first, last, 7)[: 7 if FULL else 3]:
        u = rbvem.solve(mesh, source=1.0, order=order, accuracy=accuracy)
        # The error's squared norm is ENERGY, less twice the integral of u, plus u's own energy.
        square = ENERGY - 2 * u.integral() + u.values @ u.space.stiffness() @ u.values
        mesh = u.mesh
        rows.append((u.space.size, u.certify().relative, np.sqrt(square / ENERGY)))
    print(f"order {order}, {u.space.size:,} unknowns:", u.certify())
    sizes, bounds, errors = runs[order] = np.transpose(rows)
    right.loglog(sizes, bounds, "o-", color=f"C{order - 1}", label=f"order {order}: bound")
    right.loglog(sizes, errors, ":", color=f"C{order - 1}", label=f"order {order}: true error")
right.set(xlabel="unknowns", ylabel="relative energy error")
right.legend()

u = rbvem.solve(start, source=1.0, order=2, accuracy=3e-3)
u.plot(ax=left, edges=True).set(
    title="Order 2, proven to 0.3%", xticks=[-1, 0, 1], yticks=[-1, 0, 1]
)
save(figure, "adaptive.png")
