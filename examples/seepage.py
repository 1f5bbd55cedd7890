"""How much water seeps under a dam? The answer comes with a proof. `scripts/demo` runs this."""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import save

# A section through the ground, in metres. The dam's foundation and its cutoff wall are cut out.
foundation = [[40, 0], [40, -2], [22, -2], [22, -11], [20, -11], [20, 0]]
mesh = rbvem.voronoi_mesh(150, [[0, -20], [60, -20], [60, 0], *foundation, [0, 0]], seed=0)


def reservoir(x, y):
    return (y > -1e-9) & (x < 30)


def river(x, y):
    return (y > -1e-9) & (x > 30)


soil = [[4.0, 0], [0, 1.0]]  # metres a day, along its layers and across them
head = rbvem.solve(
    mesh, diffusion=soil, dirichlet={reservoir: 10, river: 0}, order=3, accuracy=1e-3
)
proof, flow, finer = head.certify(), head.flux(reservoir), head.space.mesh
least = flow / (1 + proof.relative**2)  # the flow is the energy over the fall of 10 m

print("Water seeps under a dam, from a reservoir to a river 10 m lower.")
print("We asked for its head (its pressure, as a height) with a relative error of at most 0.001.")
print(
    f"rbvem refined the mesh from {len(mesh.areas)} to {len(finer.areas):,} polygons, and proved:"
)
print(f"  the relative error, in energy, is at most {np.ceil(proof.relative * 1e5) / 1e5:.5f};")
low, high = np.floor(least * 1e5) / 1e5, np.ceil(flow * 1e5) / 1e5
print(f"  so between {low:.5f} and {high:.5f} cubic metres a day pass under each metre of the dam.")
print(
    "The picture shows the head, and the mesh: it is finest at the corners, where the flow is fast."
)

figure, axes = plt.subplots(2, figsize=(8, 5.6), layout="compressed")
head.plot(ax=axes[0], cmap="YlGnBu").set_title("Head under a dam with a cutoff wall (m)")
finer.plot(ax=axes[1], names=False).set_title("The mesh that proves an error of at most 0.1%")
axes[1].set(xlim=axes[0].get_xlim(), ylim=axes[0].get_ylim())
save(figure, "seepage.png")
