"""The time from a given mesh to a relative H1 error of 0.1, with every code at order 1, where rbvem
uses its trained basis. The problem and the meshes are those of digits.py."""

import math
from functools import partial

from timing import medians

# isort: split
import sprinters

TARGET = 0.1
WAVE = sprinters.Wave(8 * math.pi)
CODES = {
    "rbvem, trained": partial(sprinters.ours, False),
    "NGSolve, triangles": partial(sprinters.ngsolve, False),
    "NGSolve, squares": partial(sprinters.ngsolve, True),
    "scikit-fem, triangles": sprinters.scikit_fem,
}

jobs, sizes = {}, {}
for name, sprinter in CODES.items():
    size, error = 60, TARGET
    while name not in jobs or error > TARGET:
        size = math.ceil(size * error / TARGET)  # The error is in proportion to the cells' width.
        jobs[name], measure = sprinter(WAVE, 1, (size, size))
        sizes[name], error = size, measure(jobs[name]())
print("| order 1, to 10⁻¹ | grid | ms |")
for name, seconds in medians(jobs).items():
    print(f"| {name} | {sizes[name]} × {sizes[name]} | {1e3 * seconds:.0f} |")
