"""A pumped aquifer of sand and silt beside a river: its water balance, and a pumping test."""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, output, save

# Metres and days. The river runs along the west side; the other sides are watertight.
site = rbvem.voronoi_mesh(5000 if FULL else 400, [[0, 0], [900, 0], [900, 600], [0, 600]], seed=0)
mesh = rbvem.Mesh(
    site.points,
    site.cells,
    boundaries={"river": lambda x, y: x < 1e-6},
    regions={"sand": lambda x, y: x + y / 2 < 750, "silt": lambda x, y: x + y / 2 >= 750},
)
space = rbvem.Space(mesh, order=2)
recharge, well, rate, storage = 1e-3, (300, 250), 800, 0.1
aquifer = {"diffusion": {"sand": 400, "silt": 20}, "source": recharge, "dirichlet": {"river": 12}}

natural = rbvem.solve(space, **aquifer)
pumped = rbvem.solve(space, point_sources=[(well, -rate)], **aquifer)
rain, river = recharge * mesh.areas.sum(), pumped.flux("river")
print(f"in m³/day: rain {rain:.3f} + river {river:.3f} - well {rate} = {rain + river - rate:.0e}")
pumped.write(output("aquifer.vtu"), name="head", fields={"transmissivity": aquifer["diffusion"]})

# The pump starts on day 0. At first its water comes from storage, and in the end from the river.
days = np.r_[0, np.geomspace(0.5, 2000, 30)]
series = rbvem.evolve(
    space, days, initial=natural, capacity=storage, point_sources=[(well, -rate)], **aquifer
)
captured = np.array([head.flux("river") - natural.flux("river") for head in series]) / rate

figure, axes = plt.subplots(1, 2, figsize=(11, 3.6), layout="constrained")
pumped.plot(ax=axes[0]).set_title("Head with the pump on (m)")
axes[1].semilogx(days[1:], captured[1:])
axes[1].set(xlabel="days", title="Share of the well's water that the river loses")
save(figure, "aquifer.png")
