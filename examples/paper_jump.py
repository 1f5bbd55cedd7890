"""The paper's second picture: a harmonic function whose boundary values jump at x = 1/2."""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, save, voronoi


def step(x, y):
    return x <= 0.5


u = rbvem.solve(
    rbvem.Space(voronoi(100), library="paper", modes=1), dirichlet=step, stabilization="dofi"
)
fine = rbvem.solve(voronoi(10_000 if FULL else 1000), dirichlet=step)

figure, axes = plt.subplots(
    1, 3, figsize=(12, 4), subplot_kw={"projection": "3d"}, layout="constrained"
)
pictures = {"On a fine mesh": fine, "Broken projection": u.projection, "Reconstruction": u}
for ax, (title, function) in zip(axes, pictures.items(), strict=True):
    function.plot(ax=ax, kind="surface", refine=None if FULL else 1, colorbar=False).set_title(
        title
    )
save(figure, "paper-jump.png")

points = np.random.default_rng(0).random((20_000, 2))
overshoot = {name: np.abs(f(points) - 0.5).max() - 0.5 for name, f in pictures.items()}
print("largest excursion from [0, 1]:", {name: f"{v:.3f}" for name, v in overshoot.items()})
