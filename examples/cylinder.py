"""Steady flow past a cylinder in a channel, at Re = 20: Schäfer and Turek's benchmark 2D-1.

With the viscosity ν = 0.001, the velocity u and the pressure p satisfy

    (u · ∇) u - ν Δu + ∇p = 0,    div u = 0.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, save

corners = [(0, 0), (2.2, 0), (2.2, 0.41), (0, 0.41)]
channel = rbvem.Outline(corners, names=["wall", "outlet", "wall", "inlet"])
cylinder = rbvem.Outline.circle((0.2, 0.2), 0.05, name="cylinder")
mesh = rbvem.voronoi_mesh(
    500 if FULL else 180, [channel, cylinder], seed=0, size=lambda x, y: np.hypot(x - 0.2, y - 0.2)
)


def inflow(x, y):
    return 1.2 * y * (0.41 - y) / 0.41**2, 0


# The outlet has no condition, so the fluid leaves there freely.
velocity = {"inlet": inflow, "wall": (0, 0), "cylinder": (0, 0)}
flow = rbvem.flow.solve(mesh, viscosity=1e-3, density=1, velocity=velocity, order=4)
unknowns = flow.velocity.space.size + flow.pressure.space.size

# The coefficients are twice the force, over the diameter and the square of the mean inflow.
drag, lift = 2 * flow.force("cylinder") / (0.1 * 0.2**2)
difference = flow.pressure(0.15, 0.2) - flow.pressure(0.25, 0.2)

print(f"{len(mesh.cells)} cells, {unknowns:,} unknowns")
errors = {}
for name, value, published in [
    ("drag", drag, 5.57953523384),
    ("lift", lift, 0.010618948146),
    ("pressure difference", difference, 0.11752016697),
]:
    errors[name] = abs(value / published - 1)
    print(f"{name} {value:.7f}, off by {errors[name]:.1e}")

figure, axes = plt.subplots(2, figsize=(10, 4.4), layout="compressed")
flow.plot(ax=axes[0]).set_title("Speed")
flow.plot("pressure", streamlines=False, edges=True, ax=axes[1], cmap="YlOrRd", levels=10)
axes[1].set_title("Pressure")
save(figure, "cylinder.png")
