"""Error against time, from a given mesh to the solution u = sin 8 pi x sin 8 pi y."""

import math
import time
from functools import partial

from timing import medians

# isort: split
import matplotlib.pyplot as plt

import sprinters
from common import save

TARGETS = (1e-3, 1e-5)
MOST_SECONDS = 1.5  # an order that would take longer than this, and than a higher one, drops out
CODES = {
    "rbvem": (sprinters.ours, range(8, 0, -1)),
    "scikit-fem": (sprinters.scikit_fem, (4, 3, 2)),
    "NGSolve": (sprinters.ngsolve, (10, 8, 6, 5)),
    "PolyDiM, VEM": (partial(sprinters.polydim, "vem_pcc"), (8, 6, 4)),
    "PolyDiM, Zipped FEM": (partial(sprinters.polydim, "zfem_pcc"), (6, 4, 3)),
}


def climb(sprinter, order, must_finish):
    """Refine the mesh, aiming at each target in turn. Returns the (error, seconds) on the way, and
    the work of the coarsest mesh found that meets each target."""
    n, curve, finalists = max(5, 40 // order), [], {}
    while True:
        work, measure = sprinter(order, n)
        if not curve:
            work()  # fills the code's caches
        start = time.perf_counter()
        result = work()
        seconds, error = time.perf_counter() - start, measure(result)
        if curve and error > 2 * curve[-1][0]:  # rounding has taken over
            return curve, finalists
        curve.append((error, seconds))
        finalists |= {t: work for t in TARGETS if error <= t and t not in finalists}
        if len(finalists) == len(TARGETS):
            return curve, finalists
        # Short steps, since the rate is only asymptotic: an overshoot would cost the code time.
        growth = (error / TARGETS[len(finalists)]) ** (1 / order)
        growth = min(growth if growth < 1.1 else growth**0.8, 2)
        if seconds * growth**2 > MOST_SECONDS and not must_finish:
            return curve, finalists
        n = max(n + 1, math.ceil(n * growth))
        n += n % 2 * (n > 60)


figure, ax = plt.subplots(figsize=(8, 5.5), layout="constrained")
jobs = {}
for colour, (name, (sprinter, orders)) in enumerate(CODES.items()):
    for order in orders:
        curve, finalists = climb(sprinter, order, order == orders[0])
        jobs |= {(target, name, order): work for target, work in finalists.items()}
        errors, seconds = zip(*curve, strict=True)
        label = name if order == orders[0] else None
        ax.loglog(seconds, errors, ".-", color=f"C{colour}", label=label, linewidth=1)
        ax.annotate(
            order, (seconds[-1], errors[-1]), (3, -8), "data", "offset points", color=f"C{colour}"
        )
for target in TARGETS:
    ax.axhline(target, color="0.8", zorder=0)
ax.set(xlabel="seconds from the mesh to the solution", ylabel="relative $H^1$ error")
ax.legend(title="one line for each order")
save(figure, "digits.png")

times = medians(jobs, 3)
for target in TARGETS:
    best = {}
    for (own, name, order), seconds in times.items():
        if own == target:
            best[name] = min(best.get(name, (math.inf,)), (seconds, order))
    print(f"\n| to {target:g} | best order | seconds | over rbvem's |")
    for name, (seconds, order) in best.items():
        print(f"| {name} | {order} | {seconds:.3f} | {seconds / best['rbvem'][0]:.2f} |")
    ours = {key[2]: round(s, 3) for key, s in times.items() if key[:2] == (target, "rbvem")}
    print("rbvem's seconds at each order:", ours)
