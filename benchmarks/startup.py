"""A whole small program, beside the imports that any SciPy program of its kind pays for."""

import subprocess
import sys

from timing import best


def seconds(code):
    return best(lambda: subprocess.run([sys.executable, "-c", code], check=True), 10)


floor = seconds("import scipy.sparse.linalg, scipy.spatial")
ours = seconds("import rbvem; rbvem.solve(rbvem.voronoi_mesh(100, seed=0), source=1)")
print(
    f"imports alone {floor:.2f} s; import, mesh and solve {ours:.2f} s: {ours - floor:.2f} s more"
)
