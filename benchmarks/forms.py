"""The Laplacian by `assemble` beside `stiffness`, on SciPy's Voronoi meshes."""

from timing import medians, peak_memory

# isort: split
from functools import partial

import rbvem
from foreign import plain_voronoi


def laplacian(u, v, x):
    return u.grad[0] * v.grad[0] + u.grad[1] * v.grad[1]


print("| cells | order | stiffness, s | assemble, s | ratio | stiffness, MB | assemble, MB |")
for cells, order in [(5_000, 1), (20_000, 1), (20_000, 2), (5_000, 3)]:
    space = rbvem.Space(rbvem.Mesh(*plain_voronoi(cells, lloyd=2)), order=order)
    jobs = {"stiffness": space.stiffness, "assemble": partial(space.assemble, laplacian)}
    space.stiffness()
    own, form = medians(jobs, rounds=3).values()
    peaks = " | ".join(f"{peak_memory(job) / 1e6:.0f}" for job in jobs.values())
    print(f"| {cells:,} | {order} | {own:.3f} | {form:.3f} | {form / own:.1f} | {peaks} |")
