"""Darcy flow across five layers whose permeabilities differ by a factor of a million."""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, save

permeability = np.array([1, 1e-6, 1e-2, 3e-6, 1])

# Mesh each layer by itself; the repair joins them, with hanging nodes.
points, cells, per_layer = np.zeros((0, 2)), [], 2000 if FULL else 100
for k in range(5):
    strip = np.array([[0, k], [5, k], [5, k + 1], [0, k + 1]]) / 5
    layer = rbvem.voronoi_mesh(per_layer, strip, seed=k)
    cells += [cell + len(points) for cell in layer.cells]
    points = np.vstack([points, layer.points])
ends = {"inlet": lambda x, y: y < 1e-9, "outlet": lambda x, y: y > 1 - 1e-9}
mesh = rbvem.Mesh(points, cells, boundaries=ends, repair=True)

diffusion = np.repeat(permeability, per_layer)
pressure = rbvem.solve(mesh, diffusion=diffusion, dirichlet={"inlet": 1, "outlet": 0})

flow = pressure.flux("inlet")
exact_flow = 1 / np.mean(1 / permeability)
print(f"flow {flow:.9e}; the harmonic mean gives {exact_flow:.9e}")

figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
mesh.plot(np.log10(diffusion), ax=axes[0]).set_title("log10 of the permeability")
pressure.plot(ax=axes[1]).set_title("Pressure")
save(figure, "darcy.png")
