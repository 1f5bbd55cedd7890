"""Each rank's peak memory in a PETSc solve, apart from PETSc's own.

mpirun --oversubscribe -n 8 python benchmarks/ranks.py
"""

from timing import peak_memory

# isort: split
from mpi4py import MPI
from petsc4py import PETSc  # noqa: F401

import rbvem
from common import voronoi

mesh = voronoi(40_000)
cells = mesh.cells
rbvem.solve(voronoi(500), source=1, solver="petsc")  # reads the library
peak = peak_memory(lambda: rbvem.solve(rbvem.Mesh(mesh.points, cells), source=1, solver="petsc"))
if MPI.COMM_WORLD.rank == 0:
    print(f"{MPI.COMM_WORLD.size} ranks: {peak / len(cells):.0f} bytes a cell of the whole mesh")
