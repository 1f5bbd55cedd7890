"""Stabilizations and orders on three anisotropic problems: error, and time to reach it."""

import time
from functools import cache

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
FINE = [8_192, 32_768, 131_072]
figure, axes = plt.subplots(2, 3, figsize=(12, 7.5), layout="constrained")
families = {"Voronoi": cache(voronoi), "distorted": cache(distorted)}
for row, (family, make) in zip(axes, families.items(), strict=True):
    for ax, (title, problem) in zip(row, problems.items(), strict=True):
        tensor = problem.diffusion
        root = np.sqrt(np.linalg.det((tensor + tensor.T) / 2))
        for name, sizes, options, stabilization, scale in [
            ("dofi-dofi", FINE, {}, "dofi", 1),
            ("dofi-dofi × tr K / 2", FINE, {}, "dofi", np.trace(tensor) / 2),
            ("dofi-dofi × √det K", FINE, {}, "dofi", root),
            ("D-recipe", FINE, {}, "d-recipe", 1),
            ("RB", FINE, {}, "rb", 1),
            ("adapted RB", FINE, {"adapt_to": tensor}, "rb", 1),
            ("adapted, order 2", [2_048, 8_192, 32_768], {"adapt_to": tensor, "order": 2}, "rb", 1),
            (
                "adapted, order 4",
                [512, 1_024, 2_048, 4_096],
                {"adapt_to": tensor, "order": 4},
                "rb",
                1,
            ),
        ]:
            errors, seconds = [], []
            for mesh in map(make, sizes):
                start = time.perf_counter()
                space = rbvem.Space(mesh, **options)
                load = "boundary-mean" if space.order == 1 else "projected"
                u = problem.solve(space, scale, stabilization=stabilization, load=load)
                seconds.append(time.perf_counter() - start)
                errors.append(problem.errors(u.projection if space.order == 1 else u))
            ax.loglog(seconds, [e.h1 for e in errors], "o-", label=name)
            found = ", ".join(
                f"{e.h1:.3f} ({s:.1f} s)" for e, s in zip(errors, seconds, strict=True)
            )
            print(f"{family}, {title}, {name}: {found}; errK {errors[-1].energy:.3f}", flush=True)
        ax.set(title=f"{title}, {family}", xlabel="seconds", ylabel="relative $H^1$ error")
        ax.tick_params(which="minor", labelbottom=False)
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
save(figure, "stabilization.png")
