"""A steel bracket with fillets, fixed to a ceiling and loaded at its tip.

    div σ = 0,    in plane stress.

The stress peaks in the inner fillet. The cells follow its true arc, so the peak converges as
they are refined; at the corners of a polygon in its place, it would grow without limit.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, save

# In millimetres and megapascals. The inner fillet has the radius 8 and the centre (38, 38).
corners = [(0, 0), (100, 0), (100, 30), (30, 30), (30, 80), (0, 80)]
outline = rbvem.Outline(corners, names=[None, "tip", None, None, "ceiling", None])
outline = outline.rounded([20, 8], corners=[0, 3])
mesh = rbvem.voronoi_mesh(40, outline, seed=0)

angles = np.linspace(np.pi, 1.5 * np.pi, 181)
fillet = 38 + 8 * np.c_[np.cos(angles), np.sin(angles)]

peaks = []
for level in range(4 if FULL else 3):
    if level:
        mesh = mesh.refine(lambda x, y: np.hypot(x - 38, y - 38) < 11)
    d = rbvem.elasticity.solve(
        mesh,
        young=210e3,
        poisson=0.3,
        plane="stress",
        displacement={"ceiling": (0, 0)},
        traction={"tip": (0, -5)},
        order=4,
    )
    peaks.append(d.von_mises(fillet).max())
    print(f"{len(mesh.cells):4} cells: the peak stress is {peaks[-1]:.3f} MPa")

figure, ax = plt.subplots(figsize=(7, 4.8), layout="constrained")
d.plot(scale=0, edges=True, ax=ax, cmap="YlOrRd").set_title("Von Mises stress (MPa)")
save(figure, "bracket.png")
