"""The paper's timing table: microseconds to build one polygon's basis and stiffness matrix."""

import timeit
from functools import partial

import rbvem
from common import FULL, convex_polygons

count = 2000 if FULL else 8
methods = {
    "projection only": {"stabilization": "dofi"},
    "paper, M = 1": {"library": "paper", "modes": 1},
    "paper, M = 3": {"library": "paper", "modes": 3},
    "joint, M = 1": {"modes": 1},
    "joint, M = 5": {"modes": 5},
    "joint, M = 16": {"modes": 16},
}
print("| N |", " | ".join(methods), "|")
times = {}
for n in (6, 9, 11, 14):
    # A few random polygons have edges so short that they are computed directly, at a cost of
    # milliseconds. Like the paper, time the reduced basis alone.
    polygons = convex_polygons(count, n, seed=0)
    edges = polygons - polygons[:, range(-1, n - 1)]
    polygons = polygons[(edges**2).sum(axis=2).min(axis=1) > 1e-4]
    for name, options in methods.items():
        work = partial(rbvem.element_stiffness, polygons, **options)
        times[n, name] = min(timeit.repeat(work, number=1, repeat=2)) / len(polygons) * 1e6
    print(f"| {n} |", " | ".join(f"{times[n, name]:.1f}" for name in methods), "|")
