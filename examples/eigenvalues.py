"""The Laplacian's eigenvalues on the L-shaped domain. The basis is conforming, so they are
upper bounds."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.linalg import eigsh

import rbvem
from common import FULL, save

# The first three, as they are known from the method of particular solutions.
known = np.array([9.63972384, 15.19725193, 2 * np.pi**2])

domain = [[-1, -1], [0, -1], [0, 0], [1, 0], [1, 1], [-1, 1]]
space = rbvem.Space(rbvem.voronoi_mesh(20_000 if FULL else 1500, domain, seed=0))
values = np.zeros(len(space.mesh.points))
free = np.delete(np.arange(len(values)), space.mesh.boundary_vertices)
stiffness, mass = (matrix[free][:, free] for matrix in (space.stiffness(), space.mass()))
eigenvalues, vectors = eigsh(stiffness, 3, mass, sigma=0)
print("computed", eigenvalues, "\nknown   ", known)

figure, axes = plt.subplots(1, 3, figsize=(12, 3.3), layout="constrained")
for ax, eigenvalue, vector in zip(axes, eigenvalues, vectors.T, strict=True):
    values[free] = vector
    space.function(values).plot(ax=ax).set_title(f"λ = {eigenvalue:.4f}")
save(figure, "eigenvalues.png")
