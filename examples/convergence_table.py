"""The table and picture of the paper's Tests 1 and 2."""

import resource
import sys
import time

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import save, voronoi

CELLS = [8_192, 32_768, 131_072, 262_144, 524_288, 1_048_576, 2_097_152]


def compare(problem, published, rows, name):
    """Our errors (rows, 4) in the columns of `published`: err1 and errK, for dofi-dofi and RB."""
    print("| cells | err1, dofi | err1, RB | errK, dofi | errK, RB | s, dofi | s, RB | GB |")
    results = []
    for cells, theirs in zip(CELLS[:rows], published, strict=False):
        mesh, errors, seconds = voronoi(cells), [], []
        for stabilization in ("dofi", "rb"):
            start = time.perf_counter()
            space = rbvem.Space(mesh, library="paper", modes=1)
            u = problem.solve(space, stabilization=stabilization, load="boundary-mean")
            seconds.append(time.perf_counter() - start)
            errors.append(problem.errors(u.projection))
            del space, u
        results.append([e.h1 for e in errors] + [e.energy for e in errors])
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak /= 1e9 if sys.platform == "darwin" else 1e9 / 1024
        pairs = " | ".join(f"{a:.4f} ({b:.4f})" for a, b in zip(results[-1], theirs, strict=True))
        print(
            f"| {cells:,} | {pairs} | {seconds[0]:.1f} | {seconds[1]:.1f} | {peak:.1f} |",
            flush=True,
        )

    results, published = np.array(results), np.array(published)
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    for k, label in enumerate(2 * ["dofi-dofi", "RB, M = 1"]):
        axes[k // 2].semilogx(CELLS[:rows], results[:, k], f"C{k % 2}o-", label=label)
        axes[k // 2].semilogx(CELLS, published[:, k], f"C{k % 2}x:", label=f"{label}, published")
    for ax, title in zip(axes, ("err1", "errK"), strict=True):
        ax.set(xlabel="cells", title=title, ylim=(0, 1.05))
    axes[0].legend()
    save(figure, name)
    return results
