"""A million scattered points on 20,000 cells, set-up included, beside matplotlib."""

from timing import medians, peak_memory

# isort: split
import numpy as np
from matplotlib.tri import LinearTriInterpolator, Triangulation

import rbvem
from common import voronoi

mesh = voronoi(20_000)
values = np.sin(5 * mesh.points).prod(axis=1)
points = np.random.default_rng(0).random((1_000_000, 2))
triangles = Triangulation(*mesh.points.T).triangles


def ours():
    return rbvem.Space(rbvem.Mesh(mesh.points, mesh.cells)).function(values)(points)


def theirs():
    return LinearTriInterpolator(Triangulation(*mesh.points.T, triangles), values)(*points.T)


assert np.abs(ours() - theirs()).max() < 1e-2
own, other = medians({"ours": ours, "theirs": theirs}).values()
print(f"rbvem {own:.2f} s and {peak_memory(ours) / 1e6:.0f} MB; matplotlib {other:.2f} s")
print(f"matplotlib's time over ours: {other / own:.2f}")
