"""Darcy flow across five layers whose permeabilities K differ by a factor of a million.

The pressure p is 1 at the bottom and 0 at the top, and satisfies

    div(K ∇p) = 0.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, save

permeability = {"gravel": 1, "clay": 1e-6, "sand": 1e-2, "shale": 3e-6, "scree": 1}
layers = {
    name: np.array([(0, k), (5, k), (5, k + 1), (0, k + 1)]) / 5
    for k, name in enumerate(permeability)
}
mesh = rbvem.voronoi_mesh(10_000 if FULL else 500, seed=0, zones=layers)
pressure = rbvem.solve(mesh, diffusion=permeability, dirichlet={"bottom": 1, "top": 0})

flow = pressure.flux("bottom")
exact_flow = 1 / np.mean([1 / k for k in permeability.values()])
print(f"flow {flow:.9e}; the harmonic mean gives {exact_flow:.9e}")

figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
mesh.plot(ax=axes[0]).set_title("The layers")
pressure.plot(ax=axes[1]).set_title("Pressure")
save(figure, "darcy.png")
