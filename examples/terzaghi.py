"""Terzaghi's consolidation: a load squeezes the water out of a layer of clay, which settles.

Biot's equations couple the displacement u and the pressure p of the water. With the strain ε,
the effective stress σ = 2 μ ε + λ (div u) I, and k the permeability over the viscosity,

    div σ - ∇p = 0,    ∂(div u)/∂t - div(k ∇p) = 0.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, save
from rbvem.forms import div, dot, grad, inner, sym_grad

mu, lame, mobility, load = 1000, 2000, 1e-5, 100  # in metres, days and kPa, for a layer of 1 m


def residual(trial, test, x, past, dt):
    """One implicit step of length dt from the displacement `past`."""
    (u, p), (v, q) = trial, test
    forces = 2 * mu * inner(sym_grad(u), sym_grad(v)) + (lame * div(u) - p.value) * div(v)
    water = (div(u) - div(past)) * q.value + dt * mobility * dot(grad(p), grad(q))
    return forces - water


mesh = rbvem.voronoi_mesh(100 if FULL else 12, seed=0)
displacements = rbvem.Space(mesh, order=3, components=2)
space = displacements * rbvem.Space(mesh, order=2)
# The clay slides along the sides and rests on the bottom. Water leaves only by the loaded top.
conditions = {
    "dirichlet": [{"left": (0, None), "right": (0, None), "bottom": (0, 0)}, {"top": 0}],
    "boundary": {"top": lambda trial, test, x: load * test[0].value[1]},
}

days, step = np.linspace(0, 25, 101 if FULL else 26, retstep=True)
history, pressures = [displacements.interpolate((0, 0))], {}
for day in days[1:]:
    if len(history) == 1:  # One step of Euler's method starts BDF2, which needs two past states.
        past, dt = history[-1], step
    else:
        past, dt = (4 * history[-1] - history[-2]) / 3, 2 * step / 3
    u, pressures[day] = rbvem.solve_form(space, residual, past=past, dt=dt, **conditions)
    history.append(u)
settlement = np.array([-u(0.5, 1)[1] for u in history])

# Terzaghi's series, whose terms have the wave numbers m.
modulus, m = lame + 2 * mu, np.pi * (np.arange(200) + 0.5)
decay = np.exp(-mobility * modulus * np.outer(days, m**2))
exact = load / modulus * (1 - decay @ (2 / m**2))
print(f"after 25 days it has settled by {1e3 * settlement[-1]:.3f} mm", end="; ")
print(f"Terzaghi's series gives {1e3 * exact[-1]:.3f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 4), layout="constrained")
left.plot(days, 1e3 * exact, color="0.7", linewidth=5, label="Terzaghi")
left.plot(days, 1e3 * settlement, ".", color="C3", label="computed")
left.set(xlabel="days", title="Settlement (mm)")
left.legend()
y = np.linspace(0, 1, 100)
for day in (5, 10, 25):
    series = np.sin(np.outer(1 - y, m)) @ (2 * load / m * decay[round(day / step)])
    right.plot(series, y, color="0.7", linewidth=5)
    right.plot(pressures[day](0.5, y), y, label=f"day {day}")
right.set(xlabel="kPa", ylabel="height (m)", title="Pressure of the water")
right.legend()
save(figure, "terzaghi.png")
