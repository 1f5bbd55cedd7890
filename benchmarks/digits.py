"""The time from a given mesh to a relative H1 error, for u = sin wx sin wy.

Each code runs at each of its orders on the coarsest mesh that meets the error. Those meshes are
remembered in digits.json, and checked in every run. `--search` looks for them again, which takes
some minutes. Words after it, or without it, restrict the run to the codes whose names have them.
"""

import json
import math
import sys
from functools import partial
from pathlib import Path

from timing import medians

# isort: split
import matplotlib.pyplot as plt

import sprinters
from common import save

# The wave number over pi, and the error.
RACES = [(8, 1e-3), (8, 1e-5), (8, 1e-8), (32, 1e-5)]
# Each code's sprinter, its quickest orders, and how many of the races it runs.
CODES = {
    "rbvem, enriched": (partial(sprinters.ours, True), range(9, 13), 4),
    "rbvem, plain": (partial(sprinters.ours, False), (8, 12), 1),
    "NGSolve, triangles": (partial(sprinters.ngsolve, False), range(8, 15), 4),
    "NGSolve, squares": (partial(sprinters.ngsolve, True), range(8, 15), 4),
    "PolyDiM, VEM": (partial(sprinters.polydim, "vem_pcc"), (8, 10), 2),
    "PolyDiM, Zipped FEM": (partial(sprinters.polydim, "zfem_pcc"), (6,), 2),
    "scikit-fem": (sprinters.scikit_fem, (4,), 1),
}
MEMORY = Path(__file__).with_suffix(".json")


def attempt(sprinter, race, order, size):
    """The work and its error on a grid of about size / 2 cells each way."""
    work, measure = sprinter(sprinters.Wave(race[0] * math.pi), order, (size // 2, -(-size // 2)))
    return work, measure(work())


def coarsest(sprinter, race, order):
    """The least size found that meets the race's error, or None if rounding prevents it."""
    size, previous = max(4, 8 * race[0] // order), math.inf
    while (error := attempt(sprinter, race, order, size)[1]) > race[1]:
        if 3 * previous < error < 1e-2 or size > 400:
            return None
        # Short steps, since the rate is only asymptotic: an overshoot would cost the code time.
        growth = min((error / race[1]) ** (0.7 / order), 2)
        size, previous = max(size + 1, int(size * growth)), error
    while size > 4 and attempt(sprinter, race, order, size - 1)[1] <= race[1]:
        size -= 1
    return size


def run(race, sizes, names):
    """Each code's (seconds, error, order, size) at each of its orders."""
    jobs, errors = {}, {}
    for name in names:
        sprinter, orders, count = CODES[name]
        if race not in RACES[:count]:
            continue
        key = f"{name}: wave {race[0]}, error {race[1]:g}"
        if key not in sizes or "--search" in sys.argv:
            tried = [k for k in orders if k >= 10 or race in RACES[:2]]  # others are far slower
            sizes[key] = {str(order): coarsest(sprinter, race, order) for order in tried}
            lines = ",\n".join(f"  {json.dumps(k)}: {json.dumps(sizes[k])}" for k in sorted(sizes))
            MEMORY.write_text(f"{{\n{lines}\n}}\n")
        for order, size in sizes[key].items():
            if size is not None:
                job = name, int(order), size
                jobs[job], errors[job] = attempt(sprinter, race, int(order), size)
                assert errors[job] <= race[1], f"{key}, order {order} is missed: use --search"
    # One round finds the orders that may be a code's best, and only those are timed again.
    times = medians(jobs, 1)
    least = {name: min(s for job, s in times.items() if job[0] == name) for name, _, _ in times}
    times |= medians({job: jobs[job] for job, s in times.items() if s < 1.3 * least[job[0]]}, 3)
    return {
        name: [(s, errors[job], *job[1:]) for job, s in times.items() if job[0] == name]
        for name in least
    }


words = [word for word in sys.argv[1:] if word != "--search"]
names = [name for name in CODES if not words or any(word in name for word in words)]
sizes = json.loads(MEMORY.read_text()) if MEMORY.exists() else {}
results = {race: run(race, sizes, names) for race in RACES}

figure, axes = plt.subplots(1, len(RACES), figsize=(10, 4.5), sharey=True, layout="constrained")
for ax, ((wave, target), codes) in zip(axes, results.items(), strict=True):
    print(f"\n| wave {wave} pi, to {target:g} | order | grid | error | ms | over the first's |")
    for name, runs in codes.items():
        seconds, error, order, size = min(runs)
        ratio = seconds / min(next(iter(codes.values())))[0]
        grid = f"{size // 2} x {-(-size // 2)}"
        print(f"| {name} | {order} | {grid} | {error:.1e} | {1e3 * seconds:.1f} | {ratio:.2f} |")
        times, _, orders, _ = zip(*runs, strict=True)
        ax.semilogy(orders, times, "o-", color=f"C{list(CODES).index(name)}", label=name)
    title = f"sin {wave}πx sin {wave}πy, to $10^{{{round(math.log10(target))}}}$"
    ax.set(title=title, xlabel="order", xticks=range(4, 15, 2))
    ax.grid(axis="y", color="0.9")
axes[0].set_ylabel("seconds from the mesh to the solution")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
save(figure, "digits.png")
