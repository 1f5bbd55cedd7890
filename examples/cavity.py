"""The driven cavity: a lid slides over a square box of fluid, and stirs it.

At the Reynolds number Re, the velocity u and the pressure p satisfy

    (u · ∇) u - Δu / Re + ∇p = 0,    div u = 0.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, save

# The least u_x on the line x = 1/2, and the largest and the least u_y on the line y = 1/2,
# from Botella and Peyret, Computers & Fluids 27 (1998).
published = {100: [-0.2140424, 0.1795728, -0.2538030], 1000: [-0.3885698, 0.3769447, -0.5270771]}


def size(x, y):
    """The velocity jumps at both ends of the lid, so the cells are smallest there."""
    return 0.02 + np.sqrt(np.hypot(np.minimum(x, 1 - x), 1 - y))


mesh = rbvem.voronoi_mesh(400 if FULL else 100, seed=0, size=size)
walls = {"top": (1, 0), "left": (0, 0), "right": (0, 0), "bottom": (0, 0)}
line = np.linspace(0, 1, 2001)

flow, errors = None, {}
figure, axes = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
for ax, (reynolds, known) in zip(axes, published.items(), strict=True):
    # Newton's method starts from the slower flow.
    flow = rbvem.flow.solve(
        mesh, viscosity=1 / reynolds, density=1, velocity=walls, order=4, initial=flow
    )
    across, up = flow.velocity(0.5, line)[:, 0], flow.velocity(line, 0.5)[:, 1]
    extremes = np.array([across.min(), up.max(), up.min()])
    errors[reynolds] = np.abs(extremes / known - 1).max()
    print(f"Re = {reynolds}: extreme velocities {extremes.round(5)}, off by {errors[reynolds]:.1e}")
    flow.plot(ax=ax).set_title(f"Speed at Re = {reynolds}")
save(figure, "cavity.png")
