"""How much water seeps under a dam? The answer comes with a proof. `scripts/demo` runs this.

With the soil's conductivity K, the head h satisfies

    div(K ∇h) = 0.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import save

# A section through the ground, in metres. The dam's foundation and its cutoff wall are cut out.
foundation = [(40, 0), (40, -2), (22, -2), (22, -11), (20, -11), (20, 0)]
ground = rbvem.Outline(
    [(0, -20), (60, -20), (60, 0), *foundation, (0, 0)],
    names=["rock", "rock", "river", *5 * ["dam"], "reservoir", "rock"],
)
mesh = rbvem.voronoi_mesh(150, ground, seed=0)

soil = [[4.0, 0], [0, 1.0]]  # metres a day, along its layers and across them
levels, seepage = {"reservoir": 10, "river": 0}, rbvem.goals.flux("reservoir")
head = rbvem.solve(mesh, diffusion=soil, dirichlet=levels, order=3, goal=seepage, accuracy=5e-7)
low, high = head.bracket(seepage)
finer = head.space.mesh

print("Water seeps under a dam, from a reservoir to a river 10 m lower.")
print("We asked how much: for a range that holds the answer, and is one part in a million wide.")
print(f"rbvem refined the mesh from {len(mesh.areas)} to {len(finer.areas):,} polygons, and proved")
least, most = np.floor(low * 1e6) / 1e6, np.ceil(high * 1e6) / 1e6
print(f"that between {least:.6f} and {most:.6f} cubic metres a day pass under each metre of dam.")
print("The picture shows the head (the water's pressure, as a height) and the mesh,")
print("which is finest at the corners, where the flow is fast.")

figure, axes = plt.subplots(2, figsize=(8, 5.6), layout="compressed")
head.plot(ax=axes[0], cmap="YlGnBu").set_title("Head under a dam with a cutoff wall (m)")
finer.plot(ax=axes[1], names=False).set_title("The mesh that proves one part in a million")
axes[1].set(xlim=axes[0].get_xlim(), ylim=axes[0].get_ylim())
save(figure, "seepage.png")
