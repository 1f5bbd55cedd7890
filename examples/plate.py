"""Heat flowing round an insulated hole in a plate, under all three kinds of condition."""

import matplotlib.pyplot as plt

import rbvem
from common import FULL, output, save

radius = 0.4


def exact(x, y):
    return x * (1 + radius**2 / (x**2 + y**2))


def gradient(x, y):
    w = 1 - radius**2 / (x + 1j * y) ** 2
    return w.real, -w.imag


corners = [(-2, -1), (2, -1), (2, 1), (-2, 1)]
plate = rbvem.Outline(corners, names=["sides", "right", "sides", "left"])
hole = rbvem.Outline.circle((0, 0), radius, name="hole")
mesh = rbvem.voronoi_mesh(10_000 if FULL else 800, [plate, hole], seed=0)

u = rbvem.solve(
    mesh,
    dirichlet={"left": exact},
    neumann={"sides": lambda x, y: y * gradient(x, y)[1], "hole": 0},
    robin={"right": (3, lambda x, y: gradient(x, y)[0] + 3 * exact(x, y))},
)
errors = u.errors(exact, gradient).relative
print(f"relative errors: L2 {errors.l2:.1e}, H1 {errors.h1:.1e}")

u.write(output("plate.vtu"))
figure, ax = plt.subplots(figsize=(9, 4), layout="constrained")
u.plot(ax=ax, edges=True, cmap="RdBu_r")
save(figure, "plate.png")
