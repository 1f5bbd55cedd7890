"""Heat flowing round an insulated hole in a plate, under all three kinds of condition."""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, output, save

radius = 0.4


def exact(x, y):
    return x * (1 + radius**2 / (x**2 + y**2))


def gradient(x, y):
    w = 1 - radius**2 / (x + 1j * y) ** 2
    return w.real, -w.imag


angles = np.linspace(0, 2 * np.pi, 200 if FULL else 60, endpoint=False)
hole = radius * np.c_[np.cos(angles), np.sin(angles)]
outline = [[-2, -1], [2, -1], [2, 1], [-2, 1]]
mesh = rbvem.voronoi_mesh(10_000 if FULL else 800, [outline, hole], seed=0)

u = rbvem.solve(
    mesh,
    dirichlet={lambda x, y: x < -1.999999: exact},
    neumann={lambda x, y: np.abs(y) > 0.999999: lambda x, y: y * gradient(x, y)[1], "hole0": 0},
    robin={lambda x, y: x > 1.999999: (3, lambda x, y: gradient(x, y)[0] + 3 * exact(x, y))},
)
errors = u.errors(exact, gradient).relative
print(f"relative errors: L2 {errors.l2:.1e}, H1 {errors.h1:.1e}")

u.write(output("plate.vtu"))
figure, ax = plt.subplots(figsize=(9, 4), layout="constrained")
u.plot(ax=ax, edges=True, cmap="RdBu_r")
save(figure, "plate.png")
