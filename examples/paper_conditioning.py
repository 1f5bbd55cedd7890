"""The paper's condition numbers: RB stabilization against dofi-dofi and the exact basis."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.linalg import LinearOperator, splu, svds

import rbvem
from common import FULL, TEST_1, TEST_2, save, voronoi


def condition(matrix):
    factor = splu(matrix.tocsc())
    inverse = LinearOperator(matrix.shape, factor.solve, lambda x: factor.solve(x, "T"))
    start = np.random.default_rng(0).random(matrix.shape[0])
    return np.prod([svds(a, 1, tol=1e-2, v0=start)[1] for a in (matrix, inverse)])


sizes = [64, 256, 1024, 4096] if FULL else [32, 128]
tensors = {"Laplace": 1.0, "Test 1": TEST_1.diffusion, "Test 2": TEST_2.diffusion}
numbers = {}
for cells in sizes:
    mesh = voronoi(cells)
    free = np.delete(np.arange(len(mesh.points)), mesh.boundary_vertices)
    reduced, exact = rbvem.Space(mesh, library="paper", modes=1), rbvem.Space(mesh, tol=0.03)
    methods = {"dofi-dofi": (reduced, "dofi"), "RB, M = 1": (reduced, "rb"), "exact": (exact, "rb")}
    for problem, tensor in tensors.items():
        for method, (space, stabilization) in methods.items():
            matrix = space.stiffness(tensor, stabilization)[free][:, free]
            numbers.setdefault((problem, method), []).append(condition(matrix))

figure, axes = plt.subplots(1, 3, figsize=(10, 3.3), sharey=True, layout="constrained")
for ax, problem in zip(axes, tensors, strict=True):
    for method, marker in zip(methods, ("o-", "s--", "x:"), strict=True):
        ax.loglog(sizes, numbers[problem, method], marker, label=method)
        print(f"{problem}, {method}:", np.round(numbers[problem, method]))
    ax.set(title=problem, xlabel="cells")
axes[0].set_ylabel("condition number")
axes[0].legend()
save(figure, "paper-conditioning.png")
