"""The stiffest beam that half of the material can make, by topology optimization.

Each cell has a density ρ between 0 and 1, and Young's modulus ρ³, which makes grey cells a poor
buy (the SIMP method). We minimize the compliance, which is the work of the load:

    c = 2 Σ energies,    ∂c/∂ρ = -6 energy / ρ,    with a mean density of 1/2.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq
from scipy.spatial import KDTree

import rbvem
from common import FULL, save

# The right half of a beam on two supports, with a load in its middle.
half = rbvem.Outline([(0, 0), (60, 0), (60, 20), (0, 20)], names=[None, None, None, "middle"])
mesh = rbvem.voronoi_mesh(4000 if FULL else 800, half, seed=0)
space = rbvem.Space(mesh)
beam = {
    "poisson": 0.3,
    "plane": "stress",
    "displacement": {"middle": (0, None), (60, 0): (None, 0)},
    "point_loads": [((0, 20), (0, -1))],
}

# Sigmund's filter averages over this radius, which sets the width of the thinnest struts.
radius, tree = 2.4, KDTree(mesh.centroids)
weights = tree.sparse_distance_matrix(tree, radius, output_type="coo_matrix")
weights.data = radius - weights.data


def updated(price, density, gain):
    """The optimality criterion: a cell grows, by up to 0.2, where it gains more than it costs."""
    return np.clip(np.clip(density * np.sqrt(gain / price), density - 0.2, density + 0.2), 1e-3, 1)


def excess(price, density, gain):
    return np.average(updated(price, density, gain), weights=mesh.areas) - 0.5


density, compliances = np.full(len(mesh.cells), 0.5), []
for _ in range(80 if FULL else 35):
    d = rbvem.elasticity.solve(space, young=density**3, **beam)
    compliances.append(2 * d.energies.sum())
    # The filtered fall of the compliance, for each unit of area that is added to a cell.
    gain = weights @ (6 * d.energies) / (weights @ mesh.areas) / density
    density = updated(brentq(excess, 1e-9, 1e9, args=(density, gain)), density, gain)
print(f"the compliance falls from {compliances[0]:.1f} to {compliances[-1]:.1f}")
print("Andreassen and others (2011) reach 216.81 on 60 by 20 squares")

figure, ax = plt.subplots(figsize=(9, 3), layout="constrained")
mesh.plot(density, ax=ax, cmap="Greys").set_title("Density in the right half of the beam")
save(figure, "topology.png")
