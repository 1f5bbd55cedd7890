"""From arrays to the stiffness matrix above order 1: rbvem beside PolyDiM."""

from timing import medians

# isort: split
import rbvem
from foreign import plain_voronoi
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
