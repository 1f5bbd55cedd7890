"""The paper's first picture: one solution, as a broken projection and as a reconstruction."""

import matplotlib.pyplot as plt

import rbvem
from common import FULL, SMOOTH, save, voronoi

space = rbvem.Space(voronoi(100), library="paper", modes=1)
u = SMOOTH.solve(space, stabilization="dofi")

figure = plt.figure(figsize=(10, 4), layout="constrained")
style = {"cmap": "RdYlBu_r", "vmin": -3.3e-3, "vmax": 3.3e-3, "refine": 10 if FULL else 2}
pictures = {"Broken projection": u.projection, "Continuous reconstruction": u}
for k, (title, function) in enumerate(pictures.items(), 1):
    ax = figure.add_subplot(1, 2, k, projection="3d", elev=42, azim=-65)
    function.plot(ax=ax, kind="surface", colorbar=False, clip_on=False, **style)
    ax.set(title=title, zlim=(-3.3e-3, 3.3e-3))
    ax.set_box_aspect((1, 1, 0.3), zoom=1.45)
    ax.set_axis_off()
save(figure, "paper-visualization.png")

projected, reconstructed = SMOOTH.errors(u.projection), SMOOTH.errors(u)
print(f"relative H1 error: projection {projected.h1:.3f}, reconstruction {reconstructed.h1:.3f}")
