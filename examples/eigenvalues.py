"""The Laplacian's eigenvalues on the L-shaped domain. The basis is conforming, so they are
upper bounds."""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, save

# The first three, as they are known from the method of particular solutions.
known = np.array([9.63972384, 15.19725193, 2 * np.pi**2])

domain = [[-1, -1], [0, -1], [0, 0], [1, 0], [1, 1], [-1, 1]]
mesh = rbvem.voronoi_mesh(1000 if FULL else 150, domain, seed=0)
for _ in range(10):  # The first mode is singular at the inner corner: grade the mesh toward it.
    mesh = mesh.refine(np.hypot(*mesh.centroids.T) < 1.5 * np.sqrt(mesh.areas))

eigenvalues, modes = rbvem.eigenmodes(mesh, 3, order=3)
print("computed", eigenvalues, "\nknown   ", known)

figure, axes = plt.subplots(1, 3, figsize=(12, 3.3), layout="constrained")
for ax, eigenvalue, mode in zip(axes, eigenvalues, modes, strict=True):
    mode.plot(ax=ax).set_title(f"λ = {eigenvalue:.5f}")
save(figure, "eigenvalues.png")
