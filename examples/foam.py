"""Heat through a foam: a cube of Voronoi cells, of which a growing share are pores.

The temperature u is 0 on the left side and 1 on the right, the others are insulated, and

    div(K ∇u) = 0.

The heat that crosses the unit cube is its effective conductivity. Any arrangement of the pores has
one between Wiener's bounds, which are those of layers across the flow and along it. A large sample
with no preferred direction has one between the closer bounds of Hashin and Shtrikman (1962).
"""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, output, save

pore, solid = 1.0, 10.0  # the conductivities
mesh = rbvem.voronoi_mesh(1000 if FULL else 300, box=([0, 0, 0], [1, 1, 1]), seed=0)
space = rbvem.Space(mesh, order=2)
lots = np.random.default_rng(0).random(len(mesh.volumes))

porosities, effective = [], []
for chance in (0.1, 0.3, 0.9, 0.7, 0.5) if FULL else (0.1, 0.9, 0.5):
    conductivity = np.where(lots < chance, pore, solid)
    u = rbvem.solve(space, diffusion=conductivity, dirichlet={"left": 0, "right": 1})
    porosities.append(mesh.volumes[lots < chance].sum())
    effective.append(u.flux("right"))
u.write(output("foam.vtu"), name="temperature", fields={"K": conductivity}, polygons=True)

# The bounds, as functions of the porosity p.
p = np.linspace(0, 1, 201)
wiener = 1 / (p / pore + (1 - p) / solid), p * pore + (1 - p) * solid
hashin = [1 / (p / (pore + 2 * k) + (1 - p) / (solid + 2 * k)) - 2 * k for k in (pore, solid)]
for porosity, found in sorted(zip(porosities, effective, strict=True)):
    low, high = (np.interp(porosity, p, bound) for bound in hashin)
    print(f"porosity {porosity:.2f}: {found:.3f}; Hashin and Shtrikman: {low:.3f} to {high:.3f}")

figure = plt.figure(figsize=(13, 4), layout="constrained")
ax = figure.add_subplot(131, projection="3d")
mesh.plot(conductivity, ax=ax, cmap="Oranges", vmax=2 * solid, colorbar=False)
ax.set_title(f"pores (pale) in {porosities[-1]:.0%} of the volume")
ax = u.plot(ax=figure.add_subplot(132), slice=("z", 0.5), edges=True, cmap="RdBu_r")
ax.set_title("temperature")
ax = figure.add_subplot(133, xlabel="porosity", title="effective conductivity")
ax.fill_between(p, *wiener, color="0.9", label="Wiener")
ax.fill_between(p, *hashin, color="0.7", label="Hashin and Shtrikman")
ax.plot(porosities, effective, "o", color="C3", label=f"{len(mesh.volumes):,} Voronoi cells")
ax.legend()
save(figure, "foam.png")
