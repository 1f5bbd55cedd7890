"""Enriched spaces: their accuracy beside the plain ones.

Name the parts to run, of smooth and anisotropic. By default both run.
"""

import sys

import timing  # noqa: F401 (it sets the threads and the path)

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


for name in sys.argv[1:] or ["smooth", "anisotropic"]:
    {"smooth": smooth, "anisotropic": anisotropic}[name]()
