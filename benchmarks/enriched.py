"""Enriched spaces: their accuracy beside the plain ones, and the time and memory of a large solve.

Name the parts to run, of large, smooth and anisotropic. By default all run.
"""

import resource
import sys

from timing import best

# isort: split
import rbvem
from common import SMOOTH, TEST_1
from foreign import plain_voronoi


def both(mesh, order, **options):
    return (rbvem.Space(mesh, order=order, enriched=e, **options) for e in (False, True))


def smooth():
    print("| sin 4 pi x sin 4 pi y, 400 cells | order | plain H1 error | enriched over plain |")
    for lloyd in (30, 0):
        mesh = rbvem.Mesh(*plain_voronoi(400, lloyd))
        for order in (1, 2, 3, 4, 6, 8):
            plain, rich = (SMOOTH.errors(SMOOTH.solve(space)).h1 for space in both(mesh, order))
            print(f"| {lloyd} Lloyd steps | {order} | {plain:.2e} | {rich / plain:.3f} |")


def anisotropic():
    print("| Test 1, adapted, 1,024 cells | plain energy error | enriched over plain |")
    mesh = rbvem.Mesh(*plain_voronoi(1024, 30))
    for order in (1, 2, 4, 8):
        spaces = both(mesh, order, adapt_to=TEST_1.diffusion)
        plain, rich = (TEST_1.errors(TEST_1.solve(space)).energy for space in spaces)
        print(f"| order {order} | {plain:.2e} | {rich / plain:.3f} |")


def large():
    print("| order 8 | seconds | microseconds an unknown | peak GB of the process | H1 error |")
    for cells in (1_450, 14_500):
        mesh, kept = rbvem.Mesh(*plain_voronoi(cells, 10)), []

        def work(mesh=mesh, kept=kept):
            kept[:] = [SMOOTH.solve(mesh, order=8, enriched=True)]

        seconds, size = best(work, 3 if cells < 10_000 else 1), kept[0].space.size
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"| {size:,} unknowns | {seconds:.2f} | {1e6 * seconds / size:.1f} | {peak:.2f} "
            f"| {SMOOTH.errors(kept[0]).h1:.0e} |"
        )


for name in sys.argv[1:] or ["large", "smooth", "anisotropic"]:
    {part.__name__: part for part in (smooth, anisotropic, large)}[name]()
