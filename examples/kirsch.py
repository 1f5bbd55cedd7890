"""Kirsch's plate: a hole of radius 1 triples a tension along x. A quarter is enough."""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import save


def exact(x, y):
    """The stresses xx, xy and yy in the infinite plate, under the tension 1."""
    w = 1 / (x + 1j * y)
    mean = 0.5 - (w**2).real
    rest = 0.5 - w**2 / 2 - w**3 / w.conjugate() + 1.5 * w**4
    return mean + rest.real, -rest.imag, mean - rest.real


outline = rbvem.Outline(
    [(1, 0), (4, 0), (4, 4), (0, 4), (0, 1)],
    angles=[0, 0, 0, 0, -np.pi / 2],
    names=["bottom", "right", "top", "left", "hole"],
)
mesh = rbvem.voronoi_mesh(150, outline, seed=0, size=lambda x, y: np.hypot(x, y) - 0.5)

d = rbvem.elasticity.solve(
    mesh,
    young=1000,
    poisson=0.3,
    plane="stress",
    displacement={"left": (0, None), "bottom": (None, 0)},
    traction={"right": lambda x, y: exact(x, y)[:2], "top": lambda x, y: exact(x, y)[1:]},
    order=3,
)
peak = d.stress([0, 1])[0, 0]
print(f"the stress at the top of the hole is {peak:.3f} times the tension")

figure, (ax, section) = plt.subplots(1, 2, figsize=(9.5, 4), layout="constrained")
d.plot("xx", scale=0, edges=True, ax=ax, cmap="YlOrRd")
y = np.linspace(1, 4, 300)
section.plot(y, exact(0, y)[0], color="0.7", linewidth=5, label="Kirsch")
section.plot(y, d.stress(0, y)[:, 0, 0], color="C3", label="order 3")
section.set(xlabel="y", title=r"$\sigma_{xx}$ along x = 0")
section.legend()
save(figure, "kirsch.png")
