"""A pumped aquifer of sand and silt under a river: its water balance, and a pumping test.

With the storage S, the transmissivity T and the recharge N by rain, the head h satisfies

    S ∂h/∂t - div(T ∇h) = N - the well's rate + what leaks through the river's bed.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, output, save

# Metres and days. The sides are watertight. A zone or a line may stick out of the site.
mesh = rbvem.voronoi_mesh(
    5000 if FULL else 300,
    [(0, 0), (900, 0), (900, 600), (0, 600)],
    seed=0,
    zones={"silt": [(800, -100), (1000, -100), (1000, 700), (400, 700)]},
    lines={"river": [(180, 650), (90, 450), (130, 250), (60, 100), (80, -50)]},
)
space = rbvem.Space(mesh, order=2)
recharge, well, rate, storage = 1e-3, (400, 250), 800, 0.1
leakance, stage = 5, 12  # A metre of the river gives leakance * (stage - h) to the aquifer.
aquifer = {
    "diffusion": {"silt": 20, "rest": 400},
    "source": recharge,
    "robin": {"river": (leakance, leakance * stage)},
}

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

figure, axes = plt.subplots(1, 3, figsize=(15, 3.4), layout="constrained")
mesh.plot(ax=axes[0]).set_title("The site")
pumped.plot(ax=axes[1]).set_title("Head with the pump on (m)")
axes[2].semilogx(days[1:], captured[1:])
axes[2].set(xlabel="days", title="Share of the well's water that the river loses")
save(figure, "aquifer.png")
