"""A whole small program, beside the imports that any SciPy program of its kind pays for."""

import compileall
import subprocess
import sys
from functools import partial

from timing import medians

# isort: split
import rbvem
import rbvem_shared

# pip compiles what it installs, SciPy included, but not an editable checkout.
for package in (rbvem, rbvem_shared):
    compileall.compile_dir(package.__path__[0], quiet=1)

programs = [
    "import scipy.sparse.linalg, scipy.spatial",
    "import rbvem; rbvem.solve(rbvem.voronoi_mesh(100, seed=0), source=1)",
]
jobs = {p: partial(subprocess.run, [sys.executable, "-c", p], check=True) for p in programs}
floor, ours = medians(jobs, 21).values()
print(
    f"imports alone {floor:.2f} s; import, mesh and solve {ours:.2f} s: {ours - floor:.2f} s more"
)
