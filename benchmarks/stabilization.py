"""Six stabilizations on three anisotropic problems: error, and time to reach it."""

import time

import timing  # noqa: F401

# isort: split
import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import TEST_1, TEST_2, Problem, save, voronoi, wave

COS, SIN = np.cos(np.pi / 6), np.sin(np.pi / 6)


def rotated(x, y, i, j):
    """sin(2 pi s) sin(40 pi t), with s along the strong direction: a sum of two plane waves."""
    total = 0
    for sign in (1, -1):
        kx, ky = 2 * np.pi * np.array([COS + sign * 20 * SIN, SIN - sign * 20 * COS])
        total = total + sign * kx**i * ky**j * wave(kx * x + ky * y, 1.0, i + j, np.pi / 2) / 2
    return total


def distorted(cells):
    """Quadrilaterals: a square grid, bent by a sine."""
    n = round(cells**0.5) + 1
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, n)] * 2), axis=2).reshape(-1, 2)
    points += 0.1 * np.sin(2 * np.pi * points).prod(axis=1, keepdims=True)
    corners = np.arange(n * n).reshape(n, n)[:-1, :-1].reshape(-1, 1)
    return rbvem.Mesh(points, corners + np.array([0, 1, n + 1, n]))


turn = np.array([[COS, -SIN], [SIN, COS]])
problems = {
    "Test 1": TEST_1,
    "Test 2": TEST_2,
    "Rotated": Problem(turn @ np.diag([1, 1e-4]) @ turn.T, rotated),
}
sizes = [8_192, 32_768, 131_072]
figure, axes = plt.subplots(2, 3, figsize=(12, 7), layout="constrained")
for row, (family, make) in zip(
    axes, {"Voronoi": voronoi, "distorted": distorted}.items(), strict=True
):
    meshes = [make(cells) for cells in sizes]
    for ax, (title, problem) in zip(row, problems.items(), strict=True):
        tensor = problem.diffusion
        root = np.sqrt(np.linalg.det((tensor + tensor.T) / 2))
        for name, options, stabilization, scale in [
            ("dofi-dofi", {}, "dofi", 1),
            ("dofi-dofi × tr K / 2", {}, "dofi", np.trace(tensor) / 2),
            ("dofi-dofi × √det K", {}, "dofi", root),
            ("D-recipe", {}, "d-recipe", 1),
            ("RB", {}, "rb", 1),
            ("adapted RB", {"adapt_to": tensor}, "rb", 1),
            ("adapted RB, 8 modes", {"adapt_to": tensor, "modes": 8}, "rb", 1),
        ]:
            errors, seconds = [], []
            for mesh in meshes:
                start = time.perf_counter()
                space = rbvem.Space(mesh, **options)
                u = problem.solve(space, scale, stabilization=stabilization, load="boundary-mean")
                seconds.append(time.perf_counter() - start)
                errors.append(problem.errors(u.projection))
            ax.loglog(seconds, [e.h1 for e in errors], "o-", label=name)
            found = " ".join(f"{e.h1:.3f}" for e in errors)
            print(
                f"{family}, {title}, {name}: err1 {found};",
                f"errK {errors[-1].energy:.3f}; {seconds[-1]:.1f} s",
                flush=True,
            )
        ax.set(title=f"{title}, {family}", xlabel="seconds", ylabel="err1")
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
save(figure, "stabilization.png")
