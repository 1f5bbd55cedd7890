"""The paper's first picture: one solution, as a broken projection and as a reconstruction."""

import matplotlib.pyplot as plt

import rbvem
from common import FULL, SMOOTH, save, voronoi

space = rbvem.Space(voronoi(100), library="paper", modes=1)
u = SMOOTH.solve(space, stabilization="dofi")

figure, axes = plt.subplots(1, 2, figsize=(9.5, 4.3), layout="constrained")
style = {"edges": True, "cmap": "RdBu_r", "vmin": -3.3e-3, "vmax": 3.3e-3, "colorbar": False}
u.projection.plot(ax=axes[0], refine=12 if FULL else 3, **style).set_title("Broken projection")
u.plot(ax=axes[1], refine=12 if FULL else 3, **style).set_title("Continuous reconstruction")
for ax in axes:
    ax.set_axis_off()
save(figure, "paper-visualization.png")

projected, reconstructed = SMOOTH.errors(u.projection), SMOOTH.errors(u)
print(f"relative H1 error: projection {projected.h1:.3f}, reconstruction {reconstructed.h1:.3f}")
