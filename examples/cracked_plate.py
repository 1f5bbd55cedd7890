"""A long plate under tension, with a crack across the middle half of its width.

The stress at a tip grows like K / sqrt(2 π r). The stress intensity factor K follows from the
energy J = K² / E that the tip releases as it advances along x. With a weight q that is 1 at the
tip, and 0 at the other tip and on the plate's outline, Rice's integral is

    J = ∫ (σ ∂u/∂x) · ∇q - (σ : ε / 2) ∂q/∂x.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, save
from rbvem.forms import div, dot, grad, identity, inner, sym_grad

a, young, poisson = 0.5, 1000, 0.3  # The crack is 2 a long, in a plate of width 2.
corners = [(-1, -3), (1, -3), (1, 3), (-1, 3)]
mesh = rbvem.voronoi_mesh(
    2000 if FULL else 200,
    rbvem.Outline(corners, names=["bottom", None, "top", None]),
    seed=0,
    slits={"crack": [(-a, 0), (a, 0)]},
    size=lambda x, y: 0.01 + np.hypot(abs(x) - a, y),
)
d = rbvem.elasticity.solve(
    mesh,
    young=young,
    poisson=poisson,
    plane="stress",
    displacement={"bottom": (0, 0)},
    traction={"top": (0, 1)},
    order=3,
)


def release(x, u, q):
    strain = sym_grad(u)
    stress = young / (1 + poisson) * (strain + poisson / (1 - poisson) * div(u) * identity(strain))
    return dot(dot(stress, grad(u)[:, 0]), grad(q)) - inner(stress, strain) / 2 * grad(q)[0]


# The weight is constant near the tip, where the solution is least accurate.
q = d.space.interpolate(lambda x, y: np.clip(2 - np.hypot(x - a, y) / 0.2, 0, 1))
intensity = np.sqrt(young * d.space.assemble(release, u=d, q=q))

# Tada's formula, from The Stress Analysis of Cracks Handbook, is good to 0.1%.
handbook = (1 - 0.025 * a**2 + 0.06 * a**4) * np.sqrt(np.pi * a / np.cos(np.pi * a / 2))
print(f"stress intensity factor {intensity:.4f}; the handbook gives {handbook:.4f}")

figure, ax = plt.subplots(figsize=(6, 4.8), layout="constrained")
d.plot(
    "yy", scale=60, edges=True, ax=ax, cmap="YlOrRd", levels=np.linspace(0, 4, 17), extend="both"
)
ax.set(ylim=(-0.8, 1.2), title=r"$\sigma_{yy}$ over the tension")
save(figure, "cracked-plate.png")
