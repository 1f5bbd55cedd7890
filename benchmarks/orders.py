"""Above order 1: assembly beside PolyDiM, what more inner functions could gain, and Test 1."""

from unittest.mock import patch

from timing import medians

# isort: split
import rbvem
from common import SMOOTH, TEST_1
from foreign import plain_voronoi
from rbvem.element.triangulated import fans, graded
from sprinters import Polydim

points, cells = plain_voronoi(4000, 30)
print("| order | rbvem, µs a cell | PolyDiM | its time over ours |")
for order in (2, 3, 4):
    jobs = {
        "ours": lambda k=order: rbvem.Space(rbvem.Mesh(points, cells), order=k).stiffness(),
        "theirs": Polydim(points, cells, order).assemble,
    }
    ours, theirs = (seconds / len(cells) * 1e6 for seconds in medians(jobs, 5).values())
    print(f"| {order} | {ours:.0f} | {theirs:.0f} | {theirs / ours:.1f} |")

# The most that further inner functions could gain: a fine triangulation of each cell, for its fan.
meshes = {lloyd: rbvem.Mesh(*plain_voronoi(400, lloyd)) for lloyd in (30, 0)}
for lloyd, mesh in meshes.items():
    usual = SMOOTH.errors(SMOOTH.solve(mesh, order=2)).h1
    with patch.object(fans, "_MOST_SPOKE_NODES", 0), patch.object(graded, "_STEEPEST", 0.1):
        finest = SMOOTH.errors(SMOOTH.solve(mesh, order=2)).h1
    print(f"order 2, {lloyd} Lloyd steps: error {usual:.4f}, and {finest:.4f} with exact functions")

for order, count in ((3, 8_192), (2, 32_768)):
    space = rbvem.Space(
        rbvem.Mesh(*plain_voronoi(count, 30)), order=order, adapt_to=TEST_1.diffusion
    )
    print(
        f"Test 1, order {order}, {count:,} cells: error {TEST_1.errors(TEST_1.solve(space)).h1:.3f}"
    )
