"""A well in the middle of a round island, whose groundwater has a free surface.

The water flows through a layer as thick as its own height h above the bedrock, so the equation
is not linear. With the conductivity K and the recharge N by rain,

    -div(K h ∇h) = N.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, save
from rbvem.forms import dot, grad

conductivity, recharge = 10, 2e-3  # metres a day
island, bore = 500, 0.2  # the radii, in metres
heads = {"shore": 20, "well": 8}


def residual(h, v, x):
    return conductivity * h.value * dot(grad(h), grad(v)) - recharge * v.value


rings = [rbvem.Outline.circle((0, 0), island, "shore"), rbvem.Outline.circle((0, 0), bore, "well")]
mesh = rbvem.voronoi_mesh(2000 if FULL else 300, rings, seed=0, size=np.hypot)
space = rbvem.Space(mesh, order=3)
head = rbvem.solve_form(space, residual, dirichlet=heads, initial=heads["shore"])

# Dupuit's solution: K h² / 2 satisfies Poisson's equation.
r = np.geomspace(bore, island, 200)
rain = recharge * (island**2 - r**2) / 4
fall = conductivity * (heads["shore"] ** 2 - heads["well"] ** 2) / 2 + rain[0]
slope = fall / np.log(island / bore)
exact = np.sqrt(heads["shore"] ** 2 + 2 * (rain + slope * np.log(r / island)) / conductivity)
exact_rate = 2 * np.pi * slope - np.pi * bore**2 * recharge

rate, error = -head.flux("well"), np.abs(head(r, 0) - exact).max()
print(f"the well yields {rate:.3f} m³/day; Dupuit's formula gives {exact_rate:.3f}")
print(f"the water table is off by at most {error:.1e} m")

figure, (ax, section) = plt.subplots(1, 2, figsize=(9.5, 4), layout="constrained")
head.plot(ax=ax, edges=True, cmap="YlGnBu_r", levels=np.linspace(18, 20.2, 23), extend="min")
ax.set_title("Water table (m)")
section.semilogx(r, exact, color="0.7", linewidth=5, label="Dupuit")
section.semilogx(r, head(r, 0), color="C3", label="order 3")
section.set(xlabel="distance from the well's axis (m)", title="Water table (m)")
section.legend()
save(figure, "unconfined.png")
